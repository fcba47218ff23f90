"""Limits that no web server lets a client reach, and the backlog. See also `make torture`."""

import json

from rig import WWW, on, problem, www
from stack import fastcgi
from stack.client import MOUNT

HOST = {"Host": WWW.removeprefix("http://")}


def ask(site, method, target, body=b"", stated=True, **headers):
    headers = {"Authorization": f"Bearer {site.api.token}", **HOST, **headers}
    return fastcgi.request(site.larder.address, method, target, headers, body, stated)


def test_a_full_backlog_refuses_with_retry_after_until_it_has_drained(rig):
    rig.larder.settings["max-backlog"] = 3
    site = rig.start()
    pages = www("/1", "/2", "/3", "/4")
    site.store(*pages)
    site.await_indexed(4)
    site.forbid_writing()
    stuck = [site.api.invalidate("uri", page, purge=True).headers["Location"] for page in pages[:3]]

    for reply in (site.api.invalidate("uri", pages[3]), ask(site, "PURGE", "/4")):
        assert "max-backlog" in problem(reply, 503)["detail"] and "id" not in reply.json
        assert int(reply.headers["Retry-After"]) > 0
    refused = site.larder.run("invalidate", pages[3])
    assert refused.returncode == 1 and "max-backlog" in refused.stderr
    assert len(site.api.get("/invalidations").json["invalidations"]) == 3

    site.allow_writing()
    for location in stuck:
        site.await_done(location)
    assert site.invalidate("uri", pages[3])["matched"] == 1


@on("lighttpd-api")
def test_lists_that_multiply_past_the_limits_are_refused(rig):
    rig.larder.settings.update({"max-selectors": 100, "max-event-size": "8K"})
    site = rig.start()

    def ban(hosts, targets, padding=""):
        return ask(site, "BAN", "/",
                   X_Host="^({})$".format("|".join(f"h{n}.test" for n in range(hosts))),
                   X_Url="^({})$".format("|".join(f"/{n}{padding}" for n in range(targets))))

    # Each host stands for two origins.
    assert ban(5, 10).status == 200
    assert "11 targets at each of 10 origins" in problem(ban(5, 11), 413)["detail"]
    problem(ban(5, 1, "x" * 1000), 413)


@on("lighttpd-api")
def test_a_body_of_no_stated_length_has_the_same_limit(rig):
    rig.larder.settings["max-event-size"] = "64K"
    site = rig.start()
    event = json.dumps({"type": "uri", "selectors": []}).encode()

    for size, status in ((64 << 10, 200), ((64 << 10) + 1, 413)):
        assert ask(site, "POST", f"{MOUNT}/invalidate", event.ljust(size), False).status == status


@on("lighttpd-gateway")
def test_the_gateway_s_limits_on_targets_and_headers(site):
    def fetch(target):
        return fastcgi.request(site.larder.gateway_address, "GET", target, HOST)

    site.origin.page("/under", headers=[("A", "a" * 8000)] * 32)
    site.origin.page("/over", headers=[("A", "a" * 8000)] * 33)

    assert [fetch("/".ljust(size, "a")).status for size in (16384, 16385)] == [200, 414]
    assert [fetch(target).status for target in ("/under", "/over")] == [200, 502]


@on("lighttpd-gateway")
def test_a_long_connection_field_removes_just_what_it_names(site):
    options = ", ".join(f"hop-{number}" for number in range(1000))
    site.origin.page("/page", headers=[("Connection", options), ("HOP-999", "a"), ("Hop-0", "a"),
                                       ("Hop-1000", "a"), ("Hop-", "a")])

    reply = site.server.fetch(f"{WWW}/page")

    assert {name.lower() for name in reply.headers if name.lower().startswith("hop")} == {
        "hop-1000", "hop-"}
