"""`larder check` finds what makes purges miss, and says how to mend it."""

import json
import os
import sqlite3
import subprocess

import pytest

from rig import KEYS, WWW, on, on_both_caches, www

PAGES = www("/a", "/b")


def problems(site):
    result = site.larder.run("check", "--json")
    found = {item["topic"]: item for item in json.loads(result.stdout)
             if item["severity"] == "problem"}
    assert result.returncode == (1 if found else 0), result.stderr
    return found


@on("apache", "nginx", "fastcgi", "lighttpd-gateway")
def test_a_sound_site_has_no_problems(site):
    site.store(*PAGES)
    site.invalidate("uri", PAGES[0])
    assert site.check() == "no problems found\n"
    site.larder.stop()
    site.larder.settings["fill-window"] = "0s"
    assert problems(site) == {}


@on_both_caches
def test_permissions(site):
    site.store(*PAGES)
    site.forbid_writing()
    assert f"for user {site.sandbox.user.pw_name}" in problems(site)["permissions"]["what"]

    # Root could write there, but it is the daemon that has to.
    larder = site.larder
    as_caller = subprocess.run([larder.binary, "-c", larder.write_configuration(), "check"],
                               capture_output=True, text=True,
                               env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"})
    assert as_caller.returncode == 1
    assert str(site.server.cache_path) in as_caller.stdout


def test_a_stuck_invalidation(site):
    site.store(*PAGES)
    site.forbid_writing()
    assert site.api.invalidate("uri", PAGES[0], purge=True).status == 503

    assert problems(site)["journal"]["what"].startswith("invalidation 1 is stuck: ")


def test_a_key_that_does_not_fit_gets_one_that_does(rig):
    rig.server.key = KEYS["wordpress"]
    site = rig.start()
    site.store(*PAGES)
    problem = problems(site)["key"]
    assert problem["what"].startswith("the key of 2 of its files does not fit")
    assert KEYS["wordpress"] in problem["fix"]

    site.larder.output(*problem["fix"].split("`")[1].split()[1:])
    assert site.files() == [] and problems(site) == {}


@on_both_caches
def test_once_the_scheme_is_set_it_is_not_asked_for(site):
    secure = WWW.replace("http:", "https:")
    site.larder.add_token("cms", secure)
    site.store(*PAGES)
    assert site.invalidate("uri", f"{secure}/a")["matched"] == 0
    assert "set scheme = https" in problems(site)["scheme"]["fix"]
    for file in site.files():
        file.unlink()

    site.larder.stop()
    site.cache["scheme"] = "https"
    site.start_larder()

    assert site.check() == "no problems found\n"


@pytest.mark.parametrize("key, held", [(None, "127.0.0.1"),
                                       ("$scheme$host$request_uri", "httpwww")])
def test_a_wrong_key_that_happens_to_parse(rig, key, held):
    rig.server.key = key
    if key:
        rig.cache["key"] = "$host$request_uri"
    site = rig.start()
    site.store(*PAGES)
    assert site.invalidate("uri", PAGES[0])["matched"] == 0

    findings = json.loads(site.larder.run("check", "--json").stdout)

    assert [finding["topic"] for finding in findings] == ["traffic", "key", "misses"]
    assert all(held in finding["what"] for finding in findings[1:])


def test_a_path_that_is_not_there(rig):
    rig.cache["path"] = rig.sandbox.path / "mistyped"
    assert "mistyped" in problems(rig)["path"]["what"]


@on_both_caches
def test_purges_for_https_while_the_keys_say_http(site):
    site.store(*PAGES)
    assert site.invalidate("uri", "https://www.example.test/a")["matched"] == 0
    assert "set scheme = https" in problems(site)["scheme"]["fix"]

    site.larder.stop()
    site.cache["scheme"] = "https"
    site.larder.settings["fill-window"] = "0s"
    assert problems(site) == {}


def test_a_good_purge_does_not_hide_the_bad_ones(site):
    site.store(*PAGES)
    for uri in "https://www.example.test/a", "http://wrong.test/a", "http://wrong.test/b":
        assert site.invalidate("uri", uri)["matched"] == 0
    assert site.invalidate("uri", PAGES[0], purge=True)["matched"] == 1

    findings = json.loads(site.larder.run("check", "--json").stdout)

    assert [finding["topic"] for finding in findings] == ["traffic", "scheme", "misses", "misses"]
    assert findings[2]["what"].startswith("2 invalidations by admin missed")
    assert f"send uri {PAGES[1]}" in findings[2]["what"]


def test_naming_both_schemes_at_once_is_no_mistake(site):
    site.store(*PAGES)
    site.invalidate("uri", PAGES[0], "https://www.example.test/a")
    site.invalidate("uri", PAGES[0])

    assert site.check() == "no problems found\n"


@on("apache")
def test_a_scope_on_another_port(site):
    site.store(*PAGES)
    site.larder.add_token("cms", f"{WWW}:8443")
    assert f"set origin = {WWW}:8443" in problems(site)["scheme"]["fix"]


def test_too_few_watches(rig):
    rig.larder.settings["max-watches"] = 2
    site = rig.start()
    site.store(*PAGES)
    assert "max_user_watches" in problems(site)["watches"]["fix"]


@pytest.mark.parametrize("damage, symptom", [
    ("DELETE FROM stored WHERE target = '/a'", "has no row"),
    ("UPDATE stored SET target = '/c' WHERE target = '/a'", "another URI"),
    ("UPDATE stored SET invalidated_by = 0 WHERE target = '/a'", "still served"),
    ("INSERT INTO stored SELECT NULL, origin_id, target, variant, directory_id,"
     " '0123456789abcdef0123456789abcdef', stamp, status, size, stored_at, age, expires_at,"
     " refresh_for, stale_for, keep_until, failed_at, epoch, invalidated_by, review_at,"
     " last_modified, etag, groups, vary, footprint, worth, private_signs, is_secondary, type_id"
     " FROM stored LIMIT 1",
     "is gone"),
], ids=["missing", "wrong", "invalid", "orphan"])
def test_rows_and_files_that_disagree(site, damage, symptom):
    site.store(*PAGES)
    site.await_indexed(2)
    with sqlite3.connect(site.larder.database) as database:
        database.execute(damage)
    database.close()

    assert symptom in problems(site)["index"]["what"]
    site.larder.output("reindex")
    assert problems(site) == {}


def test_a_damaged_database(site):
    site.store(*PAGES)
    site.await_indexed(2)
    site.larder.stop()
    [row] = site.larder.query("SELECT rootpage FROM sqlite_schema WHERE name = 'stored_by_file'")
    with site.larder.database.open("r+b") as file:
        file.seek((row["rootpage"] - 1) * 4096)
        file.write(bytes(4096))
    assert "move larder.db" in problems(site)["database"]["fix"]


CURE = """RewriteEngine On
RewriteCond %{DOCUMENT_ROOT}%{REQUEST_URI} !-f
RewriteCond %{REQUEST_URI} !^/\\.larder/
RewriteRule ^ %{DOCUMENT_ROOT}/index.php [L]
"""


@on("apache")
@pytest.mark.parametrize("cure", ["", CURE], ids=["as installed", "cured"])
@pytest.mark.parametrize("knows_server", [False, True], ids=["by the index", "by its files"])
def test_pages_that_htaccess_sends_to_one_script(rig, cure, knows_server):
    server = rig.server
    (server.home / "index.php").write_text("page")
    (server.home / ".htaccess").write_text(
        "RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule . /index.php [L]\n")
    server.cache_host = f"CacheRoot {server.cache_path}\nCacheDirLength 1\nCacheEnable disk /"
    server.extra = "".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
                           for name in ("rewrite", "headers"))
    server.extra += (f"Header set Cache-Control max-age=600\n{cure}"
                     f"<Directory {server.home}>\nAllowOverride All\n</Directory>")
    if knows_server:
        rig.cache["server-config"] = rig.sandbox.path / "site.conf"
    site = rig.start()
    for page in [] if knows_server else PAGES:
        assert server.fetch(page).body == b"page"

    found = problems(site)

    assert list(found) == ([] if cure else ["server" if knows_server else "key"])
    assert all("apache-wordpress.conf" in str(problem) for problem in found.values())
