// The API's fixed words in the page's language. A word that is not here is shown as it came.
import { inContext, t } from "/static/language.js";

export const DBA = t("dBA");

export const KINDS = {
  train: t("Train"),
  tram: t("Tram"),
  aircraft: inContext("kind of event", "Aircraft"),
  vehicle: t("Vehicle"),
  other: t("Other"),
};

export const CATEGORIES = {
  passenger: t("passenger"),
  freight: t("freight"),
  emu: t("multiple unit"),
  "high-speed": t("high-speed"),
};

export const PERIODS = { day: t("Day"), evening: t("Evening"), night: t("Night") };

const WORDS = {
  ...KINDS,
  ...CATEGORIES,
  overload: t("overload"),
  under_range: t("under range"),
  calibration: t("calibration"),
  wind: t("wind"),
  rain: t("rain"),
  clock_unsynchronised: t("clock in doubt"),
  sampled: t("sampled Lp"),
  weighting_assumed: t("weighting not confirmed"),
  simulated: t("simulated"),
  estimated_scale: t("estimated scale"),
  calibration_drift: t("calibration drift"),
  silence: t("no signal"),
  dead_sensor: t("dead sensor"),
  invalid_samples: t("invalid samples"),
  retimed: t("re-timed"),
  spread: t("from longer intervals"),
  cut: t("cut by a gap"),
  overlap: t("overlap"),
  background_step: t("background step"),
  gates: t("by track sensors"),
  microphones: t("by two microphones"),
  manual: t("timed by hand"),
  ok: t("in order"),
  waiting: t("waiting"),
  lost: t("lost"),
  blank: t("no signal"),
  synchronised: t("synchronised"),
  unsynchronised: t("not synchronised"),
  unknown: t("unknown"),
  low: t("little space"),
  failing: t("failing"),
  connected: t("connected"),
  disconnected: t("disconnected"),
  denied: t("denies messages"),
  none: t("none"),
  raised: t("raised"),
  cleared: t("cleared"),
};

export const word = (key) => (Object.hasOwn(WORDS, key) ? WORDS[key] : key ?? "–");

export const NO_ZONE_NOTE = t("The station's time zone is not known. Times are UTC, and there are no periods, Lden or reports. Give it on the Data tab, or at a collector to station collect as --timezone.");

export const MEASURED_NOTE = t("Levels are as measured. Excesses and verdicts are those of the report, with its corrections and uncertainty.");

export const NO_LIMITS_NOTE = t("Levels are as measured. There are no verdicts until the station names its kind of territory.");

export const BY_RATING = t("GOST R 53187");

export const BY_NORM = t("Sanitary norm");
