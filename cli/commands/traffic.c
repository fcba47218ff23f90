#include "cli/command.h"
#include "cli/init/traffic_lines.h"
#include "cli/init/traffic_plan.h"
#include "engine/config/parse.h"

static const struct cache *choose_log(const struct config *config, const char *type,
                                      const char *name, struct larder_error *error)
{
    const struct cache *chosen = NULL;
    EACH_FOREIGN_CACHE (cache, config) {
        if (!cache->traffic_log || !text_equal(cache->kind->name, type) ||
            (name && !text_equal(name, cache->section.name)))
            continue;
        if (chosen && !text_equal(chosen->traffic_log, cache->traffic_log)) {
            error_set(error, LARDER_INVALID,
                      "%s and %s have different logs; choose one with --cache",
                      chosen->section.name, cache->section.name);
            return NULL;
        }
        chosen = chosen ? chosen : cache;
    }
    if (!chosen)
        error_set(
            error, LARDER_INVALID,
            "%s has no [cache%s%.100s] with a traffic-log and `type = %s`. Add a line such as "
            "`traffic-log = " TRAFFIC_DIRECTORY "/%s.log`",
            config->file, name ? " " : "", name ? name : "", type, type);
    return chosen;
}

static bool print(const struct buffer *lines, struct larder_error *error)
{
    return buffer_ok(lines, error) && fputs(lines->data, stdout) >= 0;
}

static bool print_http(struct invocation *invocation, struct larder_error *error)
{
    (void)invocation;
    BUFFER(lines);
    traffic_add_http_lines(&lines);
    return print(&lines, error);
}

static bool print_server(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(lines);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    const struct cache *cache =
        config ? choose_log(config, "nginx", option(invocation, "cache"), error) : NULL;
    if (!cache)
        return false;
    AUTO(traffic_plan_free) struct traffic_plan plan = {0};
    const struct directive *outer = NULL;
    if (!option(invocation, "alone") && !traffic_plan_make(cache, &plan, error)) {
        log_warning("%s. Repeat by hand any access_log that the block inherits", error->message);
        plan.count = 0;
    }
    for (size_t i = 0; i < plan.count; i++) {
        if (plan.blocks[i].uses_default)
            return fail(
                error, LARDER_FAILED,
                "these lines would stop the log of the block at %s. First " DEFAULT_LOG_ADVICE,
                place_of(plan.blocks[i].block));
        outer = outer ? outer : plan.blocks[i].outer;
    }
    traffic_add_server_lines(&lines, cache->traffic_log, outer);
    return print(&lines, error);
}

static bool print_apache(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(lines);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    const struct cache *cache =
        config ? choose_log(config, "apache", option(invocation, "cache"), error) : NULL;
    if (cache)
        traffic_add_apache_lines(&lines, cache->traffic_log);
    return cache && print(&lines, error);
}

#define CACHE_OPTION "cache", "NAME", "Whose log it writes, if the caches have several."

const struct command traffic_apache_command = {
    .name = "traffic apache",
    .synopsis = "[--cache NAME]",
    .summary = "Print the traffic log's lines for Apache.",
    .options = (const struct option_spec[]){{CACHE_OPTION}, {0}},
    .stands_alone = true,
    .run = print_apache,
};

const struct command traffic_http_command = {
    .name = "traffic http",
    .synopsis = "",
    .summary = "Print the traffic log's lines for nginx's http block.",
    .stands_alone = true,
    .run = print_http,
};

const struct command traffic_server_command = {
    .name = "traffic server",
    .synopsis = "[--alone] [--cache NAME]",
    .summary = "Print the traffic log's lines for a server block.",
    .options =
        (const struct option_spec[]){
            {"alone", NULL, "The block has an access_log of its own, so repeat none."},
            {CACHE_OPTION},
            {0},
        },
    .stands_alone = true,
    .run = print_server,
};
