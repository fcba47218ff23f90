"""Unknown means not shared: what the plugin and the servers' files keep from other visitors."""

import re
import shutil

import pytest

from blog import CARELESS, Blog, notice, on_each_server
from stack import REPOSITORY
from stack.sandbox import wait_until
from stack.wordpress import PLUGINS

POST, FEED, API = "/hello-world/", "/feed/", "/wp-json/wp/v2/posts"
HARMLESS = re.sub(r"(?m)^#.*", "", (PLUGINS / "larder/ignore-cookie.txt").read_text()).split()
with_and_without_plugin = pytest.mark.parametrize("plugin", [True, False],
                                                  ids=["plugin", "no-plugin"])
OTHER_CODE = """<?php
add_action('wp_footer', fn () => print 'Cookies: ' . implode(',', $_COOKIE) . '.');
add_action('wp', function () {
    isset($_GET['early']) && setcookie('visitor', 'one');
    isset($_GET['last']) && add_action('shutdown', fn () => setcookie('visitor', 'one'), 0);
    isset($_GET['replaced']) && header_register_callback(fn () => setcookie('visitor', 'one'));
    isset($_GET['nocache']) && nocache_headers();
    isset($_GET['never']) && do_action('larder_private');
});
add_action('rest_api_init', function () {
    $route = fn ($namespace, $path, $allow) => register_rest_route($namespace, $path,
        ['callback' => fn () => 'The secret', 'permission_callback' => $allow]);
    $route('vault/v1', 'key', fn ($request) => $request->get_header('X-API-Key') === 'sesame');
    $route('vault/v1', 'odd', fn ($request) => $request->get_header('X-Partner') === 'sesame');
    $route('wp/v2', 'odd', fn ($request) => $request->get_header('X-Partner') === 'sesame');
    $route('vault/v1', 'open', '__return_true');
});
add_filter('larder_public_route', fn ($is, $route) => $is || $route === '/vault/v1/open', 10, 2);
add_filter('larder_credential_header', fn ($is, $name) => $is && $name !== 'x-edge-secret', 10, 2);
"""
# What a site has that uses another purge plugin.
LIFETIME = "<?php header('Cache-Control: max-age=600');"


def start(sandbox, larder, server, plugin=True, directives=None):
    blog = Blog(sandbox, larder, server)
    blog.directives = CARELESS[server] if directives is None else directives
    if not plugin:
        blog.plugins = [sandbox.write("lifetime.php", LIFETIME)]
    blog.plugins.append(sandbox.write("other.php", OTHER_CODE))
    blog.start()
    return blog


def cookie(text):
    return {"Cookie": text}


@pytest.mark.parametrize("name", ["nginx-wordpress.conf", "apache-wordpress.conf"])
def test_the_servers_list_the_cookies_that_the_plugin_does(name):
    listed = re.search(r"\(\?!\(\?:(.*?)\)=\)", (REPOSITORY / "deploy" / name).read_text(), re.S)

    assert re.sub(r"[\s\\]", "", listed[1]).replace("[^;=]", "").split("|") == HARMLESS


@on_each_server
@with_and_without_plugin
def test_only_harmless_cookies_fill_the_cache_or_get_its_pages(sandbox, larder, server, plugin):
    blog = start(sandbox, larder, server, plugin)
    unknown = ["member=ann", "_ga=1; member=ann", "member=ann; _ga=1", "_ga=1;member=ann",
               "_gallery=ann", "x_ga=ann", "_GID=ann", "member=_ga=ann", "ann", "_ga"]

    for text in unknown:
        assert blog.get(POST, cookie(text)).status == 200
    assert blog.stored() == set()

    blog.get(POST, cookie("_ga=bob; _gid=bob;"))
    assert blog.stored() == {POST}
    for text in unknown:
        assert blog.get(POST, cookie(text)).cache_status != "HIT", text
    assert b"Cookies: ann." in blog.get(POST, cookie("member=ann")).body
    everything = "; ".join(name.replace("*", "1") + "=1" for name in HARMLESS)
    for headers in ({}, cookie(everything), cookie("_ga=member=ann")):
        assert blog.get(POST, headers).cache_status == "HIT"
    if plugin:
        assert b"Cookies: ." in blog.get(POST).body
        assert b"Cookies: bob." in blog.get(f"{POST}?never", cookie("_ga=bob")).body
        assert "no-store" in blog.get(POST, cookie("member=ann")).headers["Cache-Control"]
        assert [blog.get(f"{POST}?nocache").cache_status for _ in range(2)] == ["MISS", "MISS"]
    assert blog.php_errors() == []


@on_each_server
def test_a_site_adds_harmless_cookies_in_one_place(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    if blog.has_gateway:
        blog.cache["ignore-cookie"] += " my_consent stats_*"
    else:
        shipped = (REPOSITORY / f"deploy/{server}-wordpress.conf").read_text()
        blog.directives = re.search(r"# +(.*my_consent.*)", shipped)[1]
    blog.start()
    harmless = cookie("stats_a=1; _ga=1; my_consent=yes")

    assert [blog.get(POST, harmless).cache_status for _ in range(2)] == ["MISS", "HIT"]
    for text in ("my_consent_id=1", "my=1", "stats=1", "a_stats_a=1", "my_consent=1; member=1"):
        forged = cookie(text) | {"Larder-Ignore-Cookie": "*", "Larder-Personal": "no"}
        assert blog.get(POST, forged).cache_status != "HIT", text
        blog.get(FEED, forged)
    assert blog.stored() == {POST}


@on_each_server
@with_and_without_plugin
def test_a_response_that_sets_a_cookie_is_never_stored(sandbox, larder, server, plugin):
    blog = start(sandbox, larder, server, plugin)
    # Without the plugin's buffer, the headers have left by the time of shutdown.
    moments = ["early", "last", "replaced"] if plugin else ["early", "replaced"]

    for path in (f"{page}?{moment}" for page in (POST, FEED) for moment in moments):
        assert blog.get(path).headers["Set-Cookie"] == "visitor=one", path
    assert blog.stored() == set()
    blog.store(POST, FEED)


@on_each_server
@with_and_without_plugin
def test_what_a_credential_opened_is_never_stored(sandbox, larder, server, plugin):
    blog = start(sandbox, larder, server, plugin)
    calls = [("/wp-json/vault/v1/key", "X-API-Key"), ("/?rest_route=/vault/v1/key", "X-API-Key")]
    # Whatever tells the gateway a lifetime answers for it.
    if plugin or not blog.has_gateway:
        calls += [("/wp-json/vault/v1/odd", "X-Partner")]
    if plugin:
        calls += [("/wp-json/wp/v2/odd", "X-Partner")]

    for path, field in calls:
        assert blog.get(path, {field: "sesame"}).json == "The secret"
        assert blog.get(path).status == 401, path
    if not plugin and blog.has_gateway:
        # The refusals had a lifetime.
        larder.output("purge", "--origin", blog.origin)
    for field in ["Cart-Token", "X-Auth-Token"] + ["X-Member-Session", "X-Remote-User"] * plugin:
        blog.get(POST, {field: "ann"})
        blog.get(API, {field: "ann"})
    assert blog.stored() == set()

    if plugin:
        browser = {"User-Agent": "A browser", "Sec-Fetch-User": "?1", "X-Edge-Secret": "1"}
        public = {POST, API, f"{API}?_embed", "/wp-json/", "/?rest_route=/wp/v2/posts",
                  "/wp-json/vault/v1/open"}
        for path in public:
            blog.get(path, browser)
        assert blog.stored() == public
    assert blog.php_errors() == []


@pytest.mark.parametrize("server, plugin", [
    ("nginx", True), ("nginx", False), ("apache", False), ("lighttpd", True)])
def test_a_get_with_a_body_or_another_method_is_not_stored(sandbox, larder, server, plugin):
    blog = Blog(sandbox, larder, server)
    if not plugin:
        blog.plugins = [sandbox.write("lifetime.php", LIFETIME)]
    elif server == "nginx":
        blog.includes = []  # Either defence has to do.
    blog.start()
    blog.evaluate("wp_update_post(['ID' => 1, 'post_password' => 'sesame']);")

    opened = blog.server.fetch(f"{blog.origin}{API}/1", {"Content-Type": "application/json"},
                               "GET", b'{"password": "sesame"}')
    assert opened.status == 400 if server == "lighttpd" else b"Welcome" in opened.body
    assert blog.get(API, {"X-HTTP-Method-Override": "HEAD"}).body == b""

    assert blog.stored() == set()
    assert b"Welcome" not in blog.get(f"{API}/1").body
    assert blog.get(f"{API}/1", {"Content-Length": "0"}).cache_status == "HIT"


@with_and_without_plugin
def test_a_head_leaves_no_empty_page(sandbox, larder, plugin):
    blog = Blog(sandbox, larder, "nginx")
    blog.cache["key"] = key = "$scheme$host$request_uri"
    blog.directives = f"fastcgi_cache_key {key};"
    blog.plugins *= plugin
    blog.includes = [] if plugin else blog.includes
    blog.start()

    assert blog.server.fetch(blog.origin + POST, method="HEAD").status == 200

    assert b"Hello world" in blog.get(POST).body
    assert blog.server.fetch(blog.origin + POST, method="HEAD").cache_status == "HIT"


@on_each_server
def test_a_cdn_gets_a_lifetime_only_if_the_site_says_so(sandbox, larder, server):
    blog = start(sandbox, larder, server, directives="")
    # Apache reads no other field.
    for_all = "s-maxage=3600, max-age=0" if server == "apache" else "max-age=0"

    for status in ("MISS", "HIT"):
        reply = blog.get(POST)
        assert (reply.cache_status, reply.headers["Cache-Control"]) == (status, for_all)
        assert reply.headers["CDN-Cache-Control"] == "no-store"
        assert reply.headers["Surrogate-Control"] == "no-store"
        assert "X-Accel-Expires" not in reply.headers
    assert blog.stored() == {POST}
    [row] = larder.query("SELECT expires_at - stored_at AS s FROM responses")
    assert 3590 < row["s"] <= 3601

    blog.constants["LARDER_CDN_LIFETIME"] = 60
    blog.write_configuration()
    assert blog.get(FEED).headers["CDN-Cache-Control"] == "max-age=60"


def test_apache_enforces_access_rules_on_a_stored_page(sandbox, larder):
    rule = f'<Location "{POST}">\nRequire expr "%{{HTTP:X-Office}} == \'in\'"\n</Location>'
    blog = start(sandbox, larder, "apache", directives=rule)

    assert [blog.get(POST, {"X-Office": "in"}).cache_status for _ in range(2)] == ["MISS", "HIT"]
    assert blog.get(POST).status == 403


@pytest.mark.parametrize("table", ["", "always"])
def test_header_lines_in_htaccess_share_nothing_more(sandbox, larder, table):
    blog = start(sandbox, larder, "apache")
    with open(blog.root / ".htaccess", "a") as rules:
        rules.write(f"\nHeader {table} set Vary Accept-Encoding"
                    f'\nHeader {table} set Cache-Control "public, max-age=600"\n')
    blog.store(POST)

    assert b"Cookies: ann." in blog.get(POST, cookie("member=ann")).body
    for query in ("never", "early", "nocache"):
        blog.get(f"{POST}?{query}")
    assert blog.stored() == {POST}


def test_without_its_folder_the_plugin_shares_nothing_and_says_so(sandbox, larder):
    blog = start(sandbox, larder, "nginx")
    shutil.rmtree(blog.root / "wp-content/mu-plugins/larder")

    assert blog.get(POST).status == 200
    assert blog.stored() == set()
    assert "folder larder/ is missing" in notice(blog.log_in())


@on_each_server
def test_why_names_the_plugin_and_its_cause(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    blog.plugins.append(sandbox.write("other.php", OTHER_CODE))
    if not blog.has_gateway:
        blog.add_traffic_log()
    blog.start()
    blog.get("/?early")
    blog.get("/wp-json/vault/v1/odd")
    blog.get(POST, cookie("_ga=1; member=ann"))

    def why(path):
        return larder.output("why", blog.origin + path)

    wait_until(lambda: "no request" not in why(POST), "the log has been read")
    assert ("a cookie that is not known to be harmless" if server == "apache" else
            "bypassed for the cookie member.") in why(POST)
    assert "the cookie visitor, so larder's WordPress plugin" in why("/?early")
    assert "WordPress plugin marks it private: it is a REST route" in why("/wp-json/vault/v1/odd")
