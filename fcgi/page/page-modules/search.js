// The search form.

import {link} from "./api.js";
import {byId, html, note, onSubmit} from "./dom.js";
import {complete} from "./origins.js";
import {Pages, caveats, load} from "./places.js";
import {responses} from "./responses.js";
import {inScope, outsideScope} from "./scope.js";
import {chosenSite} from "./site.js";

const limit = 20;

const results = (place, query, whenEmpty = "Nothing stored matches") =>
  new Pages(place, link("responses", {...query, limit}), page => [
    caveats(page),
    page.outside_scope ? note("", outsideScope())
      : responses(page.responses, inScope(whenEmpty), true),
  ]);

export class Search {
  constructor() {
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
    this.lists = [results(byId("found"), {private: 1}, "No private response is stored")];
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
    if (byId("search-type").value !== "group") {
      const site = /^([/?]|$)/.test(text) ? chosenSite() : "";
      this.lists = [results(found, {search: site + text})];
      return this.repeat();
    }
    const lists = this.lists = [];
    load(found, async () => {
      // A host that is stored under both schemes is two origins, each with groups of its own.
      const origins = await complete([text]);
      lists.push(...origins.map(origin => results(html("div", {tabindex: -1}), {origin, group},
        origins.length > 1 ? `Nothing matches at ${origin}` : undefined)));
      await Promise.all(lists.map(list => list.load()));
      return lists.map(list => list.place);
    });
  }
}
