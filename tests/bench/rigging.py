"""What the benchmarks share: the origin, the peers, the load generator and the table of results."""

import json
import os
import signal
import statistics
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

from stack import LOOPBACK, REPOSITORY
from stack.larder import Larder
from stack.sandbox import Process, StackError, find_program
from stack.servers import Lighttpd, Nginx
from stack.stack import Stack

TOOLS = REPOSITORY / "build" / "tests" / "bench"
HOST = "www.example.test"
WWW = f"http://{HOST}"
GET = f"GET @ HTTP/1.1\r\nHost: {HOST}\r\n\r\n"
PATH_LENGTH = len("/section-0000/topic-0000/page-0000000")
ROUNDS = 5
SECONDS = 2


def require(condition, what):
    if not condition:
        raise StackError(f"a result is wrong: {what}")


def until(condition, what, timeout=900):
    deadline = time.monotonic() + timeout
    while not condition():
        require(time.monotonic() < deadline, f"gave up waiting until {what}")
        time.sleep(0.01)


def medians(*measures, rounds=ROUNDS):
    """The measures take turns, so that a slow spell of the machine falls on all alike."""
    results = [[measure(number) for measure in measures] for number in range(rounds)]
    return [statistics.median(column) for column in zip(*results)]


def load_command(port, request, first, count, seconds, expected, connections):
    numbers = (port, connections, first, count, seconds)
    return [TOOLS / "load", *map(str, numbers), expected, request]


def load_result(output):
    result = SimpleNamespace(**json.loads(output))
    require(result.wrong == 0, f"{result.wrong} of {result.count} answers")
    return result


def load(port, request=GET, first=0, count=1, seconds=0, expected="", connections=32):
    return load_result(subprocess.check_output(load_command(
        port, request, first, count, seconds, expected, min(connections, count) if not seconds
        else connections)))


def wrk(port, count):
    """Requests a second, from `wrk -t1 -c32`. It checks each status, but not what follows."""
    output = subprocess.check_output([
        find_program("wrk"), "-t1", "-c32", "-d1s", "-s", Path(__file__).with_name(
            "pages.lua"), f"http://{LOOPBACK}:{port}", "--", str(count), HOST], text=True)
    return load_result(output.splitlines()[-1]).rate


def post(token, event):
    """The request for an event, in which "@" may stand for a page's path."""
    body = json.dumps(event)
    length = len(body) + body.count("@") * (PATH_LENGTH - 1)
    return (f"POST /.larder/invalidate HTTP/1.1\r\nHost: {HOST}\r\n"
            f"Authorization: Bearer {token}\r\nContent-Length: {length}\r\n\r\n{body}")


def start_origin(sandbox):
    """Each page has 1 KB and three groups: its own, and a section and a topic of 1,000 each."""
    origin = Nginx(sandbox, "/nonexistent", name="origin", extra=f"""
        keepalive_requests 1000000;
        location ~ ^/([^/]+)/([^/]+)/([^/]+)$ {{
            default_type text/html;
            add_header Cache-Control max-age=86400;
            add_header ETag '"$3"';
            add_header Cache-Groups '"$1", "$2", "$3"';
            return 200 "{'x' * 1024}";
        }}""")
    origin.start()
    return SimpleNamespace(address=origin.address, protocol="http")


class Subject(Stack):
    """A running stack to measure, which caches `origin` itself or through the gateway."""

    timeout = 60

    def __init__(self, sandbox, kind, origin, fleet=None, name=None, prepare=None):
        name = fleet["node"] if fleet else name or kind.kind
        larder = Larder(sandbox, f"larder-{name}")
        super().__init__(sandbox, larder, kind, origin, gateway=kind is Lighttpd, name=name)
        larder.settings["deadline"] = "100s"
        # A longer one would let the sweeps of one measurement fall in the next.
        larder.settings["fill-window"] = "10s"
        if fleet:
            larder.sections["fleet"] = fleet
        if self.has_gateway:
            self.add_origin(WWW)
            larder.sections["gateway"]["max-size"] = "50G"
        else:
            self.server.zone_size = "256m"
        if prepare:
            prepare(self)
        self.hit = "larder; hit" if self.has_gateway else "X-Cache: HIT"
        self.port = self.server.port
        self.freeing = []  # after each large purge, the seconds until its files were closed
        self.start()

    def time_start(self):
        """Starts larder again, and returns the seconds until it has indexed everything."""
        log = self.sandbox.path / f"{self.larder.name}.log"
        log.write_text("")
        began = time.monotonic()
        self.larder.start()
        until(lambda: "larder: ready" in log.read_text(), "larder is ready")
        took = time.monotonic() - began
        self.await_health()
        return took

    def fill(self, first, count):
        return load(self.port, first=first, count=count)

    def hits(self, first, count):
        return load(self.port, first=first, count=count, seconds=SECONDS, expected=self.hit).rate

    def processor_time(self):
        """The seconds that larder has used, in threads that have ended too."""
        return time.clock_gettime(~self.larder.process.pid << 3 | 2)

    def count(self):
        """How many responses the index has, once it has caught up."""
        until(lambda: "incomplete" not in self.api.get("/responses", limit=1).json, "it catches up")
        return self.metric("responses{")

    def settle(self):
        """Returns once earlier invalidations have stopped using the disk."""
        until(lambda: not self.larder.query("SELECT 1 FROM journal WHERE state != 'done' LIMIT 1"),
              "the journal is applied")
        until(lambda: not self.larder.query(
            "SELECT 1 FROM purged UNION ALL SELECT 1 FROM invalidated LIMIT 1"), "the rows follow")
        quiet_disk()

    def time_event(self, event, expected="", page=0):
        return load(self.port, post(self.api.token, event), first=page, expected=expected).p50


def start_empty_app(sandbox):
    """The same lighttpd configuration as the gateway's, with nothing behind it."""
    path = str(sandbox.directory("empty-run") / "app.sock")
    app = Process(sandbox, "empty", [sandbox.executable(TOOLS / "empty_app"), path])
    sandbox.callback(app.stop, signal.SIGKILL)
    app.wait_for_listener(path)
    server = Lighttpd(sandbox, path, gateway=path, name="empty-lighttpd")
    server.start()
    return server.port


def start_varnish(sandbox, origin):
    host, port = origin.address.split(":")
    program = sandbox.write("bench.vcl", f"""vcl 4.1;
        import xkey;
        backend origin {{ .host = "{host}"; .port = "{port}"; }}
        sub vcl_recv {{
            if (req.method == "BAN") {{ ban("req.url ~ ^" + req.url); return (synth(200)); }}
            if (req.method == "PURGE") {{ return (synth(200, "n=" + xkey.purge(req.http.xkey))); }}
        }}
        sub vcl_backend_response {{
            set beresp.http.xkey = regsuball(beresp.http.Cache-Groups, "[^a-z0-9 -]", "");
        }}
        sub vcl_deliver {{ if (obj.hits > 0) {{ set resp.http.X-Cache = "HIT"; }} }}""")
    port = sandbox.reserve_port()
    varnish = Process(sandbox, "varnish", [
        find_program("varnishd"), "-F", "-a", f"{LOOPBACK}:{port}", "-T", "none", "-f", program,
        "-n", sandbox.directory("varnish"), "-s", "malloc,2g"])
    sandbox.callback(varnish.stop, signal.SIGTERM)
    varnish.wait_for_listener(f"{LOOPBACK}:{port}")
    return port


def quiet_disk():
    """Linux writes some metadata after its flush, and the next flush would pay for that."""
    os.sync()
    os.sync()


def ms(seconds):
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def rate(per_second):
    return f"{per_second:,.0f}/s"


class Table:
    """Prints Markdown rows as they come, and counts the targets that are missed."""

    def __init__(self):
        self.missed = 0
        print("| Work | larder | Against | Ratio | Target | |\n|---|---|---|---|---|---|")

    def row(self, work, ours, theirs="", ratio=None, most=None, least=None, unit="x"):
        target = f"≤ {most}{unit}" if most is not None else f"≥ {least}{unit}" if least else ""
        met = (most is None or ratio <= most) and (not least or ratio >= least)
        self.missed += not met
        figure = "" if ratio is None else f"{ratio:,.{2 if ratio < 10 else 1}f}{unit}"
        verdict = "" if not target else "met" if met else "**missed**"
        print(f"| {work} | {ours} | {theirs} | {figure} | {target} | {verdict} |", flush=True)
