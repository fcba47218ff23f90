// The signed-in page: puts its parts together, and keeps them current.

import {activity} from "./activity.js";
import {Problem, call, pause} from "./api.js";
import {byId, show} from "./dom.js";
import {fetchHealth, health, outage} from "./health.js";
import {prepareInvalidation} from "./invalidate.js";
import {JOURNAL, journal} from "./journal.js";
import {showOrigins} from "./origins.js";
import {Paths} from "./paths.js";
import {Pages, load, renew} from "./places.js";
import {Search} from "./search.js";
import {journalNews} from "./sending.js";

const POLL_MS = 2000;
// The page waits this many times as long as its last look took, so it cannot keep larder busy.
const REST = 20;
const LONGEST_POLL_MS = 60000;
// The counts are asked for when the journal has changed, and otherwise this seldom.
const STATS_MS = 30000;
const TIMEOUT_MS = 15000;

// A larder that hangs must not go on looking healthy.
async function giveUp() {
  await pause(TIMEOUT_MS);
  throw new Problem({title: "No answer", detail: `nothing came for ${TIMEOUT_MS / 1000} seconds`});
}

export class Desk {
  constructor(stats) {
    show(byId("desk"), byId("desk-template").content.cloneNode(true));
    this.closed = new AbortController();
    this.top = byId("health");
    this.day = byId("activity");
    this.search = new Search(() => this.stats.origins);
    this.searchFor = (text, group) => this.search.find(text, group);
    this.paths = new Paths(byId("paths"), this.searchFor);
    this.journal = new Pages(byId("journal"), JOURNAL, journal);
    prepareInvalidation(() => this.stats.origins, () => this.search.repeat());
    journalNews.addEventListener("change", () => this.look(true), {signal: this.closed.signal});
    this.#showStats(stats, true);
    this.look(true, stats);
    this.#poll();
    byId("search-text").focus({preventScroll: true});
  }

  close() {
    this.closed.abort();
    show(byId("desk"));
  }

  reload() {
    this.look(true);
    this.search.repeat();
  }

  // If the operator has not `asked`, it is done in the background.
  look(asked, knownStats) {
    return (asked ? load : renew)(this.top, async () => {
      try {
        const [state, day] = await Promise.race([giveUp(), Promise.all([
          fetchHealth(), call("activity"), asked ? this.journal.load() : this.journal.renew(),
        ])]);
        const seen = JSON.stringify(day.periods);
        if (!knownStats && (asked || seen !== this.seen || Date.now() > this.statsAt + STATS_MS))
          this.#showStats(await call("stats"), asked);
        this.seen = seen;
        await renew(this.day, async () => activity(day));
        return health(state, day, this.stats, () => this.search.findPrivate());
      } catch (error) {
        return outage(error);
      }
    });
  }

  #showStats(stats, asked) {
    this.stats = stats;
    this.statsAt = Date.now();
    showOrigins(stats, this.searchFor);
    this.paths.show(stats.origins, asked);
  }

  async #poll() {
    for (let took = 0; ;) {
      await pause(Math.min(Math.max(POLL_MS, REST * took), LONGEST_POLL_MS)).catch(() => null);
      if (this.closed.signal.aborted)
        return;
      const began = performance.now();
      if (!document.hidden)
        await this.look(false);
      took = performance.now() - began;
    }
  }
}
