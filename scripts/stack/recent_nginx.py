"""The nginx that `make test` installs from conda-forge, which is newer than Debian's."""

import shutil
import subprocess
from pathlib import Path

from . import REPOSITORY
from .sandbox import Sandbox, find_program

PREFIX = REPOSITORY / "build/nginx"
ABSENT = "there is no recent nginx; `make test` installs one if micromamba is on the PATH"

in_use = False  # in place of the system's, by every Nginx


def is_installed() -> bool:
    return (PREFIX / "installed").exists()


def chosen(sandbox: Sandbox) -> Path:
    return program(sandbox) if in_use else Path(find_program("nginx"))


def program(sandbox: Sandbox) -> Path:
    """Returns a path for Nginx.program, by which the sandbox's user can run it."""
    original = PREFIX / "sbin/nginx"
    if not sandbox.privileged:
        return original
    # It looks for its libraries in ../lib.
    words = subprocess.run(["ldd", original], capture_output=True, text=True, check=True).stdout
    libraries = [Path(word).name for word in words.split() if word.startswith(f"{PREFIX}/")]
    copy = sandbox.path / "recent-nginx"
    for name in ["sbin/nginx", *(f"lib/{library}" for library in libraries)]:
        if not (copy / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(PREFIX / name, copy / name)
    for path in [copy, *copy.rglob("*")]:
        path.chmod(0o755)
    return copy / "sbin/nginx"
