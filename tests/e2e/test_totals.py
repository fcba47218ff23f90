"""The running totals behind stats, status, the metrics and the health resource."""

import contextlib
import json
import sqlite3

import pytest

from consistency.totals import wrong_totals
from rig import WWW, on, on_every_cache, problem, www
from stack.sandbox import wait_until

OTHER = "http://other.test"


def record(site, *uris, lifetime=3600, groups=()):
    headers = {"Cache-Control": f"max-age={lifetime}",
               "Cache-Groups": ", ".join(f'"{group}"' for group in groups)}
    reply = site.api.post("/responses", {"responses": [
        {"uri": uri, "size": 10, "headers": headers} for uri in uris]})
    assert reply.status == 200, reply


def counts(site):
    return {row["origin"]: (row["fresh"], row["stale"], row["invalid"])
            for row in site.api.get("/stats").json["origins"]}


def alter(site, script):
    with contextlib.closing(sqlite3.connect(site.larder.database, timeout=15)) as database:
        database.executescript(script)


@on_every_cache
def test_they_follow_fills_invalidations_purges_and_expiry(site):
    pages = www("/a", "/b", "/c", "/d")
    for target in "abcd":
        site.origin.page(f"/{target}", groups=("all", target))
    site.store(*pages)
    assert counts(site) == {WWW: (4, 0, 0)}

    site.invalidate("uri", pages[0], purge=True)
    site.larder.output("invalidate", *pages[1:3])
    assert counts(site) == {WWW: (1, 0, 2)}
    assert wrong_totals(site) == []

    site.larder.output("invalidate", "--soft", pages[3])
    assert counts(site)[WWW][0] == 0
    assert wrong_totals(site) == []

    site.store(pages[1], pages[3])
    site.larder.output("expire", "--stale")
    assert counts(site) == {WWW: (2, 0, 0)}
    assert wrong_totals(site) == []


@on("nginx-api")
def test_responses_become_stale_and_the_clock_of_the_totals_follows(site):
    # Each origin has an expiry of its own, and the clock moves once it lags by hundreds.
    record(site, *(f"http://h{number}.test/" for number in range(300)), lifetime=1)
    record(site, f"{WWW}/lasting")

    wait_until(lambda: site.larder.query("SELECT 1 FROM totals WHERE expired"), "the clock moves")

    wait_until(lambda: site.metric('responses{cache="site",state="stale"}') == 300, "all are stale")
    assert counts(site)[WWW] == (1, 0, 0)
    assert wrong_totals(site) == []


@on("nginx-api")
def test_a_narrow_token_gets_its_own_groups_however_large_the_others_are(site):
    record(site, *(f"{OTHER}/{number}" for number in range(5)), groups=map(str, range(30)))
    record(site, *www("/a", "/b"), groups=["pair"])
    record(site, f"{WWW}/c", groups=["single"])
    site.api.token = site.larder.add_token("narrow", WWW)

    stats = site.api.get("/stats").json

    assert [row["origin"] for row in stats["origins"]] == [WWW]
    assert [(row["name"], row["responses"]) for row in stats["groups"]] == [
        ("pair", 2), ("single", 1)]


@on("nginx-api")
def test_the_twenty_largest_groups_are_chosen_from_all_origins(site):
    record(site, f"{WWW}/a", groups=(f"single-{number}" for number in range(30)))
    record(site, f"{OTHER}/a", f"{OTHER}/b", groups=(f"pair-{number}" for number in range(15)))
    record(site, *www("/b", "/c", "/d"), groups=["three"])

    sizes = [row["responses"] for row in site.api.get("/stats").json["groups"]]

    assert sizes == [3] + [2] * 15 + [1] * 4
    assert wrong_totals(site) == []


@on("nginx-api")
def test_a_cache_that_leaves_takes_its_totals_along(site):
    record(site, *www("/a", "/b"), groups=["pair"])
    site.larder.stop()
    site.larder.sections["cache new"] = site.larder.sections.pop("cache site")
    site.larder.start()
    site.await_health()

    record(site, f"{OTHER}/a")

    assert counts(site) == {OTHER: (1, 0, 0)}
    assert wrong_totals(site) == []


@on("nginx-api")
@pytest.mark.parametrize("damage", [
    "UPDATE totals SET bytes = bytes + 1", "DELETE FROM expiries",
    "INSERT INTO group_sizes VALUES (1, 'none', 2)", "UPDATE caches SET unwatched = 7"])
def test_check_finds_wrong_totals_and_reindex_mends_them(site, damage):
    record(site, *www("/a", "/b"), groups=["pair"])
    alter(site, damage)

    findings = json.loads(site.larder.run("check", "--json").stdout)
    assert "totals" in {finding["topic"] for finding in findings}
    site.larder.output("reindex")
    assert wrong_totals(site) == []


@on("nginx-api")
def test_no_answer_comes_from_the_rows(site):
    def answers():
        return (site.api.get("/stats").json, site.metric("responses{"),
                site.larder.output("stats"))

    record(site, *www("/a", "/b"))
    before = answers()

    alter(site, "DELETE FROM stored")

    assert answers() == before


@on("nginx-api")
def test_a_size_that_would_overflow_the_sums_is_refused(site):
    reply = site.api.post("/responses", {"uri": f"{WWW}/a", "size": 2**62, "headers": {}})

    assert "1 TiB" in problem(reply, 400)["detail"]
