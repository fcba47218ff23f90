#include "engine/alto/subscription_requests.h"

#include <stdio.h>

/* No ID may be used twice in a stream, so all are remembered. */
enum {
    MOST_IDS = 1000
};

static bool read_input(const struct edition *edition, const struct cursor *entry,
                       struct substream *substream)
{
    struct cursor input = cursor_member(entry, "input");
    /* Without a parent, its faults are just those that the resource itself would report. */
    input.parent = NULL;
    if (!substream->resource->put(edition, &input, NULL))
        return false;
    const char *json = cursor_json(&input);
    if (!json)
        return fail_memory(entry->fault->error);
    buffer_set(&substream->input, json);
    return buffer_ok(&substream->input, entry->fault->error);
}

static bool read_substream(const struct edition *edition, const struct cursor *entry,
                           struct substream *substream)
{
    struct larder_error cause;
    struct cursor id = cursor_member(entry, "resource-id"), tag = cursor_member(entry, "tag");
    struct cursor incremental = cursor_member(entry, "incremental-changes");
    if (!identifier_check(slice_of(entry->name), &cause))
        return refuse(entry, "%s", cause.message);
    if (!cursor_expect(entry, json_type_object) || !cursor_text(&id) ||
        (tag.value && !cursor_text(&tag)) ||
        (incremental.value && !cursor_expect(&incremental, json_type_boolean)))
        return false;
    if (!(substream->resource = alto_find(edition, slice_of(json_text(id.value)))))
        return refuse(&id, "there is no such resource; the directory lists them");
    snprintf(substream->id, sizeof substream->id, "%s", entry->name);
    if (tag.value && strlen(json_text(tag.value)) < sizeof substream->tag.text)
        snprintf(substream->tag.text, sizeof substream->tag.text, "%s", json_text(tag.value));
    substream->incremental = !incremental.value || json_object_get_boolean(incremental.value);
    return !substream->resource->accepts || read_input(edition, entry, substream);
}

/* Here the error's value is an array of IDs, where other errors have a string. */
static bool refuse_ids(const struct cursor *field, const struct buffer *ids, const char *cause)
{
    cursor_fail(field, E_INVALID_FIELD_VALUE, "%s", cause);
    buffer_cut(&field->fault->value, 0);
    json_put_strings(&field->fault->value, NULL, ids);
    return false;
}

/* Fills the free places, without yet counting them. `ids` gets their IDs. */
static bool read_additions(const struct edition *edition, struct subscription *subscription,
                           const struct cursor *add, struct buffer *ids)
{
    if (!cursor_expect(add, json_type_object))
        return false;
    size_t count = (size_t)json_object_object_length(add->value), next = subscription->count;
    if (next + count > MOST_SUBSTREAMS || strings_count(&subscription->used_ids) + count > MOST_IDS)
        return fail(add->fault->error, LARDER_BUSY,
                    "a stream may have %d substreams at once, and %d in all", MOST_SUBSTREAMS,
                    MOST_IDS);
    BUFFER(reused);
    json_object_object_foreach (add->value, id, value) {
        (void)value;
        struct cursor entry = cursor_member(add, id);
        if (!read_substream(edition, &entry, &subscription->substreams[next++]))
            return false;
        strings_add(strings_contain(&subscription->used_ids, id) ? &reused : ids, id);
    }
    if (reused.length)
        return refuse_ids(add, &reused, "this stream has used these IDs before");
    return buffer_ok(&reused, add->fault->error) && buffer_ok(ids, add->fault->error);
}

static bool read_removals(const struct subscription *subscription, const struct cursor *remove,
                          const struct buffer *added, struct buffer *ids)
{
    BUFFER(unknown);
    if (!cursor_expect(remove, json_type_array))
        return false;
    if (!cursor_count(remove) && added->length)
        return refuse_ids(remove, &unknown,
                          "an empty list ends the stream, so nothing can be added");
    EACH_ITEM (item, remove) {
        const char *id = cursor_text(&item);
        if (!id)
            return false;
        strings_add(strings_contain(&subscription->used_ids, id) ? ids : &unknown, id);
    }
    if (unknown.length)
        return refuse_ids(remove, &unknown, "no earlier request added these IDs");
    return buffer_ok(&unknown, remove->fault->error) && buffer_ok(ids, remove->fault->error);
}

static bool is_over(const struct subscription *subscription)
{
    for (size_t i = 0; i < subscription->count; i++)
        if (!subscription->substreams[i].stopping)
            return false;
    return subscription->used_ids.length;
}

struct changes {
    struct buffer added, removed; /* lists of IDs */
    bool removes_all;
};

static bool read_changes(const struct edition *edition, struct subscription *subscription,
                         const struct cursor *request, struct changes *changes)
{
    struct cursor add = cursor_member(request, "add"), remove = cursor_member(request, "remove");
    bool opening = !subscription->used_ids.length;
    if (is_over(subscription))
        return fail(request->fault->error, LARDER_NOT_FOUND, "this stream has ended");
    if (!alto_require_loaded(edition, request->fault->error) ||
        ((opening || add.value) && !read_additions(edition, subscription, &add, &changes->added)))
        return false;
    if (opening && !changes->added.length)
        cursor_fail(&add, E_MISSING_FIELD, "expected at least one substream");
    if (opening)
        return changes->added.length;
    changes->removes_all = remove.value && !cursor_count(&remove);
    return !remove.value ||
           read_removals(subscription, &remove, &changes->added, &changes->removed);
}

static bool grant(struct subscription *subscription, const struct changes *changes,
                  struct larder_error *error)
{
    buffer_add(&subscription->used_ids, buffer_text(&changes->added), changes->added.length);
    if (!buffer_ok(&subscription->used_ids, error))
        return false;
    subscription->count += strings_count(&changes->added);
    subscription->revision = changes->added.length ? 0 : subscription->revision;
    for (size_t i = 0; i < subscription->count; i++) {
        struct substream *substream = &subscription->substreams[i];
        substream->stopping |=
            changes->removes_all || strings_contain(&changes->removed, substream->id);
    }
    return true;
}

bool subscription_request(struct larder *larder, struct subscription *subscription,
                          const struct cursor *request)
{
    struct larder_error *error = request->fault->error;
    struct edition edition;
    if (!edition_open(larder, &edition, error) || !edition_close(larder, &edition, error))
        return false;
    struct changes changes = {0};
    pthread_mutex_lock(&subscription->mutex);
    bool ok = read_changes(&edition, subscription, request, &changes) &&
              grant(subscription, &changes, error);
    for (size_t i = subscription->count; i < MOST_SUBSTREAMS; i++)
        substream_clear(&subscription->substreams[i]);
    pthread_mutex_unlock(&subscription->mutex);
    buffer_free(&changes.added);
    buffer_free(&changes.removed);
    return ok;
}
