"""An origin, a web server and larder, put together; and the words the tests tell stories in."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pytest

from origin import Barrier, Origin, edition_of
from stack import recent_nginx
from stack.backend import Backend, FastCgiBackend, HttpBackend
from stack.client import Exchange, Reply
from stack.larder import Larder
from stack.sandbox import Sandbox, wait_until
from stack.servers import Apache, Lighttpd, Nginx, WebServer
from stack.stack import Stack

WWW = "http://www.example.test"

# Makes Apache revalidate a fresh entry. For nginx, which ignores it, a page is `expired` instead.
REVALIDATE = {"Cache-Control": "max-age=0"}

KEYS = {
    "host": "$scheme://$host$request_uri",
    "http-host": "$scheme://$http_host$request_uri",
    "wordpress": "$scheme$request_method$host$request_uri",
}


@dataclass(frozen=True)
class Setup:
    server: type[WebServer]
    backend: type[Backend] | None = None  # without one, the server only mounts the API
    key: str | None = None
    gateway: bool = False  # larder does the caching
    quick_handler: bool = False


SETUPS = {
    "apache": Setup(Apache, HttpBackend),
    "apache-quick": Setup(Apache, HttpBackend, quick_handler=True),
    "nginx": Setup(Nginx, HttpBackend, KEYS["host"]),
    "nginx-http-host": Setup(Nginx, HttpBackend, KEYS["http-host"]),
    "nginx-wordpress": Setup(Nginx, HttpBackend, KEYS["wordpress"]),
    "nginx-default-key": Setup(Nginx, HttpBackend),
    "fastcgi": Setup(Nginx, FastCgiBackend, KEYS["wordpress"]),
    "fastcgi-host": Setup(Nginx, FastCgiBackend, KEYS["host"]),
    "fastcgi-http-host": Setup(Nginx, FastCgiBackend, KEYS["http-host"]),
    "apache-gateway": Setup(Apache, HttpBackend, gateway=True),
    "nginx-gateway": Setup(Nginx, HttpBackend, gateway=True),
    "lighttpd-gateway": Setup(Lighttpd, HttpBackend, gateway=True),
    "apache-api": Setup(Apache),
    "nginx-api": Setup(Nginx),
    "lighttpd-api": Setup(Lighttpd),
}


def on(*setups: str):
    """Runs a test once for each named setup, which the `rig` and `site` fixtures then build."""
    return pytest.mark.parametrize("setup", setups)


CACHES = [name for name, setup in SETUPS.items() if setup.backend]
GATEWAYS = [name for name, setup in SETUPS.items() if setup.gateway]
on_every_key = on(*CACHES)
on_every_format = on("apache", "nginx", "fastcgi")
on_both_apaches = on("apache", "apache-quick")
on_both_caches = on("apache", "nginx")
on_every_gateway = on(*GATEWAYS)
on_every_cache = on("apache", "nginx", *GATEWAYS)
on_every_format_and_gateway = on("apache", "nginx", "fastcgi", *GATEWAYS)
on_every_server = on("apache-api", "nginx-api", "lighttpd-api")
with_and_without_purge = pytest.mark.parametrize("purge", [False, True], ids=["plain", "purge"])
_recent = pytest.param("recent", marks=pytest.mark.skipif(not recent_nginx.is_installed(),
                                                          reason=recent_nginx.ABSENT))
on_recent_nginx_too = pytest.mark.parametrize("nginx_release", ["system", _recent], indirect=True)


class Site(Stack):
    """A stack in front of an `origin` that the test controls.

    With the gateway, `cache` is the [site] section for WWW.
    """

    def __init__(self, sandbox: Sandbox, larder: Larder, setup: Setup, name: str = "site") -> None:
        self.origin = Origin()
        backend = setup.backend(sandbox, self.origin) if setup.backend else None
        super().__init__(sandbox, larder, setup.server, backend, gateway=setup.gateway, name=name)
        # A response still held by a test that failed would hold up the server's stop.
        sandbox.callback(self.origin.release_all)
        if setup.quick_handler:
            self.server.quick_handler = True
        if setup.gateway:
            self.add_origin(WWW)
        elif not backend:
            self.add_cache({"type": "external"})
        elif isinstance(self.server, Nginx):
            self.server.key = setup.key
            self.add_cache(self.server.cache_settings() | ({} if setup.key else {"origin": WWW}))

    def start(self, *other_origins: str, **settings: object) -> "Site":
        """Only the gateway has to be told of other origins. `settings` go into `cache`."""
        self.cache.update({key.replace("_", "-"): value for key, value in settings.items()})
        for origin in other_origins if self.has_gateway else ():
            self.add_origin(origin)
        super().start()
        return self

    def adopt(self, text: str) -> None:
        """Takes the sections of a larder.conf, apart from [larder], in place of its own.

        The fence that `init` proposes is left out, since the server was not given its lines.
        """
        text = text.replace("fence = /var/lib/larder/fence\n", "")
        sections = {name: {key: value.replace("\n", f"\n{key} = ") for key, value in lines.items()}
                    for name, lines in sections_of(text).items()}
        self.larder.sections = sections | {"larder": self.larder.settings}
        self.cache = next(lines for name, lines in sections.items() if name != "larder")

    def check(self, *arguments: object) -> str:
        """What `check` prints, apart from the note that it has seen no traffic. It has to pass."""
        output = self.larder.output("check", *arguments)
        return re.sub(r"note: .* has seen no traffic.*\n.*\n", "", output)

    def health(self) -> dict:
        [cache] = self.api.get("/health").json["caches"]
        return cache

    def store(self, *urls: str, headers: Mapping[str, str] | None = None) -> None:
        """Returns once the server has answered each URL from its cache."""
        for url in urls:
            wait_until(lambda: self.server.fetch(url, headers).cache_status == "HIT",
                       f"{url} is cached")

    def begin_held(self, url: str, before: str = "headers",
                   headers: Mapping[str, str] | None = None) -> tuple[Barrier, Exchange]:
        """Returns once the origin holds the answer, and the client has what was sent of it."""
        barrier = self.origin.hold(url.removeprefix(WWW), before)
        download = self.server.begin(url, headers)
        barrier.await_arrival()
        if before != "headers":
            download.await_headers()
        return barrier, download

    def await_gateway_clients(self, count: int) -> None:
        """Returns once the web server has passed this many unfinished requests to the gateway."""
        def connections() -> int:
            # The listener is listed too.
            return Path("/proc/net/unix").read_text().count(self.larder.gateway_address) - 1

        wait_until(lambda: connections() >= count, f"the gateway has {count} requests")

    def is_current(self, url: str, headers: Mapping[str, str] | None = None) -> bool:
        return edition_of(self.server.fetch(url, headers)) == self.origin.edition

    def renewed(self, urls: Iterable[str]) -> list[str]:
        """Those of the URLs for which the server gives the origin's latest edition."""
        return [url for url in urls if self.is_current(url)]

    def invalidate(self, kind: str, *selectors: str, **members: object) -> dict:
        """Posts an event that has to end in a 200."""
        reply = self.api.invalidate(kind, *selectors, **members)
        assert reply.status == 200, reply
        return reply.json

    def set_uncacheable(self, *arguments: str) -> None:
        """The command fails for nginx and Apache, which have yet to be given the rule."""
        result = self.larder.run("uncacheable", "set", *arguments)
        needs_lines = self.server.backend is not None
        assert (result.returncode, "not in force" in result.stderr) == (needs_lines, needs_lines)

    def await_done(self, location: str) -> dict:
        wait_until(lambda: self.api.get(location).json["state"] == "done", f"{location} is done",
                   self.timeout)
        return self.api.get(location).json

    def listed(self, **query: object) -> list[dict]:
        reply = self.api.get("/responses", **query)
        assert reply.status == 200, reply
        return reply.json["responses"]

    def states(self) -> dict[str, str]:
        return {row["uri"]: row["state"] for row in self.listed(origin=WWW)}

    def await_indexed(self, count: int) -> None:
        wait_until(lambda: len(self.listed(origin=WWW, limit=count + 1)) == count,
                   f"{count} responses are indexed")

    def files(self) -> list[Path]:
        return sorted(path for path in self.cache_path.rglob("*") if path.is_file())

    def add_damaged_file(self) -> Path:
        """Returns once larder has counted it. The cache must be nginx's, and have a file."""
        path = self.files()[0].with_name("0" * 32)
        path.write_text("not a response")
        self.sandbox.hand_over(path)
        wait_until(lambda: self.health()["unindexed"], "the file has been seen")
        return path

    def directories(self) -> list[Path]:
        root = self.cache_path
        return [root, *(path for path in root.rglob("*") if path.is_dir())]

    def forbid_writing(self) -> None:
        self._set_modes(0o500, 0o400)

    def allow_writing(self) -> None:
        self._set_modes(0o700, 0o600)

    def _set_modes(self, directory_mode: int, file_mode: int) -> None:
        # Listed first: larder may remove things as soon as it is allowed to.
        changes = [(path, file_mode) for path in self.files()]
        changes += [(path, directory_mode) for path in reversed(self.directories())]
        for path, mode in changes:
            try:
                path.chmod(mode)
            except FileNotFoundError:
                pass


def sections_of(text: str) -> dict[str, dict[str, str]]:
    """The values of a setting that is repeated are joined by newlines."""
    sections: dict[str, dict[str, str]] = {}
    for line in text.splitlines():
        if line.startswith("["):
            section = sections[line.strip("[]")] = {}
        elif line and not line.startswith(";"):
            key, value = line.split(" = ", 1)
            section[key] = f"{section[key]}\n{value}" if key in section else value
    return sections


def www(*targets: str) -> list[str]:
    return [WWW + target for target in targets]


def problem(reply: Reply, status: int) -> dict:
    """Checks that the reply is an RFC 9457 problem with this status, and returns it."""
    assert reply.status == status, reply
    assert reply.headers.get_content_type() == "application/problem+json"
    assert reply.json["status"] == status
    assert reply.json["title"] and reply.json["detail"]
    return reply.json
