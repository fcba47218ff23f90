/*
 * Rows come in the order of their targets, so those beneath one path come in a run, once for each
 * cache. Only the largest runs are kept, and so memory does not grow with the cache.
 */
#include "engine/services/paths.h"

#include <stdlib.h>

#include "engine/base/json_write.h"
#include "engine/services/listing.h"

enum {
    SHOWN = 20,
    /* More than are shown, so that a path's runs from several caches can add up. */
    KEPT = 100
};

struct path {
    struct buffer name; /* one segment, with the "/" or "?" that follows it */
    int64_t responses, bytes;
    bool opens; /* something lies beneath it */
};

struct census {
    const struct scope *scope;
    struct uri prefix;
    struct path total, run;
    struct path kept[KEPT];
    bool out_of_memory;
};

static void census_free(struct census *census)
{
    uri_free(&census->prefix);
    buffer_free(&census->run.name);
    for (size_t i = 0; i < KEPT; i++)
        buffer_free(&census->kept[i].name);
}

static void add_to(struct path *sum, const struct path *part)
{
    sum->responses += part->responses;
    sum->bytes += part->bytes;
    sum->opens |= part->opens;
}

static int largest_first(const void *a, const void *b)
{
    const struct path *left = a, *right = b;
    if (left->bytes != right->bytes)
        return left->bytes > right->bytes ? -1 : 1;
    if (left->responses != right->responses)
        return left->responses > right->responses ? -1 : 1;
    return strcmp(buffer_text(&left->name), buffer_text(&right->name));
}

static void keep_run(struct census *census)
{
    struct path *run = &census->run, *least = census->kept;
    for (struct path *path = census->kept; path < census->kept + KEPT; path++) {
        if (path->responses && buffer_equal(&path->name, &run->name)) {
            add_to(path, run);
            return;
        }
        if (largest_first(path, least) > 0)
            least = path;
    }
    if (largest_first(run, least) < 0) {
        struct path dropped = *least;
        *least = *run;
        *run = dropped;
    }
}

static void count_response(void *context, const struct listed *listed)
{
    struct census *census = context;
    const struct buffer *start = &census->prefix.target;
    const char *target = uri_raw_target(slice_of_buffer(&listed->uri)).data;
    /* An alias can bring in a response that is listed somewhere else. */
    if (!text_starts(target, start->data) || !listed_is_within(listed, census->scope))
        return;
    struct slice name = {target + start->length, strcspn(target + start->length, "/?")};
    char next = name.data[name.length];
    name.length += next != '\0';
    struct path *run = &census->run;
    if (!slice_equal(name, slice_of_buffer(&run->name))) {
        keep_run(census);
        *run = (struct path){.name = run->name};
        buffer_cut(&run->name, 0);
        buffer_add(&run->name, name.data, name.length);
        census->out_of_memory |= run->name.failed;
    }
    struct path one = {
        .responses = 1, .bytes = listed->size, .opens = next == '/' && name.data[name.length]};
    add_to(run, &one);
    add_to(&census->total, &one);
}

static void put_counts(struct buffer *out, const struct path *path)
{
    json_put_number(out, "responses", path->responses);
    json_put_number(out, "bytes", path->bytes);
}

bool paths_put(struct larder *larder, const struct scope *scope, const char *prefix, int64_t limit,
               struct buffer *out, struct larder_error *error)
{
    AUTO(census_free) struct census census = {.scope = scope};
    EVENT(event);
    WALK(walk);
    bool partial;
    if (!uri_parse_stored(slice_of(prefix), &census.prefix, error))
        return false;
    if (!text_ends(prefix, "/") || strchr(prefix, '?'))
        return fail(error, LARDER_INVALID, "prefix: it must end in \"/\" and have no query");
    event.type = SELECT_PREFIX;
    strings_add(&event.selectors, prefix);
    if (!buffer_ok(&event.selectors, error) || !scope_narrow(scope, &event, error) ||
        !listing_visit(larder, &event, &walk, limit, &partial, count_response, &census, error))
        return false;
    keep_run(&census);
    qsort(census.kept, KEPT, sizeof *census.kept, largest_first);

    json_put_text(out, "prefix", prefix);
    put_counts(out, &census.total);
    json_put_bool(out, "partial", partial);
    json_open(out, "paths", '[');
    for (const struct path *path = census.kept; path < census.kept + SHOWN && path->responses;
         path++) {
        json_open(out, NULL, '{');
        json_put_text(out, "name", buffer_text(&path->name));
        put_counts(out, path);
        json_put_bool(out, "opens", path->opens);
        json_close(out, '}');
    }
    json_close(out, ']');
    return !census.out_of_memory || fail_memory(error);
}
