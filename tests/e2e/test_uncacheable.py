"""The uncacheable attribute: setting, reading and clearing it, and what each cache makes of it."""

import json
from urllib.parse import urlencode

import pytest

from origin import LARGE, edition_of
from rig import WWW, on, on_every_format, on_every_gateway, on_every_server, problem, www
from stack.sandbox import wait_until

ACCOUNT, ORDERS, ACCOUNTANTS, PAGE = www("/account", "/account/orders?page=2", "/accountants",
                                         "/page")


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def attribute(api, method, **subject):
    return api.request(method, f"/uncacheable?{urlencode(subject)}")


def rules(site, *arguments):
    listed = json.loads(site.larder.output("uncacheable", "list", "--json", *arguments))
    return [(rule["uri"], rule["prefix"]) for rule in listed]


@on_every_server
def test_set_read_and_clear_by_api(site):
    def is_uncacheable(url):
        return attribute(site.api, "GET", uri=url).json["uncacheable"]

    assert attribute(site.api, "PUT", prefix=ACCOUNT).status == 200
    assert attribute(site.api, "PUT", uri=PAGE).status == 200

    urls = [ACCOUNT, ORDERS, ACCOUNTANTS, PAGE, f"{PAGE}/below", "http://other.test/page"]
    assert list(filter(is_uncacheable, urls)) == [ACCOUNT, ORDERS, PAGE]
    assert [rule["uri"] for rule in site.api.get("/uncacheable").json["rules"]] == [ACCOUNT, PAGE]
    assert ACCOUNT in problem(attribute(site.api, "DELETE", uri=ORDERS), 404)["detail"]

    assert attribute(site.api, "DELETE", prefix=ACCOUNT).status == 200
    assert list(filter(is_uncacheable, urls)) == [PAGE]


def test_the_api_keeps_to_the_scope_and_refuses_nonsense(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")
    attribute(site.api, "PUT", uri=PAGE)

    for method in ("GET", "PUT", "DELETE"):
        problem(attribute(blogger, method, uri=PAGE), 403)
    for subject in ({}, {"uri": "/relative"}, {"uri": ACCOUNT, "prefix": ACCOUNT}):
        problem(attribute(site.api, "PUT", **subject), 400)

    assert blogger.get("/uncacheable").json["rules"] == []
    assert rules(site) == [(PAGE, False)]


def test_set_list_and_clear_by_command_without_the_daemon(site):
    site.store(ORDERS, ACCOUNTANTS)
    site.larder.stop()

    site.larder.output("uncacheable", "set", "--prefix", "HTTP://www.example.test:80/%61ccount")
    site.larder.output("uncacheable", "set", PAGE, PAGE)

    assert len(site.files()) == 1
    assert rules(site) == [(ACCOUNT, True), (PAGE, False)]
    assert rules(site, ORDERS) == [(ACCOUNT, True)]
    assert site.larder.run("uncacheable", "clear", ORDERS).returncode == 1
    site.larder.output("uncacheable", "clear", PAGE)
    assert ACCOUNT in site.larder.output("uncacheable", "list")
    site.start_larder()
    site.store(PAGE)
    assert site.server.fetch(ORDERS).gateway_report["detail"] == "uncacheable"


@on("apache", "nginx", "lighttpd-gateway")
def test_setting_it_purges_and_clearing_it_lets_the_page_be_stored(rig):
    rig.larder.settings["fill-window"] = "1ms"
    site = rig.start()
    site.store(ACCOUNTANTS)
    spared = site.files()
    site.store(ACCOUNT, ORDERS)

    site.set_uncacheable("--prefix", ACCOUNT)
    assert site.files() == spared

    site.larder.output("uncacheable", "clear", "--prefix", ACCOUNT)
    wait_until(lambda: site.is_current(ORDERS) and ORDERS in site.states(), "it is stored again")
    assert site.server.fetch(ACCOUNTANTS).cache_status == "HIT"


@on_every_gateway
def test_the_gateway_asks_the_origin_every_time(site):
    site.store(ORDERS)
    attribute(site.api, "PUT", prefix=ACCOUNT)

    for url in [ORDERS, *www("/account", "/%61ccount/x", "/x/../account/")] * 2:
        site.origin.publish()
        assert site.is_current(url), url

    assert site.files() == []
    site.origin.down = True
    assert site.server.fetch(ORDERS).status == 502


def test_the_gateway_shares_no_fetch_of_it(site):
    attribute(site.api, "PUT", uri=PAGE)
    barrier, download = site.begin_held(PAGE)
    site.origin.publish()

    assert site.is_current(PAGE) and barrier.is_holding

    barrier.release()
    assert edition_of(download.finish()) == 1


def test_a_fill_in_flight_when_it_is_set_is_not_stored(site):
    site.origin.page("/page", size=LARGE)
    barrier, download = site.begin_held(PAGE, "end")

    attribute(site.api, "PUT", uri=PAGE)
    barrier.release()

    assert edition_of(download.finish()) == 1
    assert site.files() == []


def test_it_outlasts_the_journal(rig):
    rig.larder.settings.update({"journal-retention": "1ms", "fill-window": "1ms"})
    site = rig.start()
    attribute(site.api, "PUT", uri=PAGE)
    site.invalidate("uri", ACCOUNT)

    wait_until(lambda: site.larder.output("expire") == ""
               and site.api.get("/invalidations/1").status == 404, "the journal is trimmed")

    assert site.is_current(PAGE)
    assert site.files() == []


@on("lighttpd-api")
def test_an_external_cache_is_told_not_to_store(site):
    def record():
        document = {"uri": ORDERS, "headers": {"Cache-Control": "max-age=60"}}
        return site.api.post("/responses", document).json["responses"][0]["state"]

    def advice():
        answer = site.api.get("/lookup", uri=ORDERS).json
        return answer["verdict"], answer["storable"]

    record()
    attribute(site.api, "PUT", prefix=ACCOUNT)
    assert (advice(), record(), advice()) == (("miss", False), "refused", ("miss", False))

    attribute(site.api, "DELETE", prefix=ACCOUNT)
    assert (advice(), record(), advice()) == (("miss", True), "fresh", ("fresh", True))


@on_every_format
def test_a_web_server_s_copy_is_removed_on_sight(rig):
    rig.larder.settings["fill-window"] = "1ms"
    site = rig.start()
    site.store(ACCOUNTANTS)
    spared = site.files()
    attribute(site.api, "PUT", prefix=ACCOUNT)

    for _ in range(3):
        site.origin.publish()
        assert site.is_current(ORDERS)
        wait_until(lambda: site.files() == spared, "the copy is gone")


@on_every_format
def test_the_printed_configuration_prevents_storing_without_larder(rig):
    rig.larder.settings["fill-window"] = "1ms"
    rig.set_uncacheable("--prefix", ACCOUNT, f"{WWW}/search?user=")
    rig.set_uncacheable(*www("/a.b", "/н", "/l?f[]=a|b", "/it's", '/q"$x{'))
    rig.larder.wait_for_children()
    printed = rig.larder.output("uncacheable", "config", rig.server.kind)
    include = rig.server.include.format(rig.sandbox.write("uncacheable.conf", printed))
    setattr(rig.server, "extra_http" if rig.server.kind == "nginx" else "extra", include)
    rig.server.start()

    def is_stored(url):
        rig.server.fetch(url)
        rig.origin.publish()
        return not rig.is_current(url)

    covered = [ORDERS, "http://WWW.Example.TEST:80/account", *www(
        "/account", "/account/", "/account?x", "/%61ccount", "/acc%6Funt", "/x/../account",
        "/./account", "/x/%2E%2e/account", "/search?user=1", "/a.b", "/a%2eb", "/н", "/%D0%BD",
        "/%d0%bd", "/l?f[]=a|b", "/l?f%5b%5D=a%7cb", "/it's", '/q"$x{', "/q%22$x%7B")]
    assert list(filter(is_stored, covered)) == []
    assert rig.files() == []
    others = [ACCOUNTANTS, PAGE, "http://other.test/account", "http://www.example.test.au/account",
              *www("/x/account", "/search?q=1", "/aXb", "/a.b/c", "/a.b?c", "/%D0%BE")]
    assert list(filter(is_stored, others)) == others


def test_configuration_for_an_unknown_server_is_refused(rig):
    result = rig.larder.run("uncacheable", "config", "lighttpd")

    assert result.returncode != 0 and result.stdout == ""
    assert "nginx or apache" in result.stderr
