/* Whether the web servers enforce the uncacheable rules, for `check` and `uncacheable`. */
#pragma once

#include "engine/services/confirmation.h"
#include "engine/services/findings.h"

/* One for each cache of nginx or Apache. */
struct rule_survey {
    struct server_evidence *list;
    size_t count;
};

#define RULE_SURVEY(name) AUTO(rule_survey_free) struct rule_survey name = {0}
void rule_survey_free(struct rule_survey *survey);

/* Reads the servers' files, unless they are `trusted` to have every rule. */
bool rule_survey_take(const struct config *config, bool trusted, struct rule_survey *survey,
                      struct larder_error *error);
/* Records what the survey shows, and reports a problem for each cache that lacks a rule. */
bool rule_survey_report(const struct rule_survey *survey, struct larder *larder,
                        struct findings *findings, struct larder_error *error);
