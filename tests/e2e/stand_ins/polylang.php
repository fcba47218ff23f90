<?php

/**
 * Plugin Name: A stand-in for Polylang
 * Description: Does to caches what Polylang 3.5 does, for English and German, by the same options.
 */

namespace Languages;

final class Links
{
    // phpcs:ignore PSR1.Methods.CamelCapsMethodName -- Polylang's name for it
    public function get_hosts(): array
    {
        $domains = get_option('polylang')['domains'] ?? [] ?: [get_option('home')];
        return array_map(fn ($url) => wp_parse_url($url, PHP_URL_HOST), $domains);
    }
}

function preferred(): string
{
    $cookie = $_COOKIE['pll_language'] ?? null;
    $language = $cookie ?? substr($_SERVER['HTTP_ACCEPT_LANGUAGE'] ?? 'en', 0, 2);
    return apply_filters('pll_preferred_language', $language, (bool) $cookie);
}

function choose(): void
{
    $options = get_option('polylang');
    $is_cached = apply_filters('pll_is_cache_active', false);
    $is_home = is_front_page() && empty($options['domains']);
    if ($is_home && $options['browser'] && preferred() === 'de') {
        header('Vary: Accept-Language');
        wp_safe_redirect(home_url('/de/'));
        exit;
    }
    if ($is_cached) {
        $is_home && $options['browser'] && define('DONOTCACHEPAGE', true);
    } elseif (!isset($_COOKIE['pll_language'])) {
        setcookie('pll_language', 'en');
    }
}

add_action('plugins_loaded', fn () =>
    do_action('pll_pre_init', (object) ['links_model' => new Links()]), 1);
add_action('wp', 'Languages\choose', 7);
add_filter('redirect_canonical', fn ($url) =>
    empty(get_option('polylang')['domains']) ? $url : false);
