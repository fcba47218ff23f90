"""An event's member "only", the options that make it, and --where."""

import json
import time
from datetime import datetime, timedelta, timezone

import pytest

from fleet import Fleet
from origin import LARGE
from plugins import send, start_for_plugins
from rig import WWW, on, problem, with_and_without_purge, www
from stack.sandbox import wait_until
from test_upgrade import LAST_RELEASE, go_back, upgrade

on_each_kind = on("apache", "nginx", "lighttpd-gateway")
PAGES = {
    "/": {"type": "text/html; charset=utf-8", "groups": ("g",)},
    "/gone": {"type": "text/html", "status": 404, "groups": ("g",)},
    "/shop/gone": {"type": "text/html", "status": 410},
    "/shop/a.css?v=1": {"type": "text/css"},
    "/shop/a.png": {"type": "IMAGE/PNG", "size": 5000, "groups": ("g",)},
    "/b.gif?as=.css": {"type": "image/gif", "size": 100},
}
HOME, GONE, SHOP_GONE, CSS, PNG, GIF = URLS = www(*PAGES)


def start_without_sweeps(rig):
    if not rig.has_gateway:
        rig.add_fence()
    return rig.start()


def stock(site):
    for target, properties in PAGES.items():
        site.origin.page(target, **properties)
    restock(site)
    return site


def restock(site):
    site.store(*URLS)
    wait_until(lambda: list(site.states().values()) == ["fresh"] * len(URLS), "all are indexed")
    site.origin.publish()


def taken(site):
    """The pages that the cache no longer has."""
    gone = [url for url in URLS if site.server.fetch(url).cache_status != "HIT"]
    restock(site)
    return gone


@on_each_kind
@with_and_without_purge
def test_each_filter_takes_its_own_and_leaves_the_rest_hitting(rig, purge):
    site = stock(start_without_sweeps(rig))
    for kind, selector, only, expected in [
        ("origin", WWW, {"status": ["404"]}, [GONE]),
        ("origin", WWW, {"status": ["4xx", "5xx"]}, [GONE, SHOP_GONE]),
        ("uri-prefix", f"{WWW}/shop", {"status": ["4xx"]}, [SHOP_GONE]),
        ("origin", WWW, {"type": ["image/*"]}, [PNG, GIF]),
        ("origin", WWW, {"type": ["Text/HTML"], "status": ["200"]}, [HOME]),
        ("origin", WWW, {"path": ["*.css"]}, [CSS]),
        ("origin", WWW, {"larger-than": 100}, [PNG]),
        ("group", WWW, {"type": ["text/*"]}, [HOME, GONE]),
        ("uri", PNG, {"type": ["text/*"]}, []),
    ]:
        members = {"only": only, "purge": purge} | ({"groups": ["g"]} if kind == "group" else {})

        outcome = site.invalidate(kind, selector, **members)

        assert (outcome["matched"], taken(site)) == (len(expected), expected), only
        assert site.api.get(f"/invalidations/{outcome['id']}").json["only"].keys() == only.keys()


@on_each_kind
def test_by_the_time_of_storing(site):
    site.store(HOME)
    time.sleep(2.1)
    between = datetime.now(timezone(timedelta(hours=2))).replace(microsecond=0)
    time.sleep(1.1)
    site.store(GONE)
    site.await_indexed(2)
    site.origin.publish()

    assert [row["uri"] for row in site.listed(**{"stored-after": int(between.timestamp())})] == [
        GONE]
    assert GONE not in site.larder.output("ls", "--older-than", "3s")
    assert site.larder.output("ls", "--newer-than", "1h").count(WWW) == 2
    site.invalidate("origin", WWW, only={"stored-before": between.isoformat()})

    assert site.renewed([HOME, GONE]) == [HOME]


@on("nginx", "lighttpd-gateway")
def test_a_type_that_cannot_be_read_is_selected(site):
    site.origin.page("/", type=None)
    site.origin.page("/gone", type="nonsense")
    site.store(HOME, GONE, CSS)
    site.origin.publish()

    site.invalidate("origin", WWW, only={"type": ["image/*"]})

    assert site.renewed([HOME, GONE, CSS]) == [HOME, GONE]


@on_each_kind
def test_a_late_fill_is_judged_by_the_filter(site):
    site.origin.page("/gone", size=LARGE, status=404)
    site.origin.page("/", size=LARGE)
    fills = [site.begin_held(url, "end") for url in (HOME, GONE)]
    site.origin.publish()

    site.invalidate("origin", WWW, only={"status": ["404"]}, purge=True)
    site.invalidate("origin", WWW, only={"status": ["500"]}, purge=True)
    for barrier, download in fills:
        barrier.release()
        download.finish()

    wait_until(lambda: site.is_current(GONE), "the late fill is gone")
    assert not site.is_current(HOME)


@on("apache", "nginx")
def test_a_filter_outlives_a_crash(site):
    stock(site).forbid_writing()
    reply = site.api.invalidate("origin", WWW, only={"type": ["image/*"]}, purge=True)
    problem(reply, 503)

    site.larder.kill()
    site.allow_writing()
    site.start_larder()

    assert site.await_done(reply.headers["Location"])["matched"] == 2
    assert site.renewed(URLS) == [PNG, GIF]


def test_a_filter_does_not_widen_a_scope(site):
    shopkeeper = stock(site).api_for("shopkeeper", f"{WWW}/shop/")

    problem(shopkeeper.invalidate("origin", WWW, only={"path": ["/shop/*"]}), 403)
    assert shopkeeper.invalidate("uri-prefix", f"{WWW}/shop/", only={"status": ["4xx"]}).json[
        "matched"] == 1
    assert [row["uri"] for row in shopkeeper.get("/responses", type="image/*").json[
        "responses"]] == [PNG]
    assert site.renewed(URLS) == [SHOP_GONE]


def test_a_bad_filter_changes_nothing(site):
    stock(site)
    for only, cause in [
        ({"colour": ["red"]}, "colour"), ({"status": []}, "status"), ({"status": ["4x4"]}, "4x4"),
        ({"type": ["html"]}, "html"), ({"path": ["a.css"]}, "a.css"), ([], "only"),
        ({"larger-than": -1}, "larger-than"), ({"stored-before": "noon"}, "stored-before"),
        ({"where": "1"}, "where"), ({"path": [7]}, "path"),
    ]:
        assert cause in problem(site.api.invalidate("origin", WWW, only=only), 400)["detail"]
    for option, value in [("--status", "20"), ("--older-than", "soon"), ("--larger-than", "big")]:
        result = site.larder.run("purge", "--all", option, value)
        assert (result.returncode, option in result.stderr) == (2, True)
    assert site.renewed(URLS) == []
    assert site.api.get("/invalidations").json["invalidations"] == []


@on_each_kind
def test_the_commands_take_filters(rig):
    rig.allow_refresh()
    site = stock(rig.start())
    larder = site.larder

    listed = json.loads(larder.output("--json", "ls", "--type", "image/*", "--larger-than", "1K"))
    assert [(row["uri"], row["content_type"]) for row in listed] == [(PNG, "image/png")]
    assert "2 responses" in larder.output("purge", "--all", "--status", "404,410", "--dry-run")
    assert site.renewed(URLS) == []

    larder.output("purge", "--soft", "--origin", WWW, "--path", "*.css")
    assert [url for url, state in site.states().items() if state != "fresh"] == [CSS]
    asked = len(site.origin.requests)
    larder.output("purge", "--refresh", f"{WWW}/shop/*", "--type", "image/png")
    wait_until(lambda: site.origin.requests[asked:], "it is fetched again")
    assert {request.target for request in site.origin.requests[asked:]} == {"/shop/a.png"}
    assert "*.css" in larder.output("log")
    assert "status" in json.loads(larder.output("describe", "--origin", WWW))["invalidation"][
        "filters"]


def test_a_filter_travels_through_a_fleet(sandbox):
    fleet = Fleet(sandbox, 1, "abc")
    for node in fleet.nodes:
        node.be_patient()
    fleet.start()
    fleet.cache(*URLS)

    fleet.nodes[0].invalidate("origin", WWW, only={"path": ["*.css"]})

    assert fleet.renewed(URLS) == [CSS]


@pytest.mark.skipif(not LAST_RELEASE.exists(), reason="needs a full git clone")
@on_each_kind
def test_an_upgraded_index_learns_its_types(rig):
    current = go_back(rig.larder)
    site = stock(rig.start())
    upgrade(site, current)

    site.invalidate("origin", WWW, only={"type": ["image/*"]}, purge=True)

    assert site.renewed(URLS) == [PNG, GIF]
    assert site.larder.query(f"SELECT content_type FROM responses WHERE uri = '{CSS}'") == [
        {"content_type": "text/css"}]


@on("apache", "nginx")
def test_bans_become_filters(rig):
    site = stock(start_for_plugins(rig))
    everything = {"X-Host": ".*", "X-Url": ".*", "X-Content-Type": ".*"}
    for line, headers, expected in [
        ("BAN /", everything | {"X-Content-Type": "image/png"}, [PNG]),
        ("BAN /", everything | {"X-Content-Type": "^(image/|text/css)"}, [CSS, PNG, GIF]),
        ("BAN /", everything | {"X-Url": r"\.css$"}, [CSS]),
        ("BAN /", everything | {"X-Url": r".*\.(png|gif)$"}, [PNG, GIF]),
        ("BAN /", everything | {"X-Url": "^/shop", "X-Content-Type": "html"}, [SHOP_GONE]),
        ("BAN /", everything | {"X-Url": "^/shop", "X-Cache-Tags": "(^|,)(g)(,|$)"}, [PNG]),
        ("BAN /shop/.*", {}, [SHOP_GONE, CSS, PNG]),
        ("BAN /shop/.*.png", {}, [PNG]),
    ]:
        assert send(site, line, headers).status == 200
        assert taken(site) == expected, (line, headers)


@on_each_kind
def test_where_goes_through_the_journal(site):
    larder = stock(site).larder
    condition = "size > 99 OR status = 404 -- large or lost"

    assert "3 responses" in larder.output("purge", "--all", "--where", condition, "--dry-run")
    assert "0 responses" in larder.output("purge", "--all", "--where", "size > 1e9")
    assert larder.output("ls", "--where", condition).count(WWW) == 3
    assert site.renewed(URLS) == []
    larder.output("purge", f"{WWW}/shop/*", GONE, "--where", condition)
    larder.output("invalidate", "--origin", WWW, "--where", "content_type = 'image/gif'")

    assert larder.query("SELECT uri, invalidated_by FROM responses WHERE state = 'invalid'") == [
        {"uri": GIF, "invalidated_by": 3}]
    assert site.renewed(URLS) == [GONE, PNG, GIF]
    assert sorted(row["selectors"] for row in larder.query("SELECT * FROM invalidations")) == [
        json.dumps([url]) for url in sorted([GONE, PNG, GIF])]


def test_where_is_split_at_the_limit_of_an_event(rig):
    rig.larder.settings["max-selectors"] = 4
    site = stock(rig.start())

    assert site.larder.output("purge", "--all", "--where", "1").count("purged") == 2
    assert site.renewed(URLS) == URLS


def test_where_only_reads_and_not_for_ever(site):
    larder = stock(site).larder
    endless = "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n)"
    for condition, status, cause in [
        ("colour = 1", 2, "colour"), ('"sise" > 5', 2, "sise"), ("", 2, "--where"),
        ("1); DELETE FROM tokens; --", 2, "one condition"), ("size > :least", 2, "parameters"),
        ("load_extension('x')", 2, "--where"), (endless, 1, "too long"),
    ]:
        result = larder.run("purge", "--all", "--where", condition, "--timeout", "300ms")
        assert (result.returncode, cause in result.stderr) == (status, True), result.stderr
    problem(site.api.get("/responses", where="1"), 400)
    assert site.renewed(URLS) == []
