#include "engine/services/details.h"

#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/files.h"
#include "engine/base/json_write.h"

struct gathering {
    variant_visitor *visit;
    void *context;
    struct details *details;
    struct buffer groups;  /* of all the variants */
    struct buffer secrets; /* a list: for each masked value, its digest and then its name */
    struct shown_variant variant;
    bool out_of_memory;
};

static void gathering_free(struct gathering *gathering)
{
    buffer_free(&gathering->groups);
    buffer_free(&gathering->secrets);
}

/* A digest of a short value could be guessed, so a reader gets only a serial number. */
static int64_t number_secret(struct buffer *secrets, const char *name, struct slice value)
{
    struct digest_text digest = digest_text(digest_of(value));
    int64_t number = 1;
    EACH_STRING (secret, secrets) {
        if (!text_equal(secret + strlen(digest.text), name))
            continue;
        if (text_starts(secret, digest.text))
            return number;
        number++;
    }
    BUFFER(secret);
    buffer_format(&secret, "%s%s", digest.text, name);
    secrets->failed |= secret.failed;
    strings_add(secrets, buffer_text(&secret));
    return number;
}

static void add_trait(void *context, const struct trait *trait)
{
    struct gathering *gathering = context;
    struct shown_variant *variant = &gathering->variant;
    if (!array_grow(&variant->traits, variant->trait_count, sizeof *variant->traits)) {
        gathering->out_of_memory = true;
        return;
    }
    struct shown_trait *shown = &variant->traits[variant->trait_count++];
    shown->source = trait->source;
    shown->state = trait->state;
    shown->name = strndup(trait->name.data, trait->name.length);
    if (trait->state == TRAIT_SHOWN)
        shown->value = strndup(trait->value.data, trait->value.length);
    if (!shown->name || (trait->state == TRAIT_SHOWN && !shown->value))
        gathering->out_of_memory = true;
    else if (trait->state == TRAIT_MASKED)
        shown->masked = number_secret(&gathering->secrets, shown->name, trait->value);
}

static bool read_traits(const struct listed *listed, struct trait_sink sink,
                        struct larder_error *error)
{
    const struct cache *cache = listed->cache;
    const char *path = listed->file.data + strlen(cache->path) + 1;
    AUTO(release_descriptor) int root = cache_open(cache);
    AUTO(release_descriptor) int file = root < 0 ? -1 : files_open_beneath(root, path, O_RDONLY);
    if (file < 0)
        return files_absent() ? fail(error, LARDER_NOT_FOUND, "its file has been removed")
                              : fail_errno(error, "its file cannot be opened");
    return cache->kind->read_traits(
        &(struct place){.cache = cache, .root = root, .directory = "", .name = path}, file, sink,
        error);
}

static void add_variant(void *context, const struct listed *listed)
{
    struct gathering *gathering = context;
    struct shown_variant *variant = &gathering->variant;
    struct larder_error error;
    *variant = (struct shown_variant){.listed = listed};
    if (listed->cache->kind->read_traits &&
        !read_traits(listed, (struct trait_sink){add_trait, gathering}, &error))
        variant->trouble = error;
    if (!gathering->out_of_memory)
        gathering->visit(gathering->context, variant);
    for (size_t i = 0; i < variant->trait_count; i++) {
        free(variant->traits[i].name);
        free(variant->traits[i].value);
    }
    free(variant->traits);
    buffer_add(&gathering->groups, listed->groups.data, listed->groups.length);
    gathering->details->invalidation =
        larger(gathering->details->invalidation, listed->invalidated_by);
    gathering->details->variants++;
}

bool details_visit(struct larder *larder, const struct scope *scope, const struct event *event,
                   int64_t limit, variant_visitor *visit, void *context, struct details *details,
                   struct larder_error *error)
{
    AUTO(gathering_free) struct gathering gathering = {visit, context, .details = details};
    struct listing listing = {add_variant, &gathering, limit, .scope = scope};
    int64_t id;
    *details = (struct details){0};
    if (!listing_visit(larder, event, NULL, &listing, error))
        return false;
    if (gathering.out_of_memory || gathering.groups.failed || gathering.secrets.failed)
        return fail_memory(error);
    if (!invalidation_latest(larder, event->selectors.data, &gathering.groups, &id, error))
        return false;
    details->invalidation = larger(details->invalidation, id);
    details->more = listing.more;
    return true;
}

struct details_writer {
    struct buffer *out;
    bool sees_everything;
};

static void put_trait(struct buffer *out, const struct shown_trait *trait)
{
    static const char *const sources[] = {
        [TRAIT_REQUEST] = "request", [TRAIT_KEY] = "key", [TRAIT_RESPONSE] = "response"};
    static const char *const states[] = {[TRAIT_SHOWN] = "shown",
                                         [TRAIT_ABSENT] = "absent",
                                         [TRAIT_MASKED] = "masked",
                                         [TRAIT_NOT_KEPT] = "not-kept"};
    json_open(out, NULL, '{');
    json_put_text(out, "source", sources[trait->source]);
    json_put_text(out, "name", trait->name);
    json_put_text(out, "state", states[trait->state]);
    if (trait->value)
        json_put_text(out, "value", trait->value);
    if (trait->masked)
        json_put_number(out, "masked", trait->masked);
    json_close(out, '}');
}

static void put_variant(void *context, const struct shown_variant *variant)
{
    const struct details_writer *writer = context;
    struct buffer *out = writer->out;
    const struct listed *listed = variant->listed;
    json_open(out, NULL, '{');
    listed_put(out, listed);
    json_put_number(out, "keep_until", listed->timers.keep_until / SECOND);
    if (listed->last_modified)
        json_put_number(out, "last_modified", listed->last_modified / SECOND);
    if (listed->timers.failed_at)
        json_put_number(out, "failed_at", listed->timers.failed_at / SECOND);
    if (writer->sees_everything)
        json_put_text(out, "file", listed->file.data);
    json_open(out, "traits", '[');
    for (size_t i = 0; i < variant->trait_count; i++)
        put_trait(out, &variant->traits[i]);
    json_close(out, ']');
    if (variant->trouble.code)
        json_put_text(out, "traits_error", variant->trouble.message);
    json_close(out, '}');
}

static bool put_invalidation(void *context, const struct entry *entry, const struct event *event)
{
    const struct details_writer *writer = context;
    json_put_raw(writer->out, "last_invalidation", ""); /* the entry is its value */
    entry_put(writer->out, entry, event, writer->sees_everything);
    return false;
}

bool details_put(struct larder *larder, const struct scope *scope, const struct event *event,
                 int64_t limit, struct buffer *out, struct details *details,
                 struct larder_error *error)
{
    struct details_writer writer = {out, scope->everything};
    json_put_text(out, "uri", event->selectors.data);
    json_open(out, "responses", '[');
    if (!details_visit(larder, scope, event, limit, put_variant, &writer, details, error))
        return false;
    json_close(out, ']');
    int64_t id = details->invalidation;
    json_put_bool(out, "more", details->more);
    json_put_bool(out, "invalidated", id);
    return invalidation_history(larder, scope, id, id, put_invalidation, &writer, error) &&
           uncacheable_put(larder, scope, event, "uncacheable", out, error);
}
