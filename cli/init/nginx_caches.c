/* nginx's cache zones, and the keys under which the locations that use them store responses. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/init/servers.h"
#include "engine/caches/nginx_key.h"

static const struct module {
    const char *path, *cache, *key, *pass, *intercept;
    bool has_default_key;
} modules[] = {
    {"proxy_cache_path", "proxy_cache", "proxy_cache_key", "proxy_pass", "proxy_intercept_errors",
     true},
    {"fastcgi_cache_path", "fastcgi_cache", "fastcgi_cache_key", "fastcgi_pass",
     "fastcgi_intercept_errors", false},
};

/* A location that passes requests upstream through a cache. */
struct use {
    const struct directive *pass;
    const struct directive *key; /* NULL for the default */
    struct buffer zones;         /* a list of those it may name; empty if it could be any */
};

struct uses {
    const struct module *module;
    struct use *list;
    size_t count;
};

static void uses_free(struct uses *uses)
{
    for (size_t i = 0; i < uses->count; i++)
        buffer_free(&uses->list[i].zones);
    free(uses->list);
}

/* Lists what `set` and `map` give a variable, or nothing if that depends on other variables. */
static void list_values(const struct directive *root, const char *variable, struct buffer *values)
{
    EACH_BENEATH (item, root) {
        if (is_named(item, "set") && word_is(item, 1, variable))
            strings_add(values, word_of(item, 2));
        else if (is_named(item->parent, "map") && word_is(item->parent, 2, variable))
            strings_add(values, word_of(item, 1));
    }
    if (memchr(buffer_text(values), '$', values->length))
        buffer_cut(values, 0);
}

static bool find_uses(const struct directive *root, struct uses *uses, struct larder_error *error)
{
    EACH_BENEATH (item, root) {
        if (!is_named(item, uses->module->pass))
            continue;
        const char *zone = word_of(find_inherited(item->parent, uses->module->cache), 1);
        if (!*zone || text_equal(zone, "off"))
            continue;
        if (!array_grow(&uses->list, uses->count, sizeof *uses->list))
            return fail_memory(error);
        struct use *use = &uses->list[uses->count++];
        use->pass = item;
        use->key = find_inherited(item->parent, uses->module->key);
        if (strchr(zone, '$'))
            list_values(root, zone, &use->zones);
        else
            strings_add(&use->zones, zone);
        if (!buffer_ok(&use->zones, error))
            return false;
    }
    return true;
}

static bool fills(const struct use *use, const struct proposal *zone)
{
    return !use->zones.length || strings_contain(&use->zones, buffer_text(&zone->name));
}

static bool parse_key(const struct module *module, const struct use *use,
                      struct key_template *template, struct larder_error *error)
{
    if (!use->key && !module->has_default_key)
        return fail(error, LARDER_INVALID, "there is no %s", module->key);
    return key_template_parse(use->key ? word_of(use->key, 1) : NULL, template, error);
}

static bool same_template(const struct key_template *a, const struct key_template *b)
{
    if (a->count != b->count || a->open_ended != b->open_ended)
        return false;
    for (size_t i = 0; i < a->count; i++) {
        struct slice left = a->parts[i].literal, right = b->parts[i].literal;
        if (a->parts[i].field != b->parts[i].field || left.length != right.length ||
            memcmp(left.data, right.data, left.length) != 0)
            return false;
    }
    return true;
}

static bool has_scheme(const struct key_template *template)
{
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field == KEY_SCHEME)
            return true;
    return false;
}

/* larder reads a zone with one key: the first that it accepts. NULL if there is none. */
static const struct use *choose_key(const struct uses *uses, struct proposal *zone,
                                    struct key_template *chosen)
{
    const struct use *first = NULL;
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->list[i];
        if (!fills(use, zone))
            continue;
        const struct directive *about = use->key ? use->key : use->pass;
        struct key_template template;
        struct larder_error refusal;
        if (!parse_key(uses->module, use, &template, &refusal)) {
            warn(&zone->warnings, about,
                 "larder cannot purge what is stored under this key: %s. One that works is "
                 "`%s " GOOD_KEY ";`.",
                 refusal.message, uses->module->key);
            if (!first)
                buffer_set(&zone->key, word_of(use->key, 1));
        } else if (!first) {
            first = use;
            *chosen = template;
            buffer_set(&zone->key, word_of(use->key, 1));
        } else if (!same_template(chosen, &template)) {
            warn(&zone->warnings, about,
                 "this zone is used with different keys, here and at %s, so purges will miss what "
                 "is stored here. Use one %s for the zone, or a zone for each key.",
                 place_of(first->key ? first->key : first->pass), uses->module->key);
        }
    }
    return first;
}

/* For a key that has no host. */
static void choose_origin(const struct uses *uses, struct proposal *zone)
{
    BUFFER(names);
    BUFFER(origins);
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->list[i];
        if (!fills(use, zone))
            continue;
        const struct directive *server = find_enclosing(use->pass, "server");
        BUFFER(origin);
        nginx_site_names(server, &names);
        nginx_site_origin(server, &origin);
        names.failed |= origin.failed;
        if (origin.length && !strings_contain(&origins, origin.data)) {
            strings_add(&origins, origin.data);
            if (!zone->origin.length ||
                (text_starts(origin.data, "https:") && !text_starts(zone->origin.data, "https:")))
                buffer_copy(&zone->origin, &origin);
        }
        if (!use->key && uses->module->has_default_key)
            nginx_check_upstream_path(use->pass, &zone->warnings);
    }
    strings_remove_repeats(&names);
    zone->origin.failed |= names.failed;
    const char *name = word_at(&names, 0), *other = word_at(&names, 1);
    if (!zone->origin.length) {
        buffer_add_text(&zone->origin, "http://localhost");
        warn(&zone->warnings, zone->source,
             "the key has no host, and no server_name gives one. Set origin to the one that "
             "visitors use.");
    }
    if (*other || *name == '.' || strpbrk(name, "*~"))
        warn(&zone->warnings, zone->source,
             "the key has no host, but several hosts share the zone (%s%s%s), so only purges of "
             "%s will match. Set `%s " GOOD_KEY ";`.",
             name, *other ? ", " : "", other, buffer_text(&zone->origin), uses->module->key);
    else if (strings_count(&origins) > 1)
        warn(&zone->warnings, zone->source,
             "the key has no host, but %s and %s share the zone, so only purges of %s will match.",
             word_at(&origins, 0), word_at(&origins, 1), buffer_text(&zone->origin));
}

static void check_terminator(const struct uses *uses, struct proposal *zone)
{
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->list[i];
        const struct directive *sign =
            fills(use, zone) ? nginx_terminator_sign(use->pass->parent) : NULL;
        if (!sign)
            continue;
        zone->suggests_https = !zone->origin.length;
        warn(&zone->warnings, sign,
             "%s suggests a TLS terminator in front of nginx. If visitors use https, purges will "
             "miss until you %s.",
             word_of(sign, 0), zone->suggests_https ? "set `scheme = https`" : "correct origin");
        return;
    }
}

/* A worker keeps open a file that another has replaced, and larder has no name to reach it by. */
static void check_open_files(const struct uses *uses, struct proposal *zone)
{
    for (size_t i = 0; i < uses->count; i++) {
        const struct directive *location = uses->list[i].pass->parent;
        const struct directive *held = find_inherited(location, "open_file_cache"),
                               *workers = find_inherited(location, "worker_processes");
        if (!fills(&uses->list[i], zone) || !held || word_is(held, 1, "off") || !workers ||
            word_is(workers, 1, "1"))
            continue;
        warn(&zone->warnings, held,
             "with several workers, open_file_cache can serve a response after it is purged. Set "
             "`open_file_cache off;` beside each %s.",
             uses->module->pass);
        return;
    }
}

/* nginx notes an intercepted status in shared memory, and writes no file. */
static void check_intercepts(const struct uses *uses, struct proposal *zone)
{
    for (size_t i = 0; i < uses->count; i++) {
        const struct directive *location = uses->list[i].pass->parent;
        const struct directive *intercept = find_inherited(location, uses->module->intercept);
        if (fills(&uses->list[i], zone) && word_is(intercept, 1, "on") &&
            find_inherited(location, "error_page"))
            warn(&zone->warnings, intercept,
                 "a cacheable status that has an error_page, such as a 404, is kept where no purge "
                 "can reach it. Set `%s off;` beside each %s.",
                 uses->module->intercept, uses->module->pass);
    }
}

/* The value of NAME=VALUE, given "NAME=". */
static const char *parameter(const struct directive *directive, const char *name)
{
    EACH_STRING (word, &directive->words)
        if (text_starts(word, name))
            return word + strlen(name);
    return "";
}

static void check_levels(struct proposal *zone)
{
    const char *levels = parameter(zone->source, "levels=");
    int digits = 0;
    for (const char *level = levels; *level && digits < 6; level++)
        digits += is_one_of(*level, "12") ? *level - '0' : 0;
    if (digits > 3)
        warn(&zone->warnings, zone->source,
             "levels=%s makes up to %d directories, and each takes an inotify watch; without "
             "enough, purges are slow. Use levels=1:2, or raise fs.inotify.max_user_watches.",
             levels, 1 << (4 * digits));
}

/* nginx's prefix is compiled in or given with -p, so it can only be guessed. */
static void choose_path(const char *directory, struct proposal *zone)
{
    const char *path = word_of(zone->source, 1);
    path_resolve(&zone->path, directory, path);
    if (*path == '/')
        return;
    if (access(buffer_text(&zone->path), F_OK) != 0) {
        BUFFER(prefix);
        if (text_ends(directory, "/conf"))
            buffer_add(&prefix, directory, strlen(directory) - strlen("/conf"));
        else
            buffer_add_text(&prefix, "/usr/share/nginx");
        path_resolve(&zone->path, buffer_text(&prefix), path);
        zone->path.failed |= prefix.failed;
    }
    warn(&zone->warnings, zone->source,
         "the path is relative to nginx's prefix, so %s is a guess. Check it against `nginx -V`.",
         buffer_text(&zone->path));
}

static void describe_zone(const struct uses *uses, const char *directory, struct proposal *zone)
{
    const char *name = parameter(zone->source, "keys_zone=");
    buffer_add(&zone->name, name, strcspn(name, ":"));
    choose_path(directory, zone);

    size_t warned = zone->warnings.length;
    struct key_template template = {0};
    zone->left_out = !choose_key(uses, zone, &template);
    if (zone->left_out && zone->warnings.length == warned)
        warn(&zone->warnings, zone->source,
             "no location uses this zone, so its key is unknown. Add `%s %s;` beside a %s.",
             uses->module->cache, buffer_text(&zone->name), uses->module->pass);
    if (!zone->left_out && !template.has_host)
        choose_origin(uses, zone);
    if (!zone->left_out && (!template.has_host || has_scheme(&template)))
        check_terminator(uses, zone);
    check_open_files(uses, zone);
    check_intercepts(uses, zone);
    check_levels(zone);
}

bool nginx_propose(const struct directive *root, const char *directory, struct draft *draft,
                   struct larder_error *error)
{
    for (size_t i = 0; i < COUNT(modules); i++) {
        AUTO(uses_free) struct uses uses = {.module = &modules[i]};
        if (!find_uses(root, &uses, error))
            return false;
        EACH_BENEATH (item, root) {
            if (!is_named(item, modules[i].path))
                continue;
            AUTO(proposal_free) struct proposal zone = {.source = item, .type = "nginx"};
            describe_zone(&uses, directory, &zone);
            draft_add_user(draft, word_of(find_child(root, "user"), 1), &zone);
            if (!draft_add(draft, &zone, error))
                return false;
        }
    }
    EACH_BENEATH (item, root)
        if (is_named(item, "uwsgi_cache_path") || is_named(item, "scgi_cache_path"))
            warn(&draft->warnings, item,
                 "%s is left out: larder purges only proxy_cache and fastcgi_cache.",
                 word_of(item, 0));
    return true;
}
