#include "engine/policy/conditions.h"

#include "engine/http/date.h"

static bool strip_weakness(struct slice *tag)
{
    bool weak = slice_starts(*tag, slice_of("W/"));
    if (weak)
        *tag = slice_from(*tag, 2);
    return weak;
}

bool entity_tags_match(struct slice a, struct slice b, bool strongly)
{
    bool weak = strip_weakness(&a);
    weak |= strip_weakness(&b);
    return !(weak && strongly) && slice_equal(a, b);
}

static bool list_has_tag(const char *list, const char *tag)
{
    while (*(list += strspn(list, ", \t"))) {
        /* A comma may stand between the quotes. */
        struct slice member = {list, 0};
        for (bool quoted = false; *list && (quoted || *list != ','); list++, member.length++)
            quoted ^= *list == '"';
        member = slice_trim(member);
        if (slice_is(member, "*") || (tag && entity_tags_match(member, slice_of(tag), false)))
            return true;
    }
    return false;
}

bool conditions_not_modified(const struct buffer *request, int status,
                             const struct buffer *response, larder_time now)
{
    if (status < 200 || status > 299)
        return false;
    bool has_tags = false;
    EACH_HEADER (field, request) {
        if (!header_is(field.name, "If-None-Match"))
            continue;
        if (list_has_tag(field.value, headers_get(response, "ETag")))
            return true;
        has_tags = true;
    }
    larder_time since, modified;
    if (has_tags || !date_parse(headers_get(request, "If-Modified-Since"), now, &since))
        return false;
    const char *stated = headers_get(response, "Last-Modified");
    return date_parse(stated ? stated : headers_get(response, "Date"), now, &modified) &&
           modified <= since;
}

/*
 * RFC 9110 13.1.5: only a strong validator will do, and a date is strong once a second has passed.
 */
static bool range_is_current(const char *condition, const struct buffer *response, larder_time now)
{
    const char *tag = headers_get(response, "ETag");
    larder_time asked, modified, date;
    if (!date_parse(condition, now, &asked))
        return tag && entity_tags_match(slice_of(condition), slice_of(tag), true);
    return date_parse(headers_get(response, "Last-Modified"), now, &modified) &&
           modified == asked && date_parse(headers_get(response, "Date"), now, &date) &&
           date > modified;
}

struct range conditions_range(const struct buffer *request, int status,
                              const struct buffer *response, int64_t size, larder_time now)
{
    const struct range whole = {RANGE_WHOLE, 0, size};
    const char *field = headers_get(request, "Range");
    if (!field || status != 200 || size <= 0 || strncasecmp(field, "bytes=", 6) != 0)
        return whole;
    const char *condition = headers_get(request, "If-Range"), *dash = strchr(field, '-');
    if (!dash || (condition && !range_is_current(condition, response, now)))
        return whole;

    struct slice from = slice_trim((struct slice){field + 6, (size_t)(dash - field - 6)});
    struct slice to = slice_trim(slice_of(dash + 1));
    int64_t first, last = INT64_MAX;
    if (from.length == 0) {
        if (!slice_number(to, &last))
            return whole;
        first = larger(size - last, 0);
        last = size - 1;
    } else if (!slice_number(from, &first) || (to.length && !slice_number(to, &last)) ||
               last < first) {
        return whole;
    }
    if (first >= size)
        return (struct range){RANGE_UNSATISFIABLE, 0, 0};
    return (struct range){RANGE_PART, first, smaller(last, size - 1) - first + 1};
}
