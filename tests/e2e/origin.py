"""An origin on which every page exists and says which edition of the site it belongs to."""

import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from stack.backend import Request, Response
from stack.client import Reply
from stack.sandbox import TIMEOUT

# Half of such a body overflows a server's buffers, so the client sees that it has begun.
LARGE = 512 * 1024


@dataclass
class Page:
    status: int = 200
    cache_control: str = "max-age=3600"
    groups: tuple[str, ...] = ()
    vary: str | None = None
    size: int = 0
    type: str | None = "text/plain"
    # Stored, but in need of revalidation at once.
    expired: bool = False
    # How old a full response already is, which makes it stale without any waiting.
    age: int = 0
    chunked: bool = False
    # The origin hangs up halfway through the body.
    cut_short: bool = False
    headers: list[tuple[str, str]] = field(default_factory=list)


class Barrier:
    """Holds one response, whose content is already decided, until the test lets it go."""

    def __init__(self, before: str) -> None:
        self.before = before
        self._reached = threading.Event()
        self._released = threading.Event()
        self._passed = False

    @property
    def is_holding(self) -> bool:
        """False if whatever the test just did had to wait until the barrier gave up."""
        self.await_arrival()
        return not self._passed

    def await_arrival(self) -> None:
        assert self._reached.wait(TIMEOUT), "the request never reached the origin"

    def release(self) -> None:
        self._released.set()

    def stop_here(self, place: str) -> None:
        if place == self.before:
            self._reached.set()
            self._released.wait(TIMEOUT)
            self._passed = True


class Origin:
    def __init__(self) -> None:
        self.edition = 1
        self.down = False
        self.requests: list[Request] = []
        self.answers: list[tuple[str, int]] = []
        self._pages: dict[str, Page] = {}
        self._waiting: dict[str, Barrier] = {}
        self._barriers: list[Barrier] = []

    def page(self, target: str, **properties) -> None:
        self._pages[target] = Page(**properties)

    def publish(self) -> None:
        """Changes every page."""
        self.edition += 1

    def hold(self, target: str, before: str) -> Barrier:
        """Holds the next response for `target` before its "headers", "body" or "end"."""
        self._waiting[target] = barrier = Barrier(before)
        self._barriers.append(barrier)
        return barrier

    def release_all(self) -> None:
        for barrier in self._barriers:
            barrier.release()

    def __call__(self, request: Request) -> Response:
        self.requests.append(request)
        if self.down:
            raise ConnectionError
        page = self._pages.get(request.target, Page())
        barrier = self._waiting.pop(request.target, Barrier("nothing"))
        variant = request.headers.get(page.vary.lower(), "") if page.vary else ""
        body = f"{self.edition} {request.target} {variant}\n".encode().ljust(page.size)
        tag = f'"{self.edition}-{zlib.crc32(variant.encode())}"'

        headers = [("Cache-Control", page.cache_control), ("ETag", tag)]
        if page.vary:
            headers.append(("Vary", page.vary))
        if request.headers.get("if-none-match") == tag and page.status == 200:
            response = Response(304, headers)
        else:
            framing = ("Transfer-Encoding", "chunked") if page.chunked \
                else ("Content-Length", str(len(body)))
            headers += [("Content-Type", page.type)] if page.type else []
            headers += [framing, *page.headers]
            if page.age:
                headers.append(("Age", str(page.age)))
            if page.groups:
                headers.append(("Cache-Groups", ", ".join(f'"{name}"' for name in page.groups)))
            if page.expired:
                # nginx heeds only its own header, and only ahead of Cache-Control.
                headers.insert(0, ("X-Accel-Expires", "@1"))
            pieces = _in_halves(body, barrier, page.cut_short)
            response = Response(page.status, headers, _chunks(pieces) if page.chunked else pieces)
        self.answers.append((request.target, response.status))
        barrier.stop_here("headers")
        return response


def _in_halves(body: bytes, barrier: Barrier, cut_short: bool) -> Iterator[bytes]:
    barrier.stop_here("body")
    yield body[:len(body) // 2]
    barrier.stop_here("end")
    if cut_short:
        raise ConnectionError
    yield body[len(body) // 2:]


def _chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        yield b"%x\r\n%s\r\n" % (len(piece), piece)
    yield b"0\r\n\r\n"


def edition_of(reply: Reply) -> int:
    assert reply.status in (200, 404, 410) and reply.body[:1].isdigit(), reply
    return int(reply.body.split()[0])
