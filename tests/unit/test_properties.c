/* Random input against plain reference code. LARDER_SEED picks another sequence. */
#include "tests/unit/support.h"

enum {
    MOST_DEPTH = 3,
    ROWS = 300,
    EVENTS = 400,
    IRIS = 20000
};

static uint64_t sequence;

static size_t below(size_t limit)
{
    sequence = sequence * 6364136223846793005U + 1442695040888963407U;
    return (size_t)(sequence >> 33) % limit;
}

#define PICK(table) (table)[below(COUNT(table))]

static int reseed(void **state)
{
    (void)state;
    const char *seed = getenv("LARDER_SEED");
    sequence = seed ? strtoull(seed, NULL, 10) : 1;
    return 0;
}

/* Few and alike, so that near misses are common. The endings sort on both sides of "/" and "?". */
static const char *const origins[] = {"http://a.test", "https://a.test", "https://a.test:8443",
                                      "https://sa.test", "https://a.test.au"};
static const char *const segments[] = {"a",  "a",  "a",  "b",    "ab", "a-",
                                       "a0", "a@", "a~", "a%2F", ""};
static const char *const queries[] = {"", "", "", "", "?", "?a", "?ab", "?a/b", "??", "?~"};
static const char *const group_names[] = {"g", "G", "gg", ""};

/* Kept in pieces, so that the reference shares no parsing with the engine. */
struct address {
    const char *origin;
    const char *path[2 * MOST_DEPTH]; /* decoding may split each segment */
    size_t depth;
    const char *query;
};

struct response {
    struct address address;
    const struct cache *cache;
    unsigned groups; /* one bit for each of group_names */
};

struct choice {
    enum selector_type type;
    struct address selectors[3];
    size_t count;
    unsigned groups;
};

static struct address random_address(void)
{
    struct address address = {.depth = 1 + below(MOST_DEPTH)};
    address.origin = PICK(origins);
    address.query = PICK(queries);
    for (size_t i = 0; i < MOST_DEPTH; i++)
        address.path[i] = PICK(segments);
    return address;
}

static void address_text(const struct address *address, struct buffer *out)
{
    buffer_set(out, address->origin);
    for (size_t i = 0; i < address->depth; i++)
        buffer_format(out, "/%s", address->path[i]);
    buffer_add_text(out, address->query);
}

static bool share_segments(const struct address *a, const struct address *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (i >= b->depth || !text_equal(a->path[i], b->path[i]))
            return false;
    return true;
}

static bool plainly_selects(enum selector_type type, const struct address *selector,
                            const struct address *stored)
{
    if (!text_equal(selector->origin, stored->origin))
        return false;
    size_t depth = selector->depth;
    bool same_path = stored->depth == depth && share_segments(selector, stored, depth);
    if (type == SELECT_URI)
        return same_path && text_equal(stored->query, selector->query);
    if (type != SELECT_PREFIX)
        return true;
    if (*selector->query)
        return same_path && text_starts(stored->query, selector->query);
    bool ends_in_slash = !*selector->path[depth - 1];
    return stored->depth >= depth && share_segments(selector, stored, depth - ends_in_slash);
}

static struct address as_keyed_by(const struct cache *cache, struct address address)
{
    while (cache->keys.merges_spellings && address.depth > 1 && !*address.path[0])
        memmove(address.path, address.path + 1, --address.depth * sizeof *address.path);
    return address;
}

/* Apache may take "%2F" for a slash, and may merge slashes. */
static struct address as_decoded(const struct address *address, bool splits, bool merges)
{
    struct address decoded = {.origin = address->origin, .query = address->query};
    for (size_t i = 0; i < address->depth; i++) {
        bool is_split = splits && text_equal(address->path[i], "a%2F");
        const char *parts[] = {is_split ? "a" : address->path[i], ""};
        for (size_t j = 0; j <= is_split; j++) {
            if (decoded.depth && !*decoded.path[decoded.depth - 1] &&
                (merges || decoded.depth == 1))
                decoded.depth--;
            decoded.path[decoded.depth++] = parts[j];
        }
    }
    return decoded;
}

/* Returns how many different ones there are. */
static size_t spellings_of(const struct cache *cache, enum selector_type type,
                           const struct address *selector, struct address spellings[5])
{
    size_t count = 1;
    spellings[0] = *selector;
    bool has_path = type == SELECT_URI || type == SELECT_PREFIX;
    for (int way = 0; way < 4 && has_path && cache->keys.merges_spellings; way++) {
        spellings[count] = as_decoded(selector, way & 1, way & 2);
        size_t first = 0;
        while (!plainly_selects(SELECT_URI, &spellings[first], &spellings[count]))
            first++;
        count += first == count;
    }
    return count;
}

/* A walk meets a row once for each spelling of a selector, and each group, that selects it. */
static int expected_visits(const struct choice *choice, const struct response *response)
{
    struct address twin = response->address;
    if (response->cache->keys.merges_spellings && !*twin.query)
        twin.query = "?";
    int visits = 0;
    for (size_t i = 0; i < choice->count; i++) {
        struct address spellings[5];
        size_t count =
            spellings_of(response->cache, choice->type, &choice->selectors[i], spellings);
        for (size_t j = 0; j < count; j++)
            visits += plainly_selects(choice->type, &spellings[j], &response->address) ||
                      plainly_selects(choice->type, &spellings[j], &twin);
    }
    if (choice->type == SELECT_GROUP)
        return visits * __builtin_popcount(choice->groups & response->groups);
    return choice->type == SELECT_EVERYTHING ? 1 : visits;
}

static void add_groups(unsigned groups, struct buffer *list)
{
    for (size_t i = 0; i < COUNT(group_names); i++)
        if (groups >> i & 1)
            strings_add(list, group_names[i]);
}

static void response_uri(const struct response *response, struct uri *uri)
{
    struct larder_error error;
    BUFFER(text);
    address_text(&response->address, &text);
    MUST(uri_parse(slice_of_buffer(&text), uri, &error));
}

/* Row ids start at 1, and so does the array. */
static void populate(struct index *index, struct response responses[ROWS + 1])
{
    for (size_t id = 1; id <= ROWS; id++) {
        struct response *response = &responses[id];
        bool variant = id > 1 && below(4) == 0;
        response->address = variant ? responses[1 + below(id - 1)].address : random_address();
        response->cache = &index->config->caches[below(index->config->cache_count)];
        response->groups = (unsigned)below(1U << COUNT(group_names));
        response->address = as_keyed_by(response->cache, response->address);
        if (response->cache->keys.merges_spellings && text_equal(response->address.query, "?"))
            response->address.query = "";
        URI(uri);
        BUFFER(groups);
        BUFFER(lines);
        response_uri(response, &uri);
        add_groups(response->groups, &groups);
        EACH_STRING (name, &groups)
            buffer_format(&lines, "Cache-Groups: \"%s\"\n", name);
        index_add(index, response->cache, &uri, buffer_text(&lines));
    }
}

static struct choice random_event(const struct response responses[ROWS + 1], struct event *event)
{
    static const enum selector_type types[] = {SELECT_URI,    SELECT_URI,    SELECT_PREFIX,
                                               SELECT_PREFIX, SELECT_PREFIX, SELECT_ORIGIN,
                                               SELECT_GROUP};
    struct larder_error error;
    struct choice choice = {.count = 1 + below(3)};
    event->type = choice.type = PICK(types);
    event->purge = below(2);
    BUFFER(text);
    for (size_t i = 0; i < choice.count; i++) {
        struct address *selector = &choice.selectors[i];
        *selector = below(2) ? responses[1 + below(ROWS)].address : random_address();
        address_text(selector, &text);
        bool bare = choice.type == SELECT_ORIGIN || choice.type == SELECT_GROUP;
        MUST(event_add_selector(event, slice_of(bare ? selector->origin : text.data), &error));
    }
    if (choice.type == SELECT_GROUP) {
        choice.groups = (unsigned)below(1U << COUNT(group_names));
        add_groups(choice.groups, &event->groups);
    } else if (below(100) == 0) {
        event_select_everything(event);
        choice.type = SELECT_EVERYTHING;
    }
    return choice;
}

/* The position travels in a URL's query, so it is unescaped on its way back. */
static void save_and_load(const struct event *event, struct walk *walk)
{
    struct larder_error error;
    BUFFER(saved);
    BUFFER(received);
    walk_save(walk, &saved);
    walk_free(walk);
    text_add_unescaped(&received, slice_of_buffer(&saved));
    MUST(walk_load(received.data, event, walk, &error));
}

enum pace {
    AT_ONCE,
    PAUSED,
    SAVED
};

static void walk_event(struct index *index, const struct event *event, enum pace pace, int *visits)
{
    WALK(walk);
    bool count_queries = below(2);
    for (int turns = 0;; turns++) {
        int64_t steps = pace == AT_ONCE ? INT32_MAX : 1 + (int64_t)below(7);
        if (walk_run(index->db, index->config, event, &walk, steps, count_queries, count_visit,
                     visits))
            return;
        CHECK(turns < 100 * ROWS, "the walk for %s does not end", event->selectors.data);
        if (pace == SAVED)
            save_and_load(event, &walk);
    }
}

static const char two_caches[] =
    "[cache e]\ntype = external\n[cache a]\ntype = apache\npath = /a\n";

static void walks_select_what_the_reference_does(void **state)
{
    (void)state;
    struct response responses[ROWS + 1];
    INDEX(index, two_caches);
    populate(&index, responses);
    int selected = 0;
    for (int round = 0; round < EVENTS; round++) {
        EVENT(event);
        struct choice choice = random_event(responses, &event);
        for (enum pace pace = AT_ONCE; pace <= SAVED; pace++) {
            int visits[ROWS + 1] = {0};
            walk_event(&index, &event, pace, visits);
            for (int id = 1; id <= ROWS; id++) {
                int wanted = expected_visits(&choice, &responses[id]);
                CHECK(visits[id] == wanted, "round %d, pace %d: row %d met %d times, not %d", round,
                      pace, id, visits[id], wanted);
                selected += wanted;
            }
        }
    }
    assert_true(selected > EVENTS);
}

/* Tombstones accumulate, so that the search must step past those that do not apply. */
static void check_tombstones_of_a_journal(void)
{
    struct response responses[ROWS + 1];
    struct tombstones wanted[ROWS + 1] = {0};
    INDEX(index, two_caches);
    populate(&index, responses);
    for (int64_t entry = 1, count = 1 + (int64_t)below(60); entry <= count; entry++) {
        EVENT(event);
        struct choice choice = random_event(responses, &event);
        tombstones_add(index.db, &event, index.config, entry, entry * SECOND);
        for (int id = 1; id <= ROWS; id++) {
            if (!expected_visits(&choice, &responses[id]))
                continue;
            wanted[id].id = entry;
            if (event.purge)
                wanted[id].purge_id = entry;
        }
    }
    for (int id = 1; id <= ROWS; id++) {
        URI(uri);
        BUFFER(groups);
        response_uri(&responses[id], &uri);
        add_groups(responses[id].groups, &groups);
        struct tombstones found =
            tombstones_find(index.db, responses[id].cache, &uri, NULL, &groups);
        assert_int_equal(found.id, wanted[id].id);
        assert_int_equal(found.at, wanted[id].id * SECOND);
        assert_int_equal(found.purge_id, wanted[id].purge_id);
        assert_int_equal(found.purge_at, wanted[id].purge_id * SECOND);
    }
}

static void tombstones_select_what_the_reference_does(void **state)
{
    (void)state;
    for (int round = 0; round < 15; round++)
        check_tombstones_of_a_journal();
}

static void random_iri(struct buffer *out)
{
    static const char *const schemes[] = {"http://", "https://", "HTTP://", " hTTps://"};
    static const char *const labels[] = {"a",   "B",  ".",       "bücher",  "ß",    "%41",
                                         "%2e", "。", "r3---sn", "_",       "xn--", "%C3%BC",
                                         "Ａ",  "☃",  "0",       "\xc2\xad"};
    static const char *const addresses[] = {"[::1]", "[0:0::FFFF:1.2.3.4]", "[2001:DB8::0:1]"};
    static const char *const ports[] = {"", "", ":", ":80", ":443", ":0080", ":0", ":65535"};
    static const char *const pieces[] = {"/", "/",   "/",   ".",   "..", "%2e", "%2E", "%2f",
                                         "%", "%25", "%4",  "%41", "1",  "?",   "#",   " ",
                                         "é", "\\",  "%7e", "%00", ":",  "[",   "a",   "://"};
    buffer_set(out, PICK(schemes));
    if (below(10) == 0)
        buffer_add_text(out, PICK(addresses));
    else
        for (size_t count = 1 + below(3); count; count--)
            buffer_add_text(out, PICK(labels));
    buffer_add_text(out, PICK(ports));
    buffer_add_text(out, below(8) ? "/" : "?");
    for (size_t count = below(12); count; count--) {
        if (below(12))
            buffer_add_text(out, PICK(pieces));
        else
            buffer_add_byte(out, (char)(' ' + below(256 - ' ')));
    }
}

static void normalizing_twice_changes_nothing(void **state)
{
    (void)state;
    int accepted = 0;
    BUFFER(iri);
    for (int round = 0; round < IRIS; round++) {
        struct larder_error error;
        random_iri(&iri);
        AUTO(release_memory) char *once = larder_normalize(iri.data, &error);
        if (!once) {
            CHECK(error.code == LARDER_INVALID, "%s: %s", iri.data, error.message);
            continue;
        }
        accepted++;
        AUTO(release_memory) char *twice = larder_normalize(once, &error);
        CHECK(twice, "%s became %s: %s", iri.data, once, error.message);
        CHECK_TEXT(iri.data, twice, once);
        for (const char *byte = once; *byte; byte++)
            CHECK(*byte > ' ' && *byte <= '~', "%s became %s", iri.data, once);
    }
    assert_true(accepted > IRIS / 2);
}

/* RFC 3986 5.2.4, with a stack. */
static void dot_segments_go_as_the_rfc_says(void **state)
{
    (void)state;
    static const struct {
        const char *written, *meant;
    } steps[] = {{"a", "a"},   {"b:", "b:"}, {"", ""},       {".", "."},
                 {"..", ".."}, {"%2e", "."}, {".%2E", ".."}, {"...", "..."}};
    for (int round = 0; round < IRIS; round++) {
        struct larder_error error;
        BUFFER(path);
        BUFFER(wanted);
        BUFFER(got);
        for (size_t left = 1 + below(6); left; left--) {
            size_t step = below(COUNT(steps));
            bool up = text_equal(steps[step].meant, "..");
            bool dots = up || text_equal(steps[step].meant, ".");
            buffer_format(&path, "/%s", steps[step].written);
            if (up && wanted.length)
                buffer_cut(&wanted, (size_t)(strrchr(wanted.data, '/') - wanted.data));
            if (!dots || left == 1)
                buffer_format(&wanted, "/%s", dots ? "" : steps[step].meant);
        }
        MUST(uri_parse_target(slice_of_buffer(&path), &got, &error));
        CHECK_TEXT(path.data, buffer_text(&got), buffer_text(&wanted));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(walks_select_what_the_reference_does, reseed),
        cmocka_unit_test_setup(tombstones_select_what_the_reference_does, reseed),
        cmocka_unit_test_setup(normalizing_twice_changes_nothing, reseed),
        cmocka_unit_test_setup(dot_segments_go_as_the_rfc_says, reseed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
