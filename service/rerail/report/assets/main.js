// Puts the page together: what needs action, then the orders and the timeline, the chart, and the long tables.

const REFRESH_SECONDS = 20; // of the fleet's time, after which what has become past is sorted out again

class Page {
  constructor({ title, following }) {
    Object.assign(this, { title, following, root: following?.root ?? "", view: null, news: null, query: "", matches: null });
    this.top = new TopBar(this, following);
    this.rosters = new ChartPanel();
    this.orders = new OrdersPanel(this, new Seen(following && `rerail seen ${location.pathname}`));
    this.timeline = new TimelineSection();
    this.sections = new Map();
    const part = (name) => html("div", { class: name, tabindex: -1 });
    this.parts = Object.fromEntries(["tiles", "alerts", "desk", "rosters", "plotted", "listings"].map((name) => [name, part(name)]));
    this.subtitle = html("p", { class: "subtitle" });
    this.message = html("p", { class: "message", role: "status" });
    document.body.prepend(this.top.element);
    filled(document.querySelector("main"), {}, [textures(), this.subtitle, this.message, Object.values(this.parts), toast]);
    addEventListener("popstate", () => this.refresh());
    addEventListener("storage", () => this.view?.desk && this.show(this.view));
    addEventListener("beforeprint", () => this.beforePrint());
    addEventListener("afterprint", () => this.afterPrint());
  }

  /** The fleet's, which under the wall clock moves on between revisions. */
  get now() {
    const own = this.view?.chart?.now ?? -Infinity;
    return this.news?.follows_clock ? Math.max(own, seconds() + this.clockOffset) : own;
  }

  today() {
    return Number.isFinite(this.now) && this.view?.chart ? dayLabel(this.view.chart, localTime(this.view.chart, this.now)) : "";
  }

  nowInWords() {
    return this.today() ? `${this.today()} ${clockLabel(localTime(this.view.chart, this.now))}` : "the plan's start";
  }

  show(view) {
    this.view = view;
    document.body.classList.toggle("of-fleet", Boolean(view.chart));
    this.matches = matcherFor(this.query, view);
    if (view.desk) this.orders.take(view);
    this.timeline.show(view);
    redraw(this.parts.plotted, view.plot && drawPlotSection(view.plot));
    arrange(this.parts.rosters, view.chart ? [this.rosters.element] : []);
    this.refresh();
    if (view.chart) this.rosters.show(view.chart, this.matches, this.now);
  }

  showNews(news) {
    const signature = JSON.stringify([news.message, news.alerts, news.tables, news.follows_clock]);
    Object.assign(this, { news, clockOffset: news.clock - seconds() });
    if (signature !== this.newsSignature) this.refresh();
    this.newsSignature = signature;
  }

  showConnection(trouble, since) {
    const { unanswered } = this.news ?? {};
    const shown = this.view ? `What you see is ${this.view.title}` : "What you see";
    const warning = trouble ? `${trouble} since ${this.wallClock(since)}. ${shown}${this.view ? ", and" : ""} may be out of date. Trying again.` : "";
    this.top.showConnection(warning, trouble ? "Out of date" : unanswered ? `Answering ${counted(unanswered, "event")}` : "Live");
  }

  /** In the plan's zone, like every other time on the page. */
  wallClock(time) {
    const options = { hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short" };
    const withDay = seconds() - time > DAY / 2 ? { ...options, day: "numeric", month: "short" } : options;
    const date = new Date(1000 * (time + (this.clockOffset ?? 0)));
    try {
      return date.toLocaleString("en-GB", { ...withDay, timeZone: this.news?.timezone ?? undefined });
    } catch {
      return date.toLocaleString("en-GB", withDay); // the browser does not know the zone
    }
  }

  tick() {
    if (!this.view?.chart || !Number.isFinite(this.now)) return;
    setText(this.top.clock, this.nowInWords());
    this.rosters.chart.followNow(this.now);
    if (Math.abs(this.now - this.refreshedAt) >= REFRESH_SECONDS) this.refresh();
  }

  searchFor(query) {
    Object.assign(this, { query, matches: matcherFor(query, this.view) });
    this.refresh();
    if (this.view?.chart) this.rosters.search(this.matches);
  }

  chooseStation(station) {
    const address = new URL(location);
    if (station) address.searchParams.set("station", station);
    else address.searchParams.delete("station");
    history.pushState(null, "", address);
    this.refresh();
  }

  showTrip(trip) {
    this.top.search.value = "";
    this.searchFor("");
    this.rosters.showTrip(trip);
  }

  /** All but the chart and the timeline, which change only with the view. */
  refresh() {
    const { view, news, parts } = this;
    const asked = new URLSearchParams(location.search).get("station");
    this.station = asked && view?.desk ? this.orders.stationFor(asked) : "";
    this.refreshedAt = this.now;
    document.body.classList.toggle("one-station", Boolean(this.station));
    const counts = view?.desk && this.orders.counts(this.station);
    const name = [this.station && (this.orders.names.get(this.station) ?? this.station), view?.title ?? this.title].filter(Boolean).join(", ");
    document.title = `${this.following && counts?.unseen ? `(${counts.unseen}) ` : ""}${name} · Rerail`;
    setText(this.top.title, view?.title ?? this.title);
    setText(this.top.clock, this.today() && this.nowInWords());
    setText(this.subtitle, view?.subtitle ?? "");
    const message = news?.message || (!view && this.following.data && this.following.first_news.message);
    setText(this.message, message ? `${message} This page keeps asking.` : "");
    this.top.search.hidden = Boolean(view && !view.chart);
    this.top.search.placeholder = (!isNarrow() && view?.chart?.search_hint) || "Search";
    this.showTiles(counts);
    if (view?.desk) this.orders.draw();
    arrange(parts.desk, [view?.desk && this.orders.element, view?.timeline.length && this.timeline.element].filter(Boolean));
    const { alerts, listings } = this.showTables();
    const pressing = alerts.reduce((sum, section) => sum + section.total, 0);
    this.top.showParts(this.station || !view ? [] : [
      pressing && { name: "Action", element: parts.alerts, count: pressing, tone: alerts.some(({ table }) => table.tone === "bad") && "bad" },
      view.desk && { name: view.desk.book ? "Orders" : "Instructions", element: this.orders.element, count: view.desk.book ? counts.open : counts.instructions, tone: counts.unseen > 0 && "new" },
      view.timeline.length && { name: "Timeline", element: this.timeline.element },
      view.chart && { name: "Chart", element: this.rosters.element, focus: this.rosters.chart.element },
      ...listings.map(({ table, element, lines }) => table.short_title && { name: table.short_title, element, count: this.matches ? lines.length : 0 }),
    ].filter(Boolean));
  }

  showTiles(counts) {
    const tiles = [...(this.view?.tiles ?? [])];
    if (this.view?.desk?.book) {
      const note = `${whole(counts.released)} released, ${whole(counts.unseen)} new`;
      tiles.splice(1, 0, { label: "Open orders", value: whole(counts.open), note, tone: counts.unseen ? "news" : "plain" });
    }
    const signature = JSON.stringify(tiles);
    if (signature !== this.tilesSignature) redraw(this.parts.tiles, tiles.map(drawTile));
    this.tilesSignature = signature;
  }

  /** No search hides what needs action on a fleet's page. What no longer needs any goes to the end. */
  showTables() {
    const { view, news, now } = this;
    const found = (lines) => lines.filter((line) => !this.matches || this.matches([...(line.terms ?? []), ...line.cells]));
    const section = (table, lines, total, isAlert) => {
      if (!lines.length) return [];
      if (!this.sections.has(table.title)) this.sections.set(table.title, new TableSection(this));
      this.sections.get(table.title).show(table, lines, total, isAlert);
      return [this.sections.get(table.title)];
    };
    const listing = (table, lines = linesOf(table)) => section(table, found(lines), lines.length, false);
    const isOver = (line) => line.over_at != null && line.over_at < now;
    const pressing = [...(view?.alerts ?? []), ...(news?.alerts ?? [])];
    if (view) pressing.sort((one, other) => (other.tone === "bad") - (one.tone === "bad"));
    const alerts = pressing.flatMap((table) => {
      const lines = linesOf(table).filter((line) => !isOver(line));
      return section(table, view ? lines : found(lines), lines.length, true);
    });
    const listings = [
      ...(view?.tables ?? []).flatMap((table) => listing(table)),
      ...pressing.flatMap((table) => listing({ ...table, title: `${table.title}, past`, tone: "plain", note: "" }, linesOf(table).filter(isOver))),
      ...(news?.tables ?? []).flatMap((table) => listing(table)),
    ];
    arrange(this.parts.alerts, alerts.map(({ element }) => element));
    arrange(this.parts.listings, listings.map(({ element }) => element));
    return { alerts, listings };
  }

  printOrders() {
    document.body.classList.add("only-orders");
    print();
  }

  beforePrint() {
    if (this.view?.desk) this.orders.draw(true);
    if (this.view?.chart && !document.body.matches(".only-orders, .one-station")) this.rosters.layOutPaper(Boolean(this.view.desk));
  }

  afterPrint() {
    document.body.classList.remove("only-orders");
    this.rosters.paper.replaceChildren();
    if (this.view?.desk) this.orders.draw();
  }
}

const dataElement = document.getElementById("data");
const embedded = JSON.parse(dataElement.textContent);
dataElement.remove();
const page = new Page(embedded);
if (embedded.view) page.show(embedded.view);
else page.refresh();
if (embedded.following) new Follower(embedded.following, page).start();
