// The review of a date or a night: choosing it, the keys, and decisions with their undo.
import { follow, get, post } from "/static/api.js";
import { fill, h, toast } from "/static/dom.js";
import { inContext, t } from "/static/language.js";
import { DAY_S, formatTime, toIso, toSeconds } from "/static/time.js";
import { ask, attempt, link, noDates } from "../parts.js";
import { KINDS, PERIODS } from "../words.js";
import { eventPanel, eventSpan, eventTimes } from "./event.js";
import { eventList } from "./list.js";
import { levelAndSplit, verdictPanel } from "./summary.js";

const MOST_DATES_AT_ONCE = 31;
const KIND_KEYS = Object.keys(KINDS);

// These outlive the view, so that a look at another date loses nothing.
const undoSteps = new Map();
let usualReason = t("Extraneous sound");
let focusedBefore;

const shifted = (date, days) => toIso(Date.parse(date) / 1000 + days * DAY_S).slice(0, 10);
const keyed = (key, label, attributes) => h("button", { "aria-keyshortcuts": key, ...attributes }, h("kbd", { "aria-hidden": "true" }, key), " ", label);

function spanChooser(station, date, period, dateCount) {
  const go = (changes) => ({ currentTarget }) => {
    focusedBefore = currentTarget.name;
    location.hash = link(station, "review", { date: date ?? station.first_date, period, ...changes });
  };
  const turn = (name, days, sign, label) => h("button", {
    name, "aria-label": label, title: label, onclick: go(date ? { date: shifted(date, days) } : {}),
    disabled: Boolean(date) && (days < 0 ? date <= station.first_date : date >= station.last_date),
  }, sign);
  const input = h("input", { type: "date", name: "date", value: date ?? "", min: station.first_date, max: station.last_date, "aria-label": t("Date") });
  // A date that is being typed passes through other valid dates, so the keyboard confirms it with Enter.
  let typing = false;
  const take = (event) => { if (input.value && input.validity.valid && input.value !== date) go({ date: input.value })(event); };
  input.addEventListener("keydown", (event) => { typing = true; if (event.key === "Enter") take(event); });
  input.addEventListener("pointerdown", () => { typing = false; });
  input.addEventListener("change", (event) => { if (!typing) take(event); });
  return [
    h("div", { class: "segments" }, turn("earlier", -1, "‹", t("Earlier")), turn("later", 1, "›", t("Later"))), input,
    h("div", { class: "segments" }, Object.entries({ "": t("24 hours"), ...PERIODS }).map(([name, label]) =>
      h("button", { name: `period-${name}`, "aria-pressed": String(Boolean(date) && name === (period ?? "")), onclick: go({ period: name }) }, label))),
    dateCount > 1 && dateCount <= MOST_DATES_AT_ONCE
      && h("button", { name: "all", "aria-pressed": String(!date), onclick: go({ date: "all", period: null }) }, t("All the data"))];
}

export async function showReview(root, visit, station, parameters) {
  if (!station.last_date) return root.append(noDates(station));
  const dateCount = (Date.parse(station.last_date) - Date.parse(station.first_date)) / 1000 / DAY_S + 1;
  // A day's log seldom starts at 07:00, and its report is over both its dates.
  const usual = dateCount === 2 ? "all" : station.last_date;
  const date = [parameters.date ?? usual].find((each) => each !== "all");
  const period = date && Object.hasOwn(PERIODS, parameters.period) ? parameters.period : null;
  if (!undoSteps.has(station.id)) undoSteps.set(station.id, []);
  const steps = undoSteps.get(station.id);
  let [answer, busy] = [null, false];

  const labels = KIND_KEYS.map((kind, at) => keyed(String(at + 1), KINDS[kind], { onclick: () => relabel(kind) }));
  const reason = h("input", { name: "reason", maxlength: 500, value: usualReason, "aria-label": t("Reason"), oninput: () => { usualReason = reason.value; },
    onkeydown: ({ key }) => { if (key === "Enter") exclude(); if (key === "Enter" || key === "Escape") list.focus(); } });
  const excludeButton = keyed("X", t("Exclude"), { onclick: exclude });
  const undoButton = keyed("Z", inContext("the last decision", "Undo"), { onclick: undo, disabled: !steps.length });
  const learn = h("button", { class: "small", onclick: judgeAgain, hidden: true }, t("Learn from my labels"));
  const panel = eventPanel(station, visit, !date, {
    labels: !station.readOnly && h("div", { class: "toolbar labels" }, labels),
    excluding: !station.readOnly && h("div", { class: "toolbar labels" }, excludeButton, reason),
    show(event) {
      labels.forEach((button, at) => button.setAttribute("aria-pressed", event.corrected && event.kind === KIND_KEYS[at]));
      excludeButton.lastChild.textContent = event.exclusions.length ? t("Take back") : t("Exclude");
      excludeButton.hidden = event.excluded && !isOwnExclusion(event);
      reason.hidden = event.excluded;
    },
  });
  const list = eventList(station.timezone, !date, (event, byHand) => {
    attempt(() => panel.show(event, answer.is_copy));
    if (byHand && innerWidth <= 1000) panel.element.scrollIntoView();
  });
  const [level, verdict, unshared] = [h("section", { class: "card" }), verdictPanel(), h("p", { class: "notice warn", hidden: true })];
  const chartLink = h("a", null, t("Levels in time"));
  const chooser = h("div", { class: "toolbar" }, spanChooser(station, date, period, dateCount), chartLink, h("span", { class: "grow" }), learn, !station.readOnly && undoButton);
  const keysHint = h("p", { class: "muted keys" }, station.readOnly ? t("↑ and ↓ choose an event, and Space plays it.") : t("↑ and ↓ choose an event, Space plays it, and a digit says what it was."));
  root.append(chooser, unshared, h("div", { class: "review" },
    h("div", { class: "stack" }, level, verdict.element, list.element), h("div", { class: "stack" }, verdict.progress, panel.element,
      keysHint)));

  async function refresh(wanted) {
    answer = await get(`${station.api}/review`, { date, period });
    if (visit.over) return;
    fill(level, levelAndSplit(answer, period));
    verdict.show(answer);
    list.show(answer, wanted);
    chartLink.href = link(station, "history", { from: toIso(toSeconds(answer.start)), to: toIso(toSeconds(answer.end)) });
    learn.hidden = station.readOnly || answer.is_copy || !answer.events.length;
    keysHint.hidden = !answer.events.length;
    showUnshared(answer);
  }

  function showUnshared({ unshared: count }) {
    unshared.hidden = !count;
    unshared.textContent = t("Decisions that count here but have not reached the station: {count}.", { count });
  }

  /** One at a time: a key that comes too early would decide on an event that nobody has seen. */
  async function decide(change, wanted) {
    if (busy || station.readOnly) return;
    busy = true;
    root.setAttribute("aria-busy", "true");
    await attempt(async () => {
      const done = await change();
      undoButton.disabled = !steps.length;
      await refresh(wanted);
      toast(done);
    });
    root.removeAttribute("aria-busy");
    busy = false;
  }

  const told = (event, what) => `${formatTime(event.time, station.timezone, "seconds")}: ${what}`;

  function relabel(kind) {
    const event = panel.ready;
    if (!event) return;
    const path = `${station.api}/events/${event.id}/correction`;
    decide(async () => {
      await post(path, { kind });
      // Going back to what was detected would also drop an earlier correction, such as a timing.
      steps.push({ event, undo: () => (event.corrected ? post(path, { kind: event.kind, category: event.category ?? "" }) : post(path, {}, "DELETE")) });
      return told(event, KINDS[kind]);
    }, list.next());
  }

  /** A longer exclusion holds more than this event, and is taken back in the history. */
  function isOwnExclusion(event) {
    const [start, end] = eventSpan(event);
    return event.exclusions.length === 1 && toSeconds(event.exclusions[0].start) > start - 1 && toSeconds(event.exclusions[0].end) < end + 1;
  }

  function exclude() {
    const event = panel.previewed;
    if (!event || excludeButton.hidden) return;
    const add = ({ start, end, reason: why }) => post(`${station.api}/exclusions`, { start, end, reason: why });
    const revoke = ({ id }) => post(`${station.api}/exclusions/${id}`, {}, "DELETE");
    const [[start, end], [standing]] = [eventTimes(event), event.exclusions];
    decide(async () => {
      const made = await (standing ? revoke(standing) : add({ start, end, reason: reason.value }));
      steps.push({ event, undo: () => (standing ? add(made) : revokeOwn(event, revoke)) });
      return told(event, standing ? t("counted again") : t("excluded"));
    }, standing ? () => event.id : list.next());
  }

  /** By its span and not by its number, which is new if it was taken back and made again. */
  async function revokeOwn(event, revoke) {
    const { exclusions } = await get(`${station.api}/events/${event.id}`);
    await Promise.all(exclusions.filter((each) => isOwnExclusion({ ...event, exclusions: [each] })).map(revoke));
  }

  function undo() {
    const step = steps.at(-1);
    if (!step) return;
    decide(async () => {
      await step.undo();
      steps.pop();
      return told(step.event, t("undone"));
    }, () => step.event.id);
  }

  function judgeAgain() {
    const warning = t("On every date, the events that nobody has labelled are judged again, with your labels as examples. Their kinds, and so the verdicts, may change. Z does not undo this.");
    async function run() {
      const { changed, unsure } = await follow(post(`${station.api}/judge-again`));
      return t("Events of another kind now: {changed}. Still unsure: {unsure}.", { changed, unsure });
    }
    ask(t("Learn from my labels"), h("p", null, warning), t("Judge again"), () => { decide(run, () => null); });
  }

  // By the keys' places and not their letters, so that they also work in a Russian layout.
  function onKey(event) {
    const { code, target } = event;
    const modified = event.altKey || ((event.ctrlKey || event.metaKey) && code !== "KeyZ");
    if (modified || target.closest("input, select, textarea, dialog")) return;
    const kind = KIND_KEYS[/^(?:Digit|Numpad)(\d)$/.exec(code)?.[1] - 1];
    const moves = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const action = moves ? () => list.move(moves) : kind ? () => relabel(kind)
      : { KeyX: exclude, KeyZ: undo, Space: !target.closest("button:focus-visible, audio, summary") && panel.play }[code];
    if (!action) return;
    event.preventDefault();
    if (moves || !event.repeat) action();
  }

  addEventListener("keydown", onKey, { signal: visit.signal });
  // A button that was clicked keeps the focus, and Space would press it again for the next event.
  root.addEventListener("click", ({ target, detail }) => { if (detail && target.closest("button")?.isConnected && !document.querySelector("dialog[open]")) list.focus(); });
  await refresh(() => Number(parameters.event) || null);
  visit.every(5, async () => { if (!unshared.hidden && !busy) showUnshared(await get(`${station.api}/review`, { date, period })); });
  const again = focusedBefore && chooser.querySelector(`[name=${focusedBefore}]:enabled`);
  focusedBefore = null;
  return again ? again.focus() : list.focus();
}
