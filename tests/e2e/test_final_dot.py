"""`a.test.` and `a.test` are one host, whether or not the cache's key keeps the dot."""

import contextlib
import sqlite3

from plugins import send, start_for_plugins
from rig import CACHES, GATEWAYS, WWW, on
from stack import REPOSITORY

DOTTED = f"{WWW}."
PAGES = [f"{DOTTED}/c", f"{WWW}/c"]


@on(*CACHES, *GATEWAYS)
def test_either_spelling_selects_both(site):
    site.origin.page("/c", groups=("g",))
    scoped = site.api_for("dotted", DOTTED)
    for api, origin in (scoped, WWW), (site.api, DOTTED):
        for kind, target in ("uri", "/c"), ("uri-prefix", "/"), ("origin", ""), ("group", ""):
            site.store(*PAGES)
            site.origin.publish()

            assert api.invalidate(kind, origin + target, groups=["g"], purge=True).status == 200

            assert site.renewed(PAGES) == PAGES, (kind, origin)


@on("nginx", "nginx-http-host", "apache", "nginx-gateway")
def test_a_plugin_names_the_host_with_its_dot(rig):
    site = start_for_plugins(rig)
    site.store(*PAGES)
    site.origin.publish()

    assert send(site, f"PURGE {DOTTED}/c").status == 200

    assert site.renewed(PAGES) == PAGES


def record(site, *uris):
    headers = {"Cache-Control": "max-age=600", "Cache-Groups": '"g"'}
    reply = site.api.post("/responses", {"responses": [
        {"uri": uri, "headers": headers} for uri in uris]})
    assert reply.status == 200, reply


def verdicts(site):
    return [site.api.get("/lookup", uri=uri).json["verdict"] for uri in PAGES]


@on("nginx-api")
def test_an_external_cache_may_hold_a_copy_for_each(site):
    record(site, *PAGES)
    usable, _ = verdicts(site)

    assert site.invalidate("uri", PAGES[0], purge=True)["matched"] == 2
    record(site, PAGES[1])

    assert verdicts(site) == ["miss", usable]


@on("nginx-api")
def test_what_an_earlier_release_stored_under_the_dot(rig):
    host = DOTTED.removeprefix("http://")
    with contextlib.closing(sqlite3.connect(rig.larder.database)) as database:
        for migration in sorted((REPOSITORY / "schema").glob("*.sql"))[:4]:
            database.executescript(migration.read_text())
        database.executescript(f"""
            PRAGMA application_id = 0x6c617264;
            PRAGMA user_version = 4;
            INSERT INTO caches (name, type) VALUES ('site', 'external');
            INSERT INTO directories (id, cache, path) VALUES (1, 'site', '');
            INSERT INTO origins VALUES (1, 'site', '{host}', 1, 80, '{DOTTED}'),
                (2, 'site', '{host[:-1]}', 1, 80, '{WWW}'),
                (3, 'site', '{host}', 1, 81, '{DOTTED}:81');
            INSERT INTO stored (id, origin_id, target, directory_id, name, stamp, status, size,
                stored_at, age, expires_at, refresh_for, stale_for, keep_until, failed_at, epoch)
            SELECT id, id, '/c', 1, id, 0, 200, 0, 0, 0, 4e15, 0, 0, 4e15, 0, 0 FROM origins;
            INSERT INTO memberships SELECT origin_id, 'g', id FROM stored;
            INSERT INTO uncacheable VALUES ('{host}', '{DOTTED}/never', 0, 1, 0, 'cli');
            INSERT INTO marks VALUES ('{host}', 3, '/never', 1, 80, 1, 0, 0, 0);
        """)
    rig.sandbox.hand_over(rig.larder.database)
    site = rig.start()

    assert sorted(row["uri"] for row in site.listed()) == [f"{WWW}/c", f"{WWW}/c", f"{WWW}:81/c"]
    assert site.invalidate("group", DOTTED, groups=["g"])["matched"] == 2
    assert site.invalidate("uri", f"{DOTTED}:81/c")["matched"] == 1
    assert not site.api.get("/lookup", uri=f"{DOTTED}/never").json["storable"]
    site.larder.output("uncacheable", "clear", f"{DOTTED}/never")
    assert site.api.get("/lookup", uri=f"{DOTTED}/never").json["storable"]
