// The calibration before and the one after.
import { card, h } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { complain, keyButton } from "./controls.js";
import { detailFields, form, showKnown } from "./details.js";
import { DBA, meterTrouble } from "./words.js";

const MAX_DRIFT_DB = 0.5;
const OBSTACLES = {
  no_data: t("Listening…"),
  no_tone: t("No tone yet. Seat the calibrator and switch it on."),
  too_short: t("A tone is heard. Hold still…"),
  unsteady: t("The tone is not steady yet."),
  clipped: t("The tone overloads the input. Choose a higher range."),
  wrong_level: t("The tone is far from the calibrator's level."),
};

function verdict(details, name) {
  if (details[name] == null) return ["", t("Not calibrated yet.")];
  const levels = [details.calibrator_level ?? 94, details.calibration_before, details[name]].filter((level) => level != null);
  const spread = Math.max(...levels) - Math.min(...levels);
  const text = t("It reads {level} dB; the deviation is {deviation} dB.", { level: number(details[name]), deviation: number(spread, 2) });
  if (spread <= MAX_DRIFT_DB + 1e-6) return ["good", text];
  return ["bad", `${text} ${t("That is over 0.5 dB, and the protocol will say so.")}`];
}

export const calibrationStep = (when) => (link) => {
  const name = `calibration_${when}`;
  const fields = detailFields(link);
  const reading = fields.number(name);
  const [live, result] = [h("strong", { class: "big" }), h("p", { id: "calibration" })];
  const listen = keyButton("KeyC", t("Listen to the calibrator"), async () => {
    if (link.state.meter?.obstacle) return;
    await link.send().then(() => link.post("/calibrate", { when })).then(() => link.send()).catch(complain);
    reading.showSaved();
  }, { class: "primary" });
  const trouble = h("p", { class: "notice bad" });
  const { metered } = link.survey;
  const title = when === "before" ? t("Calibration before") : t("Calibration after");
  const element = card(title,
    h("p", null, t("Put the calibrator on the microphone and switch it on.")),
    metered && h("div", { class: "toolbar" }, live, DBA, listen),
    form(
      fields.text("calibrator", t("Calibrator and its number")),
      fields.number("calibrator_level"),
      reading),
    result, trouble);
  showKnown(link, element);
  function update() {
    const { meter } = link.state;
    const [tone, text] = meter?.obstacle ? ["warn", OBSTACLES[meter.obstacle]] : verdict(link.survey.details, name);
    Object.assign(result, { className: `banner ${tone}`, textContent: text });
    Object.assign(trouble, { hidden: !meter || meter.hearing, textContent: meter ? meterTrouble(meter) : "" });
    live.textContent = number(meter?.level_db);
    listen.setAttribute("aria-disabled", Boolean(meter?.obstacle)); // a disabled button would lose the focus
  }
  return { element, update };
};
