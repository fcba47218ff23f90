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

struct path_sums {
    struct uri prefix;
    struct path total, run;
    struct path kept[KEPT];
    bool out_of_memory;
};

static void sums_free(struct path_sums *sums)
{
    uri_free(&sums->prefix);
    buffer_free(&sums->run.name);
    for (size_t i = 0; i < KEPT; i++)
        buffer_free(&sums->kept[i].name);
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

static void keep_run(struct path_sums *sums)
{
    struct path *run = &sums->run, *least = sums->kept;
    for (struct path *path = sums->kept; path < sums->kept + KEPT; path++) {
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
    struct path_sums *sums = context;
    const struct buffer *start = &sums->prefix.target;
    const char *target = uri_raw_target(slice_of_buffer(&listed->uri)).data;
    /* An alias can bring in a response that is listed somewhere else. */
    if (!text_starts(target, start->data))
        return;
    struct slice name = {target + start->length, strcspn(target + start->length, "/?")};
    char next = name.data[name.length];
    name.length += next != '\0';
    struct path *run = &sums->run;
    if (!slice_equal(name, slice_of_buffer(&run->name))) {
        keep_run(sums);
        *run = (struct path){.name = run->name};
        buffer_cut(&run->name, 0);
        buffer_add(&run->name, name.data, name.length);
        sums->out_of_memory |= run->name.failed;
    }
    struct path one = {
        .responses = 1, .bytes = listed->size, .opens = next == '/' && name.data[name.length]};
    add_to(run, &one);
    add_to(&sums->total, &one);
}

static void put_counts(struct buffer *out, const struct path *path)
{
    json_put_number(out, "responses", path->responses);
    json_put_number(out, "bytes", path->bytes);
}

bool paths_put(struct larder *larder, const struct scope *scope, struct event *event, int64_t limit,
               struct buffer *out, struct larder_error *error)
{
    AUTO(sums_free) struct path_sums sums = {0};
    struct listing listing = {count_response, &sums, limit, .scope = scope};
    const char *prefix = event->selectors.data;
    if (!uri_parse_stored(slice_of(prefix), &sums.prefix, error))
        return false;
    if (!text_ends(prefix, "/") || strchr(prefix, '?'))
        return fail(error, LARDER_INVALID, "prefix: it must end in \"/\" and have no query");
    json_put_text(out, "prefix", prefix);
    if (!scope_narrow(scope, event, error) || !listing_visit(larder, event, NULL, &listing, error))
        return false;
    keep_run(&sums);
    qsort(sums.kept, KEPT, sizeof *sums.kept, largest_first);

    put_counts(out, &sums.total);
    json_put_bool(out, "partial", listing.more);
    json_open(out, "paths", '[');
    for (const struct path *path = sums.kept; path < sums.kept + SHOWN && path->responses; path++) {
        json_open(out, NULL, '{');
        json_put_text(out, "name", buffer_text(&path->name));
        put_counts(out, path);
        json_put_bool(out, "opens", path->opens);
        json_close(out, '}');
    }
    json_close(out, ']');
    return !sums.out_of_memory || fail_memory(error);
}
