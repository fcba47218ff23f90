"""A scratch directory, and the processes that live and die with it."""

import contextlib
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from . import LOOPBACK

# Seconds. Reached only when something is broken, so it can allow for a busy machine.
TIMEOUT = 20.0

T = TypeVar("T")


class StackError(Exception):
    """Something did not start, answer or stop as it should."""


def wait_until(condition: Callable[[], T], what: str, timeout: float = TIMEOUT) -> T:
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise StackError(f"gave up waiting until {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value


def accepts_connections(address: str) -> bool:
    """`address` is a socket's path or HOST:PORT."""
    is_path = address.startswith("/")
    host, _, port = address.rpartition(":")
    with socket.socket(socket.AF_UNIX if is_path else socket.AF_INET) as probe:
        return probe.connect_ex(address if is_path else (host, int(port))) == 0


def find_program(name: str) -> str:
    # Servers live in sbin, which ordinary users do not have on their PATH.
    path = shutil.which(name, path=os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin")
    if path is None:
        raise StackError(f"{name} is not installed; scripts/install-deps.sh installs it")
    return path


class Sandbox(contextlib.ExitStack):
    """Closing it stops whatever was started in it, last first, and removes its files.

    Under root, every process runs as nobody. That user may be unable to read the checkout, so
    all that the processes need is copied in. $LARDER_SANDBOXES says where to make the directory.
    """

    def __init__(self) -> None:
        super().__init__()
        # The user's own settings would override the sandbox's, and lead larder to real caches.
        for name in os.environ.keys() - {"LARDER_BIN", "LARDER_SANDBOXES"}:
            if name.startswith("LARDER_"):
                del os.environ[name]
        self.privileged = os.geteuid() == 0
        self.user = pwd.getpwnam("nobody") if self.privileged else pwd.getpwuid(os.geteuid())
        # root's own TMPDIR may be private.
        parent = os.environ.get("LARDER_SANDBOXES") or ("/tmp" if self.privileged else None)
        self.path = Path(tempfile.mkdtemp(prefix="larder-", dir=parent)).resolve()
        self.callback(self._remove)
        self._share(self.path, 0o750)

    def directory(self, name: str) -> Path:
        """Makes a directory in which the processes may write."""
        path = self.path / name
        path.mkdir(mode=0o700)
        self.hand_over(path)
        return path

    def hand_over(self, path: Path) -> None:
        if self.privileged:
            os.chown(path, self.user.pw_uid, self.user.pw_gid, follow_symlinks=False)

    def write(self, name: str, text: str) -> Path:
        """Makes a file that the processes may read."""
        path = self.path / name
        path.write_text(text, encoding="utf-8")
        self._share(path, 0o640)
        return path

    def executable(self, program: Path) -> Path:
        """Returns a path by which the processes can run `program`."""
        if not self.privileged:
            return program
        path = self.path / program.name
        # larder syncs the whole file system, and would have to write out every copy.
        if program.stat().st_mode & 0o005 == 0o005:
            with contextlib.suppress(OSError):
                path.hardlink_to(program)
        if not path.exists():
            shutil.copyfile(program, path)
            self._share(path, 0o750)
        return path

    def reserve_port(self, port: int = 0) -> int:
        """Holds a port without listening, so that only a server told to use it can."""
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, port))
        return int(holder.getsockname()[1])

    def command(self, arguments: Sequence[object]) -> list[str]:
        """Wraps a command so that it runs unprivileged and cannot outlive this thread."""
        wrapper = [find_program("setpriv"), "--pdeathsig=TERM"]
        if self.privileged:
            wrapper += [f"--reuid={self.user.pw_uid}", f"--regid={self.user.pw_gid}",
                        "--clear-groups"]
        return wrapper + [str(argument) for argument in arguments]

    def run(self, arguments: Sequence[object], stdin: str = "",
            environment: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self.command(arguments), input=stdin, capture_output=True,
                              encoding="utf-8", errors="replace", cwd=self.path, timeout=TIMEOUT,
                              env={**os.environ, **(environment or {})})

    def logs(self) -> dict[str, str]:
        paths = sorted([*self.path.glob("*.log"), *self.path.glob("*/*.log")])
        return {str(path.relative_to(self.path)): path.read_text(errors="replace")
                for path in paths}

    def _share(self, path: Path, mode: int) -> None:
        if self.privileged:
            os.chown(path, -1, self.user.pw_gid)
        path.chmod(mode)

    def _remove(self) -> None:
        # Tests of permissions leave directories that their owner cannot empty.
        for parent, names, _ in os.walk(self.path):
            for path in (Path(parent, name) for name in names):
                if not self.privileged and not path.is_symlink():
                    path.chmod(0o700)
        shutil.rmtree(self.path)


class Process:
    """A program running in the background, with its output in NAME.log."""

    def __init__(self, sandbox: Sandbox, name: str, arguments: Sequence[object],
                 environment: Mapping[str, str] | None = None,
                 stdin: Any = subprocess.DEVNULL) -> None:
        self.name = name
        self.log = sandbox.path / f"{name}.log"
        with self.log.open("ab") as output:
            # A session of its own keeps Ctrl-C from stopping things out of order.
            self._child = subprocess.Popen(
                sandbox.command(arguments), stdin=stdin, stdout=output, stderr=output,
                cwd=sandbox.path, env={**os.environ, **(environment or {})},
                start_new_session=True)
        self.pid = self._child.pid

    def check_running(self) -> None:
        if self._child.poll() is not None:
            raise StackError(f"{self.name} exited with status {self._child.returncode}:\n"
                             + self.log.read_text(errors="replace"))

    def wait_for_listener(self, address: str) -> None:
        def listening() -> bool:
            self.check_running()
            return accepts_connections(address)

        wait_until(listening, f"{self.name} listens on {address}")

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def stop(self, number: int) -> int:
        """Returns the exit status."""
        self.signal(number)
        try:
            return self._child.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
            self._child.wait()
            raise StackError(f"{self.name} ignored {signal.Signals(number).name}") from None
