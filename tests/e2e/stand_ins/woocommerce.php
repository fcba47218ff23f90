<?php

/**
 * Plugin Name: A stand-in for WooCommerce
 * Description: Does to caches what WooCommerce 7.9 does, through the same routes, hooks and tables.
 */

namespace Shop;

function install(): void
{
    add_role('shop_manager', 'Shop manager', ['read' => true, 'manage_woocommerce' => true]);
    add_role('customer', 'Customer', ['read' => true]);
    $GLOBALS['wpdb']->query('CREATE TABLE wp_woocommerce_tax_rates (tax_rate VARCHAR(8))');
}

function show_price(string $content): string
{
    if (get_option('woocommerce_default_customer_address') === 'geolocation') {
        apply_filters('woocommerce_geolocate_ip', false, $_SERVER['REMOTE_ADDR'], true, true);
    }
    $rate = $GLOBALS['wpdb']->get_var('SELECT tax_rate FROM wp_woocommerce_tax_rates');
    $price = get_post_meta(get_the_ID(), '_price', true) * (1 + $rate / 100);
    return $content . (get_option('woocommerce_currency') === 'EUR' ? '&euro;' : '&#36;')
        . '</span>' . number_format($price, 2) . ' ' . get_post_meta(get_the_ID(), '_stock', true)
        . ' in stock';
}

/** The Store API: a token names the session, and the cookies come only at shutdown. */
function answer_for_cart(\WP_REST_Request $request): \WP_REST_Response
{
    $token = $request->get_header('Cart-Token') ?: wp_generate_password(20, false);
    $cart = $request->get_json_params() + (get_transient("cart_$token") ?: []);
    set_transient("cart_$token", $cart);
    add_action('shutdown', fn () => $cart && setcookie('woocommerce_items_in_cart', '1'), 0);
    return new \WP_REST_Response($cart, 200, ['Cart-Token' => $token]);
}

function add_routes(): void
{
    $open = ['permission_callback' => '__return_true'];
    register_rest_route('wc/store/v1', '/(cart|checkout|cart/add-item|cart/update-customer)', [
        'methods' => 'GET, POST',
        'callback' => function ($request) {
            $request->get_body() || $request->set_body('{}');
            $request->set_header('Content-Type', 'application/json');
            return answer_for_cart($request);
        },
    ] + $open);

    $staff = ['methods' => 'POST',
        'permission_callback' => fn () => current_user_can('manage_woocommerce')];
    register_rest_route('wc/v3', '/settings/\w+/(?P<name>\w+)', $staff + [
        'callback' => fn ($request) => [update_option($request['name'], $request['value'])]]);
    register_rest_route('wc/v3', '/taxes', $staff + ['callback' => fn ($request) =>
        [$GLOBALS['wpdb']->insert('wp_woocommerce_tax_rates', ['tax_rate' => $request['rate']])]]);
    register_rest_route('wc/v3', '/products(?:/(?P<id>\d+))?', $staff + [
        'callback' => function ($request) {
            $id = $request['id'] ?: wp_insert_post(['post_type' => 'product',
                'post_title' => $request['name'], 'post_status' => 'publish']);
            foreach (['regular_price' => '_price', 'stock_quantity' => '_stock'] as $from => $key) {
                isset($request[$from]) && update_post_meta($id, $key, $request[$from]);
            }
            return ['id' => $id];
        }]);

    // Its analytics ask for their own reports, to learn which routes to add.
    register_rest_route('wc-analytics', '/reports', ['callback' => fn () => []] + $open);
    rest_do_request('/wc-analytics/reports');
}

register_activation_hook(__FILE__, 'Shop\install');
add_action('plugins_loaded', fn () => do_action('woocommerce_loaded'), -1);
add_action('init', fn () => register_post_type('product', ['public' => true]));
add_action('rest_api_init', 'Shop\add_routes');
add_filter('the_content', fn ($text) => get_post_type() === 'product' ? show_price($text) : $text);
// Its scheduler takes a lock at the end of the administration's requests.
add_action('shutdown', fn () => is_admin()
    && update_option('action_scheduler_lock_async-request-runner', microtime(true)));
