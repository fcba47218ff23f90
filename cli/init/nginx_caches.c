/* nginx's cache zones, and the keys under which the locations that use them store responses. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/init/servers.h"
#include "cli/init/stale.h"

static const struct module {
    const char *name, *path, *cache, *key, *pass, *intercept, *lock;
} modules[] = {
#define MODULE(name)                                                                               \
    {                                                                                              \
        name, name "_cache_path", name "_cache", name "_cache_key", name "_pass",                  \
            name "_intercept_errors", name "_cache_lock"                                           \
    }
    MODULE("proxy"),
    MODULE("fastcgi"),
    MODULE("uwsgi"),
    MODULE("scgi"),
#undef MODULE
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

/* Lists the zones that a variable can name, or nothing if they are not known. */
static void list_zones(const struct directive *location, const char *variable, struct buffer *zones)
{
    struct slice name;
    if (*variable != '$' || !key_take_variable(&variable, &name) || *variable ||
        !nginx_variable_values(location, name, zones) ||
        memchr(buffer_text(zones), '$', zones->length))
        buffer_cut(zones, 0);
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
            list_zones(item->parent, zone, &use->zones);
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

/* Prefers https. */
static void choose_origin(const struct buffer *origins, struct proposal *zone)
{
    EACH_STRING (origin, origins)
        if (!zone->origin.length ||
            (text_starts(origin, "https:") && !text_starts(zone->origin.data, "https:")))
            buffer_set(&zone->origin, origin);
}

/* For a key that has no host. */
static void describe_hosts(const struct uses *uses, struct proposal *zone)
{
    BUFFER(names);
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->list[i];
        if (!fills(use, zone))
            continue;
        nginx_site_names(find_enclosing(use->pass, "server"), &names);
        if (!use->key)
            nginx_check_upstream_path(use->pass, &zone->warnings);
    }
    strings_remove_repeats(&names);
    choose_origin(&zone->origins, zone);
    zone->origin.failed |= names.failed;
    const char *name = strings_at(&names, 0), *other = strings_at(&names, 1);
    if (!zone->origin.length) {
        buffer_add_text(&zone->origin, "http://localhost");
        warn(&zone->warnings, zone->source,
             "the key has no host, and no server_name gives one. Set origin to the one that "
             "visitors use.");
    } else if (*other || *name == '.' || strpbrk(name, "*~")) {
        warn(&zone->warnings, zone->source,
             "the key has no host, but several hosts share the zone (%s%s%s), so a purge at one "
             "takes that URL at all of them. To tell them apart, set `%s " GOOD_KEY ";`.",
             name, *other ? ", " : "", other, uses->module->key);
    } else if (strings_count(&zone->origins) == 1 && !zone->has_server_name) {
        lines_free(&zone->keys.server_names);
    }
}

static void check_terminator(const struct uses *uses, struct proposal *zone)
{
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->list[i];
        const struct directive *sign =
            fills(use, zone) ? nginx_terminator_sign(use->pass->parent) : NULL;
        if (!sign)
            continue;
        zone->has_terminator = true;
        zone->suggests_https = !zone->origin.length;
        if (!zone->lacks_host && !zone->has_scheme)
            zone->suggests_https = false;
        else
            warn(&zone->warnings, sign,
                 "%s suggests a TLS terminator in front of nginx. If visitors use https, purges "
                 "will "
                 "miss until you %s.",
                 word_of(sign, 0),
                 zone->suggests_https ? "set `scheme = https`" : "correct origin");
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
        if (!fills(&uses->list[i], zone) || !held || word_is(held, 1, "off"))
            continue;
        if (!workers || word_is(workers, 1, "1")) {
            if (!word_is(find_inherited(location, uses->module->lock), 1, "on"))
                continue;
            warn(&zone->warnings, held,
                 "%s does not hold back requests for a purged response that open_file_cache has "
                 "open. Set `open_file_cache off;` beside each %s.",
                 uses->module->lock, uses->module->pass);
            return;
        }
        warn(&zone->faults, held,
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
            warn(&zone->faults, intercept,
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

    for (size_t i = 0; i < uses->count; i++) {
        if (fills(&uses->list[i], zone)) {
            nginx_check_personal(uses->list[i].pass->parent, uses->module->name, &zone->faults);
            nginx_add_keys(&uses->list[i], uses->module->key, zone);
            nginx_site_origins(find_enclosing(uses->list[i].pass, "server"), &zone->origins);
            stale_add_location(uses->list[i].pass->parent, uses->module->name,
                               parameter(zone->source, "inactive="), zone);
        }
    }
    strings_remove_repeats(&zone->origins);
    zone->left_out = !zone->keys.texts.length;
    nginx_finish_keys(zone);
    if (zone->left_out && !zone->faults.length)
        warn(&zone->warnings, zone->source,
             "no location uses this zone, so its key is unknown. Add `%s %s;` beside a %s.",
             uses->module->cache, buffer_text(&zone->name), uses->module->pass);
    if (zone->lacks_host)
        describe_hosts(uses, zone);
    if (!zone->left_out)
        check_terminator(uses, zone);
    for (size_t i = 0; i < uses->count; i++)
        if (fills(&uses->list[i], zone))
            nginx_survey_fence(uses->list[i].pass->parent, uses->module->name, zone);
    nginx_finish_fence(zone);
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
    return true;
}
