"""Apache, nginx and lighttpd, each mounting larder with its file from deploy/."""

import signal
from collections.abc import Mapping
from pathlib import Path

from . import LOOPBACK, REPOSITORY
from .backend import Backend
from .client import Exchange, Reply
from .sandbox import Process, Sandbox, StackError, find_program

DEPLOYED_SOCKET = "/run/larder/api.sock"


class WebServer:
    """Mounts the API found at `api`, a socket's path or HOST:PORT.

    Given a `backend`, it also caches that backend's responses in `cache_path`. `extra` holds
    further directives.
    """

    kind: str
    # How the deployed file names the socket, and what stands there instead for TCP.
    unix_form: str
    tcp_form: str

    def __init__(self, sandbox: Sandbox, api: str, backend: Backend | None = None, *,
                 name: str | None = None, port: int | None = None, extra: str = "") -> None:
        self.sandbox = sandbox
        self.api = api
        self.backend = backend
        self.extra = extra
        self.name = name or self.kind
        self.port = port or sandbox.reserve_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.home = sandbox.directory(self.name)
        self.cache_path = sandbox.directory(f"{self.name}-cache")
        self.process: Process | None = None
        sandbox.callback(self.stop)

    def configuration(self, snippet: Path) -> str:
        raise NotImplementedError

    def arguments(self, configuration: Path) -> list[object]:
        raise NotImplementedError

    def cache_settings(self) -> dict[str, object]:
        """The [cache] section that tells larder about this server's cache."""
        return {"type": self.kind, "path": self.cache_path}

    def start(self) -> None:
        snippet = self.sandbox.write(f"{self.name}-larder.conf", self._snippet())
        configuration = self.sandbox.write(f"{self.name}.conf", self.configuration(snippet))
        self.process = Process(self.sandbox, self.name, self.arguments(configuration))
        self.process.wait_for_listener(self.address)

    def stop(self) -> None:
        if self.process:
            self.process.stop(signal.SIGTERM)
            self.process = None

    def begin(self, url: str, headers: Mapping[str, str] | None = None,
              method: str = "GET") -> Exchange:
        return Exchange(self.port, method, url, headers)

    def fetch(self, url: str, headers: Mapping[str, str] | None = None,
              method: str = "GET") -> Reply:
        return self.begin(url, headers, method).finish()

    def _snippet(self) -> str:
        text = (REPOSITORY / "deploy" / f"{self.kind}.conf").read_text()
        if self.unix_form not in text:
            raise StackError(f"deploy/{self.kind}.conf does not contain {self.unix_form}")
        if self.api.startswith("/"):
            return text.replace(DEPLOYED_SOCKET, self.api)
        host, _, port = self.api.rpartition(":")
        return text.replace(self.unix_form, self.tcp_form.format(host=host, port=port))


class Apache(WebServer):
    kind = "apache"
    unix_form = f"unix:{DEPLOYED_SOCKET}|fcgi://larder/"
    tcp_form = "fcgi://{host}:{port}/"

    def arguments(self, configuration: Path) -> list[object]:
        return [find_program("apache2"), "-f", configuration, "-DFOREGROUND"]

    def configuration(self, snippet: Path) -> str:
        modules = ["mpm_event", "authz_core", "env", "proxy", "proxy_fcgi"]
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
                AllowEncodedSlashes NoDecode
                ProxyPreserveHost On
                ProxyPass / http://{self.backend.address}/ nocanon retry=0 disablereuse=on
            """
        loads = "\n".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so"
                          for name in modules)
        return f"""
            {loads}
            ServerRoot "{self.home}"
            DocumentRoot "{self.home}"
            DefaultRuntimeDir .
            PidFile apache.pid
            ErrorLog error.log
            ServerName localhost
            Listen {self.address}
            StartServers 1
            MinSpareThreads 1
            {site}
            {self.extra}
            Include "{snippet}"
        """


class Nginx(WebServer):
    kind = "nginx"
    unix_form = f"unix:{DEPLOYED_SOCKET}"
    tcp_form = "{host}:{port}"

    # Set before start(). None leaves nginx its default, which only a proxy cache has.
    key: str | None = "$scheme://$http_host$request_uri"
    workers = 1

    def arguments(self, configuration: Path) -> list[object]:
        return [find_program("nginx"), "-p", self.home, "-e", "stderr", "-c", configuration]

    def cache_settings(self) -> dict[str, object]:
        return super().cache_settings() | ({"key": self.key} if self.key else {})

    def configuration(self, snippet: Path) -> str:
        zone, site = self._cache(self.backend) if self.backend else ("", "")
        temporary = " ".join(f"{use}_temp_path {use};"
                             for use in ("client_body", "proxy", "fastcgi", "scgi", "uwsgi"))
        return f"""
            daemon off;
            pid nginx.pid;
            error_log stderr warn;
            worker_processes {self.workers};
            events {{}}
            http {{
                access_log off;
                {temporary}
                {zone}
                server {{
                    listen {self.address};
                    root "{self.home}";
                    {site}
                    {self.extra}
                    include "{snippet}";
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
        zone = (f'{module}_cache_path "{self.cache_path}" levels=1:2 keys_zone=site:4m '
                "inactive=1d use_temp_path=off;")
        key = f'{module}_cache_key "{self.key}";' if self.key else ""
        # Set for the whole server, as many sites do, so the API's location must opt out.
        return zone, f"""
            {module}_cache site;
            {key}
            {module}_cache_revalidate on;
            {module}_cache_use_stale error timeout updating http_500 http_503;
            add_header X-Cache $upstream_cache_status always;
            location / {{ {upstream} }}
        """


class Lighttpd(WebServer):
    """Has no cache of its own, so it only mounts the API."""

    kind = "lighttpd"
    unix_form = f'"socket" => "{DEPLOYED_SOCKET}"'
    tcp_form = '"host" => "{host}", "port" => {port}'

    def arguments(self, configuration: Path) -> list[object]:
        return [find_program("lighttpd"), "-D", "-f", configuration]

    def configuration(self, snippet: Path) -> str:
        return f"""
            server.bind = "{LOOPBACK}"
            server.port = {self.port}
            server.document-root = "{self.home}"
            server.upload-dirs = ( "{self.home}" )
            {self.extra}
            include "{snippet}"
        """


SERVERS: dict[str, type[WebServer]] = {server.kind: server for server in (Apache, Nginx, Lighttpd)}
