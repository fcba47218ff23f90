// The line on top: whether larder is well, and each trouble if it is not.

import {call, within} from "./api.js";
import {badge, button, code, line, note, present, span, update} from "./dom.js";
import {count, names} from "./format.js";
import {explain, findingNote, load, renew} from "./places.js";

// A larder that hangs must not go on looking healthy.
const TIMEOUT_MS = 4000;

// An unhealthy larder answers 503, with the same document.
const fetchHealth = () => call("health").catch(error => {
  if (!error.details?.caches)
    throw error;
  return error.details;
});

// larder stops counting there.
const MOST_COUNTED = 1000;
const counted = total => `${total < MOST_COUNTED ? "" : "At least "}${count(total, "response")}`;

const privateTroubles = (stats, list) => [
  stats.private > 0 && note("problem", counted(stats.private), " with ", code("Set-Cookie"), ", ",
    code("private"), " or ", code("no-store"), " may be shown to the wrong visitor. Stop the ",
    "cache from storing such responses (", code("larder check"), " says what to change), then ",
    "purge them. ", button("small", "List them", list)),
  stats.private_unknown > 0 && note("", counted(stats.private_unknown),
    " may or may not be private: larder has not read the headers."),
];

function verdict({status, caches, fleet, findings = []}, {heldUp = [], stats, failure}, listPrivate) {
  const troubles = present([
    privateTroubles(stats, listPrivate),
    findings.map(findingNote),
    heldUp.map(({id, error}) => note("problem", `Invalidation #${id} is held up: `, error)),
    failure && note("", "What is below may be out of date: ", failure.message),
  ]);
  const word = status !== "ok" ? badge("invalid", "Not healthy")
    : troubles.length ? badge("stale", "Needs attention") : badge("fresh", "Healthy");
  const ready = caches.filter(cache => cache.ready).map(cache => cache.name);
  return [
    line("verdict", word,
      ready.length > 0 && span("quiet", "Caches that are ready: ", names(ready)),
      fleet?.caught_up && span("quiet", "In step with the fleet")),
    troubles,
  ];
}

const outage = error => [
  line("verdict", badge("invalid", "No contact"),
    span("quiet", "What is below may be out of date. The page keeps trying.")),
  explain(error),
];

export class Health {
  // `onReturn` is called when larder answers again after an outage.
  constructor(place, listPrivate, onReturn) {
    this.place = place;
    this.listPrivate = listPrivate;
    this.onReturn = onReturn;
    this.answer = null; // larder's latest, or the error that came instead
    this.facts = {};
  }

  // If the operator has not `asked`, it is done in the background.
  check(asked) {
    return (asked ? load : renew)(this.place, async () => {
      const answer = await within(TIMEOUT_MS, fetchHealth()).catch(error => error);
      if (this.answer instanceof Error && !(answer instanceof Error))
        this.onReturn();
      this.answer = answer;
      return this.#content();
    });
  }

  // Takes in what other requests have brought: `stats`, `heldUp`, or their `failure`.
  learn(facts) {
    Object.assign(this.facts, facts);
    update(this.place, this.#content());
  }

  // A hidden page does not ask, so what it knew says nothing once it is shown again.
  forget() {
    this.answer = null;
    update(this.place, this.#content());
    if (!document.hidden)
      this.check(true);
  }

  #content() {
    const {answer} = this;
    if (!answer)
      return line("verdict", badge("quiet", "Checking\u2026"));
    return answer instanceof Error ? outage(answer) : verdict(answer, this.facts, this.listPrivate);
  }
}
