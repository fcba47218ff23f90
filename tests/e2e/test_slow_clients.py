"""Clients that are silent or slow give up their threads when others need them, and only then."""

import contextlib
import threading

import pytest

from origin import edition_of
from rig import WWW, on, www
from stack import fastcgi
from stack.client import MOUNT
from stack.sandbox import wait_until

API_THREADS = 256 + 32  # with those that are added for ALTO update streams
HOST = {"Host": WWW.removeprefix("http://")}
PAGE, OTHER = www("/page", "/other")
ONE_BYTE = fastcgi.records(fastcgi.STDIN, b"x")
# What each kind of client sends at first, and then over and over.
MANNERS = {
    "silent": lambda target: (b"", b""),
    "slow-head": lambda target: (fastcgi.head("GET", target, HOST)[:-8],
                                 fastcgi.records(fastcgi.PARAMETERS, b"\1\1ab")),
    "slow-body": lambda target: (fastcgi.head("POST", target, HOST, 1 << 20), ONE_BYTE),
}


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def keep_sending(sandbox, senders, piece):
    """Often enough that no timeout for silence can be what frees a thread."""
    done = threading.Event()

    def drip():
        while not done.wait(0.2):
            for send in senders:
                with contextlib.suppress(OSError):
                    send(piece)

    thread = threading.Thread(target=drip)
    thread.start()
    sandbox.callback(thread.join)
    sandbox.callback(done.set)


def occupy(sandbox, address, count, first, piece=b""):
    connections = [sandbox.enter_context(fastcgi.connect(address)) for _ in range(count)]
    for connection in connections:
        connection.sendall(first)
    keep_sending(sandbox, [connection.sendall for connection in connections], piece)


# What the gateway has when max-requests is 2.
GATEWAY_THREADS = 50


def start_small(rig):
    rig.larder.sections["gateway"]["max-requests"] = 2
    return rig.start()


def made_room(site):
    return wait_until(lambda: "a slow client was cut off" in site.larder.process.log.read_text(),
                      "larder says so")


@pytest.mark.parametrize("manner", MANNERS)
def test_they_cannot_hold_every_thread_of_the_api(site, manner):
    occupy(site.sandbox, site.larder.address, API_THREADS + 20,
           *MANNERS[manner](f"{MOUNT}/invalidate"))

    assert site.invalidate("uri", PAGE)["id"]
    assert made_room(site)


@pytest.mark.parametrize("manner", MANNERS)
def test_they_cannot_hold_every_thread_of_the_gateway(rig, manner):
    site = start_small(rig)
    count = 3 if manner == "slow-body" else GATEWAY_THREADS + 1
    occupy(site.sandbox, site.larder.gateway_address, count, *MANNERS[manner]("/form"))

    assert site.is_current(PAGE)
    assert made_room(site)


@on("lighttpd-gateway", "nginx-gateway")
def test_nor_can_uploads_that_the_web_server_streams(rig):
    site = start_small(rig)
    uploads = [site.server.begin(f"{WWW}/form", {"Content-Length": "1000000"}, "POST")
               for _ in range(2)]
    for upload in uploads:
        site.sandbox.callback(upload.abandon)
    keep_sending(site.sandbox, [upload.send for upload in uploads], b"x")
    site.await_gateway_clients(2)

    assert site.is_current(PAGE)
    assert made_room(site)


def test_nor_can_clients_that_do_not_read(rig):
    site = start_small(rig)
    site.origin.page("/other", size=4 << 20)
    site.store(OTHER)
    occupy(site.sandbox, site.larder.gateway_address, GATEWAY_THREADS,
           fastcgi.head("GET", "/other", HOST) + fastcgi.records(fastcgi.STDIN, b""))

    assert site.is_current(PAGE)
    assert made_room(site)


def test_it_is_the_slow_client_that_goes_and_not_one_that_waits_for_the_origin(rig):
    site = start_small(rig)
    barrier, download = site.begin_held(OTHER)
    occupy(site.sandbox, site.larder.gateway_address, 1, *MANNERS["slow-body"]("/form"))

    assert site.is_current(PAGE)

    barrier.release()
    assert edition_of(download.finish()) == 1


def test_a_slow_client_is_left_alone_while_nobody_needs_its_thread(rig):
    site = start_small(rig)
    barrier, download = site.begin_held(OTHER)
    with fastcgi.connect(site.larder.gateway_address) as connection:
        connection.sendall(fastcgi.head("POST", "/form", HOST, 1))
        # Longer than larder would put up with, were anyone waiting.
        threading.Event().wait(1.5)
        connection.sendall(ONE_BYTE + fastcgi.records(fastcgi.STDIN, b""))

        assert fastcgi.read_reply(connection).status == 200
    barrier.release()
    assert download.finish().status == 200
