"""An origin that stamps a version on each response, and records each fetch."""

import contextlib
import io
import random
import socket
import time
from collections.abc import Callable

from stack.backend import Backend, Response
from stack.sandbox import Sandbox

from .pages import Page, Versions
from .records import Fetch
from .wire import read_head


class Origin(Backend):
    protocol = "http"

    def __init__(self, sandbox: Sandbox, pages: list[Page], versions: Versions, seed: int) -> None:
        self.fetches: list[Fetch] = []
        self.failure_rate = 0.01
        # Called before the "headers" and the "end" of each answer, whose version is already fixed.
        self.pause: Callable[[Fetch, str], None] = self._dawdle
        # Whether the headers are sent alone, with a pause before the "body" too.
        self.holds_body = False
        self._pages = {(page.host, page.target): page for page in pages}
        self._versions = versions
        self._chance = random.Random(seed)
        super().__init__(sandbox, None)

    def _dawdle(self, fetch: Fetch, place: str) -> None:
        if self._chance.random() < 0.1:
            time.sleep(self._chance.uniform(0, 0.02))

    def answer(self, stream: io.BufferedReader, connection: socket.socket) -> None:
        (_, target, _), headers = read_head(stream)
        page = self._pages[headers["host"], target]
        fetch = Fetch(int(headers["request-number"]), page.number,
                      page.variant(headers["accept-language"]), asked=time.monotonic(),
                      version=self._versions.current[page.number], status=200)
        tag = f'"{fetch.version}-{fetch.variant}"'
        if self._chance.random() < self.failure_rate:
            fetch.status = 503
        elif headers.get("if-none-match") == tag:
            fetch.status = 304
        self.fetches.append(fetch)
        *pieces, last = self._compose(page, fetch, tag)
        with contextlib.suppress(ConnectionError):
            self.pause(fetch, "headers")
            fetch.headers_sent = time.monotonic()
            for piece in pieces:
                if self.holds_body:
                    head, end, piece = piece.partition(b"\r\n\r\n")
                    connection.sendall(head + end)
                    self.pause(fetch, "body")
                connection.sendall(piece)
                self.pause(fetch, "end")
            fetch.finishing = time.monotonic()
            connection.sendall(last)
            # nginx hangs up once it has stored the response.
            stream.read(1)
        fetch.ended = time.monotonic()

    def _compose(self, page: Page, fetch: Fetch, tag: str) -> list[bytes]:
        headers = [("Connection", "close")]
        if fetch.status == 503:
            return [Response(503, [*headers, ("Content-Length", "0")]).head("HTTP/1.1")]
        headers += [("Cache-Control", page.lifetime), ("ETag", tag)]
        if page.varies:
            headers.append(("Vary", "Accept-Language"))
        if fetch.status == 304:
            return [Response(304, headers).head("HTTP/1.1")]
        if page.groups:
            headers.append(("Cache-Groups", ", ".join(f'"{name}"' for name in page.groups)))
        body = page.body(fetch.variant, fetch.version, fetch.number)
        if page.chunked:
            headers.append(("Transfer-Encoding", "chunked"))
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        else:
            headers.append(("Content-Length", str(len(body))))
        half = len(body) // 2
        return [Response(200, headers).head("HTTP/1.1") + body[:half], body[half:]]
