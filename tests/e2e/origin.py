"""An origin on which every page exists and says which edition of the site it belongs to."""

import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from stack.backend import Request, Response
from stack.client import Reply
from stack.sandbox import PATIENCE

# Half of such a body overflows a server's buffers, so the client sees that it has begun.
LARGE = 512 * 1024


@dataclass
class Page:
    groups: tuple[str, ...] = ()
    vary: str | None = None
    size: int = 0
    # Stored, but in need of revalidation at once.
    expired: bool = False
    headers: list[tuple[str, str]] = field(default_factory=list)


class Barrier:
    """Holds one response, whose content is already decided, until the test lets it go."""

    def __init__(self, before: str) -> None:
        self.before = before
        self._reached = threading.Event()
        self._released = threading.Event()

    def await_arrival(self) -> None:
        assert self._reached.wait(PATIENCE), "the request never reached the origin"

    def release(self) -> None:
        self._released.set()

    def stop_here(self, place: str) -> None:
        if place == self.before:
            self._reached.set()
            self._released.wait(PATIENCE)


class Origin:
    def __init__(self) -> None:
        self.edition = 1
        self.down = False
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
        """Holds the next response for `target` before its "headers" or the "end" of its body."""
        self._waiting[target] = barrier = Barrier(before)
        self._barriers.append(barrier)
        return barrier

    def release_all(self) -> None:
        for barrier in self._barriers:
            barrier.release()

    def __call__(self, request: Request) -> Response:
        if self.down:
            raise ConnectionError
        page = self._pages.get(request.target, Page())
        barrier = self._waiting.pop(request.target, Barrier("nothing"))
        variant = request.headers.get(page.vary.lower(), "") if page.vary else ""
        body = f"{self.edition} {request.target} {variant}\n".encode().ljust(page.size)
        tag = f'"{self.edition}-{zlib.crc32(variant.encode())}"'

        headers = [("Cache-Control", "max-age=3600"), ("ETag", tag)]
        if page.vary:
            headers.append(("Vary", page.vary))
        if request.headers.get("if-none-match") == tag:
            response = Response(304, headers)
        else:
            headers += [("Content-Type", "text/plain"), ("Content-Length", str(len(body))),
                        *page.headers]
            if page.groups:
                headers.append(("Cache-Groups", ", ".join(f'"{name}"' for name in page.groups)))
            if page.expired:
                # nginx heeds only its own header, and only ahead of Cache-Control.
                headers.insert(0, ("X-Accel-Expires", "@1"))
            response = Response(200, headers, _in_halves(body, barrier))
        self.answers.append((request.target, response.status))
        barrier.stop_here("headers")
        return response


def _in_halves(body: bytes, barrier: Barrier) -> Iterator[bytes]:
    yield body[:len(body) // 2]
    barrier.stop_here("end")
    yield body[len(body) // 2:]


def edition_of(reply: Reply) -> int:
    assert reply.status == 200, reply
    return int(reply.body.split()[0])
