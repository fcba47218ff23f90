"""Each selector type makes the server drop exactly the pages that it selects."""

import pytest

from rig import (CACHES, GATEWAYS, SETUPS, WWW, Site, on, on_both_apaches, on_every_cache,
                 on_every_format, on_every_format_and_gateway, on_every_key,
                 with_and_without_purge, www)

# nginx's default key does not hold the host that the client asked for.
on_every_key_with_a_host = on(*(name for name in CACHES if name != "nginx-default-key"))


def check_selection(site, selected, spared, kind, *selectors, **members):
    site.store(*selected, *spared)
    site.origin.publish()

    outcome = site.invalidate(kind, *selectors, **members)

    assert site.renewed(selected + spared) == selected
    assert outcome["state"] == "done"
    assert outcome["matched"] == len(selected)
    assert outcome["ignored"] == []


@on_every_key
@with_and_without_purge
def test_uri(site, purge):
    selected = www("/foo/bar", "/other?q=1")
    spared = www("/foo/bar/", "/foo/bar/baz", "/foo/barbaz", "/FOO/bar", "/foo/bar?baz", "/other")
    check_selection(site, selected, spared, "uri", *selected, purge=purge)


@on_every_key
def test_prefix_follows_whole_segments(site):
    selected = www("/a", "/a/", "/a/b", "/a/b/c", "/a?q")
    spared = www("/", "/ab", "/a-b", "/a.html", "/a0", "/a%2Fb", "/b/a")
    check_selection(site, selected, spared, "uri-prefix", f"{WWW}/a")


@on_every_cache
def test_prefix_ending_in_a_slash_or_a_query(site):
    selected = www("/a/", "/a/b", "/s?q=a", "/s?q=a&p=2")
    spared = www("/a", "/a?q", "/s", "/s/t?q=a", "/s?p=2&q=a")
    check_selection(site, selected, spared, "uri-prefix", f"{WWW}/a/", f"{WWW}/s?q=a", purge=True)


@on_every_key_with_a_host
def test_origin_spares_the_other_sites_in_the_directory(rig):
    site = rig.start("http://example.test", "http://example.test.au", "http://example.tes",
                     "http://other.test")
    selected = ["http://example.test/", "http://example.test/a?b"]
    spared = ["http://example.test.au/", "http://www.example.test/", "http://example.tes/",
              "http://other.test/a?b"]
    check_selection(site, selected, spared, "origin", "http://example.test", purge=True)


@on("nginx-default-key")
def test_default_key_belongs_to_the_configured_origin(site):
    check_selection(site, [], www("/a"), "origin", "http://other.test")
    site.invalidate("origin", WWW)
    assert site.is_current(f"{WWW}/a")


@on_every_key
def test_group(site):
    site.origin.page("/both", groups=("news", "sport"))
    site.origin.page("/news", groups=("news",))
    site.origin.page("/sport", groups=("sport",))
    site.origin.page("/capital", groups=("News",))
    site.origin.page("/longer", groups=("newsletter",))
    site.origin.page("/lines", headers=[("Cache-Groups", '"a"'), ("cache-groups", '"news";p=1')])
    check_selection(site, www("/both", "/news", "/lines"),
                    www("/sport", "/capital", "/longer", "/none"),
                    "group", f"{WWW}:80", groups=["news"])


@on_every_cache
def test_a_group_belongs_to_one_origin(rig):
    site = rig.start("http://other.test")
    site.origin.page("/a", groups=("news",))
    check_selection(site, www("/a"), ["http://other.test/a"], "group", WWW, groups=["news"],
                    purge=True)


@pytest.mark.parametrize("setup, buffers, lines", [
    ("apache", "", 25),
    # An nginx cache file has room for 64 KiB of headers.
    ("nginx", "proxy_buffer_size 64k; proxy_buffers 4 64k;", 14),
    ("fastcgi", "fastcgi_buffer_size 64k; fastcgi_buffers 4 64k;", 14),
    *((name, "", 25) for name in GATEWAYS),
], ids=["apache", "nginx", "fastcgi", *GATEWAYS])
def test_the_last_of_very_many_groups_still_selects(rig, buffers, lines):
    rig.server.extra = buffers
    site = rig.start()
    names = [[f"group-{line:03}-{index:06}" for index in range(200)] for line in range(lines)]
    site.origin.page("/a", headers=[("Cache-Groups", ", ".join(f'"{name}"' for name in line))
                                    for line in names])
    check_selection(site, www("/a"), www("/b"), "group", WWW, groups=[names[-1][-1]])


# Without its quick handler, Apache keeps one entry for them all.
@on("apache-quick", "nginx", "fastcgi", *GATEWAYS)
@pytest.mark.parametrize("selector", [f"{WWW}/н/", "HTTP://WWW.Example.test:80/x/../%d0%bd/#top"],
                         ids=["iri", "unnormalized"])
def test_every_spelling_goes(site, selector):
    check_selection(site, www("/%D0%BD/", "/%d0%bd/", "/н/"), www("/%D0%BE/"), "uri", selector)


@on_every_cache
def test_characters_that_browsers_send_raw(site):
    check_selection(site, www("/l?f[]=a|b", "/l?f%5B%5D=a%7Cb"), www("/l?f=a|b"),
                    "uri", f"{WWW}/l?f[]=a|b")


@on_every_cache
def test_international_host(rig):
    site = rig.start("http://bücher.test", "http://bucher.test")
    check_selection(site, ["http://xn--bcher-kva.test/"], ["http://bucher.test/"],
                    "origin", "http://bücher.test")


@on("apache", "nginx-http-host", "fastcgi-http-host", *GATEWAYS)
def test_ports_are_told_apart_when_the_key_has_them(rig):
    site = rig.start(f"{WWW}:8080", f"{WWW}:8081")
    check_selection(site, [f"{WWW}:8080/a"], [f"{WWW}/a", f"{WWW}:8081/a"], "uri", f"{WWW}:8080/a")


@on("nginx", "fastcgi")
def test_a_key_without_a_port_matches_any_port(site):
    check_selection(site, [f"{WWW}:8080/a"], [f"{WWW}:8080/b"], "uri", f"{WWW}:8080/a")


@on("apache")
def test_apache_keeps_one_entry_for_an_empty_query_and_none(site):
    check_selection(site, www("/a"), www("/a?b"), "uri", f"{WWW}/a?")


@on_both_apaches
def test_apache_keeps_one_entry_for_any_number_of_leading_slashes(rig):
    rig.server.store_every_spelling()
    check_selection(rig.start(), www("//a"), www("/a/", "/b"), "uri", f"{WWW}//a")


@on_both_apaches
def test_leading_slashes_that_apache_leaves_in_a_key(rig):
    rig.server.store_every_spelling()
    site = rig.start()
    url = f"{WWW}/x/..//a"
    site.origin.page("/a")
    check_selection(site, [url], www("/b"), "uri", url, purge=True)


@on_every_format
def test_an_ipv6_address_as_the_host(site):
    check_selection(site, ["http://[::1]/a"], ["http://[::2]/a"], "uri", "http://[::1]/a")


@on("nginx")
def test_a_key_with_a_slice_fits_responses_that_are_not_sliced(rig):
    rig.server.key = rig.cache["key"] = "$host$request_uri$slice_range"
    check_selection(rig.start(), www("/a"), www("/b"), "uri", f"{WWW}/a")


@on("nginx", *GATEWAYS)
def test_the_others_tell_an_empty_query_from_none(site):
    check_selection(site, www("/a?"), www("/a"), "uri", f"{WWW}/a?")


@on("apache", "nginx", "lighttpd-gateway")
def test_the_scheme_counts(site):
    check_selection(site, [], www("/a"), "uri", "https://www.example.test/a")


@on_every_format
def test_the_public_scheme_behind_a_tls_terminator(rig):
    rig.cache["scheme"] = "https"
    check_selection(rig.start(), www("/a"), www("/b"), "uri", "https://www.example.test/a")


@pytest.mark.parametrize("key", ["v2:$scheme://$host$request_uri",
                                 "$scheme://$host$request_uri $cookie_language"])
def test_keys_with_more_than_the_url(rig, key):
    rig.server.key = rig.cache["key"] = key
    check_selection(rig.start(), www("/a?b"), www("/a"), "uri", f"{WWW}/a?b")


@on_every_format_and_gateway
@with_and_without_purge
def test_every_variant_goes(site, purge):
    variants = [{"Accept-Encoding": "gzip"}, {"Accept-Encoding": "br"}, {}]
    for target in ("/a", "/b"):
        site.origin.page(target, vary="Accept-Encoding")
        for headers in variants:
            site.store(WWW + target, headers=headers)
    site.origin.publish()

    outcome = site.invalidate("uri", f"{WWW}/a", purge=purge)

    assert [site.is_current(f"{WWW}/a", headers) for headers in variants] == [True] * 3
    assert [site.is_current(f"{WWW}/b", headers) for headers in variants] == [False] * 3
    assert outcome["matched"] == 3


@on("fastcgi")
def test_the_separate_entry_for_head_goes_too(site):
    def head():
        return site.server.fetch(f"{WWW}/a", method="HEAD")

    old_tag = head().headers["ETag"]
    assert head().cache_status == "HIT"
    site.store(f"{WWW}/a")
    site.origin.publish()

    assert site.invalidate("uri", f"{WWW}/a")["matched"] == 2

    assert head().headers["ETag"] != old_tag
    assert site.is_current(f"{WWW}/a")


def test_one_event_reaches_several_caches(sandbox, larder):
    sites = [Site(sandbox, larder, SETUPS[name], name) for name in ("apache", "nginx", "fastcgi")]
    larder.sections["cache app"] = {"type": "external"}
    first = sites[0].start()
    for site in sites[1:]:
        site.server.start()
    for site in sites:
        site.store(*www("/a", "/b"))
        site.origin.publish()
    first.api.post("/responses", {"uri": f"{WWW}/a", "headers": {"Cache-Control": "max-age=600"}})

    assert first.invalidate("uri", f"{WWW}/a", purge=True)["matched"] == 4

    assert [site.renewed(www("/a", "/b")) for site in sites] == [www("/a")] * 3
    assert first.api.get("/lookup", uri=f"{WWW}/a").json["verdict"] == "miss"
    assert sorted(row["cache"] for row in first.listed(uri=f"{WWW}/b")) == [
        "apache", "fastcgi", "nginx"]


@on("apache")
@pytest.mark.parametrize("directives", ["CacheDirLevels 2\nCacheDirLength 2",
                                        "CacheDirLevels 5\nCacheDirLength 4"],
                         ids=["built-in-layout", "deepest-layout"])
def test_other_apache_settings(rig, directives):
    rig.server.extra = directives
    check_selection(rig.start(), www("/a?b"), www("/a"), "uri", f"{WWW}/a?b", purge=True)
