"""Debian's WordPress with pretty permalinks, behind a cache and with larder mounted."""

import json
import secrets
import shutil
from collections.abc import Mapping
from http.cookies import SimpleCookie
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from . import LOOPBACK, REPOSITORY
from .client import Reply
from .larder import Larder
from .php import start_mariadb
from .php_site import PhpSite
from .sandbox import Process, Sandbox, StackError

PACKAGE = Path("/usr/share/wordpress")
FILES = Path(__file__).with_name("wordpress_files")
PLUGINS = REPOSITORY / "deploy" / "wordpress"
USER = "admin"

# What `larder init --for wordpress` writes.
GATEWAY_SETTINGS = {
    "bypass-cookie": "*",
    "bypass-header": "Authorization Cart-Token Nonce X-WP-Nonce X-API-Key API-Key APIKey "
                     "X-Auth-Token X-Access-Token X-Token",
    "bypass-path": "/wp-admin* /wp-login.php* /wp-cron.php* /xmlrpc.php*",
    "ignore-cookie": " ".join(
        line for line in (PLUGINS / "larder/ignore-cookie.txt").read_text().splitlines()
        if line and not line.startswith("#")),
}
# What --purge-client adds.
CLIENT_SETTINGS = {"from": LOOPBACK, "also": "queries slash hosts"}


class WordPress(PhpSite):
    """It can reach nothing but its own web server, and runs cron only when asked.

    Before start(): take "wordpress" out of `includes` to go without the server's file for it,
    empty `plugins` to go without larder's plugin, and add to `constants` for wp-config.php.
    """

    def __init__(self, sandbox: Sandbox, larder: Larder, kind: str, *, port: int | None = None,
                 host: str | None = None) -> None:
        super().__init__(sandbox, larder, kind, port=port, host=host)
        self.includes.append("wordpress")
        self.has_location_file = True  # nginx's second one
        self.plugins = [PLUGINS / "larder.php"]  # must-use
        self.password = secrets.token_urlsafe(12)
        self.token_file = sandbox.path / "wordpress.token"
        self.database: Process | None = None
        self.constants: dict[str, object] = {
            "WP_HOME": self.origin, "WP_SITEURL": self.origin,
            "LARDER_TOKEN_FILE": str(self.token_file), "SANDBOX_SERVER": self.server.address,
            "WP_HTTP_BLOCK_EXTERNAL": True, "WP_ACCESSIBLE_HOSTS": LOOPBACK,
            "DISABLE_WP_CRON": True, "AUTOMATIC_UPDATER_DISABLED": True,
            # Allows application passwords without TLS.
            "WP_ENVIRONMENT_TYPE": "local",
        }
        if self.has_gateway:
            self.cache.update(GATEWAY_SETTINGS)

    def add_purge_client(self, *other_origins: str) -> None:
        """Before start(), lets in the plugins that send no token."""
        self.larder.sections["purge-client wordpress"] = {
            **CLIENT_SETTINGS, "scope": " ".join([self.origin, *other_origins])}

    def start(self) -> None:
        if not PACKAGE.is_dir():
            raise StackError("wordpress is not installed; scripts/install-deps.sh installs it")
        self.database, socket = start_mariadb(self.sandbox)
        self.constants |= {"DB_HOST": f"localhost:{socket}", "DB_NAME": "wordpress",
                           "DB_USER": "root", "DB_PASSWORD": "", "DB_CHARSET": "utf8mb4"}
        self._copy_files()
        self.php.run([self.sandbox.write("install.php", (FILES / "install.php").read_text()),
                      self.root, socket], self.password)
        # WordPress's own rules, which it would write when the permalinks are chosen.
        (self.root / ".htaccess").write_text(self.evaluate(
            "flush_rewrite_rules(false); return $GLOBALS['wp_rewrite']->mod_rewrite_rules();"))
        self.sandbox.write(self.token_file.name,
                           self.larder.add_token("wordpress", self.origin) + "\n")
        for plugin in self.plugins:
            self.add_plugin(plugin)
        self.sandbox.hand_over(self.root / ".htaccess")
        if self.server.kind == "nginx" and self.has_location_file and "wordpress" in self.includes:
            self.php_directives += f'include "{REPOSITORY}/deploy/nginx-wordpress-location.conf";'
        super().start()
        # WordPress saves a few settings when it first shows a page. The cookie keeps it unstored.
        self.visitor().get("/", {"Cookie": "comment_author_=1", "Authorization": "None"})

    def _copy_files(self) -> None:
        shutil.copytree(PACKAGE, self.root, dirs_exist_ok=True, ignore_dangling_symlinks=True,
                        ignore=shutil.ignore_patterns("wp-config.php", ".htaccess"))
        (self.root / "wp-content/mu-plugins").mkdir()
        self.add_plugin(FILES / "confine.php")
        self.write_configuration()
        for path in self.root.rglob("*"):
            self.sandbox.hand_over(path)

    def add_plugin(self, source: Path) -> None:
        """Makes it a must-use plugin, along with the folder of the same name if it has one."""
        plugins, folder = self.root / "wp-content/mu-plugins", source.with_suffix("")
        self.sandbox.hand_over(Path(shutil.copy(source, plugins)))
        if folder.is_dir():
            shutil.copytree(folder, plugins / folder.name)

    def write_configuration(self) -> None:
        lines = [f"define('{name}', {_literal(value)});" for name, value in self.constants.items()]
        (self.root / "wp-config.php").write_text("\n".join([
            "<?php", *lines, "$table_prefix = 'wp_';", "require ABSPATH . 'wp-settings.php';", ""]))

    def evaluate(self, code: str, url: str = "") -> Any:
        """Runs a PHP function's body inside WordPress, as WP-CLI would, and returns its result.

        `url` chooses a network's site, as WP-CLI's --url does.
        """
        site = urlsplit(url or self.origin)
        return json.loads(self.php.run([], f"""<?php
            $_SERVER['SERVER_PROTOCOL'] = 'HTTP/1.0';
            $_SERVER['HTTP_USER_AGENT'] = 'WP-CLI';
            $_SERVER['REQUEST_METHOD'] = 'GET';
            $_SERVER['REMOTE_ADDR'] = '{LOOPBACK}';
            $_SERVER['HTTP_HOST'] = {_literal(site.netloc)};
            $_SERVER['REQUEST_URI'] = {_literal(site.path)};
            require {_literal(str(self.root / "wp-load.php"))};
            echo json_encode((function () {{ {code} }})());
        """))

    def add_application_password(self) -> str:
        """For Basic authentication to the REST API."""
        return str(self.evaluate("return WP_Application_Passwords::create_new_application_password("
                                 "1, ['name' => 'curl'])[0];"))

    def visitor(self) -> "Visitor":
        return Visitor(self)

    def log_in(self, user: str = USER) -> "Visitor":
        """Other users need the administrator's password."""
        visitor = self.visitor()
        reply = visitor.submit("/wp-login.php", log=user, pwd=self.password)
        if reply.status != 302:
            raise StackError(f"logging in was answered with {reply.status}")
        visitor.nonce = visitor.get("/wp-admin/admin-ajax.php?action=rest-nonce").body.decode()
        return visitor


class Visitor:
    """Keeps cookies, as a browser does."""

    def __init__(self, site: WordPress) -> None:
        self.site = site
        self.cookies: dict[str, str] = {}
        self.nonce = ""

    def get(self, path: str, headers: Mapping[str, str] | None = None) -> Reply:
        return self._send("GET", path, headers or {})

    def submit(self, path: str, **fields: object) -> Reply:
        return self._send("POST", path, {"Content-Type": "application/x-www-form-urlencoded"},
                          urlencode(fields).encode())

    def rest(self, method: str, route: str, **members: object) -> Any:
        """A call that has to succeed, as the block editor makes it."""
        reply = self._send(method, f"/wp-json/wp/v2/{route}",
                           {"Content-Type": "application/json", "X-WP-Nonce": self.nonce},
                           json.dumps(members).encode())
        if reply.status not in (200, 201):
            raise StackError(f"{method} {route} was answered with {reply.status}: {reply.body!r}")
        return reply.json

    def _send(self, method: str, path: str, headers: Mapping[str, str],
              body: bytes | None = None) -> Reply:
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        reply = self.site.server.fetch(self.site.origin + path,
                                       {**({"Cookie": cookies} if cookies else {}), **headers},
                                       method, body)
        for line in reply.headers.get_all("Set-Cookie", []):
            self.cookies |= {name: each.coded_value for name, each in SimpleCookie(line).items()}
        return reply


def _literal(value: object) -> str:
    """As PHP writes it."""
    if isinstance(value, str):
        return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
    return json.dumps(value)
