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
