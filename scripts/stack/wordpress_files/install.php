<?php

// Installs WordPress in the directory given, with the password on standard input.

$database = new mysqli('localhost', 'root', '', '', 0, $argv[2]);
$database->query('CREATE DATABASE wordpress');

define('WP_INSTALLING', true);
require "$argv[1]/wp-load.php";
require ABSPATH . 'wp-admin/includes/upgrade.php';

// Otherwise the installer asks the web server, which is not running yet.
add_filter('pre_option_permalink_structure', fn () => '/%postname%/');
$wp_rewrite->init();
wp_install('The larder', 'admin', 'admin@example.test', true, '', stream_get_contents(STDIN));
remove_all_filters('pre_option_permalink_structure');
update_option('permalink_structure', '/%postname%/');
update_option('default_pingback_flag', 0);
update_option('ping_sites', '');
delete_option('rewrite_rules');
