// A line through a few labelled points.

const PLOT = { width: 680, height: 360, left: 72, right: 44, top: 44, bottom: 48 };

/** Whole, round values that span these. */
function roundTicks(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = Math.max(1, (most - least) / 6);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.floor(least / step);
  return Array.from({ length: Math.max(2, Math.ceil(most / step) - first + 1) }, (_, index) => (first + index) * step);
}

function drawPlot({ title, x_label: xLabel, y_label: yLabel, dots }) {
  const { width, height, left, right, top, bottom } = PLOT;
  const [xs, ys] = [0, 1].map((axis) => roundTicks(dots.map((dot) => dot[axis])));
  const along = (ticks, from, until) => (value) => from + ((until - from) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const [x, y] = [along(xs, left, width - right), along(ys, height - bottom, top)];
  const figure = (value) => value.toLocaleString("en").replace("-", "−");
  return svg("svg", { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${title}; the table has the figures` },
    ys.map((value) => [
      svg("path", { class: "grid", d: `M${left} ${y(value)}H${width - right}` }),
      svg("text", { x: left - 26, y: y(value), "text-anchor": "end" }, figure(value)),
    ]),
    xs.map((value) => svg("text", { x: x(value), y: height - bottom + 16, "text-anchor": "middle" }, figure(value))),
    svg("text", { class: "axis", x: (left + width - right) / 2, y: height - 10, "text-anchor": "middle" }, xLabel),
    svg("text", { class: "axis", x: 4, y: 10 }, yLabel),
    svg("polyline", { points: dots.map((dot) => `${x(dot[0])},${y(dot[1])}`).join(" ") }),
    dots.map(([across, up, label]) => [
      svg("circle", { cx: x(across), cy: y(up), r: 5 }),
      svg("text", { class: "value", x: x(across), y: y(up) - 15, "text-anchor": "middle" }, label),
    ]),
  );
}
