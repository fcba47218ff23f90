"""`check` fails where the server's own settings make a purge miss, and not where they do not."""

import json

import pytest

from rig import on, on_both_apaches, www

PAGE, OTHER_PAGE = www("/wiki/a", "/wiki/b")
HOST = "<VirtualHost *>\nServerName {}\n</VirtualHost>"
SCRIPT = r"""#!/bin/sh
printf 'Status: 200 OK\nCache-Control: max-age=600\n\n%s' "$REQUEST_URI"
"""


def start_from_init(rig):
    rig.server.start()
    rig.adopt(rig.larder.output("init", "site.conf"))
    rig.start_larder()


def told(rig):
    """The severities of what check says of the server's files."""
    findings = json.loads(rig.larder.run("check", "--json").stdout)
    return [item["severity"] for item in findings if item["topic"] == "server"]


def is_purged(rig, page):
    rig.store(page)
    rig.origin.publish()
    rig.invalidate("uri", page, purge=True)
    return rig.is_current(page)


@on_both_apaches
@pytest.mark.parametrize("lines, target, severity", [
    ("CacheIgnoreQueryString On", "/a?b", "problem"),
    (HOST.format("shop.test\nServerAlias www.example.test\nUseCanonicalName On"), "/a", "problem"),
    (HOST.format("www.example.test\nCacheKeyBaseURL http://shop.test/"), "/a", "problem"),
    (HOST.format("www.example.test\nCacheKeyBaseURL http://www.example.test/"), "/a", "note"),
    ("CacheIgnoreURLSessionIdentifiers sid", "/a?b", "note"),
], ids=["query", "alias", "other base", "own base", "sessions"])
def test_what_changes_apaches_keys(rig, lines, target, severity):
    rig.server.extra = lines
    start_from_init(rig)

    assert is_purged(rig, *www(target)) == (severity == "note")
    assert told(rig) == [severity]


@pytest.mark.parametrize("valid, status", [("200", 200), ("200 503", 503), ("any", 503)])
def test_an_error_page_for_a_status_that_nginx_may_not_keep(rig, valid, status):
    rig.server.extra = (f"proxy_intercept_errors on; proxy_cache_valid {valid} 1h;"
                        "error_page 500 503 /50x.html; location = /50x.html { return 200; }")
    rig.origin.page("/wiki/a", status=503, cache_control="public")
    start_from_init(rig)
    rig.server.fetch(PAGE)
    rig.origin.page("/wiki/a")
    rig.invalidate("uri", PAGE, purge=True)

    assert rig.server.fetch(PAGE).status == status
    assert told(rig) == ["note" if status == 200 else "problem"]


def start_with_script(rig, host, htaccess, cached="/", start=start_from_init):
    """Apache runs index.cgi, which answers with the path that was asked for."""
    server = rig.server
    (server.home / "index.cgi").write_text(SCRIPT)
    (server.home / "index.cgi").chmod(0o755)
    (server.home / ".htaccess").write_text(htaccess)
    server.modules = ("cgi", "dir", "headers", "rewrite")
    server.configuration = lambda includes, whole=server.configuration: "\n".join(
        line.replace("disk /", f"disk {cached}")
        for line in whole(includes).splitlines() if "ProxyPass / " not in line)
    server.extra = (f"<Directory {server.home}>\nAllowOverride All\nOptions +ExecCGI\n"
                    f"</Directory>\n<Files index.cgi>\nSetHandler cgi-script\n</Files>\n{host}")
    start(rig)


@on_both_apaches
@pytest.mark.parametrize("host, htaccess, merges", [
    ("ErrorDocument 404 /index.cgi", "", True),
    ("", "ErrorDocument 404 /index.cgi", True),
    ("RewriteEngine On\nRewriteRule ^/wiki/ /index.cgi", "ErrorDocument 404 /index.cgi", False),
], ids=["host", "file", "cured"])
def test_an_error_document_that_makes_the_pages(rig, host, htaccess, merges):
    start_with_script(rig, host, htaccess)
    rig.store(PAGE)

    assert rig.server.fetch(OTHER_PAGE).body == (b"/wiki/a" if merges else b"/wiki/b")
    assert told(rig) == (["problem"] if merges else [])


@on("apache-quick")
@pytest.mark.parametrize("host, htaccess, breaks", [
    ("FallbackResource /index.cgi", "", True),
    ("", "FallbackResource /index.cgi", True),
    ('SetEnvIf Request_URI "/index\\.cgi$" no-cache', "FallbackResource /index.cgi", False),
], ids=["host", "file", "cured"])
def test_a_fallback_resource_that_is_stored_itself(rig, host, htaccess, breaks):
    start_with_script(rig, host, htaccess)
    rig.store(PAGE)
    # Apache may finish storing a response only after the client has it.
    (rig.store if breaks else rig.server.fetch)(*www("/index.cgi"))
    rig.invalidate("uri", PAGE, purge=True)

    assert rig.server.fetch(PAGE).status == (404 if breaks else 200)
    assert told(rig) == (["problem"] if breaks else [])


FRONT = "RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule . index.cgi\n"
ELSEWHERE = "<Directory /srv/other>\n{}\n</Directory>\n"


@on_both_apaches
@pytest.mark.parametrize("host, htaccess, cached, merges", [
    ("", FRONT, "/", True),
    ("", FRONT, "/static", False),
    ("", FRONT, "/index", True),
    (ELSEWHERE.format(FRONT), "", "/", False),
    ("<Directory HOME/>\nAllowOverride None\n</Directory>\n"
     + ELSEWHERE.format("AllowOverride All"), FRONT, "/", False),
], ids=["in force", "not cached", "cached", "another site's", "not read"])
def test_a_rewrite_that_the_cache_never_meets(rig, host, htaccess, cached, merges):
    start_with_script(rig, host.replace("HOME", str(rig.server.home)), htaccess, cached)
    (rig.store if merges else rig.server.fetch)(PAGE)

    assert (rig.server.fetch(OTHER_PAGE).body == b"/wiki/a") == merges
    assert told(rig) == (["problem"] if merges else [])
