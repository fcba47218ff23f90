#include "cli/init/compare.h"

#include <errno.h>

#include "cli/init/server_files.h"
#include "cli/init/survey.h"
#include "engine/base/files.h"
#include "engine/caches/fence.h"
#include "engine/config/parse.h"

struct comparison {
    const struct cache *ours;
    const char *file;
    const struct checker *checker;
};

#define report(comparison, severity, topic, ...)                                                   \
    found((comparison)->checker->findings, severity, topic, (comparison)->ours, __VA_ARGS__)

static const struct cache *cache_at(const struct config *config, const char *path)
{
    for (size_t i = 0; i < config->cache_count; i++)
        if (config->caches[i].path && files_are_same(config->caches[i].path, path))
            return &config->caches[i];
    return NULL;
}

/* `lacking` has only the lines that larder.conf should have, and borrows them. */
static void report_lacking(const struct comparison *comparison, bool problem,
                           const struct keys *lacking, const char *what)
{
    BUFFER(line);
    BUFFER(fix);
    draft_add_keys(&line, lacking);
    buffer_format(&fix, "Put `%.*s` in [cache %s], and reload larder.",
                  (int)strcspn(buffer_text(&line), "\n"), buffer_text(&line),
                  comparison->ours->section.name);
    report(comparison, problem ? PROBLEM : NOTE, "key", buffer_text(&fix), "%s has %s%s",
           comparison->file, what, problem ? ", so purges can miss" : "");
}

static bool has_template(const struct keys *keys, const char *text)
{
    struct key_template ours, theirs;
    struct larder_error ignored;
    for (size_t i = 0; i < keys->count; i++)
        if (key_template_parse(keys->templates[i].text, false, &ours, &ignored) &&
            key_template_parse(text, false, &theirs, &ignored) &&
            key_template_equal(&ours, &theirs))
            return true;
    return false;
}

static void compare_templates(const struct comparison *comparison, const struct keys *theirs)
{
    for (size_t i = 0; i < theirs->count; i++) {
        const struct key_template *template = &theirs->templates[i];
        struct keys lacking = {0};
        BUFFER(what);
        if (has_template(&comparison->ours->keys, template->text))
            continue;
        strings_add(&lacking.texts, template->text);
        buffer_format(&what, "the key %.400s, which larder has not", template->text);
        /* The operator may have written out a variable whose value only they know. */
        report_lacking(comparison, template->form != FORM_WHOLE, &lacking, buffer_text(&what));
        keys_free(&lacking);
    }
}

static bool has_all(const struct buffer *ours, const struct buffer *theirs)
{
    EACH_STRING (item, theirs)
        if (!strings_contain(ours, item))
            return false;
    return true;
}

static bool has_line(const struct lines *ours, const struct buffer *line)
{
    for (size_t i = 0; i < ours->count; i++)
        if (text_equal(buffer_text(&ours->list[i]), buffer_text(line)) &&
            has_all(&ours->list[i], line))
            return true;
    return false;
}

static bool lacks_host(const struct keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        if (keys->templates[i].host == NO_PART)
            return true;
    return false;
}

static void compare_keys(const struct comparison *comparison, const struct keys *theirs)
{
    const struct keys *ours = &comparison->ours->keys;
    compare_templates(comparison, theirs);
    for (size_t i = 0; i < theirs->variables.count; i++) {
        struct buffer *line = &theirs->variables.list[i];
        const struct buffer *values = keys_values(ours, slice_of(buffer_text(line)));
        if (values && !has_all(values, line))
            report_lacking(comparison, true, &(struct keys){.variables = {line, 1}},
                           "a value for a variable of the key that larder has not");
    }
    for (size_t i = 0; i < ours->variables.count; i++)
        if (!keys_values(theirs, slice_of(buffer_text(&ours->variables.list[i]))))
            report(comparison, NOTE, "key", "If it can have others, remove its variable line.",
                   "%s does not show that $%s has only the values that are listed",
                   comparison->file, buffer_text(&ours->variables.list[i]));
    /* With none at all, and no origin to stand for the host, every host is selected. */
    bool relies_on_names =
        ours->has_unnamed || (comparison->ours->origin.host[0] && lacks_host(ours));
    for (size_t i = 0; relies_on_names && i < theirs->server_names.count; i++) {
        struct buffer *line = &theirs->server_names.list[i];
        bool is_nameless = strings_count(line) == 1 && host_looks_internal(buffer_text(line));
        if (!is_nameless && !has_line(&ours->server_names, line))
            report_lacking(comparison, true, &(struct keys){.server_names = {line, 1}},
                           "server names that the key does not show and larder has not");
    }
    if (!has_all(&ours->rewritten, &theirs->rewritten))
        report_lacking(comparison, true, &(struct keys){.rewritten = theirs->rewritten},
                       "a rewrite that changes $uri or $args, of which larder does not know");
}

static void compare_max_stale(const struct comparison *comparison, larder_time needed)
{
    const struct config *config = comparison->checker->config;
    const struct cache *ours = comparison->ours;
    larder_time kept = ours->max_stale == NOT_GIVEN ? config->stale.max_stale : ours->max_stale;
    if (kept >= needed)
        return;
    BUFFER(limit);
    BUFFER(fix);
    draft_add_duration(&limit, kept);
    buffer_add_text(&fix, "Put `max-stale = ");
    draft_add_duration(&fix, needed);
    buffer_format(&fix, "` in [cache %s], and reload larder.%s", ours->section.name,
                  ours->kind->size_advice ? ours->kind->size_advice : "");
    report(comparison, NOTE, "max-stale", buffer_text(&fix),
           "`larder expire` removes files %s after they expire, but %s lets the server %s",
           buffer_text(&limit), comparison->file,
           needed == NEVER ? "serve older ones while the origin is down" : "revalidate older ones");
}

static void compare_fence(const struct comparison *comparison, const char *theirs)
{
    const char *ours = comparison->ours->fence;
    if (ours && !(theirs && files_are_same(ours, theirs)))
        report(comparison, PROBLEM, "fence", comparison->ours->kind->fence->advice,
               "%s does not use the fence in %s, so a slow fill can outlive a purge",
               comparison->file, ours);
    else if (theirs && !ours)
        report(comparison, NOTE, "fence", "Name it in a `fence` line, and reload larder.",
               "%s has a fence in %s, which larder does not move", comparison->file, theirs);
}

static void report_others(const struct comparison *comparison, const struct config *theirs)
{
    const struct config *config = comparison->checker->config;
    /* Once for each file. */
    for (const struct cache *cache = config->caches; cache < comparison->ours; cache++)
        if (cache->path && cache_at(theirs, cache->path))
            return;
    for (size_t i = 0; i < theirs->cache_count; i++)
        if (!cache_at(config, theirs->caches[i].path))
            report(comparison, NOTE, "configuration",
                   "If it should be purged too, copy its section from `larder init`.",
                   "%s also has a cache at %s, which no purge reaches", comparison->file,
                   theirs->caches[i].path);
}

static void compare_cache(const struct comparison *comparison)
{
    const struct cache *ours = comparison->ours;
    struct larder_error error;
    DRAFT(draft);
    AUTO(config_release) struct config *theirs = NULL;
    if (!survey_file(comparison->file, &draft, &error) ||
        !(theirs = config_parse("larder.conf", buffer_text(&draft.settings), &error))) {
        if (ours->server_config)
            report(comparison,
                   access(comparison->file, R_OK) == 0 || errno != EACCES ? PROBLEM : NOTE,
                   "configuration", "Correct server-config, or run check as root.",
                   "the server's configuration could not be compared: %s", error.message);
        return;
    }
    bool has_fault = false;
    EACH_PROPOSAL_AT (proposal, &draft, ours->path) {
        has_fault |= proposal->findings.count[PROBLEM] > 0;
        EACH_FINDING (finding, &proposal->findings)
            if (finding.severity > ADVICE)
                report(comparison, finding.severity, finding.topic, finding.fix, "%s",
                       finding.what);
    }
    const struct cache *same = cache_at(theirs, ours->path);
    if (same) {
        compare_keys(comparison, &same->keys);
        compare_max_stale(comparison, same->max_stale);
        compare_fence(comparison, same->fence);
        report_others(comparison, theirs);
    } else if (ours->server_config && !has_fault) {
        /* An include that could not be read may have it. */
        const char *doubt = findings_first(&draft.findings);
        report(
            comparison, doubt ? NOTE : PROBLEM, "path",
            "Correct the cache's path or server-config; `larder init` shows what the server has.",
            "%s fills no cache at %s%s%s", comparison->file, ours->path, doubt ? ", but: " : "",
            doubt ? doubt : "");
    }
}

/* Whether the server can reach the fence, and has loaded it. compare_cache() checks the lines. */
static void check_fence_is_used(const struct checker *checker, const struct cache *cache)
{
    SERVER_VIEW(view);
    BUFFER(why);
    server_files_view(cache, &view);
    enum fence_state state = server_view_judge_fence(&view, cache, &why);
    larder_time loaded_at = server_view_loaded_at(&view);
    if (state == FENCE_UNREACHABLE)
        found(checker->findings, PROBLEM, "fence", cache,
              "Let the server's workers search that directory.",
              "the server cannot reach the fence, so a slow fill can outlive a purge: %s",
              buffer_text(&why));
    else if (state == FENCE_UNSEEN && checker->config->fill_window)
        found(checker->findings, NOTE, "fence", cache,
              "Mend that. Or prove the fence with `check --live`, and set `fill-window = 0`.",
              "larder cannot tell whether the fence is in force, so it goes on sweeping: %s",
              buffer_text(&why));
    else if (state == FENCE_IN_FORCE && loaded_at &&
             loaded_at < server_view_changed_at(&view, NULL))
        found(
            checker->findings, NOTE, "fence", cache, "Reload the server.",
            "the server's files have changed since it read them, so it may not have the fence yet");
}

void compare_with_servers(const struct checker *checker)
{
    const struct config *config = checker->config;
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        BUFFER(files);
        survey_find_files(cache, &files);
        EACH_STRING (file, &files)
            compare_cache(&(struct comparison){cache, file, checker});
        if (cache->fence)
            check_fence_is_used(checker, cache);
    }
}
