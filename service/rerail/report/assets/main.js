// Puts the page together and, when it is served, keeps it up to date.

const POLL_MILLISECONDS = 3000;
const PATIENCE_MILLISECONDS = 30_000;

const embedded = JSON.parse(document.getElementById("data").textContent);
const slots = { title: html("div"), above: html("div"), instructions: html("div"), below: html("div") };
const connection = html("p", { class: "connection", role: "status" });
let current;
const panel = new ChartPanel((matches) =>
  slots.instructions.replaceChildren(current.instructions ? drawInstructions(current, matches) : ""));

function show(view) {
  current = view;
  document.title = `${view.title} · Rerail`;
  slots.title.replaceChildren(html("h1", {}, view.title), html("p", {}, view.subtitle));
  slots.above.replaceChildren(html("div", {},
    html("div", { class: "tiles" }, view.tiles.map(drawTile)),
    view.alerts.map((table) => drawTableSection(table, FIRST_ALERTS, "alert")),
  ));
  slots.below.replaceChildren(html("div", {},
    view.plot && drawPlotSection(view.plot),
    view.tables.map((table) => drawTableSection(table, FIRST_ROWS)),
  ));
  if (view.chart) panel.show(view.chart);
}

async function follow(address, tag) {
  try {
    const headers = tag ? { "If-None-Match": tag } : {};
    const response = await fetch(address, { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MILLISECONDS) });
    if (response.status !== 304) {
      if (!response.ok) throw new Error(`status ${response.status}`);
      const view = await response.json();
      if (JSON.stringify(view) !== JSON.stringify(current)) show(view);
      tag = response.headers.get("ETag");
    }
    showConnection("live", "Following new revisions");
  } catch {
    showConnection("lost", "No answer from the service: this may be out of date");
  }
  setTimeout(follow, POLL_MILLISECONDS, address, tag);
}

function showConnection(state, words) {
  if (connection.dataset.state === state) return;
  connection.dataset.state = state;
  connection.textContent = words;
}

filled(document.querySelector("main"), {}, [
  textures(), html("header", {}, slots.title, connection),
  slots.above, embedded.view?.chart && panel.element, slots.instructions, slots.below,
]);
const { first_news: news } = embedded.following ?? {};
show(embedded.view ?? { title: embedded.title, subtitle: news.message, tiles: [], alerts: news.alerts, tables: news.tables });
if (embedded.following?.data) follow(embedded.following.data);
