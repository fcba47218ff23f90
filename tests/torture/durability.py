"""Mishaps that show, from the order of system calls, what would survive a loss of power."""

import time
from concurrent.futures import ThreadPoolExecutor, wait

from mishaps import MISHAPS, assert_refused, endure, mishap
from planted import WWW
from stack.sandbox import wait_until
from world import World

__all__ = ["MISHAPS", "endure"]


def calls_on(world: World, ending: str) -> list[str]:
    return [call for call, path in world.shim.trace() if path.endswith(ending) or call == "answer"]


def assert_synced_in_time(calls: list[str]) -> None:
    """A sync of the log begins after the entry's commit is written, and ends before the answer."""
    # The page of a commit's frame is written after its header.
    written = calls.index("write-traced")
    committed = calls.index("write-commit", written - 1) + 1
    begun = calls.index("sync", committed)
    assert calls.index("synced", begun) < calls.index("answer"), calls


@mishap
def slow_sync_of_the_journal(world: World) -> None:
    shim = world.shim
    shim.start_tracing()
    shim.control.holding_syncs = True
    with ThreadPoolExecutor() as pool:
        try:
            answer = pool.submit(world.api, "POST", "/invalidate",
                                 {"type": "uri", "selectors": [f"{WWW}/traced"]})
            # All else is over by then, so an answer that did not wait would come first.
            wait_until(lambda: world.query("SELECT 1 FROM journal WHERE state = 'done'"),
                       "the entry is applied")
            assert not wait([answer], timeout=0.2).done
        finally:
            shim.control.holding_syncs = False
        assert answer.result().status == 200
    assert_synced_in_time(calls_on(world, "-wal"))


@mishap
def sync_of_the_journal_by_a_command(world: World) -> None:
    world.shim.start_tracing()
    assert world.command("invalidate", f"{WWW}/traced").returncode == 0
    assert_synced_in_time([*calls_on(world, "-wal"), "answer"])


@mishap
def failed_sync_of_the_journal(world: World) -> None:
    """The kernel reports lost pages once, and SQLite reads no frame that follows a lost one."""
    world.shim.arm(["sync"], 1)
    assert_refused(world.invalidate("uri", "a", purge=True), "cannot sync")
    world.shim.start_tracing()
    assert world.invalidate("uri", "b", purge=True).status == 200
    calls = calls_on(world, "larder.db")
    assert "synced" in calls[:calls.index("answer")], "the log was not copied into the database"


def is_marked_synced(world: World) -> bool:
    return world.query("SELECT synced FROM journal") == [(1,)]


@mishap
def slow_sync_of_the_caches(world: World) -> None:
    shim, roots = world.shim, [str(cache.root) for cache in world.planted]
    roots.append(str(world.larder.state / "gateway"))
    shim.start_tracing()
    assert world.invalidate("uri", "a", purge=True).status == 200
    shim.control.holding_syncs = True
    try:
        wait_until(lambda: any(call == "syncfs" for call, _ in shim.trace()), "syncfs() is called")
        # The indexer has had a round since.
        assert world.command("expire", "--dry-run").returncode == 0
        assert not is_marked_synced(world)
    finally:
        shim.control.holding_syncs = False
    wait_until(lambda: is_marked_synced(world), "the entry is marked")
    for root in roots:
        calls = [call for call, path in shim.trace() if path.startswith(root)]
        assert "unlink" in calls and calls[-2:] == ["syncfs", "syncedfs"], calls


def invalidate_for_good(world: World) -> None:
    assert world.invalidate("uri", "a", purge=False).status == 200
    assert world.stop() == 0
    assert is_marked_synced(world)
    world.start()


def land_late_fills(world: World) -> None:
    for cache in world.planted:
        cache.plant("/a/small", "a", 1, time.time() - 60, 3600)


@mishap
def late_fill_on_a_read_only_disk(world: World) -> None:
    """No entry is left to replay, and the files are just as they were when they were indexed."""
    invalidate_for_good(world)
    world.shim.control.read_only = True
    land_late_fills(world)
    wait_until(lambda: len(world.query("SELECT 1 FROM unindexed WHERE blocks"))
               == len(world.planted),
               "the fills are found")
    assert not world.is_healthy()
    assert world.stop() == 0
    world.shim.control.read_only = False
    world.start()


@mishap
def late_fill_after_the_caches_were_synced(world: World) -> None:
    invalidate_for_good(world)
    world.shim.control.holding_syncs = True
    try:
        land_late_fills(world)
        wait_until(lambda: not is_marked_synced(world), "the entry awaits another sync")
    finally:
        world.shim.control.holding_syncs = False
    wait_until(lambda: is_marked_synced(world), "the entry is marked again")


@mishap
def failed_sync_of_the_caches(world: World) -> None:
    assert world.invalidate("uri", "a", purge=True).status == 200
    world.shim.arm(["sync"], 1)
    wait_until(lambda: "cannot sync" in world.log(), "the failure is logged")
    assert world.command("expire", "--dry-run").returncode == 0
    assert not is_marked_synced(world)
    # A second syncfs() would succeed without proving anything, so the entry awaits a replay.
    assert world.stop() == 0
    assert not is_marked_synced(world)
    world.start()
    assert world.stop() == 0
    assert is_marked_synced(world)
    world.start()
