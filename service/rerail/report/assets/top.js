// The bar that stays in sight: what the page is, how fresh it is, the search, and the way to each part.

class TopBar {
  constructor(page, following) {
    this.title = html("h1");
    this.clock = html("span", { class: "now-is" });
    this.connection = html("span", { class: "connection", role: "status" });
    this.banner = html("p", { class: "banner", role: "alert", hidden: true });
    this.nav = html("nav", { "aria-label": "Parts of the page" });
    this.search = html("input", { type: "search", "aria-label": "Search", input: () => page.searchFor(this.search.value) });
    const home = following?.news && following.data && html("a", { class: "home", href: following.root }, "Fleets");
    this.element = html("header", {}, this.banner,
      html("div", { class: "bar" }, html("div", { class: "name" }, home, this.title), this.nav,
        html("div", { class: "status" }, this.clock, this.connection), this.search));
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target === this.search) return;
      event.preventDefault();
      this.search.focus();
    });
    const keepClear = () => document.documentElement.style.setProperty("--top", `${this.element.offsetHeight}px`);
    new ResizeObserver(keepClear).observe(this.element);
  }

  /** Each part has a `name` and an `element`, and may have a `count` and a `tone`. */
  showParts(parts) {
    this.parts = parts;
    const signature = JSON.stringify(parts.map(({ name, count, tone }) => [name, count, tone]));
    if (signature === this.signature) return;
    this.signature = signature;
    const go = (index) => {
      const { element, focus = element } = this.parts[index];
      element.scrollIntoView();
      focus.focus({ preventScroll: true });
    };
    redraw(this.nav, parts.length > 1 && parts.map(({ name, count, tone }, index) =>
      html("button", { "data-key": name, click: () => go(index) }, name, count > 0 && html("b", { class: tone }, whole(count)))));
  }

  /** `warning` is empty while all is well. */
  showConnection(warning, words) {
    this.banner.hidden = !warning;
    this.connection.dataset.state = warning ? "lost" : "live";
    setText(this.banner, warning);
    setText(this.connection, words);
  }
}

/** A screen reader announces every change, so the same words are not set again. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
