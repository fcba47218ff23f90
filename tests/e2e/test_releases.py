"""The state that each release wrote is opened whole. tests/data/record_release.py records it."""

import gzip
import json
import time
from pathlib import Path

import pytest

from planted import WWW
from stack import REPOSITORY
from world import World, body_of

RELEASES = sorted((REPOSITORY / "tests/data/releases").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request) -> Path:
    return request.param


@pytest.fixture
def expected(release) -> dict:
    return json.loads((release / "expected.json").read_text())


@pytest.fixture
def upgraded(sandbox, shim_library, release, expected) -> World:
    """Its clock stands a minute after the recording, so that what was fresh still is."""
    world = World(sandbox, shim_library)
    world.remove_database()
    for packed in (release / "state").rglob("*.gz"):
        path = world.larder.state / packed.relative_to(release / "state").with_suffix("")
        path.parent.mkdir(mode=0o700, exist_ok=True)
        path.write_bytes(gzip.decompress(packed.read_bytes()))
        path.chmod(0o600)
        sandbox.hand_over(path)
        sandbox.hand_over(path.parent)
    world.larder.sections["cache app"] = {"type": "external"}
    world.shim.control.clock_shift = expected["recorded_at"] + 60 - int(time.time())
    world.token = expected["tokens"]["admin"]
    return world


def test_this_version_has_been_recorded(larder):
    assert larder.execute("--version").stdout.split()[-1] in [path.name for path in RELEASES]


def test_migrating_keeps_every_row_of_the_views(upgraded, expected):
    assert upgraded.command("token", "list").returncode == 0

    migrations = list((REPOSITORY / "schema").glob("*.sql"))
    assert upgraded.query("PRAGMA user_version") == [(len(migrations),)]
    assert upgraded.query("PRAGMA integrity_check") == [("ok",)]
    for query, rows in expected["views"].items():
        assert [list(row) for row in upgraded.query(query)] == rows


def test_the_daemon_carries_on_where_the_release_left_off(upgraded, expected):
    world = upgraded
    [(last,)] = world.query("SELECT max(id) FROM invalidations")
    world.start()
    world.await_journal()

    assert not {uri for uri, in world.query("SELECT uri FROM responses")} & {*expected["pending"]}
    assert len(world.api("GET", "/invalidations").json["invalidations"]) == last
    for uri, variant, verdict in expected["lookups"]:
        assert world.api("GET", f"/lookup?uri={uri}&variant={variant}").json["verdict"] == verdict

    for name, resource in expected["alto"].items():
        assert world.api("GET", f"/alto/{name}").json == resource

    gateway = expected["gateway"]
    for target in gateway["hits"]:
        stored = world.fetch(target, cache_control="only-if-cached")
        assert stored.body == body_of(target, gateway["edition"])
    for target in gateway["misses"]:
        assert world.fetch(target, cache_control="only-if-cached").status == 504
    for uri in expected["uncacheable"]:
        assert uri in world.command("uncacheable", "list").stdout
        assert "uncacheable" in world.fetch(uri.removeprefix(WWW)).head

    world.token = expected["tokens"]["narrow"]
    assert world.invalidate("uri", "a", purge=True).json["id"] == last + 1
    outside = {"type": "uri", "selectors": [f"{WWW}/b/small"]}
    assert world.api("POST", "/invalidate", outside).status == 403
    world.token = expected["tokens"]["revoked"]
    assert world.api("POST", "/invalidate", outside).status == 401
    assert world.stop() == 0
