"""What the fence costs a server: on hits, and in fills that unrelated purges make it drop."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from purging import single_uris
from rigging import ROUNDS, WWW, Subject, medians, ms, rate
from serving import as_debian_has_it
from stack.backend import HttpBackend, Response
from stack.servers import Apache

PAGES = 10_000
SLOW_FILLS = 1000


def slow_origin(request):
    time.sleep(0.3)
    return Response(200, [("Cache-Control", "max-age=3600"), ("Content-Length", "1")], [b"x"])


def subject(sandbox, kind, origin, name, fenced):
    def prepare(stack):
        if kind is Apache:
            as_debian_has_it(stack)
        if fenced:
            stack.add_fence()

    return Subject(sandbox, kind, origin, name=name, prepare=prepare)


def share_stored(sandbox, kind):
    stack = subject(sandbox, kind, HttpBackend(sandbox, slow_origin), "slow", fenced=True)
    done = threading.Event()

    def purge():
        began = time.monotonic()
        for number in itertools.count():
            if done.wait(began + number / 10 - time.monotonic()):
                return
            stack.api.invalidate("uri", f"{WWW}/unrelated/{number}", purge=True)

    with ThreadPoolExecutor(21) as threads:
        purging = threads.submit(purge)
        list(threads.map(stack.server.fetch, (f"{WWW}/post/{n}/" for n in range(SLOW_FILLS))))
        done.set()
        purging.result()
    return stack.count() / SLOW_FILLS


def run(table, sandbox, origin, kind):
    server = "Apache" if kind is Apache else "nginx"
    stacks = [subject(sandbox, kind, origin, "plain", fenced=False),
              subject(sandbox, kind, origin, "fenced", fenced=True)]
    batches = [itertools.count(0, PAGES) for _ in stacks]
    fills = medians(*(lambda _, s=stack, b=batch: s.fill(next(b), PAGES).rate
                      for stack, batch in zip(stacks, batches)))
    hits = medians(*(lambda _, s=stack: s.hits(0, PAGES) for stack in stacks), rounds=ROUNDS + 2)
    for name, (plain, fenced), least in [("hits", hits, 0.9), ("fills", fills, None)]:
        table.row(f"{server}'s {name} with a fence", rate(fenced), f"without {rate(plain)}",
                  fenced / plain, least=least)
    plain, fenced = single_uris(*stacks, first=0)
    table.row("Purge one URI with a fence", ms(fenced), f"without {ms(plain)}", fenced / plain)
    table.row("Fills stored, of 300 ms each, among 10 unrelated purges a second", "",
              ratio=100 * share_stored(sandbox, kind), least=80, unit="%")
