"""Bodies are streamed both ways, arrive intact, and are stored only when whole."""

import hashlib
import http.client
import random
import threading

import pytest

from origin import LARGE, Barrier
from rig import WWW, on_every_gateway
from stack.backend import Response
from stack.sandbox import TIMEOUT, wait_until

PAGE = f"{WWW}/page"
MEGABYTE = 1 << 20


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@pytest.fixture(scope="module")
def content():
    """Never repeats itself, so that a piece out of place shows."""
    return random.Random(0).randbytes(24 * MEGABYTE + 1)


def digest(body):
    return hashlib.sha256(body).hexdigest()


@on_every_gateway
@pytest.mark.parametrize("cache_control, limit, second", [
    ("max-age=60", "1G", "HIT"), ("no-store", "1G", "MISS"), ("max-age=60", "2M", "MISS"),
], ids=["stored", "no-store", "outgrows-the-limit"])
def test_a_download_flows_before_the_origin_has_finished(rig, content, cache_control, limit,
                                                         second):
    barrier = Barrier("end")

    def pieces():
        yield content[:4 * MEGABYTE]
        barrier.stop_here("end")
        yield content[4 * MEGABYTE:]

    rig.backend.application = lambda _: Response(200, [("Cache-Control", cache_control)], pieces())
    rig.larder.sections["gateway"]["max-object-size"] = limit
    site = rig.start()

    download = site.server.begin(PAGE)
    start = download.read(3 * MEGABYTE)
    assert barrier.is_holding
    barrier.release()

    assert digest(start + download.finish().body) == digest(content)
    again = site.server.fetch(PAGE)
    assert (again.cache_status, digest(again.body)) == (second, digest(content))


@on_every_gateway
def test_an_upload_flows_before_the_client_has_finished(site, content):
    begun = threading.Event()

    def receive(request):
        received = hashlib.sha256()
        for piece in request.body:
            received.update(piece)
            begun.set()
        return Response(200, [], [received.hexdigest().encode()])

    site.backend.application = receive

    upload = site.server.begin(PAGE, {"Content-Length": str(len(content))}, "PUT")
    upload.send(content[:4 * MEGABYTE])
    assert begun.wait(TIMEOUT)
    upload.send(content[4 * MEGABYTE:])

    assert upload.finish().body.decode() == digest(content)


@on_every_gateway
def test_a_chunked_upload_arrives_whole(site, content):
    site.backend.application = lambda request: Response(200, [], list(request.body))
    body = content[:MEGABYTE]

    reply = site.server.fetch(PAGE, {"Transfer-Encoding": "chunked"}, "POST",
                              b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body))

    assert (reply.status, digest(reply.body)) == (200, digest(body))


@on_every_gateway
def test_an_abandoned_upload_does_not_look_whole_to_the_origin(site, content):
    outcomes = []

    def receive(request):
        outcomes.append("begun")
        try:
            list(request.body)
        except ConnectionError:
            outcomes.append("cut short")
            raise
        outcomes.append("whole")
        return Response(204, [])

    site.backend.application = receive
    upload = site.server.begin(PAGE, {"Content-Length": str(len(content))}, "PUT")
    upload.send(content[:4 * MEGABYTE])
    wait_until(lambda: outcomes, "the upload has reached the origin")

    upload.abandon()

    assert wait_until(lambda: outcomes[1:], "the upload has ended") == ["cut short"]


def looks_whole(download):
    try:
        return download.finish().status == 200
    except (http.client.IncompleteRead, ConnectionError):
        return False


@on_every_gateway
@pytest.mark.parametrize("chunked", [False, True], ids=["length", "chunked"])
def test_a_truncated_body_is_never_stored(site, setup, chunked):
    site.origin.page("/page", size=LARGE, chunked=chunked, cut_short=True)
    barrier, download = site.begin_held(PAGE, "end")

    barrier.release()

    # Without a length, nginx takes the end of the connection for the end of the body.
    assert looks_whole(download) == (chunked and setup == "nginx-gateway")
    assert site.files() == []
    site.origin.page("/page", size=LARGE, chunked=chunked)
    reply = site.server.fetch(PAGE)
    assert (reply.cache_status, len(reply.body)) == ("MISS", LARGE)
    wait_until(lambda: not any((site.cache_path / "spool").iterdir()), "the spool is empty")


@on_every_gateway
@pytest.mark.parametrize("cache_control", ["max-age=60", "private, max-age=60"])
def test_a_body_with_no_length_is_whole_or_not_to_be_stored(site, cache_control):
    page = {"size": LARGE, "chunked": True, "cache_control": cache_control,
            "headers": [("CDN-Cache-Control", cache_control)]}
    site.origin.page("/cut", cut_short=True, **page)
    for path in ("/quick", "/slow"):
        site.origin.page(path, **page)

    cut, quick = site.server.fetch(f"{WWW}/cut"), site.server.fetch(f"{WWW}/quick")
    barrier, download = site.begin_held(f"{WWW}/slow", "end")
    barrier.release()
    slow = download.finish()

    assert (cut.status, len(quick.body), len(slow.body)) == (502, LARGE, LARGE)
    assert quick.headers["Cache-Control"] == quick.headers["CDN-Cache-Control"] == cache_control
    assert (slow.headers["Cache-Control"], slow.headers["CDN-Cache-Control"]) == ("no-store", None)
    assert site.server.fetch(f"{WWW}/slow").headers["Cache-Control"] == cache_control


def test_a_fill_outlasts_the_client_that_began_it(site):
    site.origin.page("/page", size=LARGE)
    barrier, download = site.begin_held(PAGE, "end")

    download.abandon()
    barrier.release()

    site.await_indexed(1)
    assert len(site.server.fetch(PAGE).body) == LARGE
    assert len(site.origin.requests) == 1


def test_a_purge_does_not_cut_off_a_download(site, content):
    site.backend.application = lambda _: Response(200, [("Cache-Control", "max-age=60")], [content])
    site.server.fetch(PAGE)
    download = site.server.begin(PAGE)
    download.await_headers()

    site.invalidate("uri", PAGE, purge=True)

    reply = download.finish()
    assert (reply.cache_status, digest(reply.body)) == ("HIT", digest(content))
    assert site.files() == []
