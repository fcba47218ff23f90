"""A network of WordPress sites: two in subdirectories, and one on a domain of its own."""

import html
import re

import pytest

from blog import HOST, UNCACHED, Blog, notice, on_each_server

MAPPED = "mapped.example.test"
AUTHOR = "/author/admin/"
PROMOTE = """<?php
add_filter('the_content', function ($content) {
    if (isset($_GET['promote'])) {
        switch_to_blog(2);
        $content = get_the_title(1);
        restore_current_blog();
    }
    return $content;
});
"""


class Network:
    def __init__(self, sandbox, larder, server):
        self.blog = blog = Blog(sandbox, larder, server)
        blog.other_hosts = [MAPPED]
        blog.plugins.append(sandbox.write("promote.php", PROMOTE))
        blog.start()
        self.main, self.jam, self.mapped = blog.origin, f"{blog.origin}/jam", f"http://{MAPPED}"
        blog.token_file.write_text(larder.add_token("network", self.main, self.mapped))
        blog.evaluate(f"""
            require ABSPATH . 'wp-admin/includes/upgrade.php';
            foreach ($GLOBALS['wpdb']->tables('ms_global') as $name => $table) {{
                $GLOBALS['wpdb']->$name = $table;
            }}
            install_network();
            populate_network(1, '{HOST}', 'admin@example.test', 'All', '/', false);""")
        blog.constants |= {"MULTISITE": True, "SUBDOMAIN_INSTALL": False, "PATH_CURRENT_SITE": "/",
                           "DOMAIN_CURRENT_SITE": HOST, "SITE_ID_CURRENT_SITE": 1,
                           "BLOG_ID_CURRENT_SITE": 1}
        blog.write_configuration()
        blog.evaluate(f"""wpmu_create_blog('{HOST}', '/jam/', 'Jam', 1, ['public' => 1]);
                          wpmu_create_blog('{MAPPED}', '/', 'Mapped', 1, ['public' => 1]);""")
        self.sites = [self.main, self.jam, self.mapped]
        for site in self.sites:
            blog.evaluate("$GLOBALS['wp_rewrite']->set_permalink_structure('/%postname%/');"
                          "flush_rewrite_rules(false);", f"{site}/")
            # WordPress saves a few settings when it first shows a page.
            blog.get(f"{site}/", UNCACHED)
        self.pages = [site + path for site in self.sites for path in ("/", "/hello-world/")]

    def renewed(self, code, site=None, pages=None):
        """The sites that lose a page to this code."""
        pages = pages or self.pages
        self.blog.store(*pages)
        self.blog.evaluate(code, f"{site or self.main}/")
        renewed = self.blog.renewed(pages)
        assert self.blog.php_errors() == []
        return {max((site for site in self.sites if page.startswith(site)), key=len)
                for page in renewed}


@on_each_server
def test_a_change_purges_the_sites_that_show_it_and_no_others(sandbox, larder, server):
    network = Network(sandbox, larder, server)
    main, jam, mapped = everywhere = network.sites
    edit = "wp_update_post(['ID' => 1, 'post_title' => 'Edited']);"

    for site in everywhere:
        assert network.renewed(edit, site) == {site}
    assert network.renewed("wp_insert_post(['post_title' => 'New', 'post_status' => 'publish']);"
                           ) == {main}
    assert network.renewed("update_option('blogname', 'Other');", jam) == {jam}
    assert network.renewed("wp_delete_attachment(wp_insert_attachment([], 'a.txt'), true);"
                           ) == {main}
    assert network.renewed(f"switch_to_blog(3); {edit} restore_current_blog();") == {mapped}

    assert network.renewed("wp_update_user(['ID' => 1, 'display_name' => 'Renamed']);", jam,
                           [site + AUTHOR for site in everywhere]) == set(everywhere)
    assert b"Renamed" in network.blog.get(mapped + AUTHOR).body
    (network.blog.root / "wp-content/plugins/all.php").write_text("<?php // Plugin Name: All")
    assert network.renewed("require_once ABSPATH . 'wp-admin/includes/plugin.php';"
                           "activate_plugin('all.php', '', true);") == set(everywhere)
    assert notice(network.blog.log_in()) is None


@pytest.mark.parametrize("server", ["apache", "lighttpd"])
def test_a_site_in_a_subdirectory_has_its_files_and_its_dashboard(sandbox, larder, server):
    network = Network(sandbox, larder, server)
    blog = network.blog
    if server == "apache":
        # The rules that WordPress tells a network's owner to paste.
        advice = blog.evaluate("""require_once ABSPATH . 'wp-admin/includes/admin.php';
            require ABSPATH . 'wp-admin/includes/network.php';
            $_SERVER['DOCUMENT_ROOT'] = ABSPATH;
            ob_start(); network_step2(); return ob_get_clean();""")
        (blog.root / ".htaccess").write_text(
            html.unescape(re.search(r"RewriteEngine On.*?(?=</textarea>)", advice, re.S)[0]))
    administrator, style = blog.log_in(), "wp-includes/css/dashicons.css"

    assert blog.get(f"/jam/{style}").body == (blog.root / style).read_bytes()
    assert b"loginform" in blog.get("/jam/wp-login.php").body
    assert administrator.get("/jam/wp-admin").headers["Location"].endswith("/jam/wp-admin/")
    assert b"Profile &lsaquo; Jam" in administrator.get("/jam/wp-admin/profile.php").body
    assert b"Network Admin" in administrator.get("/wp-admin/network/sites.php").body
    assert b"Jam" in blog.get("/jam/hello-world/").body
    assert network.renewed("update_option('blogname', 'Other');", network.jam) == {network.jam}


def test_a_page_that_shows_another_site(sandbox, larder):
    network = Network(sandbox, larder, "nginx")
    blog, page = network.blog, "/hello-world/?promote"

    assert network.renewed("wp_update_post(['ID' => 1, 'post_title' => 'Sale']);", network.jam,
                           [network.main + page]) == {network.main}
    assert b"Sale" in blog.get(network.main + page).body
    assert "no-store" in blog.get(network.mapped + page).headers["Cache-Control"]


def test_a_site_that_is_closed_leaves_the_cache(sandbox, larder):
    network = Network(sandbox, larder, "nginx")
    blog = network.blog

    for number, site in ((2, network.jam), (3, network.mapped)):
        for state in ("archived", "spam", "deleted"):
            assert network.renewed(f"update_blog_status({number}, '{state}', 1);") == {site}
            assert blog.get(f"{site}/").status == 410
            blog.evaluate(f"update_blog_status({number}, '{state}', 0);")
    assert network.renewed("wp_delete_site(2);") == {network.jam}
    assert b"Jam" not in blog.get(f"{network.jam}/").body
    network.pages = [f"{network.mapped}/"]
    assert network.renewed("wp_update_site(3, ['domain' => 'moved.example.test']);"
                           ) == {network.mapped}
