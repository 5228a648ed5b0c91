// The form of the laboratory file.
import { card, fill, h } from "/static/dom.js";
import { t } from "/static/language.js";
import { fields, fold } from "./form.js";
import { classField } from "./point.js";

const KINDS = [["meter", t("Sound level meter")], ["calibrator", t("Calibrator")], ["other", t("Other")]];

const person = (form, at) => [form.text(`${at}.position`, t("Job title")), form.text(`${at}.name`, t("Full name"))];

const verification = (form, at) => [
  form.text(`${at}.certificate`, t("Certificate of verification"), { required: true }),
  form.text(`${at}.valid_from`, t("Valid from"), { type: "date", required: true }),
  form.text(`${at}.valid_until`, t("Valid until"), { type: "date", required: true }),
];

const instrument = (form, at) => [
  form.choice(`${at}.kind`, t("Kind"), KINDS),
  form.text(`${at}.model`, t("Maker and type"), { required: true }),
  form.text(`${at}.serial_number`, t("Serial number"), { required: true }),
  classField(form, `${at}.accuracy_class`),
  form.tick(`${at}.default`, t("Taken as used when the data name no other"), { wide: true }),
  form.rows(`${at}.verifications`, (inner) => verification(form, inner), t("Add a verification")),
  h("div", { class: "wide" }, fold(t("Own uncertainty"), fields(
    form.number(`${at}.uncertainty`, t("Standard uncertainty, dB"), { hint: t("Of a meter, with k = 1. By default 1.0 for class 1 and 1.5 for class 2.") })))),
];

function logoField(form, file) {
  const shown = h("div", { class: "toolbar" });
  const show = (source) => fill(shown,
    source && h("img", { class: "logo", src: source, alt: t("Logo") }),
    !form.readOnly && h("button", { type: "button", class: "small", name: "logo", onclick: () => input.click() }, t("Choose a logo")),
    source && !form.readOnly && h("button", { type: "button", class: "small", onclick: () => use("") }, t("Remove")));
  const use = (url) => {
    form.attachments = { logo: url.slice(url.indexOf(",") + 1) };
    show(url);
    shown.querySelector("button").focus();
  };
  const input = h("input", {
    type: "file", accept: "image/png, image/jpeg", hidden: true,
    onchange: () => input.files[0] && Object.assign(new FileReader(), { onload: ({ target }) => use(target.result) }).readAsDataURL(input.files[0]),
  });
  show(file.has_logo && `/api/settings/logo?${file.revision}`);
  return h("div", { class: "field wide" }, shown, input);
}

const shortened = (text) => (text.length > 90 ? `${text.slice(0, 90).replace(/\s\S*$/, "")}…` : text);

function checkedFormula(form, at, formulas) {
  const words = h("p", { class: "muted wide" }, formulas[form.get(`${at}.item`)]);
  return [
    form.choice(`${at}.item`, t("Formula"), Object.entries(formulas).map(([name, text]) => [name, shortened(text)]), { wide: true, onChange: (name) => fill(words, formulas[name]) }),
    form.text(`${at}.by`, t("Checked by"), { required: true }),
    form.text(`${at}.date`, t("Date"), { type: "date", required: true }),
    form.text(`${at}.against`, t("Against which copy")),
    words,
  ];
}

export const laboratoryPart = (form, file) => [
  card(t("Letterhead"),
    fields(form.text("name", t("Laboratory and organisation"), { wide: true })),
    fields(form.text("address", t("Address")), form.text("contact", t("Telephone and e-mail")),
      form.text("accreditation", t("Accreditation number")), logoField(form, file))),
  card(t("Who approves"), fields(person(form, "approver"))),
  card(t("Who signs"), form.rows("signers", (at) => person(form, at), t("Add a person"))),
  card(t("Instruments"),
    h("p", { class: "muted" }, t("Keep old certificates: a report takes the one that held on its dates.")),
    form.rows("instruments", (at) => instrument(form, at), t("Add an instrument"), { kind: "meter", verifications: [] })),
  card(t("Checked formulas"),
    h("p", { class: "muted" }, t("A report's annex lists the formulas that were restored or recalled. Record here those that you have compared with your own copy of the standard.")),
    form.rows("checked", (at) => checkedFormula(form, at, file.formulas), t("Add a formula"), { item: Object.keys(file.formulas)[0] })),
];
