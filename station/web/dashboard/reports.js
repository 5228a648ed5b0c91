// A job's conclusion, in the words of its report, and the report as a file.
import { get, post, save } from "/static/api.js";
import { card, fill, h } from "/static/dom.js";
import { language, languageName, languages, t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { fields, fold, Form } from "./form.js";
import { attempt, link, noDates, verdictBadge, withinData } from "./parts.js";
import { otherPoints, timetableForm } from "./report-extras.js";
import { BY_NORM, BY_RATING } from "./words.js";

const TYPES = [
  ["periods", t("Day, evening, night and Lden")],
  ["rail", t("Rail traffic, by events")],
  ["aircraft", t("Aircraft, by events")],
  ["road", t("Road traffic, by short measurements")],
];
const CORRECTIONS = ["meter_class", "position", "first_row", "character", "residual", "exclude_weather", "exclude_faults", "no_calibrator"];
const OF_PAPER = ["number", "date", "customer", "deviations"];
const TONES = { good: "good", warning: "warn", bad: "bad" };

let left = {};

/** Warnings of an import, for the job's next conclusion to show. */
export const leaveWarnings = (id, warnings) => { left = { id, warnings }; };

const text = (runs) => runs.map((run) => (typeof run === "string" ? run : h("sub", null, run.sub)));

const MOST_COLUMNS_ON_A_PHONE = 5;

/** On a phone a wide table's rows wrap, so each cell has to name its column. */
function nameCells(table) {
  const names = [...table.tHead.rows[0].cells].flatMap((cell) => Array(cell.colSpan).fill(cell.textContent));
  if (names.length <= MOST_COLUMNS_ON_A_PHONE) return;
  const freeFrom = names.map(() => 0); // the first row that no cell from above reaches into
  [...table.tBodies[0].rows].forEach((row, at) => {
    const followsHeader = [...row.cells].every((cell) => cell.colSpan === 1);
    let column = 0;
    for (const cell of row.cells) {
      while (freeFrom[column] > at) column += 1;
      if (column > 0 && !cell.cellIndex) cell.classList.add("continued");
      if (column === 0 || (column === 1 && !cell.matches(".number"))) cell.classList.add("row-title");
      else if (followsHeader) cell.dataset.label = names[column];
      freeFrom.fill(at + cell.rowSpan, column, (column += cell.colSpan));
    }
  });
  table.parentElement.classList.add("wrapping");
}

function blockTable({ caption, header, rows, note }) {
  const row = (tag) => (cells) => h("tr", null, cells.map((cell) => h(tag, {
    colspan: cell.columns, rowspan: cell.rows,
    class: [cell.align === "right" && "number", cell.bold && "bold", cell.tone === "muted" ? "muted" : TONES[cell.tone]].filter(Boolean).join(" "),
  }, text(cell.text))));
  const table = h("table", { class: "printed" }, h("thead", null, header.map(row("th"))), h("tbody", null, rows.map(row("td"))));
  const box = h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": caption.join("") }, table);
  if (header.length === 1) nameCells(table);
  return [h("h3", null, text(caption)), box, note.join("") && h("p", { class: "muted" }, text(note))];
}

/** A block of station/report/outline.py. */
export function block(described) {
  if (described.kind === "heading") return h("h3", null, text(described.text));
  if (described.kind === "table") return blockTable(described);
  const look = described.kind === "notice" ? `notice ${TONES[described.tone] ?? ""}` : { bold: "bold", small: "muted" }[described.style];
  return h("p", { class: look }, text(described.text));
}

const isByEvents = (form) => ["rail", "aircraft"].includes(form.values.type);

/** They are kept with the job, and hold for every verdict of it. */
function correctionFields(form, station) {
  const byTraffic = ["road", "rail", "tram"].includes(station.source) || ["road", "rail"].includes(form.values.type);
  const byEvents = isByEvents(form) && t("Not used in a report by events.");
  const controls = fields(
    form.choice("position", t("Microphone position"), [
      [null, t("Free field: no correction")], ["facade", t("0.5–2 m from a facade: −3 dB")], ["flush", t("Flush on a facade: −5.7 dB")]], { wide: true }),
    form.choice("character", t("Character of the noise"), [
      [null, t("As the data show")], ["tonal", t("Tonal: +5 dB")], ["impulsive", t("Impulsive: +5 dB")]], { hint: byEvents }),
    form.choice("meter_class", t("Accuracy class"), [[null, t("As the data show")], [1, "1"], [2, "2"]]),
    form.number("residual", t("Residual sound, dBA"), { hint: byEvents }),
    (byTraffic || form.values.first_row) && form.tick("first_row", t("First row of noise-protected buildings"), { wide: true, hint: t("It raises the limits. Check that the norm in force allows it.") }),
    form.tick("exclude_weather", t("Leave out minutes with wind or rain"), { wide: true }),
    form.tick("exclude_faults", t("Leave out minutes with faults of the meter"), { wide: true }),
    form.tick("no_calibrator", t("What looks like a calibrator is real sound"), { wide: true }));
  controls.querySelectorAll("input, select").forEach((control) => { control.disabled = station.readOnly; });
  return [h("p", { class: "muted" }, t("They hold for every verdict of this point.")), controls];
}

export async function showReports(root, visit, station) {
  if (!station.last_date) return root.append(noDates(station));
  const [kept, timetable] = await Promise.all([get(`${station.api}/report-choices`), timetableForm(station, timetableSaved)]);
  const form = new Form({ type: "periods", from: station.first_date, to: station.last_date, lang: language, timetable: timetable.count > 0, ...kept }, { onChange: changed });
  const conclusion = h("div", { class: "stack", id: "conclusion" }, card(null, h("p", { class: "empty", role: "status" }, t("Working out the conclusion…"))));
  const [method, laboratory] = [h("div", { class: "stack" }, correctionFields(form, station)), h("p", { class: "muted", hidden: true },
    t("The report has no letterhead or signers yet."), " ", h("a", { href: "#settings?part=laboratory" }, t("Describe the laboratory")))];
  const warnings = left.id === station.id ? left.warnings : [];
  let [latest, saving, known] = [0, Promise.resolve(), kept];
  const refused = new Map(); // a correction that is on the screen, and not kept
  left = {};

  const stated = (keys) => Object.fromEntries(keys.filter((key) => form.values[key]).map((key) => [key, form.values[key]]));
  const asked = () => ({ type: form.values.type, timetable: (isByEvents(form) && form.values.timetable) || null, ...withinData(station, form.values.from, form.values.to) });

  async function keep(path) {
    refused.delete(path);
    try {
      const value = form.values[path];
      await post(`${station.api}/report-choices`, { [path]: value });
      known = { ...known, [path]: value };
    } catch (error) {
      if (CORRECTIONS.includes(path)) refused.set(path, error);
      else form.refuse(error);
    }
  }

  function changed(path) {
    if (path === "type") fill(method, correctionFields(form, station));
    timetableCard.hidden = !isByEvents(form);
    if (!station.readOnly && [...CORRECTIONS, ...OF_PAPER].includes(path)) saving = saving.then(() => keep(path));
    if (![...OF_PAPER, "lang"].includes(path)) refresh();
  }

  function timetableSaved(count) {
    useTimetable.hidden = !count;
    form.set("timetable", (useTimetable.querySelector("input").checked = count > 0));
    refresh();
  }

  /** Another window may have changed them. */
  function showKept(corrections) {
    CORRECTIONS.filter((key) => corrections[key] !== known[key] && !refused.has(key)).forEach((key) => form.put(key, corrections[key]));
    known = corrections;
    if (CORRECTIONS.some((key) => known[key])) correctionsFold.open = true;
  }

  function suspectNotice({ start, end }) {
    const leaveOut = () => attempt(() => post(`${station.api}/exclusions`, { start, end, reason: t("calibrator") })).then(refresh);
    const vouch = () => { form.put("no_calibrator", true); changed("no_calibrator"); };
    const [from, to] = [formatTime(start, station.timezone, "full"), formatTime(end, station.timezone, "seconds")];
    return h("div", { class: "notice warn toolbar" },
      h("b", { class: "grow" }, t("Was the calibrator on the microphone from {from} to {to}?", { from, to })),
      !station.readOnly && [h("button", { onclick: leaveOut }, t("Yes, leave it out")), h("button", { onclick: vouch }, t("No, it is real sound"))]);
  }

  function draw(answer) {
    const verdicts = [[BY_RATING, answer.conclusion], [BY_NORM, answer.sanitary]].filter(([, own]) => own && !own.withheld.includes("no_limit"));
    const [rules, findings] = [true, false].map((small) => answer.blocks.filter((each) => (each.style === "small") === small));
    const { type, from, to } = asked();
    laboratory.hidden = answer.has_laboratory || station.readOnly;
    showKept(answer.corrections);
    fill(conclusion,
      warnings.map((warning) => h("p", { class: "notice warn" }, warning)),
      !known.no_calibrator && answer.suspected_calibrator.map(suspectNotice),
      h("section", { class: "card" },
        h("div", { class: "toolbar verdicts-large" }, h("h2", { class: "grow" }, t("Conclusion")),
          verdicts.map(([name, own]) => h("span", null, name, " ", verdictBadge(own)))),
        verdicts.length > 0 && Boolean(type !== "periods" || from || to) && h("p", { class: "muted" }, t("This is the verdict of the chosen report and dates. The first page shows that of all the sound, on all dates.")),
        findings.map(block),
        !station.limits && !station.readOnly && h("p", null, h("a", { href: link(station, "data") }, t("Choose the territory"))),
        rules.length > 0 && fold(t("Decision rule"), rules.map(block))),
      answer.reservations.length > 0 && card(t("Reservations"), answer.reservations.map(block)));
  }

  async function refresh() {
    const mine = ++latest;
    conclusion.setAttribute("aria-busy", "true");
    await saving;
    const answer = await get(`${station.api}/conclusion`, asked()).catch((error) => error);
    if (mine !== latest) return;
    conclusion.removeAttribute("aria-busy");
    form.clear();
    refused.forEach((error) => form.refuse(error));
    if (answer instanceof Error) fill(conclusion, h("p", { class: "notice bad", role: "alert" }, answer.message));
    else draw(answer);
  }

  const download = (format) => form.attempt(async () => {
    await saving;
    if (refused.size) throw [...refused.values()][0];
    progress.textContent = t("Making the report…");
    await save(`${station.api}/report`, { ...asked(), ...stated(OF_PAPER), with: others.chosen(), lang: form.values.lang, format }).finally(() => { progress.textContent = ""; });
  });
  const progress = h("span", { class: "muted", role: "status" });
  const correctionsFold = fold(t("Corrections and allowances"), method);
  const others = otherPoints(station);
  const useTimetable = form.tick("timetable", t("Rate by the timetable"));
  const timetableCard = card(t("Timetable"), useTimetable, timetable.element);
  [useTimetable.hidden, timetableCard.hidden] = [!timetable.count, true];
  addEventListener("focus", async () => {
    const now = await get(`${station.api}/report-choices`).catch(() => known);
    if (CORRECTIONS.some((key) => now[key] !== known[key])) refresh();
  }, { signal: visit.signal });
  root.append(h("div", { class: "two-sides" }, conclusion, h("div", { class: "stack" }, card(t("Report by GOST R 53187"), form.build([
    fields(
      form.choice("type", t("Report"), TYPES, { wide: true }),
      form.text("from", t("First date"), { type: "date" }), form.text("to", t("Last date"), { type: "date" }),
      form.text("number", t("Document number")), form.text("date", t("Date of issue"), { type: "date" }),
      form.text("customer", t("Customer")),
      form.choice("lang", t("Language"), languages.map((code) => [code, languageName(code)]))),
    h("div", { class: "toolbar" }, ["pdf", "docx", "xlsx", "html"].map((format) =>
      h("button", { type: "button", class: format === "pdf" && "primary", onclick: () => download(format) }, format.toUpperCase())), progress),
    laboratory, correctionsFold, !station.isAlone && others.element,
    fold(t("Deviations from the method"), form.text("deviations", t("How the work departed from the method"), { lines: 3 })),
    h("p", { class: "muted" }, t("A date runs from the start of its day period to the end of the following night. Excluded spans are left out and listed.")),
  ])), timetableCard)));
  return refresh();
}
