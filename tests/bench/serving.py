"""The gateway behind lighttpd, against an empty FastCGI application, Apache and Varnish."""

import os
import statistics
import subprocess
import time

from purging import Victims, by_larder, floors, timed
from rigging import (GET, HOST, SECONDS, WWW, Subject, load, load_command, load_result, medians, ms,
                     post, quiet_disk, rate, require, start_empty_app, start_varnish, wrk)
from stack.servers import Apache, Lighttpd

BASE = 100_000
HOT = 1000
HOT_ORIGIN = "hot.example.test"


def varnish_request(method, target="/", fields=""):
    return f"{method} {target} HTTP/1.1\r\nHost: {HOST}\r\n{fields}\r\n"


def hit_rates(table, gateway, apache, varnish, empty):
    peers = [("", gateway.port, gateway.hit, None), ("empty app", empty, "xxxx", 0.75),
             ("Apache", apache.port, apache.hit, 1.2), ("Varnish", varnish, "X-Cache: HIT", None)]
    for count in (5000, BASE):
        for _, port, expected, _ in peers:
            load(port, count=count, expected=expected)
        ours, *others = zip(*([wrk(port, count) for _, port, _, _ in peers] for _ in range(21)))
        first = [f"Gateway hits, over {count:,} URIs", rate(statistics.median(ours))]
        for (name, _, _, least), theirs in zip(peers[1:], others):
            # Each ratio is taken within a round, since the machine's speed drifts.
            table.row(*first, f"{name} {rate(statistics.median(theirs))}",
                      statistics.median(a / b for a, b in zip(ours, theirs)), least=least)
            first = ["", ""]


def as_debian_has_it(stack):
    """The tests' Apache keeps few threads ready, and that costs it speed."""
    stack.server.extra += "StartServers 2\nMinSpareThreads 25\nMaxSpareThreads 75\n"


def hits_after_invalidations(table, gateway, varnish):
    def sweep(port, expected):
        return load(port, count=20_000, expected=expected).rate

    def ratio(port, expected, request):
        def measure(number):
            before = sweep(port, expected)
            load(port, request, first=2_000_000 + number * 1000, count=1000)
            return sweep(port, expected) / before
        return measure

    event = post(gateway.api.token, {"type": "uri-prefix", "selectors": [f"{WWW}@"]})
    ours, theirs = medians(ratio(gateway.port, gateway.hit, event),
                           ratio(varnish, "X-Cache: HIT", varnish_request("BAN", "@")))
    table.row("Gateway hits just after 1,000 invalidations that match nothing", "",
              f"the rate before; Varnish {theirs:.2f}x", ours, least=0.9)


def event_rate(table, gateway, empty):
    request = post(gateway.api.token, {"type": "uri", "selectors": [f"{WWW}@"]})
    ours, floor = medians(
        lambda number: load(gateway.port, request, first=number * 20_000, count=20_000,
                            expected='"matched":1,').rate,
        lambda _: load(empty, request, count=BASE, seconds=SECONDS).rate)
    table.row("Single-URI events from 32 clients", rate(ours), f"empty app {rate(floor)}",
              ours / floor, least=0.25)


def invalidation_times(table, gateway, varnish, size):
    def ours(event):
        def measure(number):
            gateway.fill(number, 1)
            load(gateway.port, first=number, expected=gateway.hit)
            took = gateway.time_event(event, page=number)
            load(gateway.port, first=number, expected="fwd=stale")
            gateway.settle()
            return took
        return measure

    def ban(number):
        return load(varnish, varnish_request("BAN", "@"), first=2_100_000 + number).p50

    def sync(_):
        with (gateway.larder.sandbox.path / "synced").open("wb", buffering=0) as file:
            for _ in range(2):
                began = time.monotonic()
                os.pwrite(file.fileno(), bytes(16384), 0)
                os.fdatasync(file.fileno())
        return time.monotonic() - began

    counts = {1: {"type": "uri", "selectors": [f"{WWW}@"]},
              1000: {"type": "uri-prefix", "selectors": [f"{WWW}/section-0000"]},
              size: {"type": "origin", "selectors": [WWW]}}
    gateway.settle()
    for count, event in counts.items():
        # Each round waits until every file has been changed, which for a million takes minutes.
        took, theirs, synced = medians(ours(event), ban, sync,
                                       rounds=15 if count < BASE else 7 if count == BASE else 3)
        table.row(f"Invalidate {count:,} on the gateway, durably", ms(took),
                  f"Varnish ban {ms(theirs)}", took / theirs, most=3)
        table.row("", "", f"one bare sync {ms(synced)}", took / synced)


def xkey_purge(table, sandbox, origin):
    gateway, varnish = Subject(sandbox, Lighttpd, origin), start_varnish(sandbox, origin)
    gateway.fill(0, BASE)
    load(varnish, count=BASE)
    victims = Victims()

    def by_varnish(number):
        request = varnish_request("PURGE", fields=f"xkey: topic-009{number}\r\n")
        return load(varnish, request, expected="n=1000").p50

    ours, theirs = medians(lambda _: timed(gateway, victims, "group", by_larder(gateway)),
                           by_varnish, rounds=9)
    table.row("Purge 1,000 of 100,000 by group, gateway", ms(ours), f"Varnish xkey {ms(theirs)}",
              ours / theirs, most=6)
    table.row("... until the space is free", ms(ours + statistics.median(gateway.freeing)))
    floors(table, gateway, victims, "group", "hold-unlink", theirs)


def latency_under_work(table, gateway):
    """Every response must have been invalidated, so that expiry takes them all."""
    request = GET.replace(HOST, HOT_ORIGIN)
    load(gateway.port, request, count=HOT)

    def p99(work):
        hits = subprocess.Popen(load_command(gateway.port, request, 0, HOT, 600, gateway.hit, 4),
                                stdout=subprocess.PIPE)
        try:
            work()
        finally:
            hits.terminate()
        return load_result(hits.communicate()[0]).p99

    def during(work):
        require(gateway.count() == BASE + HOT, "the index lacks responses")
        quiet_disk()
        result = p99(work)
        require(gateway.count() == HOT, "responses are left")
        return result

    larder = gateway.larder
    expire = larder.sandbox.command([larder.binary, "-c", larder.write_configuration(),
                                     "expire", "--stale"])
    # Each of the two is run once: it lasts long enough to time many thousands of hits.
    [idle] = medians(lambda _: p99(lambda: time.sleep(SECONDS)))
    busy = [during(lambda: subprocess.check_output(expire))]
    gateway.fill(0, BASE)
    busy += [during(lambda: gateway.time_event({"type": "origin", "selectors": [WWW],
                                                "purge": True}))]
    for work, took in zip(("expiry", "purge"), busy):
        table.row(f"Gateway hit p99 during a 100,000-entry {work}", ms(took), f"idle {ms(idle)}",
                  took / idle, most=3 if work == "expiry" else 2)


def run(table, sandbox, origin, large):
    gateway = Subject(sandbox, Lighttpd, origin)
    gateway.larder.add_site("hot", f"http://{HOT_ORIGIN}", f"http://{origin.address}")
    gateway.larder.stop()
    gateway.time_start()
    varnish = start_varnish(sandbox, origin)
    size = 1_000_000 if large else BASE
    gateway.fill(0, size)
    require(gateway.count() == size, "the index lacks responses")
    load(varnish, count=BASE)
    if large:
        invalidation_times(table, gateway, varnish, size)
        return
    apache = Subject(sandbox, Apache, origin, prepare=as_debian_has_it)
    empty = start_empty_app(sandbox)
    apache.fill(0, BASE)
    quiet_disk()
    hit_rates(table, gateway, apache, varnish, empty)
    hits_after_invalidations(table, gateway, varnish)
    event_rate(table, gateway, empty)
    invalidation_times(table, gateway, varnish, size)
    gateway.api.invalidate("origin", WWW)
    gateway.settle()
    latency_under_work(table, gateway)
