"""Speaks to larder's sockets as a web server would, but at any pace and within no limits."""

import http.client
import io
import socket
import struct
from collections.abc import Iterator, Mapping

from .client import Reply
from .sandbox import TIMEOUT

BEGIN, END, PARAMETERS, STDIN, STDOUT = 1, 3, 4, 5, 6
HEADER = struct.Struct(">BBHHBx")


def records(kind: int, content: bytes) -> bytes:
    """An empty record, which ends a stream, if there is no content."""
    pieces = [content[start:start + 0xffff] for start in range(0, len(content) or 1, 0xffff)]
    return b"".join(HEADER.pack(1, kind, 1, len(piece), 0) + piece for piece in pieces)


def head(method: str, target: str, headers: Mapping[str, str], length: int | None = 0) -> bytes:
    parameters = {"REQUEST_METHOD": method, "REQUEST_URI": target, "REMOTE_ADDR": "127.0.0.1",
                  "CONTENT_LENGTH": "" if length is None else str(length)}
    for name, value in headers.items():
        parameters["HTTP_" + name.upper().replace("-", "_")] = value
    pairs = [(name.encode(), value.encode()) for name, value in parameters.items()]
    content = b"".join(struct.pack(">II", 1 << 31 | len(name), 1 << 31 | len(value)) + name + value
                       for name, value in pairs)
    return (records(BEGIN, struct.pack(">HB5x", 1, 0)) + records(PARAMETERS, content)
            + records(PARAMETERS, b""))


def stdin(body: bytes) -> bytes:
    return (records(STDIN, body) if body else b"") + records(STDIN, b"")


def connect(path: str) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(path)
    connection.settimeout(TIMEOUT)
    return connection


def read_records(stream: io.BufferedReader) -> Iterator[tuple[int, bytes]]:
    """The kind and content of each, until the connection ends."""
    while header := stream.read(HEADER.size):
        _, kind, _, length, padding = HEADER.unpack(header)
        yield kind, stream.read(length + padding)[:length]


def read_reply(connection: socket.socket) -> Reply:
    output = io.BytesIO()
    with connection.makefile("rb") as stream:
        for kind, content in read_records(stream):
            output.write(content if kind == STDOUT else b"")
    output.seek(0)
    headers = http.client.parse_headers(output)
    if "Status" not in headers:
        raise ConnectionError("larder hung up without an answer")
    return Reply(int(headers["Status"][:3]), headers, output.read())


def request(path: str, method: str, target: str, headers: Mapping[str, str],
            body: bytes = b"", stated: bool = True) -> Reply:
    """Unless its length is `stated`, the body comes as Apache passes on a chunked one."""
    with connect(path) as connection:
        connection.sendall(head(method, target, headers, len(body) if stated else None))
        connection.sendall(stdin(body))
        return read_reply(connection)
