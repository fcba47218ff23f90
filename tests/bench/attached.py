"""What larder costs the nginx whose cache it follows."""

import itertools
import math
import statistics
import time

from purging import BASE, filled
from rigging import load, ms, quiet_disk, rate, require
from stack.sandbox import Sandbox
from stack.servers import Nginx

BATCH = 10_000


def compare(stacks, measure, pairs):
    """Returns the rates with and without larder, and the logarithm of each pair's ratio.

    Two servers take turns, and only one has larder. Halfway it moves to the other, so that any
    difference between the two servers cancels out.
    """
    rates = {True: [], False: []}
    for attached, alone in (stacks, stacks[::-1]):
        alone.larder.stop()
        for number in range(pairs // 2):
            for stack in (attached, alone) if number % 2 else (alone, attached):
                rates[stack is attached].append(measure(stack))
        alone.time_start()
        quiet_disk()
    return rates[True], rates[False], [
        math.log(ours / alone) for ours, alone in zip(rates[True], rates[False])]


def run(table, sandbox, origin):
    firsts, lags, costs = itertools.count(BASE, BATCH), [], []

    def hits(stack):
        return load(stack.port, count=BASE, seconds=0.2, expected=stack.hit).rate

    def fills(stack):
        quiet_disk()
        if not stack.larder.process:
            return stack.fill(next(firsts), BATCH).rate
        stored, used = stack.count(), stack.processor_time()
        result = stack.fill(next(firsts), BATCH).rate
        began = time.monotonic()
        stack.api.get("/responses", limit=1)
        lags.append(time.monotonic() - began)
        costs.append((stack.processor_time() - used) / BATCH)
        require(stack.count() == stored + BATCH, "the index lacks responses")
        return result

    with Sandbox() as other:
        stacks = [filled(place, Nginx, origin, BASE) for place in (sandbox, other)]
        for stack in stacks:
            load(stack.port, count=BASE, expected=stack.hit)
        for measure, pairs, least in [(hits, 200, 0.97), (fills, 20, 0.9)]:
            ours, alone, ratios = compare(stacks, measure, pairs)
            error = statistics.stdev(ratios) / math.sqrt(pairs)
            table.row(f"nginx's {measure.__name__} with larder attached",
                      rate(statistics.geometric_mean(ours)),
                      f"alone {rate(statistics.geometric_mean(alone))}; standard error {error:.3f}",
                      math.exp(statistics.mean(ratios)), least=least)
    table.row("larder's processor time for each fill", f"{statistics.median(costs) * 1e6:.0f} µs")
    table.row("Backlog after the fills, at worst", ms(max(lags)))
