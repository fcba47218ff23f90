#include "cli/init/rule_check.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/init/server_files.h"
#include "engine/caches/nginx/nginx.h"

#define CONFIRM "`larder uncacheable confirm`"
#define TRUST "`larder uncacheable confirm --trust`"

void rule_survey_free(struct rule_survey *survey)
{
    for (size_t i = 0; i < survey->count; i++)
        server_evidence_free(&survey->list[i]);
    free(survey->list);
}

static void read_nginx(const struct draft *draft, struct server_evidence *evidence)
{
    EACH_BENEATH (item, &draft->root) {
        if (!is_named(item, "map") || !word_is(item, 2, RULES_VARIABLE))
            continue;
        /* Of two maps for one variable, the later counts. */
        buffer_cut(&evidence->conditions, 0);
        EACH_CHILD (row, item)
            if (word_is(item, 1, RULES_SUBJECT) && word_is(row, 1, "1"))
                strings_add(&evidence->conditions, word_of(row, 0));
    }
    EACH_PROPOSAL_AT (zone, draft, evidence->cache->path)
        if (!evidence->fault.length && !evidence->fault.failed)
            buffer_copy(&evidence->fault, &zone->rule_fault);
}

static void read_apache(const struct directive *root, struct server_evidence *evidence)
{
    EACH_CHILD (line, root)
        if (is_named(line, "SetEnvIfExpr") && word_is(line, 2, "no-cache"))
            strings_add(&evidence->conditions, word_of(line, 1));
    EACH_BENEATH (line, root)
        if (!evidence->fault.length && (has_word(line, "!no-cache") ||
                                        (is_named(line, "UnsetEnv") && has_word(line, "no-cache"))))
            buffer_format(&evidence->fault,
                          "The %s at %s unsets no-cache, which the rules set. Remove it",
                          word_of(line, 0), place_of(line));
}

/* Looks for the lines of `larder uncacheable config`, if a readable file fills the cache. */
static void find_rule_lines(struct server_evidence *evidence)
{
    SERVER_VIEW(view);
    DRAFT(draft);
    if (!server_files_read(evidence->cache, &view, &draft))
        return;
    if (text_equal(evidence->cache->kind->name, "nginx"))
        read_nginx(&draft, evidence);
    else
        read_apache(&draft.root, evidence);
    evidence->changed_at = server_view_changed_at(&view, NULL);
    evidence->loaded_at = server_view_loaded_at(&view);
    evidence->kind = EVIDENCE_FILES;
}

bool rule_survey_take(const struct config *config, bool trusted, struct rule_survey *survey,
                      struct larder_error *error)
{
    EACH_FOREIGN_CACHE (cache, config) {
        if (!array_grow(&survey->list, survey->count, sizeof *survey->list))
            return fail_memory(error);
        struct server_evidence *evidence = &survey->list[survey->count++];
        *evidence = (struct server_evidence){.cache = cache,
                                             .kind = trusted ? EVIDENCE_TRUSTED : EVIDENCE_NONE};
        if (!trusted)
            find_rule_lines(evidence);
    }
    return true;
}

static void add_fix(struct buffer *fix, const struct server_evidence *evidence, enum rule_gap gap)
{
    const char *server = evidence->cache->kind->name;
    if (gap == GAP_UNSEEN || gap == GAP_NO_LINE)
        buffer_format(fix, "Include the output of `larder uncacheable config %s`, r", server);
    else if (gap == GAP_FAULT)
        buffer_format(fix, "%s, r", buffer_text(&evidence->fault));
    else if (gap == GAP_BROKEN)
        buffer_add_text(fix, "Look for a rewrite, an alias or a key by which another request is "
                             "stored under that URI, and set a rule on that one too. Then r");
    else
        buffer_add_text(fix, "R");
    buffer_add_text(fix, "eload the server, and run " CONFIRM ".");
    if (evidence->kind == EVIDENCE_NONE)
        buffer_add_text(fix, " That needs `server-config` in the [cache], and a user who may read "
                             "it. If the files are not on this machine, run " TRUST ".");
    else if (!evidence->loaded_at)
        buffer_add_text(fix, " If the server runs in another container, run " TRUST ".");
}

bool rule_survey_report(const struct rule_survey *survey, struct larder *larder,
                        struct findings *findings, struct larder_error *error)
{
    static const char *const causes[] = {
        [GAP_UNSEEN] = "larder cannot see the server's configuration",
        [GAP_NO_LINE] = "the server's configuration has no line for it",
        [GAP_FAULT] = "its line does not apply to every request",
        [GAP_NO_SERVER] = "larder sees no running server that has read its line",
        [GAP_NOT_LOADED] = "the server has not been reloaded since its files changed",
        [GAP_BROKEN] = "the server has stored a response in spite of its line"};
    for (size_t i = 0; i < survey->count; i++) {
        const struct server_evidence *evidence = &survey->list[i];
        struct rule_gaps gaps;
        BUFFER(fix);
        if (!confirmation_record(larder, evidence, &gaps, error))
            return false;
        if (!gaps.count)
            continue;
        add_fix(&fix, evidence, gaps.first);
        found(findings, PROBLEM, "uncacheable", evidence->cache, buffer_text(&fix),
              "%" PRId64 " uncacheable rule%s not in force, so such pages can still be shared; "
              "for %s, %s",
              gaps.count, gaps.count == 1 ? " is" : "s are", gaps.uri, causes[gaps.first]);
    }
    return true;
}
