"""The servers' files for WordPress, with the real one behind them."""

import base64

import pytest

from blog import CARELESS, Blog, on_each_server
from plugins import include
from rig import WWW
from stack.client import Exchange

POST, PAGE = "/hello-world/", "/sample-page/"
STYLE = "/wp-includes/css/buttons.css"
ADMIN_BAR = b'id="wpadminbar"'
# What a careless theme or plugin does.
CACHE_EVERYTHING = """<?php
add_action('template_redirect', function () {
    header_remove('Expires');
    header('Cache-Control: public, max-age=600');
});
"""


def shown(reply):
    return reply.headers.get("Allow", "").encode() + reply.body


def check_personal_pages(blog):
    blog.evaluate("wp_insert_post(['post_name' => 'locked', 'post_content' => 'The secret',"
                  "'post_status' => 'publish', 'post_password' => 'sesame']);")
    password = blog.add_application_password()
    basic = {"Authorization": "Basic " + base64.b64encode(f"admin:{password}".encode()).decode()}
    administrator, commenter, reader = blog.log_in(), blog.visitor(), blog.visitor()
    commenter.submit("/wp-comments-post.php", comment_post_ID=1, comment="Held back", author="Ann",
                     email="ann@example.test", **{"wp-comment-cookies-consent": "yes"})
    reader.submit("/wp-login.php?action=postpass", post_password="sesame")
    reader.get("/wp-admin/")
    administrator.get("/wp-admin/tools.php")
    visits = [(administrator, "/", {}, ADMIN_BAR), (commenter, POST, {}, b"Held back"),
              (reader, "/locked/", {}, b"The secret"),
              (blog.visitor(), "/wp-json/wp/v2/posts/1", basic, b"DELETE")]
    paths = [path for _, path, _, _ in visits]

    def visit_all():
        for visitor, path, headers, personal in visits:
            reply = visitor.get(path, headers)
            assert reply.cache_status != "HIT" and reply.status == 200, path
            assert personal in shown(reply), path

    visit_all()
    assert blog.stored() == set()

    blog.store(*paths)
    visit_all()
    for _, path, _, personal in visits:
        reply = blog.get(path, {"Cookie": "_ga=1; wordpress_test_cookie=x"})
        assert reply.cache_status == "HIT" and personal not in shown(reply), path


@on_each_server
@pytest.mark.parametrize("plugin", [True, False])
def test_personal_pages_are_neither_cached_nor_stored(sandbox, larder, server, plugin):
    blog = Blog(sandbox, larder, server)
    if not plugin:
        # So nothing but the server's file, or the gateway's settings, stands in the way.
        blog.plugins = [sandbox.write("careless.php", CACHE_EVERYTHING)]
        if blog.has_gateway:
            blog.cache["default-ttl"] = "10m"
    blog.directives = CARELESS[server]
    blog.start()

    check_personal_pages(blog)


@pytest.mark.parametrize("own, has_location_file", [
    ("", False), ("fastcgi_cache_bypass $skip_cache; fastcgi_no_cache $skip_cache;", False),
    ("set $no_cache 0; fastcgi_cache_bypass $no_cache; fastcgi_no_cache $no_cache;", True)])
def test_an_nginx_location_may_have_rules_of_its_own(sandbox, larder, own, has_location_file):
    blog = Blog(sandbox, larder, "nginx")
    blog.plugins = [sandbox.write("careless.php", CACHE_EVERYTHING)]
    blog.directives = "set $skip_cache 0;"
    blog.php_directives, blog.has_location_file = own, has_location_file
    blog.start()

    check_personal_pages(blog)


def test_nginx_as_a_proxy_passes_personal_requests_by(rig):
    rig.server.later = include(rig, "wordpress", "")
    site = rig.start()
    page = f"{WWW}/page"
    site.store(page)

    for url, headers in [(page, {"Cookie": "a=b; wordpress_logged_in_0=x"}),
                         (page, {"Authorization": "Basic eA=="}), (f"{WWW}/wp-admin/", {})]:
        assert site.server.fetch(url, headers).cache_status == "BYPASS"
    assert site.server.fetch(page).cache_status == "HIT"


def test_without_its_file_apache_serves_one_page_for_all(sandbox, larder):
    blog = Blog(sandbox, larder, "apache")
    blog.includes.remove("wordpress")
    blog.plugins = []
    blog.start()

    assert blog.get(POST).body == blog.get(PAGE).body
    assert "/index.php" in blog.stored()


@pytest.mark.parametrize("includes", [["purge", "wordpress"], ["wordpress", "purge"]])
def test_apache_stores_public_keys_and_keeps_its_other_routes(sandbox, larder, includes):
    blog = Blog(sandbox, larder, "apache")
    blog.includes = includes
    blog.add_purge_client()
    elsewhere = sandbox.directory("elsewhere")
    (elsewhere / "note.txt").write_text("aliased")
    blog.directives = f'Alias /aliased "{elsewhere}"'
    blog.start()
    (blog.root / "tool").mkdir()
    (blog.root / "tool/index.php").write_text(
        "<?php header('Cache-Control: max-age=60'); echo $_SERVER['REQUEST_URI'], key($_GET);")
    (blog.root / "tool/.htaccess").write_text(
        "RewriteEngine On\nRewriteBase /tool/\nRewriteRule ^own$ index.php?own [L]\n"
        "RewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule . /tool/index.php [L]\n")
    rules = blog.root / ".htaccess"
    rules.write_text(f"Redirect 302 /moved {blog.origin}{POST}\n"
                     "RewriteCond %{REQUEST_URI} ^/secure/\n"
                     "RewriteRule ^ https://%{HTTP_HOST}%{REQUEST_URI} [R,L]\n" + rules.read_text())
    paths = {"/", POST, PAGE, "/tool/", "/tool/a", "/?s=hello", "/category/uncategorized/"}

    for reload in ({}, {"Cache-Control": "no-cache"}):
        larder.output("invalidate", "--purge", "--origin", blog.origin)
        assert len({blog.get(path, reload).body for path in paths}) == len(paths)
        assert blog.stored() == paths
        assert {blog.get(path).cache_status for path in paths} == {"HIT"}

    assert blog.get("/no/such/page/here/").status == 404
    assert blog.get("/100%25/").status == 404
    assert blog.get("/tool/own").body == b"/tool/ownown"
    assert blog.get("/index.php").status == 301
    assert not any("index.php" in path for path in blog.stored())
    assert blog.get("/moved").status == 302
    assert blog.get("/secure/a").headers["Location"] == f"https://{blog.host}/secure/a"
    assert blog.get("/aliased/note.txt").body == b"aliased"
    assert blog.get("/.larder/health").status == 200
    assert blog.server.fetch(blog.origin + POST, method="PURGE").json["matched"] == 1
    assert blog.get(f"/purge{PAGE}").json["matched"] == 1
    assert blog.renewed(paths) == {POST, PAGE}


def test_lighttpd_passes_on_the_progress_of_a_script(sandbox, larder):
    blog = Blog(sandbox, larder, "lighttpd")
    blog.start()
    (blog.root / "import.php").write_text("""<?php echo "begun\\n";
        while (@ob_end_flush());
        flush();
        while (!file_exists(__DIR__ . '/go')) { usleep(20000); }
        echo 'done';""")
    download = blog.server.begin(f"{blog.origin}/import.php")

    assert download.read_line() == b"begun\n"
    (blog.root / "go").touch()
    assert download.finish().body == b"done"


def test_lighttpds_backend_knows_the_visitor_and_shows_no_source(sandbox, larder):
    blog = Blog(sandbox, larder, "lighttpd")
    blog.start()
    (blog.root / "who.php").write_text(
        "<?php echo $_SERVER['REMOTE_ADDR'], ' ', $_SERVER['HTTPS'] ?? 'off';")
    forwarded = {"X-Forwarded-For": "192.0.2.7", "X-Forwarded-Proto": "https"}
    backend = int(blog.backend_address.rpartition(":")[2])

    direct = Exchange(backend, "GET", f"{blog.origin}/who.php", forwarded)
    assert direct.finish().body == b"192.0.2.7 on"
    assert blog.get("/who.php", forwarded).body == b"127.0.0.1 off"
    for path in ("/wp-config.php", "/wp-config.php/", "/wp-config.ph%70", "//wp-config.php"):
        assert b"DB_NAME" not in blog.get(path).body
    assert blog.get("/no/such/page/here/").status == 404
    assert blog.log_in().get("/wp-admin/").status == 200
    blog.store(STYLE)
    assert blog.get(STYLE).headers.get_content_type() == "text/css"
