"""What a token allows, for how long, and the trace that a refusal leaves."""

import json
import time

import pytest

from page import record
from plugins import send, start_for_plugins
from rig import WWW, on, problem
from stack.client import Api
from stack.sandbox import wait_until

PAGE = f"{WWW}/page"
NETWORK = ["http://a.net.test/", "http://deep.b.net.test/"]
OUTSIDE = ["http://net.test/", "http://xnet.test/", "http://a.net.test.other.test/",
           "http://a.net.test:8080/"]


def api(site, name, *options):
    return Api(site.server.port, site.larder.output("token", "add", name, *options).strip())


def listed(site):
    return {row["name"]: row for row in json.loads(site.larder.output("--json", "token", "list"))}


@on("nginx", "apache")
def test_a_read_only_token_changes_nothing(rig):
    site = start_for_plugins(rig)
    site.store(PAGE)
    site.origin.publish()
    watcher = api(site, "watcher", "--scope", "*", "--read-only")
    event = {"type": "uri", "selectors": [PAGE]}

    for reply in [watcher.post("/invalidate", event), watcher.post("/responses", {"uri": PAGE}),
                  watcher.post("/invalidate?dry-run=0", event),
                  watcher.post("/failures", {"uri": PAGE}),
                  *(watcher.request(method, f"/uncacheable?uri={PAGE}")
                    for method in ("PUT", "DELETE")),
                  send(site, "PURGE /page", {"Authorization": f"Bearer {watcher.token}"})]:
        assert "read-only" in problem(reply, 403)["detail"]
    assert watcher.post("/invalidate?dry-run=1", event).json["matched"] == 1
    assert watcher.get("/metrics").status == 200
    assert not site.is_current(PAGE)

    site.larder.output("token", "set", "watcher", "--read-write")
    assert watcher.post("/invalidate", event).status == 200


def test_a_scope_changes_and_a_token_expires(site):
    customer = api(site, "customer", "--scope", "http://old.test", "--expires", "2099-01-31")
    assert listed(site)["customer"]["used_at"] is None
    problem(customer.invalidate("uri", PAGE), 403)

    site.larder.output("token", "set", "customer", "--scope", WWW)
    assert customer.invalidate("uri", PAGE).status == 200
    problem(customer.invalidate("uri", "http://old.test/"), 403)
    row = wait_until(lambda: listed(site)["customer"]["used_at"] and listed(site)["customer"],
                     "the use is recorded")
    assert abs(row["used_at"] - time.time()) < 60 and row["expires_at"] == 4073500800

    site.larder.output("token", "set", "customer", "--expires", "1ms")
    assert "expired" in problem(customer.get("/token"), 401)["detail"]
    site.larder.output("token", "set", "customer", "--expires", "never")
    assert customer.get("/token").json["scope"] == [f"{WWW}/"]


@pytest.mark.parametrize("arguments, cause", [
    ("add a --scope http://a.*.test", "subdomains"), ("add a --scope http://*a.test", "subdomains"),
    ("add a --scope http://*", "subdomains"), ("add a --scope http://a.test/blog*", "segments"),
    ("add a --scope http://a.test/*/x", "segments"), ("add a --scope * --expires soon", "30d"),
    ("add a --scope * --expires 2001-01-01", "passed"), ("set a", "--scope"),
    ("set a --read-only", "no token"), ("set a --read-only --read-write", "not both")])
def test_misuse(larder, arguments, cause):
    result = larder.run("token", *arguments.split())

    assert result.returncode and cause in result.stderr
    assert larder.query("SELECT name FROM tokens") == []


@on("nginx", "apache")
def test_a_wildcard_covers_the_subdomains_and_no_more(rig):
    site = start_for_plugins(rig)
    network = api(site, "network", "--scope", "http://*.net.test/*")
    headers = {"Authorization": f"Bearer {network.token}"}
    site.store(*NETWORK, *OUTSIDE[:3])
    site.origin.publish()

    for uri in OUTSIDE:
        problem(network.invalidate("uri", uri), 403)
    wait_until(lambda: sorted(row["uri"] for row in network.get("/responses").json["responses"])
               == NETWORK, "it lists its own")
    assert [row["origin"] + "/" for row in network.get("/stats").json["origins"]] == NETWORK
    assert network.invalidate("group", "http://new.net.test", groups=["g"]).status == 200
    assert send(site, "PURGE http://a.net.test/", headers).status == 200
    assert site.renewed(NETWORK) == NETWORK[:1]
    assert send(site, "BAN /", headers).status == 200
    assert site.renewed(NETWORK + OUTSIDE[:3]) == NETWORK


@on("nginx-api")
def test_a_wildcard_with_nothing_stored_sees_nothing(site):
    record(site, PAGE)

    assert api(site, "network", "--scope", "http://*.net.test").get("/responses").json[
        "responses"] == []


def test_refusals_are_logged_at_a_bounded_rate(site):
    customer = site.api_for("customer", "http://other.test")
    stranger = Api(site.server.port, "larder_guess")
    customer.invalidate("uri", PAGE)
    stranger.get("/stats")
    for _ in range(200):
        stranger.invalidate("uri", PAGE)

    log = site.larder.process.log.read_text()
    lines = [line for line in log.splitlines() if "a purge was refused" in line]
    assert "outside your scope (403 to customer at 127.0.0.1, for POST" in lines[0]
    assert "wrong, or has been revoked (401 to an unknown client" in lines[1]
    assert len(lines) < 100 and "larder_guess" not in log
