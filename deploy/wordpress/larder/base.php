<?php

/**
 * What the other files share: settings, addresses, the names of groups, and hooks.
 */

namespace Larder;

defined('ABSPATH') || exit;

// Post types that may be part of any page.
const DESIGN = ['nav_menu_item', 'wp_navigation', 'wp_template', 'wp_template_part', 'wp_block',
    'wp_global_styles', 'wp_font_family', 'wp_font_face', 'custom_css'];

function setting(string $name, $default)
{
    return defined($name) ? constant($name) : $default;
}

/** `larder init` names a site's own file after its host, and a network's after its main one. */
function token_file(): string
{
    static $file;
    if ($file === null && !defined('LARDER_TOKEN_FILE')) {
        $directory = setting('LARDER_DIRECTORY', '/etc/larder');
        $home = is_multisite() ? network_home_url() : get_option('home');
        $host = explode('://', origin($home), 2)[1] ?? '';
        $name = substr(preg_replace('~[^a-z0-9.]~', '-', $host), 0, 54);
        $file = "$directory/wordpress-$name.token";
        $file = @file_exists($file) ? $file : "$directory/wordpress.token";
    }
    return setting('LARDER_TOKEN_FILE', $file);
}

function token(): string
{
    return trim((string) (setting('LARDER_TOKEN', null) ?? @file_get_contents(token_file())));
}

function origin(string $url): string
{
    $origin = strtolower(preg_replace('~^(\w+://[^/]*).*~s', '$1', $url));
    return preg_replace('~^(?|(http://.*):80|(https://.*):443)$~', '$1', $origin);
}

function asked_origin(): string
{
    return origin((is_ssl() ? 'https://' : 'http://') . ($_SERVER['HTTP_HOST'] ?? ''));
}

/** The URLs beneath which the current site's pages may be stored, one for each origin. */
function addresses(): array
{
    $addresses = [];
    foreach (apply_filters('larder_addresses', [get_option('home')]) as $url) {
        $addresses[origin($url)] ??= untrailingslashit($url);
    }
    return $addresses;
}

/** The sites of a network may share an origin, so each but the first has names of its own. */
function site_group(string $group): string
{
    $site = get_current_blog_id();
    return $site === 1 || preg_match('/^(user-\d+$|network(-|$))/', $group) ? $group
        : "s$site.$group";
}

function slug_group(\WP_Post $post): string
{
    return 'slug-' . hash('crc32b', $post->post_name);
}

/** WP-CLI says that it is a GET too. */
function is_read(): bool
{
    return PHP_SAPI !== 'cli' && in_array($_SERVER['REQUEST_METHOD'] ?? '', ['GET', 'HEAD'], true);
}

/** WooCommerce calls its own REST routes at that time, whichever route was asked for. */
function adds_routes(): bool
{
    return doing_action('rest_api_init');
}

/** Returns a function that has a callback see the arguments of some filters or actions. */
function watcher(callable $in_doubt): callable
{
    return function (string $hooks, callable $callback) use ($in_doubt) {
        foreach (explode(' ', $hooks) as $hook) {
            add_filter($hook, function (...$arguments) use ($callback, $in_doubt) {
                try {
                    $callback(...$arguments);
                } catch (\Error $error) {
                    // Other plugins run WordPress's hooks too, not always with its arguments.
                    $in_doubt();
                }
                return $arguments[0] ?? null;
            }, PHP_INT_MAX, 9);
        }
    };
}
