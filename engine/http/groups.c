#include "engine/http/groups.h"

#include "engine/http/structured.h"

struct group_reader {
    struct buffer *groups;
    bool only_strings;
};

static void add_member(void *context, const struct structured_member *member)
{
    struct group_reader *reader = context;
    reader->only_strings &= member->type == STRUCTURED_STRING;
    if (member->type == STRUCTURED_STRING) {
        structured_add_string(reader->groups, member);
        buffer_add_byte(reader->groups, '\0');
    }
}

/* Takes a name off the text, which starts with a quote. False if that is never closed. */
static bool take_quoted(const char **text, struct buffer *name)
{
    const char *next = *text + 1;
    for (; *next && *next != **text; next++) {
        next += *next == '\\' && next[1];
        buffer_add_byte(name, *next);
    }
    if (*next)
        *text = next + 1;
    return *next;
}

/* Spaces may be within a name or between two, so a name without quotes is taken both ways. */
static void add_plain_names(const char *text, struct buffer *groups)
{
    bool quotes_close = true;
    while (*(text += strspn(text, ", \t()[]"))) {
        BUFFER(name);
        struct slice bare = {text, 1 + strcspn(text + 1, ",;\"")};
        if (quotes_close && is_one_of(*text, "\"'") && (quotes_close = take_quoted(&text, &name))) {
            groups_add_tags(groups, slice_of_buffer(&name), "");
            groups->failed |= name.failed;
            continue;
        }
        text += bare.length;
        bool is_parameter = bare.data[0] == ';' && memchr(bare.data, '=', bare.length);
        if (is_parameter)
            continue;
        bare = slice_from(bare, is_one_of(bare.data[0], ";\"'"));
        groups_add_tags(groups, bare, "");
        groups_add_tags(groups, bare, " \t()[]'");
    }
}

void groups_from_field(const struct buffer *headers, const char *name, struct buffer *groups)
{
    BUFFER(field);
    size_t before = groups->length;
    struct group_reader reader = {groups, true};
    headers_join(headers, name, &field);
    bool well_formed = structured_list(slice_of_buffer(&field), add_member, &reader);
    bool failed = groups->failed || field.failed || headers->failed;
    if (!well_formed || !reader.only_strings) {
        buffer_cut(groups, before);
        add_plain_names(buffer_text(&field), groups);
        strings_remove_repeats(groups);
    }
    groups->failed |= failed;
}

/* Servers join repeated lines with a comma, so that ends a tag among semicolons too. */
static const char *separators_named(struct slice name)
{
    return slice_is(name, "comma")         ? ","
           : slice_is(name, "space")       ? " \t"
           : slice_is(name, "comma+space") ? ", \t"
           : slice_is(name, "semicolon")   ? ";,"
                                           : NULL;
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
        const char *separators = separators_named(item);
        if (!named || !separators)
            return fail(error, LARDER_INVALID,
                        "expected none, or a list of NAME:comma, NAME:space, NAME:comma+space and "
                        "NAME:semicolon");
        memcpy(tag_headers->list[i].separators, separators, strlen(separators) + 1);
        memcpy(tag_headers->list[i].name, name.data, name.length);
    }
    return true;
}

const char *tag_separators(const struct tag_headers *tag_headers, const char *name)
{
    for (size_t i = 0; i < tag_headers->count; i++)
        if (header_is(name, tag_headers->list[i].name))
            return tag_headers->list[i].separators;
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
                groups_add_tags(groups, slice_of(field.value), tag_headers->list[i].separators);
    strings_remove_repeats(groups);
}

void groups_hide_vendors(struct buffer *headers, const struct tag_headers *vendors)
{
    for (size_t i = 0; i < vendors->count; i++)
        if (headers_get(headers, vendors->list[i].name))
            headers_remove(headers, vendors->list[i].name);
}

void groups_limit_field(struct buffer *headers)
{
    enum {
        /* Web servers refuse a response whose headers are long, and tags can be very long. */
        MOST_GROUP_BYTES = 4096
    };
    size_t bytes = 0;
    EACH_HEADER (field, headers)
        bytes += header_is(field.name, "Cache-Groups") ? strlen(field.value) : 0;
    if (bytes > MOST_GROUP_BYTES)
        headers_remove(headers, "Cache-Groups");
}
