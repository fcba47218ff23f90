"""Fails the Nth call of a kind in a scenario, for each N until the scenario has no Nth call."""

import itertools
import signal
import subprocess
from collections import Counter
from pathlib import Path

from planted import WWW
from shim import FAIL_ONCE
from stack.sandbox import wait_until
from world import PAGES, World, new_world

SCENARIOS = ["invalidation", "gateway", "start", "command", "expiry", "creation"]

# These exit, abort or follow a null pointer when an allocation of their own fails.
FRAGILE_LIBRARIES = ("libfcgi", "libjson-c")


class Sweep:
    """Each scenario's method prepares, calls arm(), and checks what it is told meanwhile."""

    def __init__(self, world: World, kind: str, effect: int) -> None:
        self.world = world
        self.kind = kind
        self.effect = effect
        self.tally: Counter[str] = Counter()

    def trial(self, scenario: str, nth: int) -> bool:
        """False if there was no Nth call."""
        world = self.world
        self.nth, self.outcome = nth, "absorbed"
        getattr(self, scenario)()
        struck = world.shim.disarm()
        if world.daemon and not self.recovers():
            self.note_death(world.kill())
        if not world.daemon:
            world.start()
        world.check()
        # Nothing that the failure left in memory may spoil what comes next.
        world.plant(PAGES[:1])
        assert world.invalidate("uri-prefix", "a", purge=True).status == 200
        assert scenario != "gateway" or world.fetch(PAGES[0]).status == 200
        self.check_for_leaks()
        assert struck or self.outcome == "absorbed"
        self.tally[self.outcome] += struck
        return struck

    def arm(self) -> None:
        self.world.shim.arm([self.kind], self.nth, self.effect)

    def recovers(self) -> bool:
        world = self.world
        wait_until(lambda: world.status() is not None or world.is_healthy(), "larder recovers")
        return world.status() is None

    def check_for_leaks(self) -> None:
        """The daemon may never exit in good order, so it looks for them before its next answer."""
        world = self.world
        world.shim.control.seeking_leaks = self.kind == "allocation"
        assert world.is_healthy()
        world.shim.control.seeking_leaks = False
        world.larder.check_sanitizers()

    def note_death(self, status: int) -> None:
        crasher = self.world.shim.control.crasher.decode()
        assert crasher.startswith(FRAGILE_LIBRARIES), f"larder ended with status {status}"
        self.world.larder.take_reports()
        self.outcome = f"crash in {crasher.partition('.')[0]}"

    def note_answer(self, status: int) -> None:
        if status != 200:
            self.outcome = {0: "hung up", 202: "202"}.get(status, "error")

    def note_exit(self, status: int, diagnostics: str) -> None:
        if status in (1, 2) and "larder: " in diagnostics and not self.world.shim.control.crasher:
            self.outcome = "error"
        elif status:
            self.note_death(status)

    def run_command(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        world = self.world
        self.arm()
        result = world.command(*arguments)
        world.larder.wait_for_children()
        self.note_exit(result.returncode, result.stderr)
        return result

    def invalidation(self) -> None:
        world = self.world
        world.fill(PAGES[:4])
        self.arm()
        world.plant(PAGES[1:2])
        self.note_answer(world.invalidate("uri", "a", purge=False).status)
        answer = world.invalidate("group", "b", purge=True)
        self.note_answer(answer.status)
        assert answer.status or self.kind == "allocation"

    def gateway(self) -> None:
        """Misses, hits, 304s and replacements. Only a lack of memory may fail a request."""
        world = self.world
        self.arm()
        for change, wish in ((0, ""), (0, ""), (0, "no-cache"), (1, "no-cache")):
            world.edition += change
            for target in PAGES[:2]:
                status = world.fetch(target, cache_control=wish).status
                assert status == 200 or (self.kind == "allocation" and not 0 < status < 500), status
                self.note_answer(status)

    def start(self) -> None:
        """With files to index, and an entry to replay."""
        world = self.world
        world.fill(PAGES[2:4])
        world.invalidate("uri", "b", purge=True)
        world.kill()
        world.plant(PAGES[:2])
        self.arm()
        world.launch()
        control = world.shim.control
        wait_until(lambda: world.status() is not None or control.fired or "ready" in world.log(),
                   "the start is over")
        world.shim.disarm()
        if not self.recovers():
            status = world.kill()
            assert status
            self.note_exit(status, world.log())

    def command(self) -> None:
        world = self.world
        world.fill(PAGES[:2])
        assert world.stop() == 0
        world.edition += 1
        if self.run_command("invalidate", "--purge", "--prefix", f"{WWW}/a/").returncode == 0:
            world.promise(PAGES[:2], at_once=True, purge=True)

    def expiry(self) -> None:
        world = self.world
        assert world.stop() == 0
        world.plant(["/overdue/page"], life=-3 * 86400)
        world.plant(PAGES[4:5])
        status = self.run_command("expire").returncode
        for cache in world.planted:
            assert status or not any(path.exists() for path in cache.paths("/overdue/page"))
            assert cache.served(PAGES[4]) == world.edition

    def creation(self) -> None:
        """A token that was printed has to work."""
        world = self.world
        world.wipe()
        result = self.run_command("token", "add", "first", "--scope", "*")
        world.shim.disarm()
        if result.returncode == 0:
            world.token = result.stdout.strip()
        else:
            world.add_token()


def sweep(library: Path, scenario: str, kind: str, effect: int = FAIL_ONCE, first: int = 1,
          stride: int = 1) -> tuple[Counter[str], list[str]]:
    """Returns how often each outcome came, and the faults."""
    faults = []
    with new_world(library) as world:
        trials = Sweep(world, kind, effect)
        world.start()
        misses = 0
        for nth in itertools.count(first, stride):
            try:
                misses = 0 if trials.trial(scenario, nth) else misses + 1
            except Exception as error:
                world.shim.disarm()
                faults.append(f"{scenario}, {kind} {nth} in {world.shim.control.caller.decode()}: "
                              f"{error!r:.300}\n{world.log()[-300:]}\n"
                              f"{world.larder.take_reports()[:3000]}")
                world.wipe()
                world.add_token()
                world.start()
            # Threads make the number of calls vary a little from run to run.
            if misses == 2 or len(faults) == 5:
                break
        assert world.stop(signal.SIGTERM) == 0, world.log()
    return +trials.tally, faults
