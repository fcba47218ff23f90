"""What is left until after the answer: changing the rows, and freeing the files."""

import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rig import WWW, on, on_both_caches, with_and_without_purge, www
from stack.sandbox import wait_until

on_each_kind = on("apache", "nginx", "lighttpd-gateway")
KEPT = f"{WWW}/kept"
WAITING = "SELECT id FROM purged UNION ALL SELECT id FROM invalidated"


def fill(site, count):
    urls = www(*(f"/many/{number}" for number in range(count)))
    for url in urls:
        site.origin.page(url.removeprefix(WWW), groups=("many", url))
    with ThreadPoolExecutor(4) as visitors:
        list(visitors.map(site.store, urls))
    site.store(KEPT)
    wait_until(lambda: site.metric("responses{") == count + 1, "they are indexed")
    site.origin.publish()
    return urls


def purge_and_stop_before_the_rows(site, purge):
    """Another program takes the write lock as soon as it can after the answer."""
    for _ in range(10):
        urls = fill(site, 40)
        other = sqlite3.connect(site.larder.database, isolation_level=None)
        site.sandbox.callback(other.close)
        site.invalidate("uri-prefix", f"{WWW}/many/", purge=purge)
        other.execute("BEGIN IMMEDIATE")
        if len(other.execute(WAITING).fetchall()) == len(urls):
            return other, urls
        other.execute("ROLLBACK")
    pytest.fail("the rows were always changed at once")


@pytest.mark.parametrize("setup, purge", [
    ("apache", False), ("apache", True), ("nginx", False), ("nginx", True),
    ("lighttpd-gateway", True)])
def test_nobody_sees_that_the_rows_wait_and_a_crash_loses_nothing(site, purge):
    other, urls = purge_and_stop_before_the_rows(site, purge)
    states = {KEPT: "fresh"} | ({} if purge else dict.fromkeys(urls, "invalid"))

    def look():
        query = site.larder.query
        assert site.states() == states
        assert {row["uri"]: row["state"] for row in query("SELECT * FROM responses")} == states
        assert len(query("SELECT * FROM response_groups")) == (0 if purge else 2 * len(urls))
        assert site.metric("responses{") == len(states)
        assert bool(site.api.get("/stats").json["groups"]) != purge
        assert query("SELECT * FROM totals") == query("SELECT * FROM counted_totals")

    look()
    site.larder.kill()
    other.execute("ROLLBACK")
    site.start_larder()

    wait_until(lambda: not site.larder.query(WAITING), "the rows have been changed")
    look()
    assert len(site.larder.query("SELECT id FROM stored")) == len(states)
    assert site.renewed([*urls, KEPT]) == urls


@on_each_kind
@with_and_without_purge
def test_a_page_that_is_stored_again_at_once_keeps_its_row(rig, purge):
    if not rig.has_gateway:
        rig.add_fence()
    site = rig.start()
    urls = fill(site, 20)

    site.invalidate("group", WWW, groups=["many"], purge=purge)
    site.store(*urls)

    wait_until(lambda: not site.larder.query(WAITING), "the rows have been changed")
    wait_until(lambda: site.states() == dict.fromkeys([*urls, KEPT], "fresh"), "all are fresh")
    assert "no problems found" in site.check()
    assert site.invalidate("group", WWW, groups=["many"])["matched"] == len(urls)


@on_both_caches
def test_more_files_than_descriptors_are_removed_and_then_freed(site):
    limit = 512
    site.larder.stop()
    site.start_larder(launcher=["prlimit", f"--nofile={limit}"])
    assert re.search(rf"open files +{limit} +{limit}",
                     Path(f"/proc/{site.larder.process.pid}/limits").read_text())
    urls = fill(site, 700)

    assert site.invalidate("uri-prefix", f"{WWW}/many/", purge=True)["matched"] == len(urls)

    assert not [path for path in site.files() if b"/many/" in path.read_bytes()]
    wait_until(lambda: not site.larder.holds_removed_files(), "their space is free")
    assert site.invalidate("uri", KEPT)["matched"] == 1


@on("apache")
def test_its_own_changes_are_not_read_back(site):
    fill(site, 200)
    before = site.metric("files_read_total")

    site.invalidate("uri-prefix", f"{WWW}/many/")
    site.invalidate("uri", f"{WWW}/absent")

    assert site.metric("files_read_total") - before < 20
