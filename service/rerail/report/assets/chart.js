// The chart on screen. It scrolls like any element, but only what is in sight is drawn.

const MOST_PIXELS = 8e6;
const CLOSEST_SCALE = 900 / HOUR;
// The first sheet also holds the heading and the legend, and on a page without orders the figures.
const PAPER = { width: 1040, height: 690, belowLegend: 620, belowFigures: 400 };
const NARROW_HOURS = 7;
const FOLLOWING_PIXELS = 2;

class Chart {
  constructor(onSelect) {
    this.onSelect = onSelect;
    this.lines = [];
    this.selected = null;
    this.glass = html("div", { class: "glass" });
    this.sheet = html("div", { class: "sheet" }, this.glass);
    this.element = html("div", {
      class: "chart", tabindex: 0, role: "application", "aria-describedby": "keys",
      scroll: () => this.drawSoon(),
      click: (event) => this.select(targetOf(event)),
    }, this.sheet);
    this.element.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    new ResizeObserver(() => this.data && this.keepPlace()).observe(this.element);
  }

  get width() { return this.element.clientWidth; }

  get plotWidth() { return Math.max(1, this.width - labelsWidth(this.data, this.width)); }

  get seconds() { return this.plotWidth / this.scale; }

  /** Takes new data or rows, and keeps what is selected, and the hours in sight unless now has moved. */
  show(data, lines, now) {
    const before = this.selected?.bar && this.data.items[this.selected.bar[0]];
    const line = lines.find(({ row }) => row.name === this.selected?.line.row.name);
    Object.assign(this, { data, lines });
    const isSame = ([index]) => data.items[index].title === before?.title && data.items[index].start === before.start;
    this.element.setAttribute("aria-label", `${data.title}, chart`);
    this.sheet.style.height = `${AXIS_HEIGHT + stackRows(lines) + 4}px`;
    this.followNow(now, true);
    this.select(line && { line, bar: line.row.bars.find(isSame) ?? null });
  }

  /** While now is in sight, it keeps its place and the hours pass by. A reader who looks elsewhere is left there. */
  followNow(now, mustDraw = false) {
    const moved = now == null || this.now == null ? 0 : now - this.now;
    if (!mustDraw && Math.abs(moved * this.scale) < FOLLOWING_PIXELS) return;
    if (this.now >= this.start && this.now <= this.start + this.secondsInSight) this.start += moved;
    this.now = now;
    this.keepPlace();
  }

  /** It has no width while one station's orders are shown. */
  keepPlace() {
    if (!this.width) return;
    if (this.scale) this.showFrom(this.start, this.scale);
    else this.goHome();
  }

  /** A narrow screen gets fewer hours, so that the clock and the trains' numbers have room. */
  goHome() {
    const { focus: [start, end], now: madeAt } = this.data;
    const passed = this.now == null || madeAt == null ? 0 : this.now - madeAt;
    const first = isNarrow() && this.now != null ? Math.max(start, this.now - HOUR) : start + passed;
    this.fit(first, first + (isNarrow() ? Math.min(end - start, NARROW_HOURS * HOUR) : end - start));
  }

  fit(start, end) {
    this.showFrom(start, this.plotWidth / (end - start));
  }

  showFrom(start, scale) {
    const span = this.data.end - this.data.start;
    this.scale = clamp(scale, this.plotWidth / span, Math.min(CLOSEST_SCALE, MOST_PIXELS / span));
    this.sheet.style.width = `${this.width - this.plotWidth + Math.floor(span * this.scale)}px`;
    this.element.scrollLeft = (start - this.data.start) * this.scale;
    this.draw();
  }

  /** Zooms about the selected bar, or about a point that is `share` of the way across. */
  zoom(factor, share) {
    const item = this.selected?.bar && this.data.items[this.selected.bar[0]];
    share ??= item ? clamp((item.start - this.start) / this.seconds, 0, 1) : 0.5;
    const fixed = this.start + share * this.seconds;
    this.showFrom(this.start, this.scale * factor);
    this.showFrom(fixed - share * this.seconds, this.scale);
  }

  onWheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const x = event.clientX - this.element.getBoundingClientRect().left - (this.width - this.plotWidth);
    this.zoom(Math.exp(-clamp(event.deltaY, -60, 60) / 200), clamp(x / this.plotWidth, 0, 1));
  }

  select(target) {
    this.selected = target ?? null;
    this.onSelect(this.selected);
    this.draw();
  }

  /** Steps the selection along its row, or to what is nearest in time in another row. */
  move(rows, bars) {
    if (!this.lines.length) return;
    const from = this.selected?.line ?? this.lines.find((line) => line.top >= this.element.scrollTop) ?? this.lines[0];
    const line = this.selected ? this.lines[clamp(this.lines.indexOf(from) + rows, 0, this.lines.length - 1)] : from;
    const [all, current] = [line.row.bars, this.selected?.bar];
    const bar = current && !rows
      ? all[clamp(all.indexOf(current) + bars, 0, all.length - 1)]
      : this.nearest(all, current ? this.data.items[current[0]].start : this.start + this.seconds / 8);
    this.reveal(line, bar);
    this.select({ line, bar });
  }

  nearest(bars, time) {
    const distance = ([index]) => Math.abs(this.data.items[index].start - time);
    return bars.reduce((best, bar) => (best && distance(best) <= distance(bar) ? best : bar), null);
  }

  reveal(line, bar) {
    const { element } = this;
    element.scrollTop = clamp(element.scrollTop, AXIS_HEIGHT + line.top + line.height - element.clientHeight, line.top);
    const item = bar && this.data.items[bar[0]];
    if (item && (item.start < this.start || item.end > this.start + this.seconds)) {
      this.showFrom(item.start - this.seconds / 4, this.scale);
    }
  }

  /** After a search, goes to the nearest hit unless one is in sight. */
  revealHits() {
    this.element.scrollTop = 0;
    const hits = this.lines.flatMap((line) => [...(line.hits ?? [])]);
    const hit = this.lines.every((line) => line.hits) && this.nearest(hits, this.start + this.seconds / 2);
    if (hit) this.reveal(this.lines.find((line) => line.hits.has(hit)), hit);
    this.draw();
  }

  drawSoon() {
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { scrollLeft, scrollTop, clientHeight } = this.element;
    if (!this.width) return;
    this.start = this.data.start + scrollLeft / this.scale;
    const frame = { width: this.width, height: clientHeight, top: scrollTop, start: this.start, scale: this.scale, now: this.now };
    this.glass.replaceChildren(drawWindow(this.data, this.lines, frame, this.selected));
    this.secondsInSight = this.seconds;
  }

  /** Every chosen row over the hours in sight, cut into pages that each have the time axis. */
  pages(firstHeight) {
    const scale = (PAPER.width - labelsWidth(this.data, PAPER.width)) / this.secondsInSight;
    const pages = [];
    for (const line of this.lines) {
      const room = (pages.length > 1 ? PAPER.height : firstHeight) - AXIS_HEIGHT;
      if (!pages.length || line.top + line.height - pages.at(-1)[0].top > room) pages.push([]);
      pages.at(-1).push(line);
    }
    return pages.map((lines) => {
      const { top } = lines[0];
      const height = AXIS_HEIGHT + lines.at(-1).top + lines.at(-1).height - top;
      return drawWindow(this.data, lines, { width: PAPER.width, height, top, start: this.start, scale, now: this.now }, null);
    });
  }
}

const targetOf = (event) => event.target.closest(".mark, .label")?.target;
