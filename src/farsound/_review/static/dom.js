// Elements and formats. Text only ever enters the page as text nodes.

export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.className = classes.join(" ");
  element.append(...present(children));
  for (const [key, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || key === "list") element.setAttribute(key, value);
    else element[key] = value;
  }
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
export const fill = (element, ...children) => element.replaceChildren(...present(children));
export const note = (text) => h("p.note", {}, text);
export const badge = (text) => h("span.badge", { "data-kind": text }, text);
export const label = (text, ...controls) => h("label", {}, text, controls);

export function button(text, onclick, { key, kind, ...more } = {}) {
  const hint = key && h("kbd", { "aria-hidden": "true" }, key);
  return h(kind ? `button.${kind}` : "button", { type: "button", onclick, ...more }, text, hint);
}

/** Each option is a value, or a value and its text. */
export function select(options, value, onchange, name) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const items = pairs.map(([own, text]) => h("option", { value: own }, text));
  return h(
    "select",
    { value, "aria-label": name, onchange: (e) => onchange?.(e.target.value) },
    items,
  );
}

export function checkbox(text, checked, onchange) {
  const box = h("input", { type: "checkbox", checked, onchange: () => onchange(box.checked) });
  return h("label", {}, box, text);
}

/** A heading that ends in ">" marks a column of numbers. */
export function table(headings, rows) {
  const kinds = headings.map((text) => (text.endsWith?.(">") ? ".number" : ""));
  const head = headings.map((text, i) =>
    h(`th${kinds[i]}`, {}, kinds[i] ? text.slice(0, -1) : text),
  );
  const body = rows.map(({ cells, ...properties }) =>
    h(
      "tr",
      properties,
      cells.map((cell, i) => h(`td${kinds[i]}`, {}, cell)),
    ),
  );
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
}

export const facts = (pairs) =>
  h(
    "dl",
    {},
    pairs
      .filter(([, value]) => value)
      .map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );

/** A pane whose position outlasts the redrawing that follows an edit. */
export const scroller = (name, ...children) => h("div.scroll", { "data-scroll": name }, children);

export const known = (value) => Number.isFinite(value);
export const fixed = (value, digits = 1, unit = "") =>
  known(value) ? value.toFixed(digits) + unit : "";
export function signed(value, digits = 1) {
  const size = fixed(known(value) ? Math.abs(value) : NaN, digits);
  return Number(size) ? (value < 0 ? "−" : "+") + size : size;
}
export const count = (value, noun) =>
  `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
export const sentence = (text) => (text ? text[0].toUpperCase() + text.slice(1) : "");
export const titled = (text) =>
  (text ?? "").toLowerCase().replace(/(^|[ (.-])\p{L}/gu, (c) => c.toUpperCase());

export function short(value, digits = 2) {
  if (!known(value)) return "";
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6);
  return plain ? String(Number(value.toPrecision(digits))) : value.toExponential(digits - 1);
}

export const seconds = (text) => (text ? Date.parse(text) / 1000 : NaN);
export const iso = (time) => new Date(Math.round(time * 1000)).toISOString();
export const dated = (text, length = 21) => (text ?? "").slice(0, length).replace("T", " ");
export const clock = (text) => (text ?? "").slice(11, 22);
export const place = (latitude, longitude, digits = 2) =>
  `${Math.abs(latitude).toFixed(digits)}°${latitude < 0 ? "S" : "N"} ` +
  `${Math.abs(longitude).toFixed(digits)}°${longitude < 0 ? "W" : "E"}`;

/** Imported bulletins may name no region. */
export const regionOf = (event) => titled(event.region) || place(event.latitude, event.longitude);

export function debounced(work, milliseconds) {
  let timer;
  return (...values) => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds, ...values);
  };
}
