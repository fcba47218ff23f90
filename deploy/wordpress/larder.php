<?php

/**
 * Plugin Name: larder
 * Description: Tells the cache which pages it may share, and has larder purge those that change.
 * License: MIT
 *
 * Copy this file and the folder larder/ into wp-content/mu-plugins/. wp-config.php may define
 * LARDER_TOKEN or LARDER_TOKEN_FILE, LARDER_ENDPOINT, and LARDER_LIFETIME and LARDER_CDN_LIFETIME
 * in seconds.
 */

namespace Larder;

defined('ABSPATH') || exit;

// After the rewrite in apache-wordpress.conf, mod_php takes the page's path for the script's name.
if (isset($_SERVER['LARDER_SCRIPT'])) {
    $_SERVER['PHP_SELF'] = $_SERVER['SCRIPT_NAME'] = $_SERVER['LARDER_SCRIPT'];
}

if (!is_dir(__DIR__ . '/larder')) {
    headers_sent() || array_map('header', ['X-Accel-Expires: 0', 'Cache-Control: no-store']);
    add_action('all_admin_notices', fn () => print '<div class="notice notice-error"><p>'
        . 'larder caches and purges nothing, because the folder larder/ is missing beside'
        . ' wp-content/mu-plugins/larder.php.</p></div>');
    return;
}

require __DIR__ . '/larder/base.php';
require __DIR__ . '/larder/ledger.php';
require __DIR__ . '/larder/purge.php';
require __DIR__ . '/larder/changes.php';
require __DIR__ . '/larder/page.php';
require __DIR__ . '/larder/sharing.php';
require __DIR__ . '/larder/other-plugins.php';

new Changes();
add_action('init', [Ledger::class, 'scheduleRetry']);
add_action('all_admin_notices', [Ledger::class, 'showNotice']);
if (is_read() && !is_admin() && !headers_sent()) {
    new Sharing(setting('WP_USE_THEMES', false) ? new Page() : null);
}
