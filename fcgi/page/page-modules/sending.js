// Sending an event, and following it to its end.

import {call, pause} from "./api.js";
import {note, quiet, show, strong} from "./dom.js";
import {count, isRefreshFailing, refreshProgress, subject} from "./format.js";
import {caveats, explain} from "./places.js";

const LONGEST_POLL_MS = 3000;

// Has a "change" whenever this page has added to the journal, or seen its entry move on.
export const journalNews = new EventTarget();

// Polls through outages: a journaled event outlives a restart of larder.
async function follow(id, isOver, report) {
  for (let wait = 50; ; wait = Math.min(2 * wait, LONGEST_POLL_MS)) {
    await pause(wait);
    try {
      const entry = await call(`invalidations/${id}`);
      if (isOver(entry))
        return entry;
      report(entry.error && note("problem", entry.error), entry);
    } catch (error) {
      if (error.details?.status < 500)
        throw error;
      report(explain(error));
    }
  }
}

const verb = event => event.purge ? "Purged" : event.soft ? "Soft-purged" : "Invalidated";

// It is green only if all that was asked for has happened.
function outcome(event, result) {
  const {matched, unmatched, unmatched_groups: groups, ignored = [], unindexed} = result;
  const isWhole = matched > 0 && !unmatched && !groups && !ignored.length && !unindexed &&
    !isRefreshFailing(result) && (result.forwards ?? []).every(each => each.state === "accepted");
  return [
    note(isWhole ? "done" : "",
      strong(matched ? `${verb(event)} ${count(matched, "response")}`
        : `Nothing stored matched, so nothing was ${verb(event).toLowerCase()}`),
      ": ", subject(event), matched > 0 && refreshProgress(result)),
    caveats(result),
  ];
}

// Reports in `place`. Calls `changed` when the responses have changed: once the event is done, and
// again at the end of a refresh.
export async function carryOut(place, event, changed, send = () => call("invalidate", event)) {
  const announce = () => {
    if (place.isConnected) {
      journalNews.dispatchEvent(new Event("change"));
      changed();
    }
  };
  show(place, quiet("Sending\u2026"));
  try {
    let trouble;
    const receipt = await send().catch(error => {
      // With an id, the event is journaled in spite of the error, and larder keeps trying.
      if (!error.details?.id)
        throw error;
      trouble = note("problem", error.message);
      return error.details;
    });
    const unfinished = news => show(place,
      note("", `#${receipt.id} is journaled, but not finished: `, subject(event)),
      news, caveats(receipt));
    let entry = receipt;
    if (receipt.state !== "done") {
      unfinished(trouble);
      journalNews.dispatchEvent(new Event("change"));
      entry = await follow(receipt.id, ({state}) => state === "done", unfinished);
    }
    const done = (news, latest = entry) => {
      entry = latest;
      show(place, outcome(event, {...receipt, ...entry}), news);
    };
    done();
    announce();
    if (event.refresh && receipt.id) {
      done(null, await follow(receipt.id, ({refresh}) => !refresh?.queued || !place.isConnected,
        done));
      announce();
    }
  } catch (error) {
    const {status} = error.details ?? {};
    show(place, explain(error), !(status < 500 || status === 501) &&
      quiet("It may have been journaled all the same. Look in the journal."));
  }
  place.className = "settled";
}
