// Where files are chosen or dropped. In a view that takes them, a drop anywhere on the page counts.
import { h } from "/static/dom.js";
import { t } from "/static/language.js";

let waiting = [];

const carriesFiles = (event) => event.dataTransfer?.types.includes("Files");

// In any other view the browser would leave the app, to show the file.
document.addEventListener("dragover", (event) => {
  if (!carriesFiles(event) || event.target.matches?.("input[type=file]")) return;
  event.preventDefault();
  event.dataTransfer.dropEffect = "none";
});

/** Carry files to the view that reads them. */
export function bring(files, job = null) {
  waiting = files;
  location.hash = job ? `#new?${new URLSearchParams({ job })}` : "#new";
}

export const takeBrought = () => waiting.splice(0);

export function filePicker(label, onFiles, attributes = {}) {
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange: () => { onFiles([...input.files]); input.value = ""; } });
  return { input, button: h("button", { type: "button", onclick: () => input.click(), ...attributes }, label) };
}

export function acceptDrops(visit, onFiles) {
  const mark = (dragging) => document.body.classList.toggle("dragging", dragging);
  const listen = (name, act) => addEventListener(name, (event) => carriesFiles(event) && act(event), { signal: visit.signal });
  listen("dragover", (event) => { event.preventDefault(); event.dataTransfer.dropEffect = "copy"; mark(true); });
  listen("dragleave", (event) => mark(event.relatedTarget != null));
  listen("drop", (event) => { event.preventDefault(); mark(false); onFiles([...event.dataTransfer.files]); });
}

export function dropZone(visit, offers, onFiles) {
  const { input, button } = filePicker(t("Choose files"), onFiles, { class: "primary" });
  acceptDrops(visit, onFiles);
  return h("section", { class: "drop" },
    h("h2", null, t("Drop a meter's log or a recording here")), button, input,
    h("p", { class: "muted" }, t("CSV, TXT, XLSX, WAV, FLAC and the exports of common meters. Up to {size} GB each, and {count} files at a time.",
      { size: offers.max_file_gb, count: offers.max_files })));
}
