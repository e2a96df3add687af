// Draws one window onto the chart: some rows, over some hours. The screen and paper both use it.

const AXIS_HEIGHT = 58;
const RESERVE_WIDTH = 84;

function rowHeight(row) {
  const hasFormer = row.bars.some(([, state]) => state === "was");
  return (row.role === "extra" ? 20 : 32) + (hasFormer ? 15 : 0);
}

/** Gives each chosen row its `top` and `height`, and returns the height of all. */
function stackRows(lines) {
  let top = 0;
  for (const line of lines) {
    Object.assign(line, { top, height: rowHeight(line.row) });
    top += line.height;
  }
  return top;
}

const hasReserves = (chart, width) => width > 640 && chart.rows.some((row) => row.reserve);

const labelsWidth = (chart, width) => (width > 640 ? 156 : 96) + (hasReserves(chart, width) ? RESERVE_WIDTH : 0);

/** The frame has a `width` and `height`, begins at `top` and at the time `start`, and has `scale` pixels a second. */
function drawWindow(chart, lines, frame, selected) {
  const left = labelsWidth(chart, frame.width);
  const end = frame.start + (frame.width - left) / frame.scale;
  const x = (time) => clamp(left + (time - frame.start) * frame.scale, left - 4, frame.width + 4);
  const pen = { chart, ...frame, left, end, x, y: (line) => AXIS_HEIGHT + line.top - frame.top };
  const shown = lines.filter((line) => pen.y(line) + line.height > AXIS_HEIGHT && pen.y(line) < frame.height);
  const axis = drawAxis(pen);
  return svg("svg", { class: "window", width: frame.width, height: frame.height, viewBox: `0 0 ${frame.width} ${frame.height}`, "aria-hidden": "true" },
    axis.behind,
    axis.now,
    shown.map((line) => drawBars(pen, line, selected)),
    svg("rect", { class: "paper", width: left, height: frame.height }),
    shown.map((line) => drawLabel(pen, line, selected)),
    axis.heading,
    svg("path", { class: "rule", d: `M${left - 0.5} 0V${frame.height}M0 ${AXIS_HEIGHT - 0.5}H${frame.width}` }),
  );
}

function drawAxis({ chart, start, end, scale, x, left, width, height, now }) {
  const behind = [];
  const heading = [svg("rect", { class: "paper", width, height: AXIS_HEIGHT })];
  const write = (className, at, y, text) => heading.push(svg("text", { class: className, x: at, y }, text));
  // Under the wall clock, the past grows between revisions.
  const present = (time) => (time >= chart.now ? Math.max(time, now) : time);
  for (const [from, until, label, isShaded] of chart.bands) {
    const [first, last] = [Math.max(left, x(present(from))), x(present(until))];
    if (last <= first) continue;
    const name = label.toLowerCase();
    if (isShaded) behind.push(svg("rect", { class: `shade ${name}`, x: first, width: last - first, height }));
    heading.push(svg("rect", { class: `band ${name}`, x: first, y: 41, width: last - first, height: 17 }));
    if (last - first > textWidth(label, 9.5)) write(`band-name ${name}`, (first + last) / 2, 50, label);
  }
  const clockY = chart.bands.length ? 31 : 45;
  const step = TICK_STEPS.find((seconds) => seconds * scale >= (width > 640 ? 52 : 38));
  for (const { time, local } of step ? localTicks(chart, start, end, step) : []) {
    behind.push(svg("path", { class: "grid", d: `M${Math.round(x(time)) + 0.5} 0V${height}` }));
    if (x(time) > left + 16 && x(time) < width - 16 && step < DAY) write("clock", x(time), clockY, clockLabel(local));
  }
  const stride = Math.ceil(80 / (DAY * scale));
  for (const { time, local } of localTicks(chart, start - DAY, end, stride * DAY)) {
    if (time >= start) behind.push(svg("path", { class: "grid midnight", d: `M${Math.round(x(time)) + 0.5} 0V${height}` }));
    const at = Math.max(left, x(time));
    if (x(time + stride * DAY) - at > 76) write("day", at + 5, clockY - 18, dayLabel(chart, local));
  }
  if (hasReserves(chart, width)) write("column", left - 8, 48, chart.reserve_heading);
  const showsNow = now != null && now >= start && now <= end;
  return { behind, heading, now: showsNow && svg("path", { class: "now", d: `M${x(now)} 0V${height}` }) };
}

function drawBars(pen, line, selected) {
  const { row, hits } = line;
  const isExtra = row.role === "extra";
  const lane = { top: pen.y(line) + (isExtra ? 3 : 8), height: isExtra ? 13 : 20 };
  const formerLane = { top: lane.top + lane.height + 3, height: 12 };
  const marks = [];
  for (const bar of row.bars) {
    const [index, state, , label] = bar;
    const item = pen.chart.items[index];
    if (item.end < pen.start || item.start > pen.end) continue;
    const box = { left: pen.x(item.start), right: pen.x(item.end), ...(state === "was" ? formerLane : lane) };
    const mark = drawMark(item, state, label || item.label, box);
    mark.classList.toggle("faint", Boolean(hits && !hits.has(bar)));
    mark.target = { line, bar };
    marks.push(mark);
    if (selected?.bar === bar && selected.line === line) {
      marks.push(svg("rect", { class: "cursor", x: box.left - 3, y: box.top - 3, width: box.right - box.left + 6, height: box.height + 6, rx: 5 }));
    }
  }
  const divider = svg("path", { class: isExtra ? "grid faint" : "grid", d: `M0 ${pen.y(line) + 0.5}H${pen.width}` });
  return svg("g", { class: `row ${row.role}` }, divider, !isExtra && drawStations(pen, row, lane), marks);
}

/** Where the unit stands, in each gap that has room for the name or else the id. */
function drawStations(pen, row, lane) {
  const items = row.bars.filter(([, state]) => state !== "was").map(([index]) => pen.chart.items[index]);
  const names = [];
  let [from, station] = [pen.left, row.role === "main" && items.find((item) => item.origin)?.origin];
  for (const item of [...items, { start: pen.end, end: pen.end }]) {
    const until = Math.min(pen.width, pen.x(item.start));
    const known = Object.hasOwn(pen.chart.station_names, station) && pen.chart.station_names[station];
    const name = until - from > 20 && [known, station].find((text) => text && textWidth(text, 9.5) + 10 < until - from);
    if (name) names.push(svg("text", { class: "station", x: (from + until) / 2, y: lane.top + lane.height / 2 }, name));
    from = Math.max(from, pen.x(item.end));
    station = station && (item.destination || station);
  }
  return names;
}

function drawLabel(pen, line, selected) {
  const { row } = line;
  const isExtra = row.role === "extra";
  const y = pen.y(line) + (isExtra ? 10 : 18);
  const indent = isExtra ? 32 : 20;
  const showsReserve = row.reserve && hasReserves(pen.chart, pen.width);
  const room = pen.left - indent - 6 - (showsReserve ? RESERVE_WIDTH : 0);
  const name = shortened(row.name, 12, room);
  const rest = room - textWidth(name, 12) - 6;
  const label = svg("g", { class: `label ${row.role}${selected?.line === line ? " selected" : ""}` },
    svg("rect", { y: pen.y(line), width: pen.left, height: line.height }),
    !isExtra && svg("path", { class: "grid", d: `M0 ${pen.y(line) + 0.5}H${pen.left}` }),
    row.is_changed && svg("path", { class: "changed", d: `M${indent - 9} ${y - 4}l4 4-4 4-4-4z` }),
    svg("text", { x: indent, y }, svg("tspan", { class: "name" }, name),
      rest > 24 && svg("tspan", { class: "kind", dx: 6 }, shortened(row.kind, 9.5, rest))),
    showsReserve && drawReserve(row.reserve, pen.left - RESERVE_WIDTH, y),
  );
  label.target = { line, bar: null };
  return label;
}

function drawReserve([type, text, share, isLow], x, y) {
  const width = RESERVE_WIDTH - 10;
  return svg("g", { class: isLow ? "reserve low" : "reserve" },
    svg("text", { x, y: y - 3 }, shortened(`${isLow ? "! " : ""}${type} ${text}`, 9.5, width + 6)),
    svg("rect", { class: "track", x, y: y + 4, width, height: 3, rx: 1.5 }),
    svg("rect", { class: "fill", x, y: y + 4, width: width * share, height: 3, rx: 1.5 }),
  );
}
