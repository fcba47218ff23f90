// What `larder show` gives: each variant of one URI, and who last invalidated it.

import {badge, code, html, line, note, present, quiet, span, strong} from "./dom.js";
import {action, moment, names, refreshProgress, relative, size, subject} from "./format.js";
import {caveats} from "./places.js";

const capitalized = name => name.replace(/(^|-)[a-z]/g, start => start.toUpperCase());
const traitLabel = ({source, name}) => source === "key" ? `Key $${name}`
  : `${source === "request" ? "Request " : ""}${capitalized(name)}`;

function traitValue({state, value, masked}) {
  if (state === "shown")
    return value ? code(value) : span("quiet", "empty");
  return span("quiet", {
    "absent": "not sent",
    "masked": `private value ${masked}`,
    "not-kept": "the cache keeps only a digest",
  }[state]);
}

const when = seconds => [relative(seconds), " ", span("quiet whole", `(${moment(seconds)})`)];

// Each is [label, content]. They say what a variant is, as opposed to how old it is.
function identity(response) {
  const isExplained = response.traits.some(({source, state}) =>
    source === "request" && state !== "not-kept");
  return [
    ["Cache", code(response.cache)],
    ["Status", String(response.status)],
    ...response.traits.map(trait => [traitLabel(trait), traitValue(trait)]),
    response.private === null && ["Private", span("quiet", "not known")],
    response.private?.length > 0 && ["Private", names(response.private)],
    response.variant && !isExplained && ["Variant digest", code(response.variant.slice(0, 12))],
  ].filter(Boolean);
}

function history(response) {
  return [
    ["Stored", when(response.stored_at)],
    [response.expires_at * 1000 > Date.now() ? "Expires" : "Expired", when(response.expires_at)],
    response.stale_until > response.expires_at &&
      ["Usable stale until", when(response.stale_until)],
    ["Kept until", when(response.keep_until)],
    response.failed_at && ["Refresh failed", when(response.failed_at)],
    response.last_modified && ["Last modified", when(response.last_modified)],
    response.etag && ["ETag", code(response.etag)],
    ["Groups", response.groups.length ? names(response.groups, 50) : span("quiet", "none")],
    response.file && ["File", code(response.file)],
  ].filter(Boolean);
}

const fingerprint = pair => html("div", {}, pair).textContent;

function variant(response, index, all, isCommon) {
  const pairs = (list, marks) => html("dl", {}, list.map(pair => [
    html("dt", {}, pair[0]),
    html("dd", {}, marks && !isCommon(pair) ? html("mark", {}, pair[1]) : pair[1]),
  ]));
  return line("variant",
    html("h3", {}, all.length > 1 ? `Variant ${index + 1}` : "Response", " ",
      badge(response.state, response.state), " ", span("quiet", size(response.size))),
    line("facts", pairs(identity(response), true), pairs(history(response))),
    response.traits_error && note("", "Its headers are not known: ", response.traits_error));
}

function lastInvalidation({invalidated, last_invalidation: entry}) {
  if (!entry) {
    return quiet(invalidated
      ? "It was invalidated by an entry that is outside this token's scope, or no longer kept."
      : "No invalidation in the journal selects it.");
  }
  return [
    html("p", {}, `Last invalidated ${relative(entry.received_at)} by `, strong(entry.actor),
      ` (#${entry.id}, ${entry.state}): `, action(entry), " ", subject(entry)),
    refreshProgress(entry),
    entry.error && note("problem", entry.error),
  ];
}

export function details(answer) {
  const {responses, uncacheable, more} = answer;
  const shared = new Map();
  for (const key of responses.flatMap(each => [...new Set(identity(each).map(fingerprint))]))
    shared.set(key, (shared.get(key) ?? 0) + 1);
  const isCommon = pair => shared.get(fingerprint(pair)) === responses.length;
  return present([
    caveats(answer),
    lastInvalidation(answer),
    uncacheable.map(rule => note("", `Uncacheable: set by ${rule.actor} on `,
      rule.prefix && "the prefix ", code(rule.uri))),
    !responses.length && quiet("Nothing is stored for it now."),
    responses.map((response, index) => variant(response, index, responses, isCommon)),
    more && note("", `Only the first ${responses.length} variants are shown. `,
      code("larder show"), " lists them all."),
  ]);
}
