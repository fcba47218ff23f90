// The journal's entries, newest first.

import {badge, code, line, note, span, table} from "./dom.js";
import {action, count, moment, names, number, refreshProgress, subject} from "./format.js";
import {caveats} from "./places.js";
import {inScope} from "./scope.js";

const NAMED = 5;

const matchedNothing = entry =>
  entry.state === "done" && !entry.matched && !entry.late && !("uncacheable" in entry);

const selected = entry => [
  subject(entry),
  matchedNothing(entry) && [" ", badge("stale", "matched nothing")],
  entry.late > 0 && [" ", badge("invalidate", `${count(entry.late, "possible late fill")} caught`),
    line("quiet", "A response that arrives just after an invalidation may have been fetched ",
      "before it. larder drops it to be safe, though it may well be up to date.")],
  refreshProgress(entry),
  entry.unenforced && note("problem", "Not in force: the server of ", names(entry.unenforced),
    " may still share these pages. Run ", code("larder uncacheable confirm"), "."),
  entry.owed?.length > 0 && note("", "Waiting for ", names(entry.owed)),
  caveats(entry, NAMED),
  entry.error && note("problem", entry.error),
];

export const journal = page => table([
  ["#", entry => entry.id],
  ["Received", entry => moment(entry.received_at)],
  ["By", entry => entry.actor],
  ["Action", action],
  ["Selected", selected, "text"],
  ["State", entry => span(entry.state, entry.state)],
  ["Matched", entry => number(entry.matched), "number"],
], page.invalidations, inScope("None so far"));
