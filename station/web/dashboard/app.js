// The frame and the router. An address is #/ for the overview, #/<station>/<view>?<parameters> for a
// view of one station or job, or #<view>?<parameters> for a view of the whole app.
import { get } from "/static/api.js";
import { badge, fill, h } from "/static/dom.js";
import { languageSwitch, t } from "/static/language.js";
import { alertBanner, watchAlerts } from "./alerts.js";
import { showJobs } from "./jobs.js";
import { showOverview } from "./overview.js";
import { link, stateBadge } from "./parts.js";
import { APP_VIEWS, STATION_VIEWS } from "./views.js";
import { NO_ZONE_NOTE } from "./words.js";

const main = document.querySelector("main");
const trouble = h("div", { class: "notice bad trouble", role: "alert", hidden: true });
const waiting = h("progress", { class: "waiting", "aria-label": t("Working…"), hidden: true });
const menu = h("nav", { class: "menu grow", "aria-label": t("Sections") });
let server;
let current;

/** One view's time on the screen: what it starts ends when the user leaves. */
class Visit {
  #leaving = new AbortController();

  get over() { return this.#leaving.signal.aborted; }
  leave() { this.#leaving.abort(); }

  /** For addEventListener's options, so that a view's keys end with it. */
  get signal() { return this.#leaving.signal; }

  keep(chart) {
    this.#leaving.signal.addEventListener("abort", () => chart.destroy());
    return chart;
  }

  /** Run now, and again `seconds` after each run. A failure stays on the screen until a run succeeds. */
  async every(seconds, refresh, failed = () => {}) {
    if (this.over) return;
    try {
      if (!document.hidden) await refresh();
      trouble.hidden = true;
    } catch (error) {
      if (!this.over) { failed(); showTrouble(error); }
    }
    const wait = typeof seconds === "function" ? seconds() : seconds;
    setTimeout(() => this.every(seconds, refresh, failed), document.hidden ? 1000 : wait * 1000);
  }
}

function showTrouble(error) {
  if (error instanceof TypeError || error instanceof ReferenceError) reportError(error);
  trouble.textContent = error.message;
  trouble.hidden = false;
}

const offered = (views, ...about) => Object.entries(views).filter(([, view]) => view.when?.(...about) ?? true);

function drawMenu(chosen) {
  const home = server.station ? t("Station") : server.jobs ? t("Jobs") : t("Stations");
  fill(menu, [["/", { label: home }], ...offered(APP_VIEWS, server).filter(([, view]) => !view.unlisted)].map(([name, { label, href }]) =>
    h("a", { href: href ?? `#${name}`, "aria-current": name === chosen && "true" }, label)),
  server.read_only && h("span", { class: "badge", title: t("You may look, but not change anything.") }, t("read only")));
}

function heading(station, view) {
  const state = h("span", { hidden: station.is_job }, stateBadge(station.state));
  station.showState = (name) => fill(state, stateBadge(name));
  return [
    h("div", { class: "heading" },
      !server.station && h("a", { href: "#/", class: "muted" }, server.jobs ? t("← All jobs") : t("← All stations")),
      h("div", { class: "toolbar" },
        h("h1", null, station.name ?? station.id), state,
        station.simulated && badge(t("Simulated data"), "warn")),
      h("p", { class: "muted" }, [station.name && station.name !== station.id && !station.is_job && station.id, station.address, station.last_data && station.timezone].filter(Boolean).join(" · "))),
    station.last_data && !station.timezone_known && h("p", { class: "notice warn" }, NO_ZONE_NOTE),
    station.missing_records > 0 && h("p", { class: "notice warn" },
      t("Records that have yet to come from the station: {count}. Results may change.", { count: station.missing_records })),
    h("nav", { class: "tabs" }, offered(STATION_VIEWS, station, server).map(([key, { label }]) =>
      h("a", { href: link(station, key), "aria-current": key === view && "page" }, label))),
  ];
}

async function open(visit) {
  server ??= await get("/api");
  if (!location.hash && server.starts_at_survey) history.replaceState(null, "", "#survey?resume");
  const [path, query] = location.hash.slice(1).split("?");
  const [section, named, wanted] = path.split("/").map(decodeURIComponent);
  const parameters = Object.fromEntries(new URLSearchParams(query));
  const root = h("div", { class: "stack" });
  const [, appView] = offered(APP_VIEWS, server).find(([name, { show }]) => name === section && show) ?? [];
  drawMenu(appView ? section : "/");
  watchAlerts(visit, server, appView ? null : named || server.station);
  if (appView) {
    document.title = `${appView.label} · Noise Station`;
    fill(main, root);
    return appView.show(root, visit, server, parameters);
  }
  const id = named || server.station;
  if (!id) {
    document.title = "Noise Station";
    fill(main, root);
    return server.jobs ? showJobs(root, visit, server) : showOverview(root, visit, server);
  }
  const api = `/api/stations/${encodeURIComponent(id)}`;
  const described = await get(api).catch((error) => {
    if (!visit.over) fill(main); // or the last job would pass for this one
    throw error;
  });
  const station = { ...described, api, readOnly: server.read_only, isAlone: Boolean(server.station) };
  if (visit.over) return undefined;
  const stopped = station.last_data && ["offline", "stopped"].includes(station.state);
  const usual = station.is_job ? (station.last_date ? "reports" : "data") : stopped ? "history" : "live";
  const view = Object.hasOwn(STATION_VIEWS, wanted) ? wanted : usual;
  document.title = `${station.name ?? station.id} · Noise Station`;
  fill(main, heading(station, view), root);
  return STATION_VIEWS[view].show(root, visit, station, parameters);
}

async function route(event) {
  current?.leave();
  const visit = (current = new Visit());
  trouble.hidden = true;
  const slow = setTimeout(() => { if (!visit.over) waiting.hidden = false; }, 400);
  waiting.hidden = true;
  try {
    await open(visit);
    // The link that was followed is gone, and the keyboard would start again from the top.
    if (!visit.over && document.activeElement.matches("body, .tabs a") && event) main.querySelector(".tabs [aria-current]")?.focus({ preventScroll: true });
  } catch (error) {
    if (!visit.over) showTrouble(error);
  }
  clearTimeout(slow);
  if (!visit.over) waiting.hidden = true;
}

document.querySelector(".topbar").append(menu, languageSwitch());
main.before(waiting, trouble, alertBanner);
addEventListener("hashchange", route);
route();
