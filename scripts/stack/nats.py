"""NATS servers with JetStream on loopback, and just enough of a client to look inside them."""

import contextlib
import json
import signal
import socket
from typing import Any

from . import LOOPBACK
from .sandbox import Process, Sandbox, find_program, wait_until

# An election takes NATS up to 9 s. It may need several in a row, and a split vote repeats one.
ELECTIONS = 90.0


class NatsClient:
    """Asks one question at a time."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection((LOOPBACK, port), timeout=2)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._socket.makefile("rb")
        self._inbox = f"_INBOX.{port}-{self._socket.getsockname()[1]}"
        self._socket.sendall(f'CONNECT {{"verbose":false}}\r\nSUB {self._inbox} 1\r\n'.encode())

    def close(self) -> None:
        self._lines.close()
        self._socket.close()

    def request(self, subject: str, body: bytes = b"") -> Any:
        self._socket.sendall(f"PUB {subject} {self._inbox} {len(body)}\r\n".encode()
                             + body + b"\r\n")
        return json.loads(self.receive())

    def subscribe(self, subject: str) -> None:
        self._socket.settimeout(ELECTIONS)
        self._socket.sendall(f"SUB {subject} 2\r\n".encode())

    def receive(self) -> bytes:
        while not (line := self._lines.readline()).startswith(b"MSG"):
            if not line:
                raise ConnectionResetError
            if line.startswith(b"PING"):
                self._socket.sendall(b"PONG\r\n")
        return self._lines.read(int(line.split()[-1]) + 2)


class NatsServer:
    def __init__(self, sandbox: Sandbox, name: str) -> None:
        self.sandbox = sandbox
        self.name = name
        self.port = sandbox.reserve_port()
        self.route = f"{LOOPBACK}:{sandbox.reserve_port()}"
        self.url = f"nats://{LOOPBACK}:{self.port}"
        self.store = sandbox.directory(name)
        self.extra = ""  # more of its configuration
        self.process: Process | None = None
        sandbox.callback(self.stop, signal.SIGKILL)

    def start(self) -> None:
        path = self.sandbox.write(f"{self.name}.conf", f"""
            server_name: {self.name}
            listen: "{LOOPBACK}:{self.port}"
            jetstream {{ store_dir: "{self.store}", max_file_store: 1G }}
            {self.extra}""")
        self.process = Process(self.sandbox, self.name, [find_program("nats-server"), "-c", path])
        self.process.wait_for_listener(f"{LOOPBACK}:{self.port}")

    def stop(self, number: int = signal.SIGTERM) -> None:
        process, self.process = self.process, None
        if process:
            process.stop(number)


class NatsCluster:
    def __init__(self, sandbox: Sandbox, size: int) -> None:
        self.servers = [NatsServer(sandbox, f"nats-{number}") for number in range(size)]
        self.url = ", ".join(server.url for server in self.servers)
        routes = json.dumps([f"nats://{server.route}" for server in self.servers])
        for server in self.servers if size > 1 else ():
            # Unadvertised, so that a client can be cut off by stopping the one server it knows.
            server.extra = (f'cluster {{ name: fleet, listen: "{server.route}", routes: {routes},'
                            " no_advertise: true }")

    def start(self) -> None:
        for server in self.servers:
            if not server.process:
                server.start()

    def stop(self, number: int = signal.SIGTERM) -> None:
        for server in self.servers:
            server.stop(number)

    def request(self, subject: str, body: bytes = b"") -> Any:
        """Repeats it until some server answers without an error."""
        def answer() -> Any:
            client = NatsClient(next(server.port for server in self.servers if server.process))
            try:
                reply = client.request(subject, body)
                return "error" not in reply and reply
            except OSError:
                return None
            finally:
                client.close()

        return wait_until(answer, f"NATS answers {subject}", ELECTIONS)

    def await_messages(self, subject: str, count: int) -> None:
        """Returns once others have published that many more."""
        with contextlib.closing(NatsClient(self.servers[0].port)) as client:
            client.subscribe(subject)
            for _ in range(count):
                client.receive()

    def leader(self, stream: str) -> NatsServer:
        name = wait_until(lambda: self.request(f"$JS.API.STREAM.INFO.{stream}")["cluster"]
                          .get("leader"), "the stream has a leader", ELECTIONS)
        return next(server for server in self.servers if server.name == name)

    def membership(self, node: str) -> dict[str, object]:
        """A [fleet] section."""
        return {"url": self.url, "node": node, "replicas": len(self.servers)}
