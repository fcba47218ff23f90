#!/usr/bin/python3
"""Runs a caching web server on loopback, in front of a site and with larder mounted."""

import argparse
import json
import os
import shlex
import signal
import sys
from urllib.parse import SplitResult, urlsplit

import run_wordpress
from stack.backend import Backend, HttpBackend
from stack.client import MOUNT, Reply
from stack.foreground import run_in_foreground, watch
from stack.larder import BINARY, Larder
from stack.sample import sample_site
from stack.sandbox import Sandbox, StackError, wait_until
from stack.servers import SERVERS
from stack.stack import Stack

DEFAULT_PORT = 8080
HOME, BREAD, JAM, HONEY = "/", "/blog/bread", "/blog/jam", "/shop/honey"


class Site(Stack):
    """Caches the user's backend through the gateway, or else the sample, which is `backend`."""

    def __init__(self, sandbox: Sandbox, kind: str, port: int, url: SplitResult | None) -> None:
        sample = None if url else HttpBackend(sandbox, sample_site)
        super().__init__(sandbox, Larder(sandbox), SERVERS[kind], sample, port=port,
                         gateway=bool(url) or kind == "lighttpd")
        if self.has_gateway:
            url = url or urlsplit(f"http://{sample.address}")
            # The gateway refuses hosts that it does not know, and people type either of these.
            for host in (self.server.address, f"localhost:{port}"):
                self.add_origin(f"http://{host}", url.geturl(), backend_host=url.netloc)
        else:
            self.add_fence()
        self.allow_refresh()

    @property
    def description(self) -> str:
        kind = self.server.kind
        return f"larder's gateway, behind {kind}," if self.has_gateway else kind

    @property
    def origin(self) -> str:
        return f"http://{self.server.address}"


def choose_port(sandbox: Sandbox, wanted: int | None) -> int:
    try:
        return sandbox.reserve_port(DEFAULT_PORT if wanted is None else wanted)
    except (OSError, OverflowError) as error:
        if wanted is not None:
            raise StackError(f"cannot use port {wanted}: {error}") from None
    port = sandbox.reserve_port()
    print(f"Port {DEFAULT_PORT} is busy, so this run uses {port}.")
    return port


def look_at(site: Site, page: str) -> str:
    return f"curl -s -o /dev/null -D - {site.origin}{page} | grep -Ei '^(x-|cache-status)'"


def outage_commands(site: Site) -> str:
    if not (site.backend and site.has_gateway):
        return ""
    return f"""
# Kill the sample origin. The home page is fresh for two seconds, and then served stale.
{look_at(site, HOME)}
kill -USR1 {os.getpid()}
sleep 2
{look_at(site, HOME)}
"""


def print_commands(site: Site) -> None:
    origin = site.origin
    page, prefix, purged = (BREAD, "/blog/", "--group recipes") if site.backend \
        else (HOME, "/", "--origin")
    subject = "the sample site" if site.backend else "your backend"
    look = look_at(site, page)
    event = json.dumps({"type": "uri-prefix", "selectors": [origin + prefix]})
    larder = shlex.join([str(BINARY), "-c", str(site.larder.write_configuration())])
    print(f"""\
{site.description} is caching {subject} at {origin}/ with the API at {MOUNT}/.
Paste these into another terminal.

# Fetch a page twice: a miss, then a hit.
{look}
{look}

# Invalidate everything beneath {prefix}.
curl {origin}{MOUNT}/invalidate \\
  -H 'Authorization: Bearer {site.api.token}' \\
  -d '{event}'

# See what happened, then fetch the page again: it comes from the origin.
sqlite3 -box {site.larder.database} \\
  'SELECT uri, state FROM responses' 'SELECT * FROM invalidations'
{look}

# The command line does the same.
{larder} ls
{larder} invalidate {purged} --purge {origin}
{outage_commands(site)}
Ctrl-C stops everything and removes {site.larder.sandbox.path}.""", flush=True)


def serve(site: Site) -> None:
    if sample := site.backend:
        signal.signal(signal.SIGUSR1, lambda *_: sample.stop())
    print_commands(site)
    watch(site.larder.process, site.server.process)


class Demo:
    """Each step prints what it saw, and raises StackError if that is wrong."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.generated: dict[str, str] = {}

    def run(self) -> None:
        origin = self.site.origin
        print(f"{self.site.description} is caching the sample site at {origin}/")
        print("\n1. The first visit to each page fills the cache.")
        self.visit(renewed={BREAD, JAM, HONEY})
        print("\n2. The second is served from it.")
        self.visit(renewed=set())
        print("\n3. Invalidate one page.")
        self.invalidate({"type": "uri", "selectors": [origin + BREAD]}, matched=1)
        print("\n4. That page is generated anew, and no other.")
        self.visit(renewed={BREAD})
        print('\n5. Purge the pages whose Cache-Groups header has "preserves".')
        self.invalidate({"type": "group", "selectors": [origin], "groups": ["preserves"],
                         "purge": True}, matched=2)
        print("\n6. Those two are generated anew.")
        self.visit(renewed={JAM, HONEY}, pages=(JAM, HONEY))
        print("\n7. sqlite3 shows what happened.")
        self.show_journal(entries=2)
        if self.site.backend and self.site.has_gateway:
            print("\n8. Visit the home page, kill the origin, and let the page go stale.")
            self.outlast(self.site.backend)
        print("\nEvery step went as it should.")

    def visit(self, renewed: set[str], pages: tuple[str, ...] = (BREAD, JAM, HONEY)) -> None:
        for page in pages:
            reply = self.site.server.fetch(page)
            generated = reply.headers.get("X-Generated", "never")
            print(f"   GET {page:12} {reply.status} {reply.cache_status:5} generated {generated}")
            is_new = generated != self.generated.get(page)
            self.generated[page] = generated
            if reply.status != 200 or is_new != (page in renewed):
                expected = "the origin" if page in renewed else "the cache"
                raise StackError(f"{page} should have come from {expected}")

    def outlast(self, origin: Backend) -> None:
        def stale_answer() -> Reply | None:
            reply = self.site.server.fetch(HOME)
            return None if reply.cache_status == "HIT" else reply

        self.visit(renewed={HOME}, pages=(HOME,))
        origin.stop()
        reply = wait_until(stale_answer, "the home page is no longer fresh")
        self.visit(renewed=set(), pages=(HOME,))
        print(f"   Cache-Status: {reply and reply.headers['Cache-Status']}")
        if not reply or reply.cache_status != "STALE":
            raise StackError(f"{HOME} should have been served stale")

    def invalidate(self, event: dict[str, object], matched: int) -> None:
        print(f"   POST {MOUNT}/invalidate {json.dumps(event)}")
        reply = self.site.api.post("/invalidate", event)
        print(f"   {reply.status} {reply.body.decode().strip()}")
        if reply.status != 200 or reply.json.get("matched") != matched:
            raise StackError(f"the answer should have been 200, with {matched} matched")

    def show_journal(self, entries: int) -> None:
        statement = "SELECT id, type, state, matched FROM invalidations ORDER BY id"
        print(f"   {statement}")
        rows = self.site.larder.query(statement)
        for row in rows:
            print("   " + " | ".join(str(value) for value in row.values()))
        if len(rows) != entries:
            raise StackError(f"the journal should have {entries} entries")


def backend_url(text: str) -> SplitResult:
    url = urlsplit(text.removesuffix("/"))
    if url.scheme not in ("http", "https") or not url.hostname or url.path or url.query:
        raise argparse.ArgumentTypeError("expected http://HOST[:PORT] or https://HOST[:PORT]")
    return url


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--server", choices=sorted(SERVERS), default="apache",
                        help="lighttpd has no cache, so it gets larder's gateway")
    parser.add_argument("--site", choices=["sample", "wordpress"], default="sample",
                        help="a few sample pages, or Debian's WordPress with larder's plugin")
    parser.add_argument("--port", type=int,
                        help=f"0 for any free port (default: {DEFAULT_PORT} if it is free)")
    subject = parser.add_mutually_exclusive_group()
    subject.add_argument("--backend", type=backend_url, metavar="URL",
                         help="cache this origin instead of the sample, with larder's gateway")
    subject.add_argument("--demo", action="store_true",
                         help="walk through caching and invalidating, then exit")
    options = parser.parse_args()
    if options.site == "wordpress" and (options.backend or options.demo):
        parser.error("--site wordpress goes with neither --backend nor --demo")

    def work(sandbox: Sandbox) -> None:
        port = choose_port(sandbox, options.port)
        if options.site == "wordpress":
            run_wordpress.serve(sandbox, options.server, port)
        site = Site(sandbox, options.server, port, options.backend)
        site.start()
        if options.demo:
            Demo(site).run()
        else:
            serve(site)

    return run_in_foreground(work, if_interrupted=1 if options.demo else 0)


if __name__ == "__main__":
    sys.exit(main())
