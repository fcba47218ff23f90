#include "engine/targets/target.h"

#include "engine/http/groups.h"
#include "engine/http/headers.h"

enum {
    LONGEST_TAG = 255,
    /* The CDNs read no more of a header, and a web server passes on much less from the gateway. */
    MOST_READ = 16000,
    MOST_OFFERED = 1024
};

const struct target_kind *target_kind_find(const char *name)
{
    static const struct target_kind *const kinds[] = {&cloudflare_target, &fastly_target,
                                                      &varnish_target, &invalidation_target};
    for (size_t i = 0; i < COUNT(kinds); i++)
        if (slice_is(slice_of(name), kinds[i]->name))
            return kinds[i];
    return NULL;
}

int64_t target_batch_size(const struct target *target, enum selector_type type)
{
    int64_t most = larger(target->kind->batches[type], 1);
    return target->batch && most > 1 ? target->batch : most;
}

int64_t target_rate(const struct target *target, enum selector_type type)
{
    if (target->kind->limited & TYPE_BIT(type))
        return target->rate ? target->rate : target->kind->rate;
    return target->url_rate ? target->url_rate : target->kind->url_rate;
}

const char *authority_of(const char *origin)
{
    const char *mark = strstr(origin, "://");
    return mark ? mark + strlen("://") : origin;
}

bool target_takes_tag(const struct target_kind *kind, const char *tag)
{
    size_t length = 0;
    while (tag[length] > ' ' && tag[length] <= '~' && !is_one_of(tag[length], ",\"\\"))
        length++;
    return !kind->tag_separators || (length && length <= LONGEST_TAG && !tag[length]);
}

void target_offer_tags(const struct target_kind *kind, const struct buffer *groups,
                       struct buffer *headers)
{
    BUFFER(value);
    EACH_STRING (group, groups)
        if (kind->tag_header && target_takes_tag(kind, group))
            buffer_format(&value, "%s%s", value.length ? kind->tag_joint : "", group);
    headers->failed |= value.failed;
    if (value.length && value.length <= MOST_OFFERED)
        headers_set(headers, kind->tag_header, value.data);
}

void target_read_tags(const struct target_kind *kind, const struct buffer *headers,
                      struct buffer *tags)
{
    if (!kind->tag_separators) {
        groups_from_field(headers, kind->read_headers, tags);
        return;
    }
    BUFFER(seen);
    EACH_HEADER (field, headers) {
        /* Not every target joins repeated lines. */
        if (!header_is_listed(field.name, kind->read_headers) || headers_get(&seen, field.name))
            continue;
        headers_add(&seen, field.name, "");
        if (strlen(field.value) <= MOST_READ)
            strings_add_items(tags, slice_of(field.value), kind->tag_separators);
    }
}
