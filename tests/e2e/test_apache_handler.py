"""Apache with CacheQuickHandler Off: access rules hold, and purges find the keys that it makes."""

import http.client
import json

import pytest

from plugins import start_with_hidden_tags
from rig import WWW, on, on_both_apaches, www
from stack import LOOPBACK
from stack.sandbox import wait_until
from test_check_server import OTHER_PAGE, PAGE, start_from_init, start_with_script, told

ESCAPED = ["/caf%C3%A9", "/%d0%b0", "/a%20b", "/end%20", "/p%25q", "/h%23x", "/c%2Bd",
           "/e+f", "/s%2Fl", "/n%0Al", "/k%5B1%5D?x=%2B+", "/m%40?"]
# Most of these are stored only where apache.conf does not reach.
ODD = ["/q%3Fx", "/w%3F", "/r%3Fx?y=%41", "/m//n", "//lead%2B", "/d/./e/../f", "/t%252Fu",
       "/v%2F%2Fw", "/y/%252e%252e/z", "/both//a%2Fb%2B", "/p%2541"]


def status_from(site, source, target):
    connection = http.client.HTTPConnection(LOOPBACK, site.server.port, site.timeout, (source, 0))
    try:
        connection.request("GET", target, headers={"Host": "www.example.test"})
        return connection.getresponse().status
    finally:
        connection.close()


def serve_files(rig, lines=""):
    for name in "index.html", "c++/index.html", "docs/Default.htm", "docs/page.en.html":
        (rig.server.home / name).parent.mkdir(exist_ok=True)
        (rig.server.home / name).write_text(name)
    rig.server.modules = ("dir", "headers", "mime", "negotiation")
    rig.server.extra = f"""
        TypesConfig /etc/mime.types
        AddLanguage en .en
        Options +MultiViews
        DirectoryIndex index.html Default.htm
        Header set Cache-Control max-age=600
        {lines}
    """
    rig.server.cache_host = "ProxyPassMatch ^/(?!.larder) !\n{}"
    return rig.start()


def await_stored(site, url):
    def is_stored():
        assert site.server.fetch(url).status == 200
        return site.listed(uri=url)

    wait_until(is_stored, f"{url} is listed")


@on_both_apaches
def test_require_ip_holds_on_hits_or_else_check_and_init_fail(rig):
    rig.server.modules = ("authz_host",)
    rig.server.extra = "<Location /wiki>\nRequire ip 127.0.0.1\n</Location>"
    rig.cache["server-config"] = rig.sandbox.path / "site.conf"
    site = rig.start()
    site.store(PAGE)
    is_quick = site.server.quick_handler

    assert status_from(site, "127.0.0.2", "/wiki/a") == (200 if is_quick else 403)
    assert site.server.fetch(PAGE).cache_status == "HIT"
    assert told(site) == (["problem"] if is_quick else [])
    init = site.larder.run("init", "site.conf")
    assert (init.returncode, "CacheQuickHandler Off" in init.stderr) == (int(is_quick), is_quick)
    assert "[cache" in init.stdout


@on("apache-quick")
@pytest.mark.parametrize("lines, htaccess, fails", [
    ("<Location /a>\nRequire all denied\n</Location>", "", True),
    ("<Location /a>\nDeny from 192.0.2.1\n</Location>", "", True),
    ("<Location /a>\nAuthType Basic\n</Location>", "", True),
    ("<Directory HOME>\nAllowOverride Limit\n</Directory>", "Allow from 192.0.2.1", True),
    ("<Directory HOME>\nAllowOverride AuthConfig\n</Directory>", "require local", True),
    ("<Directory HOME>\nAllowOverride None\n</Directory>", "Require local", False),
    ("<Directory />\nRequire all denied\n</Directory>\n<Files .ht*>\nRequire all denied\n</Files>\n"
     "<Location /.larder>\nRequire local\n</Location>\n<Location />\nAllow from all\n</Location>\n"
     "<Directory /srv/other>\nRequire local\n</Directory>", "", False),
], ids=["denied", "deny", "auth", "allow in a file", "require in a file", "file unread", "stock"])
def test_which_rules_the_quick_handler_may_not_pass_over(rig, lines, htaccess, fails):
    home = rig.server.home
    (home / ".htaccess").write_text(htaccess)
    text = (f"DocumentRoot {home}\nCacheRoot {rig.cache_path}\nCacheEnable disk /\n"
            + lines.replace("HOME", str(home)))

    for handler, expected in ("", fails), ("\nCacheQuickHandler off", False):
        outcome = rig.larder.run("init", rig.sandbox.write("main.conf", text + handler))
        assert (outcome.returncode, "does not hold" in outcome.stderr) == (int(expected), expected)


@on_both_apaches
@pytest.mark.parametrize("lines", ["", "AllowEncodedSlashes On", "MergeSlashes Off"])
def test_a_purge_takes_its_page_however_that_is_spelled(rig, lines):
    rig.server.extra = lines
    rig.server.store_every_spelling()
    site = rig.start()
    urls = www(*ESCAPED, *ODD)

    for kind in "uri", "uri-prefix":
        site.store(*urls, *www("/spared"))
        site.origin.publish()
        for url in urls:
            assert len(site.listed(uri=url)) == 1, url
            assert site.invalidate(kind, url, purge=True)["matched"] == 1, url
            assert site.is_current(url), url
        assert not site.is_current(*www("/spared"))


@on("apache")
def test_a_prefix_takes_what_is_beneath_its_decoded_form(site):
    selected = www("/c%2B%2B", "/c%2B%2B/a%20b", "/c++/b", "/c%2B%2B?q")
    site.store(*selected, *www("/c%2B%2Bx"))
    site.origin.publish()

    assert len(site.listed(prefix=selected[0])) == 4
    assert site.invalidate("uri-prefix", selected[0])["matched"] == 4
    assert site.renewed(selected + www("/c%2B%2Bx")) == selected


@on("apache")
def test_decoding_takes_no_token_beyond_its_scope(site):
    site.store(*www("/", "/shop"))
    api = site.api_for("blog", f"{WWW}/blog")

    for target in "/blog/..%2F", "/blog/%252e%252e/", "/blog/..%2Fshop":
        for kind in "uri", "uri-prefix":
            assert api.invalidate(kind, WWW + target).json["matched"] == 0


@on("apache")
@pytest.mark.parametrize("kind", ["uri", "uri-prefix"])
def test_a_late_fill_is_caught_under_its_decoded_key(site, kind):
    url = f"{WWW}/c%2Bd"
    barrier, download = site.begin_held(url)
    site.origin.publish()
    site.invalidate(kind, url)
    barrier.release()
    download.finish()

    wait_until(lambda: site.states() == {f"{WWW}/c+d": "invalid"}, "the fill is invalidated")
    assert site.is_current(url)


@on("apache")
def test_files_from_before_the_change_are_purged_too(rig):
    url = f"{WWW}/c%2B%C3%A9"
    rig.server.quick_handler = True
    site = rig.start()
    site.store(url)
    site.server.stop()
    site.server.quick_handler = False
    site.server.start()
    site.store(url)

    assert site.invalidate("uri", url, purge=True)["matched"] == 2
    assert site.files() == []


@on("apache")
def test_a_page_that_apache_stores_under_its_files_name(rig):
    site = serve_files(rig)
    names = {"/": "/index.html", "/c%2B%2B/": "/c++/index.html", "/docs/": "/docs/Default.htm",
             "/docs/page": "/docs/page.en.html", "/?a=1": "/index.html?a=1"}
    for target in names:
        await_stored(site, WWW + target)

    for target, name in names.items():
        assert [row["uri"] for row in site.listed(uri=WWW + target)] == www(name)
        assert site.invalidate("uri", WWW + target, purge=True)["matched"] == 1
    assert site.states() == {}


@on("apache")
def test_check_live_and_warm_follow_the_keys(rig):
    rig.cache["refresh-via"] = f"http://{rig.server.address}"
    rig.cache["server-config"] = rig.sandbox.path / "site.conf"
    site = serve_files(rig)

    for url in www("/", "/c%2B%2B/", "/docs/page"):
        live = site.larder.run("check", "--json", "--live", url, "--via", site.server.address)
        assert live.returncode == 0, live.stdout
        assert "key" not in [finding["topic"] for finding in json.loads(live.stdout)]
        assert "already fresh" in site.larder.output("warm", url)
        site.invalidate("uri", url, purge=True)
        assert "1 stored" in site.larder.output("warm", url)


@on_both_apaches
def test_a_refresh_stores_the_same_keys_again(rig):
    rig.cache["refresh-via"] = f"http://{rig.server.address}"
    site = rig.start()
    site.store(*www(*ESCAPED))
    before = site.states()
    site.origin.publish()

    site.invalidate("origin", WWW, purge=True, refresh=True)

    wait_until(lambda: site.states() == before, "all are stored again")
    assert [site.server.fetch(url).cache_status for url in www(*ESCAPED)] == ["HIT"] * len(ESCAPED)


@on_both_apaches
def test_the_answer_to_another_spelling_does_not_take_a_pages_place(rig):
    site = rig.start()
    for target in "/wiki//a", "//wiki/a", "/x/../wiki/a", "/x/%2e%2e/wiki/a", "/wiki/%61":
        assert site.server.fetch(WWW + target).status == 200
    site.store(OTHER_PAGE, f"{WWW}/b?next=//a/../%61")
    site.origin.publish()

    assert site.is_current(PAGE)


@on("apache")
def test_a_scripts_redirect_does_not_take_its_directorys_place(rig):
    start_with_script(rig, "DirectoryIndex index.cgi", "")
    (rig.server.home / "index.cgi").write_text(
        "#!/bin/sh\n[ $REQUEST_URI = / ] || "
        "printf 'Status: 301 Moved\\nLocation: http://a.test/\\n'"
        "\nprintf 'Cache-Control: max-age=600\\n\\npage'\n")
    for _ in range(3):
        assert rig.server.fetch(f"{WWW}/index.cgi").status == 301

    assert rig.server.fetch(f"{WWW}/").status == 200


@on("apache")
@pytest.mark.parametrize("lines, target, purged", [
    ("RewriteRule ^/wiki/ /index.cgi [L]", "/wiki/a?b", True),
    ("RewriteRule ^/wiki/ /index.cgi?%{QUERY_STRING}", "/wiki/a?b", True),
    ("RewriteRule ^/wiki/ /index.cgi [PT]", "/wiki/a", False),
    ("RewriteRule ^/wiki/(.*) /index.cgi?q=$1 [QSA]", "/wiki/a", False),
    ("RewriteRule ^/wiki/ /index.cgi [QSD]", "/wiki/a?b", False),
    ("FallbackResource /index.cgi", "/wiki/a", False),
    ("DirectoryIndex index.cgi", "/", True),
    ("DirectoryIndex /index.cgi", "/empty/", False),
], ids=["plain", "same query", "passed through", "new query", "no query", "fallback", "index",
        "index elsewhere"])
def test_check_fails_exactly_where_the_key_loses_the_url(rig, lines, target, purged):
    (rig.server.home / "empty").mkdir()
    start_with_script(rig, f"RewriteEngine On\n{lines}", "")
    rig.store(WWW + target)

    assert rig.invalidate("uri", WWW + target, purge=True)["matched"] == purged
    assert told(rig) == ([] if purged else ["problem"])


@on("apache")
def test_a_proxy_that_spells_paths_its_own_way_under_a_base_url(rig):
    rig.server.cache_host = f"ProxyPass /a/ http://{rig.backend.address}/b/\n{{}}"
    rig.server.extra = f"CacheKeyBaseURL {WWW}/"
    start_from_init(rig)
    urls = www("/a/caf%C3%A9", "/a/c%2Bd")
    rig.store(*urls)
    rig.origin.publish()

    assert rig.invalidate("uri", *urls)["matched"] == 2
    assert rig.renewed(urls) == urls


@on_both_apaches
def test_tags_are_hidden_and_still_purge(rig):
    rig.origin.page("/c%2Bd", headers=[("Cache-Tag", "news")])
    site = start_with_hidden_tags(rig)
    url = f"{WWW}/c%2Bd"
    site.store(url)
    site.origin.publish()

    assert "Cache-Tag" not in site.server.fetch(url).headers
    assert site.invalidate("group", WWW, groups=["news"])["matched"] == 1
    assert site.is_current(url)


@on("apache-gateway")
@pytest.mark.parametrize("handler", ["On", "Off"])
def test_apache_stores_nothing_from_the_gateway_or_the_api(rig, handler):
    rig.server.modules = ("cache", "cache_disk")
    rig.server.extra = (f"CacheRoot {rig.server.cache_path}\nCacheEnable disk /\n"
                        f"CacheIgnoreNoLastMod On\nCacheQuickHandler {handler}")
    site = rig.start()
    site.store(PAGE)
    site.origin.publish()
    site.invalidate("uri", PAGE)

    assert site.is_current(PAGE)
    assert list(site.server.cache_path.rglob("*.header")) == []
