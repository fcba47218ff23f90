"""Follows a page of docs/guides/ as its reader would, on a machine that is a sandbox."""

import difflib
import grp
import os
import re
import shutil
import signal
from collections.abc import Callable, Mapping
from pathlib import Path

import stack.larder
from stack import REPOSITORY
from stack.php_site import PhpSite
from stack.sandbox import wait_until
from stack.servers import DEPLOYED_GATEWAY, DEPLOYED_SOCKET, Apache, Lighttpd
from stack.stack import Stack

BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
STEP = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# What differs from one run to the next: times, durations, WordPress's sizes and the user's name.
CHANGING = re.compile(r"\d{4}-\d\d-\d\dT[\d:]+Z|\bin \d+[mh]\b|\b\d+\.\d(?= )|\(\d+K\)|cli:\S+")
MAIN_FILES = ("/etc/nginx/nginx.conf", "/etc/apache2/apache2.conf", "/etc/lighttpd/lighttpd.conf")


def shows(shown: str, output: str) -> bool:
    """In `shown`, three dots stand for the rest of a line, or by themselves for any lines."""
    def lines(text: str) -> list[str]:
        return [" ".join(line.split()) + "\n" for line in CHANGING.sub("?", text).splitlines()]

    pattern = "".join(r"(?:.*\n)*" if line == "...\n" else re.escape(line).replace(r"\.\.\.", ".*")
                      for line in lines(shown))
    return re.fullmatch(pattern, "".join(lines(output))) is not None


def replace(text: str, changes: Mapping[str, str]) -> str:
    longest_first = sorted(changes, key=len, reverse=True)
    return re.sub("|".join(map(re.escape, longest_first)), lambda found: changes[found[0]], text)


class Guide:
    """Takes the page's blocks of code in order. `site` is at `origin` in the page.

    The commands run in bash as they stand, but for the paths, addresses and user in `places`.
    sudo changes no user. systemctl, apt and a2enmod would act on the real machine, so their work
    is done here; tests/service/ runs the real ones.
    """

    def __init__(self, name: str, site: Stack, origin: str) -> None:
        self.site, self.sandbox, self.larder = site, site.sandbox, site.larder
        self.blocks = BLOCK.findall((REPOSITORY / "docs/guides" / name).read_text())
        self.origin = f"http://{site.server.address}"
        self.home = self.sandbox.directory("machine")
        self.configuration = self.home / "etc/larder.conf"
        self.program = self.home / "bin/larder"
        user = self.sandbox.user
        self.places = {
            origin: self.origin,
            "/etc/larder": str(self.configuration.parent),
            **dict.fromkeys(MAIN_FILES, str(self.sandbox.path / f"{site.server.name}.conf")),
            "/usr/share/larder": str(self.home / "share/larder"),
            "/var/backups": str(self.home / "backups"),
            "/var/lib/larder": str(self.larder.state),
            "/var/lib/nginx": str(self.home),
            "-o www-data -g www-data": f"-o {user.pw_name} -g {grp.getgrgid(user.pw_gid).gr_name}",
        }
        self._furnish()

    def _furnish(self) -> None:
        deployed = shutil.copytree(REPOSITORY / "deploy", self.home / "share/larder/deploy")
        addresses = {DEPLOYED_SOCKET: self.larder.address,
                     DEPLOYED_GATEWAY: self.larder.gateway_address}
        if isinstance(self.site, PhpSite):
            addresses[Lighttpd.deployed_backend] = self.site.backend_address
        for path in deployed.glob("*.conf"):
            path.write_text(replace(path.read_text(), addresses))
        self.configuration.parent.mkdir()
        shutil.copy(REPOSITORY / "deploy/larder.conf", self.configuration)
        self.program.parent.mkdir()
        self.install(stack.larder.BINARY)
        (self.home / "variables").touch()
        for path in self.home.rglob("*"):
            self.sandbox.hand_over(path)

    def install(self, program: Path) -> None:
        self.program.unlink(missing_ok=True)
        shutil.copy(program, self.program)
        self.program.chmod(0o755)
        self.larder.binary = self.program

    def use_own_configuration(self) -> None:
        """From here on larder reads `configuration`, which only the guide changes."""
        self.larder.environment |= {"LARDER_STATE": str(self.larder.state),
                                    "LARDER_LISTEN": self.larder.address}
        self.larder.write_configuration = lambda: self.configuration

    def start(self) -> None:
        """For a guide that assumes that larder is set up."""
        self.configuration.write_text(self.larder.write_configuration().read_text())
        self.use_own_configuration()
        self.site.start()

    def take(self, language: str) -> str:
        """The next block, which the reader would put in a file."""
        return replace(self._next(language), self.places)

    def run(self) -> None:
        """Runs the next block's commands. Each has to succeed, and print what the page shows."""
        block = self._next("console")
        assert block.startswith("$ ")
        for command, shown in STEP.findall(block):
            output = replace(self._execute(command),
                             {ours: theirs for theirs, ours in self.places.items()})
            assert shows(shown, output), "\n".join(
                [command, *difflib.ndiff(shown.splitlines(), output.splitlines())])

    def finish(self) -> None:
        assert self.blocks == []

    def _next(self, language: str) -> str:
        found, text = self.blocks.pop(0)
        assert found == language, text
        return text

    def _execute(self, command: str) -> str:
        if re.match(r"sudo (systemctl|apt|a2enmod) ", command):
            self._manage(command.removeprefix("sudo "))
            return ""
        script = f"""exec 2>&1; sudo() {{ "$@"; }}; set -eao pipefail; . {self.home}/variables
                     {replace(command, self.places)}
                     export -p > {self.home}/variables"""
        result = self.sandbox.run(["bash", "-c", script], environment={
            **self.larder.environment, "LARDER_CONFIG": str(self.configuration), "no_proxy": "*",
            "HOME": str(self.home), "PATH": f"{self.program.parent}:{os.environ['PATH']}"})
        assert result.returncode == 0, f"{command}\n{result.stdout}"
        return result.stdout

    def _manage(self, command: str) -> None:
        larder, server = self.larder, self.site.server
        if command.startswith("a2enmod ") and isinstance(server, Apache):
            server.modules += tuple(command.replace("cache_disk", "cache cache_disk").split()[1:])
            return
        for action in {
            "systemctl start larder": [self._start_larder],
            "systemctl stop larder": [larder.stop],
            "systemctl restart larder": [larder.stop, self._start_larder],
            "systemctl reload larder": [self._reload_larder],
            "systemctl reload nginx": [server.stop, server.start],
            "systemctl restart apache2": [server.stop, server.start],
            "systemctl restart lighttpd": [server.stop, server.start],
            "apt install ./build/larder_*.deb": [
                larder.stop, lambda: self.install(stack.larder.BINARY), self._start_larder],
        }[command]:
            action()

    def _start_larder(self) -> None:
        self._await_log("larder: ready", self.larder.start)

    def _reload_larder(self) -> None:
        self._await_log("larder: reloaded", lambda: self.larder.process.signal(signal.SIGHUP))

    def _await_log(self, line: str, action: Callable[[], None]) -> None:
        log = self.sandbox.path / f"{self.larder.name}.log"
        before = log.read_text().count(line)
        action()
        wait_until(lambda: log.read_text().count(line) > before, f"the log says {line}")
