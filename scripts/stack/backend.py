"""Serves a Python function as an origin, over HTTP or FastCGI."""

import contextlib
import http.client
import io
import socket
import ssl
import struct
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from http import HTTPStatus

from . import LOOPBACK
from .sandbox import Sandbox


@dataclass
class Request:
    method: str
    target: str
    headers: dict[str, str]  # with names in lower case
    body: Iterable[bytes] = ()  # each piece is received as it is asked for


@dataclass
class Response:
    status: int
    headers: list[tuple[str, str]]
    body: Iterable[bytes] = ()  # each piece is sent as it is produced

    def head(self, prefix: str) -> bytes:
        lines = [f"{prefix} {self.status} {HTTPStatus(self.status).phrase}",
                 *(f"{name}: {value}" for name, value in self.headers), "", ""]
        return "\r\n".join(lines).encode()


# Raising ConnectionError hangs up without an answer.
Application = Callable[[Request], Response]


class Backend:
    """Answers each connection in a thread of its own."""

    protocol: str
    keep_alive = False

    def __init__(self, sandbox: Sandbox, application: Application) -> None:
        self.application = application
        self.tls: ssl.SSLContext | None = None
        self.connections = 0
        self._listener = sandbox.enter_context(socket.create_server((LOOPBACK, 0), backlog=512))
        self.address = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        acceptor = threading.Thread(target=self._accept, daemon=True)
        acceptor.start()
        sandbox.callback(acceptor.join)
        sandbox.callback(self.stop)

    def stop(self) -> None:
        """From now on, connections are refused."""
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def answer(self, stream: io.BufferedReader, connection: socket.socket) -> None:
        raise NotImplementedError

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self.connections += 1
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with contextlib.suppress(ConnectionError, ssl.SSLError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            with connection, connection.makefile("rb") as stream:
                while stream.peek(1):
                    self.answer(stream, connection)
                    if not self.keep_alive:
                        break


class HttpBackend(Backend):
    protocol = "http"

    def answer(self, stream: io.BufferedReader, connection: socket.socket) -> None:
        method, target, _ = stream.readline().decode(errors="replace").split(" ")
        headers = {name.lower(): value for name, value in http.client.parse_headers(stream).items()}
        body = self._read_body(stream, headers)
        response = self.application(Request(method, target, headers, body))
        # Hanging up on an unread body would reset the connection.
        for _ in body:
            pass
        if not self.keep_alive:
            response.headers.append(("Connection", "close"))
        connection.sendall(response.head("HTTP/1.1"))
        for piece in response.body if method != "HEAD" else ():
            connection.sendall(piece)

    def _read_body(self, stream: io.BufferedReader, headers: dict[str, str]) -> Iterator[bytes]:
        if "transfer-encoding" not in headers:
            yield from self._read_exactly(stream, int(headers.get("content-length", 0)))
            return
        while line := stream.readline():
            size = int(line, 16)
            yield from self._read_exactly(stream, size)
            stream.readline()
            if not size:
                return
        raise ConnectionError

    def _read_exactly(self, stream: io.BufferedReader, size: int) -> Iterator[bytes]:
        while size:
            piece = stream.read1(min(size, 1 << 20))
            if not piece:
                raise ConnectionError
            size -= len(piece)
            yield piece


class FastCgiBackend(Backend):
    """Frames its answers as awkwardly as the protocol allows, since nginx stores the framing."""

    protocol = "fastcgi"

    RECORD = struct.Struct("!BBHHBx")
    END_REQUEST, PARAMS, STDIN, STDOUT, STDERR = 3, 4, 5, 6, 7

    def answer(self, stream: io.BufferedReader, connection: socket.socket) -> None:
        parameters = self._read_parameters(stream)
        headers = {name[5:].lower().replace("_", "-"): value
                   for name, value in parameters.items() if name.startswith("HTTP_")}
        response = self.application(
            Request(parameters["REQUEST_METHOD"], parameters["REQUEST_URI"], headers))
        pieces = iter(response.body)
        head = response.head("Status:")
        # Short records split header names, and the last one runs on into the body.
        connection.sendall(self._records(self.STDERR, b"a notice from the application\n")
                           + self._records(self.STDOUT, head[:-5][:220], size=11)
                           + self._records(self.STDOUT, head[:-5][220:])
                           + self._records(self.STDOUT, head[-5:] + next(pieces, b"")))
        for piece in pieces:
            connection.sendall(self._records(self.STDOUT, piece))
        connection.sendall(self._record(self.STDOUT, b"")
                           + self._record(self.END_REQUEST, bytes(8)))

    def _read_parameters(self, stream: io.BufferedReader) -> dict[str, str]:
        encoded = b""
        while True:
            _, kind, _, length, padding = self.RECORD.unpack(stream.read(self.RECORD.size))
            content = stream.read(length + padding)[:length]
            if kind == self.PARAMS:
                encoded += content
            elif kind == self.STDIN and not content:
                break
        pairs = io.BytesIO(encoded)

        def read_length() -> int:
            first = pairs.read(1)[0]
            if first < 0x80:
                return first
            return (first & 0x7f) << 24 | int.from_bytes(pairs.read(3), "big")

        parameters = {}
        while pairs.tell() < len(encoded):
            lengths = read_length(), read_length()
            name, value = (pairs.read(length).decode(errors="replace") for length in lengths)
            parameters[name] = value
        return parameters

    def _record(self, kind: int, content: bytes) -> bytes:
        padding = -len(content) % 8
        return self.RECORD.pack(1, kind, 1, len(content), padding) + content + bytes(padding)

    def _records(self, kind: int, content: bytes, size: int = 32768) -> bytes:
        return b"".join(self._record(kind, content[start:start + size])
                        for start in range(0, len(content), size))
