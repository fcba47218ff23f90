"""What `make run`, `make demo` and `make run-fleet` do."""

import contextlib
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from origin import Origin
from stack import LOOPBACK, REPOSITORY
from stack.backend import HttpBackend
from stack.sandbox import TIMEOUT, accepts_connections, wait_until

RUN = [sys.executable, str(REPOSITORY / "scripts/run.py")]
on_each_server = pytest.mark.parametrize("server", ["apache", "nginx", "lighttpd"])


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)


@contextlib.contextmanager
def running(*arguments, script=RUN):
    """Yields the process and everything that it printed on starting."""
    with subprocess.Popen([*script, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while "Ctrl-C" not in printed:
                line = process.stdout.readline()
                assert line, printed
                printed += line
            yield process, printed
        finally:
            process.terminate()


def paste(printed):
    return run("sh", "-e", "-c", printed[printed.index("\n#"):printed.index("Ctrl-C")])


@on_each_server
def test_the_demo_passes(server):
    result = run(*RUN, "--server", server, "--port", "0", "--demo")

    assert result.returncode == 0, result.stdout + result.stderr
    assert "MISS" in result.stdout and "HIT" in result.stdout
    assert ("STALE" in result.stdout) == (server == "lighttpd")


def test_the_users_own_settings_are_left_out(sandbox, monkeypatch):
    own = sandbox.directory("own-state")
    monkeypatch.setenv("LARDER_STATE", str(own))

    result = run(*RUN, "--server", "nginx", "--port", "0", "--demo")

    assert result.returncode == 0, result.stdout + result.stderr
    assert list(own.iterdir()) == []


@pytest.mark.parametrize("server, number", [("apache", signal.SIGINT), ("nginx", signal.SIGTERM)])
def test_the_printed_commands_work_and_nothing_is_left_behind(server, number):
    with running("--server", server, "--port", "0") as (process, printed):
        pasted = paste(printed)

        process.send_signal(number)

        assert process.wait(TIMEOUT) == 0
    assert pasted.returncode == 0, pasted.stderr
    first, second, third = re.findall(r"X-Generated: (.*)", pasted.stdout)
    assert first == second != third
    assert not accepts_connections(re.search(rf"{LOOPBACK}:\d+", printed)[0])
    assert not Path(re.search(r"removes (\S+)\.", printed)[1]).exists()


@on_each_server
def test_a_refresh_works_as_it_is_set_up(server):
    with running("--server", server, "--port", "0") as (_, printed):
        origin = re.search(rf"http://{LOOPBACK}:\d+", printed)[0]
        larder = shlex.split(re.search(r"^(.*) ls$", printed, re.MULTILINE)[1])
        run("curl", "-s", f"{origin}/blog/jam")

        assert run(*larder, "purge", "--refresh", f"{origin}/blog/jam").returncode == 0

        wait_until(lambda: '"stored":1' in run(*larder, "--json", "log").stdout, "it is refreshed")


def test_the_readmes_commands_work():
    [block] = re.findall(r"```sh\n(curl .*?)```", (REPOSITORY / "README.md").read_text(), re.S)
    with running("--port", "0") as (_, printed):
        block = block.replace(f"{LOOPBACK}:8080", re.search(rf"{LOOPBACK}:\d+", printed)[0])
        token = re.search(r"Bearer (\S+)'", printed)[1]
        state = re.search(r"-box (\S+)/larder.db", printed)[1]
        fetch = block.splitlines()[0]
        pasted = run("env", f"TOKEN={token}", f"STATE={state}", "sh", "-ec", f"{fetch}\n{block}")

    assert pasted.returncode == 0, pasted.stderr
    assert re.findall(r"X-Cache: (\w+)", pasted.stdout) == ["MISS", "HIT"]
    assert re.search(r"^# (.*)", block, re.M)[1] in pasted.stdout
    assert "/blog/bread|invalid" in pasted.stdout


def test_the_gateway_outlives_the_sample_origin():
    with running("--server", "lighttpd", "--port", "0") as (process, printed):
        pasted = paste(printed)

        assert process.poll() is None
    assert pasted.returncode == 0, pasted.stderr
    first, second, third, alive, dead = re.findall(r"X-Generated: (.*)", pasted.stdout)
    assert first == second != third and alive == dead
    assert "detail=stale-origin-failed" in pasted.stdout


@on_each_server
def test_wordpress_can_be_edited_as_printed(server):
    with running("--site", "wordpress", "--server", server, "--port", "0") as (process, printed):
        pasted = paste(printed)
        page, user, password = re.search(r"Log in at (\S+) as (\w+), .* (\S+)\n", printed).groups()
        login = run("curl", "-si", "-d", f"log={user}&pwd={password}", page)

        process.send_signal(signal.SIGINT)

        assert process.wait(TIMEOUT) == 0
    assert pasted.returncode == 0, pasted.stderr
    assert re.findall(r"<title>(\w+)", pasted.stdout) == ["Hello", "Hello", "Edited", "Edited"]
    reports = re.findall(r"^(?:x-cache|cache-status): (.*)", pasted.stdout.lower(), re.MULTILINE)
    assert ["hit" in report for report in reports] == [False, True, False, True]
    assert "wordpress_logged_in_" in login.stdout
    sandbox = re.search(r"removes (\S+)\.", printed)[1]
    assert not Path(sandbox).exists()
    assert run("pgrep", "-f", sandbox).stdout == ""


def test_a_named_backend_is_asked_by_its_own_name(sandbox):
    origin = Origin()
    host = HttpBackend(sandbox, origin).address.replace(LOOPBACK, "localhost")

    with running("--server", "lighttpd", "--port", "0", "--backend", f"http://{host}/") as started:
        pasted = paste(started[1])

    assert pasted.returncode == 0, pasted.stderr
    assert origin.answers == [("/", 200), ("/", 304)]
    assert {request.headers["host"] for request in origin.requests} == {host}


def test_a_backend_with_a_path_is_misuse():
    result = run(*RUN, "--backend", f"http://{LOOPBACK}:1/blog")

    assert result.returncode == 2
    assert "HOST[:PORT]" in result.stderr


def test_a_busy_port_that_was_asked_for_is_an_error(rig):
    rig.server.start()

    result = run(*RUN, "--port", str(rig.server.port), "--demo")

    assert result.returncode == 1
    assert f"port {rig.server.port}" in result.stderr


def test_the_fleets_printed_commands_work():
    with running(script=[sys.executable, REPOSITORY / "scripts/run_fleet.py"]) as (_, printed):
        pasted = paste(printed)

    assert pasted.returncode == 0, pasted.stderr
    made = re.findall(r"X-Generated: (.*)", pasted.stdout)
    assert made[:3] == made[3:6] and len(set(made)) == 6
    assert '"owed":["nginx"]' in pasted.stdout and re.search(r"nginx +away", pasted.stdout)
