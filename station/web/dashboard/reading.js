// What was read from dropped files: the chart, each file's columns and warnings, and the open questions.
import { badge, h, stat, table } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { formatDuration, formatTime } from "/static/time.js";
import { fold } from "./form.js";
import { percent, quantity } from "./parts.js";
import { DBA } from "./words.js";

const MOST_CHOICES_TRIED = 8;
const MOST_NAMED = 3;

export const isReady = (found) => found.files.length > 0 && found.files.every((file) => !file.refusal && !file.needed.length);

function spanOf({ files }) {
  const placed = files.filter((file) => file.start_s != null);
  return placed.length ? [Math.min(...placed.map((file) => file.start_s)), Math.max(...placed.map((file) => file.end_s))] : null;
}

const spanText = ([from, to], zone) => [from, to].map((time) => formatTime(time, zone, to - from < 3600 ? "full" : "minute")).join(" – ");

/** What an answer would lead to, in a line. */
function effectOf(found, zone) {
  if (found.files.some((file) => file.needed.length)) return t("Another question follows.");
  if (!isReady(found)) return t("The file cannot be read this way.");
  return [spanOf(found).map((time) => formatTime(time, zone, "full")).join(" – "), h("br"), quantity("LAeq"), ` ${number(found.LAeq)} ${DBA}`];
}

function exactDuration(seconds) {
  const [minutes, rest] = [Math.floor(Math.round(seconds) / 60), Math.round(seconds) % 60];
  const parts = minutes < 60 ? [[minutes, t("min")], [rest, t("s")]] : [[Math.floor(minutes / 60), t("h")], [minutes % 60, t("min")]];
  return parts.filter(([count]) => count).flat().join(" ") || `0 ${t("s")}`;
}

/** Two points' logs dropped together would be drawn as one. */
export function overlapNotice({ files }) {
  const placed = files.filter((file) => file.start_s != null).sort((a, b) => a.start_s - b.start_s);
  const at = placed.findIndex((file, index) => index > 0 && file.start_s < placed[index - 1].end_s - 1);
  return at > 0 && h("p", { class: "notice warn" },
    t("{one} and {other} cover the same time. That is right only for two logs of one meter. Each point needs a job of its own.",
      { one: placed[at - 1].names[0], other: placed[at].names[0] }));
}

export function totals(found, zone) {
  const span = spanOf(found);
  const end = (label, time) => stat(label, formatTime(time, zone, span[1] - span[0] < 3600 ? "seconds" : "clock"), formatTime(time, zone, "date"));
  return span && h("div", { class: "stats halves" },
    end(t("Start"), span[0]), end(t("End"), span[1]),
    found.duration_s > 0 && !found.audio_cut_s && !overlapNotice(found) && stat(t("Measured"), exactDuration(found.duration_s),
      t("{share} of the time", { share: percent(Math.min(Math.round(found.duration_s) / Math.round(span[1] - span[0]), 1)) })),
    found.LAeq != null && stat(quantity("LAeq"), number(found.LAeq),
      found.audio_cut_s ? t("of the first {duration} of sound", { duration: formatDuration(found.audio_cut_s) }) : DBA,
      found.files.some((file) => file.excluded_s.length) && h("div", null, t("with the shaded time, which the file excludes"))));
}

function columnTable(columns) {
  const several = new Set(columns.map((column) => column.sheet)).size > 1;
  const name = (column) => column.heading || t("Column {number}", column);
  return table([
    { label: t("Column"), class: "free-text", cell: (column) => (several ? `${column.sheet}: ${name(column)}` : name(column)) },
    { label: t("Example"), class: "free-text muted", cell: (column) => column.example },
    { label: t("Taken for"), class: "free-text", cell: (column) => h(column.use ? "b" : "span", { class: !column.use && "muted" }, column.meaning) },
  ], columns);
}

function refusalOf({ refusal, needed: [question] }) {
  if (!question) return h("p", { class: "notice bad", role: "alert" }, refusal);
  // Choices explain themselves. Before a value is typed, the reason may show that none will do.
  return question.choices.length ? fold(t("Why it is asked"), h("p", { class: "muted" }, refusal)) : h("p", { class: "notice" }, refusal);
}

export function fileEntry(file, zone, alone, remove) {
  const name = file.names.join(", ");
  const state = file.needed.length ? badge(t("needs an answer"), "warn") : file.refusal && badge(t("cannot be read"), "bad");
  const [bands, others] = [true, false].map((wanted) => file.columns.filter((column) => (column.use === "band") === wanted));
  const details = [
    others.length > 0 && columnTable(others),
    bands.length > 0 && fold(t("Columns of frequency bands: {count}", { count: bands.length }), columnTable(bands)),
    file.notes.length > 0 && h("ul", { class: "muted" }, file.notes.map((note) => h("li", null, note))),
  ].filter(Boolean);
  return h("div", { class: "stack file" },
    h("div", { class: "toolbar" },
      h("b", { class: "free-text" }, name), state,
      h("span", { class: "muted grow" }, [file.format !== "table" && file.format, !alone && file.start_s != null && spanText([file.start_s, file.end_s], zone)].filter(Boolean).join(" · ")),
      h("button", { type: "button", class: "small", "aria-label": `${t("Remove")} ${name}`, onclick: () => remove(file.names) }, t("Remove"))),
    file.refusal && refusalOf(file),
    file.warnings.map((warning) => h("p", { class: "notice warn" }, warning)),
    alone ? details : details.length > 0 && fold(t("Columns and notes"), details));
}

const UNITS = { "--full-scale": t("dB"), "--step": t("s") };

function typedAnswer({ text, option }, chosen, answer, key) {
  const type = option === "--start" ? "datetime-local" : "text";
  const placeholder = option === "--where" && t("column=value");
  const input = h("input", { type, step: 1, required: true, placeholder, "aria-label": text, "data-key": key, value: chosen?.[option] ?? "" });
  const onsubmit = (event) => { event.preventDefault(); answer({ [option]: input.value }); };
  return h("form", { class: "toolbar", onsubmit }, input, UNITS[option], h("button", { "data-key": key }, t("Apply")));
}

function namesOf(files) {
  const names = files.slice(0, MOST_NAMED).map((file) => file.names[0]).join(", ");
  return files.length > MOST_NAMED ? t("{names} and {count} more", { names, count: files.length - MOST_NAMED }) : names;
}

/**
 * One of a batch's questions. `answer(options)` answers it, or with none takes the answer back, and
 * `tryOut(options)` resolves to what would be read then. A question that needs no answer starts folded.
 */
export function questionEntry({ question, files, chosen, needed }, { zone, several, answer, askApart, tryOut }) {
  const key = (part) => JSON.stringify([files[0].names[0], question.option, part]);
  const effects = question.choices.map(() => h("small"));
  const buttons = question.choices.map(({ label, options }, at) => h("button", {
    type: "button", class: "option", "data-key": key(options), onclick: () => answer(options),
    "aria-pressed": String(JSON.stringify(options) === JSON.stringify(chosen)),
  }, h("b", null, label), effects[at]));
  let tried = false;
  async function showEffects() {
    if (tried) return;
    tried = true;
    for (const [at, { options }] of question.choices.slice(0, MOST_CHOICES_TRIED).entries()) {
      const found = await tryOut(options).catch(() => null);
      if (found) effects[at].append(...[effectOf(found, options["--timezone"] ?? zone)].flat());
    }
  }
  const small = (label, onclick) => h("button", { type: "button", class: "small", "data-key": key(label), onclick }, label);
  const shared = files.length > 1 && question.option !== "--timezone";
  const ways = [
    buttons.length ? h("div", { class: "options" }, buttons) : typedAnswer(question, chosen, answer, key()),
    question.option === "--full-scale" && h("p", { class: "muted" }, t("To find it, drop a recording of nothing but a 1 kHz calibrator, made with the same gain, and answer 100. The full scale is then 100 plus the calibrator's level, less the LAeq shown.")),
    (shared || chosen) && h("div", { class: "toolbar" },
      shared && small(t("Answer for each file separately"), askApart), chosen && small(t("Take the answer back"), () => answer()))];
  const title = [question.text, several && [" ", h("span", { class: "muted" }, namesOf(files))]];
  if (!needed && !chosen) {
    const folded = fold(title, ways);
    folded.addEventListener("toggle", showEffects);
    return folded;
  }
  showEffects();
  return h("fieldset", { class: `question stack ${chosen ? "" : "open"}` }, h("legend", null, title), ways);
}
