"""A web server with larder mounted. `make run`, the tests and the benchmarks all build on this."""

from pathlib import Path
from typing import Any

from .backend import Backend
from .client import Api
from .larder import Larder
from .sandbox import TIMEOUT, Sandbox, StackError, wait_until
from .servers import WebServer


class Stack:
    """Adjust `server`, `larder.settings` and `cache` (larder's section for it) before start().

    Given a `backend`, the server caches it. With `gateway`, larder caches the origins that are
    given to add_origin() instead. With neither, the server only mounts the API.
    Several stacks may share a larder, or a sandbox, if each has a `name`.
    """

    timeout = TIMEOUT  # seconds for larder to become healthy

    def __init__(self, sandbox: Sandbox, larder: Larder, kind: type[WebServer],
                 backend: Backend | None = None, *, gateway: bool = False, name: str = "site",
                 port: int | None = None) -> None:
        self.sandbox = sandbox
        self.larder = larder
        self.backend = backend
        self.has_gateway = gateway
        self.name = name
        self.server = kind(sandbox, larder.address, None if gateway else backend, name=name,
                           port=port, gateway=larder.gateway_address if gateway else None)
        self.cache_path = larder.state / "gateway" if gateway else self.server.cache_path
        self.api = Api(self.server.port, None)
        self.cache: dict[str, object] = {}
        if backend and not gateway:
            self.add_cache(self.server.cache_settings())

    def add_cache(self, settings: dict[str, object]) -> None:
        """Sets larder's [cache] section for this stack."""
        self.cache = self.larder.sections[f"cache {self.name}"] = settings

    def add_origin(self, origin: str, backend_url: str | None = None,
                   **settings: object) -> dict[str, object]:
        """Has the gateway cache it, and returns its [site] section. The first becomes `cache`."""
        section = self.larder.add_site(f"s{len(self.larder.sections)}", origin,
                                       backend_url or f"http://{self.backend.address}", **settings)
        self.cache = self.cache or section
        return section

    def allow_refresh(self) -> None:
        """Gives refresh-via to every cache and site that there is so far."""
        for name, section in self.larder.sections.items():
            if name.startswith(("cache ", "site ")):
                section["refresh-via"] = f"http://{self.server.address}"

    def add_fence(self, *options: object) -> None:
        """`options` are for nginx: those of `larder fence location`."""
        self.server.add_fence(self.larder, self.cache, *options)

    def add_traffic_log(self) -> Path:
        """For nginx and Apache. The gateway needs none."""
        log = self.cache["traffic-log"] = self.server.home / "traffic.log"
        self.server.add_traffic_lines(self.larder, self.name)
        return log

    def start(self, **options: Any) -> None:
        """Returns once the cache is indexed. `options` are those of start_larder()."""
        self.server.start()
        self.start_larder(**options)

    def start_larder(self, healthy: bool = True, **options: Any) -> None:
        """Gives `api` a token for everything, unless it has one. `options` go to Larder.start()."""
        if not self.api.token:
            self.api.token = self.larder.add_token("admin", "*")
        self.larder.start(**options)
        if healthy:
            self.await_health()

    def await_health(self, **query: object) -> None:
        wait_until(lambda: self.api.get("/health", **query).status == 200,
                   f"{self.larder.name} is healthy", self.timeout)

    def api_for(self, name: str, *scopes: str) -> Api:
        return Api(self.server.port, self.larder.add_token(name, *scopes))

    def metric(self, name: str) -> float:
        """The sum of the series that start with `larder_` and this."""
        lines = self.api.get("/metrics").body.decode().splitlines()
        values = [float(line.split()[-1]) for line in lines if line.startswith(f"larder_{name}")]
        if not values:
            raise StackError(f"there is no metric {name}")
        return sum(values)
