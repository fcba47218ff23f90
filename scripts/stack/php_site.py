"""A PHP application behind each server's cache, set up as such sites usually are."""

from . import LOOPBACK, REPOSITORY
from .larder import Larder
from .php import Php
from .sandbox import Sandbox
from .servers import DEPLOYED_SOCKET, SERVERS, Apache, Nginx
from .stack import Stack

DEPLOYED_BACKEND = "127.0.0.1:8081"
DEPLOYED_PHP = "/run/php/php-fpm.sock"
NGINX_KEY = "$scheme$request_method$host$request_uri"


class PhpSite(Stack):
    """Serves `root` once started. Without a `host`, the site's name is the server's address.

    Before start(), `includes` may be changed: it names the files of deploy/ that the site's own
    configuration includes, in order. `directives` go before them, and `php_directives` into
    nginx's PHP location.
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
        self.directives = ""
        self.php_directives = ""
        if self.has_gateway:
            self.add_origin(self.origin, f"http://{self.backend_address}")
        else:
            key = {"key": NGINX_KEY} if kind == "nginx" else {}
            self.add_cache({"type": kind, "path": self.cache_path, **key})

    def start(self) -> None:
        own = "\n".join([self.directives, *map(self._include, self.includes)])
        if isinstance(self.server, Nginx):
            self._configure_nginx(self.server, own)
        elif isinstance(self.server, Apache):
            self._configure_apache(self.server, own)
        else:
            self._configure_lighttpd(own)
        self.php.start()
        super().start(healthy=False)
        self.await_index()

    def await_index(self) -> None:
        self.await_health(local=1)

    def _include(self, purpose: str) -> str:
        name = f"{self.server.kind}-{purpose}.conf"
        text = (REPOSITORY / "deploy" / name).read_text()
        for fixed, ours in ((DEPLOYED_SOCKET, self.larder.address),
                            (DEPLOYED_BACKEND, self.backend_address),
                            (DEPLOYED_PHP, self.php.address)):
            text = text.replace(fixed, ours)
        return self.server.include.format(self.sandbox.write(name, text))

    def _configure_nginx(self, server: Nginx, own: str) -> None:
        server.document_root = self.root
        server.extra_http += f"""
            include /etc/nginx/mime.types;
            fastcgi_cache_path "{server.cache_path}" levels=1:2 keys_zone=site:4m inactive=1d;
            fastcgi_cache_key "{NGINX_KEY}";
        """
        server.later = rf"""
            server_name {self.host.partition(":")[0]};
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
                {self.php_directives}
            }}
            {own}
        """

    def _configure_apache(self, server: Apache, own: str) -> None:
        server.modules = ("alias", "cache", "cache_disk", "dir", "headers", "mime", "rewrite")
        server.later = rf"""
            TypesConfig /etc/mime.types
            <VirtualHost {server.address}>
                ServerName {self.host}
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
                CacheIgnoreNoLastMod On
                CacheDefaultExpire 600
                {own}
            </VirtualHost>
        """

    def _configure_lighttpd(self, own: str) -> None:
        self.server.document_root = self.root
        self.server.later = f'include_shell "/usr/share/lighttpd/create-mime.conf.pl"\n{own}'
