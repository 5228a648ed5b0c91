// The last step: the result, what the protocol will warn of, and its files.
import { get, save } from "/static/api.js";
import { card, fill, h, stat } from "/static/dom.js";
import { number, t } from "/static/language.js";
import { complain, keyButton } from "./controls.js";
import { DBA, LAEQ } from "./words.js";

const FORMATS = { pdf: "KeyP", docx: "KeyD", xlsx: "KeyX", html: "KeyH", json: "KeyJ" };

// The protocol's warning has only clause numbers, which few know by heart.
function unrecorded(conditions) {
  const items = conditions.filter(({ status }) => status === "not recorded")
    .map(({ clause, requirement }) => h("li", null, `${clause}: ${requirement}`));
  return items.length > 0 && [h("h2", null, t("Still to record, on the earlier steps")), h("ul", null, items)];
}

export function protocolStep(link) {
  const findings = h("div", { class: "stack", id: "findings" });
  get(`${link.path}/findings`).then((found) => fill(findings,
    h("div", { class: "dials" },
      h("div", null, h("div", { class: "muted" }, `${LAEQ}, ${DBA}`), h("strong", { class: "big" }, number(found.LAeq_rounded, 0))),
      stat(t("Uncertainty"), found.uncertainty_db == null ? "–" : `± ${number(found.uncertainty_db)}`),
      found.LAmax != null && stat(t("LAmax"), number(found.LAmax))),
    found.warnings.map((warning) => h("p", { class: "notice warn" }, warning)),
    unrecorded(found.conditions),
  ), (error) => fill(findings, h("p", { class: "notice bad" }, error.message)));
  // The first document loads the plotting library, which on a slow laptop looks like a freeze.
  const working = h("p", { class: "muted", role: "status", hidden: true }, t("Making the document. The first one takes longer."));
  let underWay = 0;
  async function download(format) {
    working.hidden = ++underWay === 0;
    await save(`${link.path}/protocol.${format}`).catch(complain);
    working.hidden = --underWay === 0;
  }
  const files = Object.entries(FORMATS).map(([format, code]) => keyButton(code, format.toUpperCase(), () => download(format), { class: "primary" }));
  return { element: card(t("Protocol by GOST 20444"), h("div", { class: "keypad" }, files), working, findings) };
}
