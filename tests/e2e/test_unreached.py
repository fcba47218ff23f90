"""The traffic log proves that purges miss, or shows no such thing where they do not."""

import json
import threading

import pytest

from rig import WWW, on, on_both_apaches, on_both_caches, www
from stack.client import Api
from stack.sandbox import wait_until
from test_check_server import start_with_script
from test_traffic import await_counted

PAGE = f"{WWW}/wiki/a"


def unreached(findings):
    return [finding["what"] for finding in findings if finding["topic"] == "unreached"]


def await_proof(site, url=PAGE, headers=None):
    def told():
        site.server.fetch(url, headers)
        return unreached(site.api.get("/health").json.get("findings", []))

    wait_until(told, "health says that purges miss")
    [what] = told()
    return what


def test_a_key_that_has_gained_a_variable_is_told_everywhere_until_it_is_mended(rig):
    rig.add_traffic_log()
    rig.server.key += "$http_x_device"
    site = rig.start()

    what = await_proof(site, headers={"X-Device": "phone"})

    assert PAGE in what and "has a variable" in what
    check = site.larder.run("check", "--json")
    assert check.returncode == 1 and PAGE in unreached(json.loads(check.stdout))[0]
    assert unreached(site.invalidate("uri", f"{WWW}/other")["findings"])
    assert "findings" not in site.invalidate("uri", "http://other.example.test/")
    assert "purges miss" in site.larder.run("purge", PAGE).stderr
    assert "purges miss it" in site.larder.output("why", PAGE)
    assert PAGE in site.larder.run("status").stdout
    assert site.metric("unreached_hosts") == 1
    for stranger in Api(site.server.port, None), site.api_for("narrow", f"{WWW}/blog"):
        [public] = unreached(stranger.get("/health").json["findings"])
        assert "/wiki" not in public

    site.larder.stop()
    site.cache["key"] = site.server.key
    site.start_larder()
    assert "findings" not in site.api.get("/health").json


def test_a_variant_that_outlives_a_purge_is_not_hidden_by_a_refilled_one(rig):
    rig.add_traffic_log()
    rig.server.key += "$http_x_device"
    rig.origin.page("/wiki/a", headers=[("Date", "Mon, 01 Jan 2024 00:00:00 GMT")])
    site = rig.start()
    site.store(PAGE)
    site.store(PAGE, headers={"X-Device": "phone"})
    site.origin.page("/wiki/a")
    purge = site.invalidate("uri", PAGE, purge=True)["id"]
    site.store(PAGE)

    assert f"after invalidation {purge}" in await_proof(site, headers={"X-Device": "phone"})


@on_both_caches
def test_a_cache_that_larder_does_not_know(rig):
    rig.add_traffic_log()
    rig.cache["path"] = rig.sandbox.directory("another-cache")

    assert "that larder does not know" in await_proof(rig.start())


@on("nginx-default-key")
@pytest.mark.parametrize("server, location", [
    ("rewrite ^/wiki/(.*) /index.php?p=$1;", ""), ("", "rewrite ^/wiki/(.*) /$1 break;"),
    ("location /wiki/ {{ error_page 404 = /index.php; }}", ""),
    ("location /wiki/ {{ try_files $uri /app; }}", ""),
    ("location /wiki/ {{ proxy_pass http://{}/; proxy_cache site; }}", ""),
    ("location /wiki/ {{ set $store http://{}/bucket; proxy_pass $store$request_uri;"
     "proxy_cache site; }}", "")],
    ids=["server", "location", "error page", "fallback", "proxy_pass", "variable"])
def test_a_rewrite_under_nginxs_default_key(rig, server, location):
    rig.add_traffic_log()
    rig.server.extra += server.format(rig.backend.address)
    rig.server.extra_location = location

    assert "a rewrite or proxy_pass" in await_proof(rig.start())


@on_both_apaches
def test_a_rewrite_in_one_of_apaches_directories(rig):
    rig.add_traffic_log()
    start_with_script(rig, "", "RewriteEngine On\nRewriteRule ^wiki/(.*) index.cgi?page=$1\n",
                      start=type(rig).start)

    assert "the path that a rewrite gave it" in await_proof(rig)


@on("nginx", "nginx-default-key", "fastcgi", "apache")
def test_purging_and_eviction_raise_no_alarm(rig):
    rig.add_traffic_log()
    rig.origin.page("/old-date", headers=[("Date", "Mon, 01 Jan 2024 00:00:00 GMT")],
                    cache_control="max-age=2000000000")
    site = rig.start()
    pages = www("/", "/dir/", "/a%20b", "/x/../y", "/q?b=1&a", "/old-date", "//twice")
    stop = threading.Event()

    def visit():
        while not stop.is_set():
            for page in pages:
                site.server.fetch(page)

    visitor = threading.Thread(target=visit)
    visitor.start()
    try:
        for turn in range(24):
            site.store(pages[turn % 2])
            site.invalidate("uri", pages[turn % len(pages)], purge=bool(turn % 2))
            if turn % 5 == 0:
                for path in site.files():
                    path.unlink(missing_ok=True)
    finally:
        stop.set()
        visitor.join()
    site.server.fetch(f"{WWW}/end")
    assert await_counted(site, "/end")["/"][0]

    findings = json.loads(site.larder.run("check", "--json").stdout)
    assert [each for each in findings if each["topic"] in ("unreached", "traffic")] == []
    assert "purges miss" not in site.larder.process.log.read_text()


def test_without_a_fence_the_log_tells_a_late_fill_from_a_good_one(rig):
    rig.add_traffic_log()
    rig.larder.settings["fill-window"] = "1h"
    site = rig.start()
    late, good = www("/late", "/good")
    barrier, download = site.begin_held(late)
    site.origin.publish()
    site.invalidate("origin", WWW, purge=True)
    barrier.release()
    download.finish()
    site.store(good)

    wait_until(lambda: site.metric("late_fills_total"), "the late fill is caught")
    wait_until(lambda: not site.larder.query("SELECT 1 FROM stored WHERE review_at"),
               "the good one awaits no sweep")

    assert site.is_current(late)
    assert site.server.fetch(good).cache_status == "HIT"
