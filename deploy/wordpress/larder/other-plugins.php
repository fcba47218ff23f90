<?php

/**
 * What WooCommerce and Polylang do that WordPress's own hooks do not show.
 */

namespace Larder;

defined('ABSPATH') || exit;

// Harmless cookies that a shared page may see, because a hook below tells when one is used.
const WATCHED_COOKIES = ['pll_language'];

add_action('woocommerce_loaded', function () {
    $watch = watcher(fn () => do_action('larder_purge', 'site'));
    // Prices, filters and shipping come from tables of its own, and not every write has a hook.
    $writes = '/^\s*(INSERT|UPDATE|DELETE|REPLACE|TRUNCATE)\b[\w\s`]{0,100}?'
        . '(woocommerce_(tax_rate|attribute_taxonomies|shipping_zone)|wc_tax_rate_classes)/i';
    $watch('query', fn ($sql) => preg_match($writes, $sql) && do_action('larder_purge', 'site'));
    // Taxes and prices may depend on where the visitor's address lies.
    $watch('woocommerce_geolocate_ip', fn () => do_action('larder_private'));
});

// Polylang then sets its cookie from a script, and marks the page that may redirect.
add_filter('pll_is_cache_active', '__return_true');

add_action('pll_pre_init', function ($polylang) {
    $watch = watcher(fn () => do_action('larder_purge', 'site'));
    // It has asked the visitor's cookie or browser.
    $watch('pll_preferred_language', fn () => do_action('larder_private'));
    $watch('created_language edited_language delete_language', fn () =>
        do_action('larder_purge', 'site'));
    // The translations of strings are among a language's fields.
    $watch('added_term_meta updated_term_meta', fn ($_, $id, $key) =>
        $key === '_pll_strings_translations' && !is_read() && do_action('larder_purge', 'site'));
    // A post's page links to those of its translations that are public, and names no others.
    $watch('transition_post_status', function ($new, $old, $post) use ($polylang) {
        if ($new !== $old && !empty(get_post_status_object($new)->public)) {
            foreach ($polylang->model->post->get_translations($post->ID) as $id) {
                do_action('larder_purge', "post-$id");
            }
        }
    });

    // Each language may have a domain or a subdomain.
    $site = get_current_blog_id();
    add_filter('larder_addresses', function (array $urls) use ($polylang, $site) {
        $hosts = get_current_blog_id() === $site ? $polylang->links_model->get_hosts() : [];
        foreach (array_filter($hosts) as $host) {
            $urls[] = preg_replace('~(?<=://)[^/:]+~', $host, origin($urls[0]), 1);
        }
        return $urls;
    });
});
