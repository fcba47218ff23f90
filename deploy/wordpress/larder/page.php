<?php

/**
 * What a response shows.
 *
 * A page is in these groups:          and they are purged when:
 *   post-ID, term-ID, user-ID         that one changes
 *   list-TYPE                         a post enters, leaves or moves within the lists of its type
 *   posts-TYPE                        any post of the type changes, as matters to a search
 *   terms-TAXONOMY, users, comments   any of those changes
 *   adjacent-ID                       that post's previous or next post becomes another
 *   slug-HASH                         another post takes that slug
 *   site                              a setting, a menu or the theme changes
 *   any                               anything on the site changes
 *   network                           a setting or a plugin of the whole network changes
 *   network-users                     any user of the network changes
 *   network-any                       anything changes on any site at this origin
 */

namespace Larder;

defined('ABSPATH') || exit;

final class Page
{
    // nginx answers 502 if its key and all the headers outgrow 4 KiB.
    private const MOST_BYTES = 1024;

    /** Groups, each listed under a wider one that is purged whenever it is. */
    private array $groups = [];
    private array $posts = [];
    private array $queries = [];
    private int $site;

    public function __construct()
    {
        $watch = watcher(fn () => $this->add('any'));
        $watch('pre_get_posts', fn ($query) => $this->queries[] = $query);
        $watch('the_post', fn ($post) => $this->note($post));
        $watch(
            'the_title post_link page_link post_type_link attachment_link get_post_metadata',
            fn ($value, $post = 0) => $this->note($post)
        );
        $watch('get_pages', function ($pages) {
            $this->add('list-page');
            array_map([$this, 'note'], $pages ?: []);
        });
        $watch('get_previous_post_where get_next_post_where', function ($_, $same, $not, $in, $of) {
            $list = "list-$of->post_type";
            $this->add($list, $same || $not ? $list : "adjacent-$of->ID");
        });
        $watch(
            'getarchives_where get_calendar wp_count_posts get_usernumposts',
            fn () => $this->add('list-any')
        );
        $watch('get_term', fn ($term) => $term instanceof \WP_Term
            && $this->add("terms-$term->taxonomy", "term-$term->term_id"));
        $watch('pre_get_terms', function ($query) {
            $asked = $query->query_vars;
            foreach (empty($asked['object_ids']) ? ($asked['taxonomy'] ?: ['any']) : [] as $name) {
                $this->add("terms-$name");
            }
        });
        $watch('pre_get_users', fn () => $this->add('users'));
        $watch('get_comment', fn ($it) => $it->user_id && $this->add('users', "user-$it->user_id"));
        $watch('pre_get_comments', fn ($query) => empty($query->query_vars['post_id'])
            && empty($query->query_vars['parent']) && empty($query->query_vars['parent__in'])
            ? $this->add('comments') : $this->note($query->query_vars['post_id']));
        // Only for posts is it known what the REST API shows.
        $watch('rest_request_before_callbacks', function ($response, $handler) {
            $controller = is_array($handler['callback']) ? $handler['callback'][0] : null;
            $controller instanceof \WP_REST_Posts_Controller || adds_routes() || $this->add('any');
        });
        $watch('larder_show', fn ($group) => $this->add('any', $group));
        $this->site = get_current_blog_id();
        $watch('switch_blog', fn ($id) => (int) $id === $this->site || $this->showOtherSite());
    }

    private function add(string $wide, ?string $group = null): void
    {
        $this->groups[$wide][$group ?? $wide] = true;
    }

    /** A change to that site is purged at its own origins only. */
    private function showOtherSite(): void
    {
        $this->add('network-any');
        isset(addresses()[asked_origin()]) || do_action('larder_private');
    }

    private function note($post): void
    {
        $this->posts[(int) ($post->ID ?? $post)] = true;
    }

    private function addQuery(\WP_Query $query): void
    {
        $posts = $query->posts ?: [];
        array_map([$this, 'note'], $posts);
        if ($query->is_comment_feed && !$query->is_singular) {
            $this->add('comments');
        }
        // An empty feed is dated by the site's latest change.
        if ($query->is_feed && !($query->is_comment_feed ? $query->comments : $posts)) {
            $this->add('any');
        }
        if ($query->is_singular && $posts) {
            return;
        }
        $order = $query->get('orderby');
        $order = is_array($order) ? array_keys($order) : explode(' ', $order);
        $fixed = ['', 'none', 'date', 'post_date', 'ID', 'id', 'menu_order', 'post__in', 'parent'];
        $any_edit = $query->get('s') || $query->get('title') || $query->get('comment_count')
            || !empty($query->meta_query->queries) || array_diff($order, $fixed)
            || strpos(wp_json_encode($query->get('date_query')), 'modified') !== false;
        foreach (array_diff((array) ($query->get('post_type') ?: 'any'), DESIGN) as $type) {
            $this->add($any_edit ? "posts-$type" : "list-$type");
        }
    }

    private function collect(): void
    {
        array_map([$this, 'addQuery'], $this->queries);
        // So many would not fit, and are not worth looking up.
        if (count($this->posts) > self::MOST_BYTES) {
            $this->add('any');
            return;
        }
        foreach (array_filter(array_keys($this->posts)) as $id) {
            $post = get_post($id);
            if ($post && !in_array($post->post_type, DESIGN, true)) {
                $this->add("posts-$post->post_type", "post-$id");
                $this->add('users', "user-$post->post_author");
            }
        }
        $subject = isset($GLOBALS['wp_the_query']) && $this->queries
            ? $GLOBALS['wp_the_query']->get_queried_object() : null;
        if ($subject instanceof \WP_Post) {
            $this->add('any', slug_group($subject));
        } elseif ($subject instanceof \WP_User) {
            $this->add('users', "user-$subject->ID");
        }
        // A missing page or a redirect depends on what does not exist.
        if (http_response_code() !== 200 || !did_action('parse_request')) {
            $this->add('any');
        }
    }

    /** The value of Cache-Groups. While it is too long, the longest list gives way to its group. */
    public function field(): string
    {
        // Code that ends the request may leave another site current.
        if (get_current_blog_id() !== $this->site) {
            do_action('larder_private');
        }
        $this->collect();
        $lists = [];
        foreach ($this->groups as $wide => $names) {
            $lists[$wide] = self::quote(isset($names[$wide]) ? [$wide] : array_keys($names));
        }
        uasort($lists, fn ($a, $b) => strlen($b) - strlen($a));
        foreach (array_keys($lists) as $wide) {
            if (strlen(implode(', ', $lists)) > self::MOST_BYTES) {
                $lists[$wide] = self::quote([$wide]);
            }
        }
        if (strlen(implode(', ', $lists)) > self::MOST_BYTES) {
            $lists = [self::quote(isset($lists['network-any']) ? ['any', 'network-any'] : ['any'])];
        }
        return implode(', ', [self::quote(is_multisite() ? ['site', 'network'] : ['site']),
            ...array_values($lists)]);
    }

    private static function quote(array $groups): string
    {
        // A network's users belong to all of its sites.
        if (is_multisite() && array_intersect(['users', 'any'], $groups)) {
            $groups[] = 'network-users';
        }
        $names = array_map(fn ($group) => rawurlencode(site_group($group)), $groups);
        return '"' . implode('", "', $names) . '"';
    }
}
