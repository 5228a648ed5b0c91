// The station's health, its instrument, calibrations, alerts and gaps.
import { get } from "/static/api.js";
import { badge, card, fill, h, table } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { formatDuration, formatTime, toSeconds } from "/static/time.js";
import { empty } from "./parts.js";
import { faultTitle, word } from "./words.js";

const DB = t("dB", "дБ");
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
  if (!health) return empty(t("The station has not reported its health.", "Станция не сообщала о своём состоянии."));
  return facts([
    [t("Reported at", "Сообщение от"), formatTime(health.time, zone, "full")],
    [t("Input", "Вход"), condition(health.input)],
    [t("Clock", "Часы"), condition(health.clock)],
    [t("Storage", "Хранилище"), condition(health.storage)],
    [t("Broker", "Брокер"), condition(health.broker)],
    [t("Free disk", "Свободно на диске"), health.disk_free_mb == null ? null : amount(health.disk_free_mb / 1000, 1, t("GB", "ГБ"))],
    [t("Records not yet sent", "Не отправлено записей"), health.backlog],
    [t("Records asked for again", "Запрошено повторно"), missing],
    [t("Running for", "Время работы"), health.uptime_s == null ? null : formatDuration(health.uptime_s)],
    [t("Lost since the start", "Потеряно с запуска"), health.lost_s == null ? null : formatDuration(health.lost_s)],
    [t("Processor", "Процессор"), amount(health.temperature_c, 0, "°C")],
    [t("Next calibration", "Следующая калибровка"), dueDate(health.calibration_due)],
  ]);
}

function instrumentFacts(instrument) {
  if (!instrument) return empty(t("No instrument is recorded.", "Сведений о приборе нет."));
  return facts([
    [t("Model", "Модель"), instrument.model],
    [t("Serial number", "Заводской номер"), instrument.serial_number],
    [t("Class", "Класс"), instrument.accuracy_class ?? t("none stated: indicative", "не указан: ориентировочные данные")],
    [t("Driver", "Драйвер"), instrument.driver],
    [t("Device or file", "Устройство или файл"), instrument.origin],
    [t("Full scale", "Полная шкала"), amount(instrument.full_scale_db, 2, DB)],
    [t("Software", "Версия программы"), instrument.software_version],
  ]);
}

function calibrationResult({ passed, adjusted }) {
  if (passed) return badge(t("passed", "в допуске"), "good");
  return adjusted ? badge(t("failed, adjusted", "вне допуска, настроен"), "warn") : badge(t("failed", "вне допуска"), "bad");
}

function lists({ calibrations, alerts, gaps }, zone) {
  const when = (name) => ({ label: t("Time", "Время"), cell: (row) => formatTime(row[name], zone) });
  const level = (label, name, more = "") => ({ label: `${label}, ${DB}`, class: `number ${more}`, cell: (row) => number(row[name], 2) });
  const listed = (title, rows, none, columns) => card(title, rows.length ? table(columns, rows) : empty(none));
  const length = (gap) => (gap.end ? formatDuration(toSeconds(gap.end) - toSeconds(gap.start)) : badge(t("goes on", "длится"), "bad"));
  return [
    listed(t("Calibrations", "Калибровки"), calibrations, t("No calibration is recorded.", "Калибровок не записано."), [
      when("time"),
      level(t("Calibrator", "Калибратор"), "reference_db", "wide-only"),
      level(t("Reading", "Показание"), "measured_db", "wide-only"),
      level(t("Drift", "Уход"), "drift_db"),
      { label: t("Result", "Итог"), cell: calibrationResult },
      { label: t("Operator", "Оператор"), class: "wide-only free-text", cell: (row) => row.operator },
    ]),
    h("div", { class: "grid" },
      listed(t("Alerts", "Оповещения"), alerts, t("No alerts.", "Оповещений нет."), [
        when("time"),
        { class: "free-text", cell: (alert) => [badge(word(alert.state), alert.active ? "bad" : "good"), " ", faultTitle(alert.name), alert.message || alert.name] },
      ]),
      listed(t("Gaps", "Перерывы"), gaps, t("No gaps.", "Перерывов нет."), [
        when("start"),
        { label: t("Length", "Длит."), class: "number", cell: length },
        { label: t("Reason", "Причина"), class: "free-text", cell: (gap) => gap.reason },
      ])),
  ];
}

export function showHealth(root, visit, station) {
  visit.every(10, async () => {
    const report = await get(`${station.api}/health`);
    const { health } = report;
    station.showState(report.state);
    fill(root,
      health?.problems && h("p", { class: `notice ${health.state === "fault" ? "bad" : "warn"}` },
        h("b", null, (health.faults ?? "").split(",").map(faultTitle)), health.problems),
      h("div", { class: "grid" },
        card(t("Station", "Станция"), healthFacts(report, station.timezone)),
        card(t("Instrument", "Прибор"), instrumentFacts(report.instrument))),
      lists(report, station.timezone));
  });
}
