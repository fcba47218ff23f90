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
