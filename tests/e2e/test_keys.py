"""nginx's keys as sites have them, read by `init` and purged through the real server."""

import json

import pytest

from origin import edition_of
from rig import WWW, www
from stack.sandbox import wait_until

OTHER = "http://other.example.test"
VISITORS = [{}, {"Accept-Encoding": "gzip, br", "User-Agent": "Phone", "Cookie": "id=hunter2"}]
MOBILE = 'map $http_user_agent $mobile { default ""; ~Phone phone; }'
KEYS = [
    "$mobile$scheme$host$request_uri",
    "$scheme$host$mobile$request_uri",
    "$host$request_uri$mobile",
    "$http_user_agent$host$request_uri",
    "$host$request_uri$http_accept_encoding",
    "$host$request_uri$cookie_id",
    "$cookie_id$host$request_uri",
    "$host$uri$is_args$args",
    "$scheme$host$document_uri?$query_string",
    "$host$uri$args",
    "$host$request_uri$is_args$args",
    "$uri$slice_range",
    "$server_name$request_uri",
    "$host$server_port$request_uri$host",
    "$request_uri$host",
    "$host$request",
]


def start_from_init(rig, key, server="server_name www.example.test;"):
    rig.server.key = key
    rig.server.extra += server
    rig.server.extra_http += MOBILE
    rig.server.start()
    rig.adopt(rig.larder.output("init", "site.conf"))
    rig.start_larder()
    return rig


def findings(site, severity):
    result = site.larder.run("check", "--json")
    return [f"{item['what']} {item['fix']}" for item in json.loads(result.stdout)
            if item["severity"] == severity and item["topic"] != "traffic"]


@pytest.mark.parametrize("key", KEYS)
def test_one_purge_takes_every_variant_and_spares_the_rest(rig, key):
    site = start_from_init(rig, key)
    page, bystander = www("/news/caf%C3%A9%20a?b=%26", "/shop/jam")
    site.origin.page(page.removeprefix(WWW), groups=("news",))

    for kind, selector, members in [("uri", page, {}), ("uri-prefix", f"{WWW}/news", {}),
                                    ("group", WWW, {"groups": ["news"]})]:
        for headers in VISITORS:
            site.store(page, bystander, headers=headers)
        site.origin.publish()
        assert site.invalidate(kind, selector, purge=True, **members)["matched"] in (1, 2)
        # Visitors who share a response both get the new one.
        assert all(site.is_current(page, headers) for headers in VISITORS)
        assert not any(site.is_current(bystander, headers) for headers in VISITORS)
        # A purge of the same URL would otherwise look like a late fill's.
        site.larder.stop()
        site.larder.settings["fill-window"] = "0s"
        site.start_larder()

    assert findings(site, "problem") == []
    site.larder.stop()
    assert b"hunter2" not in site.larder.database.read_bytes()


@pytest.mark.parametrize("key", ["$host$request_uri$http_accept_encoding", "$uri$slice_range",
                                 "$host$request_uri$cookie_id"])
def test_a_fill_in_flight_is_caught_by_an_alias(rig, key):
    site = start_from_init(rig, key)
    [page] = www("/a?b")
    site.origin.page("/a?b", size=512 * 1024)
    barrier, download = site.begin_held(page, "end", VISITORS[1])
    site.origin.publish()
    site.invalidate("uri", page)
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(page, VISITORS[1]), "the late fill is invalidated")


def test_an_uncacheable_rule_reaches_an_alias(rig):
    site = start_from_init(rig, "$host$request_uri$http_accept_encoding")
    site.set_uncacheable(f"{WWW}/cart")
    for url in www("/cart", "/shop"):
        site.server.fetch(url, VISITORS[1])

    assert [row["uri"] for row in site.listed()] == www("/shopgzip,")


def test_a_query_that_looks_like_a_slice(rig):
    site = start_from_init(rig, "$host$request_uri$slice_range")
    [page] = www("/d?bytes=0-9")
    site.store(page)
    site.origin.publish()

    assert [row["uri"] for row in site.listed()] == [page]
    site.invalidate("uri", page)
    assert site.is_current(page)


def test_a_zone_with_several_keys(rig):
    location = ("location /api { proxy_cache_key $request_method:$host$uri; "
                f"proxy_pass http://{rig.backend.address}; }}")
    site = start_from_init(rig, "$scheme://$host$request_uri", location)
    pages = www("/api/a?b", "/page", "/api/bystander")
    site.store(*pages)
    site.origin.publish()

    assert site.invalidate("uri", *pages[:2])["matched"] == 2
    assert site.renewed(pages) == pages[:2]


def test_a_path_that_nginx_rewrites(rig):
    site = start_from_init(rig, "$host$uri$is_args$args", "rewrite ^/wiki/(.*) /index.php?p=$1;")
    pages = www("/wiki/a", "/bystander")
    site.store(*pages)
    site.origin.publish()

    site.invalidate("uri", pages[0])
    assert site.renewed(pages) == pages[:1]


def test_a_server_is_purged_under_each_of_its_names(rig):
    rig.server.extra_http = f"""server {{
        listen {rig.server.address}; server_name other.example.test;
        proxy_cache site; proxy_cache_key $server_name$request_uri;
        add_header X-Cache $upstream_cache_status;
        location / {{ proxy_pass http://{rig.backend.address}; }} }}"""
    site = start_from_init(rig, "$server_name$request_uri",
                           "server_name example.test www.example.test 127.0.0.1;")
    pages = [f"{WWW}/a", f"{OTHER}/a"]
    site.store(*pages)
    site.origin.publish()

    assert site.invalidate("uri", pages[0])["matched"] == 1
    assert site.renewed(pages) == pages[:1]


def test_a_server_whose_first_name_is_a_pattern_with_a_slash(rig):
    site = start_from_init(rig, "$server_name$request_uri", r"server_name ~^[^/]+\.test$;")
    pages = www("/a", "/b/a")
    site.store(*pages)
    site.origin.publish()

    site.invalidate("uri", pages[0])
    assert site.renewed(pages) == pages[:1]


@pytest.mark.parametrize("locations", [
    "location /docs/ {{}} location ~ html$ {{ proxy_pass http://{}; }}", "location = /docs/ {{}}"],
    ids=["pattern", "exact"])
def test_the_index_file_that_nginx_has_by_default(rig, locations):
    (rig.server.home / "docs").mkdir()
    (rig.server.home / "docs/index.html").touch()
    site = start_from_init(rig, "$host$uri", locations.format(rig.backend.address))
    pages = www("/docs/", "/bystander")
    site.store(*pages)
    site.origin.publish()

    site.invalidate("uri", pages[0])
    assert site.renewed(pages) == pages[:1]


def test_a_stock_server_name_is_not_taken_for_the_only_host(rig):
    site = start_from_init(rig, None, "server_name localhost;")
    pages = www("/a", "/bystander")
    site.store(*pages)
    site.origin.publish()

    site.invalidate("uri", pages[0])
    assert site.renewed(pages) == pages[:1]

    site.larder.stop()
    del site.cache["server-name"]
    site.cache["origin"] = WWW
    site.start_larder()
    assert findings(site, "problem") == []


def test_a_token_is_not_shown_what_an_alias_brings_into_its_scope(rig):
    site = start_from_init(rig, "$host$request_uri$http_accept_encoding")
    site.store(*www("/blog/a", "/blogroll"))

    reply = site.api_for("blog", f"{WWW}/blog").get("/responses")

    assert [row["uri"] for row in reply.json["responses"]] == www("/blog/a")


def test_check_says_where_a_purge_takes_more(rig):
    site = start_from_init(rig, "$host$request_uri$http_accept_encoding")

    [note] = findings(site, "note")
    assert "a purge of / takes the whole site" in note
    assert '"$host$request_uri $http_accept_encoding"' in note


@pytest.mark.parametrize("key, server, setting, value, fix", [
    ("$mobile$host$request_uri", "", "key", "$host$request_uri", "key = $mobile$host$request_uri"),
    ("$mobile$host$request_uri", "", "variable", '$mobile ""', 'variable = $mobile "" phone'),
    ("$host$uri", "rewrite ^/a /b;", "rewritten", "/c", "rewritten = /b"),
    ("$request_uri", "server_name a.test b.test;", "server-name", "a.test",
     "server-name = a.test b.test"),
    ("$host$request_uri", "", "path", "/tmp/elsewhere", "fills no cache at /tmp/elsewhere"),
    ("$host$request_uri", "", "server-config", "/absent/nginx.conf", "Correct server-config"),
], ids=["key", "value", "rewrite", "name", "path", "file"])
def test_check_compares_with_the_servers_files(rig, key, server, setting, value, fix):
    site = start_from_init(rig, key, server)
    assert findings(site, "problem") == []
    site.larder.stop()
    site.cache[setting] = value

    assert any(fix in problem for problem in findings(site, "problem"))
