#include "engine/keys/condition.h"

#include "engine/http/groups.h"
#include "engine/keys/decoded.h"

void condition_free(struct condition *condition)
{
    uri_free(&condition->uri);
}

bool condition_parse(struct condition *condition, enum selector_type type, const char *selector,
                     const struct buffer *groups, struct larder_error *error)
{
    condition->type = type;
    condition->groups = groups;
    return uri_parse_stored(slice_of(type == SELECT_EVERYTHING ? "http://any/" : selector),
                            &condition->uri, error);
}

bool condition_reaches(const struct origin *origin, const struct keys *keys,
                       const struct origin *keyed)
{
    if (!host_is_wild(keyed->host))
        return origin_fits(keyed, origin);
    struct origin here = *origin;
    here.scheme = keyed->scheme;
    here.port = keyed->port;
    return origin_fits(&here, origin) &&
           (text_equal(keyed->host, ANY_HOST) || !keys || !keys_name_host(keys, origin->host));
}

static void add_range(struct buffer *ranges, bool prefix, struct slice text)
{
    buffer_add_byte(ranges, prefix ? RANGE_STARTS : RANGE_EQUAL);
    strings_add_bytes(ranges, text.data, text.length);
}

static void add_spans(struct buffer *ranges, enum selector_type type, const char *target, int form)
{
    BUFFER(text);
    struct spans spans = selector_spans(type, target);
    for (size_t i = 0; i < (form == FORM_WHOLE ? 1 : spans.count); i++) {
        bool prefix = form_of_span(form, spans.list[i], &text);
        add_range(ranges, prefix, slice_of_buffer(&text));
        ranges->failed |= text.failed;
    }
}

/* Apache's key always has a "?", so it lists "/a?" as "/a". */
static void add_without_empty_query(struct buffer *ranges, const char *target)
{
    const char *query = strchr(target, '?');
    if (query && !query[1])
        add_range(ranges, false, (struct slice){target, (size_t)(query - target)});
}

void condition_ranges(const struct condition *condition, const struct keys *keys, int form,
                      struct buffer *ranges)
{
    const char *target = buffer_text(&condition->uri.target);
    buffer_cut(ranges, 0);
    if (form != FORM_MERGED)
        add_spans(ranges, condition->type, target, form);
    if (form != FORM_MERGED && !(form == FORM_EXACT && keys && keys->merges_spellings))
        return;
    BUFFER(spellings);
    decoded_spellings(condition->type, &condition->uri.target, &spellings);
    add_without_empty_query(ranges, target);
    EACH_STRING (spelling, &spellings) {
        add_spans(ranges, condition->type, spelling, FORM_EXACT);
        add_without_empty_query(ranges, spelling);
    }
    ranges->failed |= spellings.failed;
}

bool ranges_contain(const struct buffer *ranges, const char *text)
{
    EACH_STRING (range, ranges)
        if (*range == RANGE_STARTS ? text_starts(text, range + 1) : text_equal(text, range + 1))
            return true;
    return false;
}

static bool shares_group(const struct condition *condition, const struct buffer *groups)
{
    EACH_STRING (group, groups)
        if (text_equal(group, UNKNOWN_GROUPS) || strings_contain(condition->groups, group))
            return true;
    return false;
}

static bool selects_as(const struct condition *condition, const struct candidate *candidate,
                       const struct alias *name)
{
    if (!condition_reaches(&condition->uri.origin, candidate->keys, &name->origin))
        return false;
    if (condition->type == SELECT_GROUP)
        return candidate->groups && shares_group(condition, candidate->groups);
    BUFFER(ranges);
    condition_ranges(condition, candidate->keys, name->form, &ranges);
    return ranges.failed || ranges_contain(&ranges, buffer_text(&name->text));
}

bool condition_selects(const struct condition *condition, const struct candidate *candidate)
{
    const struct uri *uri = candidate->uri;
    if (condition->type == SELECT_EVERYTHING)
        return true;
    /* What is listed under a wild host is only a label, and its aliases say what it stands for. */
    if (!host_is_wild(uri->origin.host) &&
        selects_as(condition, candidate, &(struct alias){uri->origin, FORM_EXACT, uri->target}))
        return true;
    for (size_t i = 0; candidate->aliases && i < candidate->aliases->count; i++)
        if (selects_as(condition, candidate, &candidate->aliases->list[i]))
            return true;
    return false;
}
