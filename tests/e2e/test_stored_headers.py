"""Headers that nginx stored as HTTP/2 frames, and headers that cannot be read at all."""

import json
from types import SimpleNamespace

import pytest

from plugins import OTHER
from rig import WWW, on, on_every_format, with_and_without_purge, www
from stack import recent_nginx
from stack.sandbox import wait_until
from stack.servers import Apache, Nginx

UNKNOWN = "(unreadable headers)"
SPOILED, SOUND = www("/spoiled", "/sound")


def http2_front(rig, kind):
    """A server that speaks HTTP/2 for the origin. The two encode headers differently."""
    origin = f"http://{rig.backend.address}"
    if kind == "apache":
        front = Apache(rig.sandbox, rig.larder.address, name="front",
                       extra=f"Protocols h2c\nProxyPass / {origin}/ disablereuse=on")
        front.modules = ("http2", "proxy_http")
    else:
        front = Nginx(rig.sandbox, rig.larder.address, name="front",
                      extra=f"http2 on; proxy_buffer_size 48k; proxy_buffers 4 48k;"
                            f"location / {{ proxy_pass {origin}; }}")
        front.program = rig.server.program
    front.start()
    return front


@pytest.mark.skipif(not recent_nginx.is_installed(), reason=recent_nginx.ABSENT)
@pytest.mark.parametrize("front", ["apache", "nginx"])
@pytest.mark.parametrize("keepalive", ["", "keepalive 2;"], ids=["default", "keepalive"])
def test_an_http2_upstream(rig, front, keepalive):
    server = rig.server
    server.program = recent_nginx.program(rig.sandbox)
    address = http2_front(rig, front).address
    server.extra_http = f"upstream front {{ server {address}; {keepalive} }}"
    server.backend = SimpleNamespace(protocol="http", address="front")
    server.extra = "proxy_http_version 2; proxy_buffer_size 48k; proxy_buffers 4 48k;"
    site = rig.start()
    # These fill more than one frame.
    lines = [("xkey", " ".join(f"Node:{line}:{number}" for number in range(500)))
             for line in range(5)]
    site.origin.page("/news", groups=("news",))
    site.origin.page("/gone", groups=("news",), status=404)
    site.origin.page("/long", headers=lines)
    site.origin.page("/other", groups=("other",))
    pages = www("/news", "/long", "/other")
    site.store(*pages, f"{WWW}/gone")
    assert not any(b"HTTP/1" in path.read_bytes() for path in site.files())

    rows = {row["uri"].removeprefix(WWW): row for row in site.listed(origin=WWW)}
    assert {target: (row["status"], len(row["groups"])) for target, row in rows.items()} == {
        "/news": (200, 1), "/gone": (404, 1), "/long": (200, 2500), "/other": (200, 1)}
    assert site.health()["unreadable_headers"] == 0
    site.origin.publish()

    assert site.invalidate("group", WWW, groups=["news", "Node:4:499"])["matched"] == 3
    assert site.renewed(pages) == pages[:2]


def spoil(site, target):
    """Takes the end off the headers of the target's file. Returns the file and its content."""
    [path] = [path for path in site.files()
              if target.encode() in path.read_bytes() and path.suffix != ".data"]
    content = path.read_bytes().replace(b"\r\n\r\n", b"\r\nx:")
    return path, content


def put(site, path, content):
    draft = path.with_name("draft")
    draft.write_bytes(content)
    site.sandbox.hand_over(draft)
    draft.rename(path)


def notes(site):
    return [item["what"] for item in json.loads(site.larder.output("check", "--json"))
            if item["topic"] == "headers"]


@on_every_format
@with_and_without_purge
def test_every_group_of_its_origin_selects_a_file_with_unreadable_headers(site, purge):
    site.origin.page("/sound", groups=("other",))
    site.store(SPOILED, SOUND)
    path, content = spoil(site, "/spoiled")
    put(site, path, content)

    assert [row["uri"] for row in site.listed(origin=WWW, group=UNKNOWN)] == [SPOILED]
    assert site.health()["unreadable_headers"] == 1
    assert site.metric('troubled_files{cache="site",kind="unreadable_headers"}') == 1
    [note] = notes(site)
    assert f"{path}: its headers have no end" in note
    assert SPOILED in site.larder.output("ls", "--group", UNKNOWN, WWW)

    assert site.invalidate("group", OTHER, groups=["any"], purge=purge)["matched"] == 0
    assert site.invalidate("group", WWW, groups=["any", "more"], purge=purge)["matched"] == 1

    assert site.states() == {SOUND: "fresh"} | ({} if purge else {SPOILED: "invalid"})
    assert site.health()["unreadable_headers"] == 0 and notes(site) == []


@on("apache", "nginx")
def test_so_it_does_if_the_file_arrives_late(site):
    site.store(SPOILED)
    path, content = spoil(site, "/spoiled")
    path.unlink()
    assert site.invalidate("group", WWW, groups=["any"], purge=True)["matched"] == 0
    if site.server.kind == "nginx":
        # Its date, at this offset, says that the headers came before the purge.
        content = content[:40] + (1).to_bytes(8, "little") + content[48:]

    put(site, path, content)

    wait_until(lambda: not path.exists(), "the late fill is purged")
