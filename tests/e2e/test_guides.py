"""Each guide's own commands, run against real servers, print what the guide shows."""

import re

import pytest

import stack.servers
from guide import Guide, shows
from rig import SETUPS, Site
from stack import REPOSITORY
from stack.client import Api
from stack.sandbox import wait_until
from stack.wordpress import WordPress
from test_upgrade import LAST_RELEASE


@pytest.fixture
def shop(sandbox, larder):
    return Site(sandbox, larder, SETUPS["nginx-http-host"], name="shop")


def store(guide, *paths):
    guide.site.store(*(guide.origin + path for path in paths))


def test_every_guide_has_a_test():
    guides = [path.stem.replace("-", "_") for path in (REPOSITORY / "docs/guides").iterdir()]

    assert [name for name in guides if f"test_{name}" not in globals()] == []


@pytest.mark.parametrize("shown, output, same", [
    ("a\n...\nd\n", "a\nb\nc\nd\n", True), ("a\n...\nd\n", "a\nb\n", False), ("", "a\n", False),
    ("in 59m\n", "in 1h\n", True), ("purged 1\n", "purged 0\n", False)])
def test_only_what_must_differ_may(shown, output, same):
    assert shows(shown, output) == same


def start_without_larder(sandbox, larder, monkeypatch, kind, name):
    blog = WordPress(sandbox, larder, kind)
    guide = Guide(name, blog, "https://blog.example")
    guide.places["/var/www/html"] = str(blog.root)
    blog.includes, blog.plugins, blog.await_index = [], [], lambda: None
    blog.has_fence = False
    blog.constants["LARDER_TOKEN_FILE"] = str(guide.configuration.with_name("wordpress.token"))
    monkeypatch.setattr(stack.servers, "_deployed", lambda name, address: "")
    if kind == "lighttpd":
        blog.directives = 'server.modules += ( "mod_fastcgi" )'
    blog.start()
    larder.output("token", "revoke", "wordpress")
    guide.use_own_configuration()
    return blog, guide


def save(server):
    server.sandbox.write(f"{server.name}.conf", server.configuration(server.later))


def edit_the_post(blog, guide):
    editor, visitor = blog.log_in(), blog.visitor()
    editor.get("/wp-admin/tools.php")
    wait_until(lambda: visitor.get("/hello-world/").cache_status == "HIT", "the post is cached")
    assert b"wpadminbar" in editor.get("/hello-world/").body
    assert b"wpadminbar" not in visitor.get("/hello-world/").body
    editor.rest("POST", "posts/1", title="Second thoughts")
    guide.run()
    guide.finish()


def test_wordpress(sandbox, larder, monkeypatch):
    blog, guide = start_without_larder(sandbox, larder, monkeypatch, "nginx", "wordpress.md")
    nginx = blog.server
    caching = re.compile(r"^ *(fastcgi_cache|use_temp_path|add_header).*\n", re.MULTILINE)

    nginx.extra_http = caching.sub("", nginx.extra_http) + guide.take("nginx")
    nginx.later = caching.sub("", nginx.later).replace(
        "fastcgi_pass", guide.take("nginx") + "fastcgi_pass")
    save(nginx)
    guide.run()
    nginx.extra_http += guide.take("nginx")
    nginx.later += guide.take("nginx")
    nginx.later = nginx.later.replace("fastcgi_pass", guide.take("nginx") + "fastcgi_pass")
    guide.run()
    edit_the_post(blog, guide)


def test_wordpress_apache(sandbox, larder, monkeypatch):
    blog, guide = start_without_larder(sandbox, larder, monkeypatch, "apache",
                                       "wordpress-apache.md")
    apache, end = blog.server, "</VirtualHost>"
    caching = re.compile(r"^ *Cache.*\n", re.MULTILINE)
    # As in Debian's cache_disk.conf.
    apache.extra += f'CacheRoot "{apache.cache_path}"\nCacheDirLevels 2\nCacheDirLength 1\n'
    apache.modules = ("dir", "mime")

    guide.run()
    apache.later = caching.sub("", apache.later).replace(end, guide.take("apache") + end)
    save(apache)
    guide.run()
    apache.later = apache.later.replace(end, guide.take("apache") + end) + guide.take("apache")
    guide.run()
    edit_the_post(blog, guide)


def test_wordpress_lighttpd(sandbox, larder, monkeypatch):
    blog, guide = start_without_larder(sandbox, larder, monkeypatch, "lighttpd",
                                       "wordpress-lighttpd.md")
    lighttpd = blog.server
    guide.places[r"blog\.example(:80|:443)?"] = re.escape(blog.host)
    guide.places["--for wordpress"] = f"--for wordpress --backend http://{blog.backend_address}"
    lighttpd.extra = re.sub(r"var.larder_hosts = .*\n.*", f'$HTTP["host"] == "{blog.host}" {{',
                            lighttpd.extra)
    save(lighttpd)

    guide.run()
    larder.environment["LARDER_GATEWAY_LISTEN"] = larder.gateway_address
    lighttpd.later += guide.take("lighttpd")
    guide.run()
    edit_the_post(blog, guide)


def test_tags(shop):
    guide = Guide("tags.md", shop, "https://shop.example")
    pages = ["/product/42", "/offers", "/about"]
    guide.start()
    store(guide, *pages)

    for page in pages[:2]:
        shop.origin.page(page, size=5120, headers=[tuple(guide.take("http").strip().split(": "))])
    guide.run()
    store(guide, *pages)
    guide.run()
    guide.run()
    store(guide, *pages)
    guide.run()
    guide.finish()


def test_purging(shop):
    guide = Guide("purging.md", shop, "https://shop.example")
    guide.places["https://127.0.0.1:443"] = f"{guide.origin}/"
    guide.start()
    store(guide, "/about", "/blog/1", "/blog/2", "/offers", "/prices")
    shop.origin.publish()

    for _ in range(3):
        guide.run()
    shop.server.extra_location = guide.take("nginx")
    shop.server.stop()
    shop.server.start()
    guide.run()
    with guide.configuration.open("a") as file:
        file.write(guide.take("ini"))
    guide.run()
    wait_until(lambda: shop.api.get("/invalidations/4").json["refresh"]["stored"], "it is refilled")
    guide.run()
    assert shop.is_current(guide.origin + "/prices")
    guide.finish()


def test_sql(shop):
    guide = Guide("sql.md", shop, "https://shop.example")
    shop.origin.page("/offers", type="text/html; charset=utf-8", groups=("prices",))
    shop.origin.page("/about", type="text/html")
    shop.origin.page("/img/hall.jpg", type="image/jpeg", size=2_000_000)
    shop.origin.page("/img/logo.png", type="image/png", size=40_000)
    pages = ["/offers", "/about", "/img/hall.jpg", "/img/logo.png"]
    guide.start()
    store(guide, *pages)
    wait_until(lambda: len(shop.listed()) == 4, "the pages are indexed")
    shop.origin.publish()

    while guide.blocks:
        guide.run()
    assert [page for page in pages if shop.is_current(guide.origin + page)] == pages[1:3]


@pytest.mark.parametrize("setup", ["apache", "nginx", "lighttpd-gateway"])
def test_many_sites(sandbox, larder, setup):
    site = Site(sandbox, larder, SETUPS[setup])
    guide = Guide("many-sites.md", site, "http://unused.example")
    blog, shop = www_of("blog", "/"), www_of("shop", "/", "/prices")
    guide.places["--php-user ann"] = f"--php-user {sandbox.user.pw_name}"
    if site.has_gateway:
        site.cache["origin"] = "http://blog.example"
        guide.places["/etc/nginx/nginx.conf"] += f" --backend http://{site.backend.address}"
    guide.start()
    with guide.configuration.open("a") as file:
        file.write("; A note of the operator's.\n")
    edited = guide.configuration.read_text()
    site.store(*blog)
    wait_until(lambda: site.listed(), "the first site is indexed")
    read = site.metric("files_read_total")

    guide.run()
    guide.run()
    guide.run()
    assert guide.configuration.read_text() == edited
    assert site.metric("files_read_total") == read
    token = guide.configuration.with_name("wordpress-ann.example.token")
    assert token.stat().st_mode & 0o777 == 0o400
    anns = Api(site.server.port, token.read_text().strip())
    assert anns.invalidate("origin", "http://blog.example").status == 403
    assert anns.get("/token").json["scope"] == ["http://ann.example/"]

    site.store(*shop)
    site.origin.publish()
    guide.run()
    guide.finish()
    assert site.renewed(blog + shop) == shop[1:]


def www_of(name, *paths):
    return [f"http://{name}.example{path}" for path in paths]


def test_no_match(shop):
    guide = Guide("no-match.md", shop, "https://shop.example")
    shop.origin.page("/prices/", groups=("prices",), size=5120)
    guide.start()
    store(guide, "/prices/")

    while guide.blocks:
        guide.run()


def test_upgrade(shop):
    """From the last release and back, where `make test` has built it."""
    guide = Guide("upgrade.md", shop, "https://shop.example")
    first = LAST_RELEASE if LAST_RELEASE.exists() else stack.larder.BINARY
    guide.install(first)
    guide.start()
    a, b, c, d = (guide.origin + path for path in ("/a", "/b", "/c", "/d"))
    shop.store(a, b)
    shop.invalidate("uri", a, purge=True)

    guide.run()
    guide.run()
    shop.store(c, d)
    assert shop.invalidate("uri", b, purge=True)["matched"] == 1
    later = shop.api_for("later", "*")
    shop.origin.publish()
    guide.install(first)
    guide.run()
    guide.run()

    assert shop.renewed([a, b, c, d]) == [a, b, c, d]
    assert (shop.api.get("/stats").status, later.get("/stats").status) == (200, 401)
    guide.finish()
