"""What the traffic log costs a server and larder, and whether it counts what a client saw."""

import itertools
import json
import statistics
import threading
import time
from pathlib import Path

from rigging import HOST, WWW, Subject, load, medians, ms, rate, require, until
from serving import as_debian_has_it
from stack.servers import Apache, Nginx

PAGES = 10_000
LINES = 1_000_000


def subject(sandbox, kind, origin, logs):
    def prepare(stack):
        if kind is Apache:
            as_debian_has_it(stack)
        if logs:
            stack.add_traffic_log()

    return Subject(sandbox, kind, origin, name=f"{kind.kind}-{logs}", prepare=prepare)


def lines(targets, outcome):
    rest = f"0.001\t{outcome}\t200\tGET\thttp\t{HOST}"
    now, end = f"{time.time():.3f}", "\t-" * 11
    return "".join(f"larder1\t{now}\t{rest}\t{target}{end}\n" for target in targets)


def counted(stack):
    return stack.metric("requests_total")


def reading_rate(stack, text):
    """In lines a second of larder's processor time."""
    count, expected = text.count("\n"), counted(stack) + text.count("\n")
    began = stack.processor_time()
    with stack.cache["traffic-log"].open("a") as log:
        log.write(text)
    while counted(stack) < expected:
        time.sleep(0.25)
    return count / (stack.processor_time() - began)


def serve(table, plain, logged):
    server = plain.server.kind
    for stack in plain, logged:
        stack.fill(0, PAGES)
    seen = []

    def hits_with_log(_):
        seen.append(load(logged.port, count=PAGES, seconds=1, expected=logged.hit))
        return seen[-1].rate

    without, with_log = medians(
        lambda _: load(plain.port, count=PAGES, seconds=1, expected=plain.hit).rate,
        hits_with_log, rounds=9)
    table.row(f"{server}'s hits with the traffic log", rate(with_log), f"without {rate(without)}",
              with_log / without, least=0.9)
    hits = sum(result.count for result in seen)
    until(lambda: counted(logged) >= hits + PAGES, "every request is counted", 30)
    report = json.loads(logged.larder.output("hits", "--json"))
    require(report["misses"] == PAGES, f"{report['misses']} misses")
    table.row("Hits counted", f"{report['hits']:,}", f"the client's {hits:,}",
              report["hits"] / hits)


def read(table, stack, pages):
    for work, targets, outcome in [
            ("for 1,000 pages", itertools.islice(itertools.cycle(pages[:1000]), LINES), "HIT"),
            ("for 10,000 pages in turn", itertools.islice(itertools.cycle(pages), LINES), "HIT"),
            ("for a million pages", (f"/once/{number}" for number in range(LINES)), "MISS")]:
        table.row(f"Lines read in a second of processor time, {work}", "", "",
                  reading_rate(stack, lines(targets, outcome)) / 1000, least=200, unit="k")
    status = Path(f"/proc/{stack.larder.process.pid}/status").read_text()
    table.row("Anonymous memory after those", "", "",
              int(status.partition("RssAnon:")[2].split()[0]) / 1000, most=64, unit=" MB")
    [row] = stack.larder.query("SELECT count(*) AS count FROM traffic")
    table.row("Rows for pages after those", f"{row['count']:,}")


def purge_while_reading(table, stack, pages):
    """Both sets of purges have the same writer beside them, so only larder's reading differs."""
    event = {"type": "uri", "selectors": [f"{WWW}@"], "purge": True}
    victims = itertools.count(100_000, 7)
    stack.fill(100_000, 10_000)
    stack.count()
    stack.settle()

    def purge():
        time.sleep(0.07)
        return stack.time_event(event, '"matched":1,', next(victims))

    def beside_a_writer(log):
        done, text = threading.Event(), lines(pages[:1000], "HIT")

        def write():
            with log.open("a") as file:
                while not done.wait(0.02):
                    file.write(text)
                    file.flush()

        writer = threading.Thread(target=write)
        writer.start()
        # larder reads twice a second, so the purges fall at every point between two reads.
        time.sleep(0.6)
        took = statistics.median(purge() for _ in range(15))
        done.set()
        writer.join()
        return took

    idle, busy = medians(lambda _: beside_a_writer(stack.sandbox.path / "unread.log"),
                         lambda _: beside_a_writer(stack.cache["traffic-log"]), rounds=9)
    table.row("Purge one URI while 50,000 lines a second are read", ms(busy), f"none {ms(idle)}",
              busy / idle, most=1.2)


def run(table, sandbox, origin):
    for kind in Apache, Nginx:
        logged = subject(sandbox, kind, origin, True)
        serve(table, subject(sandbox, kind, origin, False), logged)
    pages = [row["target"] for row in logged.larder.query("SELECT target FROM responses")]
    read(table, logged, pages)
    purge_while_reading(table, logged, pages)
