// Which orders this reader has seen. The browser remembers it for each fleet, also across a reload.

/** What a station has to read again if it changes. Its own acknowledgement is no news. */
const gistOf = ({ id, station, due, state, words }) =>
  JSON.stringify([id, station, due, ["acknowledged", "done"].includes(state) ? "released" : state, words]);

class Seen {
  /** Without a key nothing is stored, and new is what the revision has changed. */
  constructor(key) {
    this.key = key;
    this.gists = null;
  }

  /** To a reader who has never looked, only what the latest revision has changed is new. */
  open(orders) {
    const known = this.stored() ?? this.gists ?? new Set(orders.filter((order) => !order.is_new).map(gistOf));
    this.gists = new Set(orders.map(gistOf).filter((gist) => known.has(gist)));
    if (!this.stored()) this.store();
  }

  isNew(order) {
    return !this.gists.has(gistOf(order));
  }

  add(orders) {
    for (const order of orders) this.gists.add(gistOf(order));
    this.store();
  }

  stored() {
    try {
      const gists = this.key && JSON.parse(localStorage.getItem(this.key));
      return gists ? new Set(gists) : null;
    } catch {
      return null;
    }
  }

  store() {
    try {
      if (this.key) localStorage.setItem(this.key, JSON.stringify([...this.gists]));
    } catch {
      this.key = null; // storage is full or forbidden, so it lasts only as long as the page
    }
  }
}
