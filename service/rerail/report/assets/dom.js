// Elements are only ever built from names and text nodes, never parsed from markup, so data stays text.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(3)) if (child || child === 0) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const textRuler = document.createElement("canvas").getContext("2d");
textRuler.font = `600 100px ${getComputedStyle(document.body).fontFamily}`;
const textWidths = new Map();

function textWidth(text, size) {
  if (!textWidths.has(text)) {
    textWidths.set(text, textRuler.measureText(text).width / 100);
  }
  return textWidths.get(text) * size;
}

function shortened(text, size, room) {
  if (textWidth(text, size) <= room) return text;
  const letters = [...text];
  return letters.slice(0, Math.max(1, (letters.length * room) / textWidth(text, size) - 1.5)).join("") + "…";
}

const whole = (count) => count.toLocaleString("en");

const isNarrow = () => innerWidth <= 640;

/** Replaces the content. What has the same `data-key` as before keeps the focus and its scroll position. */
function redraw(element, ...children) {
  const keyed = () => [...element.querySelectorAll("[data-key]")];
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
  const boxes = [...element.querySelectorAll(".scrolls")].map((box) => [box.dataset.key, box.scrollLeft, box.scrollTop]);
  element.replaceChildren();
  filled(element, {}, children);
  for (const [key, left, top] of boxes) if (left || top) keyed().find((node) => node.dataset.key === key)?.scrollTo(left, top);
  if (focused) keyed().find((node) => node.dataset.key === focused)?.focus({ preventScroll: true });
}

function heading(title, note, ...tools) {
  return html("div", { class: "heading" }, html("h2", {}, title), note && html("span", { class: "count" }, note),
    tools.some(Boolean) && html("div", { class: "tools" }, tools));
}

function foldButton(key, isUnfolded, total, toggle) {
  return html("button", { class: "fold", "data-key": `fold ${key}`, "aria-expanded": String(isUnfolded), click: toggle },
    isUnfolded ? "Show fewer" : `Show all ${whole(total)}`);
}
