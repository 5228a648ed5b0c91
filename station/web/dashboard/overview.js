// All stations of a collector: totals, positions and a table.
import { get } from "/static/api.js";
import { badge, card, fill, h, select, stat, table } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { formatDuration, formatTime, toSeconds } from "/static/time.js";
import { isOver, isPlaced, stationKeys, stationMap, stationTitle as title } from "./map.js";
import { empty, excessBadge, link, percent, quantity, stateBadge, verdictBadge } from "./parts.js";
import { BY_NORM, BY_RATING } from "./words.js";

const PAGE = 100;
const CLOCK_SLACK_S = 120;
const RECENT_S = 900; // older levels and verdicts are shown with their age
const MOST_FOLLOWED = 200; // more stations are asked for less often

const byName = (a, b) => title(a).localeCompare(title(b), undefined, { numeric: true });
const ORDERS = {
  state: [t("Faults first"), (a, b) => (a.state === "ok") - (b.state === "ok") || byName(a, b)],
  excess: [t("By excess over the limit"), (a, b) => isOver(b) - isOver(a) || (b.excess ?? -999) - (a.excess ?? -999) || byName(a, b)],
  name: [t("By name"), byName],
};

function sanitaryCell({ sanitary }) {
  if (!sanitary || sanitary.withheld.includes("no_limit")) return "–";
  const dates = sanitary.exceeded_dates;
  const last = dates.length > 0 && formatTime(`${dates.at(-1)}T12:00Z`, "UTC", "date");
  return [verdictBadge(sanitary), last && h("div", { class: "muted wide-only" }, t("last on {date}", { date: last }))];
}

function stationTable(stations, now) {
  function age({ last_data: last }) {
    const seconds = toSeconds(now) - toSeconds(last);
    if (seconds < -CLOCK_SLACK_S) return badge(t("{duration} ahead of the clock", { duration: formatDuration(-seconds) }), "warn");
    return last ? t("{duration} ago", { duration: formatDuration(Math.max(seconds, 0)) }) : "–";
  }
  function resultsAge({ as_of: asOf }) {
    const seconds = asOf ? toSeconds(now) - toSeconds(asOf) : 0;
    return seconds > RECENT_S && h("div", { class: "muted" }, t("judged {duration} ago", { duration: formatDuration(seconds) }));
  }
  return table([
    {
      label: t("Station"), class: "free-text",
      cell: (station) => [h("a", { href: link(station) }, title(station)), " ", station.simulated && badge(t("simulated"), "warn"),
        station.last_data && station.timezone_known === false && badge(t("no time zone"), "warn"),
        h("div", { class: "muted wide-only" }, station.error ?? station.verdict_error ?? station.address)],
    },
    { label: t("State"), cell: (station) => [stateBadge(station.state), h("div", { class: "muted narrow-only" }, age(station))] },
    { label: t("Last data"), class: "wide-only", cell: (station) => h("time", { datetime: station.last_data, title: formatTime(station.last_data, undefined, "full") }, age(station)) },
    { label: t("Now, dBA"), class: "number wide-only", cell: (station) => number(station.LAeq) },
    { label: quantity("Lden"), class: "number wide-only", cell: (station) => h("b", null, number(station.Lden)) },
    { label: t("Coverage"), class: "number wide-only", cell: (station) => percent(station.coverage) },
    { label: BY_RATING, class: "own-line", cell: (station) => [station.conclusion ? verdictBadge(station.conclusion) : "–", resultsAge(station)] },
    { label: t("Excess"), class: "number wide-only", cell: (station) => excessBadge(station.excess, station.verdict) ?? "–" },
    { label: BY_NORM, class: "own-line", cell: sanitaryCell },
  ], stations);
}

export function showOverview(root, visit, server) {
  let answer = { stations: [] };
  let shown = PAGE;
  const search = h("input", { type: "search", class: "grow", placeholder: t("Find a station"), "aria-label": t("Find a station"), oninput: draw });
  const order = select(Object.entries(ORDERS).map(([name, [label]]) => [name, label]), "state", { onchange: draw, "aria-label": t("Order") });
  const [totals, mapBox, list] = [h("div", { class: "stats totals" }), h("div"), h("div", { class: "stack", id: "stations" })];
  const figure = select([["LAeq", t("Now, dBA")], ["Lden", t("Lden of the last seven dates, dBA")]], server.jobs ? "Lden" : "LAeq", { onchange: draw, "aria-label": t("Level on the map") });
  const mapCard = card(null, mapBox, h("div", { class: "toolbar muted" }, stationKeys(), h("span", { class: "grow" }), figure));
  let [map, loading, fitted] = [];
  const week = t("Lden, in dBA, and coverage are for each station's last seven days. The verdicts are those of its report over all its data, and the excess is the greatest by GOST R 53187, in dB.");
  mapCard.hidden = true;
  root.append(h("h1", null, t("Stations")), card(null, totals), mapCard,
    card(null, h("div", { class: "toolbar" }, search, order), list, h("p", { class: "muted" }, week)));

  function drawMap(stations) {
    map.show(stations, (station) => station[figure.value]);
    const placed = stations.filter(isPlaced).map((station) => station.id).sort().join();
    if (placed !== fitted) map.fit();
    fitted = placed;
  }

  function draw() {
    const { stations, now } = answer;
    const count = (test) => stations.filter(test).length;
    fill(totals,
      stat(inContext("count of stations", "Stations"), stations.length, answer.pending > 0 && t("still reading: {count}", { count: answer.pending })),
      stat(inContext("count of stations", "Measuring"), count((station) => ["ok", "warning"].includes(station.state))),
      stat(t("Need attention"), count((station) => station.state !== "ok" && !(server.jobs && station.state === "stopped"))),
      stat(t("Above the limit"), count(isOver)),
      answer.collector?.set_aside > 0 && stat(t("Messages set aside"), answer.collector.set_aside));
    const wanted = search.value.trim().toLowerCase();
    const found = stations
      .filter((station) => [station.id, station.name, station.address].join(" ").toLowerCase().includes(wanted))
      .sort(ORDERS[order.value][1]);
    mapCard.hidden = !stations.some(isPlaced);
    if (!mapCard.hidden) loading ??= stationMap(mapBox, visit, server).then((loaded) => { map = loaded; draw(); });
    if (map) drawMap(found);
    const focused = list.contains(document.activeElement) && document.activeElement.getAttribute("href");
    const nothing = stations.length
      ? t("No station matches.")
      : t("No stations yet. Each appears here with its first message to the collector.");
    fill(list, found.length ? stationTable(found.slice(0, shown), now) : empty(nothing),
      found.length > shown && h("button", { onclick: () => { shown += 5 * PAGE; draw(); } }, t("Show more")));
    if (focused) [...list.querySelectorAll("a")].find((each) => each.getAttribute("href") === focused)?.focus({ preventScroll: true });
  }

  visit.every(() => (answer.stations.length > MOST_FOLLOWED ? 10 : answer.pending ? 1 : 2), async () => {
    answer = await get("/api/stations", { dates: "last" });
    if (!visit.over) draw();
  });
}
