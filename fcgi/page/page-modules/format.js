// Numbers, times and events in words.

import {code, html, span} from "./dom.js";

const LISTED_NAMES = 5;

export const number = value => value.toLocaleString("en");
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const sum = (list, value) => list.reduce((total, item) => total + value(item), 0);

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

const CLOCK = {hour: "2-digit", minute: "2-digit", hourCycle: "h23"};
const written = (seconds, parts) => new Date(seconds * 1000).toLocaleString(undefined, parts);
export const clock = seconds => written(seconds, CLOCK);
export const moment = seconds =>
  written(seconds, {month: "short", day: "numeric", second: "2-digit", ...CLOCK});

export function relative(seconds) {
  const gap = Math.floor(seconds) - Date.now() / 1000;
  const [length, unit] = [[31557600, "year"], [86400, "day"], [3600, "hour"], [60, "minute"]]
    .find(([least]) => Math.abs(gap) >= 2 * least) ?? [1, "second"];
  const words = count(Math.round(Math.abs(gap) / length), unit);
  return gap > 0 ? `in ${words}` : `${words} ago`;
}

export function names(list, most = LISTED_NAMES) {
  return [list.slice(0, most).map((name, index) => [index > 0 && ", ", code(name)]),
    list.length > most && ` and ${number(list.length - most)} more`];
}

const filterValue = (name, value) =>
  Array.isArray(value) ? names(value) : name === "larger-than" ? size(value) : moment(value);

export function subject({type, selectors, groups, only}) {
  return [
    span("quiet", type), " ", type === "group" && [names(groups), " at "], names(selectors),
    only && Object.entries(only).map(([name, value], index) =>
      [span("quiet", `${index ? " and" : ", only"} ${name} `), filterValue(name, value)]),
  ];
}

export function action(entry) {
  if ("uncacheable" in entry)
    return entry.uncacheable ? "set uncacheable" : "clear uncacheable";
  return entry.purge ? span("purge", "purge")
    : span("invalidate", entry.soft ? "soft purge" : "invalidate");
}

export const isRefreshFailing = ({refresh}) =>
  Boolean(refresh?.failed || refresh?.retrying || refresh?.paused);

export function refreshProgress(entry) {
  const {refresh, explanations} = entry;
  if (!refresh)
    return null;
  const {retrying = {}, paused = 0, reasons = {}} = refresh;
  const failing = sum(Object.values(retrying), each => each);
  const parts = [
    [refresh.queued - failing - paused, "queued"], [failing, "failing"], [paused, "paused"],
    [refresh.stored, "stored"], [refresh.not_storable, "not storable"], [refresh.failed, "failed"],
    [refresh.skipped, "skipped"],
  ].filter(([total]) => total > 0).map(([total, words]) => `${number(total)} ${words}`);
  const why = (counts, sequel = "") => Object.entries(counts).map(([reason, total]) =>
    `${count(total, "request")}: ${explanations[reason]}${sequel}`);
  return html("div", {class: isRefreshFailing(entry) ? "invalid" : "quiet"},
    parts.length ? `Refresh: ${parts.join(", ")}` : "With refresh",
    [
      ...why(retrying, "; larder will try again"),
      ...paused ? [`${count(paused, "request")}: waiting, since the site is failing others`] : [],
      ...why(reasons),
    ].map(words => html("div", {class: "reason"}, words)));
}

// In larder's sentences, backquotes mark a command or a setting.
export const withCode = text =>
  text.split("`").map((part, index) => index % 2 ? code(part) : part);
