// The operator's page. Strings reach the document only through append(), which makes text nodes.

const SEARCH_PAGE = 20;
const JOURNAL_PAGE = 8;
const CHART_BARS = 40;
const PREVIEW_ROWS = 5;
const PREVIEW_QUERIES = 10;
const LISTED_NAMES = 5;
const LONGEST_POLL_MS = 3000;

const KINDS = {
  "uri-prefix": {parameter: "prefix", one: "Prefix", many: "Prefixes", example: "/blog/"},
  "uri": {parameter: "uri", one: "URI", many: "URIs", example: "/page"},
  "origin": {parameter: "origin", one: "Origin", many: "Origins", example: ""},
  "group": {parameter: "origin", one: "Origin", many: "Origins", example: ""},
};
const STATES = ["fresh", "stale", "invalid"];

// The page shares its origin with the site, whose scripts could read any web storage. So the
// token lives only here.
let session = null;

// Building blocks

const byId = id => document.getElementById(id);
const present = children => children.flat(Infinity).filter(child => child || child === 0);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (place, ...children) => place.replaceChildren(...present(children));

const code = text => html("code", {}, text);
const span = (style, ...children) => html("span", {class: style}, children);
const quiet = (...children) => html("p", {class: "quiet"}, children);
const note = (style, ...children) => html("div", {class: `note ${style}`}, children);

function button(style, label, act) {
  const node = html("button", {type: "button", class: style}, label);
  node.disabled = !act;
  node.onclick = act;
  return node;
}

// A column is [heading, the cell's content for a row, optional class].
function table(columns, rows, whenEmpty) {
  if (!rows.length)
    return whenEmpty && quiet(whenEmpty);
  const head = columns.map(([name, , style = ""]) =>
    html("th", {scope: "col", class: style}, name));
  const body = rows.map(row => html("tr", {}, columns.map(([, cell, style = ""], index) =>
    html("td", {class: style, "data-label": head[index].textContent}, cell(row)))));
  return html("div", {class: "scroll"},
    html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body)));
}

const number = value => value.toLocaleString("en");
const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

const moment = seconds => new Date(seconds * 1000).toLocaleString(undefined, {
  month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit",
  hourCycle: "h23",
});

function names(list, most = LISTED_NAMES) {
  return [list.slice(0, most).map((name, index) => [index > 0 && ", ", code(name)]),
    list.length > most && ` and ${number(list.length - most)} more`];
}

// The API

class Problem extends Error {
  constructor(details) {
    super(details.detail);
    this.details = details;
  }
}

async function call(path, event) {
  const {token, ended: {signal}} = session;
  const response = await fetch(path, {
    method: event ? "POST" : "GET",
    headers: {Authorization: `Bearer ${token}`, ...event && {"Content-Type": "application/json"}},
    body: event && JSON.stringify(event),
    signal,
  }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  signal.throwIfAborted();
  if (!response)
    throw new Problem({title: "No answer", detail: "the server could not be reached"});
  if (response.ok && answer)
    return answer;
  // The web server speaks for itself, in HTML, when larder is down.
  const problem = new Problem({
    title: response.statusText, detail: "the answer did not come from larder", ...answer,
    status: response.status,
  });
  if (response.status === 401)
    signOut(problem);
  throw problem;
}

const rehearse = event => call("invalidate?dry-run=1", event);

function listing(type, selector, group, limit) {
  const query = new URLSearchParams({limit});
  if (selector)
    query.set(KINDS[type].parameter, selector);
  if (type === "group")
    query.set("group", group);
  return `responses?${query.toString().replaceAll("+", "%20")}`;
}

function caveats({ignored = [], unindexed, hints = []}) {
  return [
    ignored.length > 0 && note("", "Ignored, as outside this token's scope: ", names(ignored, 50)),
    unindexed > 0 && note("", `${count(unindexed, "unindexed file")} cannot be reached by any `,
      "selector, and may still be served."),
    hints.map(hint => note("hint", "Hint: ", hint.detail)),
  ];
}

function explain(error) {
  const details = error.details ?? {title: "Error", detail: error.message};
  const heading = [details.status, details.title].filter(Boolean).join(" ");
  return [note("problem", html("strong", {}, heading), ": ", details.detail), caveats(details)];
}

// Whatever was asked of a place last wins, in whichever order the answers come.
const claims = new WeakMap();

async function load(place, produce) {
  const claim = Symbol();
  claims.set(place, claim);
  place.setAttribute("aria-busy", "true");
  const content = await produce().catch(explain);
  if (claims.get(place) === claim) {
    show(place, content);
    place.removeAttribute("aria-busy");
  }
}

// `trail` has the path of every page so far, since the API links only forwards.
function loadPage(place, trail, render) {
  const turn = to => () => {
    place.focus({preventScroll: true});
    loadPage(place, to, render);
  };
  return load(place, async () => {
    const path = trail.at(-1), page = await call(path);
    // Only the link's query is used: a proxy may show the mount under another path.
    const next = page.next && path.split("?")[0] + page.next.slice(page.next.indexOf("?"));
    return [render(page), (next || trail.length > 1) && html("div", {class: "actions"},
      button("", "Previous", trail.length > 1 ? turn(trail.slice(0, -1)) : null),
      button("", "Next", next ? turn([...trail, next]) : null),
      span("quiet", `Page ${trail.length}`))];
  });
}

// Counts and the journal

function shares(origin) {
  const total = STATES.reduce((sum, state) => sum + origin[state], 0) || 1;
  let edge = 0;
  return svg("svg", {class: "shares", "aria-hidden": true}, STATES.map(state => {
    const x = edge, width = 100 * origin[state] / total;
    edge += width;
    return svg("rect", {class: state, x: `${x}%`, width: `${width}%`, height: "100%"});
  }));
}

function cacheNotes(cache) {
  const faults = present([
    !cache.ready && "not ready, so its counts may be incomplete",
    cache.unindexed > 0 && count(cache.unindexed, "unindexed file"),
    cache.unreadable > 0 && `${number(cache.unreadable)} unreadable`,
    cache.unwatched > 0 && `${number(cache.unwatched)} unwatched`,
    cache.unreadable_headers > 0 && `${number(cache.unreadable_headers)} with unreadable headers`,
  ]);
  return faults.length > 0 && note("", "Cache ", code(cache.name), `: ${faults.join("; ")}.`);
}

function showStats({origins, groups}) {
  const link = (text, ...query) => button("link", code(text), () => searchFor(...query));
  show(byId("origins"), table([
    ["Origin", row => link(row.origin, "uri-prefix", `${row.origin}/`), "text"],
    ["Share", shares],
    [span("fresh", "Fresh"), row => number(row.fresh), "number"],
    [span("stale", "Stale"), row => number(row.stale), "number"],
    [span("invalid", "Invalid"), row => number(row.invalid), "number"],
    ["Size", row => size(row.bytes), "number"],
  ], origins, "Nothing is stored within this token's scope."));
  show(byId("groups"), table([
    ["Group", row => link(row.name, "group", row.origin, row.name), "text"],
    ["Origin", row => code(row.origin), "text"],
    ["Responses", row => number(row.responses), "number"],
  ], groups, "No stored response names a group."));
}

function chart({invalidations}) {
  if (!invalidations.length)
    return null;
  const most = Math.max(...invalidations.map(entry => entry.matched));
  const slot = 100 / CHART_BARS;
  const bars = invalidations.map((entry, age) => {
    // One purge of a whole origin would flatten everything else on a linear scale.
    const height = 3 + 97 * Math.log1p(entry.matched) / Math.log1p(most || 1);
    return svg("rect", {
      class: entry.purge ? "purge" : "soft",
      x: `${100 - (age + 0.85) * slot}%`, width: `${0.7 * slot}%`,
      y: `${100 - height}%`, height: `${height}%`,
    }, svg("title", {}, `#${entry.id}, ${moment(entry.received_at)}: ${number(entry.matched)}`));
  });
  return html("figure", {},
    svg("svg", {class: "bars", role: "img", "aria-labelledby": "chart-caption"}, bars),
    html("figcaption", {id: "chart-caption"}, "Responses matched by each ",
      span("soft", "invalidation"), " and ", span("purge", "purge"),
      ` since ${moment(invalidations.at(-1).received_at)}. `,
      `Logarithmic; the tallest is ${number(most)}.`));
}

function subject({type, selectors, groups}) {
  return [span("quiet", type), " ", type === "group" && [names(groups), " at "], names(selectors)];
}

function action(entry) {
  if ("uncacheable" in entry)
    return entry.uncacheable ? "set uncacheable" : "clear uncacheable";
  return entry.purge ? span("purge", "purge") : span("soft", "invalidate");
}

const journal = page => table([
  ["#", entry => entry.id],
  ["Received", entry => moment(entry.received_at)],
  ["By", entry => entry.actor],
  ["Action", action],
  ["Selected", entry => [subject(entry), caveats(entry),
    entry.error && note("problem", entry.error)], "text"],
  ["State", entry => span(entry.state, entry.state)],
  ["Matched", entry => number(entry.matched), "number"],
], page.invalidations, "None so far.");

function refresh(known) {
  const origins = byId("origins");
  load(byId("notes"), async () => {
    const stats = known ?? await call("stats");
    if (origins.isConnected)
      showStats(stats);
    return stats.caches.map(cacheNotes);
  });
  load(byId("chart"), async () => chart(await call(`invalidations?limit=${CHART_BARS}`)));
  loadPage(byId("journal"), [`invalidations?limit=${JOURNAL_PAGE}`], journal);
}

// Search

const responses = (rows, whenEmpty) => table([
  ["URI", row => [code(row.uri),
    row.groups.length > 0 && html("div", {class: "quiet"}, names(row.groups))], "text"],
  ["State", row => html("span", {
    class: row.state,
    title: `Cache ${row.cache}; stored ${moment(row.stored_at)}; expiry ${moment(row.expires_at)}`,
  }, row.state)],
  ["Size", row => size(row.size), "number"],
], rows, whenEmpty);

function search() {
  const path = listing(byId("search-type").value, byId("search-selector").value.trim(),
    byId("search-group").value, SEARCH_PAGE);
  loadPage(byId("found"), [path], page => [
    page.incomplete && note("", "This list may be incomplete: ", page.incomplete),
    responses(page.responses, "Nothing stored matches."),
  ]);
}

function searchFor(type, selector, group = "") {
  byId("search-type").value = type;
  byId("search-selector").value = selector;
  byId("search-group").value = group;
  fitForms();
  byId("found").focus();
  search();
}

// Preview, then act

function readEvent() {
  const lines = id => byId(id).value.split("\n").filter(line => line.trim());
  const type = byId("event-type").value;
  return {
    type,
    selectors: lines("event-selectors").map(line => line.trim()),
    // Not trimmed: spaces count in a group's name.
    ...type === "group" && {groups: lines("event-groups")},
  };
}

// A list narrows a selector to the token's scope, where an event ignores it whole. `ignored` is
// normalized and cannot be compared with what was typed, so larder is asked about each.
async function isIgnored(event, selector) {
  try {
    await rehearse({...event, selectors: [selector]});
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
    const page = await call(listing(event.type, selector, group, PREVIEW_ROWS));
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

function preview() {
  const event = readEvent();
  show(byId("preview"), quiet("Counting\u2026"));
  load(byId("preview"), async () => {
    const receipt = await rehearse(event);
    const rows = await firstMatches(event, receipt);
    return [
      html("p", {}, html("strong", {}, count(receipt.matched, "response")), " selected by ",
        subject(event)),
      caveats(receipt),
      responses(rows),
      rows.length > 0 && receipt.matched > rows.length &&
        quiet(`and ${number(receipt.matched - rows.length)} more`),
      html("div", {class: "actions"},
        button("primary", "Invalidate", () => carryOut({...event, purge: false})),
        button("danger", "Purge", () => carryOut({...event, purge: true})),
        span("quiet", "A purge also removes the files.")),
    ];
  });
}

// Polls through outages: a journaled event outlives a restart of larder.
async function follow(id, report) {
  const {signal} = session.ended;
  for (let pause = 100; ; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
    await new Promise(resolve => setTimeout(resolve, pause));
    signal.throwIfAborted();
    try {
      const entry = await call(`invalidations/${id}`);
      if (entry.state === "done")
        return entry;
      report(entry.error && note("problem", entry.error));
    } catch (error) {
      if (error.details?.status < 500)
        throw error;
      report(explain(error));
    }
  }
}

async function carryOut(event) {
  const place = html("div", {}, quiet("Sending\u2026"));
  dropPreview();
  byId("outcomes").querySelectorAll(".settled").forEach(old => old.remove());
  byId("outcomes").prepend(place);
  byId("outcomes").focus();
  try {
    let trouble;
    const receipt = await call("invalidate", event).catch(error => {
      // With an id, the event is journaled in spite of the error, and larder keeps trying.
      if (!error.details?.id)
        throw error;
      trouble = note("problem", error.message);
      return error.details;
    });
    const report = news => show(place,
      note("", `#${receipt.id} is journaled, but not finished: `, subject(event)),
      news, caveats(receipt));
    let entry = receipt;
    if (receipt.state !== "done") {
      report(trouble);
      refresh();
      entry = await follow(receipt.id, report);
    }
    show(place, note("done", html("strong", {},
      `${event.purge ? "Purged" : "Invalidated"} ${count(entry.matched, "response")}`),
    ": ", subject(event)), caveats({...receipt, hints: entry.hints}));
  } catch (error) {
    show(place, explain(error), !(error.details?.status < 500) &&
      quiet("It may have been journaled all the same. Look under recent invalidations."));
  }
  place.className = "settled";
  if (place.isConnected) {
    refresh();
    if (byId("found").querySelector("table"))
      byId("search").requestSubmit();
  }
}

// Signing in and out

function fitForm(form, selector, group, label) {
  const type = byId(`${form}-type`).value, kind = KINDS[type];
  byId(`${form}-label`).textContent = label(kind);
  byId(selector).placeholder = `https://www.example.com${kind.example}`;
  byId(group).disabled = byId(group).parentElement.hidden = type !== "group";
}

function fitForms() {
  fitForm("search", "search-selector", "search-group", kind => kind.one);
  fitForm("event", "event-selectors", "event-groups", kind => `${kind.many}, one a line`);
}

function onSubmit(id, act) {
  byId(id).onsubmit = submission => {
    submission.preventDefault();
    act();
  };
}

function openDesk(stats) {
  byId("door").hidden = true;
  byId("session").hidden = false;
  show(byId("desk"), byId("desk-template").content.cloneNode(true));
  onSubmit("search", search);
  onSubmit("event", preview);
  byId("event").oninput = dropPreview;
  byId("search-type").onchange = fitForms;
  byId("event-type").onchange = () => {
    fitForms();
    dropPreview();
  };
  fitForms();
  refresh(stats);
  byId("first-heading").focus();
}

function signOut(problem) {
  session?.ended.abort();
  session = null;
  show(byId("desk"));
  show(byId("door-notes"), problem && explain(problem));
  byId("session").hidden = true;
  byId("door").hidden = false;
  byId("token").value = "";
  byId("token").focus();
}

async function signIn() {
  const token = byId("token").value.trim();
  // fetch() would report a character that no header can carry as a network failure.
  if (!/^[!-~]+$/.test(token))
    return signOut(new Problem({title: "Not a token", detail: "a token is one word of ASCII"}));
  signOut();
  session = {token, ended: new AbortController()};
  try {
    openDesk(await call("stats"));
  } catch (error) {
    if (error.name !== "AbortError")
      signOut(error);
  }
}

onSubmit("sign-in", signIn);
byId("refresh").onclick = () => refresh();
byId("sign-out").onclick = () => signOut();
// The back button must not bring a signed-in page back from the browser's cache.
addEventListener("pagehide", () => signOut());
