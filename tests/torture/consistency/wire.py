"""Just enough HTTP/1.1, since http.client would take most of a run's time."""

import io
import socket
from typing import NamedTuple

from stack import LOOPBACK
from stack.sandbox import TIMEOUT


class Answer(NamedTuple):
    status: int
    headers: dict[str, str]  # with names in lower case
    body: bytes


def read_head(stream: io.BufferedReader) -> tuple[list[str], dict[str, str]]:
    """Returns the words of the first line, and the fields."""
    words = stream.readline().decode().split()
    if not words:
        raise ConnectionResetError
    headers = {}
    while line := stream.readline().rstrip():
        name, _, value = line.decode().partition(": ")
        headers[name.lower()] = value
    return words, headers


class Connection:
    """Kept alive for as long as the server allows."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._stream: io.BufferedReader | None = None

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            self._socket.close()
        self._stream = None

    def ask(self, request: str) -> Answer:
        while True:
            reused = self.is_open
            if not reused:
                self._socket = socket.create_connection((LOOPBACK, self._port), TIMEOUT)
                self._stream = self._socket.makefile("rb", 65536)
            try:
                self._socket.sendall(request.encode())
                words, headers = read_head(self._stream)
                break
            except ConnectionError:
                # A server may drop an idle connection at any moment.
                self.close()
                if not reused:
                    raise
        status = int(words[1])
        body = b"" if status == 304 else self._read_body(headers)
        if headers.get("connection") == "close":
            self._stream.read()
            self.close()
        return Answer(status, headers, body)

    def _read_body(self, headers: dict[str, str]) -> bytes:
        if "transfer-encoding" not in headers:
            return self._stream.read(int(headers.get("content-length", -1)))
        pieces = []
        while size := int(self._stream.readline() or b"0", 16):
            pieces.append(self._stream.read(size + 2)[:-2])
        self._stream.readline()
        return b"".join(pieces)
