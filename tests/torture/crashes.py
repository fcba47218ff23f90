"""Kills larder at a random call of some piece of work, starts it again, and checks everything."""

import contextlib
import os
import random
import signal
import sqlite3
from collections import Counter
from pathlib import Path

from shim import DIE, KINDS, NEVER
from stack import REPOSITORY
from stack.sandbox import wait_until
from world import PAGES, World, new_world

PHASES = ["scan", "apply", "fill", "expiry", "migration"]
FILE_CALLS = [kind for kind in KINDS if kind != "allocation"]
MIGRATIONS = sorted((REPOSITORY / "schema").glob("*.sql"))
OVERDUE = [f"/overdue/{number}" for number in range(20)]


class Crashes:
    """Each phase's method prepares, calls arm(), and does its work for as long as larder lives."""

    def __init__(self, world: World, seed: int) -> None:
        self.world = world
        self.random = random.Random(seed)
        self.tally: Counter[str] = Counter()
        self.lengths: dict[tuple[str, bool], int] = {}
        self.on_disk: dict[Path, bytes] = {}
        self.spare = world.sandbox.directory("spare")

    def run(self, phase: str) -> bool:
        """False if the work was over before the chosen call, so that the kill came after it."""
        world = self.world
        # Allocations outnumber the rest, but what matters most lies between two file calls.
        self.choice = phase, self.random.random() < 0.25
        getattr(self, phase)()
        struck = world.shim.disarm()
        if not struck:
            self.lengths[self.choice] = world.shim.control.calls
        assert world.kill() == -signal.SIGKILL, world.log()
        self.tally[phase if struck else "after the work"] += 1
        self.lose_file_changes()

        world.start()
        if not world.query("SELECT 1 FROM tokens"):
            assert phase == "migration" and self.version == 0
            world.add_token()
        world.check()
        world.check_nothing_is_left()
        return struck

    def arm(self) -> None:
        """The first run of each sort only counts the calls."""
        length = self.lengths.get(self.choice)
        self.world.shim.arm(list(KINDS) if self.choice[1] else FILE_CALLS,
                            self.random.randint(1, length) if length else NEVER, DIE)

    def start_up(self) -> None:
        world = self.world
        self.arm()
        world.launch()
        wait_until(lambda: world.status() is not None or world.is_healthy(), "the start is over")

    def invalidate(self, section: str) -> None:
        self.world.invalidate(self.random.choice(["uri", "uri-prefix", "group"]), section,
                              purge=self.random.random() < 0.5)

    def scan(self) -> None:
        self.invalidate(self.random.choice("abc"))
        self.world.kill()
        self.world.plant(PAGES + OVERDUE)
        self.start_up()

    def apply(self) -> None:
        world = self.world
        world.fill()
        if self.random.random() < 0.5:
            self.remember_files()
        self.arm()
        for section in self.random.sample("abc", 3):
            self.invalidate(section)

    def fill(self) -> None:
        world = self.world
        self.invalidate(self.random.choice("abc"))
        self.arm()
        # A miss, then a 304, then a replacement.
        for change in (0, 0, 1):
            world.edition += change
            for target in self.random.sample(PAGES, 4):
                world.fetch(target, cache_control="no-cache")

    def expiry(self) -> None:
        """The command is the indexer here, so it is the process that dies."""
        world = self.world
        world.fill()
        assert world.stop() == 0
        world.plant(OVERDUE, life=-3 * 86400)
        self.arm()
        status = world.command("expire").returncode
        assert status == (-signal.SIGKILL if world.shim.disarm() else 0)
        world.larder.wait_for_children()
        world.start()
        assert world.command("expire").returncode == 0
        for cache in world.planted:
            assert not any(cache.paths(target)[0].exists() for target in OVERDUE)
            assert all(cache.paths(target)[0].exists() for target in PAGES)

    def migration(self) -> None:
        world = self.world
        self.invalidate(self.random.choice("abc"))
        assert world.stop() == 0
        self.version = self.random.randrange(len(MIGRATIONS))
        older = self.spare / "older.db"
        if self.version:
            self.write_older_database(older)
        promised = set(world.acknowledged)
        world.remove_database()
        if self.version:
            world.sandbox.hand_over(older)
            older.rename(world.larder.database)
            world.acknowledged = promised
        self.start_up()

    def write_older_database(self, path: Path) -> None:
        """It has what cannot be rebuilt from the caches' files."""
        [(application,)] = self.world.query("PRAGMA application_id")
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as older:
            older.execute("PRAGMA synchronous = OFF")
            for migration in MIGRATIONS[:self.version]:
                older.executescript(migration.read_text())
            older.execute("ATTACH ? AS newer", [str(self.world.larder.database)])
            for table in ("tokens", "journal", "events", "tombstones"):
                then = "marks" if table == "tombstones" and self.version < 13 else table
                names = ", ".join(row[1] for row in older.execute(f"PRAGMA table_info({then})"))
                older.execute(f"INSERT INTO {then} SELECT {names} FROM newer.{table}")
            older.execute(f"PRAGMA application_id = {application}")
            older.execute(f"PRAGMA user_version = {self.version}")
        path.chmod(0o640)

    def remember_files(self) -> None:
        """A second link keeps each inode, so that it can come back just as it was."""
        world = self.world
        self.world.shim.start_tracing()
        for root in (world.larder.state / "gateway", *(cache.root for cache in world.planted)):
            for path in root.glob("*/*"):
                with contextlib.suppress(FileNotFoundError):
                    os.link(path, self.spare / path.name)
                    self.on_disk[path] = (self.spare / path.name).read_bytes()

    def lose_file_changes(self) -> None:
        """As a loss of power may, to the changes that no syncfs() has followed."""
        shim = self.world.shim
        shim.control.tracing = False
        may_lose = self.on_disk and all(call != "syncedfs" for call, _ in shim.trace())
        for path, content in self.on_disk.items():
            spare = self.spare / path.name
            changed = not path.exists() or spare.read_bytes() != content
            if may_lose and changed:
                spare.write_bytes(content)
                if not path.exists():
                    os.link(spare, path)
                self.tally["file changes undone"] += 1
            spare.unlink()
        self.on_disk = {}


def crash(library: Path, seed: int, kills: int, phases: list[str] = PHASES) -> Counter[str]:
    """Goes on until `kills` have come in the midst of the work."""
    with new_world(library) as world:
        crashes = Crashes(world, seed)
        world.start()
        world.fill()
        done = 0
        while done < kills:
            phase = phases[done % len(phases)]
            try:
                done += crashes.run(phase)
            except Exception as error:
                error.add_note(f"seed {seed}, kill {done + 1}, in {phase}\n{world.log()}")
                raise
        return crashes.tally
