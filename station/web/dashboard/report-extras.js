// What a report may take besides the job's data: a timetable, and other points.
import { get, post } from "/static/api.js";
import { fill, h } from "/static/dom.js";
import { t } from "/static/language.js";
import { fold, Form } from "./form.js";
import { CATEGORIES, PERIODS } from "./words.js";

/** `saved(count)` hears how many rows were saved. */
export async function timetableForm(station, saved) {
  const form = new Form(await get(`${station.api}/timetable`), { readOnly: station.readOnly });
  const row = (at) => [
    form.text(`${at}.type`, t("Type"), { required: true, wide: true, offers: [...Object.values(CATEGORIES), t("Unclassified")] }),
    form.choice(`${at}.days`, t("Days"), [[null, t("Every day")], ["working", t("Working days")], ["weekend", t("Weekends")]]),
    h("div", { class: "fields counts wide" }, Object.entries(PERIODS).map(([period, label]) => form.number(`${at}.${period}`, label, { required: true })))];
  const contents = [h("p", { class: "muted" }, t("How many of each type pass in each period. These take the place of the counted passes.")),
    form.rows("rows", row, t("Add a type"), { day: null, evening: null, night: null })];
  const element = form.build(contents, t("Save"), async () => {
    saved((await post(`${station.api}/timetable`, form.values)).rows.length);
    return t("Saved.");
  });
  return { element, count: form.values.rows.length };
}

/** `chosen()` gives the ids. The others are read when the fold is opened, as a city has thousands. */
export function otherPoints(station) {
  const chosen = new Set();
  const list = h("div", { class: "ticks" });
  const element = fold(t("More points in this report"),
    h("p", { class: "muted" }, t("The document gets a section for each, with its own corrections, and one conclusion for all. This page shows only this point's.")), list);
  const tick = ({ id, name, address }) => h("label", { class: "tick free-text" },
    h("input", { type: "checkbox", checked: chosen.has(id), onchange: ({ target }) => (target.checked ? chosen.add(id) : chosen.delete(id)) }),
    h("span", null, name && !id.startsWith(`${name} (`) ? name : id, " ", h("span", { class: "muted" }, address)));
  element.addEventListener("toggle", async () => {
    if (!element.open) return;
    const others = (await get("/api/stations", { dates: "last" }).catch(() => ({ stations: [] }))).stations.filter(({ id, last_data: last }) => id !== station.id && last);
    fill(list, others.length ? others.map(tick) : h("p", { class: "muted" }, t("There is no other point.")));
  });
  return { element, chosen: () => [...chosen] };
}
