#include "cli/init/nginx_caches.h"

#include <stdlib.h>

#include "cli/init/nginx_fence.h"
#include "cli/init/nginx_includes.h"
#include "cli/init/nginx_keys.h"
#include "cli/init/nginx_rewrites.h"
#include "cli/init/nginx_sites.h"
#include "cli/init/nginx_syntax.h"
#include "cli/init/nginx_variables.h"
#include "cli/init/public_origin.h"
#include "cli/init/reader.h"
#include "cli/init/stale.h"

/* A location that passes requests upstream through a cache. */
struct cache_use {
    const struct directive *pass, *location;
    struct buffer zones;          /* a list of those it may name; empty if it could be any */
    const struct cache_use *next; /* of the zone that is being described */
};

/* All those of one module. */
struct cache_uses {
    struct cache_use *list;
    size_t count;
};

static void uses_free(struct cache_uses *uses)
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

static bool find_uses(const struct directive *root, const char *module, struct cache_uses *uses,
                      struct larder_error *error)
{
    struct directive_name pass = module_directive(module, "pass"),
                          cache = module_directive(module, "cache");
    EACH_BENEATH (item, root) {
        if (!is_named(item, pass.text))
            continue;
        const char *zone = word_of(find_inherited(item->parent, cache.text), 1);
        if (!*zone || text_equal(zone, "off"))
            continue;
        if (!array_grow(&uses->list, uses->count, sizeof *uses->list))
            return fail_memory(error);
        struct cache_use *use = &uses->list[uses->count++];
        use->pass = item;
        use->location = item->parent;
        if (strchr(zone, '$'))
            list_zones(item->parent, zone, &use->zones);
        else
            strings_add(&use->zones, zone);
        if (!buffer_ok(&use->zones, error))
            return false;
    }
    return true;
}

/* Links those that fill the zone, and returns the first. */
static const struct cache_use *link_uses(struct cache_uses *uses, const char *zone)
{
    const struct cache_use *first = NULL;
    for (size_t i = uses->count; i-- > 0;) {
        struct cache_use *use = &uses->list[i];
        use->next = first;
        if (!use->zones.length || strings_contain(&use->zones, zone))
            first = use;
    }
    return first;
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
static void describe_hosts(const struct cache_use *first, struct proposal *zone)
{
    BUFFER(names);
    for (const struct cache_use *use = first; use; use = use->next) {
        nginx_site_names(find_enclosing(use->pass, "server"), &names);
        nginx_advise_on_default_key(use->pass, zone);
    }
    strings_remove_repeats(&names);
    choose_origin(&zone->origins, zone);
    zone->origin.failed |= names.failed;
    const char *name = strings_at(&names, 0), *other = strings_at(&names, 1);
    if (!zone->origin.length) {
        buffer_add_text(&zone->origin, "http://localhost");
        warn(&zone->findings, ADVICE, zone->source,
             "the key has no host, and no server_name gives one. Set origin to the one that "
             "visitors use.");
    } else if (*other || *name == '.' || strpbrk(name, "*~")) {
        warn(&zone->findings, ADVICE, zone->source,
             "the key has no host, but several hosts share the zone (%s%s%s), so a purge at one "
             "takes that URL at all of them. To tell them apart, set `%s_cache_key " GOOD_KEY ";`.",
             name, *other ? ", " : "", other, zone->module);
    } else if (host_looks_internal(name)) {
        /* Its server-name line stays, so that a purge at any other host finds the responses. */
        warn(&zone->findings, ADVICE, zone->source,
             "the key has no host, and server_name gives only %s. Set origin to the one that "
             "visitors use.",
             name);
    } else if (strings_count(&zone->origins) == 1 && !zone->has_server_name) {
        lines_free(&zone->keys.server_names);
    }
}

static void check_terminator(const struct cache_use *first, struct proposal *zone)
{
    for (const struct cache_use *use = first; use && !zone->terminator_sign; use = use->next)
        zone->terminator_sign = nginx_terminator_sign(use->location);
}

/* A worker keeps open a file that another has replaced, and larder has no name to reach it by. */
static void check_open_files(const struct cache_use *first, struct proposal *zone)
{
    struct directive_name lock = module_directive(zone->module, "cache_lock");
    for (const struct cache_use *use = first; use; use = use->next) {
        const struct directive *held = find_inherited(use->location, "open_file_cache"),
                               *workers = find_inherited(use->location, "worker_processes");
        if (!held || word_is(held, 1, "off"))
            continue;
        if (workers && !word_is(workers, 1, "1")) {
            warn(&zone->findings, PROBLEM, held,
                 "with several workers, open_file_cache can serve a response after it is purged. "
                 "The fence's lines turn it off; without them, set `open_file_cache off;` beside "
                 "each %s_pass.",
                 zone->module);
            return;
        }
        if (word_is(find_inherited(use->location, lock.text), 1, "on")) {
            warn(&zone->findings, ADVICE, held,
                 "%s does not hold back requests for a purged response that open_file_cache has "
                 "open. The fence's lines turn it off; without them, set `open_file_cache off;` "
                 "beside each %s_pass.",
                 lock.text, zone->module);
            return;
        }
    }
}

/* An application may give a 404 a lifetime, but seldom a 5xx. A block's lines add up. */
static bool has_page_for_cacheable(const struct directive *location, const char *module)
{
    const struct directive *last = find_inherited(location, "error_page"),
                           *valid = find_inherited(location,
                                                   module_directive(module, "cache_valid").text);
    EACH_CHILD (line, last->parent)
        EACH_STRING (status, &line->words)
            if (is_named(line, "error_page") && is_digit(*status) &&
                (*status != '5' || any_line_has_word(valid, status) ||
                 any_line_has_word(valid, "any")))
                return true;
    return false;
}

/* nginx notes an intercepted status in shared memory, and writes no file. */
static void check_intercepts(const struct cache_use *first, struct proposal *zone)
{
    struct directive_name name = module_directive(zone->module, "intercept_errors");
    for (const struct cache_use *use = first; use; use = use->next) {
        const struct directive *intercept = find_inherited(use->location, name.text);
        if (word_is(intercept, 1, "on") && find_inherited(use->location, "error_page"))
            warn(&zone->findings,
                 has_page_for_cacheable(use->location, zone->module) ? PROBLEM : NOTE, intercept,
                 "a cacheable status that has an error_page, such as a 404, is kept where no purge "
                 "can reach it. Set `%s off;` beside each %s_pass.",
                 name.text, zone->module);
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
        warn(&zone->findings, ADVICE, zone->source,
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
    warn(&zone->findings, ADVICE, zone->source,
         "the path is relative to nginx's prefix, so %s is a guess. Check it against `nginx -V`.",
         buffer_text(&zone->path));
}

static void add_timeout(const struct directive *location, struct proposal *zone)
{
    const struct directive *line =
        find_inherited(location, module_directive(zone->module, "read_timeout").text);
    larder_time timeout = line ? nginx_duration(word_of(line, 1)) : NEVER;
    zone->fetch_timeout =
        larger(zone->fetch_timeout, timeout == NEVER ? USUAL_FILL_WINDOW : timeout);
}

static void describe_fence(const struct cache_use *first, const struct draft *draft,
                           struct proposal *zone)
{
    const struct directive *alias = NULL;
    for (const struct cache_use *use = first; use; use = use->next) {
        nginx_survey_fence(use->location, zone);
        alias = alias ? alias : find_child(use->location, "alias");
    }
    nginx_finish_fence(zone);
    if (alias && !zone->fence.length) {
        warn(&zone->findings, ADVICE, alias,
             "a location with `alias` cannot have a fence, so this cache has none, and an old "
             "response that was on its way during a purge can be served for a while.");
    } else if (!zone->left_out && (zone->new_fence = draft_choose_fence(draft, zone))) {
        nginx_plan_temporary_files(zone);
        for (const struct cache_use *use = first; use; use = use->next)
            nginx_plan_fence(use->location, zone);
    }
}

static void describe_zone(struct cache_uses *uses, const char *directory, const struct draft *draft,
                          struct proposal *zone)
{
    const char *name = parameter(zone->source, "keys_zone=");
    buffer_add(&zone->name, name, strcspn(name, ":"));
    choose_path(directory, zone);

    const struct cache_use *first = link_uses(uses, buffer_text(&zone->name));
    for (const struct cache_use *use = first; use; use = use->next) {
        nginx_check_includes(use->location, zone);
        nginx_check_rules(use->location, zone);
        nginx_add_keys(use->pass, zone);
        nginx_site_origins(find_enclosing(use->pass, "server"), &zone->origins);
        add_timeout(use->location, zone);
        stale_add_location(use->location, parameter(zone->source, "inactive="), zone);
    }
    strings_remove_repeats(&zone->origins);
    zone->left_out = !zone->keys.texts.length;
    nginx_finish_keys(zone);
    if (zone->left_out && !zone->findings.count[PROBLEM])
        warn(&zone->findings, ADVICE, zone->source,
             "no location uses this zone, so its key is unknown. Add `%s_cache %s;` beside a "
             "%s_pass.",
             zone->module, buffer_text(&zone->name), zone->module);
    if (zone->lacks_host)
        describe_hosts(first, zone);
    if (!zone->left_out)
        check_terminator(first, zone);
    describe_fence(first, draft, zone);
    check_open_files(first, zone);
    check_intercepts(first, zone);
    check_levels(zone);
}

bool nginx_propose(const struct directive *root, const char *directory, struct draft *draft,
                   struct larder_error *error)
{
    static const char *const modules[] = {"proxy", "fastcgi", "uwsgi", "scgi"};
    size_t zones = 0;
    EACH_BENEATH (item, root)
        zones += text_ends(word_of(item, 0), "_cache_path");
    for (size_t i = 0; i < COUNT(modules); i++) {
        AUTO(uses_free) struct cache_uses uses = {0};
        struct directive_name path = module_directive(modules[i], "cache_path");
        if (!find_uses(root, modules[i], &uses, error))
            return false;
        EACH_BENEATH (item, root) {
            if (!is_named(item, path.text))
                continue;
            struct proposal *zone = draft_propose(draft, item, "nginx", error);
            if (!zone)
                return false;
            zone->module = modules[i];
            zone->needs_names = zones > 1;
            describe_zone(&uses, directory, draft, zone);
            public_origin_settle(zone, draft->given_origins);
            if (!draft_add(draft, zone, word_of(find_child(root, "user"), 1), error))
                return false;
        }
    }
    return true;
}
