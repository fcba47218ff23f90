/*
 * The life of one response in a cache that keeps its own bodies and leaves the decisions to larder.
 *
 *     cc external_cache.c $(pkg-config --cflags --libs larder) -o external_cache
 *     printf '[larder]\nstate = state\n[cache app]\ntype = external\n' > example.conf
 *     ./external_cache example.conf
 */
#include <inttypes.h>
#include <larder.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct larder_key page = {.uri = "https://shop.example/honey"};

static bool look_up(struct larder *larder, struct larder_advice *advice, struct larder_error *error)
{
    static const char *const verdicts[] = {
        [LARDER_MISS] = "miss",
        [LARDER_FRESH] = "fresh",
        [LARDER_STALE] = "stale",
        [LARDER_VALIDATE] = "validate",
    };
    if (!larder_lookup(larder, &page, larder_now(), advice, error))
        return false;
    printf("lookup: %s\n", verdicts[advice->verdict]);
    return true;
}

/* `epoch` is from the lookup before the fetch, so that a purge during the fetch is not undone. */
static bool record(struct larder *larder, int64_t epoch, struct larder_error *error)
{
    const struct larder_header headers[] = {
        {"Cache-Control", "max-age=3600"},
        {"Cache-Groups", "\"prices\""},
    };
    const struct larder_response response = {
        .key = page,
        .status = 200,
        .headers = headers,
        .header_count = sizeof headers / sizeof *headers,
        .size = 5120,
        .epoch = epoch,
    };
    enum larder_state state;
    if (!larder_record(larder, &response, 1, larder_now(), &state, error))
        return false;
    printf("record: %s\n", state == LARDER_STATE_REFUSED ? "refused" : "kept");
    return true;
}

static bool purge_prices(struct larder *larder, struct larder_error *error)
{
    const char *event = "{\"type\": \"group\", \"selectors\": [\"https://shop.example\"],"
                        " \"groups\": [\"prices\"], \"purge\": true}";
    struct larder_outcome outcome;
    if (!larder_invalidate(larder, event, strlen(event), &outcome, error))
        return false;
    printf("purge: %" PRId64 " matched\n", outcome.matched);
    return true;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: external_cache CONFIGURATION\n");
        return 2;
    }
    struct larder_error error;
    struct larder_advice advice;
    struct larder *larder = larder_open(argv[1], &error);
    bool ok = larder && look_up(larder, &advice, &error) && record(larder, advice.epoch, &error) &&
              look_up(larder, &advice, &error) && purge_prices(larder, &error) &&
              look_up(larder, &advice, &error);
    if (!ok)
        fprintf(stderr, "external_cache: %s\n", error.message);
    larder_close(larder);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
