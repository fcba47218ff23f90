// The operator's page: signing in and out. desk.js has the rest.

import {Problem, beginSession, call, endSession} from "./page-modules/api.js";
import {Desk} from "./page-modules/desk.js";
import {byId, onSubmit, show} from "./page-modules/dom.js";
import {explain} from "./page-modules/places.js";
import {showToken} from "./page-modules/scope.js";

let desk = null;

function signOut(problem) {
  endSession();
  desk?.close();
  desk = null;
  showToken(null);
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
  beginSession(token, signOut);
  try {
    const [about, stats] = await Promise.all([call("token"), call("stats")]);
    showToken(about);
    desk = new Desk(stats);
    byId("door").hidden = true;
    byId("session").hidden = false;
  } catch (error) {
    if (error.name !== "AbortError")
      signOut(error);
  }
}

onSubmit("sign-in", signIn);
byId("reload").onclick = () => desk.reload();
byId("sign-out").onclick = () => signOut();
// The back button must not bring a signed-in page back from the browser's cache.
addEventListener("pagehide", () => signOut());
