// Correcting what was entered. Nothing is deleted: whatever is left out can be counted again.
import { card, fill, h, select, table } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { numberInput, stopwatch, textInput, unsavedField } from "./controls.js";
import { conditionFields, detailFields } from "./details.js";
import { mayMerge, merged, speedText } from "./passes.js";
import { DBA, DIRECTIONS, LAEQ, LEVEL_LIMITS, REASONS, SECONDS, TRAINS, TRAM_LENGTH, VEHICLES } from "./words.js";

export function reviewStep(link) {
  const { flow, metered, timezone } = link.survey;
  const element = h("div", { class: "stack" });
  let outputs = [];
  let drawnRows = -1;
  let corrections = 0; // made in this visit: the only ones that its Undo takes back

  // Copies, which keep each edit for the next one to build on.
  const entries = (...kinds) => link.rows(kinds, true).map(({ entry }) => ({ ...entry }));
  const enter = (...changes) => {
    corrections += 1;
    return link.enterTogether(...changes);
  };
  const change = (entry, values) => Object.assign(entry, ...enter([values, { ...entry }]));
  /** For a change that reaches beyond one field. The button that made it may be gone afterwards. */
  const andRedraw = (act) => async () => {
    if (unsavedField(element)) return;
    act();
    await link.send().catch(() => {});
    drawnRows = -1;
    update();
    (undo.disabled ? heading : undo).focus({ preventScroll: true });
  };
  const undo = h("button", { type: "button", onclick: andRedraw(() => { corrections -= 1; link.undo(); }) }, t("Undo the last correction"));
  const heading = h("h2", { id: "reviewed", class: "grow", tabindex: -1 });
  const output = (text) => {
    const span = h("span");
    outputs.push(() => { span.textContent = text(); });
    return span;
  };
  const rowOf = ({ uid }) => link.state.rows.find(({ entry }) => entry.uid === uid);
  const time = { label: t("Time"), class: "row-title", cell: (entry) => formatTime(entry.time_s, timezone, "seconds") };
  const figure = (label, key, limits) => ({
    label, cell: (entry) => numberInput(entry[key], (value) => change(entry, { [key]: value }), { name: key, "aria-label": label, ...limits }),
  });
  const toggle = (kept, removed) => ({
    label: "",
    cell: (entry) => h("button", { type: "button", onclick: () => change(entry, { removed: !entry.removed }) },
      output(() => (entry.removed ? removed : kept))),
  });
  const remove = toggle(t("Leave out"), t("Put back"));

  function countsCard() {
    const count = (direction, type) => numberInput(link.state.counts?.[direction][type] ?? 0,
      (value) => link.send({ count: { direction, type, count: value ?? 0 } }),
      { name: `${direction}-${type}`, "aria-label": `${VEHICLES[type]} ${DIRECTIONS[direction]}`, min: 0, max: 20000, integer: true });
    return card(inContext("traffic flow", "Vehicles"), table([
      { label: "", class: "nowrap row-title", cell: (direction) => DIRECTIONS[direction] },
      ...Object.entries(VEHICLES).map(([type, label]) => ({ label, cell: (direction) => count(direction, type) })),
    ], Object.keys(DIRECTIONS), "wrapping"));
  }

  function readingsCard() {
    const input = (entry) => numberInput(entry.removed ? null : entry.level_db,
      (level_db) => change(entry, level_db == null ? { removed: true } : { level_db, removed: false }),
      { name: "reading", "aria-label": DBA, ...LEVEL_LIMITS });
    return card(t("Readings (clear one to leave it out)"),
      h("div", { class: "readings" }, entries("reading").filter((entry) => entry.removed || rowOf(entry)?.counts).map(input)));
  }

  function passesCard() {
    const rail = flow === "rail";
    const type = (entry) => (rail
      ? select([["", "—"], ...Object.entries(TRAINS)], entry.type ?? "", { name: "type", "aria-label": t("Type"), onchange: ({ target }) => change(entry, { type: target.value || null }) })
      : textInput(entry.type, (text) => change(entry, { type: text }), { name: "type", "aria-label": t("Model"), maxlength: 60 }));
    const result = (entry) => {
      const row = rowOf(entry);
      return row?.counts ? `${speedText(row)} · ${number(row.level_db, metered ? 1 : 0)} ${DBA}` : t("not counted");
    };
    const passes = entries("pass");
    const above = (entry) => passes.slice(0, passes.indexOf(entry)).findLast(({ removed }) => !removed);
    const merge = (entry) => {
      const button = h("button", {
        type: "button", class: "merge", title: t("One pass was split into two rows"),
        onclick: andRedraw(() => enter([merged(above(entry), entry), above(entry)], [{ removed: true }, entry])),
      }, t("Merge ↑"));
      outputs.push(() => { button.hidden = entry.removed || !above(entry) || !mayMerge(above(entry), entry); });
      return button;
    };
    return card(rail ? inContext("traffic flow", "Trains") : t("Trams"), table([
      time,
      { label: rail ? t("Type") : t("Model"), cell: type },
      figure(metered ? t("Level, if not the meter's") : `${t("Level")}, ${DBA}`, "level_db", LEVEL_LIMITS),
      figure(t("Pass, s"), "pass_time_s", SECONDS),
      rail && figure(t("Head, s"), "head_time_s", SECONDS),
      rail && figure(t("Tail, s"), "tail_time_s", SECONDS),
      !rail && figure(t("Length, m"), "length_m", TRAM_LENGTH),
      { label: t("Result"), class: "nowrap result", cell: (entry) => output(() => result(entry)) },
      { label: "", cell: merge },
      remove,
    ].filter(Boolean), passes, "wrapping"),
    h("div", null, h("button", { type: "button", onclick: andRedraw(() => enter([{ kind: "pass" }])) }, t("Add a row"))));
  }

  const breaksCard = (breaks) => breaks.length > 0 && card(t("Time not counted"), table([
    time,
    { label: inContext("of time", "Length"), cell: (entry) => stopwatch(entry.end_s - entry.time_s) },
    { label: t("Reason"), cell: (entry) => REASONS[entry.type ?? entry.kind] },
    toggle(t("Count this time"), t("Leave out again")),
  ], breaks, "wrapping"));

  const notesCard = (notes) => card(t("Notes"),
    notes.length > 0 && table([
      time, { label: "", cell: (entry) => textInput(entry.text, (text) => change(entry, { text })) }, remove,
    ], notes),
    detailFields(link).text("notes", t("General remarks"), { maxlength: 5000 }, "textarea"));

  function update() {
    if (drawnRows !== link.state.rows.length && !element.querySelector("[data-unsaved]")) {
      [drawnRows, outputs] = [link.state.rows.length, []];
      fill(element,
        h("div", { class: "toolbar" }, heading, undo),
        flow === "road" ? [countsCard(), !metered && readingsCard()] : passesCard(),
        breaksCard(entries("break", "background")), notesCard(entries("note")),
        card(t("Weather and conditions"), conditionFields(link)));
    }
    heading.textContent = `${LAEQ} ${number(link.state.LAeq)} ${DBA} · ${stopwatch(link.state.period_s)}`;
    undo.disabled = corrections === 0;
    for (const show of outputs) show();
  }
  return { element, update };
}
