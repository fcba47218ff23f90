#include <pwd.h>

#include "cli/command.h"
#include "cli/init/reader.h"
#include "cli/init/survey.h"
#include "cli/init/traffic_plan.h"
#include "cli/install.h"
#include "engine/base/log.h"
#include "engine/config/parse.h"

struct plan {
    struct draft draft;
    struct site_options options;
    struct config *old; /* the configuration that is being replaced, if it loads */
};

static void plan_free(struct plan *plan)
{
    draft_free(&plan->draft);
    buffer_free(&plan->options.origins);
    config_free(plan->old);
}

static bool read_options(const struct invocation *invocation, struct site_options *options,
                         struct larder_error *error)
{
    const char *application = option(invocation, "for");
    if (invocation->json)
        return fail(error, LARDER_INVALID, "init makes a larder.conf, which has no JSON form");
    if (option(invocation, "force") && !option(invocation, "write"))
        return fail(error, LARDER_INVALID, "--force goes with --write");
    options->backend = option(invocation, "backend");
    options->wordpress = application;
    if (application && !slice_is(slice_of(application), "wordpress"))
        return fail(error, LARDER_INVALID, "--for knows only wordpress, not \"%.100s\"",
                    application);
    options->php_user = option(invocation, "php-user");
    if (options->php_user && !(options->wordpress && option(invocation, "write")))
        return fail(error, LARDER_INVALID, "--php-user goes with --write --for wordpress");
    if (options->php_user && !getpwnam(options->php_user))
        return fail(error, LARDER_INVALID, "--php-user: there is no user %.100s",
                    options->php_user);
    options->purge_client = option(invocation, "purge-client");
    if (options->purge_client && !options->wordpress)
        return fail(error, LARDER_INVALID, "--purge-client goes with --for wordpress");
    BUFFER(origins);
    option_values(invocation, "origin", &origins);
    EACH_STRING (text, &origins) {
        struct origin origin;
        if (!origin_parse(slice_of(text), &origin, error))
            return fail_within(error, "--origin %.200s", text);
        origins_add(&options->origins, &origin);
    }
    strings_remove_repeats(&options->origins);
    return buffer_ok(&origins, error) && buffer_ok(&options->origins, error);
}

static void log_all(const struct findings *findings)
{
    EACH_FINDING (finding, findings)
        log_warning("%s", finding.what);
}

static bool fail_for_no_cache(const struct draft *draft, struct larder_error *error)
{
    const char *other = strings_at(&draft->sources, 1);
    log_all(&draft->findings);
    return fail(error, LARDER_NOT_FOUND,
                "no cache found in %s%s%s: expected nginx's proxy_cache_path, fastcgi_cache_path, "
                "uwsgi_cache_path or scgi_cache_path, or Apache's CacheRoot with CacheEnable disk. "
                "Name the server's main file; or, if it has no cache, use larder's [gateway]",
                strings_at(&draft->sources, 0), *other ? " or " : "", other);
}

static bool add_sites(struct plan *plan, struct larder_error *error)
{
    struct draft *draft = &plan->draft;
    struct site_options *options = &plan->options;
    if (!draft->count && !draft->has_lighttpd)
        return fail_for_no_cache(draft, error);
    /* Its caches are written by sites_add_missing(). */
    if (draft->base)
        buffer_cut(&draft->body, 0);
    if (!draft->count && !sites_add_gateway(draft, options, error))
        return false;
    if (draft->count && options->backend)
        return fail(error, LARDER_INVALID,
                    "--backend is for lighttpd, and this server has a cache of its own");
    if (!options->origins.length)
        buffer_copy(&options->origins, &draft->origins);
    strings_remove_repeats(&options->origins);
    if (!options->wordpress || !draft->usable)
        return true;
    if (!options->origins.length)
        return fail(error, LARDER_INVALID,
                    "the server's files do not name the site. Add --origin with its address, "
                    "such as https://blog.example");
    return !options->purge_client || sites_add_wordpress_client(draft, &options->origins, error);
}

/* A configuration outside /etc is a private installation's, which may not write to /var/log. */
static void choose_log_directory(const char *config_path, struct buffer *directory)
{
    BUFFER(beside);
    AUTO(release_memory) char *current = get_current_dir_name();
    path_directory(&beside, config_path);
    buffer_add_text(&beside, "/log");
    path_resolve(directory, current ? current : "/", buffer_text(&beside));
    if (text_starts(config_path, "/etc/") || strpbrk(buffer_text(directory), "\"\\$;#\n"))
        buffer_set(directory, TRAFFIC_DIRECTORY);
}

static bool init(struct invocation *invocation, struct larder_error *error)
{
    AUTO(plan_free) struct plan plan = {0};
    const char *path = config_choose_path(invocation->config_path);
    bool writes = option(invocation, "write");
    /* The tokens and the journal stay where they are. */
    struct larder_error trouble;
    plan.old = writes ? config_load(path, &trouble) : NULL;
    bool adds = writes && !option(invocation, "force") && !install_check_vacant(path, error);
    if (adds && !option(invocation, "origin"))
        return false;
    if (adds && !(plan.draft.base = plan.old))
        return fail(error, trouble.code, "%s", trouble.message);
    buffer_format(&plan.draft.new_fence, "%s/fence", draft_state(plan.old));
    choose_log_directory(path, &plan.draft.log_directory);
    plan.draft.given_origins = &plan.options.origins;
    if (!read_options(invocation, &plan.options, error) ||
        !(invocation->operand_count ? survey_file(invocation->operands[0], &plan.draft, error)
                                    : survey_installed(NULL, &plan.draft, error)) ||
        !add_sites(&plan, error))
        return false;

    BUFFER(text);
    if (!adds)
        draft_add_text(&text, &plan.draft, plan.old);
    for (size_t i = 0; i < plan.draft.count; i++)
        log_all(&plan.draft.caches[i].findings);
    log_all(&plan.draft.findings);
    if (!buffer_ok(&text, error))
        return false;
    if (!writes)
        fputs(text.data, stdout);
    if (!plan.draft.usable)
        return fail(error, LARDER_FAILED, "every cache was left out, for the reasons above");
    if (adds && !sites_add_missing(&text, &plan.draft, &plan.options, error))
        return false;
    if (adds)
        buffer_add(&text, plan.draft.body.data, plan.draft.body.length);
    if (writes && !install_draft(path, &text, &plan.draft, &plan.options, error))
        return false;
    /* apache-wordpress.conf, which has yet to be included, turns the quick handler off. */
    return !plan.draft.skips_access_rules || plan.options.wordpress ||
           fail(error, LARDER_FAILED,
                "the configuration is complete, but Apache serves stored pages without applying "
                "its access rules. Set CacheQuickHandler Off");
}

const struct command init_command = {
    .name = "init",
    .synopsis = "[--write [--force]] [--for wordpress [--purge-client] [--php-user USER]] "
                "[--origin URL] [FILE]",
    .summary = "Make a larder.conf that matches the web server's configuration.",
    .options =
        (const struct option_spec[]){
            {"write", NULL, "Write it, and say what to include. Otherwise it is printed."},
            {"force", NULL, "Replace a larder.conf that has been edited, keeping it as .old."},
            {"for", "NAME", "Add the settings for an application: wordpress."},
            {"purge-client", NULL,
             "Let Nginx Helper or Proxy Cache Purge purge from this machine."},
            {"php-user", "USER", "The user of the site's PHP, who alone may read its token."},
            {"origin", "URL", "The site's address; with --write, a site to add. May be repeated."},
            {"backend", "URL", "With lighttpd, where the gateway fetches from."},
            {0}},
    .most_operands = 1,
    .stands_alone = true,
    .run = init,
};
