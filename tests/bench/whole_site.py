"""Invalidating and purging all of a large site, and what another site feels of it."""

import itertools
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from purging import BASE, filled
from rigging import GET, HOST, TOOLS, WWW, load, ms, post, quiet_disk, require

OTHER_HOST = "two.example.test"
OTHER_PAGES = 3000
BETWEEN_PURGES = 0.02


def bare_work(stack):
    """Returns what times the zeroing and renaming of each response's file, in a copy."""
    copy = stack.sandbox.path / "copy"
    pattern = "*.header" if stack.name == "apache" else "*"
    subprocess.run(["cp", "-a", stack.cache_path, copy], check=True)
    paths = [str(path) for path in copy.rglob(pattern) if path.is_file()]
    require(len(paths) == BASE, f"the copy has {len(paths)} responses")
    marks = itertools.cycle(["", "~"])

    def measure():
        mark = next(marks)
        quiet_disk()
        return float(subprocess.check_output([TOOLS / "floor", "rename-zero"], text=True,
                                             input=f"{mark}\n".join([*paths, ""])).split()[1])
    return measure


def small_purges(stack, pages, goes_on):
    request = post(stack.api.token,
                   {"type": "uri", "selectors": [f"http://{OTHER_HOST}@"], "purge": True})
    times = []
    while goes_on(len(times)):
        times.append(load(stack.port, request, next(pages), expected='"matched":1,').p50)
        time.sleep(BETWEEN_PURGES)
    return statistics.median(times)


def one_round(stack, pages, purge, has_neighbour):
    """Seconds to the 200 and until the space is free, and a small purge's idle and meanwhile."""
    stack.fill(0, BASE)
    stack.count()
    stack.settle()
    idle = small_purges(stack, pages, lambda done: done < 21)
    event = {"type": "origin", "selectors": [WWW], "purge": purge}
    with ThreadPoolExecutor(1) as sender:
        began = time.monotonic()
        answer = sender.submit(stack.time_event, event, f'"matched":{BASE},')
        time.sleep(BETWEEN_PURGES)
        meanwhile = has_neighbour and small_purges(stack, pages, lambda _: not answer.done())
        took = answer.result()
    while stack.larder.holds_removed_files():
        time.sleep(0.2)
    return took, time.monotonic() - began, idle, meanwhile


def run(table, sandbox, origin, kind):
    # Without a fence, each refill would have to wait out the last purge's sweep.
    stack = filled(sandbox, kind, origin, BASE, prepare=lambda subject: subject.add_fence())
    floor, pages = bare_work(stack), itertools.count()
    load(stack.port, GET.replace(HOST, OTHER_HOST), count=OTHER_PAGES)
    for purge, verb in ((False, "Invalidate"), (True, "Purge")):
        # The neighbour's load generator takes processor time, so it has a round of its own.
        took, freed, _, _ = one_round(stack, pages, purge, has_neighbour=False)
        _, _, idle, meanwhile = one_round(stack, pages, purge, has_neighbour=True)
        least = statistics.median(floor() for _ in range(3))
        table.row(f"{verb} a site of 100,000, {stack.name}", ms(took),
                  f"zeroing and renaming {ms(least)}", took / least, most=2)
        if purge or stack.name == "nginx":
            table.row("... until the space is free", ms(freed))
        table.row("... one URI at another site meanwhile", ms(meanwhile), f"idle {ms(idle)}",
                  meanwhile / idle, most=5)
