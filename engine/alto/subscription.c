#include "engine/alto/subscription.h"

#include "engine/alto/patch.h"
#include "engine/base/json_scan.h"

/* RFC 8895 9.5: some clients cannot take long lines. */
enum {
    LINE_LENGTH = 1000
};

void substream_clear(struct substream *substream)
{
    buffer_free(&substream->input);
    buffer_free(&substream->sent);
    *substream = (struct substream){0};
}

void subscription_free(struct subscription *subscription)
{
    for (size_t i = 0; i < subscription->count; i++)
        substream_clear(&subscription->substreams[i]);
    buffer_free(&subscription->used_ids);
}

/* The client joins the lines with newlines, so they are broken only between tokens. */
static void add_event(struct buffer *events, const char *media_type, const char *id,
                      const struct buffer *json)
{
    events->failed |= json->failed;
    if (events->failed)
        return;
    buffer_format(events, "event: %s%s%s\n", media_type, *id ? "," : "", id);
    struct json_scanner scanner = {.next = buffer_text(json)};
    for (const char *line = scanner.next; *line && !scanner.fault; line = scanner.next) {
        for (char token; (token = json_scan(&scanner));)
            if (token == ',' && scanner.next - line >= LINE_LENGTH)
                break;
        buffer_format(events, "data: %.*s\n", (int)(scanner.next - line), line);
    }
    events->failed |= scanner.fault != NULL;
    buffer_add_byte(events, '\n');
}

/* RFC 8895 5.3. `name` and `text` are one more member, unless `text` is NULL. */
static void add_control_event(struct buffer *events, const char *change, const struct buffer *ids,
                              const char *name, const char *text)
{
    if (!ids->length && !ids->failed)
        return;
    BUFFER(json);
    json_open(&json, NULL, '{');
    if (text)
        json_put_text(&json, name, text);
    json_put_strings(&json, change, ids);
    json_close(&json, '}');
    add_event(events, "application/alto-updatestreamcontrol+json", "", &json);
}

static void announce_started(struct subscription *subscription, const char *control_uri,
                             struct buffer *events)
{
    BUFFER(ids);
    for (size_t i = 0; i < subscription->count; i++) {
        if (!subscription->substreams[i].announced)
            strings_add(&ids, subscription->substreams[i].id);
        subscription->substreams[i].announced = true;
    }
    add_control_event(events, "started", &ids, "control-uri", control_uri);
}

/* Given a reason, it stops them all. */
static void drop_stopped(struct subscription *subscription, const char *reason,
                         struct buffer *events)
{
    BUFFER(ids);
    size_t kept = 0;
    for (size_t i = 0; i < subscription->count; i++) {
        struct substream substream = subscription->substreams[i];
        subscription->substreams[i] = (struct substream){0};
        if (substream.stopping || reason) {
            strings_add(&ids, substream.id);
            substream_clear(&substream);
        } else {
            subscription->substreams[kept++] = substream;
        }
    }
    subscription->count = kept;
    add_control_event(events, "stopped", &ids, "description", reason ? reason : "the client asked");
}

static void render(const struct edition *edition, const struct substream *substream,
                   struct buffer *out)
{
    struct larder_error error;
    FAULT(fault, &error);
    BUFFER(text);
    buffer_set(&text, substream->input.length ? substream->input.data : "{}");
    JSON(input) = json_read(&text, SIZE_MAX, &error);
    if (!input ||
        !substream->resource->put(edition, &(struct cursor){.value = input, .fault = &fault}, out))
        db_abort(edition->db, &error);
    db_require(edition->db, out);
}

static bool client_has(const struct edition *edition, const struct substream *substream)
{
    const struct digest_text *current =
        substream->resource->source == FROM_MAP ? &edition->map_tag : &edition->advertisement_tag;
    /* Property maps have no tag of their own, and one tag stands for every filter's result. */
    return substream->resource->source != FROM_BOTH && !substream->resource->accepts &&
           text_equal(substream->tag.text, current->text);
}

static void add_patch(struct buffer *events, const struct substream *substream,
                      const struct buffer *current)
{
    BUFFER(merge);
    BUFFER(operations);
    patch_add_merge(&merge, slice_of_buffer(&substream->sent), slice_of_buffer(current));
    patch_add_operations(&operations, slice_of_buffer(&substream->sent), slice_of_buffer(current));
    if (merge.length <= operations.length)
        add_event(events, "application/merge-patch+json", substream->id, &merge);
    else
        add_event(events, "application/json-patch+json", substream->id, &operations);
}

/* Exchanges `current` for what was sent before. */
static void update(const struct edition *edition, struct substream *substream,
                   struct buffer *current, struct buffer *events)
{
    struct buffer sent = substream->sent;
    bool known = sent.length ? buffer_equal(&sent, current) : client_has(edition, substream);
    if (!known && sent.length && substream->incremental)
        add_patch(events, substream, current);
    else if (!known)
        add_event(events, substream->resource->media_type, substream->id, current);
    substream->sent = *current;
    *current = sent;
}

/* A resource must be updated before those that depend on it (RFC 8895 6.7.1). */
static void sort_by_resource(struct subscription *subscription)
{
    struct substream *list = subscription->substreams;
    for (size_t i = 1; i < subscription->count; i++) {
        for (size_t j = i; j > 0 && list[j - 1].resource > list[j].resource; j--) {
            struct substream earlier = list[j];
            list[j] = list[j - 1];
            list[j - 1] = earlier;
        }
    }
}

static bool catch_up(struct larder *larder, struct subscription *subscription,
                     struct buffer *events, struct larder_error *error)
{
    struct edition edition;
    if (!edition_open(larder, &edition, error))
        return false;
    sort_by_resource(subscription);
    for (size_t i = 0; edition.revision != subscription->revision && i < subscription->count; i++) {
        BUFFER(current);
        render(&edition, &subscription->substreams[i], &current);
        if (db_ok(edition.db))
            update(&edition, &subscription->substreams[i], &current, events);
    }
    subscription->revision = edition.revision;
    return edition_close(larder, &edition, error);
}

void subscription_begin(struct subscription *subscription, const char *control_uri,
                        struct buffer *events)
{
    pthread_mutex_lock(&subscription->mutex);
    announce_started(subscription, control_uri, events);
    pthread_mutex_unlock(&subscription->mutex);
}

bool subscription_advance(struct larder *larder, struct subscription *subscription,
                          struct buffer *events, bool *over, struct larder_error *error)
{
    pthread_mutex_lock(&subscription->mutex);
    announce_started(subscription, NULL, events);
    drop_stopped(subscription, NULL, events);
    bool ok = catch_up(larder, subscription, events, error);
    *over = subscription->count == 0;
    pthread_mutex_unlock(&subscription->mutex);
    return ok && buffer_ok(events, error);
}

void subscription_end(struct subscription *subscription, const char *reason, struct buffer *events)
{
    pthread_mutex_lock(&subscription->mutex);
    drop_stopped(subscription, reason, events);
    pthread_mutex_unlock(&subscription->mutex);
}
