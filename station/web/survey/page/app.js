// The app's survey view: the list of surveys, and the steps of one.
import { get, post } from "/static/api.js";
import { card, fill, h, table } from "/static/dom.js";
import { t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { calibrationStep } from "./calibration.js";
import { complain, keyButton, listenToKeys, unsavedField } from "./controls.js";
import { NUMBERS, siteStep } from "./details.js";
import { Link } from "./link.js";
import { measureStep } from "./measure.js";
import { protocolStep } from "./protocol.js";
import { reviewStep } from "./review.js";
import { FLOWS } from "./words.js";

const STEPS = {
  site: [t("Site"), siteStep],
  before: [t("Calibrate"), calibrationStep("before")],
  measure: [t("Measure"), measureStep],
  after: [t("Calibrate again"), calibrationStep("after")],
  review: [t("Review"), reviewStep],
  protocol: [t("Protocol"), protocolStep],
};
const SUNLIGHT = "survey-sunlight";

function newSurvey({ has_meter: hasMeter, connected }, server) {
  const source = (value, label, checked) =>
    h("label", { class: "tick" }, h("input", { type: "radio", name: "source", value, checked }), label);
  const metered = connected || !server.starts_at_survey;
  const sources = hasMeter && h("div", { class: "toolbar", role: "radiogroup" },
    source("meter", t("Levels come from the connected meter."), metered), source("typed", t("I type in a pointer meter's readings."), !metered));
  let creating;
  const create = (flow) => {
    const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
    creating ??= post("/api/surveys", { flow, timezone, metered: hasMeter && sources.querySelector("input").checked })
      .then(({ id }) => location.assign(`#survey?id=${id}`), (error) => { creating = null; complain(error); });
  };
  const release = ({ target }) => post("/api/surveys/meter", {}, "DELETE").then(() => target.remove(), complain);
  return card(t("New survey"),
    h("div", { class: "keypad three flows" }, Object.entries(FLOWS).map(([flow, name], at) =>
      keyButton(`Digit${at + 1}`, h("strong", null, name), () => create(flow)))),
    sources || h("p", null, t("No meter is connected: you type in a pointer meter's readings."), " ",
      h("a", { href: "#settings?part=meter" }, t("Find my meter"))),
    connected && h("div", null, h("button", { type: "button", onclick: release }, t("Disconnect the meter"))));
}

function showList(root, list, server) {
  const name = ({ id, flow }) => h("a", { href: server.read_only ? `/api/surveys/${id}/protocol.pdf` : `#survey?id=${id}` }, `${FLOWS[flow]} ${id}`);
  fill(root, h("h1", null, t("Survey of a traffic flow by GOST 20444")),
    !server.read_only && newSurvey(list, server),
    server.read_only && !list.surveys.length && card(null, h("p", { class: "empty" }, t("No data yet."))),
    list.surveys.length > 0 && card(t("Earlier surveys"), table([
      { label: t("Flow"), cell: name },
      { label: t("When"), cell: (survey) => formatTime(survey.start_s ?? survey.created_s, survey.timezone) },
      { label: t("Place"), class: "free-text", cell: ({ details }) => [details.place, details.point].filter(Boolean).join(", ") },
      { label: t("Step"), class: "wide-only", cell: ({ step }) => STEPS[step][0] },
    ], list.surveys.toReversed())));
}

function keepScreenOn(link, visit) {
  let lock;
  return () => {
    if (link.measuring && !visit.over && !document.hidden && (!lock || lock.released)) {
      lock = {};
      navigator.wakeLock?.request().then((granted) => { lock = granted; }, () => {});
    } else if ((!link.measuring || visit.over) && lock) {
      lock.release?.();
      lock = null;
    }
  };
}

/** Black on white, for a screen out of doors. */
function sunlightSwitch(visit) {
  const show = (on) => {
    document.documentElement.classList.toggle("sunlight", on);
    if (on) document.documentElement.dataset.theme = "light";
    else delete document.documentElement.dataset.theme;
    button.setAttribute("aria-pressed", String(on));
  };
  const button = h("button", {
    type: "button", class: "small", onmousedown: (event) => event.preventDefault(),
    onclick: () => {
      localStorage.setItem(SUNLIGHT, localStorage.getItem(SUNLIGHT) ? "" : "on");
      show(Boolean(localStorage.getItem(SUNLIGHT)));
    },
  }, t("Sunlight"));
  show(Boolean(localStorage.getItem(SUNLIGHT)));
  visit.signal.addEventListener("abort", () => show(false));
  return button;
}

async function showSteps(root, visit, link) {
  const names = Object.keys(STEPS);
  const [title, tabs, body] = [h("h1"), h("nav", { class: "tabs grow", "aria-label": t("Step") }), h("div", { class: "stack" })];
  const offline = h("p", { id: "offline", class: "banner bad", role: "alert", hidden: true });
  const unread = h("p", { id: "unread", class: "notice bad", hidden: true });
  const goTo = async (step) => {
    document.activeElement.blur();
    await link.settled();
    await new Promise((resolve) => { setTimeout(resolve); }); // a field hears of its answer first
    if (!unsavedField(body)) link.send({ step }).catch(complain);
  };
  const followScreenLock = keepScreenOn(link, visit);
  let shown;
  let view;
  link.onChange = () => {
    followScreenLock();
    if (visit.over) return;
    const { step, flow, id } = link.survey;
    if (step !== shown) {
      view?.destroy?.();
      [shown, view] = [step, STEPS[step][1](link)];
      const next = names[names.indexOf(step) + 1];
      title.textContent = `${FLOWS[flow]} ${id}`;
      fill(tabs, names.map((name) =>
        h("button", { type: "button", "aria-current": name === step && "step", onclick: () => goTo(name) }, STEPS[name][0])));
      root.dataset.step = step;
      fill(body, view.element, unread, next && h("div", null, keyButton("Ctrl+Enter", `${STEPS[next][0]} →`, () => goTo(next))));
      tabs.querySelector("[aria-current]").focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    offline.hidden = !link.trouble;
    offline.textContent = `${link.trouble} ${t("Entries waiting in this browser: {count}", { count: link.unsavedCount })}`;
    const values = Object.entries(link.survey.unread).map(([name, text]) => `${NUMBERS[name][0]}: “${text}”`).join("; ");
    Object.assign(unread, { hidden: !values, textContent: t("Typed but not understood, and so not used: {values}.", { values }) });
    view.update?.();
  };
  fill(root, offline, h("div", { class: "toolbar steps" }, title, tabs, sunlightSwitch(visit)), body);
  const ticker = new Worker("/survey/ticker.js");
  visit.signal.addEventListener("abort", () => {
    ticker.terminate();
    view?.destroy?.();
    if (link.state && link.measuring) link.send({ action: "pause" }).catch(() => {});
  });
  await link.send();
  ticker.onmessage = () => link.tick();
}

/** `id` names a survey; with `resume`, one that was left at its measuring step is opened. */
export async function showSurveys(root, visit, server, { id, resume }) {
  const list = await get("/api/surveys");
  if (visit.over) return;
  root.classList.add("survey");
  listenToKeys(visit.signal);
  const wanted = list.surveys.findLast((survey) =>
    (resume == null ? String(survey.id) === id : survey.state !== "new" && survey.step === "measure"));
  history.replaceState(null, "", wanted ? `#survey?id=${wanted.id}` : "#survey");
  if (wanted && !server.read_only) await showSteps(root, visit, new Link(list.uid, wanted.id));
  else showList(root, list, server);
}
