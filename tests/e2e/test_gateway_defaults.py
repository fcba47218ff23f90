"""default-ttl and the bypass settings: a site that says nothing about caching, and has users."""

import signal

import pytest

from origin import edition_of
from rig import WWW, on_every_gateway
from stack.sandbox import wait_until

PAGE = WWW + "/page"
USER = {"Cookie": "_ga=1; session=ann"}
ONLY_STORED = {"Cache-Control": "only-if-cached"}


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@pytest.fixture
def site(rig):
    rig.origin.page("/page", cache_control="")
    return rig.start(default_ttl="1h", ignore_cookie="_ga*", set_cookie="strip",
                     bypass_cookie="admin_*", bypass_path="/cart/*")


def reload(site, default_ttl):
    site.cache["default-ttl"] = default_ttl
    origin = f"http://{len(site.larder.sections)}.example.test"
    site.add_origin(origin)
    site.larder.write_configuration()
    site.larder.process.signal(signal.SIGHUP)
    wait_until(lambda: site.server.fetch(origin + "/", ONLY_STORED).status == 504, "it reloads")


def assert_only_anonymous_requests_share(site):
    """Twice, since the second hit takes the shortcut."""
    stored = edition_of(site.server.fetch(PAGE))
    site.origin.publish()
    for _ in range(2):
        for headers in {}, {"Cookie": "_ga=1; _ga_X=2"}:
            reply = site.server.fetch(PAGE, headers)
            assert (reply.cache_status, edition_of(reply)) == ("HIT", stored)
        for headers in USER, {"Authorization": "Basic YTpi"}, {"Cookie": "_ga=1", "cookie": "a=1"}:
            reply = site.server.fetch(PAGE, headers)
            assert edition_of(reply) == site.origin.edition
            assert reply.gateway_report == {"fwd": "bypass", "fwd-status": "200",
                                            "detail": "personal"}


@on_every_gateway
def test_the_default_lifetime_is_for_anonymous_requests(site):
    assert "stored" not in site.server.fetch(PAGE, USER).gateway_report
    assert site.listed(origin=WWW) == []

    assert_only_anonymous_requests_share(site)

    reply = site.server.fetch(PAGE)
    assert 3000 < int(reply.gateway_report["ttl"]) <= 3600
    assert not reply.headers["Cache-Control"] and "Expires" not in reply.headers


def test_that_holds_through_a_304_a_restart_a_reindex_and_a_reload(site):
    site.store(PAGE)
    site.invalidate("uri", PAGE)
    assert site.server.fetch(PAGE).gateway_report["fwd-status"] == "304"
    assert_only_anonymous_requests_share(site)

    site.larder.stop()
    site.larder.output("reindex")
    site.start_larder()
    assert site.states() == {PAGE: "fresh"}
    assert_only_anonymous_requests_share(site)

    reload(site, "1m")
    assert int(site.server.fetch(PAGE).gateway_report["ttl"]) <= 60
    assert_only_anonymous_requests_share(site)

    reload(site, "0")
    assert site.server.fetch(PAGE, USER | ONLY_STORED).status == 504
    assert site.is_current(PAGE)


def test_what_a_user_fetched_earlier_does_not_gain_the_default(site):
    reload(site, "0")
    assert "stored" in site.server.fetch(PAGE, USER).gateway_report

    reload(site, "1h")

    assert site.server.fetch(PAGE).gateway_report["fwd-status"] == "200"


def test_the_origins_own_fields_win(site):
    fields = {"/expired": ("Expires", "0"), "/pragma": ("Pragma", "no-cache"),
              "/session": ("Set-Cookie", "session=ann"), "/private": ("Cache-Control", "private"),
              "/tracked": ("Set-Cookie", "_ga=1"), "/short": ("Cache-Control", "max-age=100")}
    for target, field in fields.items():
        site.origin.page(target, cache_control="", headers=[field])
        site.server.fetch(WWW + target)

    hits = [target for target in fields if site.server.fetch(WWW + target).cache_status == "HIT"]

    assert hits == ["/tracked", "/short"]
    assert int(site.server.fetch(WWW + "/short", USER).gateway_report["ttl"]) <= 100


def test_a_field_that_does_not_parse_gives_no_lifetime(site):
    fields = [("Cache-Control", "public; no-store"), ("Cache-Control", "max-age=600; private"),
              ("Cache-Control", "public; max-age=0"), ("CDN-Cache-Control", "max-age = 0"),
              ("Larder-Cache-Control", "max-age=600; private"), ("Vary", "Cookie; Accept")]
    for number, field in enumerate(fields):
        site.origin.page(f"/{number}", cache_control="",
                         headers=[field, ("Last-Modified", "Tue, 14 Nov 2023 20:00:00 GMT")])
        site.server.fetch(f"{WWW}/{number}")
        site.origin.publish()

        assert site.is_current(f"{WWW}/{number}"), field


@on_every_gateway
def test_a_header_that_looks_like_a_credential_makes_a_request_personal(site):
    names = ["X-API-Key", "Cart-Token", "X-WP-Nonce", "X-Auth", "X-Session-Id", "Remote-User",
             "Cf-Access-Jwt-Assertion", "Client-Cert", "Signature", "X-Password"]
    for name in names:
        assert "stored" not in site.server.fetch(PAGE, {name: "ann"}).gateway_report, name
    site.store(PAGE, PAGE)

    for name in names:
        assert site.server.fetch(PAGE, {name: "ann"}).gateway_report["detail"] == "personal", name
    browser = {"User-Agent": "a", "Sec-Fetch-User": "?1", "Sec-CH-UA": "a", "Priority": "u=0",
               "Upgrade-Insecure-Requests": "1", "Referer": WWW, "DNT": "1", "Cookie": "_ga=1"}
    assert site.server.fetch(PAGE, browser).cache_status == "HIT"


def test_a_user_gets_no_guess_from_last_modified_either(site):
    site.origin.page("/page", cache_control="",
                     headers=[("Last-Modified", "Tue, 14 Nov 2023 20:00:00 GMT")])
    assert "stored" not in site.server.fetch(PAGE, USER).gateway_report
    assert_only_anonymous_requests_share(site)
    assert int(site.server.fetch(PAGE).gateway_report["ttl"]) <= 3600


def test_a_stale_page_is_not_for_users_and_states_no_lifetime(site):
    site.origin.page("/page", cache_control="", age=4000)
    site.server.fetch(PAGE)
    site.origin.down = True

    reply = site.server.fetch(PAGE)

    assert reply.cache_status == "STALE" and not reply.headers["Cache-Control"]
    assert site.server.fetch(PAGE, USER).status == 502


@pytest.mark.parametrize("control", ["private", "max-age=100"])
def test_a_users_answer_leaves_the_anonymous_page_alone(site, control):
    site.origin.page("/page", cache_control=control)
    barrier, early = site.begin_held(PAGE, headers=USER)
    site.origin.publish()
    site.origin.page("/page", cache_control="", vary="Accept-Language")
    assert site.is_current(PAGE) and barrier.is_holding
    site.origin.publish()
    site.origin.page("/page", cache_control=control)

    barrier.release()
    early.finish()
    assert site.is_current(PAGE, USER | {"Accept-Language": "cy"})

    assert edition_of(site.server.fetch(PAGE)) == 2


def test_a_user_does_not_share_an_anonymous_fetch(site):
    barrier, download = site.begin_held(PAGE)
    site.origin.publish()

    assert site.is_current(PAGE, USER) and site.is_current(PAGE, {"Cookie": "admin_1=x"})

    assert barrier.is_holding
    barrier.release()
    assert edition_of(download.finish()) == edition_of(site.server.fetch(PAGE)) == 1


def test_a_user_who_waited_for_a_refresh_does_not_take_a_default_from_it(site):
    site.origin.page("/page")
    site.store(PAGE)
    site.invalidate("uri", PAGE)
    site.origin.publish()
    site.origin.page("/page", cache_control="")
    barrier, leader = site.begin_held(PAGE)
    user = site.server.begin(PAGE, USER)
    site.await_gateway_clients(2)
    assert site.server.fetch(WWW + "/other", ONLY_STORED).status == 504
    assert len(site.origin.requests) == 2
    site.origin.publish()

    barrier.release()

    assert (edition_of(leader.finish()), edition_of(user.finish())) == (2, 3)


@on_every_gateway
def test_a_bypassed_request_keeps_away_from_the_store(site):
    public = WWW + "/public"
    site.store(public)
    site.origin.publish()

    reply = site.server.fetch(public, {"Cookie": "a=1; admin_1=x"})
    assert edition_of(reply) == 2
    assert reply.gateway_report == {"fwd": "bypass", "fwd-status": "200", "detail": "bypass-cookie"}
    for target in "/cart/a?b", "/%63art/", "//cart/", "/a/../cart/", "/a/%2e%2e/cart/", "/CART/":
        assert site.server.fetch(WWW + target).gateway_report["detail"] == "bypass-path", target

    assert site.states() == {public: "fresh"}
    assert edition_of(site.server.fetch(public)) == 1
    site.server.fetch(public, {"Cookie": "admin_1=x"}, "POST", b"")
    assert site.is_current(public)


@on_every_gateway
def test_a_star_bypasses_for_every_cookie_that_is_not_ignored(rig):
    lines = [" ".join(f"tracker{line}_{n}*" for n in range(30)) for line in range(5)]
    site = rig.start(bypass_cookie="* _ga_admin",
                     ignore_cookie="\nignore-cookie = ".join([*lines, "_ga*"]))
    site.store(PAGE)

    for cookie in "_ga=1", "tracker0_0=1; tracker4_29x=; _ga_X=2":
        assert site.server.fetch(PAGE, {"Cookie": cookie}).cache_status == "HIT", cookie
    for cookie in "_ga=1; member=ann", "=ann", "_ga", "_ga member=ann", "_ga_admin=1":
        report = site.server.fetch(PAGE, {"Cookie": cookie}).gateway_report
        assert report.get("detail") == "bypass-cookie", cookie


@on_every_gateway
def test_the_backend_is_told_which_cookies_are_ignored(site):
    forged = {"Larder-Ignore-Cookie": "session", "Larder_Ignore_Cookie": "session"}
    for number, cookie in enumerate(["_ga=1; session=ann; _ga_X=2", "session=ann"]):
        site.server.fetch(f"{WWW}/{number}", forged | {"Cookie": cookie})

    assert [[value for name, value in request.headers.items() if name.startswith("larder")]
            for request in site.origin.requests] == [["_ga _ga_X"], []]


@pytest.mark.parametrize("name, value, complaint", [
    ("bypass-path", "admin/*", "start with /"),
    ("bypass-cookie", "a|b", "a space between"),
    ("bypass-header", "Accept: a", "names of headers"),
    ("ignore-cookie", "^_ga", "only * is special")])
def test_patterns_in_another_syntax_are_refused(rig, name, value, complaint):
    rig.cache[name] = value
    result = rig.larder.run("stats")
    assert result.returncode and complaint in result.stderr
