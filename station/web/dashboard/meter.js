// The meter at this computer: finding it, trying it, and checking it with a calibrator.
import { follow, get, post } from "/static/api.js";
import { badge, card, fill, h } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { calibratorNames, checkBadge, drift } from "./checks.js";
import { fields, progressBar } from "./form.js";
import { link } from "./parts.js";
import { browserZone, classField, zoneField } from "./point.js";

const DRIVERS = {
  microphone: t("Microphone"), "nti-xl2": "NTi XL2", nsrt: "Convergence NSRT", bswa: "BSWA, PCE-428/430/432", svantek: "Svantek",
  "rion-nl": "Rion NL", webxi: "Brüel & Kjær 2245/2255", "cem-dt8852": "CEM DT-8852", "pce-322a": "PCE-322A", gm1356: "Benetech GM1356",
  ws1361: "Wensn WS1361", modbus: "Modbus", "text-line": t("A meter that prints text"), simulator: t("No hardware: simulated trains"),
};
const FINDINGS = { ok: [t("in order"), "good"], warning: [t("Warning"), "warn"], fault: [t("Fault"), "bad"] };
const SUBJECTS = { input: t("Meter"), clock: t("Clock"), database: t("Database"), broker: t("Broker"), calibration: t("Calibration"), power: t("Power") };

function driverFields(form, keys, devices) {
  const addresses = (kind) => devices.filter((device) => device.kind === kind).map((device) => device.address);
  const controls = {
    port: () => form.text("input.port", t("Port or address"), { offers: addresses("port") }),
    device: () => form.text("input.device", t("Sound input"), { required: true, offers: addresses("microphone") }),
    full_scale: () => form.number("input.full_scale", t("Full scale, dB"), { hint: t("Leave it empty if a calibrator will set it.") }),
    baud: () => form.number("input.baud", t("Baud rate"), { placeholder: t("as usual for it") }),
    level_register: () => form.number("input.level_register", t("Register of the level")),
    scale: () => form.number("input.scale", t("Decibels per count")),
    password: () => form.text("input.password", t("The meter's password"), { type: "password", placeholder: form.get("input.password_is_set") && t("Saved. Type to replace it.") }),
    model: () => form.text("input.model", t("Maker and type")),
    serial_number: () => form.text("input.serial_number", t("Serial number")),
    accuracy_class: () => classField(form, "input.accuracy_class"),
  };
  return fields(Object.entries(controls).filter(([key]) => keys.includes(key)).map(([, control]) => control()));
}

/** A card whose button works on what is saved. `run(advance, signal)` resolves to what to show. */
function actionCard(form, title, contents, label, waiting, run) {
  const [progress, outcome] = [progressBar(), h("div", { class: "stack", role: "status" })];
  async function start() {
    if (!progress.element.hidden) return;
    fill(outcome);
    const refusal = (text) => h("p", { class: "notice bad" }, text);
    fill(outcome, form.isChanged() ? refusal(t("Save first.")) : await progress.during(waiting, run).catch((error) => refusal(error.message)));
    outcome.scrollIntoView({ block: "nearest" });
  }
  return card(title, contents, h("div", null, h("button", { type: "button", onclick: start }, label)), progress.element, outcome);
}

const trialCard = (form) => actionCard(form, t("Does it work?"), null, t("Try the meter"), t("Listening. It may take half a minute…"), async (_, signal) => {
  const { findings } = await follow(post("/api/settings/trial"), undefined, signal);
  return findings.map(({ subject, state, message }) => h("p", null, badge(...FINDINGS[state]), " ", h("b", null, SUBJECTS[subject] ?? subject), ": ", message));
});

async function measuringCard(form) {
  const path = "/api/settings/measuring";
  const box = h("div", { class: "stack" });
  const change = (method) => form.attempt(async () => {
    if (method === "POST" && form.isChanged()) throw new Error(t("Save first."));
    draw(await post(path, {}, method));
    box.querySelector("button")?.focus();
  });
  const button = (label, method) => !form.readOnly && h("button", { type: "button", onclick: () => change(method) }, label);
  const draw = ({ running, here, fault, job }) => fill(box,
    fault && h("p", { class: "notice bad" }, fault),
    h("div", { class: "toolbar" }, running && badge(t("Started")),
      here ? button(t("Stop measuring"), "DELETE") : !running && button(t("Start measuring"), "POST"),
      running && job && h("a", { href: link({ id: job }, "live") }, t("See the levels"))),
    h("p", { class: "muted" }, running && !here ? t("It was started outside the app, and is stopped there.")
      : t("It measures for as long as the app runs, also with the browser closed. To come back after a power cut, a station needs installing as a service.")));
  await get(path).then(draw, (error) => fill(box, h("p", { class: "notice bad" }, error.message)));
  return card(t("Continuous measurement"), box);
}

export async function meterPart(form, file) {
  let found = await get("/api/settings/devices");
  const [list, own] = [h("div", { class: "stack", id: "devices" }), h("div")];
  const drawOwn = () => fill(own, driverFields(form, found.drivers[form.get("input.driver")] ?? [], found.devices));

  /** One meter's port, scale and number say nothing of another. */
  function choose(driver, address) {
    const cleared = Object.fromEntries(Object.values(found.drivers).flat().map((key) => [key, null]));
    form.values.input = { ...cleared, ...address };
    form.put("input.driver", driver);
    drawOwn();
    list.querySelectorAll("[aria-pressed]").forEach((button, at) => button.setAttribute("aria-pressed", isChosen(found.devices[at])));
  }

  const addressOf = ({ kind, address }) => ({ microphone: { device: address }, port: { port: address } })[kind] ?? {};
  const isChosen = (device) => (device.kind === "usb"
    ? device.drivers.includes(form.get("input.driver"))
    : Object.entries(addressOf(device)).every(([key, value]) => form.get(`input.${key}`) === value));

  function drawList() {
    fill(list,
      found.devices.length ? h("div", { class: "options" }, found.devices.map((device) => h("button", {
        type: "button", class: "option", disabled: form.readOnly, "aria-pressed": String(isChosen(device)),
        onclick: () => isChosen(device) || choose(device.drivers[0] ?? null, addressOf(device)),
      }, h("b", null, device.drivers.map((name) => DRIVERS[name] ?? name).join(" / ") || t("Serial port")), h("small", null, [device.address, device.description].filter(Boolean).join(" · ")))))
        : h("p", { class: "muted" }, t("No meter or microphone was found. Plug it in, switch it on and look again. A meter on a network is entered below.")),
      found.notes.map((note) => h("p", { class: "notice warn" }, note)));
  }

  async function lookAgain() {
    found = await get("/api/settings/devices");
    drawList();
  }

  const isFirst = !file.revision;
  if (isFirst) form.values.station = { id: file.suggested_id, timezone: browserZone() };
  const keepPort = (driver) => choose(driver, found.drivers[driver]?.includes("port") ? { port: form.get("input.port") } : {});
  drawList();
  drawOwn();
  return [
    h("section", { class: "card" },
      h("div", { class: "toolbar" }, h("h2", { class: "grow" }, t("Found at this computer")),
        h("button", { type: "button", class: "small", onclick: () => form.attempt(lookAgain) }, t("Look again"))), list),
    card(t("Meter"),
      fields(
        form.choice("input.driver", t("Kind of meter"), [[null, "–"], ...Object.keys(found.drivers).map((name) => [name, DRIVERS[name] ?? name])], { required: true, onChange: keepPort }),
        isFirst && form.text("station.id", t("Station's name"), { required: true, hint: t("Letters, digits and hyphens, with no spaces.") }),
        zoneField(form, "station.timezone")),
      own,
      form.tick("station.trust_clock", t("Trust this computer's clock when there is no network"), { hint: t("Otherwise data from such times gets no verdict.") })),
    !isFirst && !form.readOnly && trialCard(form),
    !isFirst && await measuringCard(form),
  ];
}

function checkCard(form) {
  const adjust = h("input", { type: "checkbox" });
  const contents = [h("p", null, t("Put the calibrator on the microphone and switch it on. Its time is left out of the results.")),
    form.get("input.driver") === "microphone" && h("label", { class: "tick" }, adjust, t("Set the microphone's scale anew from this tone"))];
  return actionCard(form, t("Calibrator check"), contents, t("Check now"), t("Listening…"), async (advance, signal) => {
    const { check, warnings } = await follow(post("/api/settings/calibrate", { adjust: adjust.checked }), advance, signal);
    const words = check.adjusted
      ? t("The scale is set: full scale is {level} dB.", { level: number(check.full_scale_db, 2) })
      : t("The meter read {level} dB, a drift of {drift} dB.", { level: number(check.measured_db, 2), drift: drift(check) });
    return [h("p", null, checkBadge(check), " ", words), warnings.map((warning) => h("p", { class: "notice warn" }, warning))];
  });
}

export async function calibratorPart(form) {
  const offers = await get("/api/offers");
  return [
    card(t("Calibrator"),
      fields(
        form.text("calibration.calibrator", t("Calibrator and its number"), { offers: calibratorNames(offers), wide: true }),
        form.number("calibration.level", t("Calibrator's level, dB"), { placeholder: t("94 or 114") }),
        form.choice("calibration.frequency", t("Frequency, Hz"), [[null, t("As heard")], [1000, "1000"], [250, "250"]]),
        form.number("calibration.tolerance", t("Allowed drift, dB"), { placeholder: 0.5 }),
        form.number("calibration.due_days", t("Days between checks"), { placeholder: 90 }))),
    !form.readOnly && checkCard(form),
  ];
}
