"""What the tests of refresh and warm share."""

from rig import on
from stack.sandbox import wait_until

on_each_cache = on("apache", "nginx", "fastcgi", "lighttpd-gateway")
on_each_kind = on("apache", "nginx", "lighttpd-gateway")


def start(rig, **settings):
    return rig.start(refresh_via=f"http://{rig.server.address}", **settings)


def progress(site, entry):
    return site.api.get(f"/invalidations/{entry}").json["refresh"]


def finished(site, entry):
    """Waits, and returns the number stored and the reasons for the rest."""
    site.await_done(f"/invalidations/{entry}")
    wait_until(lambda: not progress(site, entry)["queued"], "the refresh has ended")
    return counts(progress(site, entry))


def counts(report):
    assert sum(report["reasons"].values()) == sum(
        report[name] for name in ("not_storable", "failed", "skipped"))
    return {"stored": report["stored"], **report["reasons"]}


def fetched(site):
    """The targets of larder's own requests that have reached the origin."""
    return [request.target for request in site.origin.requests
            if request.headers.get("user-agent", "").startswith("larder/")]


def is_warm(site, url, headers=None):
    """Whether a visitor gets the latest edition without the origin being asked."""
    asked = len(site.origin.requests)
    return site.is_current(url, headers) and len(site.origin.requests) == asked
