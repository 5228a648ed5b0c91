// Trades the token for a session cookie.
import { field, h } from "./dom.js";
import { languageSwitch, t } from "./language.js";

const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
const problem = h("p", { class: "bad-text", role: "alert" });

async function signIn(event) {
  event.preventDefault();
  const headers = { Authorization: `Bearer ${token.value.replace(/[^ -~]/g, "?")}` };
  const response = await fetch("/login", { headers });
  if (response.ok) return location.reload();
  problem.textContent = response.status === 429
    ? t("Too many tries. Wait a minute.")
    : t("Wrong password.");
  token.select();
}

document.querySelector("main").append(
  h("form", { class: "card stack", onsubmit: signIn },
    h("div", { class: "toolbar" }, h("span", { class: "brand grow" }, "Noise Station"), languageSwitch()),
    field(t("Password or token"), token),
    problem,
    h("button", { class: "primary" }, t("Sign in"))));
token.focus();
