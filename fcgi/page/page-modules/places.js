// Filling a part of the page with an answer, or with what went wrong.

import {call} from "./api.js";
import {button, code, line, note, show, span, strong, update} from "./dom.js";
import {count, names, withCode} from "./format.js";
import {siteButtons} from "./site.js";

const LISTED = 50;

const capitalized = text => text.replace(/^(?!larder)./, first => first.toUpperCase());

export const findingNote = ({severity, cache, what, fix}) =>
  note(severity === "note" ? "" : "problem",
    cache ? ["Cache ", code(cache), ": ", what] : capitalized(what), ". ", withCode(fix ?? ""));

// `most` is how many selectors of a kind are named.
export function caveats(answer, most = LISTED) {
  const {matched, unmatched, unmatched_groups: groups} = answer;
  const {ignored = [], unindexed, incomplete, hints = [], findings = []} = answer;
  return [
    findings.map(findingNote),
    matched > 0 && [
      unmatched && note("", "Nothing stored matched ", names(unmatched, most)),
      groups && note("", `Nothing stored matched the group${groups.length > 1 ? "s" : ""} `,
        names(groups, most)),
    ],
    incomplete && note("", "This may be incomplete: ", incomplete),
    ignored.length > 0 &&
      note("", "Ignored, as outside this token's scope: ", names(ignored, most)),
    unindexed > 0 && note("", `${count(unindexed, "unindexed file")} cannot be reached by any `,
      "selector, and may still be served."),
    (answer.forwards ?? []).map(({target, state, error}) =>
      (state === "accepted" ? line : note)({failed: "problem", accepted: "quiet"}[state] ?? "",
        code(target), `: ${state}`, error && `: ${error}`)),
    hints.map(hint => note("hint", "Hint: ", hint.detail)),
  ];
}

export function explain(error) {
  const details = error.details ?? {title: "Error", detail: error.message};
  const heading = [details.status, details.title].filter(Boolean).join(" ");
  return [note("problem", strong(heading), ": ", details.detail), caveats(details),
    details.sites && siteButtons(details.sites)];
}

// Whatever was asked of a place last wins, in whichever order the answers come.
const claims = new WeakMap();

export async function load(place, produce) {
  const claim = Symbol();
  claims.set(place, claim);
  place.setAttribute("aria-busy", "true");
  const content = await produce().catch(explain);
  if (claims.get(place) === claim) {
    show(place, content);
    place.removeAttribute("aria-busy");
  }
}

// In the background: it gives way to load(), and leaves the place as it is if it fails.
export async function renew(place, produce) {
  if (place.hasAttribute("aria-busy"))
    return;
  const claim = Symbol();
  claims.set(place, claim);
  const content = await produce();
  if (claims.get(place) === claim)
    update(place, content);
}

// A list that comes a page at a time.
export class Pages {
  constructor(place, path, render) {
    this.place = place;
    this.render = render;
    // The path of every page so far, since the API links only forwards.
    this.trail = [path];
  }

  load() {
    return load(this.place, () => this.#produce());
  }

  renew() {
    return renew(this.place, () => this.#produce());
  }

  async #produce() {
    const {trail} = this, path = trail.at(-1), page = await call(path);
    const turn = to => () => {
      this.place.focus({preventScroll: true});
      this.trail = to;
      this.load();
    };
    // Only the link's query is used: a proxy may show the mount under another path.
    const next = page.next && path.split("?")[0] + page.next.slice(page.next.indexOf("?"));
    return [this.render(page), (next || trail.length > 1) && line("actions",
      button("", "Previous", trail.length > 1 ? turn(trail.slice(0, -1)) : null),
      button("", "Next", next ? turn([...trail, next]) : null),
      span("quiet", `Page ${trail.length}`))];
  }
}
