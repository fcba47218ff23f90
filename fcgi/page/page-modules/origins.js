// The counts for each origin, and the largest groups.

import {Problem, call} from "./api.js";
import {button, byId, code, note, span, svg, table, update} from "./dom.js";
import {count, names, number, size, sum} from "./format.js";
import {inScope, partsOfOrigins} from "./scope.js";
import {chosenSite} from "./site.js";

const MOST_OFFERED = 30;
const STATES = ["fresh", "stale", "invalid"];

export const responsesOf = origin => sum(STATES, state => origin[state]);

function shares(origin) {
  const total = responsesOf(origin) || 1;
  let edge = 0;
  return svg("svg", {class: "shares", "aria-hidden": true}, STATES.map(state => {
    const x = edge, width = 100 * origin[state] / total;
    edge += width;
    return svg("rect", {class: state, x: `${x}%`, width: `${width}%`, height: "100%"});
  }));
}

// Each cache counts its own members.
function merged(groups) {
  const byName = new Map();
  for (const group of groups) {
    const key = `${group.origin} ${group.name}`;
    byName.set(key, {...group, responses: group.responses + (byName.get(key)?.responses ?? 0)});
  }
  return [...byName.values()].sort((a, b) => b.responses - a.responses);
}

export function showOrigins({origins, groups}, searchFor) {
  const link = (text, ...query) => button("link", code(text), () => searchFor(...query));
  update(byId("totals"), `${count(sum(origins, responsesOf), "response")}, `,
    size(sum(origins, origin => origin.bytes)));
  update(byId("origins"), table([
    ["Origin", row => link(row.origin, `${row.origin}/`), "text"],
    ["Share", shares],
    [span("fresh", "Fresh"), row => number(row.fresh), "number"],
    [span("stale", "Stale"), row => number(row.stale), "number"],
    [span("invalid", "Invalid"), row => number(row.invalid), "number"],
    ["Size", row => size(row.bytes), "number"],
  ], origins, inScope("Nothing is stored")));
  const parts = partsOfOrigins();
  update(byId("groups"), table([
    ["Group", row => link(row.name, row.origin, row.name), "text"],
    ["Origin", row => code(row.origin), "text"],
    ["Responses", row => number(row.responses), "number"],
  ], merged(groups), !parts.length && inScope("No stored response names a group")),
  parts.length > 0 && note("", "Groups are counted only for origins that are wholly within this ",
    "token's scope, and so not for ", names(parts), "."));
}

const isWhole = text => /^[^/?]*:\/\//.test(text);

function completeOne(text, origins) {
  if (isWhole(text))
    return [text];
  const hostOf = origin => origin.split("://")[1];
  const [authority] = text.split(/[/?]/, 1), rest = text.slice(authority.length);
  if (!authority && chosenSite())
    return [chosenSite() + rest];
  const found = origins.filter(origin => !authority || hostOf(origin) === authority.toLowerCase());
  const sites = new Set(found.map(hostOf)).size;
  if (sites === 1)
    return found.map(origin => origin + rest);
  const why = sites ? "several sites are in the cache, so a path is not enough."
    : inScope(authority ? `nothing of ${authority} is stored` : "nothing is stored");
  const example = authority ? `https://${text}` : (found[0] ?? "https://shop.example") + rest;
  throw new Problem({
    title: "No site", detail: `${why} Write the whole address, such as ${example}`,
    sites: sites > 1 && found.slice(0, MOST_OFFERED),
  });
}

// Supplies the scheme, and for a path the host, where what is stored now leaves no doubt of the
// site. Whole addresses stay as they are, for larder to judge.
export async function complete(texts) {
  const {origins} = texts.every(isWhole) ? {origins: []} : await call("stats");
  return texts.flatMap(text => completeOne(text, origins.map(({origin}) => origin)));
}
