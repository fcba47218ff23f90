<?php

/**
 * Plugin Name: Slow origin
 * Description: Makes each page take 200 ms, and logs its path.
 */

add_action('template_redirect', function () {
    file_put_contents(BENCH_LOG, $_SERVER['REQUEST_URI'] . "\n", FILE_APPEND | LOCK_EX);
    ob_start(function (string $page) {
        usleep((int) max(0, 1e6 * ($_SERVER['REQUEST_TIME_FLOAT'] + 0.2 - microtime(true))));
        return $page;
    });
});
