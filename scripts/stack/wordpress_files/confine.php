<?php

/**
 * Plugin Name: Sandbox
 * Description: Sends requests for this site to its web server on loopback, and refuses all others.
 */

add_filter('pre_http_request', function ($answer, array $request, string $url) {
    $server = 'http://' . SANDBOX_SERVER . '/';
    if (str_starts_with($url, $server)) {
        return $answer;
    }
    if (!str_starts_with($url, WP_HOME . '/')) {
        return new WP_Error('http_request_not_executed', "The sandbox does not reach $url.");
    }
    // This stands in for DNS.
    $request['headers'] = array_change_key_case((array) $request['headers'])
        + ['host' => wp_parse_url(WP_HOME, PHP_URL_HOST)];
    return wp_remote_request($server . substr($url, strlen(WP_HOME . '/')), $request);
}, PHP_INT_MAX, 3);

// A redirect would be followed without the check above.
add_filter('http_request_args', fn (array $request) => ['redirection' => 0] + $request);

// Nor should a browser be sent elsewhere.
add_filter('pre_option_show_avatars', fn () => '0');
remove_action('wp_head', 'print_emoji_detection_script', 7);

// WordPress would otherwise log a warning for each look for updates that is refused.
add_action('admin_init', function () {
    foreach (['core', 'plugins', 'themes'] as $kind) {
        remove_action('admin_init', "_maybe_update_$kind");
    }
}, 0);
