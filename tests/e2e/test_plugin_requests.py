"""The requests that existing purge plugins send, each against a near miss that must stay."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from consistency.preload import launcher_with
from plugins import OTHER, allow_plugins, send, start_for_plugins
from rig import WWW, on, problem, www
from stack import REPOSITORY
from stack.sandbox import TIMEOUT, find_program, wait_until

CACHE_HOST = "http://cache.internal:6081"
FOS = {"X-Host": ".*", "X-Url": ".*", "X-Content-Type": ".*"}

PAGES = {
    "/a": ("red", "node:1", "/books/1"),
    "/a?page=2": ("blue", "a.b"),
    "/a/b": ("red-ish", "node:10", "/books/10", "aXb"),
    "/ab": ("dark-red",),
    "/b/a": (),
}
ALL = list(PAGES)

# Client: request line, headers, body, the pages that go, whether they are purged.
FORMS = {
    "nginx-helper": ("GET /purge/a", {}, None, ["/a"], True),
    "nginx-helper-query": ("GET /purge/a?page=2", {}, None, ["/a?page=2"], True),
    "nginx-helper-all": ("PURGE /purgeall", {}, None, ALL, True),
    "beneath-the-mount": ("PURGE /.larder/a?page=2", {}, None, ["/a?page=2"], True),
    "ngx-cache-purge": ("PURGE /%61", {}, None, ["/a"], True),
    "ngx-cache-purge-prefix": ("PURGE /a*", {}, None, ALL[:4], True),
    "proxy-cache-purge": ("PURGE /a/b", {"X-Purge-Method": "default"}, None, ["/a/b"], True),
    "proxy-cache-purge-regex": ("PURGE /a/.*", {"X-Purge-Method": "regex"}, None, ["/a/b"], True),
    "proxy-cache-purge-tags": (
        "PURGE /", {"X-Purge-Method": "tags", "X-Cache-Tags-Pattern": "red|a.b"}, None,
        ALL[:2], True),
    "fos-tags": (f"BAN {CACHE_HOST}/", FOS | {"X-Cache-Tags": r"(^|,)(node\:1|a\.b)(,|$)"}, None,
                 ALL[:2], True),
    "fos-path": (f"BAN {CACHE_HOST}/", FOS | {"X-Url": "^/a/", "X-Host": "^(www.example.test)$"},
                 None, ["/a/b"], True),
    "fos-xkey": (f"PURGEKEYS {CACHE_HOST}/", {"xkey-purge": "red blue"}, None, ALL[:2], True),
    "fos-xkey-soft": ("PURGEKEYS /", {"xkey-softpurge": "red none"}, None, ["/a"], False),
    "api-platform-ban": (f"BAN {CACHE_HOST}/", {"ApiPlatform-Ban-Regex": r"(/books/1|x)($|\,)"},
                         None, ["/a"], True),
    "api-platform-xkey": ("PURGE /", {"xkey": "/books/1 blue"}, None, ALL[:2], True),
    "api-platform-souin": ("PURGE /", {"Surrogate-Key": "/books/1, blue"}, None, ALL[:2], True),
    "souin-flush": ("PURGE /souin-api/souin/flush", {}, None, ALL, True),
    "magento": (f"PURGE {CACHE_HOST}/",
                {"X-Magento-Tags-Pattern": "((^|,)red(,|$))|((^|,)blue(,|$))"}, None,
                ALL[:2], True),
    "magento-all": (f"PURGE {CACHE_HOST}/", {"X-Magento-Tags-Pattern": ".*"}, None, ALL, True),
    "drupal": ("BAN /", {"Cache-Tags": "node:1|node_list"}, None, ["/a"], True),
    "drupal-purge": ("BAN /", {"Purge-Cache-Tags": "node:1|a.b"}, None, ALL[:2], True),
    "ez-platform": ("PURGE /", {"key": "red blue"}, None, ALL[:2], True),
    "shopware-5": ("BAN /", {"x-shopware-invalidates": "red"}, None, ["/a"], True),
    "shopware-all": (f"BAN {CACHE_HOST}/", {}, None, ALL, True),
    "fastly-header": (f"POST {CACHE_HOST}/service/s/purge", {"Surrogate-Key": "red blue"}, None,
                      ALL[:2], True),
    "fastly-json": ("POST /service/s/purge", {}, b'{"surrogate_keys": ["red"]}', ["/a"], True),
    "fastly-key": ("POST /service/s/purge/node%3A1", {"Fastly-Soft-Purge": "1"}, None,
                   ["/a"], False),
    "fastly-all": ("POST /service/s/purge_all", {}, None, ALL, True),
    "fastly-url": (f"POST {CACHE_HOST}/purge/www.example.test/a?page=2", {}, None,
                   ["/a?page=2"], True),
    "fastly-full-url": ("POST /purge/https://www.example.test/a", {}, None, ["/a"], True),
}


def tag_pages(site):
    for target, groups in PAGES.items():
        site.origin.page(target, groups=groups)


def check_forms(site, forms):
    tag_pages(site)
    bystander = f"{OTHER}/a"
    site.store(*www(*ALL), bystander)
    # On nginx, what is stored soon after a purge may be a late fill, and goes at the next chance.
    for name in sorted(forms, key=lambda name: FORMS[name][-1]):
        line, headers, body, gone, purged = FORMS[name]
        site.store(*www(*ALL))
        before = {url: site.server.fetch(url).body for url in [*www(*ALL), bystander]}
        site.origin.publish()

        reply = send(site, line, headers, body)

        assert reply.status == 200, (name, reply)
        listed = {row["uri"] for row in site.listed(origin=WWW)}
        assert listed == set(www(*ALL)) - set(www(*gone) if purged else []), name
        assert [url for url, old in before.items() if site.server.fetch(url).body != old] \
            == www(*gone), name


@on("apache", "apache-quick", "nginx", "fastcgi", "nginx-gateway", "apache-gateway")
def test_every_form_spares_its_near_misses(rig):
    check_forms(start_for_plugins(rig), FORMS)


@on("lighttpd-gateway")
def test_the_forms_that_lighttpd_lets_through(rig):
    site = start_for_plugins(rig)
    check_forms(site, [name for name, form in FORMS.items() if form[0].startswith(("GET", "POST"))])
    assert send(site, "PURGE /a").status == 501


@on("apache", "nginx")
def test_other_patterns_are_refused_by_name(rig):
    site = start_for_plugins(rig)
    site.store(*www(*ALL))
    site.origin.publish()
    for line, headers, named in [
        ("PURGE /a*/b", {}, "/a*/b"),
        ("PURGE /(a|b).*", {"X-Purge-Method": "regex"}, "/(a|b).*"),
        ("PURGE /", {"X-Magento-Tags-Pattern": "((^|,)cat_[0-9]+(,|$))"}, "cat_[0-9]+"),
        ("BAN /", FOS | {"X-Url": r"/\d+\.css$"}, r"/\d+\.css$"),
        ("BAN /", FOS | {"X-Url": r"page=2$"}, r"page=2$"),
        ("BAN /", FOS | {"X-Content-Type": "charset=utf-8"}, "charset=utf-8"),
        ("BAN /", FOS | {"X-Url": "^/[ab]", "X-Cache-Tags": "(^|,)(red)(,|$)"}, "^/[ab]"),
    ]:
        assert named in problem(send(site, line, headers), 501)["detail"]
    assert site.renewed(www(*ALL)) == []


@on("apache", "nginx")
def test_what_may_select_and_is_not_read_is_refused_by_name(rig):
    rig.larder.settings["ignore-purge-headers"] = "X-Purge-Key X-Shop-*"
    site = start_for_plugins(rig)
    urls = www("/", "/a")
    site.store(*urls)
    site.origin.publish()
    for line, name in [("PURGE /", "X-Invalidate-Pattern"), ("PURGE /", "X-Location-Id"),
                       ("PURGE /a", "X-Ban-Url"), ("BAN /", "X-Location-Id"),
                       ("GET /purge/", "Xkey")]:
        detail = problem(send(site, line, {name: "hunter2"}), 501)["detail"]
        assert name in detail and "hunter2" not in detail
    assert "body" in problem(send(site, "PURGE /", {}, b'{"tags": ["a"]}'), 501)["detail"]
    assert "refused: the header X-Invalidate-Pattern" in site.sandbox.logs()["larder.log"]
    assert site.renewed(urls) == []

    assert send(site, "PURGE /", {"X-Purge-Key": "hunter2", "X-Shop-Id": "1"}).status == 200
    assert site.renewed(urls) == www("/")


@on("apache", "nginx")
def test_the_cost_of_a_prefix_follows_its_matches(rig):
    site = start_for_plugins(rig)
    for target in [*(f"/few/{n}" for n in range(15)), *(f"/fewer/{n}" for n in range(600))]:
        site.server.fetch(WWW + target)
    site.await_indexed(615)
    site.larder.stop()
    trace = site.sandbox.directory("trace") / "calls"
    site.larder.environment["ASAN_OPTIONS"] += ":detect_leaks=0"
    site.start_larder(launcher=[find_program("strace"), "-D", "-f", "-o", str(trace),
                                "-e", "trace=%file,getdents64"])
    before = len(trace.read_bytes())

    assert send(site, "PURGE /few/*").json["matched"] == 15

    assert 15 <= trace.read_bytes()[before:].count(b"\n") < 300


@on("apache", "nginx")
def test_no_match_is_a_200_and_a_batch_of_8_kb_passes(rig):
    site = start_for_plugins(rig)
    tag_pages(site)
    site.store(*www("/a"))
    assert send(site, "PURGE /never-cached").json["matched"] == 0
    pattern = "|".join(f"((^|,){tag}(,|$))" for tag in [*range(1000, 1500), "red"])
    assert len(pattern) > 8192
    assert send(site, "PURGE /", {"X-Magento-Tags-Pattern": pattern}).json["matched"] == 1


def test_an_https_site_is_purged_over_http(rig):
    rig.cache["scheme"] = "https"
    site = start_for_plugins(rig, scope="https://www.example.test")
    site.store(*www("/a", "/ab"))
    site.origin.publish()
    assert send(site, "PURGE /a").status == 200
    assert site.renewed(www("/a", "/ab")) == www("/a")


@on("apache", "nginx")
@pytest.mark.parametrize("scope", [None, WWW], ids=["no-client", "another-address"])
def test_nothing_is_open_by_default(rig, scope):
    site = start_for_plugins(rig, scope, source="192.0.2.10/32")
    site.store(*www(*ALL))
    site.origin.publish()
    claims = {"X-Forwarded-For": "192.0.2.10", "X-Real-IP": "192.0.2.10",
              "Forwarded": "for=192.0.2.10", "Remote-Addr": "192.0.2.10"}
    for line, headers, body, _, _ in FORMS.values():
        problem(send(site, line, headers | claims, body), 401)
    problem(send(site, "PURGE /a", {"Fastly-Key": "wrong"}), 401)
    assert site.renewed(www(*ALL)) == []

    token = site.larder.add_token("plugin", WWW)
    assert send(site, "PURGE /a", {"Authorization": f"Bearer {token}"}).status == 200
    assert send(site, "PURGE /ab", {"Fastly-Key": token}).status == 200
    assert site.renewed(www(*ALL)) == www("/a", "/ab")
    assert "trusts loopback" not in site.sandbox.logs()["larder.log"]


def test_an_address_gets_only_its_scope_and_only_these_forms(rig):
    site = start_for_plugins(rig, scope=f"{WWW}/a/")
    urls = [*www(*ALL), f"{OTHER}/a/b"]
    site.store(*urls)
    site.origin.publish()

    problem(send(site, "PURGE /ab"), 403)
    problem(send(site, "PURGE /", {"xkey": "red"}), 403)
    problem(send(site, f"PURGE {OTHER}/a/b"), 403)
    problem(send(site, "POST /.larder/invalidate", {}, b"{}"), 401)
    assert site.renewed(urls) == []

    assert send(site, "PURGE /.*").status == 200
    assert site.renewed(urls) == www("/a/b")
    assert site.larder.query("SELECT actor FROM invalidations") == [{"actor": "cms@127.0.0.1"}]
    assert "every visitor looks like loopback" in site.sandbox.logs()["larder.log"]


@pytest.mark.parametrize("scope", [f"{WWW} {OTHER}", "*"], ids=["both", "everything"])
def test_the_host_chooses_among_several_origins(rig, scope):
    site = start_for_plugins(rig, scope)
    tag_pages(site)
    urls = [f"{WWW}/a", f"{OTHER}/a"]
    for line, headers, gone in [
        (f"PURGE {OTHER}/a", {}, urls[1:]),
        (f"PURGE {OTHER}:6081/a", {}, urls[1:]),
        ("PURGE http://127.0.0.1:6081/a", {}, urls),
        (f"PURGE {CACHE_HOST}/a", {}, urls),
        ("BAN /", {"Cache-Tags": "red"}, urls[:1]),
        ("PURGE /", {"X-Magento-Tags-Pattern": "((^|,)red(,|$))"}, urls),
    ]:
        site.origin.publish()
        site.invalidate("uri", *urls)
        site.store(*urls)
        site.origin.publish()
        assert send(site, line, headers).status == 200
        assert site.renewed(urls) == gone, line


@on("apache")
def test_a_health_check_does_not_make_the_caches_address_a_site(rig):
    site = start_for_plugins(rig, "*")
    site.store("http://127.0.0.1/", *www("/?p=1", "/?p=2", "/?p=3"))
    site.origin.publish()

    assert send(site, "PURGE http://127.0.0.1/?p=1").status == 200
    assert send(site, f"PURGE {WWW}:8080/.larder/?p=2").status == 200

    assert site.renewed(www("/?p=1", "/?p=2", "/?p=3")) == www("/?p=1", "/?p=2")


def test_purging_all_reaches_whole_origins_and_parts_of_them(rig):
    site = start_for_plugins(rig, f"{WWW} {OTHER}/blog")
    urls = [f"{WWW}/a", f"{OTHER}/blog/a", f"{OTHER}/a"]
    site.store(*urls)
    site.origin.publish()

    assert send(site, "POST /service/s/purge/red").json["ignored"] == [OTHER]
    assert send(site, "POST /service/s/purge_all").json == {"status": "ok", "id": "2"}

    assert site.renewed(urls) == urls[:2]


@on("apache")
def test_purging_all_catches_the_first_fill_of_an_origin(rig):
    site = start_for_plugins(rig, "*")
    barrier, download = site.begin_held(f"{WWW}/a")
    site.origin.publish()

    assert send(site, "POST /service/s/purge_all").status == 200
    barrier.release()
    download.finish()

    wait_until(lambda: site.is_current(f"{WWW}/a"), "the late fill is gone")


def test_what_is_known_is_purged_even_if_an_unreadable_file_may_hide_an_origin(rig):
    site = start_for_plugins(rig, "*")
    site.store(f"{OTHER}/a")
    site.larder.stop()
    [hidden] = site.files()
    hidden.chmod(0)
    site.store(f"{WWW}/a")
    site.origin.publish()
    site.start_larder(healthy=False)

    assert "invalidation 1" in problem(send(site, f"PURGE {CACHE_HOST}/a"), 503)["detail"]

    wait_until(lambda: site.is_current(f"{WWW}/a"), "the page is purged")


@on("apache")
def test_a_purge_during_a_scan_starts_at_once_and_reaches_a_port_that_is_found_later(rig):
    page = f"{WWW}:8443/a"
    allow_plugins(rig, "*")
    rig.server.start()
    rig.store(page)
    rig.origin.publish()
    gate = rig.sandbox.write("gate", "")
    launcher = [*launcher_with(rig.sandbox, "slow_scan"), f"SCAN_GATE={gate}"]
    rig.start_larder(healthy=False, launcher=launcher)

    with ThreadPoolExecutor() as client:
        reply = client.submit(send, rig, "PURGE /a")
        wait_until(lambda: rig.larder.query("SELECT 1 FROM invalidations"), "it is journaled")
        gate.unlink()

    assert reply.result().status == 200
    assert rig.is_current(page)


@on("apache", "nginx", "lighttpd-gateway")
def test_the_official_fastly_client(rig):
    site = rig.start()
    tag_pages(site)
    site.store(*www(*ALL))
    site.origin.publish()

    run = subprocess.run(
        [find_program("node"), Path(__file__).with_name("fastly_client.cjs"),
         f"http://{site.server.address}/.larder", site.larder.add_token("fastly", WWW)],
        cwd=REPOSITORY / "build/npm/fastly", capture_output=True, text=True, timeout=TIMEOUT)

    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == [
        {"status": "ok", "id": "1"}, {"status": "ok", "id": "2"}, {"blue": "3", "none": "3"}]
    assert site.renewed(www(*ALL)) == www("/a", "/a?page=2", "/b/a")
