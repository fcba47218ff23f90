<?php

/**
 * Plugin Name: larder for Nginx Helper
 * Description: Makes "Purge Entire Cache" purge through larder, without a token.
 * License: MIT
 *
 * Copy this file into wp-content/mu-plugins/, unless larder.php is there and has its token.
 * larder.conf needs a [purge-client] with this machine's address.
 */

defined('ABSPATH') || exit;

add_action('rt_nginx_helper_after_fastcgi_purge_all', function () {
    $url = preg_replace('~^\w+://[^/]+~', '$0/purge', home_url('/*'));
    $url = apply_filters('rt_nginx_helper_remote_purge_url', $url);
    $response = wp_remote_get($url, ['redirection' => 0, 'timeout' => 15]);
    $status = (int) wp_remote_retrieve_response_code($response);
    $answer = json_decode(wp_remote_retrieve_body($response), true);
    if (in_array($status, [200, 202], true) && isset($answer['state']) && !$answer['ignored']) {
        return;
    }
    $cause = is_wp_error($response) ? $response->get_error_message()
        : "it answered $status. " . ($answer['detail'] ?? '');
    $text = "larder could not purge the cache at $url: $cause";
    error_log($text);
    // Nginx Helper would go on to say that it had worked.
    if (isset($_REQUEST['nginx_helper_action'])) {
        wp_die(esc_html($text), '', ['response' => 502, 'back_link' => true]);
    }
});
