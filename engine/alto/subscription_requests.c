/* The requests that add and remove substreams (RFC 8895 6.5, 6.6 and 7). */
#include <stdio.h>

#include "engine/alto/subscription.h"

/* No ID may be used twice in a stream, so all are remembered. */
enum {
    MOST_IDS = 1000
};

static bool read_input(const struct edition *edition, const struct spot *entry,
                       struct substream *substream)
{
    struct spot input = spot_member(entry, "input");
    /* Without a parent, its faults are just those that the resource itself would report. */
    input.parent = NULL;
    if (!substream->resource->put(edition, &input, NULL))
        return false;
    const char *json = spot_json(&input);
    if (!json)
        return fail_memory(entry->fault->error);
    buffer_set(&substream->input, json);
    return buffer_ok(&substream->input, entry->fault->error);
}

static bool read_substream(const struct edition *edition, const struct spot *entry,
                           struct substream *substream)
{
    struct larder_error cause;
    struct spot id = spot_member(entry, "resource-id"), tag = spot_member(entry, "tag");
    struct spot incremental = spot_member(entry, "incremental-changes");
    if (!identifier_check(slice_of(entry->name), &cause))
        return refuse(entry, "%s", cause.message);
    if (!spot_expect(entry, json_type_object) || !spot_text(&id) ||
        (tag.value && !spot_text(&tag)) ||
        (incremental.value && !spot_expect(&incremental, json_type_boolean)))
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
static bool refuse_ids(const struct spot *field, const struct buffer *ids, const char *cause)
{
    spot_blame(field, E_INVALID_FIELD_VALUE, "%s", cause);
    buffer_cut(&field->fault->value, 0);
    json_put_strings(&field->fault->value, NULL, ids);
    return false;
}

/* Fills the free places, without yet counting them. `ids` gets their IDs. */
static bool read_additions(const struct edition *edition, struct subscription *subscription,
                           const struct spot *add, struct buffer *ids)
{
    if (!spot_expect(add, json_type_object))
        return false;
    size_t count = (size_t)json_object_object_length(add->value), next = subscription->count;
    if (next + count > MOST_SUBSTREAMS || strings_count(&subscription->used_ids) + count > MOST_IDS)
        return fail(add->fault->error, LARDER_BUSY,
                    "a stream may have %d substreams at once, and %d in all", MOST_SUBSTREAMS,
                    MOST_IDS);
    BUFFER(reused);
    json_object_object_foreach (add->value, id, value) {
        (void)value;
        struct spot entry = spot_member(add, id);
        if (!read_substream(edition, &entry, &subscription->substreams[next++]))
            return false;
        strings_add(strings_contain(&subscription->used_ids, id) ? &reused : ids, id);
    }
    if (reused.length)
        return refuse_ids(add, &reused, "this stream has used these IDs before");
    return buffer_ok(&reused, add->fault->error) && buffer_ok(ids, add->fault->error);
}

static bool read_removals(const struct subscription *subscription, const struct spot *remove,
                          const struct buffer *added, struct buffer *ids)
{
    BUFFER(unknown);
    if (!spot_expect(remove, json_type_array))
        return false;
    if (!spot_count(remove) && added->length)
        return refuse_ids(remove, &unknown,
                          "an empty list ends the stream, so nothing can be added");
    EACH_ITEM (item, remove) {
        const char *id = spot_text(&item);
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

struct wishes {
    struct buffer added, removed; /* lists of IDs */
    bool removes_all;
};

static bool read_wishes(const struct edition *edition, struct subscription *subscription,
                        const struct spot *request, struct wishes *wishes)
{
    struct spot add = spot_member(request, "add"), remove = spot_member(request, "remove");
    bool opening = !subscription->used_ids.length;
    if (is_over(subscription))
        return fail(request->fault->error, LARDER_NOT_FOUND, "this stream has ended");
    if (!alto_require_loaded(edition, request->fault->error) ||
        ((opening || add.value) && !read_additions(edition, subscription, &add, &wishes->added)))
        return false;
    if (opening && !wishes->added.length)
        spot_blame(&add, E_MISSING_FIELD, "expected at least one substream");
    if (opening)
        return wishes->added.length;
    wishes->removes_all = remove.value && !spot_count(&remove);
    return !remove.value || read_removals(subscription, &remove, &wishes->added, &wishes->removed);
}

static bool grant(struct subscription *subscription, const struct wishes *wishes,
                  struct larder_error *error)
{
    buffer_add(&subscription->used_ids, buffer_text(&wishes->added), wishes->added.length);
    if (!buffer_ok(&subscription->used_ids, error))
        return false;
    subscription->count += strings_count(&wishes->added);
    subscription->revision = wishes->added.length ? 0 : subscription->revision;
    for (size_t i = 0; i < subscription->count; i++) {
        struct substream *substream = &subscription->substreams[i];
        substream->stopping |=
            wishes->removes_all || strings_contain(&wishes->removed, substream->id);
    }
    return true;
}

bool subscription_request(struct larder *larder, struct subscription *subscription,
                          const struct spot *request)
{
    struct larder_error *error = request->fault->error;
    struct edition edition;
    if (!edition_open(larder, &edition, error) || !edition_close(larder, &edition, error))
        return false;
    struct wishes wishes = {0};
    pthread_mutex_lock(&subscription->mutex);
    bool ok = read_wishes(&edition, subscription, request, &wishes) &&
              grant(subscription, &wishes, error);
    for (size_t i = subscription->count; i < MOST_SUBSTREAMS; i++)
        substream_clear(&subscription->substreams[i]);
    pthread_mutex_unlock(&subscription->mutex);
    buffer_free(&wishes.added);
    buffer_free(&wishes.removed);
    return ok;
}
