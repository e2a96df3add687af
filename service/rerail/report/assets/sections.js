// Everything on the page but the chart.

const FIRST_ALERTS = 4;
const FIRST_ROWS = 12;
const MOST_ROWS = 5000;
const unfolded = new Set();

function drawTile({ label, value, note, tone, gauges }) {
  return html("div", { class: `tile ${tone}` },
    html("h2", {}, label),
    value && html("p", { class: "value" }, value),
    note && html("p", { class: "note" }, note),
    gauges.length > 0 && html("dl", {}, gauges.map(drawGauge)),
  );
}

function drawGauge([label, text, share, isAlarming]) {
  const fill = html("span");
  fill.style.width = `${100 * share}%`;
  return html("div", { class: isAlarming && "alarming" },
    html("dt", {}, label),
    html("dd", {}, share != null && html("span", { class: "gauge" }, fill), text),
  );
}

function drawTable({ columns, rows, notes, first_figure: firstFigure, ends_in_prose: endsInProse }) {
  const cells = (tag, texts) =>
    html("tr", {}, texts.map((text, index) => html(tag, { class: index >= firstFigure && "figure" }, text)));
  return html("div", { class: endsInProse ? "table prose" : "table" },
    html("table", {},
      html("thead", {}, cells("th", columns)),
      html("tbody", {}, rows.slice(0, MOST_ROWS).map(([first, ...rest], index) =>
        cells("td", [notes[index]?.link ? html("a", { href: notes[index].link }, first) : first, ...rest])))),
  );
}

/** A long table starts folded, so that it does not push the rest out of sight. On paper it is whole. */
function drawTableSection(table, firstRows, className) {
  const { title, note, rows } = table;
  if (!rows.length) return null;
  const body = drawTable(table);
  const button = html("button", { click: () => fold(unfolded.has(title)) });
  function fold(isFolded) {
    unfolded[isFolded ? "delete" : "add"](title);
    body.querySelectorAll("tbody tr").forEach((row, index) => row.classList.toggle("folded", isFolded && index >= firstRows));
    const all = rows.length > MOST_ROWS ? `the first ${MOST_ROWS} of` : "all";
    button.textContent = isFolded ? `Show ${all} ${rows.length.toLocaleString("en")}` : "Show fewer";
    button.setAttribute("aria-expanded", !isFolded);
  }
  fold(!unfolded.has(title));
  return html("section", { class: className },
    html("div", { class: "heading" }, html("h2", {}, title), html("span", { class: "count" }, note),
      html("div", { class: "tools" }, rows.length > firstRows && button)),
    body,
  );
}

function drawPlotSection(plot) {
  return html("section", {},
    html("div", { class: "heading" }, html("h2", {}, plot.title)),
    html("div", { class: "beside" }, plot.dots.length > 0 && drawPlot(plot), drawTable(plot.table)),
  );
}

function drawInstructions(view, matches) {
  const all = view.instructions.flatMap(([, orders]) => orders).length;
  const stations = view.instructions
    .map(([station, orders]) => [station, orders.filter(([, , , terms]) => !matches || matches(terms))])
    .filter(([, orders]) => orders.length);
  const shown = stations.flatMap(([, orders]) => orders).length;
  const count = all ? (shown < all ? `${shown} of ` : "") + counted(all, "instruction") : "Nothing has to be done differently.";
  return html("section", { class: "instructions" },
    html("div", { class: "heading" }, html("h2", {}, "Instructions"), html("span", { class: "count" }, count),
      html("div", { class: "tools" }, all > 0 && html("button", { click: () => saveInstructions(view) }, "Save as CSV"))),
    html("div", { class: "stations" }, stations.map(drawStationOrders)),
  );
}

function drawStationOrders([station, orders]) {
  return html("article", {}, html("h3", {}, station),
    html("ol", {}, orders.map(([day, clock, words]) =>
      html("li", {}, html("span", { class: "day" }, day), html("time", {}, clock), html("span", {}, words)))),
  );
}

function saveInstructions(view) {
  const href = URL.createObjectURL(new Blob([view.instructions_csv], { type: "text/csv" }));
  html("a", { href, download: "instructions.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
