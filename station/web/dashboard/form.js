// Forms. Controls write into one object of values, and a refusal is shown at the control that it names.
import { fill, h, select } from "/static/dom.js";
import { decimalSign, t } from "/static/language.js";

let lastId = 0;
const newId = () => `part-${++lastId}`;

/** What is not a number goes to the server as it was typed, to be refused and not dropped. */
export function typedNumber(text) {
  const plain = text.replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : text;
}

export const shownNumber = (value) => (typeof value === "number" ? String(value).replace(".", decimalSign) : value);

export class Form {
  /** A path into `values` is written as "instruments.0.model". An empty control gives null. */
  constructor(values, { readOnly = false, onChange = () => {} } = {}) {
    Object.assign(this, { values, readOnly, onChange });
    this.problem = h("p", { class: "notice bad", role: "alert", hidden: true });
    this.status = h("span", { class: "muted", role: "status" });
  }

  get(path) { return path.split(".").reduce((value, key) => value?.[key], this.values); }

  set(path, value) {
    const keys = path.split(".");
    keys.slice(0, -1).reduce((table, key) => (table[key] ??= {}), this.values)[keys.at(-1)] = value;
    this.status.textContent = "";
  }

  /** Set a value, and show it in its control. */
  put(path, value) {
    this.set(path, value ?? null);
    const control = this.element?.elements[path];
    if (control?.type === "checkbox") control.checked = Boolean(value);
    else if (control) control.value = (control.inputMode === "decimal" ? shownNumber(value) : value) ?? "";
  }

  #field(path, label, control, read, { hint, required, wide, onChange }) {
    const note = hint && h("small", { id: newId(), class: "muted" }, hint);
    Object.assign(control, { id: newId(), name: path, disabled: this.readOnly, required: Boolean(required) });
    if (note) control.setAttribute("aria-describedby", note.id);
    control.addEventListener("input", () => this.set(path, read()));
    control.addEventListener("change", () => { this.set(path, read()); onChange?.(read()); this.onChange(path); });
    const caption = h("label", { for: control.id, class: required && "required" }, label);
    const parts = control.type === "checkbox" ? h("div", { class: "tick" }, control, caption) : [caption, control];
    return h("div", { class: `field ${wide ? "wide" : ""}` }, parts, note);
  }

  /** `offers` are values to choose from, beside any other that is typed. */
  text(path, label, { type = "text", placeholder, offers, lines, ...more } = {}) {
    const list = offers && h("datalist", { id: newId() }, offers.map((value) => h("option", { value })));
    const control = h(lines ? "textarea" : "input", {
      type: !lines && type, rows: lines, placeholder, list: list?.id, value: this.get(path) ?? "",
      autocomplete: type === "password" ? "new-password" : "off",
    });
    const field = this.#field(path, label, control, () => control.value.trim() || null, more);
    if (list) field.append(list);
    return field;
  }

  number(path, label, { placeholder, ...more } = {}) {
    const control = h("input", { inputmode: "decimal", autocomplete: "off", placeholder: shownNumber(placeholder), value: shownNumber(this.get(path)) ?? "" });
    return this.#field(path, label, control, () => (control.value.trim() ? typedNumber(control.value.trim()) : null), more);
  }

  /** `options` are [value, label] pairs; a value may be null. A stored value that is not among them is kept. */
  choice(path, label, options, more = {}) {
    const value = this.get(path) ?? options[0][0];
    const all = options.some(([key]) => String(key) === String(value)) ? options : [...options, [value, String(value)]];
    const control = select(all.map(([key, text]) => [String(key ?? ""), text]), String(value ?? ""));
    return this.#field(path, label, control, () => all[control.selectedIndex][0], more);
  }

  tick(path, label, more = {}) {
    const control = h("input", { type: "checkbox", checked: Boolean(this.get(path)) });
    return this.#field(path, label, control, () => control.checked, more);
  }

  /** A list of tables, to which rows can be added. `draw(path, row)` gives the controls of one. */
  rows(path, draw, addLabel, blank = {}) {
    const box = h("div", { class: "stack rows" });
    const change = (list, focused) => {
      this.set(path, list);
      redraw();
      focused().focus();
    };
    const redraw = () => {
      const list = this.get(path) ?? [];
      const add = () => change([...list, structuredClone(blank)], () => box.children[list.length].querySelector("input, select"));
      const remove = (at) => change(list.filter((_, other) => other !== at), () => box.lastChild.firstChild);
      fill(box,
        list.map((row, at) => h("div", { class: "row", "data-path": `${path}.${at}` }, h("div", { class: "fields" }, draw(`${path}.${at}`, row)),
          !this.readOnly && h("button", { type: "button", class: "small", onclick: () => remove(at) }, t("Remove")))),
        !this.readOnly && h("div", null, h("button", { type: "button", class: "small", onclick: add }, addLabel)));
    };
    redraw();
    return box;
  }

  clear() {
    this.problem.hidden = true;
    this.element.querySelectorAll(".refused").forEach((note) => note.remove());
    this.element.querySelectorAll("[aria-invalid]").forEach((control) => control.removeAttribute("aria-invalid"));
  }

  refuse(error) {
    const path = CSS.escape(error.field ?? "");
    const control = error.field && this.element.querySelector(`[name="${path}"], [name^="${path}."]`);
    if (!control) {
      Object.assign(this.problem, { textContent: error.message, hidden: false });
      return this.problem.scrollIntoView({ block: "nearest" });
    }
    const note = h("small", { id: newId(), class: "refused bad-text", role: "alert" }, error.message);
    const exact = control.name === error.field;
    (control.closest(exact ? ".field" : ".fields") ?? control.parentNode).append(note);
    for (let fold = control.closest("details"); fold; fold = fold.parentNode.closest("details")) fold.open = true;
    if (exact) control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-errormessage", note.id);
    return control.focus();
  }

  /** Run an action of the form, one at a time. It may resolve to a few words on its success. */
  async attempt(action) {
    if (this.busy) return;
    this.busy = true;
    this.element.setAttribute("aria-busy", "true");
    this.clear();
    try {
      // A browser gives a date that is half typed as none at all.
      const unfinished = [...this.element.elements].find((control) => control.validity?.badInput);
      if (unfinished) throw Object.assign(new Error(t("Finish this date, or clear it.")), { field: unfinished.name });
      this.status.textContent = (await action()) ?? "";
    } catch (error) {
      if (error instanceof TypeError || error instanceof ReferenceError) reportError(error);
      if (error.name === "AbortError") this.status.textContent = error.message;
      else this.refuse(error);
    }
    this.busy = false;
    this.element.removeAttribute("aria-busy");
  }

  /** With no `label` the form has no button of its own. */
  build(contents, label, submit, ...otherButtons) {
    const onsubmit = (event) => {
      event.preventDefault();
      if (submit) this.attempt(submit);
    };
    this.button = label && !this.readOnly && h("button", { class: "primary" }, label);
    this.element = h("form", { class: "stack", novalidate: true, onsubmit }, contents, this.problem,
      this.button && h("div", { class: "toolbar actions" }, this.button, otherButtons, this.status));
    return this.element;
  }
}

export const fields = (...controls) => h("div", { class: "fields" }, controls);

export const fold = (title, ...contents) => h("details", null, h("summary", null, title), h("div", { class: "stack" }, contents));

/** A bar for one piece of work at a time, with a button that cancels it. */
export function progressBar() {
  const [words, bar] = [h("span", { role: "status" }), h("progress", { class: "grow", max: 1 })];
  let running;
  const element = h("div", { class: "toolbar working", hidden: true }, words, bar,
    h("button", { type: "button", class: "small", onclick: () => running.abort() }, t("Cancel")));
  const advance = (share, note) => {
    bar.value = share;
    if (note) words.textContent = note;
  };
  /** `work(advance, signal)`. Work that is still under way is cancelled. */
  async function during(text, work) {
    running?.abort();
    const mine = (running = new AbortController());
    words.textContent = text;
    bar.setAttribute("aria-label", text);
    bar.removeAttribute("value");
    element.hidden = false;
    try {
      return await work((...told) => mine === running && advance(...told), mine.signal);
    } finally {
      if (mine === running) element.hidden = true;
    }
  }
  return { element, during, cancel: () => running?.abort() };
}
