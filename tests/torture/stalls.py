"""Mishaps in which one thing could keep the indexer, the only writer, from everything else."""

import contextlib
import os
import re
import time

from mishaps import metric, mishap
from planted import WWW
from stack.sandbox import wait_until
from world import PAGES, World


def post(world: World, kind: str, selectors: list[str]):
    return world.api("POST", "/invalidate", {"type": kind, "selectors": selectors, "purge": True})


def fill_pipe(pipe: int) -> None:
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(pipe, b"\n" * 4096)


@mishap
def nobody_reads_the_log(world: World) -> None:
    path = world.sandbox.path / "log.fifo"
    os.mkfifo(path)
    world.sandbox.hand_over(path)
    pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    world.sandbox.callback(os.close, pipe)
    fill_pipe(pipe)
    assert world.stop() == 0
    launcher = world.shim.launcher
    world.shim.launcher = ["sh", "-c", f'exec "$@" 2>{path}', "sh", *launcher]
    world.start()
    world.shim.launcher = launcher

    for _ in range(200):
        for _ in range(50):
            assert post(world, "uri", [f"{WWW}/{'x' * 2000}"]).status == 200
        if metric(world, "dropped_log_lines_total"):
            break
    assert world.invalidate("uri", "a", purge=True).status == 200
    assert world.fetch("/new/small").status == 200

    log = bytearray()

    def is_told() -> bool:
        with contextlib.suppress(BlockingIOError):
            while True:
                log.extend(os.read(pipe, 1 << 20))
        assert post(world, "uri", [f"{WWW}/x"]).status == 200
        return re.search(rb"/x: 0 matched", log)

    wait_until(is_told, "the log is written again")
    told = sum(map(int, re.findall(rb"lines dropped: (\d+)\n", log)))
    assert told == metric(world, "dropped_log_lines_total") > 0

    fill_pipe(pipe)
    assert world.stop() == 0
    world.start()


@mishap
def large_event_under_a_key_that_loses_the_spelling(world: World) -> None:
    nginx = world.planted[0]
    assert world.stop() == 0
    nginx.settings["key"] = "$scheme://$host$uri$is_args$args"
    world.larder.settings |= {"deadline": "1ms", "journal-retention": "1ms"}
    world.start()
    began = time.time() - 5

    # Only in the form that this key gives is "/z//9" the same as "/z/9".
    large = post(world, "uri-prefix", [f"{WWW}/z//{number}" for number in range(3000)])
    small = post(world, "uri", [f"{WWW}/z//9"])
    assert large.status == 202 and small.status in (200, 202)
    world.kill()
    world.larder.settings["deadline"] = "2s"
    world.start()
    world.await_journal()

    for target in "/z/3000", "/z/0", "/z/2999/a", "/z/9":
        nginx.plant(target, "z", 1, began, 3600)
    wait_until(lambda: not any(map(nginx.served, ["/z/0", "/z/2999/a", "/z/9"])),
               "the late fills are gone")
    assert nginx.served("/z/3000")

    def is_trimmed() -> bool:
        assert world.command("expire").returncode == 0
        return world.query("SELECT DISTINCT id FROM tombstones") == [(small.json["id"],)]

    wait_until(is_trimmed, "the large entry's tombstones are gone")


@mishap
def temporary_files_left_by_a_crash(world: World) -> None:
    nginx = world.planted[0]
    assert world.stop() == 0
    nginx.settings["fence"] = world.larder.state / "fence"
    page = nginx.paths(PAGES[0])[0]
    long_ago = time.time() - 7200
    for number in range(800):
        world.sandbox.write(str(page.relative_to(world.sandbox.path)) + f".{number:010}", "")
    for number in range(100):
        nginx.plant(f"/z/{number}", "z", 1, long_ago, 3600)
        [path] = nginx.paths(f"/z/{number}")
        os.utime(path.rename(path.with_suffix(".0000000001")), (long_ago, long_ago))
    world.start()

    # A file that is waited for is read again every quarter of a millisecond.
    for most_reads in 2000, 50:
        before = metric(world, "files_read_total")
        assert world.invalidate("uri", "b", purge=True).status == 200
        assert metric(world, "files_read_total") - before < most_reads
