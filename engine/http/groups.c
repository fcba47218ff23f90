#include "engine/http/groups.h"

#include "engine/http/structured.h"

static void add_member(void *groups, const struct structured_member *member)
{
    if (member->type == STRUCTURED_STRING) {
        structured_add_string(groups, member);
        buffer_add_byte(groups, '\0');
    }
}

void groups_from_field(const struct buffer *headers, const char *name, struct buffer *groups)
{
    BUFFER(field);
    size_t before = groups->length;
    headers_join(headers, name, &field);
    bool well_formed = structured_list(slice_of_buffer(&field), add_member, groups);
    bool failed = groups->failed || field.failed || headers->failed;
    /* RFC 9651 4.2: a field that does not parse is ignored whole. */
    if (!well_formed)
        buffer_cut(groups, before);
    groups->failed = failed;
}

bool tag_headers_parse(const char *text, struct tag_headers *tag_headers,
                       struct larder_error *error)
{
    *tag_headers = (struct tag_headers){0};
    struct slice list = slice_of(text_equal(text, "none") ? "" : text), item, name;
    while (slice_next(&list, ", \t", &item)) {
        size_t i = tag_headers->count++;
        if (i == COUNT(tag_headers->list))
            return fail(error, LARDER_INVALID, "at most %zu headers", i);
        bool named = slice_next(&item, ":", &name) && is_token(name) &&
                     name.length < sizeof tag_headers->list[i].name;
        bool both = slice_is(item, "comma+space");
        tag_headers->list[i].commas = both || slice_is(item, "comma");
        tag_headers->list[i].spaces = both || slice_is(item, "space");
        if (!named || (!tag_headers->list[i].commas && !tag_headers->list[i].spaces))
            return fail(error, LARDER_INVALID,
                        "expected none, or a list of NAME:comma, NAME:space and NAME:comma+space");
        memcpy(tag_headers->list[i].name, name.data, name.length);
    }
    return true;
}

static const char *separators_at(const struct tag_headers *tag_headers, size_t i)
{
    return !tag_headers->list[i].spaces ? "," : tag_headers->list[i].commas ? ", \t" : " \t";
}

const char *tag_separators(const struct tag_headers *tag_headers, const char *name)
{
    for (size_t i = 0; i < tag_headers->count; i++)
        if (header_is(name, tag_headers->list[i].name))
            return separators_at(tag_headers, i);
    return NULL;
}

void groups_add_tags(struct buffer *groups, struct slice list, const char *separators)
{
    for (struct slice tag; slice_next(&list, separators, &tag);) {
        /* Servers join repeated lines with a comma, even where spaces separate the tags. */
        while (tag.length > 1 && tag.data[tag.length - 1] == ',')
            tag.length--;
        bool valid = utf8_valid(tag);
        if (valid)
            buffer_add(groups, tag.data, tag.length);
        for (size_t i = 0; !valid && i < tag.length; i++)
            buffer_format(groups, tag.data[i] & 0x80 ? "%%%02X" : "%c", (unsigned char)tag.data[i]);
        buffer_add_byte(groups, '\0');
    }
}

void groups_of_response(const struct buffer *headers, const struct tag_headers *tag_headers,
                        struct buffer *groups)
{
    groups_from_field(headers, "Cache-Groups", groups);
    EACH_HEADER (field, headers)
        for (size_t i = 0; i < tag_headers->count; i++)
            if (header_is(field.name, tag_headers->list[i].name))
                groups_add_tags(groups, slice_of(field.value), separators_at(tag_headers, i));
    strings_remove_repeats(groups);
}
