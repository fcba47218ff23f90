<?php

/**
 * Whether the cache is known to be right, for each address that pages have been stored beneath.
 *
 * An address has a row among the main site's options: '' while all is well, UNPURGED until its
 * first purge, and the last failure until it is right again. The rows are read and written
 * directly, because an object cache would hide a failure, and update_option() would lose one.
 */

namespace Larder;

defined('ABSPATH') || exit;

final class Ledger
{
    private const PREFIX = 'larder ';
    private const UNPURGED = 'unpurged';

    /** The current site's. The sites of a network that share an origin share its row. */
    public static function addresses(): array
    {
        $addresses = addresses();
        return is_multisite() ? array_combine(array_keys($addresses), array_keys($addresses))
            : $addresses;
    }

    /** The state of each address that has a row; or only of those where something is amiss. */
    public static function states(bool $only_amiss = false): array
    {
        global $wpdb;
        $rows = $wpdb->get_results('SELECT option_name, option_value FROM ' . self::table()
            . " WHERE option_name LIKE '" . self::PREFIX . "%'"
            . ($only_amiss ? " AND option_value != ''" : ''), ARRAY_N);
        $states = [];
        foreach ($rows ?: [] as [$name, $state]) {
            $states[substr($name, strlen(self::PREFIX))] = $state;
        }
        return $states;
    }

    /** Whether a purge would reach a page stored there now. Makes the address known if it is new. */
    public static function admits(string $address): bool
    {
        global $wpdb;
        $state = $wpdb->get_row($wpdb->prepare(
            'SELECT option_value FROM ' . self::table() . ' WHERE option_name = %s',
            self::PREFIX . $address
        ), ARRAY_N);
        return $state ? !self::failure($state[0]) : self::write($address, self::UNPURGED, '?');
    }

    public static function fail(string $address, string $problem): void
    {
        $before = self::failure(self::states(true)[$address] ?? '');
        $now = microtime(true);
        self::write($address, wp_json_encode(
            ['problem' => $problem, 'since' => $before['since'] ?? $now, 'time' => $now]
        ));
    }

    /** Clears the state that was known before the purge, but not a failure that has come since. */
    public static function recover(string $address, ?string $before): void
    {
        self::write($address, '', $before ?? self::UNPURGED);
    }

    /** Those of the current site's addresses that have never been purged. */
    public static function unpurged(): array
    {
        $states = self::states();
        return array_filter(
            self::addresses(),
            fn ($address) => ($states[$address] ?? self::UNPURGED) === self::UNPURGED
        );
    }

    /** An address that is not the current site's may be nobody's any more, so it gets a day. */
    public static function toRetry(): array
    {
        return array_keys(array_filter(
            array_filter(array_map([self::class, 'failure'], self::states(true))),
            fn ($failure, $address) => $failure['since'] > time() - DAY_IN_SECONDS
                || in_array($address, self::addresses(), true),
            ARRAY_FILTER_USE_BOTH
        ));
    }

    /** Each request sees to this, since WordPress can lose an event when two schedule at once. */
    public static function scheduleRetry(): void
    {
        if (!wp_installing() && !wp_next_scheduled('larder_retry') && self::toRetry()) {
            wp_schedule_single_event(time() + MINUTE_IN_SECONDS, 'larder_retry');
        }
    }

    public static function showNotice(): void
    {
        $failing = is_super_admin() ? self::toRetry()
            : array_intersect(self::toRetry(), self::addresses());
        $failure = $failing ? self::failure(self::states(true)[reset($failing)] ?? '') : null;
        if (token() === '') {
            $text = 'larder has no token, so it purges nothing and gives pages no lifetime. Let PHP'
                . ' read one from ' . token_file() . ', or define LARDER_TOKEN in wp-config.php.';
        } elseif ($failure) {
            $text = 'larder could not purge the cache of ' . reset($failing)
                . ", so visitors may see old pages. {$failure['problem']} It tries again every"
                . ' minute and with each change, and will purge the whole site.';
        }
        if (isset($text) && current_user_can('manage_options')) {
            printf('<div class="notice notice-error"><p>%s</p></div>', esc_html($text));
        }
    }

    private static function failure(string $state): ?array
    {
        return json_decode($state, true);
    }

    private static function table(): string
    {
        return $GLOBALS['wpdb']->get_blog_prefix(get_main_site_id()) . 'options';
    }

    /** Given `$only_over`, a row that holds anything else is left as it is. */
    private static function write(string $address, string $state, ?string $only_over = null): bool
    {
        global $wpdb;
        $value = $only_over === null ? $wpdb->prepare('%s', $state)
            : $wpdb->prepare('IF(option_value = %s, %s, option_value)', $only_over, $state);
        return false !== $wpdb->query($wpdb->prepare(
            'INSERT INTO ' . self::table() . ' (option_name, option_value, autoload)'
                . " VALUES (%s, %s, 'no')",
            self::PREFIX . $address,
            $state
        ) . " ON DUPLICATE KEY UPDATE option_value = $value");
    }
}
