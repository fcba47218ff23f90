"""What the tests of `make install` and of the package share."""

import fcntl
import os
import re
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path

import pytest

import stack.larder
import stack.servers
from rig import SETUPS, WWW, Site
from stack.sandbox import Sandbox

# Seconds for a whole build, on a machine that is running other tests.
BUILD_TIMEOUT = 600


def run(*arguments: object, cwd: Path | str = "/", **environment: object) -> str:
    """Runs a command that has to succeed, out of reach of the make that may have started us."""
    clean = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", **environment}
    result = subprocess.run([str(word) for word in arguments], cwd=cwd, capture_output=True,
                            env={name: str(value) for name, value in clean.items()},
                            stdin=subprocess.DEVNULL, text=True, timeout=BUILD_TIMEOUT)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout


def build_once(factory: pytest.TempPathFactory, name: str, build: Callable[[Path], None]) -> Path:
    """Returns a directory that `build` has filled, in whichever worker asked first."""
    base = factory.getbasetemp()
    directory = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with directory.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not directory.exists():
            directory.mkdir()
            build(directory)
            (directory / "built").touch()
    assert (directory / "built").exists(), "the build failed in an earlier test"
    return directory


def files_in(root: Path) -> set[str]:
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def installed_site(monkeypatch: pytest.MonkeyPatch, sandbox: Sandbox, setup: str, program: Path,
                   server_files: Mapping[str, Path]) -> Site:
    """A site that has not been started, with these in place of the checkout's files."""
    def deployed(name: str, address: str) -> str:
        text = server_files[name].read_text()
        assert address in text
        return text

    monkeypatch.setattr(stack.larder, "BINARY", program)
    monkeypatch.setattr(stack.servers, "_deployed", deployed)
    return Site(sandbox, stack.larder.Larder(sandbox), SETUPS[setup])


def check_the_main_job(site: Site) -> None:
    """Cache, invalidate, miss."""
    page, other = f"{WWW}/page", f"{WWW}/other"
    site.store(page, other)
    site.origin.publish()
    assert site.renewed([page, other]) == []

    assert site.invalidate("uri", page, purge=True)["matched"] == 1

    assert site.server.fetch(page).cache_status == "MISS"
    assert site.renewed([page, other]) == [page]


def check_the_example(directory: Path, source: Path, flags: str, **environment: object) -> Path:
    """Compiles and runs it as its opening comment says, and returns the program."""
    program = directory / "example"
    run("cc", "-Wall", "-Wextra", "-Werror", source, *flags.split(), "-o", program)
    configuration = re.search(r"printf '(.*)' >", source.read_text())[1].replace("\\n", "\n")
    (directory / "example.conf").write_text(configuration)

    assert run(program, "example.conf", cwd=directory, **environment).splitlines() == [
        "lookup: miss", "record: kept", "lookup: fresh", "purge: 1 matched", "lookup: miss"]
    return program
