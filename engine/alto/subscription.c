#include "engine/alto/subscription.h"

#include "engine/alto/patch.h"
#include "engine/base/json_scan.h"

enum {
    /* RFC 8895 9.5: some clients cannot take long lines. */
    LINE_LENGTH = 1000,
    /* No ID may be used twice in a stream, so all are remembered. */
    MOST_IDS = 1000
};

static void substream_clear(struct substream *substream)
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
    edition_open(larder, &edition);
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

static bool read_input(const struct edition *edition, const struct cursor *entry,
                       struct substream *substream)
{
    struct cursor input = cursor_member(entry, "input");
    /* The cursor has no parent, so that errors read as those of the resource itself. */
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

struct substream_changes {
    struct buffer added, removed; /* lists of IDs */
    bool removes_all;
};

static bool read_changes(const struct edition *edition, struct subscription *subscription,
                         const struct cursor *request, struct substream_changes *changes)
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

static bool grant(struct subscription *subscription, const struct substream_changes *changes,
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
    edition_open(larder, &edition);
    if (!edition_close(larder, &edition, error))
        return false;
    struct substream_changes changes = {0};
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
