// The search form.

import {link} from "./api.js";
import {byId, onSubmit} from "./dom.js";
import {complete} from "./origins.js";
import {Pages, caveats} from "./places.js";
import {responses} from "./responses.js";

const limit = 20;

const results = page => [caveats(page), responses(page.responses, "Nothing stored matches.", true)];

export class Search {
  // `origins` gives those that are known to be stored.
  constructor(origins) {
    this.origins = origins;
    this.pages = null;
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

  repeat() {
    this.pages?.load();
  }

  #fit() {
    const byGroup = byId("search-type").value === "group";
    byId("search-label").textContent = byGroup ? "Origin" : "Path or address";
    byId("search-text").placeholder = byGroup ? "shop.example" : "/product or shop.example/product";
    byId("search-text").required = byGroup;
    byId("search-group").disabled = byId("search-group").parentElement.hidden = !byGroup;
  }

  #run() {
    const text = byId("search-text").value.trim();
    const query = byId("search-type").value === "group"
      ? {origin: complete(text, this.origins()).at(-1), group: byId("search-group").value}
      : {search: text};
    this.pages = new Pages(byId("found"), link("responses", {...query, limit}), results);
    this.pages.load();
  }
}
