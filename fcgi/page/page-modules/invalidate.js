// The form that invalidates. Only what has been previewed can be sent.

import {call, link} from "./api.js";
import {actionButton, byId, html, line, onSubmit, quiet, show, strong} from "./dom.js";
import {count, number, subject} from "./format.js";
import {complete} from "./origins.js";
import {caveats, load} from "./places.js";
import {responses} from "./responses.js";
import {carryOut} from "./sending.js";

const PREVIEW_ROWS = 5;
const PREVIEW_QUERIES = 10;

const KINDS = {
  "uri-prefix": {parameter: "prefix", label: "Prefixes", example: "/blog/"},
  "uri": {parameter: "uri", label: "URIs", example: "/page"},
  "origin": {parameter: "origin", label: "Origins", example: ""},
  "group": {parameter: "origin", label: "Origins", example: ""},
};

const dryRun = event => call("invalidate?dry-run=1", event);

// larder refuses a refresh that it cannot make, in a dry run too.
async function rehearse(event) {
  try {
    return {receipt: await dryRun({...event, refresh: true}), canRefresh: true};
  } catch (error) {
    if (error.details?.status !== 501)
      throw error;
    return {receipt: await dryRun(event), canRefresh: false};
  }
}

function readFilter() {
  const read = (names, parse) => names.map(name => [name, byId(`only-${name}`).value.trim()])
    .filter(([, text]) => text).map(([name, text]) => [name, parse(text)]);
  const members = [
    ...read(["status", "type"], text => text.split(/[\s,]+/)),
    ...read(["path"], text => text.split(/\s+/)),
    ...read(["stored-before", "stored-after"], text => new Date(text) / 1000),
    ...read(["larger-than"], Number),
  ];
  return members.length > 0 && {only: Object.fromEntries(members)};
}

function readEvent() {
  const lines = id => byId(id).value.split("\n").filter(text => text.trim());
  const type = byId("event-type").value;
  return {
    type,
    selectors: lines("event-selectors").map(text => text.trim()),
    // Not trimmed: spaces count in a group's name.
    ...type === "group" && {groups: lines("event-groups")},
    ...readFilter(),
  };
}

// A list narrows a selector to the token's scope, where an event ignores it whole. `ignored` is
// normalized and cannot be compared with what was typed, so larder is asked about each.
async function isIgnored(event, selector) {
  try {
    await dryRun({...event, selectors: [selector]});
    return false;
  } catch (error) {
    if (error.details?.status === 403)
      return true;
    throw error;
  }
}

async function firstMatches(event, {matched, ignored}) {
  const rows = new Map();
  const queries = event.selectors.slice(0, PREVIEW_QUERIES)
    .flatMap(selector => (event.groups ?? [""]).map(group => [selector, group]));
  for (const [selector, group] of queries.slice(0, PREVIEW_QUERIES)) {
    if (rows.size >= Math.min(matched, PREVIEW_ROWS))
      break;
    if (ignored.length && await isIgnored(event, selector))
      continue;
    const page = await call(link("responses", {
      [KINDS[event.type].parameter]: selector, ...group && {group}, ...event.only,
      limit: PREVIEW_ROWS,
    }));
    // Selectors may overlap, and rows that look alike within one answer are still distinct.
    const seen = new Map();
    for (const row of page.responses) {
      const key = JSON.stringify([row.cache, row.uri, row.variant]);
      seen.set(key, (seen.get(key) ?? 0) + 1);
      rows.set(key + seen.get(key), row);
    }
  }
  return [...rows.values()].slice(0, PREVIEW_ROWS);
}

const dropPreview = () => load(byId("preview"), async () => null);

function choices(event, canRefresh, changed) {
  const refresh = html("input", {type: "checkbox", id: "event-refresh"});
  const choice = (style, label, members) => actionButton(style, label, () => {
    const place = line("");
    const chosen = {...event, ...members, ...refresh.checked && {refresh: true}};
    dropPreview();
    byId("outcomes").querySelectorAll(".settled").forEach(old => old.remove());
    byId("outcomes").prepend(place);
    byId("outcomes").focus();
    carryOut(place, chosen, changed);
  });
  return [
    canRefresh && html("label", {class: "option"}, refresh, "Refresh: fetch them again afterwards"),
    line("actions",
      choice("primary", "Invalidate", {purge: false}),
      choice("", "Soft purge", {soft: true}),
      choice("danger", "Purge", {purge: true})),
    quiet("After an invalidation, they are not served again without asking the origin. After a ",
      "soft purge, they may be served while they are renewed. A purge also removes their files."),
  ];
}

function preview(typed, changed) {
  show(byId("preview"), quiet("Counting\u2026"));
  load(byId("preview"), async () => {
    const event = {...typed, selectors: await complete(typed.selectors)};
    const {receipt, canRefresh} = await rehearse(event);
    const rows = await firstMatches(event, receipt);
    return [
      html("p", {}, strong(count(receipt.matched, "response")), " selected by ", subject(event)),
      caveats(receipt),
      responses(rows),
      rows.length > 0 && receipt.matched > rows.length &&
        quiet(`and ${number(receipt.matched - rows.length)} more`),
      choices(event, canRefresh, changed),
    ];
  });
}

function fit() {
  const type = byId("event-type").value, kind = KINDS[type];
  byId("event-label").textContent = `${kind.label}, one a line`;
  byId("event-selectors").placeholder = `https://shop.example${kind.example}`;
  byId("event-groups").disabled = byId("event-groups").parentElement.hidden = type !== "group";
}

// `changed` is called when an event is done.
export function prepareInvalidation(changed) {
  onSubmit("event", () => preview(readEvent(), changed));
  byId("event").oninput = dropPreview;
  byId("event-type").onchange = () => {
    fit();
    dropPreview();
  };
  fit();
}
