"""Runs an image's files with unshare and chroot, as a Compose service or a pod describes them."""

import json
import os
import shlex
import signal
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from stack.sandbox import TIMEOUT, wait_until


def output(*arguments: object, **options: object) -> str:
    return subprocess.run([str(word) for word in arguments], check=True, text=True,
                          stdout=subprocess.PIPE, **options).stdout.strip()


@dataclass
class Container:
    image: str
    mounts: dict[str, Path]  # by the path inside
    environment: dict[str, str] = field(default_factory=dict)
    user: str | None = None
    read_only: bool = False
    shares_processes: bool = False
    process: subprocess.Popen | None = None

    def __post_init__(self) -> None:
        self.settings = json.loads(
            output("buildah", "inspect", "--type=image", self.image))["Docker"]["config"]
        self.name = output("buildah", "from", "--pull-never", self.image)
        self.root = Path(output("buildah", "mount", self.name))

    def volume(self, inside: str, path: Path) -> None:
        """A new volume gets the mode of the image's directory, as in Docker."""
        self.mounts[inside] = path
        if not path.exists():
            path.mkdir(0o755)
            if (original := self.root / inside[1:]).exists():
                path.chmod(original.stat().st_mode)

    def start(self) -> None:
        arguments = (self.settings.get("Entrypoint") or []) + self.settings["Cmd"]
        self.process = subprocess.Popen(self._command(arguments), stdin=subprocess.DEVNULL)

    def run(self, *arguments: str, stdin: bytes = b"") -> tuple[int, str]:
        result = subprocess.run(self._command(list(arguments)), input=stdin, timeout=TIMEOUT,
                                stdout=subprocess.PIPE)
        return result.returncode, result.stdout.decode()

    def await_health(self, *command: str) -> None:
        command = command or self.settings["Healthcheck"]["Test"][1:]
        wait_until(lambda: self.run(*command) == (0, "ok\n"), "larder is healthy")

    def stop(self) -> int | None:
        process, self.process = self.process, None
        if not process or process.poll() is not None:
            return None
        first = process.pid if self.shares_processes else int(output("pgrep", "-P", process.pid))
        os.kill(first, signal.SIGTERM)
        return process.wait(TIMEOUT)

    def remove(self) -> None:
        self.stop()
        output("buildah", "rm", self.name)

    def _command(self, arguments: list[str]) -> list[str]:
        steps = [["mount", "--bind", self.root, self.root]]
        for inside, source in {"/dev": Path("/dev"), "/proc": Path("/proc"), **self.mounts}.items():
            target = self.root / inside[1:]
            target.parent.mkdir(parents=True, exist_ok=True)
            target.mkdir(exist_ok=True) if source.is_dir() else target.touch()
            steps.append(["mount", "--bind", source, target])
        if self.read_only:
            steps.append(["mount", "-o", "remount,bind,ro", self.root])
        user = self.user or self.settings.get("User") or "0:0"
        variables = ["PATH=/usr/sbin:/usr/bin", *(self.settings.get("Env") or []),
                     *map("=".join, self.environment.items())]
        steps.append(["exec", "env", "-i", *variables, "/usr/sbin/chroot", f"--userspec={user}",
                      "--groups=", self.root, *arguments])
        alone = [] if self.shares_processes else ["--pid", "--fork", "--kill-child", "--mount-proc"]
        return ["unshare", "--mount", *alone, "sh", "-ec",
                "\n".join(shlex.join(map(str, step)) for step in steps)]
