"""The completions, by pressing Tab in real interactive shells."""

import os
import pty
import re
import select
import shutil
import subprocess

import pytest

from stack import REPOSITORY
from stack.larder import BINARY

SHELLS = {
    "bash": (["bash", "--norc", "--noprofile", "-i"], "source ./functions/_larder"),
    "zsh": (["zsh", "-f", "-i"], "bindkey -e; fpath=($PWD/functions $fpath); "
            "autoload -U compinit; compinit -u -D"),
}
CASES = {
    "pur": "purge",
    "tok": "token",
    "token re": "token revoke",
    "help token re": "help token revoke",
    "--json -c token unc": "--json -c token uncacheable",
    "token add cms --sc": "token add cms --scope",
    "purge --sof": "purge --soft",
    "invalidate --purge --pre": "invalidate --purge --prefix",
    "log --js": "log --json",
    "ls --sort s": "ls --sort size",
    "ls --state=inv": "ls --state=invalid",
    "uncacheable config ng": "uncacheable config nginx",
    "purge --from ur": "purge --from urls.txt",
    "purge --from=ur": "purge --from=urls.txt",
    "-c ur": "-c urls.txt",
    "--pur": "--pur",
    "show pur": "show pur",
}


class Terminal:
    def __init__(self, descriptor):
        self.descriptor = descriptor

    def echo(self, keys):
        """Types the keys, and has the shell print the line that they leave."""
        os.write(self.descriptor, f"{keys}\x01printf '<%s>' \x05 E''ND\n".encode())
        seen = ""
        while "<END>" not in seen:
            assert select.select([self.descriptor], [], [], 30)[0], seen
            seen += os.read(self.descriptor, 4096).decode(errors="replace")
        return " ".join(re.findall(r"<([^<>%\s]+)>", seen)[:-1])


@pytest.fixture(params=SHELLS)
def terminal(request, tmp_path):
    arguments, setup = SHELLS[request.param]
    (tmp_path / "functions").mkdir()
    shutil.copy(REPOSITORY / f"deploy/larder.{request.param}", tmp_path / "functions/_larder")
    (tmp_path / "functions/larder").symlink_to(BINARY)
    (tmp_path / "urls.txt").touch()
    ours, theirs = pty.openpty()
    environment = {"PATH": f"{tmp_path}/functions:/usr/bin:/bin", "HOME": str(tmp_path),
                   "TERM": "vt100", "COLUMNS": "500"}
    shell = subprocess.Popen(["setsid", "--ctty", *arguments], stdin=theirs, stdout=theirs,
                             stderr=theirs, cwd=tmp_path, env=environment)
    try:
        os.write(ours, f"{setup}; printf '<%s>' READ''Y\n".encode())
        seen = b""
        while b"<READY>" not in seen:
            assert select.select([ours], [], [], 30)[0], seen
            seen += os.read(ours, 4096)
        yield Terminal(ours)
    finally:
        shell.kill()
        shell.wait()
        os.close(ours)
        os.close(theirs)


def test_tab_completes_commands_options_values_and_files(terminal):
    completed = {typed: terminal.echo(f"larder {typed}\t") for typed in CASES}

    assert completed == {typed: f"larder {line}" for typed, line in CASES.items()}


def test_everything_in_the_help_is_offered(larder):
    def offered(*words):
        return {line.split("\t")[0]
                for line in larder.execute("--complete", *words).stdout.splitlines()}

    overview = larder.execute("--help").stdout
    names = re.findall(r"^  (?!larder )([a-z]+(?: [a-z]+)?) +[A-Z]", overview, re.MULTILINE)
    assert offered("") == {name.split()[0] for name in names} > {"purge", "status", "token"}
    for words in map(str.split, names):
        options = re.findall(r"^  (?:-., )?(--[a-z-]+)", larder.execute(*words, "-h").stdout,
                             re.MULTILINE)
        assert words[-1] in offered(*words[:-1], "")
        assert offered(*words, "--") == {*options, "--config", "--json", "--help", "--version"}
