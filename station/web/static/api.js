// Calls to the JSON API. A refusal is thrown as an Error with the server's message, and its `field` if it names one.
import { language, t } from "./language.js";

async function call(url, options = {}) {
  let response;
  try {
    response = await fetch(url, { ...options, headers: { ...options.headers, "Station-Language": language } });
  } catch {
    throw new Error(t("The server does not answer."));
  }
  if (response.status === 401) location.reload();
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw Object.assign(new Error(answer.error ?? `${response.status} ${response.statusText}`), { field: answer.field });
}

/** Parameters that are null or empty are left out, and an array repeats its name. */
export function withQuery(path, parameters = {}) {
  const given = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((each) => [name, each]))
    .filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A server that stops may cut its answer short. */
const bodyOf = (response) => response.json().catch(() => { throw new Error(t("The server does not answer.")); });

export const get = async (path, parameters) => bodyOf(await call(withQuery(path, parameters)));

export async function post(path, body = {}, method = "POST") {
  const headers = { "Content-Type": "application/json" };
  return bodyOf(await call(path, { method, headers, body: JSON.stringify(body) }));
}

/** The result of a task that `starting` begins. An aborted `signal` cancels it, unless it is too late for that. */
export async function follow(starting, onProgress = () => {}, signal = null) {
  let task = await starting;
  while (task.state === "running") {
    onProgress(task.share, task.note);
    const path = `/api/tasks/${task.task}`;
    task = await (signal?.aborted ? post(path, {}, "DELETE") : get(path));
  }
  if (task.state === "done") return task.result;
  throw task.state === "cancelled" ? new DOMException(t("Cancelled."), "AbortError") : new Error(task.error);
}

/** Not with fetch, which cannot tell how far it has got. */
export const upload = (path, file, onProgress = () => {}, signal = null) => new Promise((resolve, reject) => {
  const request = new XMLHttpRequest();
  request.open("PUT", withQuery(path, { name: file.name }));
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.setRequestHeader("Station-Language", language);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded }) => onProgress(loaded);
  request.onload = () => (request.status === 200 ? resolve(request.response) : reject(new Error(request.response?.error ?? request.statusText)));
  request.onerror = () => reject(new Error(t("{name} could not be sent. If it is a folder, drop the files in it.", { name: file.name })));
  request.onabort = () => reject(new DOMException(t("Cancelled."), "AbortError"));
  signal?.addEventListener("abort", () => request.abort());
  request.send(file);
});

/** Save a file that the server makes. Unlike a link, this can tell of a refusal. */
export async function save(path, parameters) {
  const response = await call(withQuery(path, parameters));
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
