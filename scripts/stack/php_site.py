"""A PHP application behind each server's cache, set up as such sites usually are."""

import re

from . import LOOPBACK, REPOSITORY
from .larder import Larder
from .php import Php
from .sandbox import Sandbox
from .servers import DEPLOYED_GATEWAY, DEPLOYED_SOCKET, SERVERS, Apache, Lighttpd, Nginx
from .stack import Stack

DEPLOYED_PHP = "/run/php/php-fpm.sock"
NGINX_KEY = "$scheme$request_method$host$request_uri"


class PhpSite(Stack):
    """Serves `root` once started. Without a `host`, the site's name is the server's address.

    Before start(), `includes` may be changed: it names the files of deploy/ that the site's own
    configuration includes, in order. `directives` go before them, and `php_directives` into
    nginx's PHP location. `other_hosts` are more names for the same documents and cache.
    """

    def __init__(self, sandbox: Sandbox, larder: Larder, kind: str, *, port: int | None = None,
                 host: str | None = None) -> None:
        self.php = Php(sandbox)
        self.root = sandbox.directory("documents")
        super().__init__(sandbox, larder, SERVERS[kind], gateway=kind == "lighttpd", port=port)
        self.host = host or self.server.address
        self.origin = f"http://{self.host}"
        self.backend_address = f"{LOOPBACK}:{sandbox.reserve_port()}"
        self.includes = ["purge"]
        self.other_hosts: list[str] = []
        self.directives = ""
        self.php_directives = ""
        self.has_fence = True  # as `larder init` sets one up
        if self.has_gateway:
            self.add_origin(self.origin, f"http://{self.backend_address}")
        else:
            key = {"key": NGINX_KEY} if kind == "nginx" else {}
            self.add_cache({"type": kind, "path": self.cache_path, **key})

    def start(self) -> None:
        own = "\n".join([self.directives, *(self.deployed(f"{self.server.kind}-{purpose}.conf")
                                            for purpose in self.includes)])
        if isinstance(self.server, Nginx):
            self._configure_nginx(self.server, own)
        elif isinstance(self.server, Apache):
            self._configure_apache(self.server, own)
        elif isinstance(self.server, Lighttpd):
            self._configure_lighttpd(self.server, own)
        self.php.start()
        super().start(healthy=False)
        self.await_index()

    def await_index(self) -> None:
        self.await_health(local=1)

    def deployed(self, name: str) -> str:
        """The line that includes this file of deploy/, with the sandbox's addresses in it."""
        text = (REPOSITORY / "deploy" / name).read_text()
        for fixed, ours in ((DEPLOYED_SOCKET, self.larder.address),
                            (DEPLOYED_GATEWAY, self.larder.gateway_address),
                            (Lighttpd.deployed_backend, self.backend_address),
                            (DEPLOYED_PHP, self.php.address)):
            text = text.replace(fixed, ours)
        return self.server.include.format(self.sandbox.write(name, text))

    def _configure_nginx(self, server: Nginx, own: str) -> None:
        server.document_root = self.root
        if self.has_fence:
            server.add_fence(self.larder, self.cache, "--fastcgi", "--root", self.root)
        server.extra_http += f"""
            include /etc/nginx/mime.types;
            fastcgi_cache_path "{server.cache_path}" levels=1:2 keys_zone=site:4m inactive=1d
                               use_temp_path=off;
            fastcgi_cache_key "{NGINX_KEY}";
        """
        server.later = rf"""
            server_name {_names([self.host, *self.other_hosts])};
            index index.php;
            location / {{ try_files $uri $uri/ /index.php?$args; }}
            location ~ \.php$ {{
                try_files $uri =404;
                include /etc/nginx/fastcgi.conf;
                fastcgi_param HTTP_HOST $http_host;
                fastcgi_pass unix:{self.php.address};
                fastcgi_cache site;
                fastcgi_cache_valid 200 301 404 10m;
                add_header X-Cache $upstream_cache_status always;
                {server.extra_location}
                {self.php_directives}
            }}
            {own}
        """

    def _configure_apache(self, server: Apache, own: str) -> None:
        server.modules = ("alias", "cache", "cache_disk", "dir", "headers", "mime", "rewrite")
        if self.has_fence:
            server.add_fence(self.larder, self.cache)
        aliases = f"ServerAlias {_names(self.other_hosts)}" if self.other_hosts else ""
        server.later = rf"""
            TypesConfig /etc/mime.types
            <VirtualHost {server.address}>
                ServerName {self.host}
                {aliases}
                DocumentRoot "{self.root}"
                DirectoryIndex index.html index.php
                <Directory "{self.root}">
                    Options FollowSymLinks
                    AllowOverride All
                </Directory>
                <FilesMatch "\.php$">
                    SetHandler "proxy:unix:{self.php.address}|fcgi://php"
                </FilesMatch>
                CacheRoot "{server.cache_path}"
                CacheDirLevels 2
                CacheDirLength 1
                CacheEnable disk /
                CacheHeader on
                CacheQuickHandler {"On" if server.quick_handler else "Off"}
                CacheIgnoreNoLastMod On
                CacheDefaultExpire 600
                {own}
            </VirtualHost>
        """

    def _configure_lighttpd(self, server: Lighttpd, own: str) -> None:
        for host in self.other_hosts:
            self.add_origin(f"http://{host}", f"http://{self.backend_address}").update(
                {name: value for name, value in self.cache.items() if name != "origin"})
        hosts = "|".join(re.escape(str(section["origin"]).partition("://")[2])
                         for name, section in self.larder.sections.items()
                         if name.startswith("site "))
        server.backend_address = self.backend_address
        server.extra += f"""
            var.larder_hosts = "^({hosts})$"
            $HTTP["host"] =~ var.larder_hosts {{
                server.document-root = "{self.root}"
                fastcgi.server = ( ".php" => ((
                    "socket" => "{self.php.address}", "broken-scriptfilename" => "enable" )))
            }}
        """
        server.later = f'include_shell "/usr/share/lighttpd/create-mime.conf.pl"\n{own}'


def _names(hosts: list[str]) -> str:
    return " ".join(host.partition(":")[0] for host in hosts)
