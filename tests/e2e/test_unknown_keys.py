"""Cache files whose keys fit no `key` setting are served, so purges reach them too."""

import socket
import sqlite3

import pytest

from origin import LARGE, edition_of
from rig import KEYS, WWW, on, www
from stack import LOOPBACK
from stack.sandbox import TIMEOUT, wait_until

URLS = www("/news/a?page=2", "/shop/b")
MISFIT = "$request_method|$cookie_id|$host$request_uri|v2"


def ask(site, request):
    with socket.create_connection((LOOPBACK, site.server.port), TIMEOUT) as connection:
        connection.sendall(f"{request}\r\nConnection: close\r\n\r\n".encode())
        return connection.makefile("rb").read().partition(b"\r\n\r\n")[2]


@pytest.mark.parametrize("setup, lines, url", [
    ("fastcgi-host", f"GET {WWW}?x HTTP/1.1\r\nHost: www.example.test", f"{WWW}/?x"),
    # As under HTTP/3, $http_host is empty.
    ("fastcgi-http-host", f"GET {WWW}/a HTTP/1.0", f"{WWW}/a")], ids=["no-path", "no-host"])
def test_a_request_that_leaves_a_gap_in_the_key(site, lines, url):
    old = ask(site, lines)
    site.origin.publish()
    wait_until(lambda: site.larder.query("SELECT 1 FROM responses"), "it is indexed")
    assert site.invalidate("uri", f"{WWW}/other")["matched"] == 0
    assert ask(site, lines) == old

    assert site.invalidate("uri", url)["matched"] == 1

    assert ask(site, lines) != old


@pytest.mark.parametrize("kind, selector, members, gone", [
    ("uri", URLS[0], {}, URLS[:1]),
    ("uri-prefix", f"{WWW}/shop", {}, URLS[1:]),
    ("group", WWW, {"groups": ["news"]}, URLS[:1]),
    ("origin", WWW, {}, URLS)], ids=["uri", "prefix", "group", "origin"])
def test_a_purge_takes_those_that_could_be_its_own(rig, kind, selector, members, gone):
    rig.server.key = MISFIT
    site = rig.start()
    site.origin.page("/news/a?page=2", groups=["news"])
    visitor = {"Cookie": "id=hunter2"}
    site.store(*URLS, headers=visitor)
    wait_until(lambda: site.health()["unknown_keys"] == 2, "they are indexed")
    with sqlite3.connect(f"file:{site.larder.state}/larder.db?mode=ro", uri=True) as database:
        assert "hunter2" not in "".join(database.iterdump())
    database.close()
    site.origin.publish()

    assert site.invalidate(kind, selector, **members)["matched"] == len(gone)

    assert [url for url in URLS if site.is_current(url, visitor)] == gone


def test_a_purge_of_everything_takes_them_all_with_no_daemon(rig):
    rig.server.key = KEYS["wordpress"]
    rig.larder.settings["fill-window"] = "0s"
    rig.server.start()
    rig.store(*URLS)

    assert rig.larder.output("purge", "--all").startswith("purged 2 responses")

    assert rig.files() == []


@on("nginx")
def test_a_late_fill_under_such_a_key_is_caught(rig):
    rig.server.key = MISFIT
    site = rig.start()
    site.origin.page("/shop/b", size=LARGE)
    barrier, download = site.begin_held(URLS[1], before="end")
    site.origin.publish()

    site.invalidate("uri", URLS[1])
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(URLS[1]), "the late fill is gone")
    assert site.metric("late_fills_total") == 1
