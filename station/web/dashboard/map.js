// Stations on a Leaflet map. It has a base map only if the server was given one.
import { h } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { colour } from "/static/charts.js";
import { key, link } from "./parts.js";

const MOST_LABELLED = 150; // more stations in sight are drawn as plain dots
const MOST_NAMED = 12;
const CLOSEST_FIT = 17;

export const stationTitle = (station) => station.name ?? station.id;
export const isOver = (station) => station.verdict === "exceeds" || station.sanitary?.verdict === "exceeds";
export const isPlaced = (station) => station.latitude != null && station.longitude != null;

const toneOf = (station) => (isOver(station) ? "bad" : station.verdict ? "good" : "third");
const needsAttention = (station, server) => station.state !== "ok" && !(server.jobs && station.state === "stopped");

export const stationKeys = () => [
  key("dot bad", t("Above the limit")), key("dot good", t("Within the limit")),
  key("dot", t("No verdict")), key("dot hollow", t("Needs attention"))];

function addBaseMap(L, map, tiles) {
  // Leaflet takes the credit as HTML, and tile servers ask to know which site calls them.
  L.tileLayer(tiles.url, {
    attribution: h("span", null, tiles.credit).innerHTML, referrerPolicy: "strict-origin",
    minZoom: Math.max(tiles.min_zoom - 2, 0), minNativeZoom: tiles.min_zoom, maxNativeZoom: tiles.max_zoom, maxZoom: 20,
  }).addTo(map);
}

/** `show(stations, levelOf)` draws them, each with that level. `fit(bounds)` shows them all, or else those bounds. */
export async function stationMap(element, visit, server) {
  const L = await import("/static/vendor/xstatic-leaflet/leaflet-src.esm.js").catch(() => null);
  if (!L) element.append(h("p", { class: "notice warn" }, t("The map's library could not be loaded. If the program was updated in place, install it again.")));
  if (!L || visit.over) return null;
  element.classList.add("map");
  // An animation that is under way when the view is left would fail.
  const map = L.map(element, { preferCanvas: true, zoomSnap: 0.25, zoomControl: false, zoomAnimation: false, scrollWheelZoom: false, minZoom: 1, maxZoom: 20 });
  visit.keep({ destroy: () => { map.stop(); setTimeout(() => map.remove(), 100); } });
  map.attributionControl.setPrefix("Leaflet");
  map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
  L.control.zoom({ zoomInTitle: t("Zoom in"), zoomOutTitle: t("Zoom out") }).addTo(map);
  const scale = L.control.scale({ imperial: false });
  scale._updateScale = (bar, text, share) => L.Control.Scale.prototype._updateScale.call(scale, bar, text.replace(/k?m$/, (unit) => (unit === "m" ? t("m") : t("km"))), share);
  scale.addTo(map);
  if (server.tiles) addBaseMap(L, map, server.tiles);

  const pins = new Map();
  const dots = L.layerGroup().addTo(map);
  let [shown, isPlacedYet] = [{ stations: [] }, false];
  const place = (station) => [station.latitude, station.longitude];

  // A pin is kept from one second to the next, so that it keeps the keyboard's focus too.
  function drawPin(station, named) {
    if (!pins.has(station.id)) {
      const icon = L.divIcon({ className: "", iconSize: [0, 0], html: h("a", { href: link(station) }, h("b"), h("span")) });
      pins.set(station.id, L.marker(place(station), { icon, keyboard: false, riseOnHover: true }).addTo(map));
    }
    const pin = pins.get(station.id).setLatLng(place(station)).getElement().firstChild;
    const level = shown.levelOf(station);
    pin.className = `pin ${toneOf(station)} ${needsAttention(station, server) ? "hollow" : ""} ${named ? "named" : ""}`;
    pin.firstChild.textContent = level == null ? "" : number(level);
    pin.lastChild.textContent = stationTitle(station);
  }

  function draw() {
    if (!isPlacedYet) return;
    const sight = map.getBounds().pad(0.05);
    const seen = shown.stations.filter((station) => sight.contains(place(station)));
    const labelled = new Set(seen.length > MOST_LABELLED ? [] : seen.map((station) => station.id));
    for (const [id, pin] of pins) if (!labelled.has(id)) { pin.remove(); pins.delete(id); }
    const colours = Object.fromEntries(["bad", "good", "third"].map((tone) => [tone, colour(tone)]));
    dots.clearLayers();
    for (const station of seen) {
      if (labelled.size) drawPin(station, seen.length <= MOST_NAMED);
      else {
        L.circleMarker(place(station), { radius: 4, weight: 1.5, color: colours[toneOf(station)], fillOpacity: needsAttention(station, server) ? 0 : 1 })
          .bindTooltip(() => h("span", null, `${stationTitle(station)}: ${number(shown.levelOf(station))}`))
          .on("click", () => { location.hash = link(station); }).addTo(dots);
      }
    }
  }

  // A phone that is turned keeps everything in sight, unless the user has chosen another view.
  let refit = null;
  function fit(area) {
    const bounds = area ?? L.latLngBounds(shown.stations.map(place));
    const roomForNames = [Math.min(90, element.clientWidth / 4), 40];
    refit = null;
    map.invalidateSize();
    if (!bounds.isValid()) return;
    isPlacedYet = true;
    map.fitBounds(bounds, { padding: area ? [8, 8] : roomForNames, maxZoom: CLOSEST_FIT, animate: false });
    refit = () => fit(area);
  }

  map.on("moveend", draw).on("resize", () => refit?.());
  map.on("dragstart zoomstart", () => { refit = null; }).on("keydown", ({ originalEvent }) => { if (originalEvent.key.startsWith("Arrow")) refit = null; });
  return {
    L, map, fit,
    show(stations, levelOf) {
      shown = { stations: stations.filter(isPlaced), levelOf };
      draw();
    },
  };
}
