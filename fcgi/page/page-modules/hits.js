// What visitors were given: the hit ratio over time, and the pages that miss most.

import {call, link} from "./api.js";
import {button, code, html, line, note, quiet, span, strong, svg, table} from "./dom.js";
import {clock, count, moment, number, withCode} from "./format.js";
import {caveats, load, renew} from "./places.js";
import {inScope} from "./scope.js";
import {linkForSite} from "./site.js";

// Heights are percentages of the picture, from its top.
const TOP = 10, BASE = 80, MARKS = 86, LABELS = 99;
const LABEL_COUNT = 4;

const percent = value => `${value}%`;
const share = ratio => `${(100 * ratio).toFixed(1)}%`;
const requests = each => each.hits + each.stale + each.misses + each.bypassed;
const seconds = total => total < 120 ? `${total.toFixed(1)} s` : `${Math.round(total / 60)} min`;

function column(period, length, left, width) {
  const top = BASE - (BASE - TOP) * period.ratio;
  const block = (style, y, height) => svg("rect", {
    class: style, x: percent(left + 0.12 * width), width: percent(0.76 * width),
    y: percent(y), height: percent(height),
  });
  return svg("g", {},
    svg("title", {}, `${clock(period.start)} to ${clock(period.start + length)}: `,
      period.ratio === null ? "no requests"
        : `${share(period.ratio)} of ${count(requests(period), "request")}`,
      `; ${count(period.invalidations, "invalidation")}`),
    period.ratio !== null && [block("missed", TOP, top - TOP), block("fresh", top, BASE - top)],
    period.invalidations > 0 &&
      svg("circle", {class: "purge", cx: percent(left + width / 2), cy: percent(MARKS), r: 3}));
}

function chart(answer) {
  const {periods, period: length} = answer, width = 100 / periods.length;
  const step = Math.ceil(periods.length / LABEL_COUNT);
  const written = length * periods.length > 86400 ? moment : clock;
  const key = (style, words) => span("key", span(`swatch ${style}`), words);
  return html("figure", {},
    svg("svg", {class: "day", role: "img", "aria-labelledby": "hits-caption"},
      svg("line", {class: "axis", x1: 0, x2: "100%", y1: percent(BASE), y2: percent(BASE)}),
      svg("line", {class: "grid", x1: 0, x2: "100%", y1: percent(TOP), y2: percent(TOP)}),
      svg("text", {x: 0, y: percent(TOP - 3)}, "100%"),
      periods.map((period, index) => [
        column(period, length, index * width, width),
        index % step === 0 &&
          svg("text", {x: percent(index * width), y: percent(LABELS)}, written(period.start)),
      ])),
    html("figcaption", {id: "hits-caption"},
      line("keys", key("fresh", `${number(answer.hits + answer.stale)} from the cache`),
        key("missed", `${number(answer.misses)} missed, ${number(answer.bypassed)} bypassed`),
        key("purge round", "invalidations")),
      strong(share(answer.ratio)), ` came from the cache, which saved the backend about `,
      seconds(answer.saved_seconds), "."));
}

class MissedPage {
  constructor(uri) {
    this.reason = line("details");
    this.opener = button("link opener", code(uri), () => {
      const opens = this.opener.ariaExpanded !== "true";
      this.opener.ariaExpanded = opens;
      load(this.reason, async () => {
        const why = opens && await call(link("why", {uri}));
        return why && [caveats(why), html("p", {}, withCode(why.answer)),
          why.advice && quiet(withCode(why.advice))];
      });
    }, {"aria-expanded": false});
  }
}

export class Hits {
  constructor(ratio, missed, since) {
    Object.assign(this, {ratio, missed, since});
    since.onchange = () => this.show(true);
  }

  // If the operator has not `asked`, a reason that is being read stays as it is.
  async show(asked) {
    const fill = asked ? load : renew;
    const answer = call(linkForSite("hits", {since: this.since.value}));
    await Promise.all([
      fill(this.ratio, async () => this.#ratio(await answer)),
      (asked || !this.missed.querySelector("[aria-expanded=true]")) &&
        fill(this.missed, async () => this.#missed(await answer)),
    ]);
  }

  #ratio(answer) {
    if (!answer.counted)
      return quiet(withCode("larder sees no traffic. Give the cache a `traffic-log`."));
    return answer.ratio === null ? quiet(inScope("larder has seen no request")) : [
      answer.partial && note("", "Partial: there were too many pages to count each."),
      chart(answer),
    ];
  }

  #missed({most_missed: pages, ratio}) {
    return table([
      ["URI", page => page.opener, "text"],
      ["Hits", page => number(page.hits + page.stale), "number"],
      ["Missed", page => number(page.misses + page.bypassed), "number"],
      ["Backend", page => seconds(page.backend_seconds), "number"],
    ], pages.map(page => Object.assign(new MissedPage(page.uri), page)),
    ratio === null ? "Not known without traffic" : inScope("No counted page has missed"),
    page => page.reason);
  }
}
