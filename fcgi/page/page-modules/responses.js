// Stored responses, a row for each URI, which opens to its details and can be purged or refreshed.

import {call, link, underEitherScheme} from "./api.js";
import {details} from "./details.js";
import {actionButton, button, code, html, line, show, span, table} from "./dom.js";
import {count, names, relative, size, sum} from "./format.js";
import {load} from "./places.js";
import {isReadOnly} from "./scope.js";
import {carryOut} from "./sending.js";

function states(variants) {
  const all = [...new Set(variants.map(variant => variant.state))];
  return all.length ? all.map((state, index) => [index > 0 && ", ", span(state, state)])
    : span("quiet", "gone");
}

class Row {
  constructor(uri, variants) {
    this.uri = uri;
    this.opener = button("link opener", code(uri), () => this.toggle(), {"aria-expanded": false});
    this.summary = line("quiet");
    this.state = span("");
    this.stored = span("");
    this.size = span("");
    this.outcome = html("div", {"aria-live": "polite"});
    this.details = line("details");
    this.buttons = [
      variants.some(variant => variant.refreshable) && this.#action("", "Refresh", {refresh: true}),
      this.#action("danger", "Purge", {purge: true}),
    ].filter(Boolean);
    this.describe(variants);
  }

  get isOpen() {
    return this.opener.ariaExpanded === "true";
  }

  describe(variants) {
    const groups = [...new Set(variants.flatMap(variant => variant.groups))];
    const signs = [...new Set(variants.flatMap(variant => variant.private ?? []))];
    show(this.summary, signs.length > 0 && line("invalid", "Private: ", names(signs)),
      variants.length > 1 && count(variants.length, "variant"),
      variants.length > 1 && groups.length > 0 && "; ", names(groups));
    show(this.state, states(variants));
    show(this.stored,
      variants.length > 0 && relative(Math.min(...variants.map(variant => variant.stored_at))));
    show(this.size, size(sum(variants, variant => variant.size)));
    this.isGone = !variants.length;
    this.#allowActions(!this.isGone);
  }

  #allowActions(allowed) {
    this.buttons.forEach(each => each.ariaDisabled = !allowed);
  }

  look() {
    return load(this.details, async () => {
      const answer = await underEitherScheme(this.uri, uri => call(link("details", {uri})));
      this.describe(answer.responses);
      return this.isOpen && details(answer);
    });
  }

  toggle() {
    this.opener.ariaExpanded = !this.isOpen;
    if (this.isOpen)
      this.look();
    else
      load(this.details, async () => null);
  }

  #action(style, label, members) {
    const event = {type: "uri", selectors: [this.uri], ...members};
    const send = () => underEitherScheme(this.uri,
      uri => call("invalidate", {...event, selectors: [uri]}));
    return actionButton(`small ${style}`, label, async () => {
      const place = line("");
      show(this.outcome, place);
      this.#allowActions(false);
      let looked;
      await carryOut(place, event, () => looked = this.look(), send);
      await looked;
      this.#allowActions(!this.isGone);
    }, {"aria-label": `${label} ${this.uri}`});
  }
}

// In a search, which has actions, a lone row starts open.
export function responses(listed, whenEmpty, withActions) {
  const byUri = new Map();
  for (const response of listed)
    byUri.set(response.uri, [...byUri.get(response.uri) ?? [], response]);
  const rows = [...byUri].map(([uri, variants]) => new Row(uri, variants));
  if (withActions && rows.length === 1)
    rows[0].toggle();
  const actions = [span("unseen", "Actions"), row => row.buttons, "buttons"];
  return table([
    ["URI", row => [row.opener, row.summary], "text"],
    ["State", row => row.state],
    ["Stored", row => row.stored, "number"],
    ["Size", row => row.size, "number"],
    ...withActions && !isReadOnly() ? [actions] : [],
  ], rows, whenEmpty, row => [row.outcome, row.details]);
}
