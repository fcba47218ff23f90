"""One visitor or backend that is slow, silent or gone never stops the rest."""

import itertools
import threading
from pathlib import Path

import pytest

from origin import Barrier, edition_of
from rig import WWW, on, on_every_gateway
from stack import fastcgi
from stack.backend import HttpBackend, Response
from stack.sandbox import TIMEOUT, wait_until
from test_gateway_bodies import looks_whole

PAGE, OTHER_SITE = f"{WWW}/page", "http://other.example.test"
MEGABYTE = 1 << 20


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def gateway_clients(site):
    return Path("/proc/net/unix").read_text().count(site.larder.gateway_address) - 1


def backend_connections(site):
    """Those that the gateway holds open."""
    wanted = [f"0100007F:{int(site.backend.address.rpartition(':')[2]):04X}", "01"]
    return sum(line.split()[2:4] == wanted
               for line in Path("/proc/net/tcp").read_text().splitlines())


@pytest.mark.parametrize("megabytes, may_resume", [(40, True), (120, False)])
def test_a_visitor_who_stops_reading_holds_up_no_other(rig, megabytes, may_resume):
    barrier = Barrier("headers")
    pieces = [bytes([number]) * MEGABYTE for number in range(megabytes)]

    def body():
        yield pieces[0]
        barrier.stop_here("headers")
        yield from pieces[1:]

    rig.backend.application = lambda _: Response(200, [("Cache-Control", "max-age=60")], body())
    rig.larder.sections["gateway"]["max-object-size"] = "2M"
    site = rig.start()
    stalled = site.server.begin(PAGE)
    stalled.await_headers()
    eager = site.server.begin(PAGE)
    eager.await_headers()
    barrier.release()

    reply = eager.finish()

    assert "collapsed" in reply.gateway_report and reply.body == b"".join(pieces)
    assert sum(path.stat().st_blocks * 512
               for path in site.larder.state.rglob("spool/*")) < 68 * MEGABYTE
    if may_resume:
        assert stalled.finish().body == reply.body
    else:
        assert not looks_whole(stalled)


def test_nothing_is_fetched_for_a_visitor_who_has_been_dropped(rig):
    barrier = Barrier("headers")

    def endless():
        yield bytes(MEGABYTE)
        barrier.stop_here("headers")
        yield from itertools.repeat(bytes(MEGABYTE))

    rig.backend.application = lambda _: Response(200, [("Cache-Control", "max-age=60")], endless())
    rig.larder.sections["gateway"]["max-object-size"] = "2M"
    site = rig.start()
    stalled, eager = site.server.begin(PAGE), site.server.begin(PAGE)
    stalled.await_headers()
    eager.await_headers()
    barrier.release()
    left = 100 * MEGABYTE
    while left > 0:
        left -= len(eager.read(MEGABYTE))

    eager.abandon()

    wait_until(lambda: backend_connections(site) == 0, "the fetch has ended")


@pytest.mark.parametrize("setup, beats", [
    ("lighttpd-gateway", False), ("nginx-gateway", False), ("lighttpd-gateway", True),
    ("nginx-gateway", True), ("apache-gateway", True)])
def test_an_event_stream_ends_when_its_visitor_leaves(rig, beats):
    over = threading.Event()

    def events():
        yield b"data: first\n\n"
        while not over.wait(0.05 if beats else None):
            yield b": still here\n\n"

    rig.backend.application = lambda _: Response(
        200, [("Content-Type", "text/event-stream")], events())
    site = rig.start(default_ttl="10m")
    site.sandbox.callback(over.set)
    stream = site.server.begin(PAGE, {"Accept-Encoding": "gzip"})
    assert stream.read_line() == b"data: first\n"
    assert (gateway_clients(site), backend_connections(site)) == (1, 1)

    stream.abandon()

    wait_until(lambda: gateway_clients(site) + backend_connections(site) == 0, "both have ended")


def test_a_body_without_an_end_is_not_fetched_for_nobody(rig):
    over = threading.Event()
    endless = itertools.takewhile(lambda _: not over.wait(0.05), itertools.repeat(b"more\n"))
    rig.backend.application = lambda _: Response(200, [("Cache-Control", "max-age=60")], endless)
    site = rig.start(resolution="1s")
    site.sandbox.callback(over.set)
    download = site.server.begin(PAGE)
    assert download.read_line() == b"more\n"

    download.abandon()

    wait_until(lambda: backend_connections(site) == 0, "the fetch has ended")
    assert site.files() == []


@on("lighttpd-gateway", "nginx-gateway")
def test_a_hung_backend_delays_no_hit_and_no_other_site(rig):
    rig.larder.sections["gateway"]["max-requests"] = 4
    working = HttpBackend(rig.sandbox, rig.origin)
    rig.larder.add_site("other", OTHER_SITE, f"http://{working.address}")
    site = rig.start()
    site.store(PAGE, f"{OTHER_SITE}/page")
    over = threading.Event()
    site.sandbox.callback(over.set)
    site.backend.application = lambda _: Response(204 if over.wait(TIMEOUT) else 500, [])

    # Four get to the backend, and sixteen into the queue.
    waiting = [site.server.begin(f"{WWW}/hung/{number}") for number in range(20)]
    site.await_gateway_clients(20)
    wait_until(lambda: backend_connections(site) == 4, "the backend has its four")
    refusals = [site.server.fetch(f"{WWW}/more/{number}") for number in range(60)]

    assert {(each.status, each.gateway_report["detail"]) for each in refusals} == {
        (503, "overloaded")}
    for url in (PAGE, f"{OTHER_SITE}/page"):
        assert site.server.fetch(url).cache_status == "HIT"
    assert site.is_current(f"{OTHER_SITE}/new")
    assert (gateway_clients(site) >= 20, backend_connections(site)) == (True, 4)
    for each in waiting:
        each.abandon()
    if site.server.kind == "nginx":
        # The others need not notice that a visitor has left before there is an answer.
        wait_until(lambda: gateway_clients(site) == 0, "the visitors who left hold no thread")


def test_a_silent_fetch_gives_its_slot_to_one_that_waits(rig):
    rig.larder.sections["gateway"]["max-requests"] = 1
    site = rig.start(resolution="1s")
    barrier, hung = site.begin_held(f"{WWW}/hung")
    threading.Event().wait(1)

    assert site.is_current(PAGE)
    assert hung.finish().status == 504 and barrier.is_holding


def test_a_queue_for_a_hung_backend_harms_nobody_who_is_not_in_its_way(rig):
    rig.larder.sections["gateway"]["max-requests"] = 4
    working = HttpBackend(rig.sandbox, rig.origin)
    rig.larder.add_site("other", OTHER_SITE, f"http://{working.address}")["resolution"] = "200ms"
    # The pause must outlast what the buffers on the way have earned.
    site = rig.start(resolution="7s")
    site.origin.page("/page", size=8 * MEGABYTE)
    site.store(PAGE)
    paused = site.sandbox.enter_context(fastcgi.connect(site.larder.gateway_address))
    paused.sendall(fastcgi.head("GET", "/page", {"Host": WWW.removeprefix("http://")})
                   + fastcgi.records(fastcgi.STDIN, b""))
    barrier = site.origin.hold("/export", "headers")
    export = site.server.begin(f"{OTHER_SITE}/export")
    barrier.await_arrival()
    for number in range(3):
        site.begin_held(f"{WWW}/hung/{number}")

    assert site.is_current(f"{WWW}/queued")

    barrier.release()
    assert (export.finish().status, len(fastcgi.read_reply(paused).body)) == (200, 8 * MEGABYTE)


def test_a_full_gateway_serves_stale(rig):
    rig.larder.sections["gateway"]["max-requests"] = 1
    site = rig.start(client_response="100ms")
    site.origin.page("/page", cache_control="max-age=60", age=100)
    site.server.fetch(PAGE)
    barrier, _ = site.begin_held(f"{WWW}/hung")

    assert site.server.fetch(PAGE).cache_status == "STALE"
    assert barrier.is_holding


@on_every_gateway
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_request_with_no_stale_copy_outlasts_the_resolution_timer(rig, method):
    site = rig.start(resolution="200ms")
    barrier = site.origin.hold("/page", "headers")
    download = site.server.begin(PAGE, {"Content-Length": "0"} if method == "POST" else {}, method)
    barrier.await_arrival()

    threading.Event().wait(0.7)
    barrier.release()

    assert edition_of(download.finish()) == 1


@on("nginx-gateway")
def test_a_post_invalidates_although_its_visitor_has_left(rig):
    site = rig.start(resolution="200ms")
    site.store(PAGE)
    barrier = site.origin.hold("/page", "headers")
    upload = site.server.begin(PAGE, {"Content-Length": "0"}, "POST")
    barrier.await_arrival()
    site.origin.publish()

    upload.abandon()
    wait_until(lambda: gateway_clients(site) == 0, "the gateway has noticed")
    barrier.release()

    wait_until(lambda: site.is_current(PAGE), "the page is invalidated")
