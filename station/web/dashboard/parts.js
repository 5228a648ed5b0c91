// Pieces that several views share.
import { withQuery } from "/static/api.js";
import { badge, card, h, stat, toast } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { toIso, toSeconds, toWall } from "/static/time.js";
import { BY_NORM, BY_RATING, DBA, MEASURED_NOTE, NO_LIMITS_NOTE, PERIODS, word } from "./words.js";

export const link = (station, view = "", parameters = {}) =>
  withQuery(`#/${encodeURIComponent(station.id)}/${view}`, parameters);

/** The date that a time belongs to: the small hours belong to the date before. */
export const dateAt = (station, time) => toIso(toWall(time, station.timezone) - station.periods[0] * 3600).slice(0, 10);

/** The history around an event. */
export function around(station, event) {
  const [start, room] = [toSeconds(event.time), Math.max(event.duration_s, 60)];
  return link(station, "history", { from: toIso(Math.floor(start - room)), to: toIso(Math.ceil(start + event.duration_s + room)) });
}

export const empty = (text) => h("p", { class: "empty" }, text);

/** In place of a view that needs dates. */
export const noDates = (station) =>
  card(null, empty(station.last_data ? t("This needs the time zone.") : t("No data yet.")));

/** Dates for a request. The data's first and last are left out, so that the span ends where the data do. */
export const withinData = (station, from, to) =>
  ({ from: from === station.first_date ? null : from, to: to === station.last_date ? null : to });

export const quantity = (name) => h("span", null, "L", h("sub", null, name.slice(1)));

export const percent = (share) => (share == null ? "–" : `${number(Math.floor(share * 1000 + 1e-6) / 10, share >= 1 ? 0 : 1)} %`);

export const flagBadges = (flags) => flags.map((flag) => badge(word(flag), flag === "overload" ? "bad" : "warn"));

export const STATES = {
  ok: [inContext("state of a station", "Measuring"), "good"],
  warning: [t("Warning"), "warn"],
  fault: [t("Fault"), "bad"],
  silent: [t("No data"), "warn"],
  offline: [t("Offline"), "bad"],
  stopped: [t("Not running"), ""],
  unreadable: [t("Unreadable"), "bad"],
};

export const stateBadge = (state) => badge(...STATES[state]);

export const limitText = (limit) => number(limit, Number.isInteger(limit) ? 0 : 1);

const VERDICTS = { complies: [t("complies"), "good"], exceeds: [t("exceeds"), "bad"] };

/** How far a level is over its limit, as a report's table has it: plus is an excess. */
export const excessBadge = (excess, verdict) =>
  verdict && badge(`${excess > 0 ? "+" : ""}${number(excess)}`, VERDICTS[verdict][1]);

/** One of a report's two conclusions. */
export function verdictBadge(conclusion) {
  if (!conclusion?.verdict) return badge(t("no verdict"));
  const [text, tone] = VERDICTS[conclusion.verdict];
  if (!conclusion.indicative.length) return badge(text, tone);
  return [badge(text, tone === "good" ? "warn" : tone), " ", h("small", { class: "muted" }, t("indicative"))];
}

/** The answer of /days: Lden and its three periods, each against its limit, and the two verdicts. */
export function periodStats({ overall, conclusion, sanitary, verdict_error: error }, limits) {
  const names = { Lden: t("24 hours"), Lday: PERIODS.day, Levening: PERIODS.evening, Lnight: PERIODS.night };
  const againstLimit = ({ margin, verdict } = {}, limit) =>
    [t("limit {level}", { level: limitText(limit) }), " ", excessBadge(0 - margin, verdict)];
  return [
    h("div", { class: "stats halves" },
      Object.entries(names).map(([key, label]) =>
        stat([label, ", ", quantity(key)], number(overall[key]),
          limits?.[key] == null ? DBA : againstLimit(overall.rating?.[key], limits[key]))),
      stat(t("Coverage"), percent(overall.coverage), !overall.complete && t("incomplete"))),
    limits && h("div", { class: "toolbar verdicts" },
      h("span", null, BY_RATING, " ", verdictBadge(conclusion)),
      !sanitary?.withheld.includes("no_limit") && h("span", null, BY_NORM, " ", verdictBadge(sanitary))),
    h("p", { class: "muted" }, error ?? (limits ? MEASURED_NOTE : NO_LIMITS_NOTE)),
  ];
}

export const key = (swatch, label) => h("span", { class: "key" }, h("i", { class: swatch }), label);

/** Run a change, and tell of a refusal. Resolves to whether it worked. */
export async function attempt(action) {
  try {
    await action();
    return true;
  } catch (error) {
    toast(error.message, "bad");
    return false;
  }
}

/** A modal form. It stays open if `submit` fails. */
export function ask(title, contents, submitLabel, submit) {
  const onsubmit = async (event) => {
    event.preventDefault();
    if (await attempt(submit)) dialog.close();
  };
  const dialog = h("dialog", { onclose: () => dialog.remove() },
    h("form", { class: "stack", onsubmit }, h("h2", null, title), contents,
      h("div", { class: "toolbar" },
        h("button", { class: "primary" }, submitLabel),
        h("button", { type: "button", onclick: () => dialog.close() }, t("Cancel")))));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Wraps a loader so that an answer overtaken by a later request is dropped. */
export function latestOnly(load, show) {
  let latest = 0;
  return async () => {
    const mine = ++latest;
    const answer = await load();
    if (mine === latest) show(answer);
  };
}
