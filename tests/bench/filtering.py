"""What an event's filter costs."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import monitoring
from purging import BASE, MILLION, Victims, by_larder, filled, timed
from rigging import load, medians, ms, post, require
from stack.sandbox import Sandbox
from stack.servers import Nginx

PASSES_ALL = {"status": ["200"], "type": ["text/*"], "path": ["*/page-*"], "larger-than": 1}


def inside_a_selector(table, stack):
    victims, purge = Victims(), by_larder(stack)

    def filtered(name, event, files):
        return purge(name, event | {"only": PASSES_ALL}, files)

    for how in ("prefix", "group"):
        ours, plain = medians(*(lambda _, way=way, how=how: timed(stack, victims, how, way)
                                for way in (filtered, purge)), rounds=11)
        table.row(f"Purge 1,000 by {how}, with four filters", ms(ours), f"with none {ms(plain)}",
                  ours / plain, most=1.3)


def errors_among_many(table, stack, size):
    """The rows are an external cache's, so no file is removed."""
    pages = itertools.count(2)

    def send(event, matched):
        return load(stack.server.port, post(stack.api.token, event | {"purge": True}),
                    expected=f'"matched":{matched},').p50

    def one_uri(_):
        return send({"type": "uri", "selectors": [f"http://h1/{next(pages):07}"]}, 1)

    def errors(number):
        stack.larder.change("UPDATE stored SET status = 502 WHERE id IN (WITH RECURSIVE n(i) AS "
                            f"(SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 100) "
                            f"SELECT i * {size // 100} + 500 + {number} FROM n)")
        # The next purge pays for that change: it flushes it, and finds larder's page cache emptied.
        one_uri(None)
        event = {"type": "origin", "selectors": [f"http://h{n}" for n in range(1, 11)],
                 "only": {"status": ["5xx"]}}
        with ThreadPoolExecutor(1) as other:
            purge = other.submit(send, event, 100)
            time.sleep(0.001)
            meanwhile.append(one_uri(None))
            return purge.result()

    meanwhile = []
    took, idle = medians(errors, one_uri, rounds=9)
    require(len(meanwhile) == 9, "a round is missing")
    table.row(f"Purge 100 errors among {size:,}", ms(took), "", took, most=1, unit=" s")
    during = sorted(meanwhile)[4]
    table.row("One URI meanwhile", ms(during), f"idle {ms(idle)}", during / idle)


def run(table, sandbox, origin, large):
    size = MILLION if large else BASE
    with Sandbox() as other:
        errors_among_many(table, monitoring.filled(other, size), size)
    if not large:
        inside_a_selector(table, filled(sandbox, Nginx, origin, BASE))
