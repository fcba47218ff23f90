"""What the gateway stores, and the answers that it makes from the store."""

import pytest

from origin import LARGE, edition_of
from rig import WWW, on_every_gateway

PAGE = f"{WWW}/page"
ALICE = {"Authorization": "Bearer alice-secret"}


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@on_every_gateway
def test_cache_status_and_age_tell_the_story(site):
    site.origin.page("/page", age=100, vary="Accept-Language",
                     headers=[("Cache-Status", "inner; hit")])

    miss, hit = site.server.fetch(PAGE), site.server.fetch(PAGE)
    variant = site.server.fetch(PAGE, {"Accept-Language": "cy"})
    reloaded = site.server.fetch(PAGE, {"Cache-Control": "no-cache"})

    assert miss.headers["Cache-Status"] == (
        "inner; hit, larder; fwd=uri-miss; fwd-status=200; stored")
    age = int(hit.headers["Age"])
    assert age >= 100 and age + int(hit.gateway_report["ttl"]) in (3599, 3600)
    assert variant.gateway_report["fwd"] == "vary-miss"
    assert reloaded.gateway_report == {"fwd": "request", "fwd-status": "304", "stored": ""}
    assert reloaded.body == miss.body


@on_every_gateway
def test_ranges_come_from_the_store(site):
    for target, size in (("/small", 100), ("/large", LARGE)):
        site.origin.page(target, size=size)
        whole = site.server.fetch(WWW + target)

        def part(wanted, **headers):
            reply = site.server.fetch(WWW + target, {"Range": f"bytes={wanted}", **headers})
            return reply.status, reply.headers["Content-Range"], reply.body

        assert part("2-7") == (206, f"bytes 2-7/{size}", target.encode())
        assert part("-3") == (206, f"bytes {size - 3}-{size - 1}/{size}", b"   ")
        assert part(f"{size}-")[:2] == (416, f"bytes */{size}")
        assert part("2-7", **{"If-Range": whole.headers["ETag"]})[0] == 206
        assert part("2-7", **{"If-Range": '"other"'}) == (200, None, whole.body)
    assert len(site.origin.requests) == 2


@on_every_gateway
def test_conditional_requests_are_answered_from_the_store(site):
    modified = "Mon, 01 Jan 2024 00:00:00 GMT"
    site.origin.page("/page", headers=[("Last-Modified", modified)])
    tag = site.server.fetch(PAGE).headers["ETag"]

    for conditions, status in [
        ({"If-None-Match": tag}, 304),
        ({"If-None-Match": f'"other", W/{tag}'}, 304),
        ({"If-Modified-Since": modified}, 304),
        ({"If-Modified-Since": "Sun, 31 Dec 2023 00:00:00 GMT"}, 200),
        ({"If-None-Match": '"other"', "If-Modified-Since": modified}, 200),
    ]:
        reply = site.server.fetch(PAGE, conditions)
        assert (reply.status, reply.headers["ETag"]) == (status, tag), conditions
    assert len(site.origin.requests) == 1


def test_a_conditional_miss_still_fills_the_cache(site):
    assert site.server.fetch(PAGE, {"If-None-Match": '"1-0"'}).status == 304

    # The client had no need to wait for the body.
    site.await_indexed(1)
    reply = site.server.fetch(PAGE)

    assert (reply.cache_status, edition_of(reply)) == ("HIT", 1)


@on_every_gateway
def test_head_uses_what_get_stored_and_never_the_reverse(site):
    site.origin.page("/page", size=100)

    before = site.server.fetch(PAGE, method="HEAD")
    whole = site.server.fetch(PAGE)
    after = site.server.fetch(PAGE, method="HEAD")

    assert [reply.cache_status for reply in (before, whole, after)] == ["MISS", "MISS", "HIT"]
    assert [reply.headers["Content-Length"] for reply in (before, whole, after)] == ["100"] * 3
    assert len(whole.body) == 100


def test_a_304_keeps_a_large_body(site):
    site.origin.page("/page", size=LARGE, age=3600)
    body = site.server.fetch(PAGE).body

    validated, hit = site.server.fetch(PAGE), site.server.fetch(PAGE)

    assert (validated.gateway_report["fwd-status"], hit.cache_status) == ("304", "HIT")
    assert validated.body == hit.body == body


def test_directives_decide_what_is_stored(site):
    cases = [("private, max-age=60", None, "MISS"), ("no-store", None, "MISS"),
             ("no-store", "max-age=60", "HIT"), ("max-age=60", "no-store", "MISS"),
             ("max-age=0, s-maxage=60", None, "HIT")]
    for number, (general, targeted, second) in enumerate(cases):
        site.origin.page(f"/{number}", cache_control=general,
                         headers=[("CDN-Cache-Control", targeted)] if targeted else [])
        site.server.fetch(f"{WWW}/{number}")

        assert site.server.fetch(f"{WWW}/{number}").cache_status == second, (general, targeted)


@on_every_gateway
def test_the_gateways_own_field_governs_and_is_not_passed_on(site):
    fields = [("Larder-Cache-Control", "max-age=3600"), ("CDN-Cache-Control", "no-store")]
    site.origin.page("/page", cache_control="max-age=0", headers=fields)
    site.origin.page("/old", cache_control="max-age=0", headers=fields, age=4000)
    replies = [site.server.fetch(url) for url in (PAGE, PAGE, PAGE, WWW + "/old")]
    replies.append(site.server.fetch(PAGE, {"If-Match": "*"}))
    site.origin.down = True
    replies.append(site.server.fetch(WWW + "/old"))

    assert [replies[n].cache_status for n in (1, 2, 5)] == ["HIT", "HIT", "STALE"]
    for reply in replies:
        assert "Larder-Cache-Control" not in reply.headers
        assert reply.headers["Cache-Control"] == "max-age=0"
        assert reply.headers["CDN-Cache-Control"] == "no-store"


def test_only_if_cached_never_asks_the_origin(site):
    assert site.server.fetch(PAGE, {"Cache-Control": "only-if-cached"}).status == 504
    assert site.origin.requests == []


@on_every_gateway
def test_an_authorized_answer_is_for_its_client_alone(site):
    assert site.is_current(PAGE, ALICE)
    assert site.origin.requests[0].headers["authorization"] == ALICE["Authorization"]
    assert site.files() == []

    site.store(PAGE)
    site.origin.publish()
    assert site.is_current(PAGE, ALICE)
    assert not site.is_current(PAGE)


def test_a_public_answer_is_shared_but_the_credentials_are_not_kept(site):
    site.origin.page("/page", cache_control="public, max-age=60", headers=[("Vary", "Cookie")])
    cookie = {"Cookie": "session=alice-secret"}
    site.server.fetch(PAGE, ALICE | cookie)

    assert site.server.fetch(PAGE, cookie).cache_status == "HIT"
    assert [path for path in site.larder.state.rglob("*")
            if path.is_file() and b"alice-secret" in path.read_bytes()] == []


@pytest.mark.parametrize("settings, second, kept", [
    ({}, "MISS", True),
    ({"set_cookie": "pass"}, "MISS", True),
    ({"set_cookie": "strip"}, "HIT", False),
    ({"set_cookie": "store"}, "HIT", True),
], ids=["default", "pass", "strip", "store"])
def test_set_cookie(rig, settings, second, kept):
    cookies = ["a=1", "b=2; Expires=Fri, 01 Jan 2100 00:00:00 GMT"]
    site = rig.start(**settings)
    site.origin.page("/page", headers=[("Set-Cookie", cookie) for cookie in cookies])

    assert site.server.fetch(PAGE).headers.get_all("Set-Cookie") == cookies
    reply = site.server.fetch(PAGE)

    assert reply.cache_status == second
    assert reply.headers.get_all("Set-Cookie") == (cookies if kept else None)
