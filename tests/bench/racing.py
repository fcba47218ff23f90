"""larder against ngx_cache_pilot, a purge module with an index of its own inside nginx."""

import itertools
import os
import statistics
import time
from pathlib import Path

from purging import BASE, VICTIMS, Victims, by_larder, files_of, floors, timed
from rigging import HOST, WWW, Subject, load, medians, ms, quiet_disk, require, until
from stack.servers import DEPLOYED_SOCKET, Nginx

PAUSE = 0.7
BURST = 20
PURGE = f"PURGE @ HTTP/1.1\r\nHost: {HOST}\r\n\r\n"
HEALTH = f"GET /.larder/health HTTP/1.1\r\nHost: {HOST}\r\n\r\n"


class Module:
    def __init__(self, sandbox, origin, library):
        self.server = server = Nginx(sandbox, "/nonexistent", origin, name="module")
        server.zone_size = "256m"
        server.extra_main = f'load_module "{sandbox.executable(library)}";'
        server.extra_http = """cache_pilot_index_zone_size 512m;
            map $request_method $purging { PURGE on; default 0; }"""
        server.extra_location = """proxy_cache_purge $purging;
            cache_pilot_index on; cache_pilot_tag_headers Cache-Groups;"""
        server.start()
        self.port = server.port
        self.victims = Victims()

    def await_index(self):
        """It starts on that after nginx's cache loader, a minute after nginx."""
        until(lambda: self.server.fetch(f"{WWW}/", {"Cache-Groups": "none"}, "PURGE").status == 200,
              "the module has its index")

    def fill(self, first, count):
        return load(self.port, first=first, count=count)

    def purge_thousand(self, how, twin):
        """`twin` has larder's index of the same pages, which knows the names of the files."""
        name, _ = self.victims.take(how)
        files = [file.replace(str(twin.cache_path), str(self.server.cache_path))
                 for file in files_of(twin, name)]
        require(all(Path(file).exists() for file in files), f"the module lacks files of {name}")
        request = (PURGE.replace("@", f"/{name}/*") if how == "prefix" else
                   PURGE.replace("@", "/")[:-2] + f'Cache-Groups: "{name}"\r\n\r\n')
        quiet_disk()
        took = load(self.port, request).p50
        require(not any(Path(file).exists() for file in files), f"files of {name} are left")
        self.fill(next(self.victims.replacements), 1000)
        return took


def start_for_plugins(sandbox, origin):
    def prepare(stack):
        text = (Path(__file__).resolve().parents[2] / "deploy" / "nginx-purge.conf").read_text()
        stack.server.later = text.replace(DEPLOYED_SOCKET, stack.larder.address)
        stack.larder.sections["purge-client cms"] = {"from": "127.0.0.1", "scope": WWW}

    return Subject(sandbox, Nginx, origin, prepare=prepare)


def purge_thousands(table, stack, module):
    victims = Victims()
    for how, name in (("prefix", "prefix"), ("group", "tag")):
        stack.freeing.clear()
        theirs, ours = medians(lambda _: module.purge_thousand(how, stack),
                               lambda _: timed(stack, victims, how, by_larder(stack)), rounds=9)
        table.row(f"Purge 1,000 by {name}", ms(ours), f"module {ms(theirs)}", ours / theirs,
                  most=0.12)
        freed = ours + statistics.median(stack.freeing)
        table.row("... until the space is free", ms(freed), "", freed / theirs)
        floors(table, stack, victims, how, "hold-zero", theirs)


def flusher(sandbox):
    """Overwrites one block and flushes it: the least that a durable answer costs."""
    file = os.open(sandbox.write("flushed", "x" * 4096), os.O_WRONLY)
    sandbox.callback(os.close, file)

    def flush(count):
        began = time.monotonic()
        for _ in range(count):
            os.pwrite(file, os.urandom(8), 0)
            os.fdatasync(file)
        return time.monotonic() - began

    return flush


def after_a_pause(measure):
    def paused(_):
        time.sleep(PAUSE)
        return measure()
    return paused


def purge_uris(table, stack, module):
    pages = itertools.count(VICTIMS, BURST + 7)
    flush = flusher(stack.sandbox)

    def send(port, count, expected, request=PURGE):
        result = load(port, request, next(pages), count, expected=expected, connections=1)
        return count / result.rate

    stack.settle()
    for count, work, rounds in [(1, "Purge one URI", 21), (BURST, f"{BURST} in a row", 7)]:
        ours, theirs, floor, hop = medians(*map(after_a_pause, [
            lambda: send(stack.port, count, '"matched":1,'), lambda: send(module.port, count, ""),
            lambda: flush(count), lambda: send(stack.port, count, "", HEALTH)]), rounds=rounds)
        table.row(f"{work}, after {PAUSE} s of quiet", ms(ours), f"module {ms(theirs)}",
                  ours / theirs, most=2 if count == 1 else None)
        table.row("", "", f"a bare write and flush for each {ms(floor)}", ours / floor)
        table.row("", "", f"GET /health instead {ms(hop)}", ours / hop)


def fill_thousands(table, stack, module):
    def fill(side):
        def measure(number):
            quiet_disk()
            return 1000 / side.fill(3_000_000 + number * 1000, 1000).rate
        return measure

    ours, theirs = medians(fill(stack), fill(module), rounds=21)
    table.row("1,000 fills", ms(ours), f"module {ms(theirs)}", ours / theirs, most=1.05)


def run(table, sandbox, origin):
    if not os.environ.get("MODULE"):
        table.row("Against a purge module", "skipped: MODULE does not name one")
        return
    module = Module(sandbox, origin, Path(os.environ["MODULE"]).resolve())
    stack = start_for_plugins(sandbox, origin)
    module.await_index()
    stack.fill(0, BASE)
    require(stack.count() == BASE, "the index lacks responses")
    module.fill(0, BASE)
    purge_thousands(table, stack, module)
    purge_uris(table, stack, module)
    fill_thousands(table, stack, module)
