// The API's fixed words in the page's language. A word that is not here is shown as it came.
import { t } from "/static/language.js";

export const DBA = t("dBA", "дБА");

export const KINDS = {
  train: t("Train", "Поезд"),
  tram: t("Tram", "Трамвай"),
  aircraft: t("Aircraft", "Воздушное судно"),
  vehicle: t("Vehicle", "Автомобиль"),
  other: t("Other", "Прочее"),
};

export const CATEGORIES = {
  passenger: t("passenger", "пассажирский"),
  freight: t("freight", "грузовой"),
  emu: t("multiple unit", "электропоезд"),
  "high-speed": t("high-speed", "высокоскоростной"),
};

export const PERIODS = { day: t("Day", "День"), evening: t("Evening", "Вечер"), night: t("Night", "Ночь") };

const WORDS = {
  ...KINDS,
  ...CATEGORIES,
  overload: t("overload", "перегрузка"),
  under_range: t("under range", "ниже диапазона"),
  calibration: t("calibration", "калибровка"),
  wind: t("wind", "ветер"),
  rain: t("rain", "дождь"),
  clock_unsynchronised: t("clock in doubt", "часы не сверены"),
  sampled: t("sampled Lp", "по отсчётам Lp"),
  simulated: t("simulated", "модель"),
  estimated_scale: t("estimated scale", "шкала не подтверждена"),
  calibration_drift: t("calibration drift", "уход калибровки"),
  silence: t("no signal", "нет сигнала"),
  invalid_samples: t("invalid samples", "негодные отсчёты"),
  retimed: t("re-timed", "время исправлено"),
  spread: t("from longer intervals", "из длинных интервалов"),
  cut: t("cut by a gap", "оборвано"),
  overlap: t("overlap", "наложение"),
  background_step: t("background step", "скачок фона"),
  gates: t("by track sensors", "по путевым датчикам"),
  microphones: t("by two microphones", "по двум микрофонам"),
  manual: t("timed by hand", "по ручной засечке"),
  ok: t("in order", "в порядке"),
  waiting: t("waiting", "ожидание"),
  lost: t("lost", "потерян"),
  blank: t("no signal", "нет сигнала"),
  synchronised: t("synchronised", "синхронизированы"),
  unsynchronised: t("not synchronised", "не синхронизированы"),
  unknown: t("unknown", "неизвестно"),
  low: t("little space", "мало места"),
  failing: t("failing", "ошибки записи"),
  connected: t("connected", "подключён"),
  disconnected: t("disconnected", "нет связи"),
  denied: t("denies messages", "отклоняет сообщения"),
  none: t("none", "нет"),
  raised: t("raised", "возникло"),
  cleared: t("cleared", "снято"),
};

// A station describes its faults in English, with details. These are their names in Russian.
const FAULTS_RU = {
  input_lost: "Нет данных от прибора",
  input_blank: "На входе нет сигнала",
  weather_lost: "Нет данных от метеодатчика",
  gates_lost: "Нет данных от путевых датчиков",
  automatic_gain: "Включена автоматическая регулировка усиления",
  gain_changed: "Усиление изменилось после калибровки",
  calibration_failed: "Последняя проверка калибровки не пройдена",
  calibration_due: "Пора проверить калибровку",
  storage_failing: "Данные не записываются",
  disk_low: "Мало места на диске",
  database_damaged: "Повреждённая база данных отложена",
  clock_unsynchronised: "Часы не синхронизированы",
  broker_unreachable: "Нет связи с брокером",
  broker_denied: "Брокер отклоняет сообщения",
  hot: "Процессор перегрет",
};

/** Nothing in English, where the station's own text says it. */
export const faultTitle = (name) => t("", Object.hasOwn(FAULTS_RU, name) ? `${FAULTS_RU[name]}. ` : "");

export const word = (key) => (Object.hasOwn(WORDS, key) ? WORDS[key] : key ?? "–");

export const NO_ZONE_NOTE = t(
  "The station's time zone is not known. Times are UTC, and there are no periods, Lden or reports. Give --timezone to station collect or station import.",
  "Часовой пояс станции неизвестен. Время указано по UTC; периоды, Lden и отчёты недоступны. Укажите --timezone в station collect или station import.");

export const MEASURED_NOTE = t(
  "Measured levels. The verdict, with corrections and uncertainty, is in the report.",
  "Измеренные уровни. Заключение с учётом коррекций и неопределённости приводится в отчёте.");
