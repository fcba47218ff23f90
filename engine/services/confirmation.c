#include "engine/services/confirmation.h"

#include <stdio.h>

#include "engine/services/server_rules.h"

struct recording {
    const struct server_evidence *evidence;
    struct rule_gaps *gaps;
};

void server_evidence_free(struct server_evidence *evidence)
{
    buffer_free(&evidence->conditions);
    buffer_free(&evidence->fault);
}

static bool has_line(struct db *db, const struct server_evidence *evidence, const char *text,
                     bool prefix)
{
    struct larder_error error;
    URI(uri);
    BUFFER(condition);
    if (uri_parse_stored(slice_of(text), &uri, &error))
        server_rules_add_condition(&condition, evidence->cache->kind->rules, &uri, prefix);
    else
        db_abort(db, &error);
    return db_require(db, &condition) && strings_contain(&evidence->conditions, condition.data);
}

/* `broken_at` is 0 if it has not been. */
static enum rule_gap judge(const struct server_evidence *evidence, bool is_listed,
                           bool is_confirmed, larder_time broken_at)
{
    if (evidence->kind == EVIDENCE_TRUSTED)
        return GAP_NONE;
    if (evidence->kind == EVIDENCE_NONE)
        return broken_at ? GAP_BROKEN : is_confirmed ? GAP_NONE : GAP_UNSEEN;
    if (!is_listed)
        return GAP_NO_LINE;
    if (evidence->fault.length)
        return GAP_FAULT;
    if (broken_at > evidence->loaded_at)
        return GAP_BROKEN;
    /* A later change to the files has left its line in place. */
    if (is_confirmed)
        return GAP_NONE;
    return !evidence->loaded_at                         ? GAP_NO_SERVER
           : evidence->loaded_at < evidence->changed_at ? GAP_NOT_LOADED
                                                        : GAP_NONE;
}

static enum rule_gap record_rule(struct db *db, const struct server_evidence *evidence,
                                 const char *uri, bool prefix)
{
    const char *cache = evidence->cache->section.name;
    QUERY(known, db, SQL_UNCACHEABLE_CONFIRMATION, .uri = TEXT(uri), .prefix = INT(prefix),
          .cache = TEXT(cache));
    bool has_row = query_next(&known);
    larder_time broken_at = has_row ? known.broken_at.number : 0;
    query_end(&known);
    bool is_confirmed = has_row && !broken_at;
    enum rule_gap gap =
        judge(evidence, has_line(db, evidence, uri, prefix), is_confirmed, broken_at);
    if (!gap && !is_confirmed)
        db_run(db, SQL_UNCACHEABLE_CONFIRM, .uri = TEXT(uri), .prefix = INT(prefix),
               .cache = TEXT(cache), .now = INT(larder_now()));
    else if (gap && is_confirmed)
        db_run(db, SQL_UNCACHEABLE_UNCONFIRM, .uri = TEXT(uri), .prefix = INT(prefix),
               .cache = TEXT(cache));
    return gap;
}

static void record(struct db *db, void *context)
{
    const struct recording *recording = context;
    struct rule_gaps *gaps = recording->gaps;
    *gaps = (struct rule_gaps){0};
    QUERY(rule, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(""), .last_host = TEXT("\xff"));
    while (query_next(&rule)) {
        enum rule_gap gap = record_rule(db, recording->evidence, rule.uri.text, rule.prefix.number);
        if (gap && !gaps->count++) {
            gaps->first = gap;
            snprintf(gaps->uri, sizeof gaps->uri, "%s", rule.uri.text);
        }
    }
}

bool confirmation_record(struct larder *larder, const struct server_evidence *evidence,
                         struct rule_gaps *gaps, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    bool has_rules = db_number(db, SQL_UNCACHEABLE_ANY);
    *gaps = (struct rule_gaps){0};
    return handle_read_end(larder, db, error) && buffer_ok(&evidence->conditions, error) &&
           buffer_ok(&evidence->fault, error) &&
           (!has_rules ||
            access_write(larder, DB_DURABLE, record, &(struct recording){evidence, gaps}, error));
}
