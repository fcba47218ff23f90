/* The input is a field's value, which is read both as a list and as a dictionary. */
#include "engine/http/structured.h"
#include "tests/fuzz/targets.h"

static void count_member(void *count, const struct structured_member *member)
{
    BUFFER(value);
    ++*(size_t *)count;
    if (member->type == STRUCTURED_INTEGER)
        REQUIRE(member->number > -1000000000000000 && member->number < 1000000000000000);
    if (member->type != STRUCTURED_STRING)
        return;
    structured_add_string(&value, member);
    REQUIRE(value.length <= member->text.length);
    for (size_t i = 0; i < value.length; i++)
        REQUIRE(value.data[i] >= ' ' && value.data[i] < 0x7f);
}

static bool try(bool (*parse)(struct slice, structured_visitor *, void *), struct slice field)
{
    size_t count = 0, doubled = 0;
    if (!parse(field, count_member, &count))
        return false;
    /* A field may be sent as several lines, which are then joined. */
    BUFFER(twice);
    buffer_add(&twice, field.data, field.length);
    buffer_add_text(&twice, count ? ", " : "");
    buffer_add(&twice, field.data, field.length);
    REQUIRE(parse(slice_of_buffer(&twice), count_member, &doubled) && doubled == 2 * count);
    return true;
}

bool fuzz_structured(struct slice input)
{
    bool list = try(structured_list, input);
    return try(structured_dictionary, input) || list;
}
