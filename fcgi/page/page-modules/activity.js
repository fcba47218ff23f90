// The invalidations of the last day, over time.

import {html, line, note, span, svg} from "./dom.js";
import {clock, count, moment, number, sum} from "./format.js";

// Heights are percentages of the picture, from its top.
const TOP = 10, BASE = 84, MARKS = 88, LABELS = 99;
const HOURS_APART = 6;

const percent = value => `${value}%`;

function column(period, length, left, width, most) {
  const height = value => value && Math.max((BASE - TOP) * value / most, 1);
  const purges = height(period.purges), others = height(period.invalidations - period.purges);
  const block = (style, top, tall) => tall > 0 && svg("rect", {
    class: style, x: percent(left + 0.12 * width), width: percent(0.76 * width),
    y: percent(top), height: percent(tall),
  });
  return period.invalidations > 0 && svg("g", {},
    svg("title", {}, `${clock(period.start)} to ${clock(period.start + length)}: `,
      `${count(period.invalidations, "invalidation")}, of which ${count(period.purges, "purge")}; `,
      `${count(period.matched, "response")} matched; ${number(period.unmatched)} matched nothing`),
    block("purge", BASE - purges, purges),
    block("invalidate", BASE - purges - others, others),
    period.unmatched > 0 &&
      svg("circle", {class: "stale", cx: percent(left + width / 2), cy: percent(MARKS), r: 2.5}));
}

function hourLabel({start}, length, left) {
  const date = new Date(start * 1000);
  const minutes = date.getHours() % HOURS_APART * 60 + date.getMinutes();
  return minutes < length / 60 && left > 5 && left < 95 &&
    svg("text", {x: percent(left), y: percent(LABELS), "text-anchor": "middle"}, clock(start));
}

export function activity({periods, period: length, partial, since}) {
  const total = member => sum(periods, period => period[member]);
  const most = Math.max(...periods.map(period => period.invalidations));
  const width = 100 / periods.length;
  const rule = (style, y) =>
    svg("line", {class: style, x1: 0, x2: "100%", y1: percent(y), y2: percent(y)});
  const key = (style, words) => span("key", span(`swatch ${style}`), words);
  return [
    partial && note("", `Partial: the journal is long, so only entries since ${moment(since)} `,
      "were counted."),
    html("figure", {},
      svg("svg", {class: "day", role: "img", "aria-labelledby": "activity-caption"},
        rule("axis", BASE),
        most > 0 && [rule("grid", TOP), svg("text", {x: 0, y: percent(TOP - 3)},
          `${number(most)} in ${length / 60} minutes`)],
        periods.map((period, index) => [
          column(period, length, index * width, width, most),
          hourLabel(period, length, index * width),
        ])),
      html("figcaption", {id: "activity-caption"},
        line("keys",
          key("invalidate", count(total("invalidations") - total("purges"), "invalidation")),
          key("purge", count(total("purges"), "purge")),
          key("stale round", `${number(total("unmatched"))} matched nothing`)),
        `They matched ${count(total("matched"), "response")}`,
        total("late") > 0 && `, and caught ${count(total("late"), "possible late fill")}`, ".")),
  ];
}
