// The search form.

import {link} from "./api.js";
import {byId, html, onSubmit} from "./dom.js";
import {complete} from "./origins.js";
import {Pages, caveats, load} from "./places.js";
import {responses} from "./responses.js";

const limit = 20;

const results = (place, query, whenEmpty = "Nothing stored matches.") =>
  new Pages(place, link("responses", {...query, limit}),
    page => [caveats(page), responses(page.responses, whenEmpty, true)]);

export class Search {
  // `origins` gives those that are known to be stored.
  constructor(origins) {
    this.origins = origins;
    this.lists = [];
    onSubmit("search", () => this.#run());
    byId("search-type").onchange = () => this.#fit();
    this.#fit();
  }

  // By the start of the URI; or with a group, at that origin.
  find(text, group) {
    byId("search-type").value = group === undefined ? "start" : "group";
    byId("search-text").value = text;
    byId("search-group").value = group ?? "";
    this.#fit();
    byId("found").focus({preventScroll: true});
    byId("search").scrollIntoView({block: "nearest"});
    this.#run();
  }

  findPrivate() {
    this.lists = [results(byId("found"), {private: 1}, "No private response is stored.")];
    byId("found").focus({preventScroll: true});
    byId("search").scrollIntoView({block: "nearest"});
    this.repeat();
  }

  repeat() {
    this.lists.forEach(list => list.load());
  }

  #fit() {
    const byGroup = byId("search-type").value === "group";
    byId("search-label").textContent = byGroup ? "Origin" : "Path or address";
    byId("search-text").placeholder = byGroup ? "shop.example" : "/product or shop.example/product";
    byId("search-text").required = byGroup;
    byId("search-group").disabled = byId("search-group").parentElement.hidden = !byGroup;
  }

  #run() {
    const text = byId("search-text").value.trim(), group = byId("search-group").value;
    const found = byId("found");
    const queries = byId("search-type").value === "group"
      ? complete(text, this.origins()).map(origin => ({origin, group})) : [{search: text}];
    if (queries.length === 1) {
      this.lists = [results(found, queries[0])];
    } else {
      // A host that is stored under both schemes is two origins, each with groups of its own.
      this.lists = queries.map(query =>
        results(html("div", {tabindex: -1}), query, `Nothing matches at ${query.origin}.`));
      const places = this.lists.map(list => list.place);
      load(found, async () => places);
    }
    this.repeat();
  }
}
