"""Counting what visitors are given: the servers' logs, the gateway, and the follower."""

import collections
import json
import re
import shutil
import subprocess
import time

from rig import WWW, on
from stack import REPOSITORY
from stack.sandbox import find_program, wait_until

SECRETS = ["tokenvalue", "cookievalue", "credentialvalue", "setvalue", "someone",
           "0123456789abcdef0123"]


def start(rig):
    """Visitors with a cookie bypass the cache, and a response that sets one is not stored."""
    if rig.has_gateway:
        return rig.start(bypass_cookie="session")
    rig.add_traffic_log()
    rig.server.extra += (REPOSITORY / f"deploy/{rig.server.kind}-anonymous.conf").read_text()
    return rig.start()


def counted(site):
    """The hits, misses and bypassed requests of each target."""
    rows = site.larder.query("SELECT target, sum(hits) h, sum(misses) m, sum(bypassed) b "
                             "FROM traffic GROUP BY target")
    return {row["target"]: (row["h"], row["m"], row["b"]) for row in rows}


def await_counted(site, target):
    wait_until(lambda: target in counted(site), f"{target} has been counted")
    return counted(site)


def line(target, outcome="HIT", host="www.example.test", ago=0):
    fields = ["larder1", f"{time.time() - ago:.6f}", "0.100", outcome, "200", "GET", "http", host,
              target]
    return "\t".join(fields + ["-"] * 11) + "\n"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@on("nginx", "fastcgi", "apache", "apache-quick", "lighttpd-gateway")
def test_the_counts_are_the_clients_own_and_hold_no_secret(rig):
    rig.origin.page("/sets", headers=[("Set-Cookie", "cart=setvalue; Path=/")])
    site = start(rig)
    seen = collections.Counter()
    for number in range(60):
        target = f"/page/{number % 7}?n=1"
        seen[target, site.server.fetch(WWW + target).cache_status == "HIT"] += 1
    site.server.fetch(f"{WWW}/in", {"Cookie": "_ga=1; session=cookievalue"})
    site.server.fetch(f"{WWW}/auth", {"Authorization": "Bearer credentialvalue"})
    site.server.fetch(f"{WWW}/own", {"User-Agent": "larder/1 (refresh)"})
    site.server.fetch(f"{WWW}/form", method="POST", body=b"")
    for target in ("/sets", "/q?a=1&Access_Token=tokenvalue&b=2", "/q?to=someone%40example.test",
                   "/q?x=0123456789abcdef0123", "/q?author=a-long-name-without-any-digit", "/end"):
        site.server.fetch(WWW + target)

    counts = await_counted(site, "/end")
    assert sum(counts.pop("/auth")) == 1
    assert counts == {
        **{target: (seen[target, True], seen[target, False], 0) for target, _ in seen},
        "/in": (0, 0, 1),
        **dict.fromkeys(["/sets", "/q?a=1&Access_Token=REDACTED", "/q?to=REDACTED", "/q?x=REDACTED",
                         "/q?author=a-long-name-without-any-digit", "/end"], (0, 1, 0))}
    assert site.larder.query("SELECT hits FROM responses WHERE target = '/page/0?n=1'") == [
        {"hits": seen["/page/0?n=1", True]}]
    kept = str(site.larder.query("SELECT * FROM traffic_pages"))
    assert "session" in kept and "cart" in kept
    if not site.has_gateway:
        kept += site.cache["traffic-log"].read_text()
    assert [secret for secret in SECRETS if secret in kept] == []


def test_each_line_is_counted_once(rig):
    log = rig.cache["traffic-log"] = rig.server.home / "traffic.log"
    rotated, moved = log.with_name("traffic.log.1"), log.with_name("moved")
    site = rig.start()

    half = line("/half")
    append(log, line("/first") + "garbage\n\0\0\n" + "x" * 3_000_000 + "\nlarder1\t\t\n"
           + line("/cut")[:40] + line("/after-a-cut") + line("/old", ago=8 * 86400)
           + line("/no-host", host="a b") + line("/a") + half[:30])
    await_counted(site, "/a")
    append(log, half[30:])

    log.rename(moved)
    append(log, line("/b"))
    await_counted(site, "/b")
    append(moved, line("/written-late"))
    await_counted(site, "/written-late")

    log.write_text("".join(line(f"/longer/{number}") for number in range(3)))
    await_counted(site, "/longer/2")

    with site.larder.paused():
        append(log, line("/copied"))
        shutil.copy(log, rotated)
        log.write_text(line("/c"))
    await_counted(site, "/c")

    site.larder.kill()
    append(log, line("/while-stopped"))
    log.rename(rotated)
    append(log, line("/d"))
    site.start_larder()

    assert await_counted(site, "/d") == dict.fromkeys(
        ["/first", "/after-a-cut", "/a", "/half", "/b", "/written-late", "/longer/0", "/longer/1",
         "/longer/2", "/copied", "/c", "/while-stopped", "/d"], (1, 0, 0))


def test_the_shipped_rotation_bounds_the_log_while_larder_is_stopped(rig):
    site = start(rig)
    log = site.cache["traffic-log"]
    site.server.fetch(f"{WWW}/before")
    await_counted(site, "/before")
    site.larder.stop()
    rule = site.sandbox.path / "rotation"
    rule.write_text((REPOSITORY / "deploy/larder.logrotate").read_text()
                    .replace("/var/log/larder/*.log", str(log)).replace("100M", "100"))
    append(log, line("/unread"))

    subprocess.run([find_program("logrotate"), "--state", "/dev/null", rule], check=True)

    assert log.stat().st_size == 0
    site.server.fetch(f"{WWW}/after")
    site.start_larder()
    assert await_counted(site, "/after") == {
        "/before": (0, 1, 0), "/unread": (1, 0, 0), "/after": (0, 1, 0)}


def test_rows_stay_bounded_and_totals_exact_however_many_pages_there_are(rig):
    log = rig.cache["traffic-log"] = rig.server.home / "traffic.log"
    append(log, "".join(line(f"/{number}", "MISS") for number in range(21000)))

    report = json.loads(rig.larder.output("hits", "--json"))

    assert report["misses"] == 21000
    assert rig.larder.query("SELECT max(n) n FROM (SELECT count(*) n FROM traffic GROUP BY hour)"
                            ) == [{"n": 10000}]
    assert "too many pages" in rig.larder.run("hits", "--prefix", f"{WWW}/1").stderr


@on("nginx", "apache")
def test_init_sets_the_log_up_beside_the_sites_own(rig):
    own = rig.server.home / "own.log"
    if rig.server.kind == "nginx":
        rig.server.access_log = own
    else:
        rig.server.extra = f'CustomLog {own} "%r"'
    rig.server.start()
    configuration = rig.sandbox.directory("etc") / "larder.conf"

    steps = rig.larder.execute("-c", configuration, "init", "--write", "site.conf").stdout

    *shared, last = re.findall(r"(?i)include \S+-traffic\S*", steps)
    rig.server.stop()
    rig.server.extra += f"\n{last}"
    rig.server.extra_http = "".join(shared)
    rig.server.start()
    rig.adopt(configuration.read_text())
    rig.start_larder()
    rig.server.fetch(f"{WWW}/page")
    await_counted(rig, "/page")
    assert own.read_text().count("GET /page") == 1
