// The tiles, a plot's section and the timeline.

function drawTile({ label, value, note, tone, gauges = [] }) {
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

function drawPlotSection(plot) {
  return html("section", {},
    heading(plot.title),
    html("div", { class: "beside" }, plot.dots.length > 0 && drawPlot(plot), drawTable(plot.table)),
  );
}

class TimelineSection {
  constructor() {
    const box = html("input", { type: "checkbox", change: () => this.list.classList.toggle("without-routine", box.checked) });
    this.filter = html("label", {}, box, "Without routine");
    this.list = html("ol", { tabindex: 0, "aria-label": "What happened" });
    this.note = html("p", { class: "note" });
    this.element = html("section", { class: "timeline", tabindex: -1 }, heading("What happened", "", this.filter), this.list, this.note);
  }

  show({ timeline, timeline_note: note }) {
    const { scrollTop } = this.list;
    this.filter.hidden = !timeline.some((episode) => episode.is_routine);
    redraw(this.list, timeline.flatMap((episode, index) =>
      [episode.day !== timeline[index - 1]?.day && html("li", { class: "day" }, episode.day), drawEpisode(episode)]));
    this.list.scrollTop = scrollTop;
    this.note.textContent = note;
  }
}

function drawEpisode({ revision, happenings, outcomes, moves, is_routine: isRoutine, commands }) {
  return html("li", { class: isRoutine ? "episode routine" : "episode" },
    happenings.map(([clock, words, by]) =>
      html("p", { class: "happening" }, html("time", {}, clock), " ", html("span", {}, words, by && html("small", {}, ` ·\u00a0${by}`)))),
    html("div", { class: "answer" },
      html("p", {}, html("span", {}, `Revision ${revision}`), drawCommands(commands)),
      outcomes.map((words) => html("p", {}, words)),
      moves.map(([words, worth]) => html("p", { class: "move" }, html("span", {}, words), " ", html("b", {}, worth)))),
  );
}
