#include "engine/alto/patch.h"

#include <stdlib.h>

#include "engine/base/json_scan.h"
#include "engine/base/json_write.h"

/* A member, whose key is its quoted name; or an item, which is its own key. */
struct part {
    struct slice key, value;
};

struct parts {
    struct part *list;
    size_t count;
};

#define PARTS(name, ...) AUTO(parts_free) struct parts name = split(__VA_ARGS__)

enum order {
    AS_WRITTEN,
    BY_KEY
};

static void parts_free(struct parts *parts)
{
    free(parts->list);
}

static int compare_keys(const void *first, const void *second)
{
    struct slice a = ((const struct part *)first)->key, b = ((const struct part *)second)->key;
    if (a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return memcmp(a.data, b.data, a.length);
}

/* Running out of memory fails `out`. */
static struct parts split(struct buffer *out, struct slice container, enum order order)
{
    struct parts parts = {0};
    struct json_scanner scanner = {.next = container.data};
    bool is_object = json_scan(&scanner) == '{';
    for (bool more = container.length > strlen("[]"); more; more = json_scan(&scanner) == ',') {
        if (!array_grow(&parts.list, parts.count, sizeof *parts.list)) {
            out->failed = true;
            break;
        }
        struct slice key = json_scan_value(&scanner);
        struct slice value =
            is_object && json_scan(&scanner) == ':' ? json_scan_value(&scanner) : key;
        parts.list[parts.count++] = (struct part){key, value};
    }
    if (order == BY_KEY && parts.count)
        qsort(parts.list, parts.count, sizeof *parts.list, compare_keys);
    return parts;
}

static const struct part *find(const struct parts *sorted, const struct part *part)
{
    return sorted->count ? bsearch(part, sorted->list, sorted->count, sizeof *part, compare_keys)
                         : NULL;
}

static bool both_start(struct slice a, struct slice b, char bracket)
{
    return a.data[0] == bracket && b.data[0] == bracket;
}

static void add_name(struct buffer *out, struct slice name)
{
    json_begin_value(out, NULL);
    buffer_add(out, name.data, name.length);
    buffer_add_byte(out, ':');
}

void patch_add_merge(struct buffer *out, struct slice old, struct slice new)
{
    if (!both_start(old, new, '{')) {
        buffer_add(out, new.data, new.length);
        return;
    }
    PARTS(before, out, old, BY_KEY);
    PARTS(after, out, new, BY_KEY);
    buffer_add_byte(out, '{');
    for (size_t i = 0; i < before.count; i++) {
        if (find(&after, &before.list[i]))
            continue;
        add_name(out, before.list[i].key);
        buffer_add_text(out, "null");
    }
    for (size_t i = 0; i < after.count; i++) {
        const struct part *member = &after.list[i], *was = find(&before, member);
        if (was && slice_equal(was->value, member->value))
            continue;
        add_name(out, member->key);
        patch_add_merge(out, was ? was->value : slice_of("null"), member->value);
    }
    buffer_add_byte(out, '}');
}

struct operations {
    struct buffer *out;
    struct buffer path; /* a JSON Pointer, escaped for a JSON string */
};

static void compare(struct operations *operations, const struct part *old, const struct part *new);

static void add_operation(struct operations *operations, const char *name, const struct part *part)
{
    struct buffer *out = operations->out;
    out->failed |= operations->path.failed;
    json_open(out, NULL, '{');
    buffer_format(out, "\"op\":\"%s\",\"path\":\"%s\"", name, buffer_text(&operations->path));
    if (part) {
        buffer_add_text(out, ",\"value\":");
        buffer_add(out, part->value.data, part->value.length);
    }
    buffer_add_byte(out, '}');
}

static void compare_member(struct operations *operations, struct slice name, const struct part *old,
                           const struct part *new)
{
    struct buffer *path = &operations->path;
    size_t length = path->length;
    json_pointer_add(path, (struct slice){name.data + 1, name.length - strlen("\"\"")});
    compare(operations, old, new);
    buffer_cut(path, length);
}

static void compare_objects(struct operations *operations, struct slice old, struct slice new)
{
    PARTS(before, operations->out, old, BY_KEY);
    PARTS(after, operations->out, new, BY_KEY);
    for (size_t i = 0; i < before.count; i++)
        if (!find(&after, &before.list[i]))
            compare_member(operations, before.list[i].key, &before.list[i], NULL);
    for (size_t i = 0; i < after.count; i++) {
        const struct part *member = &after.list[i], *was = find(&before, member);
        if (!was || !slice_equal(was->value, member->value))
            compare_member(operations, member->key, was, member);
    }
}

/*
 * Walks both at once. An item that only one side has is removed or added, and any other two are
 * compared in place. That is always right, and short unless items have changed places.
 */
static void compare_arrays(struct operations *operations, struct slice old, struct slice new)
{
    PARTS(before, operations->out, old, AS_WRITTEN);
    PARTS(after, operations->out, new, AS_WRITTEN);
    PARTS(all_before, operations->out, old, BY_KEY);
    PARTS(all_after, operations->out, new, BY_KEY);
    size_t length = operations->path.length;
    for (size_t i = 0, j = 0; i < before.count || j < after.count;) {
        const struct part *was = i < before.count ? &before.list[i] : NULL;
        const struct part *is = j < after.count ? &after.list[j] : NULL;
        bool unchanged = was && is && slice_equal(was->value, is->value);
        if (was && is && !unchanged) {
            bool stays = find(&all_after, was), stayed = find(&all_before, is);
            was = stays && !stayed ? NULL : was;
            is = stayed && !stays ? NULL : is;
        }
        if (!unchanged) {
            buffer_format(&operations->path, "/%zu", j);
            compare(operations, was, is);
            buffer_cut(&operations->path, length);
        }
        i += was != NULL;
        j += is != NULL;
    }
}

/* The two differ. One of them may be NULL. */
static void compare(struct operations *operations, const struct part *old, const struct part *new)
{
    if (!old || !new)
        add_operation(operations, new ? "add" : "remove", new);
    else if (both_start(old->value, new->value, '{'))
        compare_objects(operations, old->value, new->value);
    else if (both_start(old->value, new->value, '['))
        compare_arrays(operations, old->value, new->value);
    else
        add_operation(operations, "replace", new);
}

void patch_add_operations(struct buffer *out, struct slice old, struct slice new)
{
    struct operations operations = {.out = out};
    buffer_add_byte(out, '[');
    compare_objects(&operations, old, new);
    buffer_add_byte(out, ']');
    buffer_free(&operations.path);
}
