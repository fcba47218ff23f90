<?php

/**
 * What has to go from the cache. It is sent to larder once everything is saved.
 */

namespace Larder;

defined('ABSPATH') || exit;

final class Purge
{
    private const MOST_GROUPS = 2000;

    // Each of these is a set, with its members as keys.
    private array $groups = [];
    /** What takes the place of the groups if they are too many. */
    private array $wide_groups = [];
    /** Where the groups are purged. */
    private array $addresses = [];
    /** URLs beneath which everything is purged. */
    private array $prefixes = [];

    /** Of the current site. */
    public function addGroups(string ...$groups): void
    {
        // An editor who hangs up must not cut the purge short.
        ignore_user_abort(true);
        $shared = is_multisite() ? ['network-any'] : [];
        $this->groups += self::set(array_map('Larder\site_group', ['any', ...$shared, ...$groups]));
        $this->wide_groups += self::set([site_group('site'), ...$shared]);
        $this->addresses += self::set(Ledger::addresses());
    }

    /** Of every site, by their full names. */
    public function addNetwork(string ...$groups): void
    {
        ignore_user_abort(true);
        $this->groups += self::set($groups);
        if (!isset($this->wide_groups['network'])) {
            $this->wide_groups['network'] = true;
            $this->addresses += self::set([...array_keys(Ledger::states()),
                ...array_values(Ledger::addresses())]);
        }
    }

    /** The current site's pages and files. */
    public function addSite(): void
    {
        $this->addGroups('site');
        if (is_multisite()) {
            $uploads = wp_get_upload_dir()['baseurl'];
            isset(addresses()[origin($uploads)]) && $this->addAddresses([$uploads]);
        }
        // The other sites may lie beneath the main one.
        if (!is_multisite() || !is_main_site()) {
            $this->addAddresses(addresses());
        }
    }

    /** The pages and files of every site that runs this code. */
    public function addInstallation(): void
    {
        $this->addAddresses(Ledger::addresses());
        is_multisite() && $this->addAddresses(array_keys(Ledger::states()));
    }

    public function addAddresses(array $urls): void
    {
        $urls && ignore_user_abort(true);
        $this->prefixes += self::set($urls);
    }

    public function merge(self $other): void
    {
        foreach (get_object_vars($other) as $name => $set) {
            $this->$name += $set;
        }
    }

    /** Whether more groups would make no difference. */
    public function isWide(): bool
    {
        return count($this->groups) > self::MOST_GROUPS;
    }

    public function send(): void
    {
        if (!$this->addresses && !$this->prefixes) {
            return;
        }
        // Where the cache is not known to be right, everything goes.
        $states = Ledger::states();
        $prefixes = $this->prefixes + array_filter(
            $this->addresses,
            fn ($address) => ($states[$address] ?? null) !== '',
            ARRAY_FILTER_USE_KEY
        );
        $groups = array_keys($this->isWide() ? $this->wide_groups : $this->groups);
        $grouped = array_keys(array_diff_key($this->addresses, $prefixes));

        $failed = self::post(['type' => 'uri-prefix'], array_keys($prefixes), 'strval')
            + self::post(
                ['type' => 'group', 'groups' => array_map('rawurlencode', $groups)],
                $grouped,
                'Larder\origin'
            );
        foreach (array_diff_key($prefixes, $failed) as $url => $_) {
            $is_address = !is_multisite() || $url === origin($url);
            $is_address && Ledger::recover($url, $states[$url] ?? null);
        }
        foreach ($failed as $url => $problem) {
            error_log("larder: a purge of $url failed. $problem");
            Ledger::fail(is_multisite() ? origin($url) : $url, $problem);
        }
    }

    private static function set(array $members): array
    {
        return array_fill_keys($members, true);
    }

    /** Returns what went wrong for each URL that was not purged. */
    private static function post(array $event, array $urls, callable $selector): array
    {
        if (!$urls) {
            return [];
        }
        $answer = self::ask($event + ['selectors' => array_map($selector, $urls), 'purge' => true]);
        if (is_string($answer)) {
            return array_fill_keys($urls, $answer);
        }
        $ignored = $answer['ignored'] ?? [];
        $origins = array_map('Larder\origin', $ignored);
        $left_out = array_filter($urls, fn ($url) => in_array(origin($url), $origins, true));
        // larder may spell a host otherwise.
        $unsure = array_diff($origins, array_map('Larder\origin', $urls));
        return array_fill_keys(
            $unsure ? $urls : $left_out,
            "The token's scope leaves out " . implode(', ', array_slice($ignored, 0, 3)) . '.'
        );
    }

    /** Returns larder's answer, or a sentence that says why there is none. */
    private static function ask(array $event)
    {
        if (token() === '') {
            return 'It has no token.';
        }
        $home = is_multisite() ? get_blog_option(get_main_site_id(), 'home') : get_option('home');
        $url = setting('LARDER_ENDPOINT', origin($home) . '/.larder/invalidate');
        $response = wp_remote_post($url, [
            'headers' => ['Authorization' => 'Bearer ' . token(),
                'Content-Type' => 'application/json'],
            'body' => wp_json_encode($event),
            'redirection' => 0,
            // Longer than larder's own deadline.
            'timeout' => 15,
        ]);
        if (is_wp_error($response)) {
            return "$url could not be reached: {$response->get_error_message()}";
        }
        $status = (int) wp_remote_retrieve_response_code($response);
        $answer = json_decode(wp_remote_retrieve_body($response), true);
        if (!in_array($status, [200, 202], true)) {
            $detail = is_string($answer['detail'] ?? null) ? ": {$answer['detail']}" : '';
            return rtrim("$url answered $status$detail", '.') . '.';
        }
        return isset($answer['state']) ? $answer
            : "$url answered $status, but not as larder does. Is its API mounted there?";
    }
}
