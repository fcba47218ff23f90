#include "engine/keys/condition.h"

#include "engine/http/groups.h"
#include "engine/keys/decoded.h"
#include <stdio.h>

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

bool condition_passes_status(const struct filter *only, int status)
{
    char text[16];
    snprintf(text, sizeof text, "%03d", status);
    EACH_STRING (wanted, &only->statuses)
        if (strncmp(wanted, text, strcspn(wanted, "x")) == 0)
            return true;
    return !only->statuses.length || !status;
}

static bool passes_type(const struct filter *only, const char *type)
{
    if (!only->types.length || !type)
        return true;
    EACH_STRING (pattern, &only->types)
        if (text_matches(pattern, slice_of(type)))
            return true;
    return false;
}

/* Both are decoded, since some keys are. If the path's end is not known, it may end anywhere. */
static bool passes_path(const struct filter *only, struct slice path, bool is_open)
{
    BUFFER(decoded);
    BUFFER(pattern);
    form_decode(path, &decoded);
    EACH_STRING (given, &only->paths) {
        buffer_cut(&pattern, 0);
        form_decode(slice_of(given), &pattern);
        buffer_add(&pattern, "*", is_open);
        if (pattern.failed || decoded.failed ||
            text_matches(buffer_text(&pattern), slice_of_buffer(&decoded)))
            return true;
    }
    return false;
}

static bool passes_paths(const struct filter *only, const struct candidate *candidate)
{
    if (!only->paths.length)
        return true;
    struct slice path = slice_before(slice_of_buffer(&candidate->uri->target), '?');
    const char *slash = memrchr(path.data, '/', path.length);
    size_t directory = slash ? (size_t)(slash + 1 - path.data) : 0;
    if (passes_path(only, path, false) ||
        (candidate->keys && candidate->keys->merges_spellings &&
         decoded_is_index(slice_from(path, directory)) &&
         passes_path(only, (struct slice){path.data, directory}, false)))
        return true;
    for (size_t i = 0; candidate->aliases && i < candidate->aliases->count; i++) {
        const struct alias *alias = &candidate->aliases->list[i];
        if ((alias->form & (FORM_MASKED | FORM_WHOLE)) ||
            passes_path(only, slice_before(slice_of_buffer(&alias->text), '?'),
                        alias->form & (FORM_OPEN | FORM_NO_MARK)))
            return true;
    }
    return false;
}

bool condition_passes(const struct filter *only, const struct candidate *candidate)
{
    const struct facts *facts = &candidate->facts;
    /* nginx keeps only whole seconds. */
    larder_time latest = facts->stored_at + (facts->stored_at % SECOND ? 0 : SECOND - 1);
    return (!facts->has_size || facts->size >= only->least_size) &&
           (!facts->stored_at ||
            (latest > only->stored_after &&
             (!only->stored_before || facts->stored_at < only->stored_before))) &&
           (!only->statuses.length || condition_passes_status(only, facts->status)) &&
           passes_type(only, facts->type) && passes_paths(only, candidate);
}

bool condition_selects(const struct condition *condition, const struct candidate *candidate)
{
    const struct uri *uri = candidate->uri;
    if (condition->only && !condition_passes(condition->only, candidate))
        return false;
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
