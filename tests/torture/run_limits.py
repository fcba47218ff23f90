"""Past each limit, a cheap refusal; below it, a cost in proportion to the size.

Needs a build without sanitizers, since larder runs under caps on memory and processor time.
Costs are the daemon's processor time, so other work on the machine hardly counts.
"""

import hashlib
import itertools
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

from stack import fastcgi  # noqa: E402
from stack.backend import HttpBackend, Response  # noqa: E402
from stack.client import MOUNT  # noqa: E402
from stack.larder import Larder  # noqa: E402
from stack.sandbox import Sandbox, wait_until  # noqa: E402
from stack.servers import Lighttpd  # noqa: E402
from stack.stack import Stack  # noqa: E402

MIB = 1 << 20
CAPS = ["prlimit", f"--data={256 * MIB}", "--cpu=120"]
MOST_REFUSAL_SECONDS = 0.5
# For ten times the size. A cost that grew with the square would come to 100.
MOST_GROWTH = 30
ORIGIN = "http://a.test"


class Bench:
    def __init__(self, sandbox: Sandbox, cache: dict | None = None, deadline: str = "60s") -> None:
        self.headers: list[tuple[str, str]] = []
        self.serial = itertools.count()
        self.larder = Larder(sandbox)
        self.larder.sections["cache app"] = cache or {"type": "external"}
        self.larder.settings["deadline"] = deadline
        self.larder.add_site("a", ORIGIN, f"http://{HttpBackend(sandbox, self.origin).address}")
        self.token = self.larder.add_token("admin", "*")
        self.larder.start(CAPS)

    def origin(self, request) -> Response:
        status = 304 if "if-none-match" in request.headers else 200
        return Response(status, [("ETag", '"1"'), ("Content-Length", "0"), *self.headers])

    def api(self, method: str, target: str, body: bytes = b"", stated: bool = True, **headers):
        headers = {"Authorization": f"Bearer {self.token}", "Host": "a.test", **headers}
        return lambda: fastcgi.request(self.larder.address, method, target, headers, body, stated)

    def post(self, body: object, path: str = "/invalidate", stated: bool = True):
        text = body if isinstance(body, bytes) else json.dumps(body).encode()
        return self.api("POST", MOUNT + path, text, stated)

    def event(self, kind: str, selectors: list[str], **members):
        return self.post({"type": kind, "selectors": selectors, **members})

    def record(self, count: int = 1, headers: object = None):
        records = [{"uri": uri, "headers": headers or {}} for uri in uris(count)]
        return self.post({"responses": records}, "/responses")

    def fetch(self, headers: list[tuple[str, str]], target: str = "/", times: int = 1):
        def run():
            self.headers = headers
            fresh = f"{target}?{next(self.serial)}"
            return [fastcgi.request(self.larder.gateway_address, "GET", fresh, {"Host": "a.test"})
                    for _ in range(times)][-1]
        return run

    def cost(self, action, status: int) -> float:
        """The least of three tries, in seconds."""
        # This is how Linux numbers the clock of a process's processor time.
        clock = ~self.larder.process.pid << 3 | 2
        costs = []
        for _ in range(3):
            before = time.clock_gettime(clock)
            reply = action()
            costs.append(time.clock_gettime(clock) - before)
            assert reply.status == status, (reply.status, reply.body[:300])
        return min(costs)


def peak_megabytes(larder: Larder) -> int:
    status = Path(f"/proc/{larder.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1000


def pass_gigabytes(sandbox: Sandbox) -> int:
    """Through lighttpd: up, down unstored, down and stored, and a hit. Returns the peak in MB."""
    piece, count = bytes(MIB), 1024

    def origin(request) -> Response:
        if request.method == "PUT":
            return Response(200, [], [b"%d" % sum(map(len, request.body))])
        return Response(200, [("Cache-Control", request.target[1:])], [piece] * count)

    stack = Stack(sandbox, Larder(sandbox), Lighttpd, HttpBackend(sandbox, origin), gateway=True)
    larder, server = stack.larder, stack.server
    stack.add_origin(ORIGIN)
    larder.sections["gateway"] |= {"max-size": "20G", "max-object-size": "2G"}
    stack.start()
    upload = server.begin(f"{ORIGIN}/", {"Content-Length": str(count * MIB)}, "PUT")
    for _ in range(count):
        upload.send(piece)
    assert int(upload.finish().body) == count * MIB
    for target, status in [("no-store", "MISS"), ("max-age=600", "MISS"), ("max-age=600", "HIT")]:
        download = server.begin(f"{ORIGIN}/{target}")
        assert all(download.read(MIB) == piece for _ in range(count))
        reply = download.finish()
        assert (reply.body, reply.cache_status) == (b"", status)
        if target != "no-store":
            wait_until(lambda: larder.query("SELECT 1 FROM responses"), "it is stored")
    return peak_megabytes(larder)


def purge_many_prefixes(sandbox: Sandbox, key: str, count: int) -> tuple[int, set[int]]:
    """Returns the megabytes written, and the statuses of that purge and of small ones meanwhile."""
    bench = Bench(sandbox, {"type": "nginx", "path": sandbox.directory("cache"), "key": key}, "2s")
    names = (hashlib.md5(b"%d" % number).hexdigest() for number in range(count))
    statuses = set()
    with ThreadPoolExecutor() as client:
        large = client.submit(bench.event("uri-prefix", [f"{ORIGIN}/{name}" for name in names]))
        while not large.done() or bench.larder.query("SELECT 1 FROM journal WHERE state != 'done'"):
            statuses.add(bench.event("uri", uris(1))().status)
            time.sleep(0.2)
    written = Path(f"/proc/{bench.larder.process.pid}/io").read_text().partition("wchar:")[2]
    return int(written.split()[0]) // MIB, statuses | {large.result().status}


def uris(count: int) -> list[str]:
    return [f"{ORIGIN}/{number}" for number in range(count)]


def names(count: int) -> list[str]:
    return [f"n{number}" for number in range(count)]


def fields(count: int) -> list[tuple[str, str]]:
    return [(name, "a") for name in names(count)]


def choice(items: list[str]) -> str:
    return f"^({'|'.join(items)})$"


def refusals(bench: Bench):
    yield "an event of 48 MiB", bench.post(b" " * (48 * MIB)), 413
    yield "the same, of no stated length", bench.post(b" " * (48 * MIB), stated=False), 413
    yield "100,001 selectors", bench.event("uri", uris(100_001)), 413
    yield "16 MiB of empty selectors", bench.event("uri", [""] * (4 * MIB - 20)), 413
    yield "16 MiB of empty objects", bench.post(b'{"a":[' + b"{}," * (5 * MIB) + b"{}]}"), 413
    yield "16 MiB of brackets", bench.post(b"[" * (16 * MIB)), 413
    yield "10,000 levels", bench.post(b'{"a":' + b"[" * 10_000 + b"]" * 10_000 + b"}"), 400
    yield "50,000 origins by 50,000 groups", bench.event(
        "group", [f"http://{name}" for name in names(50_000)], groups=names(50_000)), 413
    yield "a URI of 15 MiB", bench.event("uri", [ORIGIN + "/%41" * (15 * MIB // 4)]), 413
    yield "a ban of 5,000 hosts by 5,000 URLs", bench.api(
        "BAN", "/", X_Host=choice(names(5000)),
        X_Url=choice([f"/{name}" for name in names(5000)])), 413
    yield "1,001 records", bench.record(1001), 413
    yield "a record with 15 MiB of headers", bench.record(1, {"A": "a" * (15 * MIB)}), 413
    yield "a record with 90,000 fields", bench.record(1, dict(fields(90_000))), 413
    yield "a target of 1 MiB at the gateway", bench.fetch([], "/" + "a" * MIB), 414
    yield "an origin with 4 MiB of headers", bench.fetch([("A", "a" * 1024)] * 4096), 502


def growths(bench: Bench):
    """What grows, the smaller size, and the request for a size."""
    yield "URI selectors", 10_000, lambda n: bench.event("uri", uris(n))
    yield "prefix selectors", 10_000, lambda n: bench.event("uri-prefix", uris(n))
    yield "groups in an event", 9_000, lambda n: bench.event("group", [ORIGIN], groups=names(n))
    yield "unknown members", 5_000, lambda n: bench.event("uri", [], x=dict(fields(n)))
    yield "dot segments in 100 URIs", 300, lambda n: bench.event(
        "uri", [ORIGIN + "/a" * n + "/.." * n] * 100)
    yield "tags in a ban", 2_000, lambda n: bench.api("BAN", "/", X_Cache_Tags="|".join(names(n)))
    yield "records", 100, bench.record
    yield "groups of a record", 2_000, lambda n: bench.record(
        1, {"Cache-Control": "max-age=60", "Surrogate-Key": " ".join(names(n))})
    yield "fields that Connection names", 900, lambda n: bench.fetch(
        [*fields(n), ("Connection", ",".join(f"{name}x" for name in names(n)))])
    yield "fields that private names", 900, lambda n: bench.fetch(
        [*fields(n), ("Cache-Control", f'max-age=60, private="{"x,".join(names(n))}"')])
    yield "fields in a 304", 900, lambda n: bench.fetch(
        [*fields(n), ("Cache-Control", "no-cache")], times=2)
    yield "names in Vary", 900, lambda n: bench.fetch(
        [("Cache-Control", "max-age=60"), ("Vary", ",".join(names(n)))], times=2)


def main() -> int:
    # Python's own limits on a header section are lower than larder's.
    fastcgi.http.client._MAXHEADERS = fastcgi.http.client._MAXLINE = MIB
    verdicts = []

    def report(good: bool, line: str) -> None:
        verdicts.append(good)
        print(f"{'ok  ' if good else 'FAIL'} {line}", flush=True)

    with Sandbox() as sandbox:
        bench = Bench(sandbox)
        for what, action, status in refusals(bench):
            cost = bench.cost(action, status)
            report(cost < MOST_REFUSAL_SECONDS, f"{what}: {status} after {cost * 1000:.1f} ms")
        print(f"peak memory after the refusals: {peak_megabytes(bench.larder)} MB")
        for what, size, make in growths(bench):
            small, large = bench.cost(make(size), 200), bench.cost(make(10 * size), 200)
            report(large < MOST_GROWTH * small,
                   f"{what}: {size} in {small * 1000:.1f} ms, {10 * size} in "
                   f"{large * 1000:.1f} ms, {large / small:.1f} times")
        print(f"peak memory in all: {peak_megabytes(bench.larder)} MB")

        for option in ("--from", "--event"):
            result = sandbox.run([*CAPS, bench.larder.binary, "-c",
                                  bench.larder.write_configuration(), "invalidate", option,
                                  "/dev/zero"])
            report("over the limit" in result.stderr, f"an endless file for {option}")
        result = sandbox.run([*CAPS, bench.larder.binary, "-c", "/dev/zero", "stats"])
        report("over the limit" in result.stderr, "an endless configuration")
    for key in "$host$uri$is_args$args", "$host$uri$cookie_id":
        with Sandbox() as first, Sandbox() as second:
            small, _ = purge_many_prefixes(first, key, 10_000)
            large, statuses = purge_many_prefixes(second, key, 100_000)
        report(large < MOST_GROWTH * small and statuses <= {200, 202},
               f"prefixes under {key}: 10000 write {small} MB, 100000 write {large} MB; "
               f"answers {sorted(statuses)}")
    with Sandbox() as sandbox:
        peak = pass_gigabytes(sandbox)
        report(peak < 64, f"bodies of 1 GiB through the gateway: peak memory {peak} MB")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
