// The signed-in token's name and scope. Whatever the page finds empty is so only within that.

import {byId, show, span, strong} from "./dom.js";
import {names} from "./format.js";

let prefixes = [], readOnly = false;

export const isReadOnly = () => readOnly;

const isEverything = () => prefixes.includes("*");

// Without a token, it forgets the last.
export function showToken(token) {
  prefixes = token?.scope ?? [];
  readOnly = token?.read_only ?? false;
  show(byId("signed-in"), token && [strong(token.name), " ",
    span("quiet", readOnly && "Read-only. ", "Scope: ",
      isEverything() ? "everything" : names(prefixes, Infinity))]);
}

// Ends a sentence which says that something is absent.
export const inScope = words => words + (isEverything() ? "." : " within this token's scope.");

export const outsideScope = () =>
  ["That is outside this token's scope, so it may well be stored. The token covers only ",
    names(prefixes), "."];

// The prefixes that are less than a whole origin.
export const partsOfOrigins = () =>
  prefixes.filter(prefix => prefix !== "*" && !/^[a-z]+:\/\/[^/]+\/$/.test(prefix));
