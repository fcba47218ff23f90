"""Many requests at once: which of them share a fetch, and that none holds up the others."""

import signal

import pytest

from origin import LARGE, edition_of
from rig import WWW, on, on_every_gateway, www
from stack.sandbox import wait_until

PAGE, OTHER = www("/page", "/other")


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def crowd(site, headers, leader_headers=None):
    """Sends a request with each of `headers` while the origin holds the leader's."""
    barrier, leader = site.begin_held(PAGE, headers=leader_headers)
    waiters = [site.server.begin(PAGE, each) for each in headers]
    site.await_gateway_clients(1 + len(waiters))
    # Connections are taken up in order, so once this is answered none of them is still queued.
    assert site.server.fetch(OTHER, {"Cache-Control": "only-if-cached"}).status == 504
    return barrier, [leader, *waiters]


@on_every_gateway
def test_concurrent_misses_make_one_fetch(site):
    barrier, downloads = crowd(site, [{}] * 10)

    barrier.release()

    replies = [download.finish() for download in downloads]
    assert [edition_of(reply) for reply in replies] == [1] * 11
    assert any("collapsed" in reply.gateway_report for reply in replies)
    assert site.origin.answers == [("/page", 200)]


def test_concurrent_revalidations_make_one_fetch(rig):
    site = rig.start(client_response="1m")
    site.origin.page("/page", cache_control="max-age=1")
    site.server.fetch(PAGE)
    site.origin.page("/page")
    wait_until(lambda: site.states() == {PAGE: "stale"}, "the page is stale")
    barrier, downloads = crowd(site, [{}] * 10)

    barrier.release()

    assert [edition_of(download.finish()) for download in downloads] == [1] * 11
    assert site.origin.answers == [("/page", 200), ("/page", 304)]


def test_each_variant_is_fetched_once_and_goes_to_its_own_clients(site):
    languages = ["cy", "eu", "fo"] * 4
    site.origin.page("/page", vary="Accept-Language")
    headers = [{"Accept-Language": language} for language in languages]
    barrier, downloads = crowd(site, headers[1:], headers[0])

    barrier.release()

    assert [download.finish().body.split()[2].decode() for download in downloads] == languages
    assert len(site.origin.requests) == 3


def test_a_leader_that_does_not_read_holds_nobody_up(site):
    size = 32 * LARGE
    site.origin.page("/page", size=size)
    barrier, leader = site.begin_held(PAGE, "end")
    follower = site.server.begin(PAGE)
    follower.await_headers()

    barrier.release()

    reply = follower.finish()
    assert "collapsed" in reply.gateway_report and len(reply.body) == size
    assert site.server.fetch(PAGE).cache_status == "HIT"
    assert len(leader.finish().body) == size


@pytest.mark.parametrize("page", [
    {"cache_control": "private, max-age=60"},
    {"cache_control": "no-store"},
    {"headers": [("Set-Cookie", "session=1")]},
    {"headers": [("Vary", "*")]},
], ids=["private", "no-store", "set-cookie", "vary-star"])
def test_an_answer_that_cannot_be_stored_is_not_shared(site, page):
    site.origin.page("/page", **page)
    barrier, downloads = crowd(site, [{}] * 5)
    site.origin.publish()

    barrier.release()

    assert [edition_of(download.finish()) for download in downloads] == [1] + [2] * 5
    assert len(site.origin.requests) == 6


def test_nobody_waits_for_an_authorized_request(site):
    barrier, leader = site.begin_held(PAGE, headers={"Authorization": "Bearer alice"})
    site.origin.publish()

    assert site.is_current(PAGE) and barrier.is_holding

    barrier.release()
    assert edition_of(leader.finish()) == 1


def test_a_stripped_cookie_goes_to_the_leader_alone(rig):
    site = rig.start(set_cookie="strip")
    site.origin.page("/page", headers=[("Set-Cookie", "session=1")])
    barrier, downloads = crowd(site, [{}] * 5)

    barrier.release()

    cookies = [download.finish().headers["Set-Cookie"] for download in downloads]
    assert cookies == ["session=1"] + [None] * 5
    assert len(site.origin.requests) == 1


@on("lighttpd-gateway", "nginx-gateway")
def test_200_requests_on_a_slow_origin_hold_up_neither_hits_nor_invalidations(site):
    site.store(PAGE, OTHER)
    barriers = [site.origin.hold(f"/slow/{number}", "headers") for number in range(200)]
    downloads = [site.server.begin(f"{WWW}/slow/{number}") for number in range(200)]
    for barrier in barriers:
        barrier.await_arrival()
    site.origin.publish()

    site.invalidate("uri", PAGE, purge=True)

    assert site.renewed([PAGE, OTHER]) == [PAGE]
    assert all(barrier.is_holding for barrier in barriers)
    site.origin.release_all()
    assert [edition_of(download.finish()) for download in downloads] == [1] * 200


def test_a_full_gateway_leaves_the_api_free(rig):
    rig.larder.sections["gateway"]["max-requests"] = 2
    site = rig.start()
    held = [site.begin_held(url) for url in (PAGE, OTHER)]
    queued = site.server.begin(f"{WWW}/queued")
    site.await_gateway_clients(3)

    assert site.invalidate("origin", WWW)["state"] == "done"

    assert len(site.origin.requests) == 2
    site.origin.release_all()
    assert [each.finish().status for each in (held[0][1], held[1][1], queued)] == [200] * 3


def test_stopping_lets_a_fetch_finish_but_does_not_wait_for_ever(site):
    site.origin.page("/other", size=LARGE)
    prompt, prompt_download = site.begin_held(PAGE)
    stuck, stuck_download = site.begin_held(f"{WWW}/stuck")
    _, half_download = site.begin_held(OTHER, "end")
    process = site.larder.process

    process.signal(signal.SIGTERM)
    wait_until(lambda: "stopping" in process.log.read_text(), "larder is stopping")
    prompt.release()

    assert edition_of(prompt_download.finish()) == 1
    assert stuck_download.finish().status == 504
    site.larder.stop()
    assert stuck.is_holding
    half_download.abandon()
    site.start_larder()
    assert site.states() == {PAGE: "fresh"}
