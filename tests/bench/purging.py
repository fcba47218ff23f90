"""Purging and indexing nginx's and Apache's caches."""

import itertools
import os
import shlex
import stat
import statistics
import subprocess
import time
from pathlib import Path

from rigging import TOOLS, WWW, Subject, medians, ms, quiet_disk, require, until
from stack.sandbox import Sandbox, find_program
from stack.servers import Nginx

BASE = 100_000
MILLION = 1_000_000
VICTIMS = 60_000
FIRST_REPLACEMENT = 2 * MILLION


class Victims:
    """Hands out sections from the first half of its pages, and topics from the second."""

    def __init__(self):
        middle = VICTIMS // 2000
        self.names = {"prefix": (f"section-{n:04}" for n in range(middle)),
                      "group": (f"topic-{n:04}" for n in range(middle, 2 * middle))}
        self.replacements = itertools.count(FIRST_REPLACEMENT, 1000)

    def take(self, how):
        name = next(self.names[how])
        if how == "prefix":
            return name, {"type": "uri-prefix", "selectors": [f"{WWW}/{name}"], "purge": True}
        return name, {"type": "group", "selectors": [WWW], "groups": [name], "purge": True}


def files_of(stack, name):
    rows = stack.larder.query(f"""
        SELECT path || stored.name AS file FROM origins
        JOIN memberships ON memberships.origin_id = origins.id AND memberships.name = '{name}'
        JOIN settled AS stored ON stored.id = stored_id
        JOIN directories ON directories.id = directory_id""")
    require(len(rows) == 1000, f"{name} has {len(rows)} rows")
    files = [f"{stack.cache_path}/{row['file']}" for row in rows]
    return files + [file.replace(".header", ".data") for file in files if ".header" in file]


def is_stored(file):
    """With one look, since a placeholder may appear at any moment."""
    try:
        return stat.S_ISREG(os.lstat(file).st_mode)
    except FileNotFoundError:
        return False


def timed(stack, victims, how, purge):
    name, event = victims.take(how)
    stack.api.get("/responses", limit=1)
    files = files_of(stack, name)
    quiet_disk()
    took = purge(name, event, files)
    require(not any(map(is_stored, files)), f"files of {name} are left")
    # The peers' times grow with the cache, so every round starts from the same size.
    stack.fill(next(victims.replacements), 1000)
    return took


def by_larder(stack):
    def purge(name, event, files):
        took = stack.time_event(event, '"matched":1000,')
        answered = time.monotonic()
        until(lambda: not stack.larder.holds_removed_files(), "the space is freed")
        stack.freeing.append(time.monotonic() - answered)
        return took
    return purge


def by_floor(stack, mode):
    def purge(name, event, files):
        with stack.larder.paused():
            return float(subprocess.check_output([TOOLS / "floor", mode],
                                                 input="\n".join(files), text=True).split()[1])
    return purge


def floors(table, stack, victims, how, mode, peer):
    """What must be done before a purge of 1,000 is answered, against the peer's whole time."""
    [files] = medians(lambda _: timed(stack, victims, how, by_floor(stack, mode)))
    table.row("Floor: the files alone, on every processor", "", ms(files), files / peer)


def by_peer(stack, how):
    path = shlex.quote(str(stack.server.cache_path))

    def purge(name, event, files):
        if stack.name == "nginx":
            command = f"grep -rlF {name} {path} | xargs rm"
        elif how == "prefix":
            clean = f"{find_program('htcacheclean')} -p {path}"
            command = f"{clean} -a | grep -F /{name}/ | xargs {clean} >/dev/null"
        else:
            command = (f"grep -rlF --include='*.header' {name} {path}"
                       " | sed 'p; s/header$/data/' | xargs rm")
        with stack.larder.paused():
            began = time.monotonic()
            subprocess.run(stack.larder.sandbox.command(["sh", "-c", command]), check=True, cwd="/")
            return time.monotonic() - began
    return purge


def single_uris(*stacks, first=VICTIMS):
    event = {"type": "uri", "selectors": [f"{WWW}@"], "purge": True}

    def purge_in(stack):
        stack.settle()
        return lambda number: stack.time_event(event, '"matched":1,', first + number * 997)

    return medians(*map(purge_in, stacks), rounds=39)


def purge_thousands(table, stack):
    victims = Victims()
    modes = ["zero", "unlink"] if stack.name == "nginx" else ["unlink"]
    for how in ("prefix", "group"):
        ways = [by_larder(stack), by_peer(stack, how), *(by_floor(stack, mode) for mode in modes)]
        ours, peer, floor, *bare = medians(
            *(lambda _, way=way: timed(stack, victims, how, way) for way in ways))
        work = f"Purge 1,000 of 100,000 by {how}, {stack.name}"
        table.row(work, ms(ours), f"file operations {ms(floor)}", ours / floor, most=2)
        if bare:
            table.row("", "", f"unlinks alone {ms(bare[0])}", ours / bare[0])
        tool = "htcacheclean" if (stack.name, how) == ("apache", "prefix") else "grep"
        table.row("", "", f"{tool} {ms(peer)}", peer / ours, least=12, unit="x faster")
    require(stack.count() == BASE, "the cache has not kept its size")
    table.row("Their space is free, after the answer", ms(statistics.median(stack.freeing)))
    table.row(f"Purge one URI of 100,000, {stack.name}", ms(*single_uris(stack)))


def purge_at_a_million(table, large, small):
    def compare(work, took, base):
        table.row(f"Purge {work}, {large.name}", ms(took), f"at 100,000 {ms(base)}", took / base,
                  most=1.5)

    sides = [(stack, Victims()) for stack in (large, small)]
    # The two ways take turns as well, or the first would pay for all that the fill left undone.
    times = medians(*(lambda _, side=side, how=how: timed(*side, how, by_larder(side[0]))
                      for how in ("prefix", "group") for side in sides), rounds=15)
    compare("1,000 of 1,000,000 by prefix", *times[:2])
    compare("1,000 of 1,000,000 by group", *times[2:])
    compare("one URI of 1,000,000", *single_uris(large, small))


def footprint(table, stack, most_bytes=400):
    count = stack.count()
    stack.larder.output("stats")
    status = Path(f"/proc/{stack.larder.process.pid}/status").read_text()
    megabytes = int(status.partition("RssAnon:")[2].split()[0]) / 1000
    [row] = stack.larder.query("SELECT page_count * page_size AS size"
                               " FROM pragma_page_count, pragma_page_size")
    table.row(f"Anonymous memory, {count:,.0f} responses, {stack.name}", "", "", megabytes,
              most=64, unit=" MB")
    table.row("Database for each, with 3 groups", "", "", row["size"] / count, most=most_bytes,
              unit=" B")


def first_scan(table, stack):
    larder, count = stack.larder, stack.count()

    def scan(_):
        larder.stop()
        for path in larder.state.glob("larder.db*"):
            path.unlink()
        stack.api.token = larder.add_token("bench", "*")
        took = stack.time_start()
        require(stack.count() == count, "the scan missed files")
        return took

    def floor(_):
        command = [TOOLS / "floor", "read", stack.server.cache_path]
        met, took = subprocess.check_output(command).split()
        require(int(met) == count, "the floor missed files")
        return float(took)

    ours, least = medians(scan, floor, rounds=3)
    table.row(f"First scan of {count:,.0f}, {stack.name}", ms(ours), f"first blocks {ms(least)}",
              ours / least, most=10)
    larder.stop()
    stack.fill(3_000_000, 100)
    took = stack.time_start()
    read = stack.metric("files_read_total")
    require(read == 100, f"a restart read {read} files, of which 100 had changed")
    table.row("Restart after 100 new files", f"{ms(took)}; 100 read")


def with_an_ambiguous_key(stack):
    """Nothing shows where the path ends, so a purge of a URI is one of all that start with it."""
    stack.server.key = stack.cache["key"] = "$host$request_uri$http_accept_encoding"


def filled(sandbox, kind, origin, size, name=None, prepare=None):
    stack = Subject(sandbox, kind, origin, name=name, prepare=prepare)
    stack.fill(0, size)
    require(stack.count() == size, "the index lacks responses")
    quiet_disk()
    return stack


def run_ambiguous(table, sandbox, origin, large):
    def start(place, size):
        return filled(place, Nginx, origin, size, "nginx-ambiguous", with_an_ambiguous_key)

    stack = start(sandbox, MILLION if large else BASE)
    footprint(table, stack, most_bytes=None)
    if large:
        with Sandbox() as other:
            purge_at_a_million(table, stack, start(other, BASE))
    else:
        table.row(f"Purge one URI of 100,000, {stack.name}", ms(*single_uris(stack)))


def run(table, sandbox, origin, kind, large):
    stack = filled(sandbox, kind, origin, MILLION if large else BASE)
    footprint(table, stack)
    if large:
        with Sandbox() as other:
            purge_at_a_million(table, stack, filled(other, kind, origin, BASE))
    else:
        purge_thousands(table, stack)
        first_scan(table, stack)
