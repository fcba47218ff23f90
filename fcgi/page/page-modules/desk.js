// The signed-in page: puts its parts together, and keeps them current.

import {activity} from "./activity.js";
import {call, pause, within} from "./api.js";
import {byId, show} from "./dom.js";
import {Health} from "./health.js";
import {Hits} from "./hits.js";
import {prepareInvalidation} from "./invalidate.js";
import {journal} from "./journal.js";
import {showOrigins} from "./origins.js";
import {Paths} from "./paths.js";
import {Pages, load, renew} from "./places.js";
import {isReadOnly} from "./scope.js";
import {Search} from "./search.js";
import {journalNews} from "./sending.js";
import {chosenSite, linkForSite, offerSites} from "./site.js";

const POLL_MS = 2000;
// The page waits this many times as long as its last look took, so it cannot keep larder busy.
const REST = 20;
const LONGEST_POLL_MS = 60000;
// The counts are asked for when the journal has changed, and otherwise this seldom.
const STATS_MS = 30000;
const TIMEOUT_MS = 15000;

export class Desk {
  constructor(stats) {
    show(byId("desk"), byId("desk-template").content.cloneNode(true));
    this.closed = new AbortController();
    const {signal} = this.closed;
    this.day = byId("activity");
    this.search = new Search();
    this.health = new Health(byId("health"), () => this.search.findPrivate(),
      () => this.look(false));
    this.searchFor = (text, group) => this.search.find(text, group);
    this.paths = new Paths(byId("paths"), this.searchFor);
    this.hits = new Hits(byId("hit-ratio"), byId("missed"), byId("hits-since"));
    this.#openJournal();
    byId("site").onchange = () => {
      this.#openJournal();
      this.paths.trail = null;
      this.look(true);
    };
    byId("event").closest("section").hidden = isReadOnly();
    prepareInvalidation(() => this.search.repeat());
    journalNews.addEventListener("change", () => this.look(true), {signal});
    document.addEventListener("visibilitychange", () => this.health.forget(), {signal});
    this.#showStats(stats, true);
    this.look(true, stats);
    // Health is cheap to ask for, so it does not slow down with the rest.
    this.#poll(() => this.health.check(false), 0);
    this.#poll(() => this.look(false), REST);
    byId("search-text").focus({preventScroll: true});
  }

  #openJournal() {
    this.journal = new Pages(byId("journal"), linkForSite("invalidations", {limit: 8}), journal);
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
    if (asked)
      this.health.check(true);
    return (asked ? load : renew)(this.day, async () => {
      try {
        await within(TIMEOUT_MS, this.#fetchFigures(asked, knownStats));
        this.health.learn({heldUp: this.activity.held_up, failure: null});
      } catch (failure) {
        this.health.learn({failure});
      }
      return this.activity && activity(this.activity);
    });
  }

  async #fetchFigures(asked, knownStats) {
    [this.activity] = await Promise.all(
      [call(linkForSite("activity")), asked ? this.journal.load() : this.journal.renew()]);
    const seen = JSON.stringify(this.activity.periods);
    if (!knownStats && (asked || seen !== this.seen || Date.now() > this.statsAt + STATS_MS))
      this.#showStats(await call(linkForSite("stats")), asked);
    this.seen = seen;
  }

  #showStats(stats, asked) {
    this.statsAt = Date.now();
    this.health.learn({stats});
    if (!chosenSite())
      offerSites(stats.origins.map(({origin}) => origin));
    showOrigins(stats, this.searchFor);
    this.paths.show(stats.origins, asked);
    this.hits.show(asked).catch(failure => this.health.learn({failure}));
  }

  async #poll(act, rest) {
    for (let took = 0; ;) {
      await pause(Math.min(Math.max(POLL_MS, rest * took), LONGEST_POLL_MS)).catch(() => null);
      if (this.closed.signal.aborted)
        return;
      const began = performance.now();
      if (!document.hidden)
        await act();
      took = performance.now() - began;
    }
  }
}
