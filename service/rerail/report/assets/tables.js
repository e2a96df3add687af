// Tables. A long one shows its first rows and scrolls within itself, so that it never buries what follows.

const MOST_ROWS = 5000;
const collator = new Intl.Collator("en", { numeric: true });

const figureOf = (text) => Number.parseFloat(text.replaceAll(",", "").replace("−", "-")) || 0;

/** The rows of a table, each with its notes. */
const linesOf = (table) => table.rows.map((cells, index) => ({ cells, ...table.notes[index] }));

/** `tools` can draw a column's heading, a row's first cell and its commands in other ways. */
function drawTable(table, lines = linesOf(table), tools = {}) {
  const { columns, first_figure: firstFigure } = table;
  const hasCommands = lines.some((line) => line.commands?.length);
  const classOf = (column, line) =>
    [column >= firstFigure && "figure", line?.alarming?.includes(column) && "alarming"].filter(Boolean).join(" ") || null;
  const drawRow = (line) => html("tr", {},
    line.cells.map((text, column) =>
      html("td", { class: classOf(column, line), "data-label": columns[column] }, (column === 0 && tools.first?.(line)) || text)),
    hasCommands && html("td", { class: "copy" }, drawCommands(line.commands)));
  return html("div", { class: `table scrolls${table.ends_in_prose ? " prose" : ""}`, "data-key": `table ${table.title}` },
    html("table", {},
      html("thead", {}, html("tr", {},
        columns.map((name, column) => filled(html("th", { class: classOf(column) }), ...(tools.head?.(name, column) ?? [{}, [name]]))),
        hasCommands && html("th", { class: "copy" }, "Copy a command"))),
      html("tbody", {}, lines.map(drawRow))),
  );
}

/** One table with its heading. It outlives each view, so a new revision keeps its order and its fold. */
class TableSection {
  constructor(page) {
    this.page = page;
    this.element = html("section", { tabindex: -1 });
    this.isUnfolded = false;
    this.sorting = null;
  }

  /** `lines` are those that the search leaves, of `total`. */
  show(table, lines, total, isAlert) {
    Object.assign(this, { table, lines, total, isAlert });
    this.element.className = `${isAlert ? "alert" : "listing"} ${table.tone}`;
    this.draw();
  }

  draw() {
    const { table, lines, total } = this;
    const sorted = this.sorting ? lines.toSorted(this.comparison()) : lines;
    const firstRows = isNarrow() && !this.isAlert ? Math.ceil(table.first_rows / 2) : table.first_rows;
    const shown = sorted.slice(0, this.isUnfolded ? MOST_ROWS : firstRows);
    const count = shown.length < total ? `${whole(shown.length)} of ${whole(lines.length)}` + (lines.length < total ? " found" : "") : whole(total);
    const signature = JSON.stringify([table.note, table.columns, count, shown, this.sorting, this.isUnfolded]);
    if (signature === this.signature) return;
    this.signature = signature;
    const toggle = () => {
      this.isUnfolded = !this.isUnfolded;
      this.draw();
    };
    const tools = { head: total > 1 ? (name, column) => this.head(name, column) : null, first: (line) => this.first(line) };
    const body = drawTable(table, shown, tools);
    body.classList.toggle("unfolded", this.isUnfolded);
    redraw(this.element,
      heading([html("span", { class: "title" }, table.title), " ", html("span", { class: "total" }, count)], table.note, lines.length > firstRows && foldButton(table.title, this.isUnfolded, lines.length, toggle)),
      body);
  }

  head(name, column) {
    const direction = this.sorting?.column === column ? this.sorting.direction : 0;
    const sort = () => {
      this.sorting = direction < 0 ? null : { column, direction: direction ? -1 : 1 };
      this.draw();
    };
    const state = { 1: "ascending", [-1]: "descending" }[direction];
    return [{ "aria-sort": state }, [html("button", { class: "sort", "data-key": `sort ${column}`, click: sort }, name)]];
  }

  first({ cells: [text], link, trip }) {
    if (link) return html("a", { href: this.page.root + link, "data-key": link }, text);
    return trip && html("button", { class: "link", title: "Show it in the chart", "data-key": trip, click: () => this.page.showTrip(trip) }, text);
  }

  comparison() {
    const { column, direction } = this.sorting;
    const rank = (line) => line.ranks?.[column] ?? (column >= this.table.first_figure ? figureOf(line.cells[column]) : null);
    return (one, other) => direction * (rank(one) == null || rank(other) == null
      ? collator.compare(one.cells[column], other.cells[column])
      : rank(one) - rank(other));
  }
}

/** Makes these the element's children, and moves none that is in place, which would take the focus from it. */
function arrange(element, children) {
  for (const child of [...element.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, index) => element.children[index] === child || element.insertBefore(child, element.children[index] ?? null));
}
