// Which paths hold the bytes, as bars that open level by level.

import {call, link, underEitherScheme} from "./api.js";
import {button, code, html, line, note, quiet, span, svg} from "./dom.js";
import {count, number, size, sum} from "./format.js";
import {responsesOf} from "./origins.js";
import {explain, load, renew} from "./places.js";
import {inScope} from "./scope.js";

const BARS = 8;
// A lone origin is opened unasked only if that is quick.
const FEW_RESPONSES = 2000;
const ALL_ROWS = 10000000;

function bar({label, responses, bytes, act, title}, most) {
  const parts = [
    span("name", label),
    span("quiet", count(responses, "response")),
    span("bytes", size(bytes)),
    svg("svg", {"aria-hidden": true},
      svg("rect", {width: `${100 * bytes / (most || 1)}%`, height: "100%", rx: 2})),
  ];
  return html("li", {}, act ? button("bar", parts, act, {title}) : line("bar rest", parts));
}

function bars(paths, total) {
  const shown = paths.slice(0, BARS);
  const rest = {
    label: "All others",
    responses: total.responses - sum(shown, path => path.responses),
    bytes: total.bytes - sum(shown, path => path.bytes),
  };
  const rows = rest.responses ? [...shown, rest] : shown;
  const most = Math.max(...rows.map(row => row.bytes));
  return rows.length ? html("ul", {class: "bars"}, rows.map(row => bar(row, most)))
    : quiet(inScope("Nothing is stored here"));
}

export class Paths {
  constructor(place, searchFor) {
    this.place = place;
    this.searchFor = searchFor;
    this.origins = [];
    this.trail = null; // an origin with its slash, and then each segment
  }

  // Counting beneath an origin reads rows, so it is repeated only when the operator `asked`.
  show(origins, asked) {
    this.origins = origins;
    if (!this.trail) {
      const isSmall = origins.length === 1 && responsesOf(origins[0]) <= FEW_RESPONSES;
      this.trail = isSmall ? [`${origins[0].origin}/`] : [];
    }
    if (asked || !this.trail.length)
      return (asked ? load : renew)(this.place, () => this.#level());
  }

  #go(trail, rows) {
    this.trail = trail;
    this.place.focus({preventScroll: true});
    load(this.place, () => this.#level(rows));
  }

  #crumbs() {
    const {trail} = this;
    return html("nav", {class: "crumbs", "aria-label": "Levels"},
      ["All origins", ...trail.map(code)].map((name, depth) => depth === trail.length
        ? html("span", {"aria-current": "location"}, name)
        : [button("link", name, () => this.#go(trail.slice(0, depth))), span("quiet", "\u203a")]));
  }

  #opener(name) {
    const trail = [...this.trail, name];
    return {label: [code(name), " \u203a"], title: "Open", act: () => this.#go(trail)};
  }

  async #level(rows) {
    const {trail} = this, crumbs = this.#crumbs();
    if (!trail.length) {
      const all = this.origins.map(each => ({
        ...this.#opener(`${each.origin}/`), responses: responsesOf(each), bytes: each.bytes,
      })).sort((a, b) => b.bytes - a.bytes);
      return [crumbs, bars(all, {
        responses: sum(all, each => each.responses), bytes: sum(all, each => each.bytes),
      })];
    }
    let level;
    try {
      level = await underEitherScheme(trail.join(""),
        prefix => call(link("paths", {prefix, ...rows && {rows}})));
    } catch (error) {
      return [crumbs, explain(error)];
    }
    const leaf = name => ({
      label: name ? code(name.replace(/\?$/, "?\u2026")) : "This page itself",
      title: "Find its responses",
      act: () => this.searchFor(level.prefix + name),
    });
    return [
      crumbs,
      level.partial && note("", `Partial: only the first ${number(level.responses)} responses `,
        "were counted, in alphabetical order. ",
        !rows && button("link", "Count them all", () => this.#go(trail, ALL_ROWS))),
      bars(level.paths.map(path =>
        ({...path, ...path.opens ? this.#opener(path.name) : leaf(path.name)})), level),
    ];
  }
}
