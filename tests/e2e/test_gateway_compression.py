"""A site that the web server used to compress is still compressed behind the gateway."""

import gzip
import zlib

import pytest

from origin import LARGE
from rig import WWW, on
from stack.backend import Response

PAGE, GZIP = f"{WWW}/page", {"Accept-Encoding": "br, gzip"}


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@on("lighttpd-gateway", "apache-gateway")
def test_text_is_compressed_whether_it_hits_misses_or_passes(rig):
    if rig.server.kind == "apache":
        rig.server.modules = (*rig.server.modules, "filter", "deflate")
    site = rig.start()
    pages = {"/small": {"size": 300}, "/large": {"size": LARGE},
             "/chunked": {"size": LARGE, "chunked": True},
             "/private": {"size": LARGE, "cache_control": "private, max-age=60"}}

    for path, page in pages.items():
        site.origin.page(path, **page)
        replies = [site.server.fetch(WWW + path, GZIP) for _ in range(2)]
        plain = site.server.fetch(WWW + path)

        assert len(plain.body) == page["size"] and plain.headers["Vary"] == "Accept-Encoding"
        for reply in replies:
            assert gzip.decompress(reply.body) == plain.body
            assert [reply.headers[name] for name in ("Content-Encoding", "Vary", "ETag")] == [
                "gzip", "Accept-Encoding", "W/" + plain.headers["ETag"]]
    assert len(site.files()) == 3 + 2  # a large body has a file of its own


def test_validators_and_ranges_still_work(site):
    site.origin.page("/page", size=5000)
    tag = site.server.fetch(PAGE, GZIP).headers["ETag"]

    unchanged = site.server.fetch(PAGE, GZIP | {"If-None-Match": tag})
    part = site.server.fetch(PAGE, GZIP | {"Range": "bytes=0-6"})
    resumed = site.server.fetch(PAGE, GZIP | {"Range": "bytes=7-", "If-Range": tag})

    assert (unchanged.status, unchanged.headers["ETag"]) == (304, tag)
    assert (part.status, part.body) == (206, b"1 /page")
    assert (resumed.status, len(gzip.decompress(resumed.body))) == (200, 5000)


def test_what_is_left_alone(site):
    text = ("Content-Type", "text/html; charset=utf-8")
    cases = [([text], {"Accept-Encoding": "gzip;q=0, br"}),
             ([text], GZIP | {"Sec-Fetch-Site": "cross-site"}),
             ([text, ("Cache-Control", "no-transform")], GZIP),
             ([text, ("Content-Encoding", "br")], GZIP),
             ([("Content-Type", "image/png")], GZIP)]

    for fields, request in cases:
        site.backend.application = lambda _, fields=fields: Response(200, fields, [b"x" * 5000])
        assert site.server.fetch(PAGE, request).body == b"x" * 5000, (fields, request)


def test_a_host_can_go_without(rig):
    rig.server.extra = 'setenv.set-environment = ( "LARDER_COMPRESS" => "off" )'
    rig.origin.page("/page", size=5000)

    assert len(rig.start().server.fetch(PAGE, GZIP).body) == 5000


def test_progress_is_not_held_back(site):
    site.origin.page("/page", size=5000, chunked=True, cache_control="no-store")
    barrier, download = site.begin_held(PAGE, "end", GZIP)
    inflater, text = zlib.decompressobj(wbits=31), b""

    while len(text) < 2500:
        text += inflater.decompress(download.read(1))

    assert text.startswith(b"1 /page") and barrier.is_holding
