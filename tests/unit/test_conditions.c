/*
 * The walk, the tombstones and the rules all agree with condition_selects(), under every kind of
 * key. LARDER_SEED picks another sequence.
 */
#include "engine/index/journal.h"
#include "engine/keys/decoded.h"
#include "engine/keys/urls.h"
#include "tests/unit/support.h"

enum {
    ROWS = 120,
    EVENTS = 120,
    RULES = 25
};

#define PICK(...)                                                                                  \
    ((const char *const[]){                                                                        \
        __VA_ARGS__})[(size_t)random() % COUNT(((const char *const[]){__VA_ARGS__}))]

#define NGINX(name) "[cache " name "]\ntype = nginx\npath = /" name "\n"

/* In `key`, S, H and P stand for a request's scheme, host and target, and X for anything else. */
static const struct {
    const char *settings, *key;
} kinds[] = {
    {"[cache external]\ntype = external\n", NULL},
    {"[cache apache]\ntype = apache\npath = /apache\n", NULL},
    {NGINX("plain") "key = $scheme://$host$request_uri\n", "S://HP"},
    {NGINX("ported") "key = $http_host$request_uri\n", "HP"},
    {NGINX("fused") "key = $scheme$host$request_uri\n", "SHP"},
    {NGINX("open") "key = $http_host$request_uri$other\n", "HPX"},
    {NGINX("decoded") "key = $host$uri$is_args$args\nrewritten = /b\n", "HP"},
    {NGINX("hostless") "key = $uri\n", "P"},
    {NGINX("masked") "key = $host$request_uri$cookie_id\n", "HPX"},
    {NGINX("named") "key = $server_name$request_uri\nserver-name = a.test\n"
                    "server-name = shop.test hop.test\n",
     "HP"},
    {NGINX("others") "key = $server_name$request_uri\nserver-name = b.test\n", "HP"},
    {NGINX("upstream") "origin = https://a.test\nserver-name = a.test b.test\n", "http://appP"},
};

static const char *random_host(void)
{
    return PICK("a.test", "a.test", "b.test", "shop.test", "hop.test", "a.test:8080");
}

static void add_target(struct buffer *out)
{
    for (long depth = 1 + random() % 2; depth; depth--)
        buffer_add_text(out, PICK("/a", "/a", "/ab", "/b", "/", "/a%2Fb", "/a%3F", "/index.php"));
    buffer_add_text(out, PICK("", "", "", "?", "?a", "?ab"));
}

struct sample {
    const struct cache *cache;
    struct stored stored;
    struct buffer groups;
    struct media_type type;
};

static struct candidate candidate_of(const struct sample *sample)
{
    const struct stored *stored = &sample->stored;
    struct facts facts = {stored->status, sample->type.text[0] ? sample->type.text : NULL, true,
                          stored->size, stored->timers.stored_at};
    return (struct candidate){&sample->cache->keys, &stored->uri, &stored->aliases, &sample->groups,
                              facts};
}

static void read_key(const char *template, struct sample *sample)
{
    struct larder_error error;
    struct stored *stored = &sample->stored;
    bool has_port = !template || strstr(buffer_text(&sample->cache->keys.texts), "$http_host");
    BUFFER(key);
    for (const char *part = template ? template : "S://HP"; *part; part++) {
        const char *host = random_host();
        if (*part == 'P')
            add_target(&key);
        else if (*part == 'H')
            buffer_add(&key, host, strcspn(host, has_port ? "" : ":"));
        else if (*part == 'S' || *part == 'X')
            buffer_add_text(&key, *part == 'S' ? PICK("http", "https") : PICK("", "b", "/a"));
        else
            buffer_add_byte(&key, *part);
    }
    if (template)
        MUST(key_urls(&sample->cache->keys, slice_of_buffer(&key),
                      (struct key_hints){sample->cache->origin.host, false}, &stored->uri,
                      &stored->aliases, &error));
    else
        MUST(uri_parse(slice_of_buffer(&key), &stored->uri, &error));
    if (sample->cache->keys.merges_spellings)
        assert_true(
            decoded_add_aliases(&stored->aliases, &stored->uri, stored->uri.target.data, NULL));
    cache_publish_origins(sample->cache, stored);
}

struct world {
    struct index index;
    struct sample samples[ROWS + 1]; /* by the row's id */
};

static int populate(void **state)
{
    const char *seed = getenv("LARDER_SEED");
    struct world *world = *state = calloc(1, sizeof *world);
    CHECK(world, "out of memory");
    srandom(seed ? (unsigned)strtoul(seed, NULL, 10) : 1);
    BUFFER(settings);
    EACH_CASE (kind, kinds)
        buffer_add_text(&settings, kind->settings);
    world->index = index_open(settings.data);
    for (size_t id = 1; id <= ROWS; id++) {
        struct sample *sample = &world->samples[id];
        const char *group = PICK("g", "h", UNKNOWN_GROUPS);
        sample->cache = &world->index.config->caches[id % COUNT(kinds)];
        read_key(kinds[id % COUNT(kinds)].key, sample);
        strings_add(&sample->groups, group);
        if (text_equal(group, UNKNOWN_GROUPS))
            sample->stored.headers_fault = "unreadable";
        else
            headers_add(&sample->stored.headers, "Cache-Groups", *group == 'g' ? "\"g\"" : "\"h\"");
        headers_add(&sample->stored.headers, "Content-Type",
                    PICK("text/html; charset=utf-8", "Image/PNG", "image/gif", "?"));
        sample->type = media_type_of(&sample->stored.headers);
        sample->stored.status = (int[]){200, 200, 404, 503}[random() % 4];
        sample->stored.size = random() % 4;
        index_admit(&world->index, sample->cache, &sample->stored);
    }
    return 0;
}

static int clear(void **state)
{
    struct world *world = *state;
    EACH_CASE (sample, world->samples) {
        stored_free(&sample->stored);
        buffer_free(&sample->groups);
    }
    index_close(&world->index);
    free(world);
    return 0;
}

/* Its type is among the first `types`. */
static void random_event(long types, struct event *event, struct condition *condition)
{
    struct larder_error error;
    BUFFER(text);
    event->type = (enum selector_type)(random() % types);
    buffer_format(&text, "%s://%s", PICK("http", "https"), random_host());
    if (event->type == SELECT_GROUP)
        strings_add(&event->groups, PICK("g", "h", "other"));
    else if (event->type != SELECT_ORIGIN)
        add_target(&text);
    if (event->type == SELECT_EVERYTHING)
        event_select_everything(event);
    else
        MUST(event_add_selector(event, slice_of_buffer(&text), &error));
    MUST(condition_parse(condition, event->type, event->selectors.data, &event->groups, &error));
}

/* Returns what the matcher says, having checked that `found` is the same. */
static bool agree(const char *finder, bool found, const struct event *event,
                  const struct condition *condition, const struct sample *sample)
{
    const struct stored *stored = &sample->stored;
    struct candidate candidate = candidate_of(sample);
    bool selected = condition_selects(condition, &candidate);
    CHECK(found == selected, "%s: %s %s gives %d for %s%s in %s", finder,
          selector_type_name(event->type), event->selectors.data, found, stored->uri.origin.host,
          stored->uri.target.data, sample->cache->section.name);
    return selected;
}

static void walks_and_tombstones_agree_with_the_matcher(void **state)
{
    struct world *world = *state;
    struct index *index = &world->index;
    int selected[COUNT(kinds)] = {0};
    for (int64_t entry = 1; entry <= EVENTS; entry++) {
        EVENT(event);
        CONDITION(condition);
        WALK(walk);
        int visits[ROWS + 1] = {0};
        random_event(entry % 10 ? SELECT_EVERYTHING : SELECT_EVERYTHING + 1, &event, &condition);
        while (!walk_run(index->db, index->config, &event, &walk, 1 + random() % 20, entry % 2,
                         count_visit, visits))
            ;
        tombstones_add(index->db, &event, index->config, entry, SECOND);
        for (size_t id = 1; id <= ROWS; id++) {
            const struct sample *sample = &world->samples[id];
            struct tombstones found = tombstones_find(index->db, sample->cache, &sample->stored.uri,
                                                      &sample->stored.aliases, &sample->groups);
            agree("walk", visits[id], &event, &condition, sample);
            selected[id % COUNT(kinds)] +=
                agree("tombstones", found.id == entry, &event, &condition, sample);
        }
    }
    EACH_CASE (count, selected)
        assert_in_range(*count, 1, ROWS / COUNT(kinds) * EVENTS * 3 / 4);
}

static void add_random_filter(struct filter *only)
{
    struct larder_error error;
    static const enum filter_member members[] = {FILTER_STATUS, FILTER_TYPE, FILTER_PATH,
                                                 FILTER_LARGER_THAN};
    for (long left = 1 + random() % 2; left; left--) {
        size_t which = (size_t)random() % COUNT(members);
        const char *values[] = {PICK("200", "404", "5xx"), PICK("text/html", "image/*"),
                                PICK("*/b", "/a*", "*.php", "/a/b"), PICK("0", "2")};
        MUST(filter_add(only, members[which], slice_of(values[which]), &error));
    }
}

static void they_agree_on_filters(void **state)
{
    struct world *world = *state;
    struct index *index = &world->index;
    int selected = 0, spared = 0;
    for (int64_t turn = 1; turn <= EVENTS; turn++) {
        EVENT(event);
        CONDITION(condition);
        WALK(walk);
        int visits[ROWS + 1] = {0};
        random_event(SELECT_EVERYTHING + 1, &event, &condition);
        add_random_filter(&event.only);
        while (!walk_run(index->db, index->config, &event, &walk, 1 + random() % 20, turn % 2,
                         count_visit, visits))
            ;
        int64_t entry = journal_add(index->db, index->config, &event, "test", SECOND);
        for (size_t id = 1; id <= ROWS; id++) {
            const struct sample *sample = &world->samples[id];
            struct arrival arrival = {
                sample->cache, candidate_of(sample), {.epoch = entry - 1}, 0, false};
            condition.only = NULL;
            spared += condition_selects(&condition, &arrival.candidate) && !visits[id];
            condition.only = &event.only;
            agree("walk", visits[id], &event, &condition, sample);
            selected += agree("tombstones", tombstones_judge(index->db, &arrival).id == entry,
                              &event, &condition, sample);
        }
    }
    assert_true(selected > EVENTS && spared > EVENTS);
}

static void rules_agree_with_the_matcher(void **state)
{
    struct world *world = *state;
    struct db *db = world->index.db;
    int selected = 0;
    for (int64_t entry = 1; entry <= RULES; entry++) {
        EVENT(event);
        CONDITION(condition);
        random_event(SELECT_PREFIX + 1, &event, &condition);
        event.attribute = ATTRIBUTE_SET;
        tombstones_set_attribute(db, &event, entry, SECOND, "test");
        for (size_t id = 1; id <= ROWS; id++) {
            const struct sample *sample = &world->samples[id];
            int64_t found = tombstones_uncacheable(db, sample->cache, &sample->stored.uri,
                                                   &sample->stored.aliases);
            selected += agree("rules", found == entry, &event, &condition, sample);
        }
        event.attribute = ATTRIBUTE_CLEAR;
        tombstones_set_attribute(db, &event, entry, SECOND, "test");
    }
    assert_true(selected > 0);
}

static void a_rule_spares_another_named_host(void **state)
{
    (void)state;
    struct larder_error error;
    INDEX(index, NGINX("c") "key = $server_name$request_uri\n"
                            "server-name = a.test\nserver-name = b.test\n");
    const struct cache *cache = &index.config->caches[0];
    EVENT(event);
    event.attribute = ATTRIBUTE_SET;
    MUST(event_add_selector(&event, slice_of("http://a.test/account"), &error));
    tombstones_set_attribute(index.db, &event, 1, SECOND, "test");

    for (int is_own = 0; is_own <= 1; is_own++) {
        STORED(stored);
        MUST(key_urls(&cache->keys, slice_of(is_own ? "a.test/account" : "b.test/account"),
                      (struct key_hints){"", false}, &stored.uri, &stored.aliases, &error));
        assert_int_equal(tombstones_uncacheable(index.db, cache, &stored.uri, &stored.aliases),
                         is_own);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(walks_and_tombstones_agree_with_the_matcher, populate,
                                        clear),
        cmocka_unit_test_setup_teardown(they_agree_on_filters, populate, clear),
        cmocka_unit_test_setup_teardown(rules_agree_with_the_matcher, populate, clear),
        cmocka_unit_test(a_rule_spares_another_named_host),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
