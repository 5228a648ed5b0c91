// The station's health, its instrument, calibrations, alerts and gaps.
import { get } from "/static/api.js";
import { badge, card, fill, h, table } from "/static/dom.js";
import { inContext, number, t } from "/static/language.js";
import { formatDuration, formatTime, toSeconds } from "/static/time.js";
import { empty } from "./parts.js";
import { word } from "./words.js";

const DB = t("dB");
const TONES = {
  ok: "good", synchronised: "good", connected: "good", low: "warn", unsynchronised: "warn", waiting: "warn",
  disconnected: "warn", lost: "bad", blank: "bad", failing: "bad", denied: "bad",
};

const condition = (name) => name && badge(word(name), Object.hasOwn(TONES, name) ? TONES[name] : "");
const amount = (value, decimals, unit) => (value == null ? null : `${number(value, decimals)} ${unit}`);
const facts = (rows) =>
  h("dl", null, rows.filter(([, value]) => value != null).map(([name, value]) => [h("dt", null, name), h("dd", null, value)]));

/** Another sender may put any text here. */
function dueDate(text) {
  const noon = toSeconds(`${text}T12:00Z`);
  return Number.isNaN(noon) ? text : formatTime(noon, "UTC", "date");
}

function healthFacts({ health, missing_records: missing }, zone) {
  if (!health) return empty(t("The station has not reported its health."));
  return facts([
    [t("Reported at"), formatTime(health.time, zone, "full")],
    [inContext("of a station", "Input"), condition(health.input)],
    [t("Clock"), condition(health.clock)],
    [t("Storage"), condition(health.storage)],
    [t("Broker"), condition(health.broker)],
    [t("Free disk"), health.disk_free_mb == null ? null : amount(health.disk_free_mb / 1000, 1, t("GB"))],
    [t("Records not yet sent"), health.backlog],
    [t("Records asked for again"), missing],
    [t("Running for"), health.uptime_s == null ? null : formatDuration(health.uptime_s)],
    [t("Lost since the start"), health.lost_s == null ? null : formatDuration(health.lost_s)],
    [t("Processor"), amount(health.temperature_c, 0, "°C")],
    [t("Next calibration"), dueDate(health.calibration_due)],
  ]);
}

function instrumentFacts(instrument) {
  if (!instrument) return empty(t("No instrument is recorded."));
  return facts([
    [t("Model"), instrument.model],
    [t("Serial number"), instrument.serial_number],
    [t("Class"), instrument.accuracy_class ?? t("none stated: indicative")],
    [t("Driver"), instrument.driver === "file" ? null : instrument.driver],
    [t("Device or file"), instrument.origin],
    [t("Full scale"), amount(instrument.full_scale_db, 2, DB)],
    [inContext("version", "Software"), instrument.software_version],
  ]);
}

function calibrationResult({ passed, adjusted }) {
  if (passed) return badge(t("passed"), "good");
  return adjusted ? badge(t("failed, adjusted"), "warn") : badge(t("failed"), "bad");
}

function lists({ calibrations, alerts, gaps }, { timezone: zone, is_job: isJob }) {
  const when = (name) => ({ label: t("Time"), cell: (row) => formatTime(row[name], zone) });
  const level = (label, name, more = "") => ({ label: `${label}, ${DB}`, class: `number ${more}`, cell: (row) => number(row[name], 2) });
  const listed = (title, rows, none, columns) => card(title, rows.length ? table(columns, rows) : empty(none));
  const length = (gap) => (gap.end ? formatDuration(toSeconds(gap.end) - toSeconds(gap.start)) : badge(t("goes on"), "bad"));
  return [
    listed(t("Calibrations"), calibrations, t("No calibration is recorded."), [
      when("time"),
      level(t("Calibrator"), "reference_db", "wide-only"),
      level(t("Reading"), "measured_db", "wide-only"),
      level(t("Drift"), "drift_db"),
      { label: t("Result"), cell: calibrationResult },
      { label: t("Operator"), class: "wide-only free-text", cell: (row) => row.operator },
    ]),
    // Only a running station records these.
    !isJob && h("div", { class: "grid" },
      listed(t("Alerts"), alerts, t("No alerts."), [
        when("time"),
        { class: "free-text", cell: (alert) => [badge(word(alert.state), alert.active ? "bad" : "good"), " ", alert.message || alert.name] },
      ]),
      listed(t("Gaps"), gaps, t("No gaps."), [
        when("start"),
        { label: inContext("of time, abbreviated", "Length"), class: "number", cell: length },
        { label: t("Reason"), class: "free-text", cell: (gap) => gap.reason },
      ])),
  ];
}

export function showHealth(root, visit, station) {
  return visit.every(10, async () => {
    const report = await get(`${station.api}/health`);
    const { health } = report;
    station.showState(report.state);
    fill(root,
      health?.problems && h("p", { class: `notice ${health.state === "fault" ? "bad" : "warn"}` }, health.problems),
      h("div", { class: "grid" },
        !station.is_job && card(t("Station"), healthFacts(report, station.timezone)),
        card(t("Instrument"), instrumentFacts(report.instrument))),
      lists(report, station));
  });
}
