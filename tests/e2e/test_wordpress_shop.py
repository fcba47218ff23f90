"""WooCommerce and Polylang behind each server: their stand-ins, and the real ones if supplied."""

import json
import shutil
from pathlib import Path

import pytest

from blog import CARELESS, HOST, Blog, notice, on_each_server, real_plugin

STAND_INS = Path(__file__).with_name("stand_ins")
both_kinds = pytest.mark.parametrize("real", [False, True], ids=["stand-in", "real"])
POST, PRODUCT, STORE = "/hello-world/", "/product/jam/", "/wp-json/wc/store/v1"
API = "/wp-json/wp/v2/posts"
GERMAN = {"Accept-Language": "de"}


def start_with(blog, name, real):
    source = real and real_plugin(name)
    blog.directives = CARELESS[blog.server.kind]
    blog.start()
    folder = blog.root / "wp-content/plugins" / name
    if real:
        shutil.copytree(source, folder)
    else:
        folder.mkdir(parents=True)
        shutil.copy(STAND_INS / f"{name}.php", folder)
    assert blog.evaluate(f"""
        require_once ABSPATH . 'wp-admin/includes/plugin.php';
        wp_set_current_user(1);
        return activate_plugin('{name}/{name}.php');""") is None


def post(blog, route, headers, **members):
    reply = blog.server.fetch(blog.origin + route, {"Content-Type": "application/json"} | headers,
                              "POST", json.dumps(members).encode())
    assert reply.status in (200, 201), reply.body
    return reply


@on_each_server
@both_kinds
def test_woocommerce(sandbox, larder, server, real):
    blog = Blog(sandbox, larder, server)
    start_with(blog, "woocommerce", real)
    blog.evaluate(f"""
        wp_insert_user(['user_login' => 'sam', 'role' => 'shop_manager',
            'user_pass' => '{blog.password}']);
        update_option('woocommerce_calc_taxes', 'yes');
        update_option('woocommerce_tax_display_shop', 'incl');
        flush_rewrite_rules(false);""")
    manager = blog.log_in("sam")
    staff = {"X-WP-Nonce": manager.nonce,
             "Cookie": "; ".join(map("=".join, manager.cookies.items()))}

    def manage(route, **members):
        return post(blog, f"/wp-json/wc/v3/{route}", staff, **members).json

    def shows(text):
        blog.store(PRODUCT, POST)
        return text.encode() in blog.get(PRODUCT).body

    product = manage("products", name="Jam", regular_price="10", manage_stock=True,
                     stock_quantity=7)["id"]
    assert shows("&#36;</span>10.00") and shows("7 in stock")

    # A guest's cart is her own, whether a token or a cookie names it.
    first = blog.get(f"{STORE}/cart").headers
    assert blog.get(f"{STORE}/cart").headers["Cart-Token"] != first["Cart-Token"]
    token = {"Cart-Token": first["Cart-Token"]}
    nonce = {"Nonce": first["Nonce"] or "none"}
    post(blog, f"{STORE}/cart/add-item", token | nonce, id=product, quantity=1)
    post(blog, f"{STORE}/cart/update-customer", token | nonce,
         billing_address={"first_name": "Annabel"})
    assert b"Annabel" in blog.get(f"{STORE}/cart", token).body
    assert b"Annabel" in blog.get(f"{STORE}/checkout", token | nonce).body
    for route in ("cart", "checkout"):
        reply = blog.get(f"{STORE}/{route}")
        assert reply.cache_status != "HIT" and b"Annabel" not in reply.body
    assert not any(STORE in path for path in blog.stored())

    # Neither shopping nor a manager's idle screen costs other pages their copies.
    blog.store(API)
    manager.submit("/wp-admin/admin-ajax.php", action="heartbeat")
    assert blog.get(POST).cache_status == "HIT"
    manage(f"products/{product}", regular_price="20", stock_quantity=6)
    assert blog.get(POST).cache_status == blog.get(API).cache_status == "HIT"
    assert shows("&#36;</span>20.00") and shows("6 in stock")

    manage("settings/general/woocommerce_currency", value="EUR")
    assert shows("&euro;</span>20.00")
    manage("taxes", rate="10")
    assert shows("&euro;</span>22.00")

    blog.evaluate("update_option('woocommerce_default_customer_address', 'geolocation');")
    assert "no-store" in blog.get(PRODUCT).headers["Cache-Control"]
    assert blog.php_errors() == []


def start_in_two_languages(blog, real, **options):
    start_with(blog, "polylang", real)
    if real:
        blog.evaluate("""
            $options = get_option('polylang');
            $model = new PLL_Admin_Model($options);
            foreach (['en' => 'en_US', 'de' => 'de_DE'] as $slug => $locale) {
                $model->add_language(['name' => $slug, 'slug' => $slug, 'locale' => $locale,
                    'rtl' => 0, 'term_group' => 0, 'no_default_cat' => 1]);
            }""")
    blog.evaluate(f"""update_option('polylang', json_decode('{json.dumps(options)}', true)
        + ['default_lang' => 'en', 'hide_default' => 1] + get_option('polylang', []));
        delete_transient('pll_languages_list');
        delete_transient('pll_activation_redirect');
        delete_option('rewrite_rules');""")
    blog.evaluate("""
        wp_insert_post(['import_id' => 50, 'post_name' => 'hallo', 'post_status' => 'publish']
            + ['post_title' => 'Hallo']);
        if (function_exists('pll_set_post_language')) {
            pll_set_post_language(1, 'en');
            pll_set_post_language(50, 'de');
            delete_transient('pll_languages_list');
        }""")


@on_each_server
@both_kinds
def test_polylang_redirects_each_browser_and_caches_the_rest(sandbox, larder, server, real):
    blog = Blog(sandbox, larder, server)
    start_in_two_languages(blog, real, browser=1, force_lang=1)

    for _ in range(2):
        assert blog.get("/", {"Accept-Language": "en"}).status == 200
        assert blog.get("/", GERMAN).headers["Location"] == f"{blog.origin}/de/"
        assert blog.get("/", GERMAN | {"Cookie": "pll_language=en"}).status == 200
    assert [blog.get(POST).cache_status for _ in range(2)] == ["MISS", "HIT"]
    assert blog.get(POST, {"Cookie": "pll_language=de"}).cache_status == "HIT"
    assert blog.stored() == {POST}

    # The neighbour keeps the translation from being the next post too.
    blog.evaluate("""wp_update_post(['ID' => 50, 'post_status' => 'draft']);
        wp_update_post(['ID' => 1, 'post_date' => '2001-01-01 00:00:00']);
        wp_insert_post(['post_title' => 'Next', 'post_status' => 'publish',
            'post_date' => '2002-01-01 00:00:00']);
        if (function_exists('pll_save_post_translations')) {
            pll_save_post_translations(['en' => 1, 'de' => 50]);
        }""")
    blog.store(POST)
    assert b'hreflang="de"' not in blog.get(POST).body
    blog.evaluate("wp_update_post(['ID' => 50, 'post_status' => 'publish']);")
    assert b'hreflang="de"' in blog.get(POST).body
    assert blog.php_errors() == []


@on_each_server
@both_kinds
def test_polylangs_second_domain_is_cached_and_purged(sandbox, larder, server, real):
    blog = Blog(sandbox, larder, server)
    blog.other_hosts = [f"de.{HOST}"]
    german = f"http://de.{HOST}"
    start_in_two_languages(blog, real, browser=0, force_lang=3,
                           domains={"en": blog.origin, "de": german})
    editor = blog.log_in()

    # A domain that the token cannot purge gets no lifetime, and the others keep theirs.
    assert f"could not purge the cache of {german}," in notice(editor)
    assert "CDN-Cache-Control" not in blog.get(f"{german}/hallo/").headers
    assert "CDN-Cache-Control" in blog.get(POST).headers

    blog.token_file.write_text(larder.add_token("both", blog.origin, german))
    editor.rest("POST", "posts/1", content="Edited")
    assert notice(editor) is None
    blog.store(f"{german}/hallo/", "/wp-json/wp/v2/posts/1")
    editor.rest("POST", "posts/50", content="Mit Marmelade")
    assert b"Mit Marmelade" in blog.get(f"{german}/hallo/").body
    assert blog.get("/wp-json/wp/v2/posts/1").cache_status == "HIT"
    assert blog.php_errors() == []
