"""Other people's purge plugins, in the real WordPress. They are not part of this repository."""

import html
import re
import shutil

import pytest

from blog import HOST, Blog, notice, on_each_server, real_plugin
from stack.sandbox import wait_until
from stack.wordpress import PLUGINS

POST, PAGE = "/hello-world/", "/sample-page/"
WWW = f"http://www.{HOST}"
# Gives pages a lifetime, and lets the twins be pages rather than redirects.
THE_SITES_OWN = """<?php
remove_action('template_redirect', 'redirect_canonical');
add_action('send_headers', fn () => is_user_logged_in() || header('Cache-Control: max-age=600'));
"""
# Nginx Helper expects this to be loaded, as it is in newer versions of WordPress.
ADMIN_FUNCTIONS = "<?php require_once ABSPATH . 'wp-admin/includes/plugin.php';"


def start_with(blog, name, *must_use):
    """Returns the administrator."""
    source, sandbox = real_plugin(name), blog.sandbox
    blog.plugins = [*must_use, sandbox.write("admin-functions.php", ADMIN_FUNCTIONS),
                    sandbox.write("own.php", THE_SITES_OWN)]
    # Nginx Helper deletes whatever is there.
    blog.constants["RT_WP_NGINX_HELPER_CACHE_PATH"] = str(sandbox.directory("unused"))
    blog.add_purge_client(WWW)
    blog.other_hosts = [WWW.removeprefix("http://")]
    blog.start()
    shutil.copytree(source, blog.root / "wp-content/plugins" / name)
    assert blog.evaluate(f"""
        wp_set_current_user(1);
        update_site_option('rt_wp_nginx_helper_options', ['enable_purge' => 1]);
        return activate_plugin('{name}/{name}.php');""") is None
    administrator = blog.log_in()
    administrator.get("/wp-admin/tools.php")
    return administrator


def click(administrator, query):
    """Follows the link of the administration bar that has this in it."""
    screen = administrator.get("/wp-admin/tools.php").body.decode()
    link = re.search(rf"""href=['"](?:http://[^/]+)?([^'"]*{query}[^'"]*)""", screen)
    return administrator.get(html.unescape(link[1]))


def check_an_edit(blog, editor):
    showing = {"/", "/feed/", POST, f"{POST}?utm_source=x", POST.rstrip("/"), WWW + POST}
    blog.store(*showing, PAGE)

    editor.rest("POST", "posts/1", title="Edited")

    assert blog.renewed([*showing, PAGE]) == showing
    assert all(b"Edited" in blog.get(path).body for path in showing)


@on_each_server
def test_nginx_helper(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    administrator = start_with(blog, "nginx-helper", PLUGINS / "larder-nginx-helper.php")

    check_an_edit(blog, administrator)

    assert click(administrator, "nginx_helper_action=purge").status == 302
    assert blog.stored() == set()

    larder.stop()
    del larder.sections["purge-client wordpress"]
    larder.start()
    wait_until(lambda: blog.get("/.larder/health").status == blog.get("/").status == 200,
               "the server has found larder again")
    refused = click(administrator, "nginx_helper_action=purge")
    assert refused.status == 502 and b"it answered 401" in refused.body
    assert blog.php_errors() == []


@pytest.mark.parametrize("ours", [True, False])
def test_purge_entire_cache_needs_one_of_our_files(sandbox, larder, ours):
    blog = Blog(sandbox, larder, "nginx")
    administrator = start_with(blog, "nginx-helper", *[PLUGINS / "larder.php"] * ours)
    blog.store(POST, PAGE)

    assert click(administrator, "nginx_helper_action=purge").status == 302

    assert blog.stored() == (set() if ours else {POST, PAGE})
    assert notice(administrator) is None


# lighttpd refuses PURGE.
@pytest.mark.parametrize("server", ["nginx", "apache"])
def test_proxy_cache_purge(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    administrator = start_with(blog, "varnish-http-purge")

    check_an_edit(blog, administrator)

    click(administrator, "vhp_flush_do=all")
    assert blog.stored() == set()
