"""What it costs to watch larder. The rows are made with SQL, since only their number matters."""

import contextlib
import functools
import sqlite3
import subprocess
import time

from rigging import HOST, load, medians, ms, post, require
from stack.larder import Larder
from stack.sandbox import Sandbox
from stack.servers import Nginx
from stack.stack import Stack

BASE, MILLION = 100_000, 1_000_000
MOST_MS = 20
# Each response has a directory, an expiry within an hour of now, and three groups:
# its own, one of two responses and one of 1,000.
ROWS = """
    PRAGMA synchronous = OFF;
    PRAGMA cache_size = -200000;
    BEGIN;
    CREATE TEMP TABLE numbers AS
    WITH RECURSIVE up(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM up LIMIT {size})
    SELECT n + 1 AS id, n * {origins} / {size} + 1 AS origin_id, printf('%07d', n) AS name,
           printf('pair-%07d', n / 2) AS pair, printf('topic-%04d', n / 1000) AS topic FROM up;
    INSERT INTO origins (id, cache, host, scheme, port, origin)
    SELECT DISTINCT origin_id, 'site', 'h' || origin_id, 1, 80, 'http://h' || origin_id
    FROM numbers;
    INSERT INTO directories (id, cache, path) SELECT id, 'site', name || '/' FROM numbers;
    INSERT INTO stored (id, origin_id, target, directory_id, name, stamp, status, size, stored_at,
                        age, expires_at, refresh_for, stale_for, keep_until, failed_at, epoch,
                        groups)
    SELECT id, origin_id, '/' || name, id, name, 0, 200, 1024, {now}, 0,
           {now} + random() % 3600000000, 0, 0, {now} + 86400000000, 0, 0,
           CAST(name || char(0) || pair || char(0) || topic || char(0) AS BLOB) FROM numbers;
    INSERT INTO uris SELECT 'http://h' || origin_id || '/' || name, id, origin_id FROM numbers;
    INSERT INTO memberships SELECT origin_id, name, id FROM numbers;
    INSERT INTO memberships SELECT origin_id, pair, id FROM numbers;
    INSERT INTO memberships SELECT origin_id, topic, id FROM numbers;
    COMMIT;
"""


def filled(sandbox, size, origins=10):
    stack = Stack(sandbox, Larder(sandbox), Nginx, None)
    stack.add_cache({"type": "external"})
    stack.larder.output("stats")
    with contextlib.closing(sqlite3.connect(stack.larder.database)) as database:
        database.executescript(ROWS.format(size=size, origins=origins,
                                           now=time.time_ns() // 1000))
    # It finds the totals wrong, and counts them.
    subprocess.run(command(stack, "reindex"), check=True, stdout=subprocess.DEVNULL)
    stack.start()
    require(stack.metric("responses{") == size, "the totals lack responses")
    return stack


def command(stack, name):
    return stack.sandbox.command(
        [stack.larder.binary, "-c", stack.larder.write_configuration(), name])


def time_work(stack, work):
    if work.startswith("/"):
        request = (f"GET /.larder{work} HTTP/1.1\r\nHost: {HOST}\r\n"
                   f"Authorization: Bearer {stack.api.token}\r\n\r\n")
        return load(stack.server.port, request, count=50, expected="200 OK", connections=1).p50
    arguments, began = command(stack, work), time.monotonic()
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began


def run(table, sandbox, large):
    with Sandbox() as other:
        stacks = [filled(sandbox, BASE)] + ([filled(other, MILLION)] if large else [])
        starting = medians(lambda _: time_work(stacks[0], "--version"), rounds=21)[0]
        for work in ("/metrics", "/health", "/stats", "stats", "status"):
            name = f"`GET {work}`" if work.startswith("/") else f"`larder {work}`"
            times = medians(*(lambda _, stack=stack: time_work(stack, work) for stack in stacks),
                            rounds=21)
            table.row(f"{name} at {MILLION if large else BASE:,}", ms(times[-1]),
                      "" if work.startswith("/") else f"`larder --version` {ms(starting)}",
                      times[-1] * 1000, most=MOST_MS, unit=" ms")
            if large:
                table.row(f"{name}, as the index grows", ms(times[1]),
                          f"at {BASE:,}: {ms(times[0])}", times[1] / times[0], most=2)


def many_origins(table, sandbox):
    def purge(stack, number):
        event = {"type": "uri", "selectors": [f"http://h1/{number:07}"], "purge": True}
        return load(stack.server.port, post(stack.api.token, event), expected='"matched":1,').p50

    with Sandbox() as other:
        stacks = [filled(sandbox, BASE, 1000), filled(other, BASE, 1)]
        for name, measure in [("Purge one URI", purge),
                              ("`larder status`", lambda stack, _: time_work(stack, "status")),
                              ("`GET /metrics`", lambda stack, _: time_work(stack, "/metrics"))]:
            many, one = medians(*(functools.partial(measure, stack) for stack in stacks), rounds=21)
            table.row(f"{name}, with 1,000 origins", ms(many), f"with one {ms(one)}", many / one,
                      most=2)
        many, one = (len(stack.api.get("/metrics").body) for stack in stacks)
        table.row("... the size of its output", f"{many:,} B", f"{one:,} B", many / one)
