"""`larder check --live` proves a set-up through the real server, or says where it fails."""

import json
import ssl
from types import SimpleNamespace

import pytest

from rig import WWW, on, on_both_caches
from stack import LOOPBACK
from stack.backend import HttpBackend
from stack.servers import Nginx
from test_gateway_proxy import certify

PAGE = WWW + "/page"
STEPS = ["fetch", "stored", "purge", "renewed", "api"]

on_each_kind = on("nginx", "apache", "lighttpd-gateway")


def steps(site, url=PAGE, via=None, **environment):
    larder = site.larder
    result = larder.execute("-c", larder.write_configuration(), "--json", "check", "--live", url,
                            "--via", via or site.server.address, **environment)
    findings = json.loads(result.stdout)
    assert result.returncode == any(each["severity"] == "problem" for each in findings)
    return {each["topic"].removeprefix("live-"): each for each in findings
            if each["topic"].startswith("live-")}


def failure(site, step, *arguments, **options):
    """What the one step that fails says, and its fix."""
    taken = steps(site, *arguments, **options)
    assert [name for name, each in taken.items() if each["severity"] == "problem"] == [step], taken
    assert set(taken) - {"api"} == set(STEPS[:STEPS.index(step) + 1]) - {"api"}
    return f"{taken[step]['what']}\n{taken[step]['fix']}"


@on("nginx", "fastcgi", "apache", "lighttpd-gateway")
def test_a_sound_site_passes_every_step(site):
    closed = f"http://{LOOPBACK}:{site.sandbox.reserve_port()}"

    taken = steps(site, http_proxy=closed, ALL_PROXY=closed, no_proxy="", NO_PROXY="")

    assert [(name, each["severity"]) for name, each in taken.items()] == [
        (name, "ok") for name in STEPS]
    assert site.origin.answers == [("/page", 200)] * 2
    lines = site.check("--live", PAGE, "--via", site.server.address).splitlines()
    assert [line[:4] for line in lines[:5]] == ["ok: "] * 5 and lines[5:] == ["no problems found"]
    assert len(site.origin.answers) == 3


def test_each_of_several_pages_is_tried(site):
    site.origin.page("/private", cache_control="private")
    result = site.larder.run("check", "--live", PAGE, "--live", WWW + "/private",
                             "--via", site.server.address)
    assert result.returncode == 1 and "1 problem found" in result.stderr
    assert f"ok: fetched {PAGE} " in result.stdout and "ok: purged 1 response" in result.stdout
    assert f"ok: fetched {WWW}/private " in result.stdout


def test_a_page_that_is_stored_only_on_its_third_use(rig):
    rig.server.extra = "proxy_cache_min_uses 3;"
    assert {each["severity"] for each in steps(rig.start()).values()} == {"ok"}


@on("lighttpd-gateway")
def test_a_page_that_cannot_be_fetched(site):
    closed = f"{LOOPBACK}:{site.sandbox.reserve_port()}"
    assert "Start the web server" in failure(site, "fetch", via=closed)
    assert "add a [site]" in failure(site, "fetch", "http://other.example.test/")
    site.origin.page("/page", status=301, headers=[("Location", PAGE + "/")])
    assert f"redirects (301) to {PAGE}/" in failure(site, "fetch")
    assert site.origin.answers == [("/page", 301)]


@pytest.mark.parametrize("setup, page, reason", [
    ("nginx", {"cache_control": ""}, "states no lifetime"),
    ("lighttpd-gateway", {"cache_control": ""}, "default-ttl"),
    ("apache", {"cache_control": "private"}, "marked private"),
    ("nginx", {"cache_control": "max-age=0"}, "expired already"),
    ("nginx", {"headers": [("Set-Cookie", "a=1")]}, "has Set-Cookie"),
    ("lighttpd-gateway", {"vary": "*"}, "Vary: *")])
def test_a_page_that_is_not_stored(site, page, reason):
    site.origin.page("/page", **page)
    assert reason in failure(site, "stored")


@on("lighttpd-gateway")
def test_a_page_that_larder_is_told_not_to_store(rig):
    site = rig.start(bypass_path="/cart")
    site.larder.output("uncacheable", "set", PAGE)
    assert "marked uncacheable" in failure(site, "stored")
    assert "bypass-path lists it" in failure(site, "stored", WWW + "/cart")


def test_a_location_that_is_not_cached(rig):
    rig.server.extra = "proxy_no_cache 1;"
    assert "no cache in larder.conf has stored it" in failure(rig.start(), "stored")


@on_both_caches
def test_a_page_that_is_stored_under_another_origin(rig):
    text = failure(rig.start(origin=f"{WWW}:8080"), "stored")
    assert f"has stored it as {WWW}:8080/page" in text and "`origin`" in text


@on_both_caches
@pytest.mark.parametrize("scheme", ["https", "http"])
def test_a_server_behind_a_tls_terminator(rig, scheme):
    taken = steps(rig.start(scheme="https"), f"{scheme}://www.example.test/page")

    assert {name: each["severity"] for name, each in taken.items()} == dict.fromkeys(STEPS, "ok")
    assert "https://www.example.test/page" in taken["fetch"]["what"]
    assert "over http" in taken["fetch"]["what"]
    assert [each.headers["x-forwarded-proto"] for each in rig.origin.requests] == ["https"] * 2


def test_a_page_that_is_stored_under_another_path(rig):
    rig.server.key = "$scheme://$host/index.php"
    site = rig.start()
    assert f"has stored it as {WWW}/index.php" in failure(site, "stored")
    assert f"stored it as {WWW}/index.php" in failure(site, "stored")


@on("apache-api")
def test_a_page_that_htaccess_hides_from_apaches_cache(rig):
    server = rig.server
    (server.home / "index.php").write_text("the page")
    (server.home / ".htaccess").write_text(
        "RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule . /index.php [L]\n")
    server.extra = "".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
                           for name in ("cache", "cache_disk", "headers", "rewrite")) + f"""
        CacheRoot "{server.cache_path}"
        CacheEnable disk /
        Header set Cache-Control max-age=3600
        <Directory "{server.home}">
            AllowOverride All
        </Directory>
    """
    rig.cache.update(server.cache_settings())
    site = rig.start()
    for url in PAGE, WWW + "/other":
        text = failure(site, "stored", url)
        assert f"stored it as {WWW}/index.php" in text and "into the virtual host" in text


def test_a_key_that_does_not_fit_is_purged_all_the_same_and_reported(rig):
    rig.server.key = "opaque"
    result = rig.start().larder.run("check", "--live", PAGE, "--via", rig.server.address)
    assert "ok: it was fetched anew" in result.stdout
    assert result.returncode == 1 and "does not fit" in result.stdout


def test_a_purge_that_fails(site):
    site.store(PAGE)
    site.forbid_writing()
    assert f"for user {site.sandbox.user.pw_name}" in failure(site, "purge")


@on_each_kind
def test_a_cache_in_front_that_still_serves_the_page(site):
    behind = SimpleNamespace(protocol="http", address=site.server.address)
    front = Nginx(site.sandbox, site.larder.address, behind, name="front")
    front.start()
    assert "a cache that larder does not purge" in failure(site, "renewed", via=front.address)


@on("lighttpd-gateway")
def test_a_cache_behind_that_still_serves_the_page(site):
    site.origin.page("/page", age=600)
    assert "600 seconds old" in failure(site, "renewed")


def test_an_api_that_is_not_mounted_is_a_note(rig):
    rig.server.start()
    rig.larder.settings["mount"] = "/elsewhere"
    rig.larder.start()
    api = steps(rig)["api"]
    assert api["severity"] == "note" and "not mounted" in api["what"]


def test_an_api_that_is_mounted_but_down_is_a_problem(rig):
    rig.larder.settings["fill-window"] = "0s"
    rig.server.start()
    assert "health answered 502" in failure(rig, "api")


def test_the_certificate_is_checked_against_the_urls_host(rig):
    certificate, key = certify(rig.sandbox, "site",
                               "-addext", "subjectAltName=DNS:www.example.test")
    server = HttpBackend(rig.sandbox, rig.origin)
    server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.tls.load_cert_chain(certificate, key)
    names = []
    server.tls.sni_callback = lambda _, name, __: names.append(name)
    url, trust = "https://www.example.test/page", {"SSL_CERT_FILE": str(certificate)}

    assert "SSL_CERT_FILE" in failure(rig, "fetch", url, server.address)
    assert "certificate" in failure(rig, "fetch", url.replace("www", "a"), server.address, **trust)
    assert steps(rig, url, server.address, **trust)["fetch"]["severity"] == "ok"
    assert names[-1] == rig.origin.requests[0].headers["host"] == "www.example.test"


@on("nginx-http-host")
def test_via_without_a_port_keeps_the_urls(site):
    taken = steps(site, f"{WWW}:{site.server.port}/page", LOOPBACK)
    assert {each["severity"] for each in taken.values()} == {"ok"}


@pytest.mark.parametrize("arguments, complaint", [
    (["--live", "/page"], "--live: a URI must start with http"),
    (["--via", LOOPBACK], "--via needs --live"),
    (["--live", PAGE, "--via", f"{LOOPBACK}:99999"], "--via: the port"),
    (["--live", PAGE, "--via", "127.0.0.1", "--via", "127.0.0.2"], "--via takes one value"),
    (["--live", PAGE, "--via", ""], "--via: ")])
def test_misuse(rig, arguments, complaint):
    result = rig.larder.run("check", *arguments)
    assert result.returncode == 2 and complaint in result.stderr
