"""larder's files in a lighttpd that serves several hosts, set up in Debian's way."""

import pytest

from stack import LOOPBACK
from stack.client import Exchange
from stack.php import Php
from stack.php_site import PhpSite
from stack.servers import Lighttpd

BLOG, SHOP, FILES, FORUM = "blog.test", "shop.test", "files.test", "forum.test"
OUTSIDER = "127.0.0.2"
DEBIAN = """
    server.modules = ( "mod_indexfile", "mod_access", "mod_alias", "mod_redirect", "mod_rewrite" )
    server.http-parseopts = (
        "header-strict" => "enable", "host-strict" => "enable", "host-normalize" => "enable",
        "url-normalize-unreserved" => "enable", "url-normalize-required" => "enable",
        "url-ctrls-reject" => "enable", "url-path-2f-decode" => "enable",
        "url-path-dotseg-remove" => "enable",
    )
    index-file.names = ( "index.php", "index.html" )
    url.access-deny = ( "~", ".inc" )
    static-file.exclude-extensions = ( ".php", ".pl", ".fcgi" )
    server.modules += ( "mod_fastcgi" )
"""
SCRIPT = """<?php header('Cache-Control: max-age=60');
echo json_encode(['pool' => basename(sys_get_temp_dir()), 'file' => __FILE__, 'query' => $_GET,
                  'uri' => $_SERVER['REQUEST_URI'], 'https' => $_SERVER['HTTPS'] ?? 'off']);"""
WORDPRESS = ["index.php", "wp-login.php", "xmlrpc.php", "wp-admin/index.php", "wp-admin/edit.php",
             "wp-admin/network/index.php"]


class Hosts(PhpSite):
    """BLOG and SHOP are larder's. The second port stands for that of TLS."""

    def __init__(self, sandbox, larder):
        super().__init__(sandbox, larder, "lighttpd", host=BLOG)
        self.add_origin(f"https://{SHOP}", f"http://{self.backend_address}")
        self.includes = ["purge", "wordpress"]
        self.second_port = sandbox.reserve_port()
        self.backend_port = int(self.backend_address.rpartition(":")[2])
        self.naming = r'var.larder_hosts = "^(blog\.test|shop\.test)$"'
        self.pools = {host: Php(sandbox, f"php-{host}") for host in (BLOG, SHOP, FORUM)}
        for host in (BLOG, SHOP, FILES, FORUM):
            for name in WORDPRESS:
                self.put(host, name, SCRIPT)
            for name in ("wp-content/a.css", "staff/a.txt", "purge/a.txt", "a.pl", "a.inc"):
                self.put(host, name, f"{host} {name}")

    def put(self, host, name, text):
        (self.root / host / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / host / name).write_text(text)

    def start(self):
        for path in self.root.rglob("*"):
            self.sandbox.hand_over(path)
        for pool in self.pools.values():
            pool.children = 1
            pool.start()
        super().start()

    def _configure_lighttpd(self, server, own):
        def block(host, more=""):
            pool = self.pools.get(host)
            php = f'fastcgi.server = (".php" => (( "socket" => "{pool.address}" )))' if pool else ""
            return f'$HTTP["host"] == "{host}" {{\n' + "\n".join([
                f'server.document-root = "{self.root / host}"', php, more, "}\n"])

        staff = f"""$HTTP["url"] =~ "^/staff/" {{
            $HTTP["remoteip"] != "{LOOPBACK}" {{ url.access-deny = ( "" ) }}
        }}"""
        server.backend_address = self.backend_address
        server.extra = "".join([
            DEBIAN, block(BLOG, staff), block(FILES, staff), block(FORUM),
            block(SHOP, """
                url.rewrite-once = ( "^/wp-" => "", "" => "/index.php${qsa}" )
                $HTTP["scheme"] == "http" {
                    url.redirect = ( "" => "https://${url.authority}${url.path}" )
                }"""), f"""
            server.modules += ( "mod_extforward" )
            $SERVER["socket"] == "{LOOPBACK}:{self.second_port}" {{
                extforward.forwarder = ( "all" => "trust" )
                $HTTP["url"] == "/xmlrpc.php" {{ url.access-deny = ( "" ) }}
            }}
            {self.naming}"""])
        server.later = own

    def get(self, host, path, port=None, headers=None):
        return Exchange(port or self.server.port, "GET", f"http://{host}{path}", headers).finish()

    def get_securely(self, host, path, visitor=LOOPBACK):
        return self.get(host, path, self.second_port,
                        {"X-Forwarded-For": visitor, "X-Forwarded-Proto": "https"})

    def ran(self, reply):
        """The pool, and the script beneath the hosts' directory."""
        assert reply.status == 200
        return reply.json["pool"], reply.json["file"].removeprefix(f"{self.root}/")


@pytest.fixture
def hosts(sandbox, larder):
    return Hosts(sandbox, larder)


def test_each_named_host_is_cached_and_keeps_its_pool(hosts):
    hosts.start()

    for host in (BLOG, SHOP):
        first, second = (hosts.get_securely(host, "/a/post/") for _ in range(2))
        assert (first.cache_status, second.cache_status) == ("MISS", "HIT")
        assert hosts.ran(second) == (f"php-{host}", f"{host}/index.php")
        assert hosts.get_securely(host, "/.larder/health").status == 200
    assert hosts.get_securely(SHOP, "/").json["https"] == "on"
    assert hosts.get(SHOP, "/wp-login.php").headers["Location"] == f"https://{SHOP}/wp-login.php"
    assert hosts.get(BLOG, "/a/post/").cache_status == "HIT"
    assert hosts.get(BLOG, "/purge/a/post/").status == 401
    # lighttpd normalizes the path for its own rules only.
    assert hosts.get(BLOG, "/x/../%61%2fb?c=%7e").json["uri"] == "/x/../%61%2fb?c=%7e"


def test_other_hosts_answer_as_they_do_without_larder(sandbox, hosts):
    hosts.start()
    paths = ["/", "/index.php?a=%7e", "/no/such/", "/purge/a.txt", "/.larder/health", "/wp-admin",
             "/wp-content/a.css", "/wp-content%2fa.css", "/a%00", "/?a=%0a", "/a.inc",
             "/staff/a.txt", "/site/wp-login.php"]

    def answers():
        replies = {(host, path, port): hosts.get(host, path, port, {"X-Forwarded-For": OUTSIDER})
                   for host in (FILES, FORUM, f"www.{BLOG}", f"{BLOG}.{FORUM}") for path in paths
                   for port in (hosts.server.port, hosts.second_port)}
        return {key: (reply.status, reply.cache_status, reply.body)
                for key, reply in replies.items()}

    with_larder = answers()
    assert hosts.ran(hosts.get(FORUM, "/")) == (f"php-{FORUM}", f"{FORUM}/index.php")
    assert hosts.get(FILES, "/purge/a.txt").body == b"files.test purge/a.txt"
    hosts.server.stop()
    hosts.server.configuration = lambda _: Lighttpd.configuration(hosts.server, "")
    hosts.server.start()

    assert with_larder == answers()


def test_access_rules_hold_for_stored_pages(hosts):
    hosts.put(BLOG, "staff/list.php", SCRIPT)
    hosts.start()

    assert [hosts.get_securely(BLOG, "/staff/list.php").cache_status for _ in range(2)] == [
        "MISS", "HIT"]
    for path in ("/staff/list.php", "/x/../st%61ff%2flist.php"):
        assert hosts.get_securely(BLOG, path, OUTSIDER).status == 403
    assert hosts.get(BLOG, "/xmlrpc.php").status == 200
    assert hosts.get_securely(BLOG, "/xmlrpc.php").status == 403
    assert hosts.get(BLOG, "/a.inc").status == hosts.get(BLOG, "/a.pl").status == 403


def test_the_backends_socket_serves_only_the_named_hosts_pages(hosts):
    hosts.start()

    assert hosts.get(BLOG, "/", hosts.backend_port).status == 200
    for host, path in ((FILES, "/staff/a.txt"), (FORUM, "/"), (BLOG, "/.larder/health")):
        assert hosts.get(host, path, hosts.backend_port).status == 403
    assert hosts.ran(hosts.get(BLOG, "/purge/x", hosts.backend_port))[1] == f"{BLOG}/index.php"


def test_a_host_without_a_pool_shows_no_source(hosts):
    del hosts.pools[BLOG]
    hosts.start()

    assert {hosts.get(BLOG, path).status for path in ("/", "/a/", "/wp-login.php/x")} == {403}


def test_without_named_hosts_all_use_the_gateway_and_debians_pool(hosts):
    hosts.naming = ""
    del hosts.pools[BLOG]
    hosts.start()

    assert hosts.ran(hosts.get(BLOG, "/a/")) == ("php", f"{BLOG}/index.php")
    assert hosts.get(BLOG, "/a/").cache_status == "HIT"
    assert hosts.get(FORUM, "/").status == 421


def test_the_paths_of_a_network_and_of_a_single_site(hosts):
    hosts.put(BLOG, "own/wp-admin/index.php", SCRIPT)
    hosts.put(BLOG, "own/wp-login.php", SCRIPT)
    hosts.start()
    scripts = {
        **{site + path: script for site in ("", "/site-2") for path, script in {
            "/": "index.php", "/a/post/": "index.php", "/wp-json/wp/v2/posts": "index.php",
            "/wp-login.php": "wp-login.php", "/xmlrpc.php": "xmlrpc.php",
            "/wp-admin/": "wp-admin/index.php", "/wp-admin/edit.php": "wp-admin/edit.php",
            "/wp-admin/network/": "wp-admin/network/index.php", "/old/page.php": "index.php",
            "/wp-content/gone.css": "index.php", "/wp-content/": "index.php",
            "/wp-content" * 120 + "/a.css": "index.php", "/a/b/wp-admin/": "index.php"}.items()},
        # WordPress in a directory of its own.
        "/own/wp-admin/": "own/wp-admin/index.php", "/own/wp-login.php": "own/wp-login.php"}

    for path, script in scripts.items():
        for query, parsed in (("", []), ("?a=b", {"a": "b"})):
            reply = hosts.get(BLOG, path + query)
            assert hosts.ran(reply)[1] == f"{BLOG}/{script}", path
            assert (reply.json["uri"], reply.json["query"]) == (path + query, parsed)
    for site in ("", "/site-2", "/own"):
        assert hosts.get(BLOG, f"{site}/wp-content/a.css?v=1").body == b"blog.test wp-content/a.css"
        moved = hosts.get(BLOG, f"{site}/wp-admin?a=b")
        assert (moved.status, moved.headers["Location"]) == (301, f"{site}/wp-admin/?a=b")
