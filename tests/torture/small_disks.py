"""Mishaps on a real file system of a few megabytes, which only the sandbox's processes see."""

import contextlib
import errno
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from mishaps import mishap
from namespaces import mount_privately
from planted import WWW
from stack.sandbox import TIMEOUT, find_program, wait_until
from world import PAGES, World

MEGABYTE = 1 << 20


def move_to_small_disk(world: World, megabytes: int) -> Path:
    """Of the state and nginx's cache. Returns the way to the disk from this process."""
    nginx, larder = world.planted[0], world.larder
    disk = world.sandbox.directory("disk")
    assert world.stop() == 0
    script = f"mount -t tmpfs -o size={megabytes}m none {disk}"
    for path in (larder.state, nginx.root):
        script += f"\ncp -a {path} {disk}\nmount --bind {disk / path.name} {path}"
    inside = mount_privately(world.sandbox, script)
    nginx.root = inside / nginx.root.relative_to("/")
    world.query = lambda statement: [tuple(row.values()) for row in larder.query(statement)]
    world.start()
    reserve = inside / larder.state.relative_to("/") / "reserve"
    wait_until(lambda: reserve.stat().st_size == megabytes * MEGABYTE // 16, "the reserve fits")
    return inside / disk.relative_to("/")


def free_space(disk: Path) -> int:
    status = os.statvfs(disk)
    return status.f_bavail * status.f_frsize


def fill_up(path: Path) -> None:
    with path.open("ab", buffering=0) as file:
        try:
            while True:
                file.write(bytes(65536))
        except OSError as error:
            assert error.errno == errno.ENOSPC


@contextlib.contextmanager
def long_reader(world: World) -> Iterator[None]:
    command = world.sandbox.command([find_program("sqlite3"), "-readonly", world.larder.database])
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as shell:
        shell.stdin.write(b".timeout 15000\nBEGIN; SELECT count(*) FROM responses;\n")
        shell.stdin.flush()
        assert int(shell.stdout.readline())
        yield
        shell.communicate(timeout=TIMEOUT)


def post_large_event(world: World, number: int, count: int = 300) -> int:
    selectors = [f"{WWW}/{each}/{number}/{'x' * 50}" for each in range(count)]
    return world.api("POST", "/invalidate", {"type": "uri", "selectors": selectors}).status


@mishap
def gateway_on_a_disk_smaller_than_max_size(world: World) -> None:
    disk = move_to_small_disk(world, 8)
    for number in range(100):
        assert world.fetch(f"/new/large/{number}").status == 200
        assert free_space(disk) > MEGABYTE // 8
    assert "; hit" in world.fetch("/new/large/99").head
    assert world.invalidate("uri", "a", purge=True).status == 200
    assert world.command("invalidate", "--purge", "--origin", WWW).returncode == 0
    wait_until(lambda: free_space(disk) > 2 * MEGABYTE, "the space is free")


@mishap
def disk_kept_full_by_another_program(world: World) -> None:
    disk = move_to_small_disk(world, 32)
    for number in range(10):
        fill_up(disk / "filler")
        assert post_large_event(world, number) == 200
    assert world.invalidate("uri", "a", purge=True).status == 200
    assert "using its reserve" in world.log()
    assert "has only" in world.command("check").stdout
    assert world.fetch("/new/large").status == 200

    world.stop()
    fill_up(disk / "filler")
    assert world.command("invalidate", WWW + PAGES[2]).returncode == 0
    world.larder.wait_for_children()
    (disk / "filler").unlink()
    world.start()
    reserve = disk / world.larder.state.name / "reserve"
    wait_until(lambda: reserve.stat().st_size == 2 * MEGABYTE, "the reserve is whole again")


@mishap
def purge_with_no_reserve_left(world: World) -> None:
    disk = move_to_small_disk(world, 16)
    [page] = world.planted[0].paths(PAGES[0])
    with page.open("ab") as file:
        file.write(b" " * 6 * MEGABYTE)
    for number in range(200):
        fill_up(disk / "filler")
        if post_large_event(world, number, 2000) >= 500:
            break
    fill_up(disk / "filler")
    assert post_large_event(world, 200, 2000) >= 500

    event = {"type": "uri", "purge": True,
             "selectors": [WWW + PAGES[0], *(f"{WWW}/{each}/{'y' * 50}" for each in range(2000))]}
    answer = world.api("POST", "/invalidate", event)
    assert answer.status in (200, 202), answer
    world.await_journal()
    assert not page.exists()
    (disk / "filler").unlink()


@mishap
def reader_that_stays_on_a_small_disk(world: World) -> None:
    disk = move_to_small_disk(world, 8)
    with long_reader(world):
        for _ in range(400):
            assert world.invalidate("uri", "a", purge=True).status == 200
            assert free_space(disk) > MEGABYTE // 2
            # At this pace, so small a disk would be full before the daemon's next look.
            if "keeps a transaction open" in world.log():
                wait_until(lambda: "anew" in world.log(), "larder has moved to a copy")
        assert "leaving that program the old one" in world.log()


@mishap
def reader_leaves_a_full_disk(world: World) -> None:
    """There is no room for a copy, and the log has pages that the database's file lacks."""
    disk = move_to_small_disk(world, 16)
    with long_reader(world):
        for number in range(200):
            fill_up(disk / "filler")
            if post_large_event(world, number) >= 500:
                break
        fill_up(disk / "filler")
        assert post_large_event(world, 200) >= 500
    wait_until(lambda: world.invalidate("uri", "a", purge=True).status == 200, "purges work again")
    (disk / "filler").unlink()
