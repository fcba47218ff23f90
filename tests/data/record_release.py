"""Records the state that this build writes, in releases/VERSION/, for later builds to open.

Run `make`, then this. Once a version is released, its directory must stay as it is.
"""

import contextlib
import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parents[1] / "scripts"), str(HERE.parent / "torture"),
                str(HERE.parent / "e2e")]

import shim  # noqa: E402
from planted import WWW  # noqa: E402
from stack.nats import NatsCluster  # noqa: E402
from stack.sandbox import wait_until  # noqa: E402
from test_traffic import line  # noqa: E402
from world import PAGES, World, new_world  # noqa: E402

APP = "https://app.example.test"
ADVERTISEMENT = {
    "network-map": {"everywhere": {"ipv4": ["0.0.0.0/0"], "ipv6": ["::/0"]}},
    "cdni-advertisement": {"capabilities-with-footprints": [{
        "capability-type": "FCI.DeliveryProtocol",
        "capability-value": {"delivery-protocols": ["https/1.1"]},
        "footprints": [{"footprint-type": "ipv4cidr", "footprint-value": ["192.0.2.0/24"]}]}]}}
# These have rows only while the daemon is in the middle of something.
MOMENTARY = {"expired_rows", "invalidated", "own_fills", "purged"}
# All that the views give, but for what depends on the time of asking.
QUERIES = [
    "SELECT cache, uri, status, size, stored_at, expires_at, state = 'invalid' FROM responses "
    "ORDER BY cache, uri, size",
    "SELECT cache, uri, name FROM response_groups ORDER BY cache, uri, name",
    "SELECT id, received_at, actor, type, selectors, groups, purge, state, matched, ignored "
    "FROM invalidations ORDER BY id",
    "SELECT id, only FROM invalidations ORDER BY id",
    "SELECT cache, uri, hour, hits, stale, misses, bypassed FROM traffic ORDER BY cache, uri, hour",
    "SELECT invalidation_id, target, state FROM forwards ORDER BY invalidation_id",
]


def run(world: World, *arguments: str) -> str:
    result = world.command(*arguments)
    assert result.returncode == 0, result
    return result.stdout.strip()


def make_every_kind_of_row(world: World) -> dict:
    world.larder.sections["cache app"] = {"type": "external"}
    # An ambiguous key gives each row aliases.
    world.planted[0].settings["key"] = "$scheme://$host$uri"
    # Nothing listens there, so a refresh stays queued and its origin is paused.
    world.planted[0].settings["refresh-via"] = f"http://127.0.0.1:{world.sandbox.reserve_port()}"
    # Nor there, so what is to be forwarded stays queued too.
    world.larder.sections["forward edge"] = {
        "type": "varnish", "url": f"http://127.0.0.1:{world.sandbox.reserve_port()}", "scope": WWW}
    traffic = world.planted[0].settings["traffic-log"] = world.sandbox.write("traffic.log", "")
    nats = NatsCluster(world.sandbox, 1)
    nats.start()
    world.larder.sections["fleet"] = nats.membership("recorded")
    tokens = {"admin": world.token,
              "narrow": run(world, "token", "add", "narrow", "--scope", f"{WWW}/a/"),
              "revoked": run(world, "token", "add", "revoked", "--scope", "*")}
    run(world, "token", "revoke", "revoked")
    run(world, "token", "add", "watch", "--scope", "*", "--read-only", "--expires", "30d")
    world.start()
    wait_until(lambda: world.query("SELECT 1 FROM members"), "the node has joined its fleet")
    world.fill([PAGES[0], PAGES[2], PAGES[4], PAGES[5]])
    world.planted[0].plant("/refreshed", "r", 1, time.time(), 3600)
    stray = world.planted[0].paths(PAGES[0])[0].with_name("0" * 32)
    stray.write_bytes(b"not a cache file")
    records = [{"uri": f"{APP}/{name}", "variant": variant, "status": 200, "size": size,
                "headers": {"Cache-Control": "max-age=3600", "Cache-Groups": f'"{name}"',
                            "Content-Type": "text/html"}}
               for name, variant, size in (("kept", "gzip", 10), ("kept", "br", 20),
                                           ("invalid", "gzip", 30), ("pending", "gzip", 40),
                                           ("softened", "gzip", 50))]
    assert world.api("POST", "/responses", {"responses": records}).status == 200

    assert world.invalidate("uri-prefix", "a", purge=False).status == 200
    assert world.invalidate("group", "b", purge=True).status == 200
    run(world, "invalidate", f"{APP}/invalid")
    run(world, "invalidate", "--origin", "https://other.example.test")
    run(world, "invalidate", "--origin", WWW, "--status", "5xx")
    run(world, "invalidate", "--soft", f"{APP}/softened")
    run(world, "invalidate", "--refresh", f"{WWW}/refreshed")
    wait_until(lambda: world.query("SELECT 1 FROM refresh_pauses"), "the refresh has failed")
    # There is no server that could be seen to enforce these.
    world.command("uncacheable", "set", "--prefix", f"{WWW}/account/")
    world.command("uncacheable", "set", f"{WWW}/cart")
    run(world, "uncacheable", "confirm", "--trust")
    traffic.write_text(line("/served-but-not-indexed"))
    wait_until(lambda: world.query("SELECT 1 FROM unreached"), "the log has been read")
    run(world, "expire")
    run(world, "alto", "load", str(world.sandbox.write("alto.json", json.dumps(ADVERTISEMENT))))
    run(world, "alto", "withdraw", "ipv4cidr", "192.0.2.0/25")
    advertised = {name: world.api("GET", f"/alto/{name}").json
                  for name in ("network-map", "advertisement", "property-map")}
    assert world.stop() == 0

    # A command that dies at its first unlink leaves an entry that is journaled, but not applied.
    world.shim.arm(["unlink"], 1, shim.DIE)
    world.command("invalidate", "--purge", f"{APP}/pending", WWW + PAGES[0])
    assert world.shim.disarm()
    return {"tokens": tokens, "alto": advertised,
            "pending": [f"{APP}/pending", WWW + PAGES[0]],
            "uncacheable": [f"{WWW}/account/", f"{WWW}/cart"],
            "gateway": {"hits": PAGES[4:], "edition": 1, "misses": [PAGES[0], PAGES[2]]},
            "lookups": [[f"{APP}/kept", "gzip", "fresh"], [f"{APP}/kept", "br", "fresh"],
                        [f"{APP}/invalid", "gzip", "validate"], [f"{APP}/pending", "gzip", "miss"]]}


def record(world: World) -> Path:
    expected = make_every_kind_of_row(world)
    with contextlib.closing(sqlite3.connect(world.larder.database)) as database:
        tables = [name for name, in database.execute(
            "SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall()]
        empty = [name for name in tables
                 if name not in MOMENTARY
                 and not database.execute(f"SELECT 1 FROM {name}").fetchall()]
        assert not empty, f"make_every_kind_of_row() puts nothing in {empty}"
        assert database.execute("SELECT 1 FROM journal WHERE state = 'pending'").fetchall()
        expected["views"] = {query: database.execute(query).fetchall() for query in QUERIES}
        [[expected["recorded_at"]]] = database.execute("SELECT max(received_at) FROM invalidations")

    target = HERE / "releases" / run(world, "--version").split()[-1]
    shutil.rmtree(target, ignore_errors=True)
    state = world.larder.state
    for path in (world.larder.database, *state.glob("gateway/*/*")):
        copy = target / "state" / f"{path.relative_to(state)}.gz"
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    return target


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, new_world(shim.build(Path(scratch))) as world:
        print(f"wrote {record(world)}")
