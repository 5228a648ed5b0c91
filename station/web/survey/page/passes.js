// Timing trams and trains. A and B are the ends of the 50 m; a tram is timed at the microphone only.
import { field, fill, h, table, toast } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { keyButton, numberInput, numberText, textInput } from "./controls.js";
import { levelKeys } from "./levels.js";
import { whileMeasuring } from "./road.js";
import { DBA, TRAINS, TRAM_LENGTH } from "./words.js";

const PARTS = { head: t("Head"), tail: t("Tail") };
const PLACES = { a: t("at A"), microphone: t("at the microphone"), b: t("at B") };
const KEYS = { head: "QWE", tail: "ASD" };
const SLOWEST_SECTION_S = 60; // 3 km/h
const LONGEST_PASS_S = 900;
const DESCRIBED_WITHIN_S = 20;
const DOUBLE_TAP_S = 2;
const SHOWN_ROWS = 4;

/** A key that cannot belong to a row starts the next, so a missed key spoils only its own train. */
function belongs(marks, mark, time) {
  const [part] = mark.split("_");
  return !(mark in marks) && Object.entries(marks).every(([other, then]) => {
    if (other.startsWith(part)) return time - then < SLOWEST_SECTION_S;
    if (part === "tail") return time - then < LONGEST_PASS_S;
    return other !== mark.replace("head", "tail") && time - then < SLOWEST_SECTION_S;
  });
}

function timings(marks) {
  const between = (first, second) => Math.round(Math.abs(marks[first] - marks[second]) * 100) / 100 || null;
  const order = marks.head_b - marks.head_a || marks.tail_b - marks.tail_a;
  return {
    marks,
    time_s: marks.head_microphone ?? Math.min(...Object.values(marks)),
    head_time_s: between("head_a", "head_b"),
    tail_time_s: between("tail_a", "tail_b"),
    pass_time_s: between("head_microphone", "tail_microphone"),
    direction: order ? (order > 0 ? "ab" : "ba") : null,
  };
}

/** Whether two rows lie close enough in time to be one pass. */
export const mayMerge = (first, second) => !(Math.abs(second.time_s - first.time_s) >= LONGEST_PASS_S) || !first.time_s || !second.time_s;

/** One row of two. Of a key that both have the earlier press stands, and so does a timing typed on review. */
export function merged(first, second) {
  const marks = { ...second.marks, ...first.marks };
  const keyed = Object.keys(marks).length ? timings(marks) : {};
  const typed = (row, key) => (key.endsWith("_time_s") && row[key] !== timings(row.marks)[key] ? row[key] : null);
  const keys = ["time_s", "head_time_s", "tail_time_s", "pass_time_s", "direction", "type", "level_db", "length_m"];
  return { marks, ...Object.fromEntries(keys.map((key) =>
    [key, typed(first, key) ?? typed(second, key) ?? keyed[key] ?? first[key] ?? second[key] ?? null])) };
}

export const speedText = ({ speed_ms: speed }) =>
  (speed ? `${number(speed)} ${t("m/s")} · ${number(speed * 3.6, 0)} ${t("km/h")}` : "–");

function recentRows(link, rows) {
  const { flow, metered, timezone } = link.survey;
  const seconds = (label, key) => ({ label, class: "number wide-only", cell: ({ entry }) => number(entry[key], 2) });
  return table([
    { label: t("No."), cell: (row) => rows.indexOf(row) + 1 },
    { label: t("Time"), class: "wide-only", cell: ({ entry }) => formatTime(entry.time_s, timezone, "seconds") },
    { label: t("Type"), cell: ({ entry }) => TRAINS[entry.type] ?? entry.type ?? "–" },
    flow === "rail" && seconds(t("Head, s"), "head_time_s"),
    flow === "rail" && seconds(t("Tail, s"), "tail_time_s"),
    seconds(t("Pass, s"), "pass_time_s"),
    { label: t("Speed"), class: "number speed", cell: speedText },
    { label: DBA, class: "number", cell: (row) => number(row.level_db, metered ? 1 : 0) },
    metered && { label: t("Sound"), class: "joined wide-only", cell: (row) => (row.joined ? t("✓ joined") : "…") },
  ].filter(Boolean), rows.slice(-SHOWN_ROWS).reverse());
}

/** `change(question, act)` stands between a key and a survey that is finished. */
export function passKeys(link, change) {
  const rail = link.survey.flow === "rail";
  const last = () => link.rows("pass").at(-1)?.entry;
  let closed;
  let rowOffset; // one for all of a row's keys, so that its timings are the browser's alone
  const open = () => (last()?.uid === closed || last()?.time_s == null ? undefined : last());
  // A tram is taken to be like the one before it until the operator says otherwise.
  const fresh = () => ({ kind: "pass", marks: {}, ...(rail ? {} : { type: last()?.type, length_m: last()?.length_m }), ...coming });
  // An operator often names a train while it is still approaching.
  let coming = {};
  const gone = () => {
    const marks = open()?.marks ?? {};
    const passed = Object.keys(marks).some((mark) => mark.startsWith("tail"));
    return !open() || (passed && link.timeOf() - Math.max(...Object.values(marks)) > DESCRIBED_WITHIN_S);
  };
  const describe = (values) => {
    if (!gone()) return change(t("Change the last row?"), () => link.enter(values, last()));
    coming = { ...coming, ...values };
    toast(t("Noted for the next pass"));
    return update();
  };
  const setLevel = (level_db) =>
    (last() ? change(t("Change the last row?"), () => link.enter({ level_db }, last())) : toast(t("Time a pass first."), "bad"));
  const press = (mark) => whileMeasuring(link, (event) => {
    const time = link.timeOf(event);
    if (time - open()?.marks[mark] < DOUBLE_TAP_S) return;
    const row = open() && belongs(open().marks, mark, time) ? open() : undefined;
    if (!row || rowOffset == null) rowOffset = link.offset;
    const marked = { ...row?.marks, [mark]: event.timeStamp / 1000 + rowOffset };
    link.enter({ ...(row ?? fresh()), ...timings(marked) }, row);
    if (!row) coming = {};
  });

  const marks = new Map();
  const markKeys = Object.keys(PARTS).map((part) => Object.keys(PLACES).map((place, at) => {
    if (!rail && place !== "microphone") return null;
    const mark = `${part}_${place}`;
    marks.set(mark, keyButton(`Key${KEYS[part][at]}`, [PLACES[place], h("strong", null, PARTS[part])], press(mark), { timed: true }));
    return marks.get(mark);
  }));
  const types = Object.entries(TRAINS).map(([type, name], at) => keyButton(`Key${"RTYU"[at]}`, name, () => describe({ type }), { value: type }));
  const done = { onkeydown: (event) => event.key === "Enter" && event.target.blur() };
  const model = textInput("", (type) => describe({ type }), { name: "model", maxlength: 60, ...done });
  const length = numberInput(null, (length_m) => describe({ length_m }), { name: "length", ...TRAM_LENGTH, ...done });
  const edit = (code, label, input) => {
    input.setAttribute("aria-label", label); // the <label> names the key, which comes first in it
    return field(keyButton(code, label, () => input.select()), input);
  };
  const tramKeys = [
    [15, 30].map((length_m, at) => keyButton(`Key${"RT"[at]}`, `${length_m} ${t("m")}`, () => describe({ length_m }))),
    edit("KeyL", t("Other length, m"), length), edit("KeyK", t("Model"), model),
  ];
  const recent = h("div", { id: "passes" });
  const element = [
    h("div", { class: `keypad ${rail ? "three" : "two"}` }, markKeys),
    h("div", { class: "keypad five" }, rail ? types : tramKeys,
      keyButton("Enter", t("Next"), () => { closed = last()?.uid; update(); })),
    !link.survey.metered && [
      h("p", { class: "muted" }, t("After each pass, type the pointer's mean reading.")),
      levelKeys(setLevel).element,
    ],
  ];
  function update() {
    const [rows, row, marked] = [link.rows("pass"), gone() ? fresh() : last(), open()?.marks ?? {}];
    const whole = Object.keys(marked).length === marks.size;
    for (const [mark, button] of marks) button.classList.toggle("done", !whole && mark in marked);
    for (const button of types) button.classList.toggle("done", button.value === row?.type);
    if (document.activeElement !== model) model.value = row?.type ?? "";
    if (document.activeElement !== length && !length.dataset.unsaved) length.value = numberText(row?.length_m);
    fill(recent, rows.length > 0 && recentRows(link, rows));
  }
  return { element, below: recent, update };
}
