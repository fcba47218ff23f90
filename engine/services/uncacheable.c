#include "engine/services/uncacheable.h"

#include "engine/base/json_write.h"

static enum selector_type type_of(const struct rule *rule)
{
    return rule->prefix ? SELECT_PREFIX : SELECT_URI;
}

bool uncacheable_visit(struct larder *larder, const struct scope *scope, const struct event *about,
                       rule_visitor *visit, void *context, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    URI(asked);
    URI(uri);
    if (about && !uri_parse_stored(slice_of(buffer_text(&about->selectors)), &asked, error))
        db_abort(db, error);
    QUERY(query, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(about ? asked.origin.host : ""),
          .last_host = TEXT(about ? asked.origin.host : "\xff"));
    while (query_next(&query)) {
        struct rule rule = {query.uri.text, &uri, query.prefix.number, query.at.number,
                            query.actor.text};
        if (!uri_parse_stored(slice_of(rule.text), &uri, error))
            db_abort(db, error);
        else if (about ? selector_covers(type_of(&rule), &uri, about->type, &asked)
                       : scope_covers(scope, type_of(&rule), &uri))
            visit(context, &rule);
    }
    query_end(&query);
    return handle_read_end(larder, db, error);
}

static void put_rule(void *out, const struct rule *rule)
{
    json_open(out, NULL, '{');
    json_put_text(out, "uri", rule->text);
    json_put_bool(out, "prefix", rule->prefix);
    json_put_number(out, "set_at", rule->at / SECOND);
    json_put_text(out, "actor", rule->actor);
    json_close(out, '}');
}

bool uncacheable_put(struct larder *larder, const struct scope *scope, const struct event *about,
                     const char *name, struct buffer *out, struct larder_error *error)
{
    json_open(out, name, '[');
    bool ok = uncacheable_visit(larder, scope, about, put_rule, out, error);
    json_close(out, ']');
    return ok;
}

void uncacheable_make_event(struct event *event, bool set)
{
    event->attribute = set ? ATTRIBUTE_SET : ATTRIBUTE_CLEAR;
    event->purge = set;
}

struct rule_search {
    const struct event *about;
    bool exact;
    char wider[301]; /* as much as a message has room for */
};

static void note_rule(void *context, const struct rule *rule)
{
    struct rule_search *search = context;
    if (type_of(rule) == search->about->type &&
        text_equal(rule->text, search->about->selectors.data))
        search->exact = true;
    else
        snprintf(search->wider, sizeof search->wider, "%s", rule->text);
}

bool uncacheable_check_clear(struct larder *larder, const struct event *event,
                             struct larder_error *error)
{
    EACH_STRING (selector, &event->selectors) {
        EVENT(one);
        struct rule_search search = {.about = &one};
        one.type = event->type;
        strings_add(&one.selectors, selector);
        if (!buffer_ok(&one.selectors, error) ||
            !uncacheable_visit(larder, NULL, &one, note_rule, &search, error))
            return false;
        if (!search.exact)
            return fail(error, LARDER_NOT_FOUND, "the attribute is not set on the %s %.300s%s%s",
                        event->type == SELECT_PREFIX ? "prefix" : "URI", selector,
                        *search.wider ? "; it comes from the prefix " : "", search.wider);
    }
    return true;
}
