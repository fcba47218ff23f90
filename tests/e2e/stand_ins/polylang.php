<?php

/**
 * Plugin Name: A stand-in for Polylang
 * Description: Does to caches what Polylang 3.5 does, for English and German, by the same options.
 */

namespace Languages;

// phpcs:disable PSR1.Methods.CamelCapsMethodName -- Polylang's names for them
final class Model
{
    public function get_translations(int $id): array
    {
        $posts = ['en' => 1, 'de' => 50];
        return in_array($id, $posts, true) ? $posts : [];
    }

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

function link_translations(): void
{
    foreach ((new Model())->get_translations(get_queried_object_id()) as $language => $id) {
        if (get_post($id)->post_status === 'publish') {
            printf('<link href="%s" hreflang="%s" />', get_permalink($id), $language);
        }
    }
}

add_action('plugins_loaded', fn () => do_action(
    'pll_pre_init',
    (object) ['links_model' => new Model(), 'model' => (object) ['post' => new Model()]]
), 1);
add_action('wp_head', 'Languages\link_translations');
add_action('wp', 'Languages\choose', 7);
add_filter('redirect_canonical', fn ($url) =>
    empty(get_option('polylang')['domains']) ? $url : false);
