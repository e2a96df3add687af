// Keeps a served page up to date. Each answer may come from another replica, which may be starting, behind or cut off.

const POLL_MILLISECONDS = 1000;
const QUICK_RETRY_MILLISECONDS = 250;
const QUICK_RETRIES = 4;
const NEWS_PATIENCE_MILLISECONDS = 2500;
const DATA_PATIENCE_MILLISECONDS = 30_000;
const STALE_SECONDS = 4;
const LATE_DATA_SECONDS = 10;
const CLOCK_SKEW_SECONDS = 60;

const SILENT = "No answer from the service";
const CUT_OFF = "The service has had no contact with Kafka";
const UPGRADED = "The service has run another version";
const NOT_LOADED = "A newer revision has been waiting to be drawn";

const seconds = () => Date.now() / 1000;

/** A tag is a revision and the time at which it was published. Numbers begin anew only if the state is lost. */
function isNewer(tag, known) {
  if (!tag || !known) return Boolean(tag);
  const [[revision, time], [knownRevision, knownTime]] = [tag, known].map((each) => (each.match(/\d+/g) ?? []).map(Number));
  return revision > knownRevision || time > knownTime + (revision < knownRevision ? CLOCK_SKEW_SECONDS : 0);
}

class Follower {
  constructor(following, page) {
    Object.assign(this, { following, page, tag: following.tag, failures: 0, goodAt: seconds(), behindSince: null });
    this.build = following.first_news?.build;
  }

  start() {
    if (this.following.first_news) this.showTrouble(this.take(this.following.first_news));
    addEventListener("online", () => this.poll());
    document.addEventListener("visibilitychange", () => document.hidden || this.poll());
    this.poll();
  }

  async poll() {
    if (this.isPolling) return;
    this.isPolling = true;
    clearTimeout(this.timer);
    const trouble = await (this.following.news ? this.askForNews() : this.askForData()).catch(() => SILENT);
    this.failures = trouble ? this.failures + 1 : 0;
    this.isPolling = false;
    const isWorthHurrying = trouble && this.failures <= QUICK_RETRIES;
    this.timer = setTimeout(() => this.poll(), isWorthHurrying ? QUICK_RETRY_MILLISECONDS : POLL_MILLISECONDS);
    this.showTrouble(trouble);
  }

  showTrouble(trouble) {
    const isLost = trouble && seconds() - this.goodAt > STALE_SECONDS;
    if (isLost && trouble === UPGRADED) location.reload();
    if (isLost) this.page.showConnection(trouble, this.goodAt);
    else if (this.behindSince && seconds() - this.behindSince > LATE_DATA_SECONDS) this.page.showConnection(NOT_LOADED, this.behindSince);
    else if (!trouble) this.page.showConnection(null);
    this.page.tick();
  }

  async askForNews() {
    const response = await fetch(this.following.news, { cache: "no-store", signal: AbortSignal.timeout(NEWS_PATIENCE_MILLISECONDS) });
    return response.ok ? this.take(await response.json()) : SILENT;
  }

  /** Returns what is wrong with this answer, if anything. */
  take(news) {
    if (news.build !== this.build) return news.build ? UPGRADED : SILENT;
    const age = news.current_at == null ? Infinity : news.clock - news.current_at;
    const isCurrent = age <= STALE_SECONDS;
    if (isCurrent || !this.hasNews) this.page.showNews(news);
    if (age < Infinity) this.goodAt = this.hasNews ? Math.max(this.goodAt, seconds() - age) : seconds() - age;
    this.hasNews ||= age < Infinity;
    if (this.following.data && isNewer(news.tag, this.tag)) this.load();
    return isCurrent ? null : CUT_OFF;
  }

  async load() {
    this.behindSince ??= seconds();
    if (this.isLoading) return;
    this.isLoading = true;
    try {
      const response = await this.fetchData();
      const tag = response.headers.get("ETag");
      if (response.ok && isNewer(tag, this.tag)) {
        this.page.show(await response.json());
        Object.assign(this, { tag, behindSince: null });
      }
    } catch {
      // The next news asks for it again.
    }
    this.isLoading = false;
  }

  /** For a page that has only the address of its data. */
  async askForData() {
    const response = await this.fetchData();
    if (!response.ok && response.status !== 304) return SILENT;
    if (response.ok) this.page.show(await response.json());
    Object.assign(this, { tag: response.headers.get("ETag") ?? this.tag, goodAt: seconds() });
    return null;
  }

  fetchData() {
    const headers = this.tag ? { "If-None-Match": this.tag } : {};
    return fetch(this.following.data, { headers, cache: "no-store", signal: AbortSignal.timeout(DATA_PATIENCE_MILLISECONDS) });
  }
}
