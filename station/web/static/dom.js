// Building pages. Strings always become text nodes, so users' text can never become markup.

const PROPERTIES = new Set(["value", "checked", "selected"]);

const nodes = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

function build(element, attributes, children) {
  element.append(...nodes(children));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (PROPERTIES.has(name)) element[name] = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

/** An element. `onclick` and the like take functions, `style` an object; null and false are left out. */
export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's children. The keyboard's place passes to the like button or link among the new ones. */
export function fill(element, ...children) {
  const focused = document.activeElement;
  const alike = () => [...element.querySelectorAll(focused.tagName)].filter((each) => each.textContent === focused.textContent);
  const at = focused?.matches("button, a") && element.contains(focused) ? alike().indexOf(focused) : -1;
  element.replaceChildren(...nodes(children));
  if (at >= 0) alike()[at]?.focus({ preventScroll: true });
}

export const field = (label, control) => h("label", { class: "field" }, h("span", null, label), control);

/** `options` are [value, label] pairs. */
export const select = (options, value, attributes) =>
  h("select", { ...attributes, value }, options.map(([key, label]) => h("option", { value: key }, label)));

export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", null, title), children);

/** `tone` is "good", "warn", "bad" or nothing. */
export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);

export const stat = (label, value, ...notes) =>
  h("div", { class: "stat" }, h("span", null, label), h("strong", null, value), h("small", null, notes));

/**
 * Each column is {label, cell(row), class}. "number" aligns right. On a phone "wide-only" hides, and "own-line"
 * stands under the others. With the `look` "wrapping", all cells wrap there, each under its label.
 */
export const table = (columns, rows, look = "") =>
  h("div", { class: `scroll ${look}` }, h("table", null,
    h("thead", null, h("tr", null, columns.map((column) => h("th", { class: column.class }, column.label)))),
    h("tbody", null, rows.map((row) =>
      h("tr", null, columns.map((column) => h("td", { class: column.class, "data-label": typeof column.label === "string" && column.label }, column.cell(row))))))));

export function toast(text, tone = "") {
  document.querySelector(".toast")?.remove();
  const note = h("div", { class: `toast ${tone}`, role: "status" }, text);
  (document.querySelector("dialog[open]") ?? document.body).append(note);
  setTimeout(() => note.remove(), tone === "bad" ? 8000 : 3500);
}
