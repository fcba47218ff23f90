"""What goes wrong on real machines. Each function is given a started world with full caches."""

import contextlib
import os
import re
import select
import signal
import sqlite3
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from planted import WWW
from shim import FAIL_FROM_THEN_ON
from stack.sandbox import TIMEOUT, wait_until
from world import PAGES, Answer, World, ask, new_world

# In seconds. A write that waits for the lock gives up after five.
PROMPTLY = 4

MISHAPS: dict[str, Callable[[World], None]] = {}


def mishap(function: Callable[[World], None]) -> Callable[[World], None]:
    MISHAPS[function.__name__] = function
    return function


def endure(library: Path, name: str) -> None:
    """Afterwards, larder must be as good as new."""
    with new_world(library) as world:
        world.start()
        world.fill()
        wait_until(lambda: len(world.query("SELECT 1 FROM stored")) == 3 * len(PAGES),
                   "everything is indexed")
        try:
            MISHAPS[name](world)
            world.check()
            world.fill()
            assert world.invalidate("group", "c", purge=True).status == 200
            assert world.stop() == 0
        except Exception as error:
            error.add_note(world.log()[-2000:])
            raise


def assert_refused(answer: Answer, cause: str) -> None:
    assert answer.status >= 500 and cause in answer.json["detail"], answer


def assert_command_fails(world: World, cause: str, *arguments: str) -> None:
    result = world.command(*arguments or ("invalidate", "--timeout", "2s", WWW + PAGES[0]))
    assert result.returncode == 1 and cause in result.stderr, result


def metric(world: World, name: str) -> int:
    return int(re.search(rb"^larder_%s (\d+)" % name.encode(), world.api("GET", "/metrics").body,
                         re.MULTILINE)[1])


def assert_proxies(world: World) -> None:
    for target in ("/new/small", "/new/large"):
        assert world.fetch(target).status == 200


@contextlib.contextmanager
def operator(world: World, *statements: str) -> Iterator[None]:
    with contextlib.closing(sqlite3.connect(world.larder.database, isolation_level=None)) as shell:
        for statement in statements:
            shell.execute(statement).fetchall()
        yield


@contextlib.contextmanager
def read_only(*roots: Path) -> Iterator[None]:
    directories = [path for root in roots for path in (root, *root.glob("*/"))]
    for path in directories:
        path.chmod(0o500)
    yield
    for path in directories:
        path.chmod(0o700)


def start_afresh(world: World) -> None:
    world.kill()
    world.remove_database()
    world.add_token()
    world.start()


@mishap
def full_disk(world: World) -> None:
    world.shim.arm(["write", "rename"], 1, FAIL_FROM_THEN_ON)
    assert_refused(world.invalidate("uri", "a", purge=True), "full")
    assert_command_fails(world, "full")
    assert_proxies(world)
    assert "; hit" in world.fetch(PAGES[3]).head
    world.shim.disarm()


@mishap
def read_only_caches(world: World) -> None:
    with read_only(*(cache.root for cache in world.planted)):
        assert_refused(world.invalidate("uri", "a", purge=True), "Permission denied")
    world.await_journal()
    world.promise(PAGES[:2], at_once=True, purge=True)


@mishap
def read_only_gateway(world: World) -> None:
    gateway = world.larder.state / "gateway"
    for spool_mode in (0o500, 0o700):
        with read_only(gateway):
            (gateway / "spool").chmod(spool_mode)
            assert_proxies(world)
            # A response is stored after it is sent.
            wait_until(lambda: not list(gateway.glob("spool/*")), "the spool is empty")
        assert "not stored" in world.log()


@mishap
def read_only_state(world: World) -> None:
    assert world.stop() == 0
    with read_only(world.larder.state):
        assert_command_fails(world, "Permission denied")
        assert_command_fails(world, "Permission denied", "serve")
    world.start()


@mishap
def no_descriptors(world: World) -> None:
    """Each limit from none to spare upwards, so that each open() in turn is the one to fail."""
    pid = world.daemon.pid

    def limit(count: int) -> None:
        result = world.sandbox.run(["prlimit", f"--pid={pid}", f"--nofile={count}:"])
        assert result.returncode == 0, result

    statuses = set()
    for spare in range(1, 8):
        world.fill()
        taken = {int(name) for name in os.listdir(f"/proc/{pid}/fd")}
        free = [number for number in range(len(taken) + 16) if number not in taken]
        # A thread that waits in accept() has set a number aside, which is not listed.
        limit(free[spare] + 1)
        world.plant(PAGES[:1])
        with contextlib.suppress(TimeoutError):
            statuses.add(world.invalidate("uri", "a", purge=True, timeout=1).status)
        with contextlib.suppress(TimeoutError):
            world.fetch("/new/large", timeout=1)
        limit(1024)
        world.check()
    assert statuses - {200}, "descriptors never ran out"


@mishap
def inotify_overflow(world: World) -> None:
    noise = world.planted[0].paths(PAGES[0])[0].with_name("noise")
    capacity = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    assert world.invalidate("uri", "a", purge=True).status == 200
    world.daemon.signal(signal.SIGSTOP)
    os.waitid(os.P_PID, world.daemon.pid, os.WSTOPPED | os.WNOWAIT)
    noise.touch()
    for _ in range(capacity // 4 + 1):
        noise.rename(noise.with_name("din")).rename(noise)
    noise.unlink()
    world.plant(PAGES[:2])
    world.daemon.signal(signal.SIGCONT)
    assert world.invalidate("uri", "a", purge=True).status == 200
    assert "overflowed" in world.log()


def step_clock(world: World, seconds: int) -> None:
    assert world.invalidate("uri", "a", purge=False).status == 200
    world.fill()
    world.shim.control.clock_shift = seconds
    for section, purge in (("a", False), ("b", True)):
        assert world.invalidate("uri-prefix", section, purge).status == 200
    world.check()
    world.fetch(PAGES[2])
    assert "; hit" in world.fetch(PAGES[2]).head
    world.kill()
    world.start()


@mishap
def clock_set_forward(world: World) -> None:
    step_clock(world, 1800)


@mishap
def clock_set_back(world: World) -> None:
    step_clock(world, -1800)


@mishap
def clock_set_back_before_a_retry(world: World) -> None:
    with read_only(world.planted[0].root):
        assert_refused(world.invalidate("uri", "a", purge=True), "Permission denied")
        world.shim.control.clock_shift = -1800
    world.await_journal()
    world.promise(PAGES[:2], at_once=True, purge=True)


@mishap
def clock_set_back_within_the_fill_window(world: World) -> None:
    nginx = world.planted[0]
    world.stop()
    world.larder.settings["fill-window"] = "10m"
    world.start()
    assert world.invalidate("uri", "a", purge=True).status == 200
    # An origin that was slow to send the old response.
    nginx.plant(PAGES[0], "a", world.edition - 1, time.time(), 3600)
    wait_until(lambda: world.query("SELECT 1 FROM stored WHERE review_at"), "the fill is seen")
    world.shim.control.clock_shift = -1800
    wait_until(lambda: nginx.served(PAGES[0]) is None, "the slow fill is removed")


def soft_purge_while_the_clock_is_ahead(world: World, restart: bool) -> None:
    nginx = world.planted[0]
    world.larder.settings["journal-retention"] = "1ms"
    world.stop()
    world.start()
    assert "; hit" in world.fetch(PAGES[0]).head
    world.shim.control.clock_shift = 1800
    event = {"type": "uri", "selectors": [WWW + PAGES[0]], "soft": True}
    assert world.api("POST", "/invalidate", event).status == 200
    assert world.fetch("/new/small").status == 200
    if restart:
        world.stop()
    world.shim.control.clock_shift = 0
    if restart:
        world.start()

    wait_until(lambda: nginx.valid_until(PAGES[0]) < time.time(), "nginx's file is stale")
    world.await_journal()
    assert world.query(f"SELECT state FROM responses WHERE target = '{PAGES[0]}'") == \
        3 * [("stale",)]
    for target in (PAGES[0], "/new/small"):
        assert "fwd=stale" in world.fetch(target).head
    assert "; hit" in world.fetch(PAGES[2]).head
    # This brings the entries' changes to the disk.
    world.stop()
    world.start()
    assert world.command("expire").returncode == 0
    assert len(world.query("SELECT 1 FROM journal")) == 1


@mishap
def clock_was_ahead(world: World) -> None:
    soft_purge_while_the_clock_is_ahead(world, restart=False)


@mishap
def clock_was_ahead_until_a_restart(world: World) -> None:
    soft_purge_while_the_clock_is_ahead(world, restart=True)


@mishap
def operator_holds_the_write_lock(world: World) -> None:
    with operator(world, "BEGIN IMMEDIATE"):
        assert_refused(world.invalidate("uri", "a", purge=True), "locked")
        assert "; hit" in world.fetch(PAGES[3]).head
        assert world.fetch("/new/small").status == 200


def post(world: World, target: str) -> None:
    """Changes the page, as far as the gateway's visitors are concerned."""
    world.edition += 1
    assert ask(world.larder.gateway_address, "POST", target, b"edit", PROMPTLY).status == 200
    world.floor[target] = world.edition


@mishap
def post_while_the_write_lock_is_held(world: World) -> None:
    with operator(world, "BEGIN IMMEDIATE"):
        assert "; hit" in world.fetch(PAGES[0]).head
        post(world, PAGES[0])
        post(world, PAGES[0])
        world.check_files(PAGES)
        for target in (PAGES[0], "/new/small", "/new/large"):
            assert world.fetch(target, PROMPTLY).status == 200
        assert "; hit" in world.fetch(PAGES[3]).head
        assert metric(world, "postponed_invalidations") == 1
    wait_until(lambda: world.query("SELECT actor FROM invalidations") == [("site:www",)],
               "the invalidation is journaled")
    wait_until(lambda: "; hit" in world.fetch(PAGES[0]).head, "the gateway stores again")


@mishap
def crash_after_a_post_that_could_not_be_journaled(world: World) -> None:
    with operator(world, "BEGIN IMMEDIATE"):
        post(world, PAGES[0])
        world.kill()
    world.start()


@mishap
def post_while_the_state_is_lost(world: World) -> None:
    (world.larder.state / "larder.db-shm").unlink()
    post(world, PAGES[0])
    wait_until(lambda: world.fetch(PAGES[0]) and "; hit" in world.fetch(PAGES[3]).head,
               "the gateway uses its cache again")


def lengthen_log(world: World, megabytes: int) -> None:
    with operator(world, "PRAGMA wal_autocheckpoint = 0",
                  "INSERT INTO maintenance_tasks (kind, done_at, error) "
                  f"VALUES (0, 1, zeroblob({megabytes} << 20))"):
        pass


def log_size(world: World) -> int:
    return (world.larder.state / "larder.db-wal").stat().st_size


@mishap
def log_grows_behind_a_reader(world: World) -> None:
    with operator(world, "BEGIN", "SELECT * FROM responses"):
        lengthen_log(world, 17)
        wait_until(lambda: "keeps a transaction open" in world.log(), "the growth is logged")
        assert "write-ahead log has grown" in world.command("check").stdout
        assert metric(world, "write_ahead_log_bytes") > 17 << 20
    wait_until(lambda: log_size(world) < 4 << 20, "the log is emptied")


@mishap
def commands_write_to_a_pipe_that_nobody_reads(world: World) -> None:
    world.plant(f"/many/{number}/{'x' * 100}" for number in range(800))
    selectors = [f"{WWW}/{number}/{'x' * 100}" for number in range(2000)]
    assert world.api("POST", "/invalidate", {"type": "uri", "selectors": selectors}).status == 200
    larder = world.larder
    for arguments, lines in ((["ls"], 1619), (["ls", "--sort", "size"], 1619),
                             (["log", "--json"], 3)):
        command = [larder.binary, "-c", larder.write_configuration(), *arguments]
        with subprocess.Popen(world.sandbox.command(command), stdout=subprocess.PIPE) as process:
            select.select([process.stdout], [], [], TIMEOUT)
            lengthen_log(world, 0)
            with contextlib.closing(sqlite3.connect(larder.database)) as shell:
                wait_until(lambda: not shell.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                           .fetchone()[0], "no reader holds the log")
            assert process.poll() is None
            assert process.stdout.read().count(b"\n") == lines


@mishap
def command_writes_to_a_long_log(world: World) -> None:
    """Checkpoints are the daemon's while it runs, and otherwise the command makes one."""
    def checkpoints_of_a_command() -> int:
        lengthen_log(world, 9)
        world.shim.start_tracing()
        assert world.command("token", "add", f"t{log_size(world)}", "--scope", "*").returncode == 0
        return sum(call == "sync" and path.endswith("larder.db")
                   for call, path in world.shim.trace())

    # This connection keeps the command's from being the last.
    with operator(world, "SELECT * FROM tokens"):
        # So that it is not stopped while it has the write lock.
        with operator(world, "BEGIN IMMEDIATE"):
            world.daemon.signal(signal.SIGSTOP)
            os.waitid(os.P_PID, world.daemon.pid, os.WSTOPPED | os.WNOWAIT)
        assert checkpoints_of_a_command() == 0
        world.kill()
        assert checkpoints_of_a_command() == 1
    world.start()


@mishap
def operator_holds_a_long_read(world: World) -> None:
    with operator(world, "BEGIN", "SELECT * FROM responses"):
        for _ in range(40):
            world.fill(PAGES[:2])
            assert world.invalidate("uri", "a", purge=True).status == 200
        assert world.command("expire").returncode == 0


@mishap
def database_deleted(world: World) -> None:
    assert world.invalidate("uri", "a", purge=False).status == 200
    start_afresh(world)
    world.check_nothing_is_left()
    assert len(world.query("SELECT 1 FROM responses WHERE state = 'fresh'")) == 3 * 4


def delete_while_running(world: World, name: str) -> None:
    """What was acknowledged before is in the journal afterwards, as endure() checks."""
    assert world.invalidate("uri", "b", purge=False).status == 200
    (world.larder.state / name).unlink()
    assert_refused(world.invalidate("uri", "a", purge=True), "deleted")
    assert_proxies(world)
    world.await_health()
    assert world.invalidate("uri", "a", purge=True).status == 200
    world.kill()
    world.start()


@mishap
def database_deleted_while_running(world: World) -> None:
    delete_while_running(world, "larder.db")


@mishap
def log_deleted_while_running(world: World) -> None:
    delete_while_running(world, "larder.db-wal")


@mishap
def index_of_the_log_deleted_while_running(world: World) -> None:
    delete_while_running(world, "larder.db-shm")


@mishap
def lock_deleted_while_running(world: World) -> None:
    delete_while_running(world, "lock")


@mishap
def crash_while_the_database_is_replaced_by_its_copy(world: World) -> None:
    assert world.invalidate("uri", "a", purge=False).status == 200
    with operator(world, f"VACUUM INTO '{world.larder.database}-new'"):
        world.kill()
    world.sandbox.hand_over(world.larder.state / "larder.db-new")
    scribble(world.larder.database, 0)
    world.start()


def scribble(path: Path, start: int) -> None:
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * (path.stat().st_size - start))


@mishap
def database_damaged(world: World) -> None:
    assert world.stop() == 0
    for start in (4096, 0):
        scribble(world.larder.database, start)
        assert_command_fails(world, "damaged")
    assert_command_fails(world, "damaged", "serve")
    start_afresh(world)


@mishap
def database_damaged_while_running(world: World) -> None:
    # The checkpoint and the write make larder read the file, and not its own copies of the pages.
    with operator(world, "INSERT INTO maintenance_tasks (kind, done_at) VALUES (0, 1)",
                  "PRAGMA wal_checkpoint(TRUNCATE)"):
        pass
    scribble(world.larder.database, 4096)
    assert_refused(world.invalidate("uri", "a", purge=True), "damaged")
    assert not world.is_healthy()
    assert_proxies(world)
    start_afresh(world)


@mishap
def database_newer(world: World) -> None:
    assert world.stop() == 0
    with operator(world, "PRAGMA user_version = 1000"):
        pass
    content = world.larder.database.read_bytes()
    assert_command_fails(world, "newer")
    assert_command_fails(world, "newer", "serve")
    assert world.larder.database.read_bytes() == content
    start_afresh(world)


@mishap
def database_migrated_while_running(world: World) -> None:
    with operator(world, "PRAGMA user_version = 1000"):
        assert_refused(world.invalidate("uri", "a", purge=True), "newer")
        wait_until(lambda: not world.is_healthy(), "larder reports it")
        assert_proxies(world)
        assert not world.query("SELECT 1 FROM responses WHERE target GLOB '/new/*'")
    start_afresh(world)
