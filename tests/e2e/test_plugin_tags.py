"""Vendors' tag headers, as groups."""

from plugins import send, start_for_plugins, start_with_hidden_tags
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
    "drupal-varnish": ("X-Cache-Tags", " "),
    "drupal-core": ("X-Drupal-Cache-Tags", " "),
    "shopware-5": ("X-Shopware-Cache-Id", ";"),
    "magento-fastly": ("X-Magento-Tags", " "),
    "xkey-commas": ("xkey", ","),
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


# The response's header, that of a near miss, the purge, and its header.
PAIRS = [
    ("X-Cache-Tags: node:1 node_list", "node:10 x", "BAN /", "X-Cache-Tags: node:1"),
    ("X-Cache-Tags: x config:system.site", "config:system-site", "BAN /",
     "X-Cache-Tags: user:1|config:system.site"),
    ("X-Cache-Tags: big cat,x", "big dog,cat", "BAN /", "X-Cache-Tags: (^|,)(big cat)(,|$)"),
    ("X-Cache-Tags: old hat", "old coat", "PURGE /", "X-Cache-Tags-Pattern: old hat|y"),
    ("X-Magento-Tags: store p1", "store p10", "POST /service/s/purge", "Surrogate-Key: p1"),
    ("Purge-Cache-Tags: a:1 a:2", "a:3 a:20", "BAN /", "Purge-Cache-Tags: a:2,a:4"),
    ("xkey: k1,k2", "k1,k20", "PURGEKEYS /", "xkey-purge: k2"),
    ("xkey: k3 k4", "k3 k40", "PURGEKEYS /", "xkey-purge: k4,k5"),
    ("xkey: ez-all content-5", "ez-all content-50", "PURGE /", "key: content-5"),
    ("X-Shopware-Cache-Id: ;a5;c2;", ";a50;c2;", "BAN /", "x-shopware-invalidates: a5"),
    ("X-Drupal-Cache-Tags: node:7 x", "node:70 x", "BAN /", "X-Drupal-Cache-Tags: node:7|node:8"),
    ("Cache-Groups: prices, product-42", "prices, product-420", "PURGE /", "xkey: product-42"),
]


@on("apache", "nginx", "nginx-gateway")
def test_a_purge_finds_the_tags_as_each_sender_writes_them(rig):
    site = start_for_plugins(rig)
    for number, (line, near, _, _) in enumerate(PAIRS):
        name, value = line.split(": ")
        site.origin.page(f"/{number}", headers=[(name, value)])
        site.origin.page(f"/near/{number}", headers=[(name, near)])
    urls = [f"{WWW}{near}/{number}" for number in range(len(PAIRS)) for near in ("", "/near")]
    site.store(*urls)
    site.origin.publish()

    for done, (_, _, request, header) in enumerate(PAIRS, 1):
        assert send(site, request, dict([header.split(": ")])).status == 200, header
        assert site.renewed(urls) == urls[:2 * done:2], header


@on("apache", "nginx", "nginx-gateway")
def test_files_indexed_with_commas_alone_are_read_again(rig):
    rig.larder.settings["tag-headers"] = "X-Cache-Tags:comma"
    site = rig.start()
    site.origin.page("/a", headers=[("X-Cache-Tags", "node:1 node_list")])
    site.store(*www("/a"))
    assert [row["groups"] for row in site.listed(origin=WWW)] == [["node:1 node_list"]]
    site.origin.publish()

    site.larder.stop()
    del site.larder.settings["tag-headers"]
    site.start_larder()

    assert site.invalidate("group", WWW, groups=["node:1"])["matched"] == 1
    assert site.is_current(f"{WWW}/a")


@on("nginx-api")
def test_an_external_cache_has_them_too(site):
    records = [{"uri": f"{WWW}/{client}", "headers": {
        HEADERS[client][0]: [value for _, value in tag_lines(client, client)],
        "Cache-Groups": '"first", "own"'}} for client in HEADERS]
    assert site.api.post("/responses", {"responses": records}).status == 200
    for row in site.listed(origin=WWW):
        client = row["uri"].rpartition("/")[2]
        # Where senders differ on the separator, the unsplit lines are groups too.
        lines = {value for _, value in tag_lines(client, client)}
        assert set(row["groups"]) - lines == {"first", "second", "own", "x", "y", client}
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
