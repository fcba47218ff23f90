"""Vendors' tag headers, as groups."""

from plugins import start_with_hidden_tags
from rig import REVALIDATE, WWW, on, www

# Each client's header, with its own separators.
HEADERS = {
    "proxy-cache-purge": ("X-Cache-Tags", ","),
    "fos": ("X-Cache-Tags", ", "),
    "xkey": ("xkey", " "),
    "api-platform": ("Cache-Tags", ","),
    "souin": ("Surrogate-Key", ", "),
    "magento": ("X-Magento-Tags", ","),
    "drupal": ("Cache-Tags", " "),
    "drupal-purge": ("Purge-Cache-Tags", " "),
    "fastly": ("Surrogate-Key", " "),
    "cloudflare": ("Cache-Tag", ","),
}


def tag_lines(client, tag):
    name, separator = HEADERS[client]
    return [(name, separator.join(["first", "second"])), (name, separator.join(["x", tag, "y"]))]


@on("apache", "nginx", "fastcgi", "lighttpd-gateway")
def test_each_header_is_indexed_over_repeated_lines(site):
    for client in HEADERS:
        site.origin.page(f"/{client}", headers=tag_lines(client, f"{client}:1"))
        site.origin.page(f"/near/{client}", headers=tag_lines(client, f"{client}:10"))
    urls = [f"{WWW}{near}/{client}" for client in HEADERS for near in ("", "/near")]
    site.store(*urls)
    site.origin.publish()

    for done, client in enumerate(HEADERS, 1):
        assert site.invalidate("group", WWW, groups=[f"{client}:1"])["matched"] == 1, client
        assert site.renewed(urls) == urls[:2 * done:2], client


@on("nginx-api")
def test_an_external_cache_has_them_too(site):
    records = [{"uri": f"{WWW}/{client}", "headers": {
        HEADERS[client][0]: [value for _, value in tag_lines(client, client)],
        "Cache-Groups": '"first", "own"'}} for client in HEADERS]
    assert site.api.post("/responses", {"responses": records}).status == 200
    for row in site.listed(origin=WWW):
        client = row["uri"].rpartition("/")[2]
        assert sorted(row["groups"]) == sorted(["first", "second", "own", "x", "y", client])
    assert site.invalidate("group", WWW, groups=["fastly"])["matched"] == 1


def test_changing_the_list_reads_the_files_again(site):
    site.origin.page("/a", headers=[("X-Own-Tags", "big cat, dog"), ("xkey", "old")])
    site.store(*www("/a"))
    assert [row["groups"] for row in site.listed(origin=WWW)] == [["old"]]

    site.larder.stop()
    site.larder.settings["tag-headers"] = "X-Own-Tags:comma"
    site.start_larder()

    assert [row["groups"] for row in site.listed(origin=WWW)] == [["big cat", "dog"]]


@on("apache", "nginx", "fastcgi", "lighttpd-gateway")
def test_tags_are_hidden_from_visitors_and_still_purge(rig):
    site = start_with_hidden_tags(rig)
    names = {name for name, _ in HEADERS.values()}
    site.origin.page("/a", headers=[(name, name.lower()) for name in names])

    replies = [site.server.fetch(f"{WWW}/a", headers) for headers in ({}, {}, REVALIDATE, {})]

    assert replies[1].cache_status == "HIT"
    assert [name for reply in replies for name in names if name in reply.headers] == []
    [row] = site.listed(origin=WWW)
    assert sorted(row["groups"]) == sorted(name.lower() for name in names)


@on("apache", "lighttpd-gateway")
def test_the_last_of_100_000_characters_of_tags_still_purges(rig):
    site = start_with_hidden_tags(rig)
    lines = [" ".join(f"node:{line}:{number}" for number in range(500)) for line in range(20)]
    assert sum(map(len, lines)) > 100_000
    site.origin.page("/a", headers=[("Cache-Tags", line) for line in lines])
    site.store(*www("/a"))
    site.origin.publish()

    assert site.invalidate("group", WWW, groups=["node:19:499"])["matched"] == 1
    assert site.is_current(f"{WWW}/a")
