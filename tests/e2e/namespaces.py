"""What a container engine would arrange, made with unshare and nsenter."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from stack.sandbox import TIMEOUT, Sandbox, wait_until

AS_SELF = ["--user", "--map-current-user"]
# A launcher for the sandbox's user: the program becomes process 1, and sees no other.
ALONE = ["unshare", *AS_SELF, "--pid", "--fork", "--kill-child", "--mount-proc"]

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can set this up")


def require_namespaces(sandbox: Sandbox) -> None:
    if sandbox.run([*ALONE, "true"]).returncode != 0:
        pytest.skip("this machine allows no user namespaces")


def child_of(pid: int) -> int:
    def find() -> str:
        return subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout

    return int(wait_until(find, "unshare has started its child"))


def mount_privately(sandbox: Sandbox, script: str) -> Path:
    """Runs it in a new mount namespace, which the sandbox's later processes join.

    Returns that namespace's root directory, as this process can reach it.
    """
    require_namespaces(sandbox)
    own_user = [] if sandbox.privileged else [*AS_SELF, "--keep-caps"]
    holder = subprocess.Popen(
        ["unshare", *own_user, "--mount", "sh", "-ec", f"{script}\necho mounted\nread -r _"],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=sandbox.path, start_new_session=True)

    def end() -> None:
        os.killpg(holder.pid, signal.SIGKILL)
        holder.communicate(timeout=TIMEOUT)

    sandbox.callback(end)
    assert holder.stdout.readline() == b"mounted\n"
    join = ["nsenter", f"--target={holder.pid}", "--mount", f"--wd={sandbox.path}"]
    if own_user:
        join += ["--user", "--preserve-credentials"]
    outside = sandbox.command
    sandbox.command = lambda arguments: [*join, *outside(arguments)]
    return Path(f"/proc/{holder.pid}/root")


def owner_of(path: Path) -> str:
    return f"uid={path.stat().st_uid},gid={path.stat().st_gid}"
