"""One larder over an nginx, an Apache and a gateway cache, and what it has promised so far."""

import contextlib
import json
import os
import shutil
import signal
import sqlite3
import struct
import subprocess
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from planted import HOST, WWW, ApacheFiles, NginxFiles
from shim import Shim
from stack import fastcgi
from stack.backend import HttpBackend, Request, Response
from stack.larder import Larder
from stack.sandbox import TIMEOUT, Process, Sandbox, accepts_connections, wait_until

# The gateway keeps a small body with its headers, and a large one in a file of its own.
PAGES = [f"/{section}/{size}" for section in "abc" for size in ("small", "large")]

# A body is removed before its head. A head that a crash leaves alone is a miss, and keeps its row.
HEAD_SUFFIXES = {".data": ".header", ".body": ""}


@dataclass
class Answer:
    status: int = 0  # if the connection ended before the answer did
    head: str = ""
    body: bytes = b""

    @property
    def json(self) -> dict:
        return json.loads(self.body)


def ask(address: str, method: str, target: str, body: bytes = b"", timeout: float = TIMEOUT,
        **headers: str) -> Answer:
    """Plays the web server. Silence raises TimeoutError."""
    fields = {"Host": HOST, **headers}
    output = b""
    with contextlib.suppress(ConnectionError, FileNotFoundError, struct.error), \
            fastcgi.connect(address) as connection:
        connection.settimeout(timeout)
        connection.sendall(fastcgi.head(method, target, fields, len(body)) + fastcgi.stdin(body))
        with connection.makefile("rb") as stream:
            for kind, content in fastcgi.read_records(stream):
                output += content if kind == fastcgi.STDOUT else b""
                if kind == fastcgi.END:
                    head, _, rest = output.partition(b"\r\n\r\n")
                    return Answer(int(head.split()[1]), head.decode(), rest)
    return Answer()


def body_of(target: str, edition: int) -> bytes:
    return f"{edition} {target} ".encode().ljust(150_000 if "large" in target else 100, b".")


def section_of(target: str) -> str:
    return target.split("/")[1]


class World:
    """Has no web server, so it is no Stack: its daemon may die at any moment, or never start."""

    def __init__(self, sandbox: Sandbox, library: Path) -> None:
        self.sandbox = sandbox
        self.larder = larder = Larder(sandbox)
        self.shim = Shim(sandbox, library, larder)
        larder.settings |= {"fill-window": "1ms", "deadline": "2s"}
        self.planted = [NginxFiles(sandbox), ApacheFiles(sandbox)]
        for cache in self.planted:
            larder.sections[f"cache {cache.settings['type']}"] = cache.settings
        larder.add_site("www", WWW, f"http://{HttpBackend(sandbox, self._origin).address}")
        self.edition = 1
        # For each page, the oldest edition that may still be served.
        self.floor: dict[str, int] = {}
        self.acknowledged: set[int] = set()
        self.daemon: Process | None = None
        sandbox.callback(self.kill)
        self.add_token()

    def _origin(self, request: Request) -> Response:
        edition = self.edition
        headers = [("Cache-Control", "max-age=3600"), ("ETag", f'"{edition}"'),
                   ("Cache-Groups", f'"{section_of(request.target)}"')]
        if request.headers.get("if-none-match") == f'"{edition}"':
            return Response(304, headers)
        body = body_of(request.target, edition)
        return Response(200, [*headers, ("Content-Length", str(len(body)))], [body])

    def command(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        larder = self.larder
        return self.sandbox.run([*self.shim.launcher, larder.binary, "-c",
                                 larder.write_configuration(), *arguments], "", larder.environment)

    def add_token(self) -> None:
        result = self.command("token", "add", "admin", "--scope", "*")
        assert result.returncode == 0, result
        self.token = result.stdout.strip()

    def launch(self) -> bool:
        """False if the daemon ends before it listens."""
        (self.sandbox.path / "larder.log").write_bytes(b"")
        self.daemon = self.larder.launch(self.shim.launcher)
        wait_until(lambda: self.status() is not None or accepts_connections(self.larder.address),
                   "larder listens or ends")
        return self.status() is None

    def start(self) -> None:
        assert self.launch(), self.log()
        self.await_health()

    def status(self) -> int | None:
        """The daemon's exit status, once it has ended."""
        ended = os.waitid(os.P_PID, self.daemon.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return ended and ended.si_status * (1 if ended.si_code == os.CLD_EXITED else -1)

    def stop(self, number: int = signal.SIGTERM) -> int | None:
        daemon, self.daemon = self.daemon, None
        return daemon and daemon.stop(number)

    def kill(self) -> int | None:
        return self.stop(signal.SIGKILL)

    def log(self) -> str:
        return (self.sandbox.path / "larder.log").read_text(errors="replace")

    def api(self, method: str, path: str, document: object = None,
            timeout: float = TIMEOUT) -> Answer:
        body = json.dumps(document).encode() if document else b""
        return ask(self.larder.address, method, "/.larder" + path, body, timeout,
                   authorization=f"Bearer {self.token}")

    def is_healthy(self) -> bool:
        return self.api("GET", "/health").status == 200

    def await_health(self) -> None:
        wait_until(lambda: self.status() is not None or self.is_healthy(), "larder is healthy")
        assert self.status() is None, self.log()

    def query(self, statement: str) -> list[tuple]:
        """Read-only, so that it neither recovers nor checkpoints in larder's place."""
        uri = f"file:{self.larder.database}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=TIMEOUT)) as database:
            return database.execute(statement).fetchall()

    def plant(self, targets: Iterable[str], life: int = 3600) -> None:
        for target in targets:
            for cache in self.planted:
                cache.plant(target, section_of(target), self.edition,
                            time.time() + self.shim.control.clock_shift, life)

    def fetch(self, target: str, timeout: float = TIMEOUT, **headers: str) -> Answer:
        """Whatever the gateway gives as a 200 must be whole, and not invalidated."""
        answer = ask(self.larder.gateway_address, "GET", target, b"", timeout, **headers)
        if answer.status == 200:
            edition = int(answer.body.split()[0])
            assert answer.body == body_of(target, edition), f"part of {target} was served"
            assert edition >= self.floor.get(target, 0), f"the gateway served an old {target}"
        return answer

    def fill(self, targets: Iterable[str] = PAGES) -> None:
        self.plant(targets)
        for target in targets:
            assert self.fetch(target).status == 200, self.log()

    def invalidate(self, kind: str, section: str, purge: bool,
                   timeout: float = TIMEOUT) -> Answer:
        """Changes one section's pages, and holds larder to its answer."""
        self.edition += 1
        targets = [target for target in PAGES if section_of(target) == section]
        members = {"uri": {"selectors": [WWW + target for target in targets]},
                   "uri-prefix": {"selectors": [f"{WWW}/{section}/"]},
                   "group": {"selectors": [WWW], "groups": [section]}}[kind]
        answer = self.api("POST", "/invalidate", {"type": kind, **members, "purge": purge},
                          timeout)
        if answer.status in (200, 202):
            self.acknowledged.add(answer.json["id"])
            self.promise(targets, at_once=answer.status == 200, purge=purge)
        elif answer.status:
            assert answer.status >= 500 and answer.json["detail"], answer
        return answer

    def promise(self, targets: list[str], at_once: bool, purge: bool) -> None:
        self.floor |= dict.fromkeys(targets, self.edition)
        if at_once:
            self.check_files(targets)
        for target in targets if at_once and purge else ():
            left = [path for cache in self.planted for path in cache.paths(target) if path.exists()]
            assert not left, f"the purge of {target} left {left}"

    def check_files(self, targets: Iterable[str]) -> None:
        for target in targets:
            for cache in self.planted:
                edition = cache.served(target)
                assert edition is None or edition >= self.floor.get(target, 0), \
                    f"{cache.settings['type']} would serve an old {target}"

    def await_journal(self) -> None:
        wait_until(lambda: not self.query("SELECT 1 FROM journal WHERE state != 'done'"),
                   "the journal is applied")

    def check(self) -> None:
        """All that must hold once the daemon has recovered."""
        self.await_health()
        self.await_journal()
        assert self.query("PRAGMA integrity_check") == [("ok",)]
        assert self.acknowledged <= {row[0] for row in self.query("SELECT id FROM journal")}
        self.check_files(PAGES)
        for target in PAGES:
            assert self.fetch(target, cache_control="only-if-cached").status in (200, 504)

    def check_nothing_is_left(self) -> None:
        """After a restart, each body has its head, each head its row, and each row its head.

        The exception is nginx, whose invalid responses have a row and no file.
        """
        state = self.larder.state
        assert not list(state.glob("gateway/spool/*")), "the spool was not cleared"
        rows = self.query("SELECT cache, path || name FROM settled "
                          "JOIN directories ON directories.id = directory_id "
                          "WHERE cache != 'nginx' OR invalidated_by IS NULL")
        roots = {"gateway": state / "gateway", **{each.root.name: each.root
                                                  for each in self.planted}}
        expected = {roots[cache] / name for cache, name in rows}
        found = {path.with_suffix(HEAD_SUFFIXES.get(path.suffix, path.suffix))
                 for root in roots.values() for path in root.glob("*/*") if not path.is_symlink()}
        assert found == expected, f"rows and files differ in {found ^ expected}"
        assert not self.query("SELECT 1 FROM memberships "
                              "WHERE stored_id NOT IN (SELECT id FROM stored)")

    def remove_database(self) -> None:
        for path in self.larder.state.glob("larder.db*"):
            path.unlink()
        self.acknowledged.clear()

    def wipe(self) -> None:
        self.kill()
        self.remove_database()
        for root in (self.larder.state / "gateway", *(cache.root for cache in self.planted)):
            for directory in root.glob("*/"):
                shutil.rmtree(directory)
        self.floor.clear()


@contextlib.contextmanager
def new_world(library: Path) -> Iterator[World]:
    with Sandbox() as sandbox:
        yield World(sandbox, library)
