<?php

/**
 * What a request changes, as the groups that page.php lists.
 */

namespace Larder;

defined('ABSPATH') || exit;

final class Changes
{
    private const SETTINGS = '/^(blogname|blogdescription|blog_public|home|siteurl|WPLANG|site_icon'
        . '|site_logo|template|stylesheet|active_plugins|sidebars_widgets|permalink_structure'
        . '|(category|tag)_base|(date|time)_format|timezone_string|gmt_offset|show_on_front'
        . '|page_(on_front|for_posts)|posts_per_(page|rss)|sticky_posts'
        . '|(theme_mods|widget)_.*)$/';
    private const UNSEEN = '/^(_(site_)?transient_|_edit_l|_oembed_|_wp_trash_|_(ping|enclose)me$'
        . '|action_scheduler_|(blog|user|post)_count$|wp_calendar_block_'
        . '|(cron|rewrite_rules|fresh_site|recently_\w+|\w+_children|.*[._]lock)$)/';
    private const SITE_FIELDS = ['domain', 'path', 'public', 'archived', 'mature', 'spam',
        'deleted'];

    private Purge $purge;
    /** What saved options call for, unless they turn out to be a post's bookkeeping. */
    private Purge $for_options;

    public function __construct()
    {
        $this->purge = new Purge();
        $this->for_options = new Purge();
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
            $by_visit = !self::isAction() && !wp_doing_cron() && !is_admin();
            // With no post, the field has been deleted from all of them.
            $by_visit || $this->isUnseen($key) || ($id ? $this->edit($id) : $this->add('site'));
        });
        $watch('added_term_relationship deleted_term_relationships', fn ($id) => $this->move($id));
        $watch('wp_update_comment_count', fn ($id) => $this->edit($id) && $this->add('comments'));

        $watch('created_term edited_term delete_term', fn ($id, $_, $taxonomy) =>
            $this->changeTerm($id, $taxonomy));
        $watch('added_term_meta updated_term_meta deleted_term_meta', fn ($_, $id) =>
            $id ? $this->changeTerm($id, get_term($id)->taxonomy ?? 'any') : $this->add('site'));
        $watch('user_register profile_update', fn ($id) => $this->changeUser($id));
        $watch('add_user_to_blog', fn () => $this->add('users'));
        $watch('remove_user_from_blog', fn () => $this->add('site'));
        // Most of a user's other fields are sessions and preferences.
        $watch('added_user_meta updated_user_meta deleted_user_meta', fn ($_, $id, $key) =>
            in_array($key, ['description', 'nickname', 'first_name', 'last_name'], true)
            && $this->changeUser($id));
        $watch('deleted_user', fn () => $this->changeUser(0));
        $watch('wp_update_nav_menu add_link edit_link deleted_link', fn () => $this->add('site'));
        $watch('added_option updated_option deleted_option', fn ($name) => $this->set($name));
        // The Customizer saves options while it publishes a post of its own.
        $watch('customize_save_after', fn () => $this->add('site'));
        // Before it is saved, so that the old address is purged too.
        $watch('update_option', fn ($name) => $name === 'home' && $this->add('site'));

        $watch('larder_purge', fn ($group) => $this->add($group));
        // Files are in no group.
        $watch(
            'larder_purge_all rt_nginx_helper_after_fastcgi_purge_all delete_attachment',
            fn () => $this->purge->addSite()
        );
        $watch('upgrader_process_complete', fn () => $this->purge->addInstallation());
        $watch('admin_init', fn () => self::editsFile() && $this->purge->addInstallation());
        // Nor are pages that were stored before this plugin was installed.
        $watch('admin_init', fn () => $this->purge->addAddresses(Ledger::unpurged()));
        $watch('larder_retry', fn () => $this->purge->addAddresses(Ledger::toRetry()));
        is_multisite() && $this->watchNetwork();
    }

    private function watchNetwork(): void
    {
        $watch = watcher(fn () => $this->purge->addNetwork('network'));
        $watch('add_site_option update_site_option delete_site_option', function ($name) {
            if ($name === 'active_sitewide_plugins') {
                $this->purge->addNetwork('network');
            } elseif (!$this->isUnseen($name) && self::savesSettings()) {
                $this->for_options->addNetwork('network');
            }
        });
        $watch('wp_update_site', fn ($after, $before) =>
            array_filter(self::SITE_FIELDS, fn ($field) => $before->$field != $after->$field)
            && $this->changeSite($before->id));
        // The last hook before a deleted site's tables go.
        $watch('wp_validate_site_deletion', fn ($_, $site) => $this->changeSite($site->id));
        $watch('wp_initialize_site', fn ($site) => $this->changeSite($site->id));
    }

    private function add(string ...$groups): void
    {
        $this->purge->addGroups(...$groups);
    }

    /** Whether somebody asks for a change, rather than for a page. */
    private static function isAction(): bool
    {
        return !is_read() || isset($_GET['_wpnonce']);
    }

    /** Whether an option that is saved now may be somebody's choice, and not code's bookkeeping. */
    private static function savesSettings(): bool
    {
        $for_post = array_intersect($GLOBALS['wp_current_filter'], ['transition_post_status',
            'post_updated', 'save_post', 'wp_insert_post', 'wp_after_insert_post']);
        if (!self::isAction() || wp_doing_cron() || !did_action('init') || $for_post) {
            return false;
        }
        // Subscribers and customers may only read.
        $user = wp_get_current_user();
        $rights = array_keys(array_filter($user->allcaps));
        return PHP_SAPI === 'cli' || is_super_admin()
            || array_diff($rights, ['read', 'level_0'], $user->roles);
    }

    /** Whether this request is an editor's saving of a post. */
    private static function editsPost(): bool
    {
        $screens = ['post.php', 'post-new.php', 'edit.php', 'admin-ajax.php'];
        $route = $GLOBALS['wp']->query_vars['rest_route'] ?? null;
        return did_action('save_post') && (is_string($route)
            ? !preg_match('/setting|option/i', $route)
            : in_array($GLOBALS['pagenow'] ?? '', $screens, true));
    }

    /** The editors of themes' and plugins' files have no hook. */
    private static function editsFile(): bool
    {
        return isset($_POST['newcontent'], $_POST['file'])
            && (current_user_can('edit_themes') || current_user_can('edit_plugins'));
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
        if ($post->post_type === 'attachment' || $this->purge->isWide()) {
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

    /** 0 stands for any of them. */
    private function changeUser($id): void
    {
        $this->add(...($id ? ["user-$id", 'users'] : ['site']));
        is_multisite() && $this->purge->addNetwork($id ? "user-$id" : 'network', 'network-users');
    }

    private function changeSite(int $id): void
    {
        switch_to_blog($id);
        $this->purge->addSite();
        $this->purge->addNetwork(site_group('site'), 'network-any');
        restore_current_blog();
        // The main site answers for addresses that no other has.
        switch_to_blog(get_main_site_id());
        $this->add();
        restore_current_blog();
    }

    private function set(string $option): void
    {
        if ($this->isUnseen($option)) {
            return;
        }
        if (preg_match(self::SETTINGS, $option)) {
            $this->add('site');
        } elseif (self::savesSettings()) {
            // Any setting may show on any page.
            $this->for_options->addGroups('site');
        }
    }

    private function send(): void
    {
        self::editsPost() || $this->purge->merge($this->for_options);
        wp_installing() || $this->purge->send();
    }
}
