#include "cli/init/rule_check.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/init/rule_lines.h"

#define CONFIRM "`larder uncacheable confirm`"
#define TRUST "`larder uncacheable confirm --trust`"

void rule_survey_free(struct rule_survey *survey)
{
    for (size_t i = 0; i < survey->count; i++)
        server_evidence_free(&survey->list[i]);
    free(survey->list);
}

bool rule_survey_take(const struct config *config, bool trusted, struct rule_survey *survey,
                      struct larder_error *error)
{
    EACH_FOREIGN_CACHE(cache, config)
    {
        if (!array_grow(&survey->list, survey->count, sizeof *survey->list))
            return fail_memory(error);
        struct server_evidence *evidence = &survey->list[survey->count++];
        *evidence = (struct server_evidence){.cache = cache,
                                             .kind = trusted ? EVIDENCE_TRUSTED : EVIDENCE_NONE};
        if (!trusted)
            rule_lines_find(evidence);
    }
    return true;
}

static void add_fix(struct buffer *fix, const struct server_evidence *evidence, enum lapse lapse)
{
    const char *server = evidence->cache->kind->name;
    if (lapse == LAPSE_UNSEEN || lapse == LAPSE_NO_LINE)
        buffer_format(fix, "Include the output of `larder uncacheable config %s`, r", server);
    else if (lapse == LAPSE_FAULT)
        buffer_format(fix, "%s, r", buffer_text(&evidence->fault));
    else if (lapse == LAPSE_BROKEN)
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
        [LAPSE_UNSEEN] = "larder cannot see the server's configuration",
        [LAPSE_NO_LINE] = "the server's configuration has no line for it",
        [LAPSE_FAULT] = "its line does not apply to every request",
        [LAPSE_NO_SERVER] = "larder sees no running server that has read its line",
        [LAPSE_NOT_LOADED] = "the server has not been reloaded since its files changed",
        [LAPSE_BROKEN] = "the server has stored a response in spite of its line"};
    for (size_t i = 0; i < survey->count; i++) {
        const struct server_evidence *evidence = &survey->list[i];
        struct lapses lapses;
        BUFFER(fix);
        if (!confirmation_record(larder, evidence, &lapses, error))
            return false;
        if (!lapses.count)
            continue;
        add_fix(&fix, evidence, lapses.first);
        found(findings, PROBLEM, "uncacheable", evidence->cache, buffer_text(&fix),
              "%" PRId64 " uncacheable rule%s not in force, so such pages can still be shared; "
              "for %s, %s",
              lapses.count, lapses.count == 1 ? " is" : "s are", lapses.uri, causes[lapses.first]);
    }
    return true;
}
