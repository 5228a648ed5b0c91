// Predictions: the folder's scenarios, a result, and its noise map under the measured stations.
import { follow, get, post, save, withQuery } from "/static/api.js";
import { colour } from "/static/charts.js";
import { card, fill, h, table } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { stationKeys, stationMap } from "./map.js";
import { attempt, empty, key, quantity } from "./parts.js";
import { block } from "./reports.js";
import { DBA } from "./words.js";

const INDICATORS = ["Lden", "Lnight"];

const address = (file) => withQuery("#scenarios", { file });

function showList(root, server, scenarios) {
  const addExamples = () => attempt(async () => showList(root, server, (await post("/api/scenarios/examples")).scenarios));
  fill(root, h("h1", null, t("Predictions")), card(null,
    scenarios.length ? table([
      { label: t("Scenario"), class: "free-text", cell: ({ file, title }) => h("a", { href: address(file) }, title ?? file) },
      { label: t("File"), class: "free-text muted", cell: ({ file }) => file }], scenarios) : empty(t("There are no scenarios in the app's folder.")),
    h("p", { class: "muted" }, t("A scenario is a TOML file that describes tracks, roads and buildings. Put it in the app's folder, with the files that it names.")),
    !scenarios.length && !server.read_only && h("p", null, h("button", { onclick: addExamples }, t("Add the examples")))));
}

function styleOf({ properties: { kind, fill: paint, verdict } }) {
  if (kind === "band") return { stroke: false, fillColor: paint, fillOpacity: 0.65 };
  if (kind === "limit") return { color: "#16232e", weight: 2, dashArray: "6 4", interactive: false };
  return { color: "#16232e", weight: 0.7, fillColor: verdict === "exceeds" ? colour("bad") : "#8d99a3", fillOpacity: 0.95 };
}

function tipOf({ kind, name, level_db: level, upper_db: upper, from_db: from, to_db: to }) {
  if (kind === "band") return h("span", null, from == null ? `< ${to}` : to == null ? `≥ ${from}` : `${from}–${to}`, ` ${DBA}`);
  return h("span", null, name && `${name}: `, t("{level} dBA, and {upper} with uncertainty", { level: number(level), upper: number(upper) }));
}

async function showMap(element, visit, server, features) {
  let [drawn, layer, indicator, stations] = [null, null, INDICATORS[0], []];
  const [box, scale, note] = [h("div", { class: "tall" }), h("span", { class: "scale bands" }), h("p", { class: "muted" })];
  const buttons = INDICATORS.map((name) => h("button", { onclick: () => draw(name) }, quantity(name)));
  const shown = h("input", { type: "checkbox", checked: true, onchange: () => draw(indicator) });
  fill(element, card(null,
    h("div", { class: "toolbar" }, h("div", { class: "segments" }, buttons), h("label", null, shown, " ", t("Calculated levels")), h("span", { class: "grow" }), scale, h("span", { class: "muted" }, DBA)),
    box, h("div", { class: "toolbar muted" }, key("contour", t("The limit, with uncertainty")), key("solid bad", t("Building above the limit")), stationKeys()), note));
  drawn = await stationMap(box, visit, server);

  function draw(name) {
    indicator = name;
    if (!drawn) return;
    buttons.forEach((button, at) => button.setAttribute("aria-pressed", INDICATORS[at] === name));
    const own = features.filter(({ properties }) => properties.indicator === name);
    layer?.remove();
    layer = drawn.L.geoJSON(own, { style: styleOf }).bindTooltip(({ feature }) => tipOf(feature.properties), { sticky: true });
    if (shown.checked) layer.addTo(drawn.map);
    fill(scale, own.map(({ properties }) => properties).filter(({ kind, from_db: from }) => kind === "band" && from != null)
      .map(({ from_db: from, fill: paint }) => h("span", { style: { background: paint, color: from >= 70 ? "#fff" : "#16232e" } }, from)));
    drawn.show(stations, (station) => station[indicator]);
    note.textContent = t("A station shows its level as measured over its last seven dates, with no corrections. Its colour is its report's verdict.");
  }

  if (!drawn) return;
  drawn.fit(drawn.L.geoJSON(features).getBounds());
  draw(indicator);
  let pending = 1;
  visit.every(() => (pending ? 1 : 30), async () => {
    ({ stations, pending } = await get("/api/stations", { dates: "last" }));
    if (!visit.over) drawn.show(stations, (station) => station[indicator]);
  });
}

export async function showScenarios(root, visit, server, { file }) {
  const { scenarios } = await get("/api/scenarios");
  if (!file) return showList(root, server, scenarios);
  const [bar, mapBox] = [h("progress", { "aria-label": t("Calculating…") }), h("div")];
  const actions = h("div", { class: "toolbar" }, h("h1", { class: "long-title" }, scenarios.find((each) => each.file === file)?.title ?? file));
  const body = h("div", { class: "stack" }, card(null, h("div", { class: "toolbar" }, t("Calculating…"), bar)));
  fill(root, h("div", null, h("a", { href: address(), class: "muted" }, t("← All scenarios")), actions), body);
  const result = await follow(get("/api/scenarios/result", { file }), (share) => { if (share) bar.value = share; }, visit.signal).catch((error) => error);
  if (visit.over) return undefined;
  if (result instanceof Error) return fill(body, h("p", { class: "notice bad", role: "alert" }, result.message));
  actions.append(...["pdf", "docx", "xlsx", "html"].map((format) =>
    h("button", { class: format === "pdf" && "primary", onclick: () => attempt(() => save(`/api/scenarios/documents/${result.document}`, { format })) }, format.toUpperCase())));
  fill(body, result.features && mapBox,
    result.kind === "map" && !result.features && h("p", { class: "notice" }, t("A site plan in plain metres has no place on the map. The document shows it.")),
    h("section", { class: "card", id: "prediction" }, result.blocks.map(block), h("p", { class: "muted" }, t("These are calculated levels, partly by restored or recalled formulas. The document marks those, and shows every term."))));
  return result.features && showMap(mapBox, visit, server, result.features);
}
