"""`larder warm` fills a cache through the web server, from lists, sitemaps or the index."""

import contextlib
import gzip
import json
import sqlite3
import time

import pytest

from refill import counts, fetched, is_warm, on_each_cache, on_each_kind, start
from rig import WWW, on, www
from stack.backend import Response
from stack.sandbox import TIMEOUT

PAGE, OTHER = www("/page", "/other")
NAMESPACE = 'xmlns="http://www.sitemaps.org/schemas/sitemap/0.9"'


def warm(site, *arguments, status=0):
    result = site.larder.run("--json", "warm", *arguments)
    assert result.returncode == status, result.stderr
    return counts(json.loads(result.stdout))


def sitemap(*urls, root="urlset", entry="url"):
    entries = "".join(f"<{entry}><loc>\n {url}\n</loc></{entry}>\n" for url in urls)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} {NAMESPACE}>\n{entries}</{root}>\n'


def index(*urls):
    return sitemap(*urls, root="sitemapindex", entry="sitemap")


def serve(site, documents):
    """The origin answers these targets with these bytes."""
    def application(request):
        if request.target not in documents:
            return site.origin(request)
        body = documents[request.target]
        return Response(200, [("Content-Length", str(len(body)))], [body])

    site.backend.application = application


def save(site, content):
    path = site.sandbox.write("sitemap.xml", "")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@on_each_cache
def test_it_stores_what_is_not_fresh(rig):
    site = start(rig)
    spelled = f"{WWW}/caf%c3%a9?a=%7e"
    site.store(OTHER)
    listed = site.sandbox.write("urls.csv", f"title,url\r\nA,{spelled}#top\r\nB,{PAGE}\r\n")

    assert warm(site, PAGE, OTHER, "--from", listed) == {"stored": 2, "fresh": 1}

    assert sorted(fetched(site)) == ["/caf%c3%a9?a=%7e", "/page"]
    assert is_warm(site, PAGE) and is_warm(site, spelled)


@on_each_kind
def test_a_page_that_varies_is_stored_for_browsers_too(rig):
    site = start(rig)
    site.origin.page("/page", vary="Accept-Encoding")

    assert warm(site, PAGE) == {"stored": 2}
    assert is_warm(site, PAGE, {"Accept-Encoding": "gzip, deflate"})


@pytest.mark.parametrize("joint", ["", " "])
def test_so_is_one_whose_key_has_the_encoding(rig, joint):
    rig.server.key = key = f"$host$request_uri{joint}$http_accept_encoding"
    site = start(rig, key=key)
    site.store(PAGE, headers={"Accept-Encoding": "gzip"})

    assert warm(site, PAGE) == {"stored": 2}
    assert is_warm(site, PAGE, {"Accept-Encoding": "gzip, deflate"})
    assert warm(site, PAGE) == {"stored": 0, "fresh": 2}


@on_each_kind
def test_a_header_selects_the_variant(rig):
    site = start(rig)
    site.origin.page("/page", vary="Accept, Accept-Language")
    fields = {"Accept": "image/webp, */*", "Accept-Language": "de, en;q=0.5"}
    options = [f"--header={name}: {value}" for name, value in fields.items()]

    assert warm(site, PAGE) == {"stored": 1}
    assert warm(site, PAGE, *options) == {"stored": 1}
    assert is_warm(site, PAGE, fields)
    assert warm(site, PAGE, *options) == warm(site, PAGE) == {"stored": 0, "fresh": 1}


def test_a_header_reaches_a_variable_in_the_key(rig):
    rig.server.key = key = "$host$request_uri $http_x_device"
    site = start(rig, key=key)
    site.store(PAGE, headers={"X-Device": "desktop"})

    assert warm(site, PAGE, "--header", "X-Device: phone") == {"stored": 1}
    assert warm(site, PAGE, "--header", "X-Device: phone") == {"stored": 0, "fresh": 1}
    assert all(is_warm(site, PAGE, {"X-Device": device}) for device in ("phone", "desktop"))


def test_it_keeps_to_a_rate_and_skips_what_is_excluded(rig):
    site = start(rig)
    pages = www(*(f"/{number}" for number in range(5)), "/tag/a", "/0?s=b")
    excluded = "--exclude", "/tag/*", "--exclude", "/*?s=*"

    began = time.monotonic()
    assert warm(site, *pages, *excluded, "--rate", "5") == {"stored": 5, "excluded": 2}
    assert time.monotonic() - began > 0.79 and len(fetched(site)) == 5
    # Fresh pages do not wait their turn, which would be 100 seconds each.
    assert warm(site, *pages[:5], "--rate", "0.01") == {"stored": 0, "fresh": 5}
    assert warm(site, "--expiring", "30d", "--exclude", "/*") == {"stored": 0, "excluded": 5}


def test_a_sitemap_may_redirect_within_the_site(rig):
    site = start(rig)
    moves = {"/sitemap.xml": "maps/", "/maps/": f"{WWW}/1.xml", "/loop": "/loop",
             "/away": "http://elsewhere.test/1.xml"}
    serve(site, {"/1.xml": sitemap(PAGE).encode()})
    documents = site.backend.application
    site.backend.application = lambda request: (
        Response(301, [("Location", moves[request.target]), ("Content-Length", "0")], [])
        if request.target in moves else documents(request))

    assert warm(site, "--sitemap", f"{WWW}/sitemap.xml") == {"stored": 1}
    for target, cause in ("/loop", "more than 5 times"), ("/away", "outside the configured"):
        result = site.larder.run("warm", "--sitemap", WWW + target)
        assert result.returncode == 1 and cause in result.stderr


def test_it_says_why_a_page_was_not_stored(rig):
    site = start(rig, origin=WWW)
    site.origin.page("/private", cache_control="private")
    site.origin.page("/cookie", headers=[("Set-Cookie", "a=b")])
    site.origin.page("/missing", status=404, cache_control="no-cache")
    site.origin.page("/brief", cache_control="max-age=0")
    site.origin.page("/broken", status=500, cache_control="no-store")

    result = site.larder.run("warm", "http://elsewhere.test/", PAGE,
                             *www("/private", "/cookie", "/missing", "/brief", "/broken"))

    assert result.returncode == 1 and "1 request failed" in result.stderr
    assert result.stdout.splitlines() == [
        "1 stored, 4 not storable, 1 failed, 1 skipped",
        f"  1 not storable: the response has no-store, private or Vary: * ({WWW}/private)",
        f"  1 not storable: the response sets a cookie ({WWW}/cookie)",
        f"  1 not storable: the response is a redirect or an error, such as 404 ({WWW}/missing)",
        f"  1 not storable: the response states no lifetime, or is stale at once ({WWW}/brief)",
        f"  1 failed: the answer was 429 or 5xx ({WWW}/broken)",
        "  1 skipped: outside the configured origins (http://elsewhere.test/)"]


@on("nginx", "apache")
def test_it_works_without_the_daemon(rig):
    site = start(rig)
    site.larder.stop()

    assert warm(site, PAGE, OTHER) == {"stored": 2}
    assert warm(site, PAGE, OTHER) == {"stored": 0, "fresh": 2}
    assert is_warm(site, PAGE)


def test_misuse_is_explained(site):
    for arguments, cause in [((), "give a URL"), (["/page"], "/page"), ([PAGE], "refresh-via"),
                             (["--expiring", "soon"], "--expiring"),
                             ([PAGE, "--rate", "0"], "--rate"),
                             ([PAGE, "--exclude", "tag"], "--exclude"),
                             ([PAGE, "--header", "Accept"], "expected one line"),
                             ([PAGE, "--header", "A: b\r\nCookie: c"], "expected one line"),
                             ([PAGE, "--header", "cookie: a=b"], "who is asking"),
                             ([PAGE, "--header", "X-Api-Key: a"], "who is asking"),
                             ([PAGE, "--header", "Host: a"], "Host cannot be sent"),
                             (["--expiring", "1m", "--header", "A: b"], "no --header")]:
        result = site.larder.run("warm", *arguments)
        assert result.returncode == 2 and cause in result.stderr


@on("nginx", "lighttpd-gateway")
def test_an_index_is_followed_within_the_configured_origins(rig):
    site = start(rig)
    elsewhere = f"http://{site.backend.address}"
    serve(site, {
        "/index.xml": index(*www("/1.xml.gz", "/2.txt", "/index.xml"),
                            f"{elsewhere}/3.xml").encode(),
        "/1.xml.gz": gzip.compress(sitemap(PAGE, f"{WWW}/?a=1&amp;b=2", f"{elsewhere}/").encode()),
        "/2.txt": f"{OTHER}\n{PAGE}\n".encode()})

    assert warm(site, "--sitemap", f"{WWW}/index.xml") == {"stored": 3, "outside": 2}
    assert sorted(request.target for request in site.origin.requests) == [
        "/?a=1&b=2", "/other", "/page"]


def test_a_broken_part_of_an_index_is_reported_and_the_rest_is_used(rig):
    site = start(rig)
    serve(site, {"/1.xml": b"<urlset><url>", "/2.xml": sitemap(PAGE, "/relative").encode()})

    result = site.larder.run("warm", "--sitemap", save(site, index(*www("/1.xml", "/2.xml"))))

    assert result.returncode == 1 and result.stdout.startswith("1 stored")
    assert f"{WWW}/1.xml: line 1" in result.stderr and "/relative: " in result.stderr


def test_an_entry_counts_wherever_it_is_and_one_without_a_url_is_reported(rig):
    site = start(rig)
    serve(site, {"/more.xml": sitemap(f"{WWW}/3").encode()})
    nested = (f"<urlset><urlset {NAMESPACE}><url><loc>{WWW}/1</loc></url></urlset>"
              f"<posts><URL><LOC>{WWW}/2</LOC></URL></posts>"
              f"<sitemap><loc>{WWW}/more.xml</loc></sitemap></urlset>")
    assert warm(site, "--sitemap", save(site, nested)) == {"stored": 3}

    for entry in f"<url>{PAGE}</url>", f"<loc>{PAGE}</loc>", f"<page><link>{PAGE}</link></page>":
        text = f"<urlset><url><loc>{WWW}/1</loc></url>\n{entry}</urlset>"
        result = site.larder.run("warm", "--sitemap", save(site, text))
        assert result.returncode == 1 and "sitemap.xml: line 2: " in result.stderr
        assert "1 skipped" in result.stdout


def test_a_sitemap_reads_alike_however_it_was_saved(rig):
    site = start(rig)
    text = sitemap(f"{WWW}/café").replace(
        "</url>", '<i:image xmlns:i="urn:image"><i:loc>http://www.example.test/i</i:loc>'
                  "</i:image></url>")
    assert warm(site, "--sitemap", save(site, text)) == {"stored": 1}

    for content in [text.encode("utf-8-sig"), text.encode("utf-16"), text.replace("\n", "\r\n"),
                    f"\n\n{text}\n\n", text.replace(NAMESPACE, ""),
                    text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
                    text.replace(' xmlns:i="urn:image"', ""),
                    text.replace("<i:image xmlns:i", "<image xmlns").replace("i:", ""),
                    gzip.compress(gzip.compress(text.encode())),
                    "<rss><channel><link>http://www.example.test/</link><item><title>A</title>"
                    f"<link><![CDATA[{WWW}/café]]></link><a:link href='{PAGE}'/></item>"
                    "</channel></rss>",
                    f'<feed xmlns="http://www.w3.org/2005/Atom"><link href="{PAGE}"/><entry>'
                    f'<link rel="edit" href="{PAGE}"/><link href="{WWW}/café"/></entry></feed>',
                    '<rdf:RDF xmlns:rdf="urn:rdf" xmlns="http://purl.org/rss/1.0/">'
                    f"<item><link>{WWW}/café</link></item></rdf:RDF>",
                    gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode())]:
        assert warm(site, "--sitemap", save(site, content)) == {"stored": 0, "fresh": 1}
    assert fetched(site) == ["/caf%C3%A9"]


def test_a_bad_sitemap_is_refused_with_its_cause(rig):
    site = start(rig)
    secret = site.sandbox.write("secret", PAGE)
    cases = [
        (f'<!DOCTYPE urlset [<!ENTITY a SYSTEM "file://{secret}">]>'
         "<urlset><url><loc>&a;</loc></url></urlset>", "DOCTYPE"),
        ("<!DOCTYPE html><html>", "HTML page"),
        ("<svg/>", "expected <urlset>"),
        ("<rss><channel><item/></channel></rss>", "no <link>"),
        ("<urlset>" + "<a>" * 100, "nested too deeply"),
        (sitemap(WWW + "/" + "a" * 40000), "too long"),
        (sitemap(PAGE)[:-5], "line 6"),
        ("", "empty"),
        (sitemap(), "lists no page"),
        (index(), "lists no page"),
        (gzip.compress(sitemap(PAGE).encode())[:-12], "cut short"),
        (gzip.compress(b" " * (51 << 20), 1), "at most 50 MiB")]

    for content, cause in cases:
        result = site.larder.run("warm", "--sitemap", save(site, content))
        assert result.returncode and cause in result.stderr and "sitemap.xml" in result.stderr
    assert site.origin.requests == []


@on_each_cache
@pytest.mark.parametrize("changed", [False, True])
def test_what_is_about_to_expire_is_renewed(rig, changed):
    site = start(rig)
    site.origin.page("/page", cache_control="max-age=300")
    site.store(PAGE, OTHER)
    site.origin.page("/page")
    site.origin.edition += changed

    assert site.larder.output("warm", "--expiring", "10m") == ""

    assert fetched(site) == ["/page"] and is_warm(site, PAGE)
    assert warm(site, "--expiring", "10m") == {"stored": 0}
    assert site.larder.query("SELECT 1 FROM invalidations") == []


@on("nginx", "apache")
def test_an_outage_costs_one_fresh_page_however_many_runs_it_lasts(rig):
    site = start(rig)
    pages = www("/oldest", "/", "/a", "/b")
    for page in pages:
        site.origin.page(page.removeprefix(WWW), cache_control="max-age=3000")
        site.store(page)
        site.listed()
    refused = set()

    def refuse(request):
        refused.add(request.target)
        return Response(429, [("Content-Length", "0"), ("Cache-Control", "no-store")], [])

    # The servers pass on this failure, and do not hide it behind the stale page.
    serve_all = site.backend.application
    site.backend.application = refuse

    for _ in range(2):
        assert warm(site, "--expiring", "55m", status=1) == {"stored": 0, "server_error": 4}
        assert refused == {"/oldest"}
        assert all(is_warm(site, page) for page in pages[1:])
        # Five minutes pass.
        with contextlib.closing(sqlite3.connect(site.larder.database, TIMEOUT)) as database:
            database.executescript("UPDATE refresh_pauses SET until = until - 300000000")

    site.backend.application = serve_all
    site.origin.publish()
    assert warm(site, "--expiring", "55m") == {"stored": 4}
    assert all(is_warm(site, page) for page in pages)
