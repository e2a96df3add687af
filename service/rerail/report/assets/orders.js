// The order book and the instructions: for all stations or for one, on screen, on paper and as CSV.

const FIRST_ORDERS = 8;
const JUST_DUE_SECONDS = 900; // an order that is due at once must not leave the list before it has been read

class OrdersPanel {
  constructor(page, seen) {
    Object.assign(this, { page, seen, choice: null, isUnfolded: false });
    this.heading = html("h2");
    this.count = html("span", { class: "count", role: "status" });
    this.chooser = html("select", { "aria-label": "Station", change: () => page.chooseStation(this.chooser.value) });
    this.save = html("button", { click: () => this.saveCsv() }, "Save as CSV");
    this.print = html("button", { click: () => page.printOrders() }, "Print");
    this.body = html("div");
    this.element = html("section", { class: "orders", tabindex: -1 },
      html("div", { class: "heading" }, this.heading, this.count, html("div", { class: "tools" }, this.chooser, this.print, this.save)),
      this.body);
  }

  take(view) {
    Object.assign(this, { title: view.title, desk: view.desk, names: new Map(view.desk.stations) });
    this.seen.open(view.desk.book?.orders ?? []);
  }

  /** The id of the station that an address means, by id or by name. */
  stationFor(asked) {
    const fits = ([id, name]) => [id, name].some((each) => folded(each) === folded(asked));
    return this.names.has(asked) ? asked : (this.desk.stations.find(fits)?.[0] ?? asked);
  }

  /** By the name of each choice, its orders at one station or at all. */
  lists(station) {
    const { now } = this.page;
    const here = (list) => (list?.orders ?? []).filter((order) => !station || order.station === station);
    const book = here(this.desk.book);
    const isWithdrawn = (order) => order.state === "withdrawn";
    const isPast = (order) => order.state === "done" || order.due < now;
    const toCome = book.filter((order) => order.due >= now - (this.seen.isNew(order) ? JUST_DUE_SECONDS : 0));
    const open = book.filter((order) => !isWithdrawn(order) && !isPast(order));
    const lists = !this.desk.book ? {} : {
      "To come": toCome,
      Released: open.filter((order) => order.state !== "provisional"),
      New: toCome.filter((order) => this.seen.isNew(order)),
      Withdrawn: book.filter(isWithdrawn),
      Past: book.filter((order) => !isWithdrawn(order) && isPast(order)).reverse(),
    };
    if (this.desk.instructions) lists["This revision"] = here(this.desk.instructions);
    return { lists, open };
  }

  /** For the tile and the bar at the top. */
  counts(station) {
    const { lists, open } = this.lists(station);
    const holds = open.filter((order) => !order.id).length;
    return { open: open.length - holds, holds, released: (lists.Released?.length ?? 0) - holds, unseen: lists.New?.length ?? 0, instructions: lists["This revision"]?.length ?? 0 };
  }

  draw(isWhole = false) {
    const { station, matches } = this.page;
    const { lists } = this.lists(station);
    const choice = this.choice in lists ? this.choice : Object.keys(lists)[0];
    const found = (orders) => orders.filter((order) => !matches || matches(order.terms, [order.words, order.why]));
    this.chosen = found(lists[choice]);
    this.list = choice === "This revision" ? this.desk.instructions : this.desk.book;
    const canFold = !station && this.chosen.length > FIRST_ORDERS;
    const shown = this.chosen.slice(0, isWhole ? Infinity : canFold && !this.isUnfolded ? FIRST_ORDERS : MOST_ROWS);
    const unseen = found(lists.New ?? []);
    const noun = this.desk.book ? "Orders" : "Instructions";
    this.heading.textContent = station ? `${noun} for ${this.names.get(station) ?? station}` : noun;
    this.count.textContent = this.summary(lists[choice].length);
    this.save.disabled = this.print.disabled = !this.chosen.length;
    this.fillChooser();
    const act = (change) => () => {
      change();
      this.page.refresh();
    };
    const chips = Object.entries(lists).map(([name, orders]) =>
      html("button", { "aria-pressed": String(name === choice), "data-key": name, class: name === "New" && unseen.length > 0 && "has-news", click: act(() => (this.choice = name)) },
        name, " ", html("b", {}, whole(found(orders).length))));
    const rows = shown.map((order) => [order, this.stateOf(order), this.list === this.desk.book && unseen.includes(order)]);
    const signature = JSON.stringify([this.title, station, choice, this.page.query, chips.map((chip) => chip.textContent), rows, this.isUnfolded]);
    if (signature === this.signature) return;
    this.signature = signature;
    redraw(this.body,
      this.desk.book && html("div", { class: "choices", role: "group", "aria-label": "Which orders" }, chips,
        unseen.length > 0 && html("button", { class: "seen", "data-key": "seen", click: act(() => this.seen.add(unseen)) }, "Mark as seen")),
      rows.length ? this.drawList(rows, choice) : html("p", { class: "nothing" }, this.whyNone(lists, choice)),
      canFold && html("div", { class: "more" }, foldButton("orders", this.isUnfolded, this.chosen.length, act(() => (this.isUnfolded = !this.isUnfolded)))));
  }

  summary(unsearched) {
    const { open, holds, instructions } = this.counts(this.page.station);
    const all = this.desk.book ? `${whole(open)} open${holds ? ` and ${counted(holds, "hold")}` : ""}` : counted(instructions, "instruction");
    return this.chosen.length < unsearched ? `${all}; the search finds ${whole(this.chosen.length)}` : all;
  }

  whyNone(lists, choice) {
    const { station } = this.page;
    if (station && !this.names.has(station)) return `This fleet has no station “${station}”. Choose one from the list.`;
    if (lists[choice].length) return "The search finds none of them.";
    if (choice === "This revision") return "This revision changes nothing for the stations.";
    return choice === "To come" ? "No order is open." : "There are none.";
  }

  stateOf(order) {
    const isOpen = order.state && !["done", "withdrawn"].includes(order.state);
    return isOpen && order.due < this.page.now ? "was due" : order.state;
  }

  drawList(rows, choice) {
    const { station, query } = this.page;
    const about = [this.title, station ? this.names.get(station) : "all stations", choice.toLowerCase(), query && `search “${query}”`, `as of ${this.page.nowInWords()}`];
    const showsDays = rows.some(([order]) => order.day !== this.page.today());
    const drawRow = ([order, state, isNew], index) => [
      showsDays && order.day !== rows[index - 1]?.[0].day && html("tr", { class: "day" }, html("th", { colspan: 3 }, order.day)),
      html("tr", { class: `order ${state.replace(" ", "-")}${isNew ? " unseen" : ""}` },
        html("td", { class: "due" }, html("time", {}, order.clock)),
        !station && html("td", { class: "where" }, this.names.get(order.station) ?? order.station),
        html("td", { class: "what" },
          html("p", {}, html("span", { class: "words" }, order.words), " ",
            html("span", { class: "state" }, isNew && html("span", { class: "badge new" }, "new"), state && html("span", { class: "badge" }, state))),
          order.id && html("p", { class: "about" },
            html("small", { title: order.why }, html("span", { class: "id" }, order.id), order.why && html("span", { class: "why" }, ` · ${order.why}`)),
            state !== "was due" && drawCommands(order.commands)))),
    ];
    return html("div", { class: `table scrolls${this.isUnfolded && !station ? " unfolded" : ""}`, "data-key": "orders" },
      html("table", {},
        html("thead", {}, html("tr", {}, html("th", { colspan: 3 }, about.filter(Boolean).join(" · ")))),
        html("tbody", {}, rows.map(drawRow))));
  }

  /** Left alone unless it changes, as the reader may have it open. */
  fillChooser() {
    const { lists, open } = this.lists("");
    const counts = new Map();
    for (const { station } of this.desk.book ? open : lists["This revision"]) counts.set(station, (counts.get(station) ?? 0) + 1);
    const options = [["", "All stations"], ...this.desk.stations.map(([id, name]) => [id, counts.has(id) ? `${name} (${counts.get(id)})` : name])];
    if (JSON.stringify(options) !== this.options) this.chooser.replaceChildren(...options.map(([value, name]) => html("option", { value }, name)));
    this.options = JSON.stringify(options);
    if (this.chooser.value !== this.page.station) this.chooser.value = this.page.station;
  }

  saveCsv() {
    const href = URL.createObjectURL(new Blob([this.list.csv_header, ...this.chosen.map((order) => order.csv)], { type: "text/csv" }));
    const name = [this.list === this.desk.book ? "orders" : "instructions", this.title, this.page.station].filter(Boolean).join(" ");
    html("a", { href, download: `${name.replace(/[^\p{L}\p{N}]+/gu, "-")}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
