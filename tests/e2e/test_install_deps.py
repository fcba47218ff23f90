"""scripts/install-deps.sh, against stand-ins for the package tools."""

import os
import subprocess

import pytest

from stack import REPOSITORY
from stack.sandbox import TIMEOUT

TOOLS = {
    # Everything is installed except what the file `absent` names.
    "dpkg-query": """
        shift 3
        for name; do grep -qx "$name" absent || printf 'installed:%s ' "$name"; done
    """,
    # Notes its operation and its last argument, and which invoke-rc.d a package would find.
    "apt-get": """
        for word; do
            case $word in
                DPkg::Path=*) starter=$(PATH=${word#*=}; command -v invoke-rc.d) ;;
                update) echo update >>calls ;;
                install) : >absent; installing=yes; echo "$*" >arguments ;;
            esac
        done
        [ -z "$installing" ] || echo "install $word, starting with $(readlink "$starter")" >>calls
    """,
    "sudo": 'exec "$@"',
}


@pytest.fixture
def launch(tmp_path):
    for name, body in TOOLS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "absent").touch()
    (tmp_path / "calls").touch()
    return lambda *groups: subprocess.Popen(
        [REPOSITORY / "scripts/install-deps.sh", *groups], cwd=tmp_path, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"})


def finish(process):
    output, _ = process.communicate(timeout=TIMEOUT)
    return process.returncode, output


def test_nothing_happens_when_the_group_is_complete(launch, tmp_path):
    (tmp_path / "absent").write_text("shellcheck\n")

    assert finish(launch("build", "run", "test")) == (0, "")
    assert (tmp_path / "calls").read_text() == ""


def test_two_calls_at_once_install_once_and_start_nothing(launch, tmp_path):
    (tmp_path / "absent").write_text("nginx\n")

    processes = [launch("run"), launch("test")]

    assert [finish(process)[0] for process in processes] == [0, 0]
    assert (tmp_path / "calls").read_text().splitlines() == [
        "update", "install nginx, starting with /bin/true"]


def test_php_fpm_is_named_before_whatever_needs_php(launch, tmp_path):
    (tmp_path / "absent").write_text("mediawiki\nphp\nphp-fpm\nwordpress\n")

    assert finish(launch("test", "wordpress"))[0] == 0
    assert (tmp_path / "arguments").read_text().endswith(" php-fpm php wordpress mediawiki\n")


def test_an_unknown_group_is_misuse(launch):
    status, output = finish(launch("everything"))

    assert status == 2
    assert "usage" in output
