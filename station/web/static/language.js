// Russian or English: ?lang=, else the last choice, else the browser's.
import { h } from "./dom.js";

const KEY = "station-language";
const wanted = new URLSearchParams(location.search).get("lang") ?? localStorage.getItem(KEY) ?? navigator.language;

export const language = wanted.toLowerCase().startsWith("ru") ? "ru" : "en";
export const locale = language === "ru" ? "ru-RU" : "en-GB";
document.documentElement.lang = language;

export const t = (english, russian) => (language === "ru" ? russian : english);

/** Half away from zero, as the reports round. */
export function rounded(value, decimals = 1) {
  const scale = 10 ** decimals;
  return (Math.sign(value) * Math.round(Number((Math.abs(value) * scale).toFixed(6)))) / scale;
}

/** With the language's decimal sign. A dash for no value. */
export function number(value, decimals = 1) {
  if (!Number.isFinite(value)) return "–";
  return rounded(value, decimals).toFixed(decimals).replace(".", t(".", ",")).replace("-", "−");
}

export function languageSwitch() {
  const choose = (code) => {
    localStorage.setItem(KEY, code);
    const url = new URL(location);
    url.searchParams.delete("lang");
    history.replaceState(null, "", url);
    location.reload();
  };
  return h("div", { class: "segments" }, ["ru", "en"].map((code) =>
    h("button", { type: "button", "aria-pressed": String(code === language), onclick: () => choose(code) },
      code.toUpperCase())));
}
