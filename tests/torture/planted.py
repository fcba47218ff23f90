"""Writes and reads nginx's and Apache's cache files, so that a trial need not start either."""

import hashlib
import os
import struct
import zlib
from pathlib import Path

from stack.sandbox import Sandbox

HOST = "www.example.test"
WWW = f"http://{HOST}"


class Planted:
    def __init__(self, sandbox: Sandbox, kind: str) -> None:
        self.sandbox = sandbox
        self.root = sandbox.directory(kind)
        self.settings = {"type": kind, "path": self.root}

    def _stem(self, target: str) -> Path:
        name = hashlib.md5((WWW + target).encode()).hexdigest()
        return self.root / str(int(name[-1], 16) % 4) / name

    def _put(self, path: Path, content: bytes) -> None:
        if not path.parent.exists():
            path.parent.mkdir()
            self.sandbox.hand_over(path.parent)
        temporary = self.root / "aptmp.planted"
        temporary.write_bytes(content)
        self.sandbox.hand_over(temporary)
        os.rename(temporary, path)

    @staticmethod
    def _headers(group: str) -> bytes:
        return f'Cache-Control: max-age=3600\r\nCache-Groups: "{group}"\r\n\r\n'.encode()


class NginxFiles(Planted):
    HEADER = struct.Struct("=Q5qI3H278x")

    def __init__(self, sandbox: Sandbox) -> None:
        super().__init__(sandbox, "nginx")
        self.settings["key"] = "$scheme://$host$request_uri"

    def paths(self, target: str) -> list[Path]:
        return [self._stem(target)]

    def plant(self, target: str, group: str, edition: int, now: float, life: int) -> None:
        key = (WWW + target).encode()
        label, head = b"\nKEY: %s\n" % key, b"HTTP/1.1 200 OK\r\n" + self._headers(group)
        start = self.HEADER.size + len(label)
        header = self.HEADER.pack(5, int(now) + life, 0, 0, -1, int(now), zlib.crc32(key), 0,
                                  start, start + len(head))
        self._put(self._stem(target), header + label + head + b"%d" % edition)

    def valid_until(self, target: str) -> int:
        return self.HEADER.unpack_from(self._stem(target).read_bytes())[1]

    def served(self, target: str) -> int | None:
        """The edition that the server would give without asking the origin."""
        try:
            content = self._stem(target).read_bytes()
        except FileNotFoundError:
            return None
        version, *_, body_start = self.HEADER.unpack_from(content)
        return int(content[body_start:]) if version == 5 else None


class ApacheFiles(Planted):
    HEADER = struct.Struct("=IiQQ4q2QI4xI36x")
    INVALIDATED = 0x24000

    def __init__(self, sandbox: Sandbox) -> None:
        super().__init__(sandbox, "apache")

    def paths(self, target: str) -> list[Path]:
        stem = self._stem(target)
        return [stem.with_name(stem.name[:20] + suffix) for suffix in (".header", ".data")]

    def plant(self, target: str, group: str, edition: int, now: float, life: int) -> None:
        key, at = f"{WWW}:80{target}?".encode(), int(now * 1e6)
        header = self.HEADER.pack(6, 200, len(key), 0, at, at + life * 10**6, at, at, 0, 0, 1, 0)
        header_path, data_path = self.paths(target)
        self._put(header_path, header + key + self._headers(group) + b"\r\n")
        self._put(data_path, b"%d" % edition)

    def served(self, target: str) -> int | None:
        try:
            header, data = (path.read_bytes() for path in self.paths(target))
        except FileNotFoundError:
            return None
        bits = self.HEADER.unpack_from(header)[-1]
        return None if bits & self.INVALIDATED == self.INVALIDATED else int(data)
