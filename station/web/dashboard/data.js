// What a job is made of: its imports, its point, its calibrator checks, and its levels and events as files.
import { follow, get, post, save } from "/static/api.js";
import { badge, card, fill, h, table, toast } from "/static/dom.js";
import { t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { checksCard } from "./checks.js";
import { acceptDrops, bring, filePicker } from "./drop.js";
import { fields, Form, progressBar } from "./form.js";
import { ask, attempt, empty } from "./parts.js";
import { pointFields, zoneField } from "./point.js";

const POINT_KEYS = ["name", "address", "territory", "source", "distance", "height", "latitude", "longitude", "periods"];

/** The heading and the limits follow from the data too, so the whole view is drawn again. */
const redraw = () => dispatchEvent(new HashChangeEvent("hashchange"));

function importsCard(visit, station, imports, takesFiles) {
  const progress = progressBar();
  const change = async (unit, action, body) => {
    await progress.during(t("Working…"), (advance, signal) => follow(post(`${station.api}/imports/${unit.id}/${action}`, body), advance, signal));
    toast(action === "undo" ? t("The import is undone. It can be brought back.") : t("The import is back."));
    if (!visit.over) redraw();
  };
  const name = (unit) => unit.file ?? (unit.kind === "run" ? t("Measured by the station") : t("Earlier data"));
  const undo = (unit) => {
    const reason = h("input", { maxlength: 500 });
    ask(t("Undo {name}?", { name: name(unit) }), [
      h("p", null, t("Its levels and events leave every result. Reports list the change, and it can be brought back.")),
      h("label", { class: "field" }, h("span", null, t("Reason")), reason),
    ], t("Undo the import"), async () => { attempt(() => change(unit, "undo", { reason: reason.value })); });
  };
  const actions = {
    kept: (unit) => h("button", { class: "small", onclick: () => undo(unit) }, t("Undo the import")),
    undone: (unit) => h("button", { class: "small", onclick: () => attempt(() => change(unit, "redo")) }, t("Bring back")),
  };
  const add = (files) => bring(files, station.id);
  const picker = takesFiles && filePicker(t("Add files"), add, { class: "small" });
  if (takesFiles) acceptDrops(visit, add);
  return h("section", { class: "card", id: "imports" },
    h("div", { class: "toolbar" }, h("h2", { class: "grow" }, t("Imports")), picker && [picker.button, picker.input]), progress.element,
    imports.length ? table([
      {
        label: t("File"), class: "free-text",
        cell: (unit) => [name(unit), " ", unit.state !== "kept" && badge(unit.state === "undone" ? t("undone") : t("deleted"), "warn"),
          h("div", { class: "muted" }, [unit.start, unit.end].map((time) => formatTime(time, station.timezone_known ? station.timezone : unit.site.timezone ?? "UTC")).join(" – "))],
      },
      { label: t("Instrument"), class: "free-text wide-only", cell: ({ instrument }) => [instrument.model, instrument.serial_number].filter(Boolean).join(", ") || "–" },
      { label: t("Stored"), class: "wide-only", cell: (unit) => [formatTime(unit.made, station.timezone, "date"), h("div", { class: "muted" }, unit.author)] },
      { label: "", class: "number", cell: (unit) => takesFiles && actions[unit.state]?.(unit) },
    ], imports.toReversed()) : empty(t("No data yet.")));
}

function pointCard(station, offers, readOnly) {
  const values = Object.fromEntries(POINT_KEYS.map((key) => [key, structuredClone(station[key])]));
  const form = new Form({ ...values, timezone: station.timezone_known ? station.timezone : null }, { readOnly });
  const zone = zoneField(form, "timezone", { wide: true, hint: t("It moves day and night, not the data. If the meter's clock was read in a wrong zone, add the file again and replace the import.") });
  return card(t("Point"),
    !station.is_job && !readOnly && h("p", { class: "notice" }, t("This corrects the data stored so far. New data gets the station's own settings.")),
    form.build(pointFields(form, "", offers, { more: zone }), t("Save"), async () => {
      await post(`${station.api}/point`, form.values);
      toast(t("Saved."));
      redraw();
    }));
}

function downloadsCard(station) {
  const form = new Form({ format: "xlsx", step: "minute" });
  const progress = h("span", { class: "muted", role: "status" });
  const download = (what, more) => form.attempt(async () => {
    progress.textContent = t("Working…");
    await save(`${station.api}/export/${what}`, { format: form.values.format, ...more }).finally(() => { progress.textContent = ""; });
  });
  return card(t("Download"), form.build([
    fields(
      form.choice("format", t("Format"), [["xlsx", "XLSX"], ["csv", "CSV"], ["json", "JSON"]]),
      form.choice("step", t("Rows of levels"), [["minute", t("By minutes")], ["hour", t("By hours")], [null, t("As measured")]]),
      form.tick("bands", t("With frequency bands"), { wide: true })),
    h("div", { class: "toolbar" },
      h("button", { type: "button", onclick: () => download("levels", { step: form.values.step, bands: form.values.bands || null }) }, t("Download levels")),
      h("button", { type: "button", onclick: () => download("events") }, t("Download events")), progress),
  ]));
}

export async function showData(root, visit, station) {
  const [server, offers, { imports }] = await Promise.all([get("/api"), get("/api/offers"), get(`${station.api}/imports`)]);
  if (visit.over) return;
  const takesFiles = server.takes_files && !station.readOnly;
  const logs = imports.filter((unit) => unit.kind === "import" && unit.state === "kept");
  fill(root, h("div", { class: "two-sides" },
    h("div", { class: "stack" }, importsCard(visit, station, imports, takesFiles),
      logs.length > 0 && await checksCard(station, logs, offers, !takesFiles), station.last_data && downloadsCard(station)),
    (station.last_data || !station.is_job) && pointCard(station, offers, !takesFiles)));
}
