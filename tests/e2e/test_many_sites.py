"""Several sites on one machine: adding them, keeping them apart, and seeing each by itself."""

import json
import re
import signal
import subprocess

import pytest
import yaml

from page import record, uris
from rig import SETUPS, WWW, Site, on, problem, sections_of
from stack import REPOSITORY
from stack.sandbox import find_program, wait_until

SHOP = "http://shop.test"
ZONE = "proxy_cache_path /var/cache/{0} keys_zone={0}:1m;"
BLOCK = """server {{ server_name {}.test;
    location / {{ proxy_pass http://app; proxy_cache {}; proxy_cache_key {}; }} }}"""
LIGHTTPD = 'server.document-root = "/var/www"\n'


def nginx(zones, key="$scheme://$host$request_uri"):
    """`zones` gives each site's."""
    return "http {\n%s\n}" % "\n".join([*map(ZONE.format, sorted(set(zones.values()))),
                                        *(BLOCK.format(*pair, key) for pair in zones.items())])


def apache(*names):
    return "".join(f"<VirtualHost *:80>\nServerName {name}.test\nCacheRoot /var/cache/{name}\n"
                   "CacheDirLength 1\nCacheEnable disk /\n</VirtualHost>\n" for name in names)


@pytest.mark.parametrize("first, both, options, added", [
    (nginx({"blog": "blog"}), nginx({"blog": "blog", "shop": "shop"}), [],
     {"cache blog": "blog.test", "cache shop": "shop.test"}),
    (nginx({"blog": "all"}, "$server_name$request_uri"),
     nginx({"blog": "all", "shop": "all"}, "$server_name$request_uri"), [],
     {"cache all": "shop.test"}),
    (apache("blog"), apache("blog", "shop"), [], None),
    (LIGHTTPD, LIGHTTPD, ["--backend", "http://127.0.0.1:1"], {"site shop.test-http": None}),
], ids=["own zone", "shared zone", "apache", "lighttpd"])
def test_a_site_is_added_as_a_file(sandbox, larder, first, both, options, added):
    target = sandbox.directory("etc") / "larder.conf"

    def init(server, origin):
        result = larder.execute("-c", target, "init", "--write", "--origin", origin, *options,
                                sandbox.write("server.conf", server))
        assert result.returncode == 0, result.stderr
        return result.stdout

    def files():
        return {path: (path.read_text(), path.stat().st_ino)
                for path in target.parent.rglob("*.conf")}

    init(first, "http://blog.test")
    edited = target.read_text() + "; by hand\n"
    target.write_text(edited)

    output = init(both, SHOP)

    sections = sections_of((target.parent / "larder.conf.d/shop.test.conf").read_text())
    names = {name: lines.get("server-name") for name, lines in sections.items()}
    assert names == added if added else sorted(names.values()) == ["blog.test", "shop.test"]
    assert target.read_text() == edited and "systemctl reload larder" in output
    assert first != LIGHTTPD or re.search(r"larder_hosts = .*blog.*shop", output)
    before = files()
    assert "has all that" in init(both, SHOP) and "has all that" in init(both, "http://blog.test")
    assert files() == before


@pytest.mark.parametrize("text, complaint", [
    ("\ufeff\r\n[cache b]\r\ncolour = 1\r\n", "b.conf:3: unknown setting"),
    ("\n\n[cache b]\ntype = apache\n", "b.conf:3: [cache b]: it needs a path"),
    ("[cache a]\npath = /elsewhere\n", "b.conf:2: this section appears twice"),
    ("type = nginx\n", "b.conf:1: \"type\" comes before any [section]")])
def test_an_error_names_the_sites_file(sandbox, larder, text, complaint):
    folder = sandbox.directory(f"{larder.write_configuration().name}.d")
    (folder / "a.conf").write_text("[cache a]\ntype = external\n")
    (folder / "b.conf").write_text(text)
    (folder / "c.conf.old").write_text("nonsense")

    result = larder.run("stats")

    assert result.returncode == 2 and complaint in result.stderr


def test_the_servers_names_settle_where_the_scheme_ends(sandbox, larder):
    site = Site(sandbox, larder, SETUPS["nginx"])
    site.server.key, site.server.extra = "$scheme$host$request_uri", "server_name shop.test;"
    site.server.start()
    site.adopt(larder.execute("init", sandbox.path / "site.conf").stdout)
    site.cache.pop("traffic-log")
    site.start_larder()
    site.store(f"{SHOP}/p")

    assert [row["uri"] for row in wait_until(site.listed, "it is indexed")] == [f"{SHOP}/p"]


@pytest.mark.parametrize("kind", ["nginx", "apache"])
def test_a_purge_waits_only_for_the_caches_that_can_hold_it(sandbox, larder, kind):
    blog, shop = (Site(sandbox, larder, SETUPS[kind], name=name) for name in ("blog", "shop"))
    blog.cache["server-name"], shop.cache["server-name"] = "www.example.test", "shop.test"
    shop.server.start()
    blog.start()
    blog.store(f"{WWW}/a")
    shop.store(f"{SHOP}/a")
    shop.origin.publish()
    larder.stop()
    for file in blog.files():
        file.chmod(0)
    blog.start_larder(healthy=False)

    assert blog.invalidate("origin", SHOP, purge=True)["matched"] == 1
    assert shop.is_current(f"{SHOP}/a")
    assert "no problems found" in larder.output("check", "--origin", SHOP)
    assert larder.run("check", "--origin", WWW).returncode == 1
    held = [blog.api.invalidate("origin", origin) for origin in (WWW, "http://unnamed.test")]
    assert [reply.status for reply in held] == [503, 503]
    blog.allow_writing()
    blog.await_done(held[0].headers["Location"])


def test_a_new_cache_leaves_the_others_files_unread(sandbox, larder):
    blog = Site(sandbox, larder, SETUPS["nginx"], name="blog").start()
    blog.store(f"{WWW}/a", f"{WWW}/b")
    blog.await_indexed(2)
    read = blog.metric("files_read_total")

    Site(sandbox, larder, SETUPS["apache"], name="shop")
    larder.write_configuration()
    larder.process.signal(signal.SIGHUP)

    wait_until(lambda: len(blog.api.get("/health").json["caches"]) == 2, "it has reloaded")
    blog.await_health()
    assert blog.metric("files_read_total") == read


def test_a_flood_leaves_room_in_the_backlog(rig):
    rig.larder.settings["max-backlog"] = 100
    site = rig.start()
    site.store(f"{WWW}/a")
    site.forbid_writing()
    flooder = site.api_for("flooder", WWW)

    replies = [flooder.invalidate("uri", f"{WWW}/a", purge=True) for _ in range(101)]

    assert "max-backlog" in problem(replies[-1], 503)["detail"]
    assert site.api.invalidate("uri", f"{SHOP}/").json["id"] == 101
    site.allow_writing()


@on("lighttpd-gateway")
def test_a_long_refresh_takes_turns_with_another_sites(rig):
    rig.larder.settings["refresh-concurrency"] = 1
    rig.add_origin(SHOP)
    rig.allow_refresh()
    site = rig.start()
    late = "/a/long/path/that/would/come/last"
    site.store(*(f"{WWW}/{number}" for number in range(20)), SHOP + late)
    held = site.origin.hold("/0", "headers")
    site.invalidate("origin", WWW, refresh=True)
    held.await_arrival()
    site.invalidate("origin", SHOP, refresh=True)
    before = len(site.origin.requests)

    held.release()

    wait_until(lambda: site.origin.requests[before:], "the refresh goes on")
    assert site.origin.requests[before].target == late


@on("lighttpd-gateway")
def test_a_site_evicts_only_its_own(rig):
    rig.add_origin(SHOP)["max-size"] = "300K"
    rig.larder.sections["gateway"]["max-size"] = "1M"
    site = rig.start()
    site.store(f"{WWW}/kept")

    for number in range(40):
        site.origin.page(f"/{number}", size=50_000)
        site.server.fetch(f"{SHOP}/{number}")
    site.origin.page("/huge", size=200_000)
    site.server.fetch(f"{SHOP}/huge")

    wait_until(lambda: f"{SHOP}/39" in str(site.listed()), "the last is stored")
    sizes = [row["size"] for row in site.listed(origin=SHOP)]
    assert 150_000 <= sum(sizes) <= 300 * 1024 and max(sizes) == 50_000
    assert list(site.states()) == [f"{WWW}/kept"]


@on("nginx")
def test_metrics_have_a_bounded_number_of_origins_and_keep_to_a_scope(rig):
    rig.larder.settings["max-metric-origins"] = 5
    rig.add_traffic_log()
    site = rig.start()
    site.store(f"{WWW}/a", f"{WWW}/b/1", f"{WWW}/c/1", f"{SHOP}/a", f"{SHOP}/b")
    for number in range(30):
        site.server.fetch(f"http://junk{number}.test/")
    wait_until(lambda: site.metric("responses{") == 35, "all are indexed")
    assert site.metric("origin_responses") == 35
    wait_until(lambda: 'requests_total{cache="",origin="other"' in site.api.get(
        "/metrics").body.decode(), "the log has been read")

    def scrape(api):
        text = api.get("/metrics").body.decode()
        subprocess.run([find_program("promtool"), "check", "metrics"], input=text, text=True,
                       check=True)
        return text, set(re.findall(r'origin="(.*?)"', text))

    origins = scrape(site.api)[1]
    assert {WWW, SHOP, "other"} <= origins and len(origins) <= 9
    text, origins = scrape(site.api_for("shop", SHOP))
    assert origins == {SHOP} and "larder_invalidations_total" not in text
    text, _ = scrape(site.api_for("parts", f"{WWW}/b/", f"{WWW}/c/"))
    assert f'origin="{WWW}",state="fresh"}} 2\n' in text and "requests_total{" not in text


def test_the_alert_rules_fire_and_name_real_metrics(sandbox):
    rules = REPOSITORY / "deploy/larder-alerts.yml"
    source = "".join(path.read_text() for path in REPOSITORY.glob("engine/services/metrics*.c"))
    case = {"rule_files": [str(rules)], "tests": [{
        "interval": "1m", "input_series": [{"series": "larder_healthy", "values": "1x5 0x20"}],
        "alert_rule_test": [
            {"eval_time": "10m", "alertname": "LarderUnhealthy", "exp_alerts": []},
            {"eval_time": "20m", "alertname": "LarderUnhealthy", "exp_alerts": [{
                "exp_labels": {"severity": "critical"}, "exp_annotations": {
                    "summary": "larder cannot confirm purges. Run `larder status`."}}]}]}]}

    subprocess.run([find_program("promtool"), "check", "rules", rules], check=True)
    result = subprocess.run([find_program("promtool"), "test", "rules",
                             sandbox.write("case.yml", yaml.dump(case))], capture_output=True)
    assert result.returncode == 0, result.stderr
    assert [name for name in re.findall(r"larder_(\w+)", rules.read_text())
            if f'"{name}"' not in source] == []


@on("nginx-api")
def test_status_and_log_take_an_origin(site):
    record(site, f"{WWW}/a", f"{WWW}/b", f"{SHOP}/a")
    site.invalidate("uri", f"{WWW}/x", f"{SHOP}/x")
    site.invalidate("uri", f"{SHOP}/y")
    site.invalidate("uri", f"{WWW}/y")

    def ask(*arguments):
        return json.loads(site.larder.output("--json", *arguments))

    assert [entry["id"] for entry in ask("log", "--origin", SHOP)] == [2, 1]
    status = ask("status", SHOP)
    assert (status["caches"][0]["responses"], status["latest_invalidation"]["id"]) == (1, 2)
    assert site.larder.run("status", "shop").returncode == 2
    shopkeeper = site.api_for("shopkeeper", SHOP)
    assert [entry["id"] for entry in shopkeeper.get("/invalidations", origin=SHOP).json[
        "invalidations"]] == [2]
    problem(shopkeeper.get("/stats", origin=WWW), 403)


@on("nginx-api")
def test_no_hint_names_another_site(site):
    def hints(api, origin):
        return json.dumps([api.invalidate("group", origin, groups=["prices"]).json.get("hints"),
                           api.invalidate("uri", f"{origin}/a").json.get("hints")])

    record(site, f"{SHOP}/a", groups=["prices"])
    hints(site.api_for("newcomer", "http://new.test"), "http://new.test")
    assert "shop.test" not in site.larder.run("check").stdout
    # With one site, the sender has probably misnamed it.
    assert hints(site.api, "http://localhost").count("if this is your site") == 2

    record(site, f"{WWW}/b")
    assert "shop.test" not in hints(site.api, WWW) + hints(site.api, "http://shop2.test")


@on("nginx-api")
def test_the_page_offers_the_sites_and_narrows_to_one(site, visit):
    record(site, f"{WWW}/a", f"{SHOP}/a")
    site.invalidate("uri", f"{WWW}/x")
    page = visit(site)

    page.preview("uri", "/a")
    page.press("preview", SHOP)

    page.await_text("preview", "1 response selected")
    assert uris(page, "preview") == [f"{SHOP}/a"]
    wait_until(lambda: [row[0] for row in page.rows("origins")] == [SHOP], "it is narrowed")
    assert page.rows("journal") == []
    page.search("/a")
    assert uris(page, "found") == [f"{SHOP}/a"]


@on("nginx-api")
def test_the_page_hides_what_a_token_cannot_do(site, visit):
    record(site, f"{WWW}/a")
    token = site.larder.output("token", "add", "watcher", "--scope", "*", "--read-only").strip()
    page = visit(site, token)

    page.search("/a")

    assert uris(page, "found") == [f"{WWW}/a"]
    assert "Purge" not in page.text("desk") and "Preview" not in page.text("desk")
