"""`check` fails where the server's own settings make a purge miss, and not where they do not."""

import json

import pytest

from rig import on, www

[PAGE] = www("/wiki/a")
HOST = "<VirtualHost *>\nServerName {}\n</VirtualHost>"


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


@on("apache")
@pytest.mark.parametrize("lines, target, severity", [
    ("CacheQuickHandler Off", "/a%2Bb", "problem"),
    ("CacheIgnoreQueryString On", "/a?b", "problem"),
    (HOST.format("shop.test\nServerAlias www.example.test\nUseCanonicalName On"), "/a", "problem"),
    (HOST.format("www.example.test\nCacheKeyBaseURL http://shop.test/"), "/a", "problem"),
    (HOST.format("www.example.test\nCacheKeyBaseURL http://www.example.test/"), "/a", "note"),
    ("CacheIgnoreURLSessionIdentifiers sid", "/a?b", "note"),
], ids=["slow handler", "query", "alias", "other base", "own base", "sessions"])
def test_what_changes_apaches_keys(rig, lines, target, severity):
    rig.server.extra = lines
    start_from_init(rig)

    assert is_purged(rig, *www(target)) == (severity == "note")
    assert told(rig) == [severity]


@pytest.mark.parametrize("server, location, purged, severities", [
    ("rewrite ^/wiki/(.*) /index.php?p=$1;", "", False, ["problem"]),
    ("", "rewrite ^/wiki/(.*) /$1 break;", False, ["problem"]),
    ("rewrite ^/b /b.png; location ~ png$ {} location /wiki/ { try_files $uri /app; }", "",
     False, ["problem"]),
    ("rewrite ^/old/(.*) /files/$1; location /files/ {}", "", True, ["note"]),
    ("rewrite ^/icon$ /a.png; location ~* \\.(gif|png)$ {}", "", True, ["note"]),
    ("rewrite ^/purge(/|$) /.larder/ last;", "", True, []),
], ids=["server", "location", "fallback", "to files", "to a pattern", "to larder"])
def test_a_rewrite_under_nginxs_default_key(rig, server, location, purged, severities):
    rig.server.key = None
    rig.server.extra = f"server_name www.example.test; {server}"
    rig.server.extra_location = location
    start_from_init(rig)

    assert is_purged(rig, PAGE) == purged
    assert told(rig) == severities
