"""An HTTP client that sends URLs exactly as spelled, to one loopback port whatever their host."""

import http.client
import json
import re
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from . import LOOPBACK
from .sandbox import TIMEOUT

MOUNT = "/.larder"


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage = field(repr=False)
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def gateway_report(self) -> dict[str, str]:
        """The parameters of the last member of Cache-Status."""
        _, *parameters = self.headers.get("Cache-Status", "").rpartition(",")[2].split("; ")
        return {name: value for name, _, value in (each.partition("=") for each in parameters)}

    @property
    def cache_status(self) -> str:
        """HIT, MISS and so on, as the web server or the gateway reports it."""
        if report := self.gateway_report:
            if report.get("detail", "").startswith("stale"):
                return "STALE"
            return "HIT" if "hit" in report else "MISS"
        return self.headers.get("X-Cache", "").partition(" ")[0]


class Exchange:
    """A request that has been sent, and whose reply can be awaited in steps."""

    def __init__(self, port: int, method: str, url: str,
                 headers: Mapping[str, str] | None = None, body: bytes | None = None) -> None:
        parts = re.fullmatch(r"(?:https?://([^/]+))?(/.*)", url)
        if parts is None:
            raise ValueError(f"neither a URL with a path nor a path: {url}")
        fields = {"Host": parts[1] or f"{LOOPBACK}:{port}", "Connection": "close",
                  **(headers or {})}
        if body is not None and "Transfer-Encoding" not in fields:
            fields["Content-Length"] = str(len(body))
        head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        self._socket = socket.create_connection((LOOPBACK, port), TIMEOUT)
        self._socket.sendall(f"{method} {parts[2]} HTTP/1.1\r\n{head}\r\n".encode() + (body or b""))
        self._response = http.client.HTTPResponse(self._socket, method=method)

    def await_headers(self) -> None:
        self._response.begin()

    def send(self, piece: bytes) -> None:
        """Sends more of a body, whose length was among the headers."""
        self._socket.sendall(piece)

    def read(self, size: int) -> bytes:
        """Takes this much of the body. finish() gives what is left."""
        self._response.begin()
        return self._response.read(size)

    def read_line(self) -> bytes:
        """Empty at the end of the body."""
        self._response.begin()
        return self._response.readline()

    def abandon(self) -> None:
        self._response.close()
        self._socket.close()

    def finish(self) -> Reply:
        with self._socket, self._response as response:
            response.begin()
            reply = Reply(response.status, response.headers, response.read())
            # A server may store a response after sending it, but does so before it hangs up.
            self._socket.recv(1)
        return reply


@dataclass
class Api:
    """larder's API, through a web server."""

    port: int
    token: str | None

    def request(self, method: str, path: str, body: bytes | None = None,
                headers: Mapping[str, str] | None = None) -> Reply:
        """`path` is beneath the mount, or a link that the API gave out."""
        credentials = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        url = path if path.startswith((MOUNT, "http:")) else MOUNT + path
        return Exchange(self.port, method, url, {**credentials, **(headers or {})}, body).finish()

    def get(self, path: str, **query: object) -> Reply:
        return self.request("GET", f"{path}?{urlencode(query)}" if query else path)

    def post(self, path: str, document: object) -> Reply:
        return self.request("POST", path, json.dumps(document, ensure_ascii=False).encode(),
                            {"Content-Type": "application/json"})

    def invalidate(self, kind: str, *selectors: str, **members: object) -> Reply:
        return self.post("/invalidate", {"type": kind, "selectors": selectors, **members})
