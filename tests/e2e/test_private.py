"""Responses that were meant for one visitor, and that a cache has stored all the same."""

import json

from page import record, uris
from rig import WWW, on, www

CART, ACCOUNT, TOKEN, PAGE = www("/cart", "/account", "/token", "/page")
SECRET = "c2VjcmV0LXZhbHVl"
COOKIE = ("Set-Cookie", f"session={SECRET}; Path=/")


def private(site, *selection):
    listed = json.loads(site.larder.output("ls", "--private", "--json", *selection))
    return {row["uri"]: row["private"] for row in listed}


def findings(site):
    return [finding for finding in json.loads(site.larder.run("check", "--json").stdout)
            if finding["topic"] == "private"]


def start_careless(rig):
    """The cache stores whatever it is given."""
    if rig.has_gateway:
        rig.cache["set-cookie"] = "store"
    elif rig.server.kind == "apache":
        rig.server.extra = "CacheStorePrivate On\nCacheStoreNoStore On"
    else:
        module = "fastcgi" if rig.server.backend.protocol == "fastcgi" else "proxy"
        rig.server.extra = (f"{module}_ignore_headers Set-Cookie Cache-Control;"
                            f"{module}_cache_valid 10m;")
    rig.origin.page("/cart", headers=[COOKIE, ("Set-Cookie", SECRET)])
    rig.origin.page("/account", cache_control="max-age=600, Private")
    rig.origin.page("/token", cache_control="max-age=600, no-store")
    return rig.start()


def record_cookie(site, *urls, **members):
    headers = {"Cache-Control": "max-age=600", COOKIE[0]: COOKIE[1]}
    responses = [{"uri": url, "headers": headers} | members for url in urls]
    assert site.api.post("/responses", {"responses": responses}).status == 200


@on("apache", "nginx", "fastcgi", "lighttpd-gateway")
def test_they_are_listed_and_fail_the_check_until_they_are_purged(rig):
    site = start_careless(rig)
    expected = {CART: ["set-cookie=session", "set-cookie"]}
    if not site.has_gateway:
        expected |= {ACCOUNT: ["private"], TOKEN: ["no-store"]}
    site.store(PAGE, *expected)

    assert private(site) == expected
    assert list(private(site, CART, PAGE)) == [CART]
    assert {row["uri"]: row["private"] for row in site.listed(private=1)} == expected
    assert f"{CART} (set-cookie=session set-cookie)" in site.larder.output("ls", "--private")
    assert "set-cookie=session" in site.larder.output("show", CART)
    assert site.larder.query("SELECT uri FROM responses WHERE private IS NULL") == [{"uri": PAGE}]
    assert not any(SECRET.encode() in file.read_bytes()
                   for file in site.larder.state.glob("larder.db*"))
    [finding] = findings(site)
    assert finding["severity"] == "problem" and f"shares {len(expected)} " in finding["what"]

    site.larder.output("purge", *expected)
    assert (private(site), findings(site)) == ({}, [])


@on("lighttpd-gateway")
def test_what_the_gateway_was_told_to_store_is_not_private(site):
    site.origin.page("/page", cache_control="private",
                     headers=[("CDN-Cache-Control", "max-age=600")])
    site.store(PAGE)

    assert private(site) == {}


@on("apache", "nginx", "lighttpd-gateway")
def test_an_upgraded_index_reads_its_files_again(rig):
    site = start_careless(rig)
    site.store(CART, PAGE)
    site.await_indexed(2)
    site.larder.stop()
    site.larder.change("UPDATE stored SET private_signs = 'unknown';"
                       "UPDATE caches SET settings = 'older', indexed_as = 'older';")

    site.start_larder()

    assert list(private(site)) == [CART]
    assert "incomplete" not in site.api.get("/responses", private=1).json


@on("nginx-api")
def test_rows_without_files_stay_unknown_and_say_so(site):
    record(site, PAGE)
    site.larder.change("UPDATE stored SET private_signs = 'unknown'")
    record(site, CART)
    site.api.post("/responses", {"uri": PAGE, "status": 304, "headers": {}})

    assert "not read the headers of 1 response" in site.larder.run("ls", "--private").stderr
    assert "1 response" in site.api.get("/responses", private=1).json["incomplete"]
    assert {row["uri"]: row["private"] for row in site.listed()} == {PAGE: None, CART: []}
    assert [finding["severity"] for finding in findings(site)] == ["note"]


@on("nginx-api")
def test_the_api_pages_through_them_within_the_scope(site):
    hidden, *shown = www("/a", "/blog/a", "/blog/c")
    record(site, *www("/blog/b", "/blog/d"))
    record_cookie(site, hidden, *shown)
    site.api.post("/responses", {"uri": shown[0], "status": 304, "headers": {}})
    blogger = site.api_for("blogger", f"{WWW}/blog")

    first = blogger.get("/responses", private=1, limit=1).json
    second = blogger.get(first["next"]).json

    assert [row["uri"] for row in first["responses"] + second["responses"]] == shown
    assert [row["uri"] for row in site.listed(private=1, search="/blog")] == shown
    assert [api.get("/stats").json["private"] for api in (blogger, site.api)] == [2, 3]
    assert b"private" not in site.api.get("/health").body


@on("nginx-api")
def test_the_page_reports_and_lists_them(site, visit):
    record(site, PAGE)
    record_cookie(site, CART, ACCOUNT)
    page = visit(site)
    assert "2 responses with Set-Cookie" in page.text("health")

    page.press("health", "List them")

    assert uris(page, "found") == [ACCOUNT, CART]
    assert "Private: set-cookie=session" in page.text("found")
