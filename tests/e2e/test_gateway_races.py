"""In the gateway, nothing in flight during an invalidation brings the old response back."""

from functools import partial

import pytest

from origin import LARGE, edition_of
from rig import WWW, on_every_gateway, with_and_without_purge, www

PAGE, BYSTANDER = www("/page", "/bystander")
EVENTS = {
    "uri": (PAGE, {}),
    "uri-prefix": (PAGE, {}),
    "origin": (WWW, {}),
    "group": (WWW, {"groups": ["news"]}),
}
# Each type, with and without purging, on a site that is started once.
EVERY_EVENT = [(kind, purge) for kind in EVENTS for purge in (False, True)]


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@pytest.fixture
def site(rig):
    return rig.start(client_response="1m")


def publish_and_invalidate(site, kind, purge):
    """Returns the edition that is now out of date."""
    selector, members = EVENTS[kind]
    site.origin.publish()
    site.invalidate(kind, selector, purge=purge, **members)
    return site.origin.edition - 1


def begin_fill(site, before):
    site.invalidate("uri", PAGE, purge=True)
    site.origin.page("/page", size=LARGE, groups=("news",))
    return site.begin_held(PAGE, before)


def begin_304(site, because):
    """Requests may wait for the validation of an invalid page, but not of one that came stale."""
    site.invalidate("uri", PAGE, purge=True)
    site.origin.page("/page", age=3600 if because == "stale" else 0, groups=("news",))
    site.server.fetch(PAGE)
    if because == "invalid":
        site.invalidate("uri", PAGE)
    held = site.begin_held(PAGE)
    assert site.origin.answers[-1] == ("/page", 304)
    return held


on_each_fetch = pytest.mark.parametrize("begin", [
    partial(begin_fill, before="headers"), partial(begin_fill, before="end"),
    partial(begin_304, because="stale"), partial(begin_304, because="invalid"),
], ids=["headers", "body", "304-stale", "304-invalid"])


@on_each_fetch
def test_a_held_fetch_left_alone_is_stored(site, begin):
    barrier, download = begin(site)
    site.origin.publish()
    site.invalidate("uri", BYSTANDER)
    site.invalidate("group", WWW, groups=["sport"])

    barrier.release()
    download.finish()

    assert not site.is_current(PAGE)


@on_every_gateway
@on_each_fetch
def test_a_held_fetch_never_revives_the_old_page(site, begin):
    for event in EVERY_EVENT:
        barrier, download = begin(site)

        old = publish_and_invalidate(site, *event)
        barrier.release()

        assert edition_of(download.finish()) == old, event
        assert site.is_current(PAGE), event


@on_every_gateway
@on_each_fetch
def test_a_later_request_neither_waits_for_the_held_fetch_nor_shares_it(site, begin):
    for event in EVERY_EVENT:
        barrier, download = begin(site)
        old = publish_and_invalidate(site, *event)
        site.origin.page("/page", groups=("news",))

        assert site.is_current(PAGE), event

        assert barrier.is_holding, event
        barrier.release()
        assert edition_of(download.finish()) == old, event
        reply = site.server.fetch(PAGE)
        assert (reply.cache_status, edition_of(reply)) == ("HIT", old + 1), event


@on_every_gateway
@with_and_without_purge
def test_the_old_page_stays_dead_while_the_origin_is_down(site, purge):
    for url in (PAGE, BYSTANDER):
        site.origin.page(url.removeprefix(WWW), age=3600)
        site.server.fetch(url)
    site.origin.down = True
    assert site.server.fetch(PAGE).cache_status == "STALE"

    site.invalidate("uri", PAGE, purge=purge)

    assert site.server.fetch(PAGE, {"Cache-Control": "max-stale, stale-if-error=99"}).status == 502
    assert site.server.fetch(BYSTANDER).cache_status == "STALE"


def test_a_page_invalidated_during_a_failing_refresh_is_no_fallback(site):
    site.origin.page("/page", age=3600)
    site.server.fetch(PAGE)
    site.origin.page("/page", status=503)
    barrier, download = site.begin_held(PAGE)

    site.invalidate("uri", PAGE)
    barrier.release()

    assert download.finish().status == 503


def test_an_invalidation_from_the_command_line_stops_a_fill_too(site):
    barrier, download = begin_fill(site, "end")
    site.origin.publish()

    site.larder.output("invalidate", PAGE)
    barrier.release()

    assert edition_of(download.finish()) == 1
    assert site.is_current(PAGE)


def test_a_post_stops_a_fill_that_is_in_flight(site):
    barrier, download = begin_fill(site, "end")
    site.origin.publish()

    assert site.server.fetch(PAGE, method="POST", body=b"edit").status == 200
    barrier.release()

    assert edition_of(download.finish()) == 1
    assert site.is_current(PAGE)


def test_a_location_stops_a_fill_of_another_spelling(site):
    listing = f"{WWW}/list?filter[a]=1"
    site.origin.page("/form", status=303, headers=[("Location", "/list?filter[a]=1")])
    barrier, download = site.begin_held(listing)
    site.origin.publish()

    assert site.server.fetch(f"{WWW}/form", method="POST", body=b"edit").status == 303
    barrier.release()

    assert edition_of(download.finish()) == 1
    assert site.is_current(listing)


def test_rereading_a_file_that_cannot_be_changed_does_not_revive_it(site):
    site.store(PAGE)
    site.origin.publish()
    site.forbid_writing()
    # So many selectors that the answer comes before the file is tried.
    site.invalidate("uri-prefix", *(f"{WWW}/{number}" for number in range(100)), PAGE)

    site.larder.run("reindex")

    assert site.is_current(PAGE)


@pytest.mark.parametrize("soft", [False, True])
def test_a_hit_while_one_entry_is_unapplied_does_not_outlast_the_next(site, soft):
    other, padding = f"{WWW}/other", [f"{WWW}/{number}" for number in range(100)]
    site.store(PAGE, other)
    site.origin.publish()
    site.forbid_writing()
    site.invalidate("uri-prefix", *padding, other)
    # Twice, since the second hit takes the shortcut.
    assert site.renewed([PAGE, PAGE, other]) == [other]

    site.invalidate("uri-prefix", *padding, PAGE, soft=soft)

    assert site.is_current(PAGE)


def test_an_earlier_fetch_does_not_replace_a_later_one(site):
    barrier, download = begin_fill(site, "headers")
    site.origin.publish()
    assert site.is_current(PAGE, {"Cache-Control": "no-cache"})

    barrier.release()

    assert edition_of(download.finish()) == 1
    assert site.is_current(PAGE)
