"""deploy/wordpress/larder.php, in the real WordPress."""

import json
import os
import uuid

import pytest

from blog import HOST, Blog, notice, on_each_server
from stack.sandbox import wait_until

# Posts 101 to 109, a day apart and two to a page, so that 104 is on page 3. 101 is Bea's.
CONTENT = """
    update_option('posts_per_page', 2);
    wp_delete_post(1, true);
    $bea = wp_insert_user(['user_login' => 'bea', 'user_pass' => 'x', 'role' => 'author']);
    foreach (range(101, 109) as $id) {
        wp_insert_post(['import_id' => $id, 'post_title' => "Title $id", 'post_name' => "p$id",
            'post_content' => "Text $id", 'post_status' => 'publish',
            'post_author' => $id === 101 ? $bea : 1, 'tags_input' => $id === 102 ? ['jam'] : [],
            'post_date' => '2020-01-0' . ($id - 100) . ' 12:00:00']);
    }
    wp_insert_post(['post_type' => 'page', 'post_name' => 'latest', 'post_status' => 'publish',
        'post_content' => '<!-- wp:latest-posts {"postsToShow":2} /-->']);
    wp_insert_post(['post_type' => 'page', 'post_name' => 'talk', 'post_status' => 'publish',
        'post_content' => '<!-- wp:latest-comments /-->'
            . '<!-- wp:archives {"showPostCounts":true} /-->'
            . '<!-- wp:categories {"showPostCounts":true} /-->']);
"""
# A classic theme, which links each post to its neighbours.
CLASSIC = """
    switch_theme('twentytwentyone');
    update_option('theme_switched', false);
    update_option('sidebars_widgets', ['sidebar-1' => [], 'array_version' => 3]);
"""
POSTS = {f"/p{number}/" for number in (101, 102, 103, 104, 105, 107, 109)}
ARCHIVE, API = "/category/uncategorized/page/3/", "/wp-json/wp/v2/posts"
SITEMAP, SEARCH = "/wp-sitemap-posts-post-1.xml", "/?s=marmalade"
UPLOAD = "/wp-content/uploads/jam.txt"
PAGES = POSTS | {"/", "/page/3/", ARCHIVE, "/feed/", "/comments/feed/", API, f"{API}/104",
                 f"{API}/107", SITEMAP, SEARCH, "/latest/", "/talk/", "/tag/jam/", "/author/bea/",
                 "/wp-json/wp/v2/categories/1"}


class Story:
    def __init__(self, blog, pages=PAGES, theme=CLASSIC):
        self.blog, self.pages = blog, set(pages)
        blog.start()
        blog.evaluate(CONTENT + theme)
        self.editor = blog.log_in()
        assert notice(self.editor) is None
        self.editor.get("/")
        blog.store(*self.pages)
        self.events = blog.events()

    def renewed(self, events=1):
        """The pages renewed since the last call. Whatever was not renewed has to be right."""
        renewed = self.blog.renewed(self.pages)
        self.events += events
        assert self.blog.events() == self.events
        assert self.blog.php_errors() == []
        return renewed

    def change(self, method, route, **members):
        self.result = self.editor.rest(method, route, **members)
        return self.renewed()

    def shows(self, path, text):
        return text.encode() in self.blog.get(path).body


@on_each_server
def test_an_edit_renews_the_pages_that_show_the_post(sandbox, larder, server):
    story = Story(Blog(sandbox, larder, server), theme="")

    renewed = story.change("POST", "posts/104", content="Now with marmalade")

    showing = {"/p104/", "/page/3/", ARCHIVE, "/feed/", API, f"{API}/104", SEARCH}
    assert renewed & POSTS == {"/p104/"} and showing <= renewed
    assert not renewed & {"/", f"{API}/107", "/tag/jam/", "/author/bea/"}
    assert all(story.shows(path, "Now with marmalade") for path in showing)
    blog = story.blog
    larder.output("check", "--live", f"{blog.origin}/p104/", "--via", blog.server.address)


def test_posts_come_and_go(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    # As many sites have it, and the only way in which a 404 of WordPress's is stored.
    blog.directives = "fastcgi_ignore_headers Cache-Control Expires;"
    story = Story(blog, PAGES | {"/fresh/", "/renamed/", "/later/"})

    assert story.change("POST", "posts/104", title="Other") & POSTS == {
        "/p103/", "/p104/", "/p105/"}

    draft = story.editor.rest("POST", "posts", title="Fresh", slug="fresh", content="x")["id"]
    assert story.renewed(events=0) == set()
    renewed = story.change("POST", f"posts/{draft}", status="publish")
    assert renewed & POSTS == {"/p109/"} and {"/fresh/", "/latest/", SITEMAP} <= renewed

    assert story.change("POST", "posts/107", date="2020-01-01T18:00:00") & POSTS == {
        "/p101/", "/p102/", "/p107/"}

    assert "/p104/" in story.change("POST", "posts/104", slug="renamed")
    assert (blog.get("/p104/").status, blog.get("/renamed/").status) == (301, 200)

    assert "/p109/" not in story.change("DELETE", "posts/104")
    assert (blog.get("/renamed/").status, blog.get(f"{API}/104").status) == (404, 401)
    story.pages.remove(f"{API}/104")

    assert "/p103/" in story.change("POST", "posts/102", status="private")
    assert "/p105/" in story.change("DELETE", "posts/103", force=True)
    assert "/p105/" in story.change("POST", "pages", title="A page", slug="p105", status="publish")

    later = story.editor.rest("POST", "posts", title="Later", slug="later", status="future",
                              date="2099-01-01T00:00:00")["id"]
    blog.evaluate(f"""
        $now = gmdate('Y-m-d H:i:s', time() - 1);
        $GLOBALS['wpdb']->update('wp_posts', ['post_date' => $now, 'post_date_gmt' => $now],
            ['ID' => {later}]);
        _set_cron_array([]);
        wp_schedule_single_event(1, 'publish_future_post', [{later}]);""")
    assert story.renewed(events=0) == set()
    blog.get("/wp-cron.php")
    wait_until(lambda: blog.get("/later/").status == 200, "cron has published the post")
    assert "/" in story.renewed() and story.shows("/", "Later")


def test_attachments_come_and_go_with_their_post(sandbox, larder):
    media = "/wp-json/wp/v2/media"
    story = Story(Blog(sandbox, larder, "nginx"), {media})
    story.blog.evaluate("wp_insert_attachment(['post_title' => 'A jar'], 'jar.txt', 104);")
    story.renewed()

    for status in ("draft", "publish", "draft"):
        assert story.change("POST", "posts/104", status=status) == {media}
        assert story.shows(media, "A jar") == (status == "publish")
    assert story.change("DELETE", "posts/104", force=True) == {media}
    assert story.shows(media, "A jar")


def test_comments_terms_and_authors(sandbox, larder):
    story = Story(Blog(sandbox, larder, "nginx"))

    story.blog.visitor().submit("/wp-comments-post.php", comment_post_ID=107, comment="Tasty",
                                author="Ann", email="ann@example.test")
    assert story.renewed(events=0) == set()
    [held] = story.blog.evaluate("return get_comments(['fields' => 'ids', 'status' => 'hold']);")
    assert story.change("POST", f"comments/{held}", status="approved") & POSTS == {"/p107/"}
    assert all(story.shows(path, "Tasty") for path in ("/p107/", "/talk/", "/comments/feed/"))
    assert "/p107/" in story.change("POST", f"comments/{held}", content="Bland")
    assert "/p107/" in story.change("DELETE", f"comments/{held}")

    [tag] = story.blog.get(f"{API}/102").json["tags"]
    renewed = story.change("POST", f"tags/{tag}", name="Jelly")
    assert {"/p102/", "/tag/jam/"} <= renewed and "/p107/" not in renewed
    assert "/tag/jam/" in story.change("POST", "posts/105", tags=[tag])
    assert "/p105/" in story.change("DELETE", f"tags/{tag}", force=True)

    renewed = story.change("POST", "users/2", name="Beatrice")
    assert {"/p101/", "/author/bea/"} <= renewed and "/p107/" not in renewed

    story.blog.evaluate("update_user_meta(2, 'description', 'Makes jam');")
    assert story.renewed() & {"/p101/", "/p107/"} == {"/p101/"}

    story.blog.evaluate("update_post_meta(107, 'price', 3);")
    assert story.renewed() & POSTS == {"/p107/"}


def test_what_every_page_shows(sandbox, larder):
    pages = {"/", "/p104/", "/latest/"}
    blog = Blog(sandbox, larder, "nginx")
    blog.plugins.append(sandbox.write("settings.php", """<?php
        foreach (['admin_post_save', 'admin_post_nopriv_save', 'save_post'] as $hook) {
            add_action($hook, fn () => update_option('saved_at', microtime(true)));
        }"""))
    story = Story(blog, pages)

    assert story.change("POST", "settings", title="Pantry") == pages
    menu = story.editor.rest("POST", "menus", name="Main", locations=["primary"])["id"]
    assert story.renewed() == pages
    assert story.change("POST", "menu-items", menus=menu, title="Shop", url="/shop",
                        status="publish") == pages
    assert story.change("POST", "widgets", id_base="block", sidebar="sidebar-1",
                        instance={"raw": {"content": '<!-- wp:latest-posts /-->'}}) == pages
    assert story.change("POST", "posts/109", title="In the sidebar") == pages
    assert story.shows("/p104/", "In the sidebar") and story.shows("/p104/", "Shop")

    blog.evaluate("$page = ['post_type' => 'page', 'post_name' => 'old', 'post_status' => 'draft'];"
                  "wp_insert_post(['import_id' => 200] + $page);"
                  "wp_insert_post(['post_parent' => 200, 'post_status' => 'publish'] + $page);")
    story.renewed()
    assert story.change("DELETE", "pages/200", force=True) == pages

    assert story.change("POST", "pages/2", content="Saved with an option") == set()
    blog.evaluate("update_option('some_plugin', 1);")
    assert story.renewed() == pages
    blog.evaluate("wp_insert_user(['user_login' => 'ed', 'role' => 'editor', 'user_pass' => "
                  f"'{blog.password}']); update_post_meta(104, 'colour', 'red');")
    story.renewed()
    blog.evaluate("delete_post_meta_by_key('colour');")
    assert story.renewed() == pages
    blog.log_in("ed").submit("/wp-admin/admin-post.php", action="save")
    assert story.renewed() == pages
    story.editor.get("/wp-admin/admin-post.php?action=save&_wpnonce=1")
    assert story.renewed() == pages
    blog.evaluate("wp_update_post(['ID' => 104]); update_option('some_plugin', 2);")
    assert story.renewed() == pages
    blog.visitor().submit("/wp-admin/admin-post.php", action="save")
    blog.evaluate("set_transient('a', 1); update_post_meta(104, '_edit_lock', 1);")
    blog.log_in().get("/wp-admin/")
    assert story.renewed(events=0) == set()

    blog.evaluate("do_action('larder_purge', 'post-104');")
    assert story.renewed() == {"/p104/"}

    blog.evaluate("switch_theme('twentytwentythree');")
    assert blog.renewed(pages) == pages and story.shows("/", "wp-site-blocks")
    blog.store(*pages)
    story.editor.rest("POST", "template-parts/twentytwentythree//footer", content="A new foot")
    assert all(story.shows(path, "A new foot") for path in pages)


def test_the_customizer_and_the_file_editor_renew_every_page(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    blog.plugins.append(sandbox.write("banner.php", """<?php
        add_action('customize_register', fn ($it) =>
            $it->add_setting('banner', ['type' => 'option']));
        add_action('wp_footer', fn () => print get_option('banner'));
        add_action('admin_post_nonce', fn () => print wp_create_nonce($_GET['for']));"""))
    story = Story(blog, {"/", "/p104/"})

    def save(purpose, **fields):
        nonce = story.editor.get(f"/wp-admin/admin-post.php?action=nonce&for={purpose}").body
        reply = story.editor.submit("/wp-admin/admin-ajax.php", nonce=nonce.decode(), **fields)
        assert reply.json["success"], reply.body
        assert story.renewed() == story.pages

    for text in ("Open", "Closed"):
        save("save-customize_twentytwentyone", action="customize_save", wp_customize="on",
             customize_changeset_uuid=uuid.uuid4(), customize_changeset_status="publish",
             customized=json.dumps({"banner": text}))
        assert story.shows("/p104/", text)
    save("edit-theme_twentytwentyone_readme.txt", action="edit-theme-plugin-file",
         theme="twentytwentyone", file="readme.txt", newcontent="Edited")


@on_each_server
def test_a_page_with_too_many_groups_is_still_purged(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    blog.plugins.append(sandbox.write("early.php", """<?php
        isset($_GET['early']) && add_action('wp_head', 'wp_ob_end_flush_all');"""))
    blog.start()
    blog.evaluate("""
        update_option('posts_per_page', 500);
        foreach (range(1000001, 1000400) as $id) {
            $GLOBALS['wpdb']->insert('wp_posts', ['ID' => $id, 'post_name' => "p$id",
                'post_title' => $id, 'post_date' => '2020-01-01', 'post_author' => 1]);
        }""")
    editor = blog.log_in()
    editor.get("/")
    blog.store(SITEMAP, "/sample-page/")

    assert len(blog.get(SITEMAP).headers["Cache-Groups"]) < 1100
    assert "no-store" in blog.get("/?early").headers["Cache-Control"]
    editor.rest("POST", "posts/1000400", content="Edited")

    assert blog.renewed([SITEMAP, "/sample-page/"]) == {SITEMAP}


def test_what_other_code_may_ask_for(sandbox, larder):
    blog = Blog(sandbox, larder, "apache")
    blog.plugins.append(sandbox.write("other.php", """<?php
        add_action('wp', function () {
            isset($_GET['prices']) && do_action('larder_show', 'prices "now"');
            isset($_GET['never']) && define('DONOTCACHEPAGE', true);
            isset($_GET['cart']) && setcookie('woocommerce_cart_hash', '1');
            isset($_GET['odd']) && apply_filters('get_next_post_where', '');
        });
        add_filter('larder_ignore_key', fn ($so, $key) => $so || $key === 'views', 10, 2);"""))
    pages = {"/?prices", "/?odd", "/p104/"}
    upload = blog.root / UPLOAD[1:]
    upload.parent.mkdir(parents=True)
    upload.write_text("A file")
    os.utime(upload, (1e9, 1e9))  # Apache keeps a file for a tenth of its age.
    story = Story(blog, pages)

    for path in ("/?never", "/?cart"):
        assert "no-store" in blog.get(path).headers["Cache-Control"]
    blog.evaluate("update_post_meta(104, 'views', 1);")
    assert story.renewed(events=0) == set()
    blog.evaluate("""do_action('larder_purge', 'prices "now"');""")
    assert story.renewed() == {"/?prices", "/?odd"}
    blog.store(UPLOAD)
    blog.evaluate("do_action('larder_purge_all');")
    assert blog.stored() == set()

    blog.store(UPLOAD)
    blog.evaluate("wp_delete_attachment(wp_insert_attachment([], 'jam.txt'), true);")
    assert blog.get(UPLOAD).status == 404


@on_each_server
def test_another_name_for_the_site_is_not_stored(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    if blog.server.gateway:
        blog.add_origin(f"http://www.{HOST}", f"http://{blog.backend_address}", default_ttl="10m")
    blog.start()

    assert blog.get(f"http://www.{HOST}{API}").status == 200
    assert blog.stored() == set()


def test_a_failure_is_shown_and_then_made_good(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    blog.start()
    editor = blog.log_in()
    assert notice(editor) is None
    token = blog.token_file.read_text()
    blog.store("/hello-world/")

    blog.token_file.write_text("wrong")
    editor.rest("POST", "posts/1", title="Unseen")
    assert "answered 401: " in notice(editor)
    assert "Cache-Control" not in blog.get("/sample-page/").headers

    blog.token_file.write_text(larder.add_token("narrow", f"{blog.origin}/shop/"))
    editor.rest("POST", "posts/1", title="Still unseen")
    assert "answered 403: " in notice(editor)

    blog.token_file.write_text(token)
    blog.constants["LARDER_ENDPOINT"] = f"{blog.origin}/sample-page/"
    blog.write_configuration()
    editor.rest("POST", "posts/1", title="Seen at last")
    assert "not as larder does" in notice(editor)

    del blog.constants["LARDER_ENDPOINT"]
    blog.write_configuration()
    larder.stop()
    run_retry(blog)
    wait_until(lambda: "answered 502" in notice(editor), "cron has failed too")
    assert b"Seen at last" not in blog.get("/hello-world/").body

    larder.start()
    run_retry(blog)
    wait_until(lambda: notice(editor) is None, "cron has purged the site")
    assert b"Seen at last" in blog.get("/hello-world/").body
    assert blog.get("/sample-page/").headers["Larder-Cache-Control"] == "max-age=3600"
    assert blog.php_errors() == []


def test_a_purge_that_is_still_pending_is_no_failure(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    # A member of a fleet that cannot reach the others answers 202.
    larder.sections["fleet"] = {"node": "one", "url": f"nats://{blog.backend_address}",
                                "wait": "10ms"}
    blog.plugins.append(sandbox.write("spy.php", """<?php
        add_action('http_api_debug', fn ($reply) => error_log("got {$reply['response']['code']}"));
    """))
    blog.start()
    editor = blog.log_in()

    editor.rest("POST", "posts/1", title="Edited")

    assert "got 202" in sandbox.logs()["php/errors.log"]
    assert notice(editor) is None


def run_retry(blog):
    """Brings the plugin's own cron event forward."""
    wait_until(lambda: blog.evaluate("""
        if (!wp_next_scheduled('larder_retry') || get_transient('doing_cron')) return false;
        _set_cron_array([]);
        return wp_schedule_single_event(1, 'larder_retry');"""), "a retry is scheduled")
    blog.get("/wp-cron.php")


@pytest.mark.parametrize("constant", [False, True])
def test_without_a_token_pages_get_no_lifetime(sandbox, larder, constant):
    blog = Blog(sandbox, larder, "nginx")
    blog.constants["LARDER_TOKEN_FILE"] = missing = str(sandbox.path / "missing")
    if constant:
        blog.constants |= {"LARDER_TOKEN": larder.add_token("own", blog.origin),
                           "LARDER_LIFETIME": 90}
    blog.start()

    headers = blog.get("/").headers

    assert headers["Cache-Control"] == ("max-age=0" if constant else None)
    assert headers["Larder-Cache-Control"] == ("max-age=90" if constant else None)
    said = notice(blog.log_in())
    assert said is None if constant else "no token" in said and missing in said


def test_the_sandbox_lets_no_request_out(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    blog.start()
    # The one other port is the sandbox's too.
    answers = blog.evaluate(f"""return array_map(function ($url) {{
        $reply = wp_remote_get($url);
        return is_wp_error($reply) ? $reply->get_error_code() : $reply['response']['code'];
    }}, ['{blog.origin}/', 'http://{blog.backend_address}/']);""")

    assert answers == [200, "http_request_not_executed"]
