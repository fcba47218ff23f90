"""Requests that mean the same share one stored response, and a range fills the cache."""

import pytest

from rig import WWW, on_every_gateway
from stack.backend import Response

PAGE = f"{WWW}/page"
MEGABYTE = 1 << 20


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@on_every_gateway
@pytest.mark.parametrize("name, first, same, other", [
    ("Accept-Encoding", "gzip, deflate, br", "BR,gzip ,  deflate", "gzip, deflate"),
    ("Accept-Language", "de-CH, de;q=0.9, en;q=0.5", "en;q=0.50,de-ch,de;q=0.9",
     "en, de;q=0.9, de-CH;q=0.5"),
])
def test_the_same_preferences_in_another_spelling(site, name, first, same, other):
    site.origin.page("/page", vary=name)
    site.store(PAGE, headers={name: first})

    assert [site.server.fetch(PAGE, {name: value}).cache_status
            for value in (same, other)] == ["HIT", "MISS"]


def test_an_odd_order_cannot_choose_the_language_for_everyone(site):
    site.origin.page("/page", vary="Accept-Language")

    site.server.fetch(PAGE, {"Accept-Language": "en;q=0.5, de"})

    assert site.origin.requests[0].headers["accept-language"] == "de, en;q=0.5"


def part(site, wanted):
    reply = site.server.fetch(PAGE, {"Range": f"bytes={wanted}"})
    assert reply.status == 206
    return reply.cache_status, reply.headers["Content-Range"], reply.body


@on_every_gateway
@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("wanted, expected, body", [
    ("2-6", "2-6", b"/page"), ("-3", "199997-199999", b"   ")])
def test_a_range_that_misses_fills_the_cache(site, chunked, wanted, expected, body):
    site.origin.page("/page", size=200_000, chunked=chunked)

    assert part(site, wanted) == ("MISS", f"bytes {expected}/200000", body)
    assert part(site, "0-0") == ("HIT", "bytes 0-0/200000", b"1")
    assert len(site.origin.requests) == 1


def answer_ranges(site):
    """The origin's page is all blank from its second line on."""
    def answer(request):
        if "range" not in request.headers:
            return site.origin(request)
        site.origin.requests.append(request)
        return Response(206, [("Content-Range", f"bytes {4 * MEGABYTE - 1}-{4 * MEGABYTE - 1}/"
                               f"{4 * MEGABYTE}"), ("Content-Length", "1")], [b" "])

    site.origin.page("/page", size=4 * MEGABYTE)
    site.backend.application = answer


def test_a_distant_range_does_not_wait_for_the_fill(site):
    answer_ranges(site)
    barrier = site.origin.hold("/page", "end")

    assert part(site, "-1")[2] == b" "

    assert barrier.is_holding
    barrier.release()
    site.await_indexed(1)
    assert part(site, "-1")[0] == "HIT"


def test_what_is_too_large_is_asked_for_whole_only_once(rig):
    rig.larder.sections["gateway"]["max-object-size"] = "1M"
    site = rig.start()
    answer_ranges(site)

    assert [part(site, "-1")[2] for _ in range(3)] == [b" "] * 3

    # The note that it is too large lapses at the turn of each minute.
    assert sum("range" not in request.headers for request in site.origin.requests) <= 2
    assert site.states() == {}
