// Levels over any span from years to seconds, and exclusion of a span.
import { get, post } from "/static/api.js";
import { spectrumChart, timeChart } from "/static/charts.js";
import { card, field, fill, h, stat, table, toast } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { DAY_S, formatDuration, formatTime, fromWall, toIso, toSeconds, toWall } from "/static/time.js";
import { exclusionPreview } from "./changes.js";
import { ask, attempt, dateAt, empty, flagBadges, key, latestOnly, link, percent, quantity } from "./parts.js";
import { LEVEL_KEYS, periodChart, periodKeys } from "./periods.js";
import { DBA, PERIODS } from "./words.js";

const SHORTEST_S = 10;
const LONGEST_S = 3660 * DAY_S;
const BY_PERIODS_FROM_S = 4 * DAY_S;
const PRESETS = [
  [3600, t("Hour")], [DAY_S, inContext("24 hours", "Day")], [7 * DAY_S, t("Week")],
  [30 * DAY_S, t("Month")], [365 * DAY_S, t("Year")],
];
const SERIES = [
  { label: "LAFmax", color: "second", width: 1 },
  { label: "LAFmin", color: "third", width: 1, show: false },
  { label: t("Before exclusions"), color: "third", dash: [3, 3] },
  { label: "LAeq", width: 1.75, fill: true },
];

const spanOf = ({ start, end }) => ({ from: toSeconds(start), to: toSeconds(end) });

const excludedBands = (levels) => levels.exclusions.map((exclusion) => ({ ...spanOf(exclusion), color: "bad", opacity: 0.16 }));

function overlays(levels, limits) {
  const periods = levels.periods.map((period) => ({ ...period, ...spanOf(period) }));
  const bands = [
    ...periods.filter(({ period }) => period !== "day").map((period) => ({ ...period, color: period.period, opacity: 0.11 })),
    ...excludedBands(levels),
    ...levels.events.map((event) => ({ ...spanOf(event), color: "good", opacity: 0.9, strip: true })),
  ];
  // Over many weeks the periods are too narrow to draw, so the day and night limits run throughout.
  const limited = periods.length ? periods : ["day", "night"].map((period) => ({ period, ...spanOf(levels) }));
  const rules = limited.map((period) => ({ ...period, level: limits?.[LEVEL_KEYS[period.period]], color: "bad", dash: [5, 4] }))
    .filter((rule) => rule.level != null);
  return { bands, rules: rules.filter(({ level }) => level != null) };
}

function keys(levels, limits) {
  return [
    levels.periods.length > 0 && [key("evening", PERIODS.evening), key("night", PERIODS.night)],
    Object.values(LEVEL_KEYS).some((name) => limits?.[name] != null) && key("limit", t("Limit for a period's LAeq")),
    levels.events.length > 0 && key("event", t("Event")),
    levels.exclusions.length > 0 && key("excluded", t("Excluded")),
    h("span", { class: "grow" }),
    t("Each point is the energy average of {duration}", { duration: formatDuration(levels.step_s) }),
  ];
}

function summaryOf(summary) {
  if (!summary.duration_s) return empty(t("No data in this span."));
  return [
    h("div", { class: "stats thirds", id: "summary" },
      ["LAeq", "LAFmax", "LAFmin", "LA10", "LA90"].filter((name) => summary[name] != null)
        .map((name) => stat(quantity(name), number(summary[name]), DBA)),
      stat(t("Coverage"), percent(summary.coverage), formatDuration(summary.duration_s))),
    h("div", { class: "toolbar" }, flagBadges(summary.flags)),
  ];
}

/** Two fields for a span in the station's zone. A field left alone keeps its exact time, even in a repeated hour. */
function spanFields(from, to, zone) {
  const edges = [from, to].map((time) => {
    const wall = toWall(time, zone);
    const input = h("input", { type: "datetime-local", step: 1, required: true, value: toIso(wall).slice(0, 19) });
    const read = () => (input.valueAsNumber / 1000 === wall ? time : fromWall(input.valueAsNumber / 1000, zone));
    return { input, read };
  });
  return {
    fields: [field(inContext("field of a span", "From"), edges[0].input), field(inContext("field of a span", "To"), edges[1].input)],
    read: () => edges.map((edge) => edge.read()),
  };
}

function askToExclude(station, from, to, step, done) {
  const grain = Math.min(step, 60);
  const span = spanFields(Math.floor(from / grain) * grain, Math.ceil(to / grain) * grain, station.timezone);
  const reason = h("input", { required: true, maxlength: 500, autofocus: true, name: "reason" });
  const note = t("The data is kept, and the exclusion can be taken back.");
  const preview = exclusionPreview(station, span.read);
  ask(t("Exclude from results"),
    [h("div", { class: "grid pair", onchange: preview.refresh }, span.fields), field(t("Reason"), reason), preview.element, h("p", { class: "muted" }, note)],
    t("Exclude"), async () => {
      await preview.shown();
      const [start, end] = span.read().map(toIso);
      await post(`${station.api}/exclusions`, { start, end, reason: reason.value });
      await done();
    });
}

function exclusionTable(station, exclusions, done) {
  const restore = (exclusion) => attempt(async () => {
    await post(`${station.api}/exclusions/${exclusion.id}`, {}, "DELETE");
    await done();
  });
  return table([
    { label: inContext("field of a span", "From"), cell: (row) => formatTime(row.start, station.timezone, "full") },
    { label: inContext("field of a span", "To"), cell: (row) => formatTime(row.end, station.timezone, "full") },
    { label: t("Reason"), cell: (row) => row.reason, class: "free-text" },
    { class: "number", cell: (row) => !station.readOnly && h("button", { class: "small", onclick: () => restore(row) }, t("Take back")) },
  ], exclusions);
}

export async function showHistory(root, visit, station, parameters) {
  const zone = station.timezone;
  const newest = () => Math.ceil(toSeconds(station.last_data ?? station.now));
  const length = station.first_data ? newest() - toSeconds(station.first_data) : DAY_S;
  let from = toSeconds(parameters.from) || newest() - Math.min(Math.max(Math.ceil(length), SHORTEST_S), DAY_S);
  let to = toSeconds(parameters.to) || newest();
  let step = 1;
  let wantsPeriods = true;

  const [chartBox, spectrumBox, summaryBox] = [h("div", { id: "history" }), h("div"), h("div", { class: "stack" })];
  const periodBox = h("div", { id: "periods" });
  const drawings = h("div", { class: "segments" }, [[true, t("By period")], [false, t("In time")]].map(([wanted, label]) =>
    h("button", { class: "small", onclick: () => { wantsPeriods = wanted; attempt(refresh); } }, label)));
  const legend = h("div", { class: "toolbar muted" });
  const spectrumCard = card(t("Spectrum of the span, dB"), spectrumBox);
  const exclusions = h("section", { class: "card", hidden: true });
  const range = h("button", { class: "range", onclick: askForSpan });
  const excluding = h("button", { "aria-pressed": "false", onclick: startExcluding }, t("Exclude a span"));
  const hint = h("p", { class: "muted" });
  const presets = PRESETS.map(([size, label]) => h("button", { onclick: () => showLatest(size) }, label));
  const mover = (sign, label, left, right) =>
    h("button", { title: label, "aria-label": label, onclick: () => go(from + left * (to - from), to + right * (to - from)) }, sign);

  root.append(
    card(null,
      h("div", { class: "toolbar" },
        h("div", { class: "segments" }, presets),
        h("div", { class: "segments" },
          mover("‹", t("Earlier"), -0.5, -0.5), mover("−", t("Zoom out"), -1, 1),
          mover("+", t("Zoom in"), 1 / 3, -1 / 3), mover("›", t("Later"), 0.5, 0.5)),
        range, h("span", { class: "grow" }), !station.readOnly && excluding),
      h("div", { class: "toolbar" }, h("div", { class: "grow", style: { flexBasis: "14em" } }, hint), drawings), chartBox, periodBox, legend),
    h("div", { class: "grid" }, card(t("Levels of the span"), summaryBox), spectrumCard),
    exclusions);
  const chart = visit.keep(timeChart(chartBox, { series: SERIES, zone, height: innerWidth < 640 ? 260 : 340, onSelect }));
  const periods = periodChart(periodBox, visit, station, onSelect);
  const spectrum = visit.keep(spectrumChart(spectrumBox, { height: 170 }));

  const refresh = latestOnly(
    () => Promise.all([
      get(`${station.api}/levels`, { from: toIso(from), to: toIso(to), points: Math.round(Math.max(root.clientWidth, 400) * 0.7) }),
      wantsPeriods && isLong() && datesInSight()]),
    ([levels, days]) => {
      if (visit.over) return;
      chartBox.hidden = Boolean(days);
      periodBox.hidden = !days;
      drawings.hidden = !isLong();
      [...drawings.children].forEach((button, at) => button.setAttribute("aria-pressed", wantsPeriods === (at === 0)));
      if (days) periods.setData(days, { from, to, bands: excludedBands(levels) });
      step = levels.step_s;
      const middles = levels.time_s.map((start, at) => (start + (levels.time_s[at + 1] ?? toSeconds(levels.end))) / 2);
      chart.setData([middles, levels.LAFmax, levels.LAFmin, levels.LAeq_unexcluded, levels.LAeq], { from, to, ...overlays(levels, station.limits) });
      const style = to - from < 3600 ? "full" : "minute";
      range.textContent = `${formatTime(from, zone, style)} – ${formatTime(to, zone, style)}`;
      presets.forEach((button, at) => button.setAttribute("aria-pressed", PRESETS[at][0] === to - from));
      fill(legend, days ? [periodKeys(station.limits), levels.exclusions.length > 0 && key("excluded", t("Excluded"))] : keys(levels, station.limits));
      fill(summaryBox, summaryOf(levels.summary));
      const bands = levels.summary.third_octave ?? levels.summary.octave;
      spectrumCard.hidden = !bands;
      spectrum.setData(bands);
      exclusions.hidden = !levels.exclusions.length;
      fill(exclusions, h("h2", null, t("Exclusions")), exclusionTable(station, levels.exclusions, refresh));
    });

  function isLong() { return Boolean(station.last_date) && to - from >= BY_PERIODS_FROM_S; }

  async function datesInSight() {
    const [first, last] = [[dateAt(station, from), station.first_date].sort()[1], [dateAt(station, to - 1), station.last_date].sort()[0]];
    return first > last ? [] : (await get(`${station.api}/days`, { from: first, to: last })).days;
  }

  function go(start, end) {
    const size = Math.min(Math.max(Math.round(end - start), SHORTEST_S), LONGEST_S);
    from = Math.max(Math.round((start + end - size) / 2), 0);
    to = from + size;
    history.pushState(null, "", link(station, "history", { from: toIso(from), to: toIso(to) }));
    return attempt(refresh);
  }

  function showLatest(size) {
    return attempt(async () => {
      Object.assign(station, await get(station.api));
      await go(newest() - size, newest());
    });
  }

  function askForSpan() {
    const span = spanFields(from, to, zone);
    ask(t("Show a span"), span.fields, t("Show"), () => go(...span.read().sort((a, b) => a - b)));
  }

  function isExcluding() { return excluding.getAttribute("aria-pressed") === "true"; }

  // The keyboard cannot drag, so it gets the fields at once.
  function startExcluding({ detail: clicks }) {
    setExcluding(!isExcluding());
    if (!clicks && isExcluding()) onSelect(from, to);
  }

  function setExcluding(on) {
    excluding.setAttribute("aria-pressed", on);
    hint.className = on ? "notice warn" : "muted";
    hint.textContent = on
      ? t("Drag across the span to exclude.")
      : t("Levels in dBA. Drag across the chart to zoom in.");
  }

  function onSelect(start, end) {
    if (!isExcluding()) return go(start, end);
    setExcluding(false);
    return askToExclude(station, start, end, step, async () => {
      await refresh();
      toast(t("Excluded."));
    });
  }

  setExcluding(false);
  await refresh();
}
