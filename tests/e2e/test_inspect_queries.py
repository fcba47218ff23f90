"""The queries in sql/inspect/, run by the stock sqlite3 shell while the daemon runs."""

import json
import os
import re
import time

import pytest

from rig import WWW, on_every_cache, problem, www
from stack import REPOSITORY
from stack.sandbox import find_program, wait_until

QUERIES = REPOSITORY / "sql" / "inspect"
SHOP = "http://shop.example.test"
A, B, C, D = www("/a", "/b", "/c", "/d")


def shell(site, statement, **parameters):
    commands = [f".parameter set :{name} \"'{value}'\"" for name, value in parameters.items()]
    result = site.sandbox.run(
        [find_program("sqlite3"), "-init", os.devnull, "-readonly", "-bail", "-json",
         site.larder.database], stdin="\n".join([*commands, statement]))
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def text_of(name):
    return (QUERIES / f"{name}.sql").read_text()


def ask(site, name, *columns, **parameters):
    rows = json.loads(shell(site, text_of(name), **parameters) or "[]")
    return [tuple(row[column] for column in columns) for row in rows]


def await_rows(site, count):
    wait_until(lambda: len(site.larder.query("SELECT id FROM responses")) == count,
               f"{count} responses are indexed")


@pytest.fixture
def stocked(site):
    site.origin.page("/a", size=30000, groups=("news", "all"), cache_control="max-age=900")
    site.origin.page("/b", size=20000, groups=("all",), cache_control="max-age=300")
    site.origin.page("/c", size=10000, groups=("all",), cache_control="max-age=200")
    site.origin.page("/d", size=5000, expired=True)
    site.store(A, B, C, f"{SHOP}/c")
    site.server.fetch(D)
    await_rows(site, 5)
    site.invalidate("uri", C)
    return site


def test_counts_by_origin_and_state(stocked):
    assert ask(stocked, "origins", "origin", "state", "responses", "bytes") == [
        (SHOP, "fresh", 1, 10000), (WWW, "fresh", 2, 50000), (WWW, "invalid", 1, 10000),
        (WWW, "stale", 1, 5000)]


def test_the_largest_responses_and_groups(stocked):
    assert ask(stocked, "largest_responses", "uri", "bytes") == [
        (A, 30000), (B, 20000), (f"{SHOP}/c", 10000), (C, 10000), (D, 5000)]
    assert ask(stocked, "largest_groups", "origin", "name", "responses") == [
        (WWW, "all", 3), (SHOP, "all", 1), (WWW, "news", 1)]


def test_only_fresh_responses_are_soon_to_expire(stocked):
    assert ask(stocked, "expiring", "uri", "seconds_left") == [
        (uri, pytest.approx(left, abs=30))
        for uri, left in ((f"{SHOP}/c", 200), (B, 300), (A, 900))]


def test_the_most_variants(site):
    for target, count in (("/a", 2), ("/b", 3), ("/c", 1)):
        site.origin.page(target, vary="Accept-Language")
        for language in ("en", "fr", "de")[:count]:
            site.store(WWW + target, headers={"Accept-Language": language})
    await_rows(site, 6)

    assert ask(site, "variants", "uri", "variants") == [(B, 3), (A, 2)]


def test_recent_stuck_and_slow_invalidations(site):
    site.store(A, B)
    first = site.invalidate("uri", A, C)["id"]
    site.forbid_writing()
    reply = site.api.invalidate("origin", WWW, purge=True)
    held = problem(reply, 503)["id"]

    [(number, state, error, waiting)] = ask(site, "stuck_invalidations", "id", "state", "error",
                                            "seconds_waiting")
    assert (number, state) == (held, "pending")
    assert str(site.cache_path) in error
    assert 0 <= waiting < 60
    assert ask(site, "slow_invalidations", "id", "matched") == [(first, 1)]
    assert ask(site, "recent_invalidations", "id", "actor", "type", "first_selector", "selectors",
               "purge", "state") == [(held, "admin", "origin", WWW, 1, 1, "pending"),
                                     (first, "admin", "uri", A, 2, 0, "done")]

    # The hold has to outlast the first invalidation, however slow the machine was then.
    [(milliseconds,)] = ask(site, "slow_invalidations", "milliseconds")
    time.sleep(milliseconds / 1000)
    site.allow_writing()
    site.await_done(reply.headers["Location"])
    assert ask(site, "stuck_invalidations", "id") == []
    assert ask(site, "slow_invalidations", "id") == [(held,), (first,)]


def test_files_that_could_not_be_indexed(rig):
    rig.start().store(A)
    file = rig.add_damaged_file()

    [(cache, name, kind, reason)] = ask(rig, "unindexed_files", "cache", "file", "kind", "reason")

    assert (cache, rig.cache_path / name, kind) == ("site", file, "unindexed")
    assert "not a whole nginx cache file" in reason


def test_uncacheable_rules(site):
    site.set_uncacheable("--prefix", A)
    site.set_uncacheable(B, C)
    site.larder.output("uncacheable", "clear", C)

    actor = f"cli:{site.sandbox.user.pw_name}"
    assert ask(site, "uncacheable", "uri", "type", "actor") == [
        (A, "uri-prefix", actor), (B, "uri", actor)]


TARGETS = ["/", "/p", "/p/", "/p/q", "/p/~", "/p?x=1", "/p?x=12&y", "/p?y", "/p/q?x=1", "/pq",
           "/p.html", "/p0", "/P", "/a_b/c", "/aXb/c"]
SELECTIONS = [
    ("uri", "/p", ["/p"]),
    ("uri", "/absent", []),
    ("prefix", "/", TARGETS),
    ("prefix", "/p", TARGETS[1:9]),
    ("prefix", "/p/", ["/p/", "/p/q", "/p/~", "/p/q?x=1"]),
    ("prefix", "/p?x=1", ["/p?x=1", "/p?x=12&y"]),
    ("prefix", "/a_b", ["/a_b/c"]),
    ("origin", "", TARGETS),
    ("group", "front page", ["/", "/p"]),
]


@on_every_cache
def test_the_selector_queries_agree_with_ls(rig):
    for target, group in (("/", "front page"), ("/p", "front page"), ("/pq", "Front page")):
        rig.origin.page(target, groups=(group,))
    site = rig.start(SHOP)
    site.store(*www(*TARGETS), f"{SHOP}/p")
    await_rows(site, len(TARGETS) + 1)

    for kind, value, expected in SELECTIONS:
        arguments = {"uri": [WWW + value], "group": ["--group", value, WWW]}.get(
            kind, [f"--{kind}", WWW + value])
        listed = json.loads(site.larder.output("--json", "ls", *arguments))
        rows = ask(site, f"select_{kind}", "uri", "cache", "state", "size",
                   origin=WWW, target=value, group=value)

        assert [row[0] for row in rows] == sorted(www(*expected)), (kind, value)
        assert rows == sorted((row["uri"], row["cache"], row["state"], row["size"])
                              for row in listed), (kind, value)


def test_the_views_answer_first_questions_by_index(site):
    def steps(statement):
        output = shell(site, f".stats vmstep\n{statement}", origin=WWW, target="/7", group="g7")
        assert f"{WWW}/7" in output, statement
        return int(re.search(r"VM-steps: (\d+)", output)[1])

    statements = [*(text_of(f"select_{kind}") for kind in ("uri", "prefix", "group")),
                  f"SELECT * FROM responses WHERE uri = '{WWW}/7';",
                  f"SELECT * FROM responses WHERE uri >= '{WWW}/7' AND uri < '{WWW}/8';",
                  f"SELECT * FROM responses WHERE uri GLOB '{WWW}/7*';",
                  f"SELECT * FROM responses WHERE origin = '{WWW}';",
                  "SELECT * FROM response_groups WHERE name = 'g7';",
                  "SELECT responses.* FROM response_groups JOIN responses ON id = response_id "
                  "WHERE name = 'g7';"]
    site.origin.page("/7", groups=("g7",))
    site.store(f"{WWW}/7")
    for number in range(300):
        site.origin.page(f"/{number}/", groups=(f"other{number}",))
        site.server.fetch(f"{SHOP}/{number}/")
    await_rows(site, 301)

    assert steps("SELECT * FROM responses WHERE size + 0 >= 0;") > 3000
    assert [statement for statement in statements if steps(statement) > 300] == []


def test_the_manual_lists_each_query():
    manual = (REPOSITORY / "docs" / "database.md").read_text()
    files = sorted(QUERIES.iterdir())

    assert sorted(set(re.findall(r"`(\w+\.sql)`", manual))) == [file.name for file in files]
    for file in files:
        assert file.read_text().startswith("-- ")


def test_the_manual_names_every_table_and_view(larder):
    manual = (REPOSITORY / "docs" / "database.md").read_text()
    larder.add_token("reader", "*")

    rows = larder.query("SELECT name FROM sqlite_schema "
                        "WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'")

    assert len(rows) > 20
    assert [row["name"] for row in rows if f"`{row['name']}`" not in manual] == []
