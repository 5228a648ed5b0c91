// Calibrator checks: typed in from the notebook for an imported log.
import { get, post } from "/static/api.js";
import { badge, card, fill, h, table } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { formatTime, toIso, toSeconds } from "/static/time.js";
import { fields, Form } from "./form.js";
import { ask, empty } from "./parts.js";

export const calibratorNames = (offers) =>
  offers.instruments.filter(({ kind }) => kind === "calibrator").map((each) => `${each.model}, ${each.serial_number}`);

export const checkBadge = (check) =>
  (check.voided ? badge(t("taken back")) : check.passed ? badge(t("check passed"), "good") : badge(t("check failed"), "bad"));

export const drift = (check) => (check.drift_db == null ? "–" : `${check.drift_db > 0 ? "+" : ""}${number(check.drift_db, 2)}`);

export async function checksCard(station, logs, offers, readOnly) {
  const list = h("div", { id: "checks" });
  const notes = h("div", { class: "stack" });
  const middle = (log) => toIso((toSeconds(log.start) + toSeconds(log.end)) / 2);
  const form = new Form({ level: 94, at: middle(logs.at(-1)) });

  function takeBack(check) {
    const reason = h("input", { maxlength: 500, required: true });
    ask(t("Take this check back?"), h("label", { class: "field" }, h("span", null, t("Reason")), reason), inContext("a calibrator check", "Take back"), async () => {
      await post(`${station.api}/checks/${check.id}`, { reason: reason.value }, "DELETE");
      fill(notes);
      await draw();
    });
  }

  async function draw() {
    const { checks } = await get(`${station.api}/checks`);
    fill(list, checks.length > 0 && table([
      { label: t("Time"), class: "row-title", cell: (check) => formatTime(toSeconds(check.time) + 0.5, station.timezone) },
      { label: t("Reading, dB"), class: "number", cell: (check) => number(check.measured_db) },
      { label: t("Drift, dB"), class: "number wide-only", cell: drift },
      { label: t("Result"), cell: checkBadge },
      { label: "", class: "number", cell: (check) => !readOnly && !check.voided && h("button", { class: "small", onclick: () => takeBack(check) }, inContext("a calibrator check", "Take back")) },
    ], checks, "wrapping"), !checks.length && readOnly && empty(t("No calibration is recorded.")));
  }

  async function enter() {
    const { warnings } = await post(`${station.api}/checks`, form.values);
    ["before", "after"].forEach((key) => form.put(key, null));
    fill(notes, warnings.map((warning) => h("p", { class: "notice bad", role: "alert" }, warning)));
    await draw();
    return t("Saved.");
  }

  await draw();
  return card(t("Calibrator check"), list, notes, !readOnly && form.build([
    h("p", { class: "muted" }, t("What the meter read on the calibrator. The report prints it, and a drift marks the data.")),
    fields(
      logs.length > 1 && form.choice("at", t("File"), logs.map((log) => [middle(log), log.file]), { wide: true }),
      form.number("before", t("Before the log, dB")), form.number("after", t("After the log, dB"))),
    fields(
      form.number("level", t("Calibrator's level, dB"), { required: true }),
      form.text("calibrator", t("Calibrator and its number"), { offers: calibratorNames(offers) })),
  ], t("Save the check"), enter));
}
