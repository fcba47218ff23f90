// The picker, which narrows the page to one origin.

import {link} from "./api.js";
import {button, byId, code, html, line, update} from "./dom.js";

export const chosenSite = () => byId("site")?.value ?? "";

export const linkForSite = (resource, query = {}) =>
  chosenSite() ? link(resource, {...query, origin: chosenSite()})
    : Object.keys(query).length ? link(resource, query) : resource;

// It is shown only where there is a choice.
export function offerSites(origins) {
  const picker = byId("site"), chosen = chosenSite();
  const all = [...new Set([...origins, chosen].filter(Boolean))].sort();
  update(picker, html("option", {value: ""}, "All sites"),
    all.map(origin => html("option", {value: origin}, origin)));
  picker.value = chosen;
  byId("site-picker").hidden = all.length < 2 && !chosen;
}

// Each chooses a site, and sends the form of its section again.
export const siteButtons = origins => line("actions", origins.map(origin =>
  button("", code(origin), ({target}) => {
    const form = target.closest("section").querySelector("form"), picker = byId("site");
    offerSites([...[...picker.options].map(option => option.value), origin]);
    picker.value = origin;
    picker.dispatchEvent(new Event("change"));
    form.requestSubmit();
  })));
