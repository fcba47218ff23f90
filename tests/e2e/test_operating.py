"""Stats, the log, metrics, reloading and progress."""

import json
import os
import pty
import re
import signal
import socket
import sqlite3
import subprocess

import pytest

from rig import SETUPS, WWW, Site, on, problem, www
from stack.sandbox import TIMEOUT, find_program, wait_until

OTHER = "http://other.example.test"


def fill(site):
    site.origin.page("/a/1", groups=("big", "small"))
    site.origin.page("/a/2", groups=("big",))
    site.store(*www("/a/1", "/a/2", "/b"), f"{OTHER}/c")
    site.invalidate("group", WWW, groups=["small"])


def log_of(site):
    return site.sandbox.logs()["larder.log"]


def reload(site, outcome):
    """Returns the line that logs the outcome."""
    before = log_of(site).count(outcome)
    site.larder.write_configuration()
    site.larder.process.signal(signal.SIGHUP)
    wait_until(lambda: log_of(site).count(outcome) > before, f"larder logs {outcome}")
    return [line for line in log_of(site).splitlines() if outcome in line][-1]


def test_stats(site):
    fill(site)

    def counts(stats):
        return [(row["origin"], row["fresh"], row["stale"], row["invalid"])
                for row in stats["origins"]]

    stats = site.api.get("/stats").json
    assert counts(stats) == [(OTHER, 1, 0, 0), (WWW, 2, 0, 1)]
    assert [(row["name"], row["responses"]) for row in stats["groups"]] \
        == [("big", 2), ("small", 1)]
    assert json.loads(site.larder.output("stats", "--json")) == stats
    assert [WWW, "2", "0", "1", "22"] in map(str.split, site.larder.output("stats").splitlines())

    narrow = site.api_for("narrow", f"{WWW}/a").get("/stats").json
    assert (counts(narrow), narrow["groups"]) == ([(WWW, 1, 0, 1)], [])


def test_who_invalidated_it(site):
    fill(site)
    site.larder.output("invalidate", "--purge", "--prefix", f"{WWW}/b")

    assert "by admin (invalidation 1, done)" in site.larder.output("show", f"{WWW}/a/1")
    assert "no invalidation" in site.larder.output("show", f"{WWW}/a/2")
    purged = json.loads(site.larder.run("show", "--json", f"{WWW}/b").stdout)
    assert (purged["responses"], purged["last_invalidation"]["id"]) == ([], 2)

    heading, newest, oldest = site.larder.output("log").splitlines()
    assert newest.endswith(f"purge uri-prefix {WWW}/b") and oldest.endswith(f'{WWW} "small"')
    assert heading.index("WHAT") == newest.index("purge") == oldest.index("invalidate group")
    assert [entry["id"] for entry in json.loads(site.larder.output("log", "--json", "--limit=1"))] \
        == [2]


def test_each_invalidation_is_one_line_of_the_log(site):
    site.invalidate("group", WWW, groups=["a\nlarder: forged\x1b[2J"])
    line, hint = [line for line in log_of(site).splitlines() if "forged" in line]
    assert hint.startswith("larder: invalidation 1: hint: ") and hint.isprintable()
    assert line.startswith(f"larder: invalidation 1 by admin: invalidate group {WWW} ")
    assert ": 0 matched in " in line and "\x1b" not in line
    assert site.api.token not in log_of(site)


@on("nginx", "lighttpd-gateway")
def test_metrics(rig):
    site = rig.start(OTHER)
    fill(site)
    assert OTHER.encode() not in site.api_for("narrow", WWW).get("/metrics").body
    problem(site.api.get("/no-such-resource"), 404)

    text = site.api.get("/metrics").body.decode()

    verdict = subprocess.run([find_program("promtool"), "check", "metrics"], input=text, text=True,
                             capture_output=True)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")
    values = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
    cache = "gateway" if site.has_gateway else "site"
    assert all(name.startswith("larder_") for name in values)
    assert values[f'larder_responses{{cache="{cache}",state="fresh"}}'] == "3"
    assert values["larder_invalidation_duration_seconds_count"] == "1"
    assert values["larder_invalidated_responses_total"] == "1"
    assert values['larder_gateway_requests_total{result="miss"}'] == str(4 * site.has_gateway)
    assert values['larder_api_requests_total{code="4xx"}'] == "1"
    assert (values["larder_healthy"], site.metric("troubled_files")) == ("1", 0)


def test_the_metrics_to_alert_on(site):
    site.store(f"{WWW}/a")
    site.larder.stop()
    [hidden] = site.files()
    hidden.chmod(0)
    site.start_larder(healthy=False)

    stuck = site.api.invalidate("uri", f"{WWW}/a").headers["Location"]

    assert (site.metric("healthy"), site.metric("unfinished_invalidations")) == (0, 1)
    assert site.metric('troubled_files{cache="site",kind="unreadable"}') == 1
    hidden.chmod(0o600)
    site.await_done(stuck)
    assert (site.metric("healthy"), site.metric("unfinished_invalidations")) == (1, 0)


def test_sighup_takes_a_new_cache_and_refuses_a_bad_file(site):
    second = Site(site.sandbox, site.larder, SETUPS["apache"], name="second")
    second.server.start()
    second.store(f"{WWW}/a")
    second.origin.publish()
    assert "reload it" in site.larder.run("invalidate", f"{WWW}/a").stderr

    reload(site, "reloaded")
    assert site.invalidate("uri", f"{WWW}/a")["matched"] == 1
    assert second.is_current(f"{WWW}/a")

    for name, value, cause in [("deadline", "soon", "larder.conf:"), ("listen", "x", "restart")]:
        kept = dict(site.larder.settings)
        site.larder.settings |= {name: value, "mount": "/elsewhere"}
        assert cause in reload(site, "old configuration stays")
        assert site.invalidate("uri", f"{WWW}/a")["matched"] == 1
        site.larder.settings.clear()
        site.larder.settings.update(kept)
    del site.larder.sections["cache second"]
    assert "no longer names cache second" in reload(site, "old configuration stays")
    assert site.metric("failed_reloads_total") == 3


@on("lighttpd-gateway")
def test_a_reload_disturbs_no_request(site):
    barrier, download = site.begin_held(f"{WWW}/slow")
    assert site.server.fetch(f"{OTHER}/").status == 421
    site.add_origin(OTHER)
    reload(site, "reloaded")
    barrier.release()
    assert download.finish().status == 200
    assert site.server.fetch(f"{OTHER}/").status == 200


def test_systemd_hears_that_it_is_ready(rig):
    name = f"larder-test-{os.getpid()}-{rig.server.port}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(f"\0{name}")
        supervisor.settimeout(TIMEOUT)
        rig.larder.start(launcher=["env", f"NOTIFY_SOCKET=@{name}"])
        assert supervisor.recv(100) == b"READY=1"
        rig.larder.process.signal(signal.SIGHUP)
        assert [supervisor.recv(100), supervisor.recv(100)] == [b"RELOADING=1", b"READY=1"]


def test_progress_is_shown_only_on_a_terminal(site):
    command = site.sandbox.command([site.larder.binary, "-c", site.larder.write_configuration(),
                                    "reindex"])
    screen, terminal = pty.openpty()
    # A daemon that was paused in the middle of a write would lock the commands out.
    writer = sqlite3.connect(site.larder.database, timeout=TIMEOUT)
    writer.execute("BEGIN IMMEDIATE")
    with site.larder.paused():
        writer.close()
        watched = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal)
        piped = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        os.close(terminal)
        assert os.read(screen, 100).startswith(b"\rresponses indexed: 0")
    assert (watched.wait(TIMEOUT), piped.communicate(timeout=TIMEOUT)[1]) == (0, b"")
    os.close(screen)


@pytest.mark.parametrize("level, expected", [
    ("warning", []),
    ("info", ["1 matched"]),
    ("debug", ["1 matched", f"as {WWW}/a: the file is new", "for invalidation 1",
               "it is not a whole nginx cache file"]),
])
def test_the_log_level(rig, level, expected):
    rig.larder.settings["log-level"] = level
    rig.sandbox.write(f"site-cache/{'0' * 32}", "damaged")
    site = rig.start()
    site.store(f"{WWW}/a")
    site.await_indexed(1)
    site.invalidate("uri", f"{WWW}/a")

    lines = [line for line in site.larder.process.log.read_text().splitlines()
             if re.match("larder: (invalidat|indexed|skipped)", line)]

    assert [text for text in expected if not any(text in line for line in lines)] == []
    assert len(lines) == len(expected) or level == "debug"
