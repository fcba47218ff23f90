// The counts for each origin, and the largest groups.

import {button, byId, code, span, svg, table, update} from "./dom.js";
import {count, number, size, sum} from "./format.js";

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
  ], origins, "Nothing is stored within this token's scope."));
  update(byId("groups"), table([
    ["Group", row => link(row.name, row.origin, row.name), "text"],
    ["Origin", row => code(row.origin), "text"],
    ["Responses", row => number(row.responses), "number"],
  ], merged(groups), "No stored response names a group."));
}

// Supplies the scheme, and for a path the host, where the stored origins leave no doubt of the
// site. Anything else stays as it is, for larder to judge.
export function complete(text, origins) {
  const hostOf = origin => origin.split("://")[1];
  const [authority] = text.split(/[/?]/, 1);
  const found = origins.map(({origin}) => origin)
    .filter(origin => !authority || hostOf(origin) === authority.toLowerCase());
  return new Set(found.map(hostOf)).size === 1
    ? found.map(origin => origin + text.slice(authority.length)) : [text];
}
