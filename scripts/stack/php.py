"""PHP-FPM and MariaDB, each on a socket of its own."""

import signal
from collections.abc import Sequence
from pathlib import Path

from .sandbox import Process, Sandbox, StackError, find_program


class Php:
    """PHP-FPM and the command line, with the same settings. Neither can send mail."""

    def __init__(self, sandbox: Sandbox, name: str = "php") -> None:
        self.sandbox = sandbox
        self.name = name
        self.home = sandbox.directory(name)
        self.address = str(self.home / "fpm.sock")
        self.process: Process | None = None
        self.children = 4  # set before start()
        settings = {
            "error_log": self.home / "errors.log", "display_errors": "stderr",
            "sendmail_path": "/bin/true", "sys_temp_dir": self.home,
            "session.save_path": self.home, "opcache.lockfile_path": self.home,
            # A file that was just rewritten has to take effect.
            "opcache.revalidate_freq": 0,
        }
        self._options = [f"-d{name}={value}" for name, value in settings.items()]

    def run(self, arguments: Sequence[object], stdin: str = "") -> str:
        """Runs a script that has to succeed."""
        result = self.sandbox.run([find_program("php"), *self._options, *arguments], stdin)
        if result.returncode != 0:
            raise StackError(f"php exited with status {result.returncode}:\n"
                             + result.stdout + result.stderr)
        return result.stdout

    def start(self) -> None:
        version = self.run(["-r", "echo PHP_MAJOR_VERSION, '.', PHP_MINOR_VERSION;"])
        configuration = self.sandbox.write(f"{self.name}-fpm.conf", "\n".join([
            "[global]", f"error_log = {self.home}/fpm.log", "log_level = warning",
            "[site]", f"listen = {self.address}", "pm = static",
            f"pm.max_children = {self.children}", ""]))
        self.process = Process(self.sandbox, f"{self.name}-fpm", [
            find_program(f"php-fpm{version}"), "--nodaemonize", "--fpm-config", configuration,
            *self._options, "-ddisplay_errors=0"])
        self.sandbox.callback(self.process.stop, signal.SIGTERM)
        self.process.wait_for_listener(self.address)


def start_mariadb(sandbox: Sandbox) -> tuple[Process, Path]:
    """Returns the server and its socket. It has no accounts: its directory keeps others out."""
    home = sandbox.directory("mariadb")
    socket = home / "mariadb.sock"
    process = Process(sandbox, "mariadb", [
        find_program("mariadbd"), "--no-defaults", f"--datadir={home}", f"--tmpdir={home}",
        f"--socket={socket}", f"--pid-file={home}/pid", "--skip-networking", "--skip-grant-tables",
        "--innodb-buffer-pool-size=16M", "--innodb-log-file-size=4M", "--innodb-use-native-aio=0",
        "--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0",
        "--innodb-stats-persistent=0"])
    # Its data goes with the sandbox, so there is nothing to write out.
    sandbox.callback(process.stop, signal.SIGKILL)
    process.wait_for_listener(str(socket))
    return process, socket
