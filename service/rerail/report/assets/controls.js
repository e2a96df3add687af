// The chart with its toolbar, keys, details and tooltip. It outlives each view, so a new revision keeps its state.

const ZOOM_STEP = 1.6;
const ROOMY_BAR_PIXELS = 80;
const KEYS_HELP = "Select a bar for its details. Arrow keys move between bars, + and − zoom, 0 resets, / searches.";

class ChartPanel {
  constructor() {
    this.filters = { changedOnly: false, showExtras: true, byReserve: false };
    this.details = html("div", { class: "details", "aria-live": "polite" });
    this.chart = new Chart((target) => this.details.replaceChildren(...(target ? this.describe(target) : [])));
    this.tooltip = html("div", { class: "tooltip", hidden: true, "aria-hidden": "true" });
    this.heading = html("h2");
    this.count = html("span", { class: "count", role: "status" });
    this.legend = html("div");
    this.paper = html("div", { class: "on-paper" });
    this.changedOnly = this.checkbox("Changed only", "changedOnly");
    this.showExtras = this.checkbox("Extras", "showExtras");
    this.byReserve = this.checkbox("Least reserve first", "byReserve");
    this.reset = html("button", { click: () => this.chart.goHome() });
    const zoom = html("div", { class: "buttons", role: "group", "aria-label": "Zoom" },
      html("button", { "aria-label": "Zoom out", click: () => this.chart.zoom(1 / ZOOM_STEP) }, "−"),
      html("button", { "aria-label": "Zoom in", click: () => this.chart.zoom(ZOOM_STEP) }, "+"),
      this.reset,
      html("button", { click: () => this.chart.fit(this.data.start, this.data.end) }, "All"),
    );
    this.element = html("section", { class: "chart-panel" },
      html("div", { class: "heading" }, this.heading, this.count,
        html("div", { class: "tools" }, this.changedOnly, this.showExtras, this.byReserve, zoom)),
      this.legend, this.chart.element, this.paper, this.details, html("p", { id: "keys" }, KEYS_HELP), this.tooltip,
    );
    this.listen();
  }

  checkbox(words, filter) {
    const change = (event) => {
      this.filters[filter] = event.target.checked;
      this.refresh();
    };
    return html("label", {}, html("input", { type: "checkbox", checked: this.filters[filter], change }), words);
  }

  listen() {
    filled(this.chart.element, {
      keydown: (event) => this.onKey(event),
      pointermove: (event) => this.showTooltip(event),
      pointerdown: () => (this.tooltip.hidden = true),
      pointerleave: () => (this.tooltip.hidden = true),
      scroll: () => (this.tooltip.hidden = true),
    }, []);
    addEventListener("scroll", () => (this.tooltip.hidden = true));
  }

  show(data, matches, now) {
    Object.assign(this, { data, matches });
    this.heading.textContent = data.title;
    this.reset.textContent = data.now == null ? "Reset" : "Now";
    this.changedOnly.hidden = !data.bands.length && !this.filters.changedOnly;
    this.showExtras.hidden = !data.rows.some((row) => row.role === "extra");
    this.byReserve.hidden = !data.rows.some((row) => row.reserve);
    this.legend.replaceChildren(drawLegend(data));
    this.refresh(Number.isFinite(now) ? now : null);
  }

  refresh(now = this.chart.now) {
    const { data } = this;
    const lines = chosenRows(data, this.filters, this.matches);
    const units = (rows) => rows.filter((row) => row.role !== "alert").length;
    const [shown, all] = [units(lines.map((line) => line.row)), units(data.rows)];
    const changed = data.rows.filter((row) => row.is_changed).length;
    this.count.textContent =
      (shown < all ? `${shown} of ` : "") + counted(all, data.row_noun) + (changed ? `, ${changed} changed` : "");
    this.chart.show(data, lines, now);
  }

  search(matches) {
    this.matches = matches;
    this.refresh();
    this.chart.revealHits();
  }

  /** Comes close enough for the bar to have room for its number. */
  showTrip(trip) {
    const { chart, data } = this;
    const isIt = ([index, state]) => data.items[index].trip === trip && state !== "was";
    const find = () => chart.lines.find(({ row }) => row.role !== "extra" && row.bars.some(isIt));
    if (!find() && this.filters.changedOnly) this.changedOnly.click();
    const line = find();
    if (!line) return;
    const bar = line.row.bars.find(isIt);
    const { start, end } = data.items[bar[0]];
    const scale = Math.max(chart.scale, ROOMY_BAR_PIXELS / (end - start));
    chart.showFrom((start + end - chart.plotWidth / scale) / 2, scale);
    chart.select({ line, bar });
    chart.element.focus({ preventScroll: true });
    this.revealSelected();
  }

  /** The panel is no higher than the screen, so the bar and its details are both in sight. */
  revealSelected() {
    const { chart } = this;
    this.element.scrollIntoView({ block: "nearest" });
    if (chart.selected) chart.reveal(chart.selected.line, chart.selected.bar);
  }

  layOutPaper(beginsSheet) {
    this.paper.replaceChildren(...this.chart.pages(beginsSheet ? PAPER.belowLegend : PAPER.belowFigures));
  }

  onKey(event) {
    const { chart } = this;
    const action = {
      ArrowLeft: () => chart.move(0, -1),
      ArrowRight: () => chart.move(0, 1),
      ArrowUp: () => chart.move(-1, 0),
      ArrowDown: () => chart.move(1, 0),
      PageUp: () => chart.move(-15, 0),
      PageDown: () => chart.move(15, 0),
      Home: () => chart.move(0, -Infinity),
      End: () => chart.move(0, Infinity),
      Escape: () => chart.select(null),
      "+": () => chart.zoom(ZOOM_STEP),
      "=": () => chart.zoom(ZOOM_STEP),
      "-": () => chart.zoom(1 / ZOOM_STEP),
      0: () => chart.goHome(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
    if (/^(Arrow|Page|Home|End)/.test(event.key)) this.revealSelected();
  }

  showTooltip(event) {
    // A finger never leaves the bar, so its tooltip would stay. A tap shows the details instead.
    const target = event.pointerType === "mouse" && targetOf(event);
    const { tooltip } = this;
    tooltip.hidden = !target;
    if (!target) return;
    tooltip.replaceChildren(...this.describe(target));
    const below = event.clientY + 18;
    tooltip.style.left = `${clamp(event.clientX + 12, 0, innerWidth - tooltip.offsetWidth - 24)}px`;
    tooltip.style.top = `${below + tooltip.offsetHeight < innerHeight ? below : event.clientY - tooltip.offsetHeight - 12}px`;
  }

  describe({ line: { row }, bar }) {
    const [index, state, remark] = bar ?? [];
    const item = this.data.items[index];
    const badge = { new: "changed", was: "no longer in this roster", broken: "breaks a rule" }[state];
    const facts = item ? item.facts : row.facts;
    return [
      html("p", {}, html("strong", {}, `${row.name}: ${item ? item.title : row.kind}`), badge && html("em", {}, badge)),
      html("dl", {}, facts.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
      html("p", { class: "remark" }, remark),
    ];
  }
}
