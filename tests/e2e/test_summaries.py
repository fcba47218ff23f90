"""What the operator's page asks for: a search, bytes by path, and the last day's activity."""

import pytest

from page import record
from rig import WWW, on, problem
from stack.client import MOUNT

SHOP, BLOG, PORT = "https://shop.example", "https://blog.example", "http://shop.example:8080"
STORED = [f"{PORT}/product", f"{BLOG}/pro/x", f"{BLOG}/product-news", f"{SHOP}/caf%C3%A9",
          f"{SHOP}/product", f"{SHOP}/product?page=2", f"{SHOP}/products/1", f"{SHOP}/robots.txt"]


@pytest.fixture
def setup():
    return "lighttpd-api"


def search(api, text, limit):
    found, reply = [], api.get("/responses", search=text, limit=limit)
    while True:
        assert reply.status == 200 and len(reply.json["responses"]) <= limit, reply
        found += [STORED.index(row["uri"]) for row in reply.json["responses"]]
        if not reply.json["next"]:
            return sorted(found)
        reply = api.request("GET", reply.json["next"].removeprefix(MOUNT))


def paths(api, prefix, **query):
    reply = api.get("/paths", prefix=prefix, **query)
    assert reply.status == 200, reply
    return [tuple(path.values()) for path in reply.json["paths"]]


def total(activity, member):
    return sum(period[member] for period in activity["periods"])


def test_a_search_takes_what_people_type(site):
    record(site, *STORED)

    for text, expected in [
            ("/product", [0, 2, 4, 5, 6]), ("product", [0, 2, 4, 5, 6]), (" /products/* ", [6]),
            ("shop.example/product", [0, 4, 5, 6]), ("SHOP.example:8080/pro", [0]),
            ("blog.example", [1, 2]), (f"{SHOP}/product?", [5]), ("/caf\u00e9", [3]),
            ("robots.txt", [7]), ("", list(range(8))), ("absent.example/product", []), ("%", [])]:
        for limit in (1, 2, 100):
            assert search(site.api, text, limit) == expected, (text, limit)

    assert "search: " in problem(site.api.get("/responses", search="ftp://a/"), 400)["detail"]
    problem(site.api.get("/responses", search="/", origin=SHOP), 400)
    problem(site.api.get("/responses", search="/", after="x"), 400)


@on("nginx")
@pytest.mark.parametrize("key, names", [
    ("$scheme$proxy_host$request_uri", {}),
    ("$server_name$request_uri", {"server_name": "example.test www.example.test"})])
def test_a_search_takes_a_host_that_the_key_does_not_have(rig, key, names):
    rig.server.key = key
    rig.server.extra += "server_name example.test www.example.test;"
    site = rig.start(key=key, **names)
    site.store(f"{WWW}/product", f"{WWW}/.well-known/a")

    for text, target in [("www.example.test/pro", "/product"), (".well-known/", "/.well-known/a")]:
        [row] = site.listed(search=text)
        assert row["uri"].endswith(target) and not row["uri"].startswith(WWW)


def test_a_search_stays_within_the_scope(site):
    record(site, *STORED)
    narrow = site.api_for("narrow", BLOG, f"{SHOP}/product")

    for text, expected in [("/pro", [1, 2, 4, 5]), ("/product", [2, 4, 5]), ("", [1, 2, 4, 5]),
                           ("shop.example/r", []), (f"{PORT}/", [])]:
        assert search(narrow, text, 1) == expected, text


def test_bytes_by_path(site):
    for size, uri in enumerate(["/", "/a", "/a-b", "/a/", "/a/b/c", "/a?x", "/a?y/z", "/post/"]):
        record(site, SHOP + uri, size=2 ** size)
    record(site, f"{BLOG}/a/b")

    assert paths(site.api, SHOP) == [
        ("post/", 1, 128, False), ("a?", 2, 96, False), ("a/", 2, 24, True), ("a-b", 1, 4, False),
        ("a", 1, 2, False), ("", 1, 1, False)]
    assert paths(site.api, f"{SHOP}/a/") == [("b/", 1, 16, True), ("", 1, 8, False)]
    assert [site.api.get("/paths", prefix=SHOP, rows=rows).json["partial"] for rows in (7, 8)] == [
        True, False]
    problem(site.api.get("/paths", prefix=f"{SHOP}/a"), 400)

    narrow = site.api_for("narrow", f"{SHOP}/a/b")
    assert paths(narrow, SHOP) == [("a/", 1, 16, True)]
    problem(narrow.get("/paths", prefix=BLOG), 403)


def test_the_largest_paths_are_found_among_many_and_add_up_across_caches(rig):
    rig.larder.sections["cache second"] = {"type": "external"}
    site = rig.start()
    sizes = {f"{number}": number * 7919 % 500 for number in range(500)}
    for cache, uris in (("site", sizes), ("second", {"1": 400})):
        assert site.api.post("/responses", {"responses": [
            {"uri": f"{SHOP}/{name}", "size": size, "cache": cache,
             "headers": {"Cache-Control": "max-age=600"}}
            for name, size in uris.items()]}).status == 200
    sizes["1"] += 400

    assert [(name, size) for name, _, size, _ in paths(site.api, SHOP)] == sorted(
        sizes.items(), key=lambda pair: -pair[1])[:20]
    assert site.api.get("/paths", prefix=SHOP).json["bytes"] == sum(sizes.values())


def test_activity_counts_what_is_within_the_scope(site):
    record(site, *STORED)
    site.invalidate("origin", BLOG)
    site.invalidate("uri", f"{BLOG}/absent", purge=True)
    site.invalidate("uri", f"{BLOG}/pro/x", f"{SHOP}/product", purge=True)

    for api, expected in ((site.api, [3, 2, 1, 4]), (site.api_for("blogger", BLOG), [2, 1, 1, 2])):
        activity = api.get("/activity").json
        assert [total(activity, member) for member
                in ("invalidations", "purges", "unmatched", "matched")] == expected
        assert not activity["partial"]
        assert len(activity["periods"]) * activity["period"] == 86400


def test_activity_reads_only_so_much_of_a_long_journal(site):
    site.invalidate("origin", BLOG)
    site.larder.change("""
        WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 30000)
        INSERT INTO journal (id, at, actor, type, purge, state, synced)
        SELECT i, at - (30000 - i) * 1000000, actor, type, purge, state, 1 FROM n, journal;
        INSERT INTO events SELECT journal.id, selectors, groups, ignored, NULL FROM journal, events
        WHERE journal.id > 1""")

    for api in (site.api, site.api_for("blogger", BLOG)):
        activity = api.get("/activity").json
        newest = int(api.get("/invalidations/30000").json["received_at"])
        assert activity["partial"]
        assert 1000 < total(activity, "invalidations") == newest - activity["since"] <= 20000
