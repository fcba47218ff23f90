<?php

/**
 * Plugin Name: larder
 * Description: Tells the cache what each page shows, and has larder purge the pages that change.
 * License: MIT
 *
 * Copy this file into wp-content/mu-plugins/. wp-config.php may define LARDER_TOKEN or
 * LARDER_TOKEN_FILE, LARDER_ENDPOINT, and LARDER_LIFETIME in seconds.
 *
 * A page is in these groups:          and they are purged when:
 *   post-ID, term-ID, user-ID         that one changes
 *   list-TYPE                         a post enters, leaves or moves within the lists of its type
 *   posts-TYPE                        any post of the type changes, as matters to a search
 *   terms-TAXONOMY, users, comments   any of those changes
 *   adjacent-ID                       that post's previous or next post becomes another
 *   slug-HASH                         another post takes that slug
 *   site                              a setting, a menu or the theme changes
 *   any                               anything changes
 */

namespace Larder;

defined('ABSPATH') || exit;

// Post types that may be part of any page.
const DESIGN = ['nav_menu_item', 'wp_navigation', 'wp_template', 'wp_template_part', 'wp_block',
    'wp_global_styles', 'wp_font_family', 'wp_font_face', 'custom_css'];
// Holds '' while the cache is known to be right, and the last failure until it is right again.
const STATE = 'larder_failure';

function setting(string $name, $default)
{
    return defined($name) ? constant($name) : $default;
}

function token_file(): string
{
    return setting('LARDER_TOKEN_FILE', '/etc/larder/wordpress.token');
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

function slug_group(\WP_Post $post): string
{
    return 'slug-' . hash('crc32b', $post->post_name);
}

function is_read(): bool
{
    return in_array($_SERVER['REQUEST_METHOD'] ?? '', ['GET', 'HEAD'], true);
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

// phpcs:disable PSR1.Classes.ClassDeclaration.MultipleClasses -- one file is easier to install

/** What this response shows. */
final class Page
{
    // nginx answers 502 if its key and all the headers outgrow 4 KiB.
    private const MOST_BYTES = 1024;

    /** Groups, each listed under a wider one that is purged whenever it is. */
    private array $groups = [];
    private array $posts = [];
    private array $queries = [];

    public function __construct()
    {
        // These stand if the headers leave before the page is complete.
        header('Cache-Groups: "site", "any"');
        ob_start(null, 4 << 20);
        add_action('shutdown', fn () => headers_sent() || $this->sendHeaders(), 0);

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
            $controller instanceof \WP_REST_Posts_Controller || $this->add('any');
        });
        $watch('larder_show', fn ($group) => $this->add('any', $group));
    }

    private function add(string $wide, ?string $group = null): void
    {
        $this->groups[$wide][$group ?? $wide] = true;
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

    /** While the field is too long, the longest list gives way to its wider group. */
    private function field(): string
    {
        $lists = [];
        foreach ($this->groups as $wide => $names) {
            $names = isset($names[$wide]) ? [$wide] : array_keys($names);
            $lists[$wide] = '"' . implode('", "', array_map('rawurlencode', $names)) . '"';
        }
        uasort($lists, fn ($a, $b) => strlen($b) - strlen($a));
        foreach (array_keys($lists) as $wide) {
            if (strlen(implode(', ', $lists)) > self::MOST_BYTES) {
                $lists[$wide] = '"' . rawurlencode($wide) . '"';
            }
        }
        $field = implode(', ', ['"site"', ...array_values($lists)]);
        return strlen($field) > self::MOST_BYTES + 8 ? '"site", "any"' : $field;
    }

    private function isShared(): bool
    {
        $given = preg_grep('/^Set-Cookie:/i', headers_list());
        $cookies = implode(' ', [...array_keys($_COOKIE), ...$given]);
        $asked = (is_ssl() ? 'https://' : 'http://') . ($_SERVER['HTTP_HOST'] ?? '');
        return !preg_match('/wordpress_(logged_in|sec)_|wp-postpass_|comment_author_/', $cookies)
            && strpos($cookies, 'woocommerce_') === false
            && empty($_SERVER['HTTP_AUTHORIZATION']) && empty($_SERVER['PHP_AUTH_USER'])
            && !(function_exists('is_user_logged_in') && is_user_logged_in())
            && !setting('DONOTCACHEPAGE', false)
            // A copy under another name for the site would never be purged.
            && origin($asked) === origin(get_option('home'));
    }

    private function sendHeaders(): void
    {
        $this->collect();
        header('Cache-Groups: ' . $this->field());
        if (!$this->isShared()) {
            preg_grep('/^Cache-Control:.*no-store/i', headers_list())
                || header('Cache-Control: no-cache, no-store, private');
            // For an nginx that is told to ignore Cache-Control.
            header('X-Accel-Expires: 0');
        } elseif (
            in_array(http_response_code(), [200, 301, 404], true)
            && !preg_grep('/^(Cache-Control|Expires|Set-Cookie):/i', headers_list())
            && token() !== '' && !get_option(STATE)
        ) {
            $lifetime = (int) setting('LARDER_LIFETIME', HOUR_IN_SECONDS);
            // Browsers cannot be purged, so they ask every time.
            header("Cache-Control: s-maxage=$lifetime, max-age=0");
            // larder's gateway heeds this instead; s-maxage would forbid it stale answers.
            header("CDN-Cache-Control: max-age=$lifetime");
        }
    }
}

/** What this request has changed. It is sent as one event, once everything is saved. */
final class Changes
{
    private const MOST_GROUPS = 2000;
    private const SETTINGS = '/^(blogname|blogdescription|blog_public|home|siteurl|WPLANG|site_icon'
        . '|site_logo|template|stylesheet|active_plugins|sidebars_widgets|permalink_structure'
        . '|(category|tag)_base|(date|time)_format|timezone_string|gmt_offset|show_on_front'
        . '|page_(on_front|for_posts)|posts_per_(page|rss)|sticky_posts'
        . '|(theme_mods|widget)_.*)$/';
    private const UNSEEN = '/^(_(site_)?transient_|_edit_l|_oembed_|_wp_trash_|_(ping|enclose)me$'
        . '|(cron|rewrite_rules|fresh_site|recently_\w+|larder_failure|\w+_children|.*\.lock)$)/';

    private array $groups = [];
    private array $homes = [];
    private bool $everything = false;
    private bool $option_saved = false;

    public function __construct()
    {
        add_action('shutdown', fn () => $this->send(), PHP_INT_MAX);

        $watch = watcher(fn () => $this->add('site'));
        $watch('post_updated', fn ($id, $after, $before) => $this->compare($before, $after));
        $watch('transition_post_status', fn ($new, $old, $post) => $new === $old
            || (($this->move($post, $old) || $this->move($post))
                && $this->moveAttachments($post->ID)));
        $watch('before_delete_post add_attachment', fn ($id) => $this->move($id));
        // Its children get another parent, and no hook says so.
        $watch('before_delete_post', fn ($id) => $this->moveDescendants(get_post($id)));
        $watch('before_delete_post', fn ($id) => $this->moveAttachments($id));
        $watch('clean_post_cache edit_attachment', fn ($id) => $this->edit($id));
        $watch('added_post_meta updated_post_meta deleted_post_meta', function ($_, $id, $key) {
            // Counters and the like are written while a page is shown.
            $by_visit = is_read() && !wp_doing_cron() && !is_admin();
            $by_visit || $this->isUnseen($key) || $this->edit($id);
        });
        $watch('added_term_relationship deleted_term_relationships', fn ($id) => $this->move($id));
        $watch('wp_update_comment_count', fn ($id) => $this->edit($id) && $this->add('comments'));

        $watch('created_term edited_term delete_term', fn ($id, $_, $taxonomy) =>
            $this->changeTerm($id, $taxonomy));
        $watch('added_term_meta updated_term_meta deleted_term_meta', fn ($_, $id) =>
            $this->changeTerm($id, get_term($id)->taxonomy ?? 'any'));
        $watch('user_register profile_update', fn ($id) => $this->add("user-$id", 'users'));
        // Most of a user's other fields are sessions and preferences.
        $watch('added_user_meta updated_user_meta deleted_user_meta', fn ($_, $id, $key) =>
            in_array($key, ['description', 'nickname', 'first_name', 'last_name'], true)
            && $this->add("user-$id", 'users'));
        $watch('deleted_user wp_update_nav_menu', fn () => $this->add('site'));
        $watch('added_option updated_option deleted_option', fn ($name) => $this->set($name));

        $watch('larder_purge', fn ($group) => $this->add($group));
        $watch(
            'larder_purge_all upgrader_process_complete rt_nginx_helper_after_fastcgi_purge_all',
            fn () => $this->addEverything()
        );
        // Files are in no group.
        $watch('delete_attachment', fn () => $this->addEverything());
        // Nor are pages stored before this plugin was installed.
        $watch('admin_init', fn () => get_option(STATE) === false && $this->addEverything());
        $watch('larder_retry', fn () => get_option(STATE) && $this->addEverything());
    }

    private function add(string ...$groups): void
    {
        // An editor who hangs up must not cut the purge short.
        ignore_user_abort(true);
        $this->homes[get_option('home')] = true;
        $this->groups += array_fill_keys(['any', ...$groups], true);
    }

    private function addEverything(): void
    {
        $this->everything = true;
        $this->add();
    }

    private function isUnseen(string $key): bool
    {
        return apply_filters('larder_ignore_key', (bool) preg_match(self::UNSEEN, $key), $key);
    }

    /** Returns whether visitors can see the post, given this status. */
    private function edit($post, ?string $status = null): bool
    {
        $post = $post ? get_post($post) : null;
        $type = $post->post_type ?? 'revision';
        if (in_array($type, ['revision', 'oembed_cache', 'customize_changeset'], true)) {
            return false;
        }
        $status ??= $post->post_status;
        if ($status !== 'inherit' && empty(get_post_status_object($status)->public)) {
            return false;
        }
        $this->add("post-$post->ID", "posts-$type", 'posts-any');
        in_array($type, DESIGN, true) && $this->add('site');
        return true;
    }

    /** The post enters or leaves lists, where it now stands. */
    private function move($post, ?string $status = null): bool
    {
        global $wpdb;
        if (!$this->edit($post, $status)) {
            return false;
        }
        $post = get_post($post);
        $this->add("list-$post->post_type", slug_group($post));
        if ($post->post_type === 'attachment' || count($this->groups) > self::MOST_GROUPS) {
            return true;
        }
        // Lists of terms and authors have counts, and leave out those with no posts.
        $this->add('list-any', 'terms-any', 'users', 'comments');
        foreach (get_object_taxonomies($post) as $taxonomy) {
            $this->add("terms-$taxonomy");
        }
        $peers = $wpdb->prepare(
            "FROM $wpdb->posts WHERE post_type = %s AND post_status = 'publish' AND post_date",
            $post->post_type
        );
        $date = $wpdb->prepare('%s', $post->post_date);
        $neighbours = "SELECT ID $peers IN ((SELECT MAX(post_date) $peers < $date),"
            . " $date, (SELECT MIN(post_date) $peers > $date))";
        foreach ($wpdb->get_col($neighbours) as $id) {
            $this->add("adjacent-$id");
        }
        return true;
    }

    private function compare(\WP_Post $before, \WP_Post $after): void
    {
        $fields = ['post_date', 'post_name', 'post_author', 'post_parent', 'post_password',
            'post_type', 'menu_order'];
        if (array_filter($fields, fn ($field) => $before->$field !== $after->$field)) {
            $this->move($before);
            $this->move($after);
        }
        $place = fn ($post) => [$post->post_name, $post->post_parent];
        $place($before) === $place($after) || $this->moveDescendants($after);
    }

    /** Their addresses have the post's own in them. */
    private function moveDescendants(\WP_Post $post): void
    {
        if (
            is_post_type_hierarchical($post->post_type)
            && get_posts(['post_parent' => $post->ID, 'post_type' => $post->post_type])
        ) {
            $this->add('site');
        }
    }

    /** Visitors can see an attachment if they can see its post, or it has none. */
    private function moveAttachments(int $post): void
    {
        $query = ['post_parent' => $post, 'post_type' => 'attachment', 'fields' => 'ids'];
        foreach (get_children($query) as $id) {
            $this->add("post-$id", 'list-attachment', 'posts-attachment', 'posts-any');
        }
    }

    private function changeTerm($id, string $taxonomy): void
    {
        $this->add("term-$id", "terms-$taxonomy", 'terms-any');
        $taxonomy === 'nav_menu' && $this->add('site');
    }

    private function set(string $option): void
    {
        if ($this->isUnseen($option)) {
            return;
        }
        if (preg_match(self::SETTINGS, $option)) {
            $this->add('site');
        } elseif (!is_read() && !wp_doing_cron() && did_action('init')) {
            $this->option_saved = $this->option_saved || PHP_SAPI === 'cli'
                || current_user_can('manage_options');
        }
    }

    private function send(): void
    {
        // Any setting may show on any page. But what is saved along with a post is bookkeeping.
        if ($this->option_saved && !did_action('save_post')) {
            $this->add('site');
        }
        if (!$this->groups || wp_installing()) {
            return;
        }
        $state = get_option(STATE);
        $homes = array_keys($this->homes);
        $groups = count($this->groups) > self::MOST_GROUPS ? ['site'] : array_keys($this->groups);
        $event = $this->everything || $state !== ''
            ? ['type' => 'uri-prefix', 'selectors' => array_map('untrailingslashit', $homes)]
            : ['type' => 'group', 'selectors' => array_map('Larder\origin', $homes),
                'groups' => array_map('rawurlencode', $groups)];
        $problem = post($event + ['purge' => true]);
        if ($problem !== '') {
            fail($problem);
        } elseif ($state !== '') {
            recover($state);
        }
    }
}

/** Returns what went wrong, or ''. */
function post(array $event): string
{
    if (token() === '') {
        return 'It has no token.';
    }
    $url = setting('LARDER_ENDPOINT', origin(get_option('home')) . '/.larder/invalidate');
    $response = wp_remote_post($url, [
        'headers' => ['Authorization' => 'Bearer ' . token(), 'Content-Type' => 'application/json'],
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
        $detail = is_string($answer['detail'] ?? null) ? ": {$answer['detail']}" : '.';
        return "$url answered $status$detail";
    }
    if (!isset($answer['state'])) {
        return "$url answered $status, but not as larder does. Is its API mounted there?";
    }
    $ignored = wp_json_encode($answer['ignored'] ?? [], JSON_UNESCAPED_SLASHES);
    return $ignored === '[]' ? '' : "The token's scope leaves out $ignored.";
}

function fail(string $problem): void
{
    error_log("larder: a purge failed. $problem");
    update_option(STATE, ['problem' => $problem, 'time' => microtime(true)]);
}

/** Each request sees to this, since WordPress can lose an event when two schedule at once. */
function schedule_retry(): void
{
    if (get_option(STATE) && !wp_next_scheduled('larder_retry')) {
        wp_schedule_single_event(time() + MINUTE_IN_SECONDS, 'larder_retry');
    }
}

/** Clears the failure that was known before the purge, but not one that has come since. */
function recover($state): void
{
    global $wpdb;
    $wpdb->query($wpdb->prepare(
        "INSERT INTO $wpdb->options (option_name, option_value) VALUES (%s, '')"
            . " ON DUPLICATE KEY UPDATE option_value = IF(option_value = %s, '', option_value)",
        STATE,
        maybe_serialize($state)
    ));
    foreach ([STATE, 'alloptions', 'notoptions'] as $key) {
        wp_cache_delete($key, 'options');
    }
}

function show_notice(): void
{
    $state = get_option(STATE);
    if (token() === '') {
        $text = 'larder has no token, so it purges nothing and gives pages no lifetime. Let PHP'
            . ' read one from ' . token_file() . ', or define LARDER_TOKEN in wp-config.php.';
    } elseif ($state) {
        $text = 'larder could not purge the cache, so visitors may see old pages. '
            . $state['problem']
            . ' It tries again every minute and with each change, and will purge the whole site.';
    }
    if (isset($text) && current_user_can('manage_options')) {
        printf('<div class="notice notice-error"><p>%s</p></div>', esc_html($text));
    }
}

// After the rewrite in apache-wordpress.conf, mod_php takes the page's path for the script's name.
if (isset($_SERVER['LARDER_SCRIPT'])) {
    $_SERVER['PHP_SELF'] = $_SERVER['SCRIPT_NAME'] = $_SERVER['LARDER_SCRIPT'];
}
new Changes();
add_action('init', 'Larder\schedule_retry');
add_action('all_admin_notices', 'Larder\show_notice');
if (setting('WP_USE_THEMES', false) && is_read()) {
    new Page();
}
