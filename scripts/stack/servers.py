"""Apache, nginx and lighttpd, each mounting larder with its files from deploy/."""

import signal
from collections.abc import Mapping
from pathlib import Path

from . import LOOPBACK, REPOSITORY, recent_nginx
from .backend import Backend
from .client import Exchange, Reply
from .larder import Larder
from .sandbox import Process, Sandbox, StackError, find_program

DEPLOYED_SOCKET = "/run/larder/api.sock"
DEPLOYED_GATEWAY = "/run/larder/gateway.sock"


def _deployed(name: str, address: str) -> str:
    """Without the address to replace, a test would talk to a larder installed on the machine."""
    text = (REPOSITORY / "deploy" / name).read_text()
    if address not in text:
        raise StackError(f"deploy/{name} does not contain {address}")
    return text


class WebServer:
    """Mounts the API found at `api`, a socket's path or HOST:PORT.

    Given a `backend`, it also caches that backend's responses in `cache_path`. Given a
    `gateway` instead, the path of that socket, it leaves the caching to larder. `extra` holds
    further directives.
    """

    kind: str
    # How the deployed file names the socket, and what stands there instead for TCP.
    unix_form: str
    tcp_form: str
    include: str

    def __init__(self, sandbox: Sandbox, api: str, backend: Backend | None = None, *,
                 name: str | None = None, port: int | None = None, extra: str = "",
                 gateway: str | None = None) -> None:
        self.sandbox = sandbox
        self.api = api
        self.backend = backend
        self.gateway = gateway
        self.extra = extra
        self.later = ""  # directives that follow the deployed files
        self.name = name or self.kind
        self.port = port or sandbox.reserve_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.home = sandbox.directory(self.name)
        self.document_root = self.home
        self.cache_path = sandbox.directory(f"{self.name}-cache")
        self.process: Process | None = None
        sandbox.callback(self.stop)

    def configuration(self, includes: str) -> str:
        raise NotImplementedError

    def arguments(self, configuration: Path) -> list[object]:
        raise NotImplementedError

    def cache_settings(self) -> dict[str, object]:
        """The [cache] section that tells larder about this server's cache."""
        return {"type": self.kind, "path": self.cache_path}

    def start(self) -> None:
        snippets = {"gateway": self._gateway_snippet(self.gateway)} if self.gateway else {}
        snippets["larder"] = self._api_snippet()
        includes = "\n".join(
            self.include.format(self.sandbox.write(f"{self.name}-{name}.conf", text))
            for name, text in snippets.items())
        configuration = self.sandbox.write(f"{self.name}.conf",
                                           self.configuration(f"{includes}\n{self.later}"))
        self.process = Process(self.sandbox, self.name, self.arguments(configuration))
        self.process.wait_for_listener(self.address)

    def stop(self) -> None:
        if self.process:
            self.process.stop(signal.SIGTERM)
            self.process = None

    def begin(self, url: str, headers: Mapping[str, str] | None = None,
              method: str = "GET", body: bytes | None = None) -> Exchange:
        return Exchange(self.port, method, url, headers, body)

    def fetch(self, url: str, headers: Mapping[str, str] | None = None,
              method: str = "GET", body: bytes | None = None) -> Reply:
        return self.begin(url, headers, method, body).finish()

    def _gateway_snippet(self, path: str) -> str:
        text = _deployed(f"{self.kind}-gateway.conf", DEPLOYED_GATEWAY)
        return text.replace(DEPLOYED_GATEWAY, path)

    def _api_snippet(self) -> str:
        text = _deployed(f"{self.kind}.conf", self.unix_form)
        if self.api.startswith("/"):
            return text.replace(DEPLOYED_SOCKET, self.api)
        host, _, port = self.api.rpartition(":")
        return text.replace(self.unix_form, self.tcp_form.format(host=host, port=port))


class Apache(WebServer):
    kind = "apache"
    unix_form = f"unix:{DEPLOYED_SOCKET}|fcgi://larder/"
    tcp_form = "fcgi://{host}:{port}/"
    include = 'Include "{}"'
    # Set before start() to wrap the site and its cache in a virtual host.
    cache_host = "{}"
    modules: tuple[str, ...] = ()  # to load beyond those that the API and the cache need
    fence_lines = ""
    traffic_lines = ""
    quick_handler = False  # Apache's own default is on

    def arguments(self, configuration: Path) -> list[object]:
        return [find_program("apache2"), "-f", configuration, "-DFOREGROUND"]

    def add_fence(self, larder: Larder, section: dict[str, object]) -> None:
        """Before start(). `section` is larder's for this cache."""
        section.setdefault("fence", larder.state / f"{self.name}-fence")
        section.setdefault("server-config", self.sandbox.path / f"{self.name}.conf")
        self.fence_lines = larder.output("fence", "apache")

    def add_traffic_lines(self, larder: Larder, cache: str) -> None:
        self.traffic_lines = larder.output("traffic", "apache", "--cache", cache)

    def store_every_spelling(self) -> None:
        """Before start(). As for a site whose cache is beyond the reach of apache.conf."""
        self.later += '\n<If "%{REQUEST_URI} !~ /larder/">\nUnsetEnv no-cache\n</If>'

    def configuration(self, includes: str) -> str:
        modules = ["mpm_event", "authz_core", "env", "setenvif", "proxy", "proxy_fcgi",
                   *self.modules]
        if (self.fence_lines or self.traffic_lines) and "headers" not in modules:
            modules.append("headers")
        site = ""
        if self.backend:
            modules += ["proxy_http", "cache", "cache_disk"]
            # The directory layout is Debian's.
            site = f"""
                CacheRoot "{self.cache_path}"
                CacheDirLevels 2
                CacheDirLength 1
                CacheEnable disk /
                CacheHeader on
                CacheQuickHandler {"On" if self.quick_handler else "Off"}
                AllowEncodedSlashes NoDecode
                ProxyPreserveHost On
                ProxyPass / http://{self.backend.address}/ nocanon retry=0 disablereuse=on
            """
        loads = "\n".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so"
                          for name in modules)
        return f"""
            {loads}
            ServerRoot "{self.home}"
            DocumentRoot "{self.document_root}"
            DefaultRuntimeDir .
            PidFile apache.pid
            ErrorLog error.log
            ServerName localhost
            Listen {self.address}
            StartServers 1
            MinSpareThreads 1
            {self.cache_host.format(site)}
            {self.fence_lines}
            {self.traffic_lines}
            {self.extra}
            {includes}
        """


class Nginx(WebServer):
    kind = "nginx"
    unix_form = f"unix:{DEPLOYED_SOCKET}"
    tcp_form = "{host}:{port}"
    include = 'include "{}";'

    # Set before start(). None leaves nginx its default, which only a proxy cache has.
    key: str | None = "$scheme://$http_host$request_uri"
    program: Path | None = None  # in place of the system's; see recent_nginx.py
    workers = 1
    zone_size = "4m"
    extra_main = ""  # directives outside any block
    extra_http = ""  # directives for the http block
    extra_location = ""  # and for the cached location
    inactive = "1d"
    access_log = "off"  # of the http block

    def arguments(self, configuration: Path) -> list[object]:
        program = self.program or recent_nginx.chosen(self.sandbox)
        return [program, "-p", self.home, "-e", "stderr", "-c", configuration]

    def cache_settings(self) -> dict[str, object]:
        return super().cache_settings() | ({"key": self.key} if self.key else {})

    def add_fence(self, larder: Larder, section: dict[str, object], *options: object) -> None:
        """Before start(). `section` is larder's for this cache; `options` are for the location."""
        section.setdefault("fence", larder.state / f"{self.name}-fence")
        if self.backend and self.backend.protocol == "fastcgi":
            options += ("--fastcgi",)
        self.extra_http += larder.output("fence", "http")
        self.extra_location += larder.output("fence", "location", *options)
        section.setdefault("server-config", self.sandbox.path / f"{self.name}.conf")

    def add_traffic_lines(self, larder: Larder, cache: str) -> None:
        self.extra_http += larder.output("traffic", "http")
        self.extra += larder.output("traffic", "server", "--alone", "--cache", cache)

    def configuration(self, includes: str) -> str:
        zone, site = self._cache(self.backend) if self.backend else ("", "")
        temporary = " ".join(f"{use}_temp_path {use};"
                             for use in ("client_body", "proxy", "fastcgi", "scgi", "uwsgi"))
        return f"""
            {self.extra_main}
            daemon off;
            pid nginx.pid;
            error_log stderr warn;
            worker_processes {self.workers};
            events {{}}
            http {{
                access_log {self.access_log};
                {temporary}
                {zone}
                {self.extra_http}
                server {{
                    listen {self.address};
                    root "{self.document_root}";
                    {site}
                    {self.extra}
                    {includes}
                }}
            }}
        """

    def _cache(self, backend: Backend) -> tuple[str, str]:
        """Returns the directives for the http block and those for the server block."""
        if backend.protocol == "fastcgi":
            module = "fastcgi"
            upstream = f"""
                fastcgi_pass {backend.address};
                fastcgi_param REQUEST_METHOD $request_method;
                fastcgi_param REQUEST_URI $request_uri;
            """
        else:
            module = "proxy"
            upstream = f"""
                proxy_pass http://{backend.address};
                proxy_set_header Host $http_host;
            """
        zone = (f'{module}_cache_path "{self.cache_path}" levels=1:2 '
                f"keys_zone=site:{self.zone_size} inactive={self.inactive} use_temp_path=off;")
        key = f'{module}_cache_key "{self.key}";' if self.key else ""
        # Set for the whole server, as many sites do, so the API's location must opt out.
        return zone, f"""
            {module}_cache site;
            {key}
            {module}_cache_revalidate on;
            {module}_cache_use_stale error timeout updating http_500 http_503;
            add_header X-Cache $upstream_cache_status always;
            location / {{ {upstream} {self.extra_location} }}
        """


class Lighttpd(WebServer):
    """Has no cache of its own, so it takes no `backend`."""

    kind = "lighttpd"
    unix_form = f'"socket" => "{DEPLOYED_SOCKET}"'
    tcp_form = '"host" => "{host}", "port" => {port}'
    include = 'include "{}"'
    deployed_backend = "127.0.0.1:8081"
    backend_address = deployed_backend  # set before start(), if it is the gateway's backend too

    def _gateway_snippet(self, path: str) -> str:
        return super()._gateway_snippet(path).replace(self.deployed_backend, self.backend_address)

    def arguments(self, configuration: Path) -> list[object]:
        return [find_program("lighttpd"), "-D", "-f", configuration]

    def configuration(self, includes: str) -> str:
        return f"""
            server.bind = "{LOOPBACK}"
            server.port = {self.port}
            server.document-root = "{self.document_root}"
            server.upload-dirs = ( "{self.home}" )
            {self.extra}
            {includes}
        """


SERVERS: dict[str, type[WebServer]] = {server.kind: server for server in (Apache, Nginx, Lighttpd)}
