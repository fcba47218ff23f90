
#include "cli/command.h"
#include "cli/init/apache_fence.h"
#include "cli/init/fence_lines.h"
#include "cli/init/survey.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/config/parse.h"

/* What the lines depend on, and so what two caches must share to need no choice. */
enum dependence {
    ON_NOTHING,
    ON_FENCE,
    ON_CACHE
};

/* `name` may be NULL. */
static const struct cache *choose_cache(const struct config *config, const char *type,
                                        const char *name, enum dependence dependence,
                                        struct larder_error *error)
{
    const struct cache *chosen = NULL;
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        if (!cache->fence || !text_equal(cache->kind->name, type) ||
            (name && !text_equal(name, cache->section.name)))
            continue;
        if (chosen && (dependence == ON_CACHE ||
                       (dependence == ON_FENCE && !text_equal(chosen->fence, cache->fence)))) {
            error_set(error, LARDER_INVALID, "both %s and %s have a fence; choose one with --cache",
                      chosen->section.name, cache->section.name);
            return NULL;
        }
        chosen = cache;
    }
    if (!chosen)
        error_set(error, LARDER_INVALID,
                  "%s has no [cache%s%.100s] with a fence and `type = %s`. Add a line such as "
                  "`fence = %s/fence`",
                  config->file, name ? " " : "", name ? name : "", type, config->state);
    return chosen;
}

static bool print_lines(const struct buffer *lines, struct larder_error *error)
{
    fputs(lines->failed ? "" : buffer_text(lines), stdout);
    return buffer_ok(lines, error);
}

static bool print_http(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(lines);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    if (!config || !choose_cache(config, "nginx", NULL, ON_NOTHING, error))
        return false;
    fence_add_http_lines(&lines, config);
    return print_lines(&lines, error);
}

static void find_inherited_lines(const struct cache *cache, struct fenced_location *location)
{
    DRAFT(draft);
    struct larder_error trouble;
    if (!survey_installed(cache, &draft, &trouble))
        log_warning("%s. Repeat by hand any %s_no_cache or %s_bind that the location inherits",
                    trouble.message, location->module, location->module);
    const struct proposal *zone = draft_find(&draft, cache->path, NULL);
    if (!zone)
        return;
    buffer_copy(&location->no_cache, &zone->inherited_no_cache);
    buffer_copy(&location->bind, &zone->inherited_bind);
    strings_remove_repeats(&location->no_cache);
}

static bool print_location(struct invocation *invocation, struct larder_error *error)
{
    static const char *const modules[] = {"fastcgi", "uwsgi", "scgi"};
    AUTO(fenced_location_free)
    struct fenced_location location = {.module = "proxy", .root = option(invocation, "root")};
    for (size_t i = 0; i < COUNT(modules); i++) {
        if (option(invocation, modules[i]) && !text_equal(location.module, "proxy"))
            return fail(error, LARDER_INVALID, "give only one of --fastcgi, --uwsgi and --scgi");
        if (option(invocation, modules[i]))
            location.module = modules[i];
    }
    if (location.root && *location.root != '/' && *location.root != '$')
        return fail(error, LARDER_INVALID, "--root needs an absolute path");
    if (location.root && !strchr(location.root, '$') && access(location.root, F_OK) != 0 &&
        files_absent())
        log_warning("%s does not exist here. Unless it does for nginx, the fence will not hold",
                    location.root);

    BUFFER(lines);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    const struct cache *cache =
        config ? choose_cache(config, "nginx", option(invocation, "cache"), ON_CACHE, error) : NULL;
    if (!cache)
        return false;
    find_inherited_lines(cache, &location);
    fence_add_location_lines(&lines, cache, &location);
    return print_lines(&lines, error);
}

static bool print_apache(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(lines);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    const struct cache *cache =
        config ? choose_cache(config, "apache", option(invocation, "cache"), ON_FENCE, error)
               : NULL;
    if (!cache)
        return false;
    apache_add_fence_lines(&lines, cache->fence);
    return print_lines(&lines, error);
}

const struct command fence_apache_command = {
    .name = "fence apache",
    .synopsis = "[--cache NAME]",
    .summary = "Print the fence's lines for Apache.",
    .options =
        (const struct option_spec[]){
            {"cache", "NAME", "Which cache it fills, if several have a fence."},
            {0},
        },
    .stands_alone = true,
    .run = print_apache,
};

const struct command fence_http_command = {
    .name = "fence http",
    .synopsis = "",
    .summary = "Print the fence's lines for nginx's http block.",
    .stands_alone = true,
    .run = print_http,
};

const struct command fence_location_command = {
    .name = "fence location",
    .synopsis = "[--fastcgi | --uwsgi | --scgi] [--root DIR] [--cache NAME]",
    .summary = "Print the fence's lines for a cached location.",
    .options =
        (const struct option_spec[]){
            {"fastcgi", NULL, "The location has fastcgi_pass, not proxy_pass."},
            {"uwsgi", NULL, "The location has uwsgi_pass."},
            {"scgi", NULL, "The location has scgi_pass."},
            {"root", "DIR", "The location's root, if it needs one, as PHP's does."},
            {"cache", "NAME", "Which cache it fills, if several have a fence."},
            {0},
        },
    .run = print_location,
};
