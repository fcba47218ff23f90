"""The larder binary: its configuration, its daemon and its commands."""

import contextlib
import json
import os
import re
import signal
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from . import REPOSITORY
from .sandbox import Process, Sandbox, StackError, find_program, wait_until

BINARY = Path(os.environ.get("LARDER_BIN") or REPOSITORY / "build" / "larder").resolve()
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|runtime error:")


class Larder:
    """Any sanitizer report, and any exit but a clean one, raises StackError."""

    def __init__(self, sandbox: Sandbox, name: str = "larder") -> None:
        if not BINARY.is_file():
            raise StackError(f"{BINARY} does not exist; run make first")
        self.sandbox = sandbox
        self.name = name
        self.binary = sandbox.executable(BINARY)
        self.state = sandbox.directory(f"{name}-state")
        self.database = self.state / "larder.db"
        # Where the web server finds the API and the gateway.
        sockets = sandbox.directory(f"{name}-run")
        self.address = str(sockets / "api.sock")
        self.gateway_address = str(sockets / "gateway.sock")
        # The configuration file, which is written afresh before each use.
        self.settings: dict[str, object] = {"state": self.state, "listen": self.address}
        self.sections = {"larder": self.settings}
        self.process: Process | None = None
        # A file catches the reports of detached children too.
        self._reports = sandbox.directory(f"{name}-reports")
        log_path = f"log_path={self._reports}/report"
        self.environment = {"ASAN_OPTIONS": log_path, "TSAN_OPTIONS": log_path,
                            "UBSAN_OPTIONS": f"{log_path}:halt_on_error=1:print_stacktrace=1"}
        sandbox.callback(self._close)

    def add_site(self, name: str, origin: str, backend_url: str,
                 **settings: object) -> dict[str, object]:
        """Turns the gateway on, and returns the site's section. `max_stale` means max-stale."""
        self.sections.setdefault("gateway", {}).setdefault("listen", self.gateway_address)
        section = {"origin": origin, "backend": backend_url,
                   **{key.replace("_", "-"): value for key, value in settings.items()}}
        self.sections[f"site {name}"] = section
        return section

    def write_configuration(self) -> Path:
        lines = []
        for section, settings in self.sections.items():
            lines += [f"[{section}]", *(f"{key} = {value}" for key, value in settings.items()), ""]
        text = "\n".join(lines)
        path = self.sandbox.path / f"{self.name}.conf"
        # Another process may be reading it.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            self.sandbox.write(path.name, text)
        return path

    def launch(self, launcher: Sequence[str] = (), stdin: Any = subprocess.DEVNULL) -> Process:
        """Returns at once, with a daemon that the caller has to watch and stop."""
        arguments = [*launcher, self.binary, "-c", self.write_configuration(), "serve"]
        return Process(self.sandbox, self.name, arguments, self.environment, stdin)

    def start(self, launcher: Sequence[str] = (), stdin: Any = subprocess.DEVNULL) -> None:
        """Returns once the daemon listens, which may be before its caches are indexed."""
        self.process = self.launch(launcher, stdin)
        self.process.wait_for_listener(self.address)
        if "gateway" in self.sections:
            self.process.wait_for_listener(self.gateway_address)

    def stop(self, number: int = signal.SIGTERM) -> None:
        process, self.process = self.process, None
        if process:
            status = process.stop(number)
            log = process.log.read_text(errors="replace")
            self.check_sanitizers(log)
            if status != (-number if number == signal.SIGKILL else 0):
                raise StackError(f"larder exited with status {status}:\n{log}")

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        process = self.process
        if process is None:
            raise StackError("larder is not running")
        process.signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            yield
        finally:
            process.signal(signal.SIGCONT)

    def removed_files(self) -> Iterator[tuple[int, str, int]]:
        """The descriptor, former path and size of each that it holds, once for each thread."""
        if self.process is None:
            raise StackError("larder is not running")
        # The newest threads may have descriptors of their own.
        for thread in os.scandir(f"/proc/{self.process.pid}/task"):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                for descriptor in list(os.scandir(f"{thread.path}/fd")):
                    with contextlib.suppress(FileNotFoundError):
                        if (path := os.readlink(descriptor)).endswith(" (deleted)"):
                            yield (int(descriptor.name), path.removesuffix(" (deleted)"),
                                   descriptor.stat().st_size)

    def holds_removed_files(self) -> bool:
        return any(self.removed_files())

    def execute(self, *arguments: object, stdin: str = "",
                **environment: str) -> subprocess.CompletedProcess[str]:
        """Runs the binary with exactly these arguments."""
        result = self.sandbox.run([self.binary, *arguments], stdin, self.environment | environment)
        self.check_sanitizers(result.stderr)
        return result

    def run(self, *arguments: object, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return self.execute("-c", self.write_configuration(), *arguments, stdin=stdin)

    def output(self, *arguments: object, stdin: str = "") -> str:
        """Runs a command that has to succeed."""
        return _output_of(self.run(*arguments, stdin=stdin))

    def add_token(self, name: str, *scopes: str) -> str:
        options = [word for scope in scopes for word in ("--scope", scope)]
        return self.output("token", "add", name, *options).strip()

    def query(self, statement: str) -> list[dict[str, Any]]:
        """Asks the sqlite3 shell, as an operator would."""
        shell = [find_program("sqlite3"), "-init", os.devnull, "-readonly", "-json",
                 "-cmd", ".timeout 15000"]
        rows = _output_of(self.sandbox.run([*shell, self.database, statement]))
        return list(json.loads(rows or "[]"))

    def change(self, statements: str) -> None:
        """Edits the database behind larder's back, to make a state that would take too long."""
        _output_of(self.sandbox.run([find_program("sqlite3"), "-init", os.devnull, "-bail",
                                     "-cmd", ".timeout 15000", self.database, statements]))

    def wait_for_children(self) -> None:
        """Without a daemon, `invalidate` leaves a detached child behind for the fill window."""
        configuration = bytes(self.sandbox.path / f"{self.name}.conf")

        def uses_configuration(process: Path) -> bool:
            try:
                return configuration in (process / "cmdline").read_bytes().split(b"\0")
            except OSError:
                return False

        wait_until(lambda: not any(map(uses_configuration, Path("/proc").iterdir())),
                   "larder's detached children have exited")

    def take_reports(self) -> str:
        """What the sanitizers have found so far, which then fails no later check."""
        reports = ""
        for path in self._reports.iterdir():
            reports += path.read_text(errors="replace")
            path.unlink()
        return reports

    def check_sanitizers(self, output: str = "") -> None:
        output += "".join(path.read_text(errors="replace") for path in self._reports.iterdir())
        if SANITIZER_REPORT.search(output):
            raise StackError(f"a sanitizer found a fault in larder:\n{output}")

    def _close(self) -> None:
        self.stop()
        self.wait_for_children()
        self.check_sanitizers()


def _output_of(result: subprocess.CompletedProcess[str]) -> str:
    if result.returncode != 0:
        raise StackError(f"{' '.join(result.args)} exited with status {result.returncode}:\n"
                         + result.stderr)
    return result.stdout
