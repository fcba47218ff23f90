/* The running totals, against a model that knows every response. */
#include "engine/index/totals.h"
#include "tests/unit/support.h"

enum {
    RESPONSES = 900,
    ORIGINS = 70, /* more than totals.c has slots, as are the groups and expiries */
    GROUPS = 90
};

struct response {
    int64_t id; /* 0 while it is not stored */
    int64_t origin_id;
    int64_t size;
    larder_time expires_at;
    bool invalid;
    int group;
};

struct model {
    struct index *index;
    larder_time start;
    unsigned seed;
    struct response responses[RESPONSES];
};

static int draw(struct model *model, int limit)
{
    return rand_r(&model->seed) % limit;
}

static larder_time draw_time(struct model *model)
{
    return model->start + draw(model, 4000) - 2000;
}

static void store(struct model *model, int number)
{
    struct response *response = &model->responses[number];
    struct db *db = model->index->db;
    const struct config *config = model->index->config;
    struct larder_error error;
    char uri[64], name[16], header[64];
    STORED(stored);
    ROW(row);
    /* With the same group the row is updated, and with another it is replaced. */
    if (draw(model, 2))
        response->group = draw(model, GROUPS);
    snprintf(uri, sizeof uri, "http://h%d.test/%d", number % 2 ? 0 : number / 2 % ORIGINS, number);
    snprintf(name, sizeof name, "%08d", number);
    snprintf(header, sizeof header, "Cache-Groups: \"g%02d\"", response->group);
    MUST(uri_parse(slice_of(uri), &stored.uri, &error));
    headers_from(&stored.headers, header);
    stored.size = response->size = draw(model, 1000);
    stored.timers.expires_at = response->expires_at = draw_time(model);
    stored.invalid = response->invalid = !draw(model, 10);
    struct file_key key = {config->caches, rows_directory(db, config->caches, "", 0), name};
    rows_admit(db, &key, &stored, model->start, &response->id);
    assert_true(rows_get(db, config, response->id, &row));
    response->origin_id = row.origin_id;
}

static void change_one(struct model *model)
{
    int number = draw(model, RESPONSES), action = draw(model, 6);
    struct response *response = &model->responses[number];
    ROW(row);
    if (action > 1 || !rows_get(model->index->db, model->index->config, response->id, &row)) {
        store(model, number);
        return;
    }
    if (!draw(model, 20))
        rows_reap(model->index->db, model->index->config);
    (draw(model, 2) ? rows_invalidate : rows_invalidate_lazily)(
        model->index->db, &row, 1 + draw(model, 2), action ? CHANGE_PURGE : CHANGE_INVALIDATE);
    response->invalid = true;
    response->id = action == 1 ? 0 : response->id;
}

static struct tally *find_tally(void *tallies, int64_t origin_id)
{
    return (struct tally *)tallies + origin_id;
}

static bool describe_group(void *out, const char *name, int64_t responses)
{
    buffer_format(out, "%s=%d ", name, (int)responses);
    return true;
}

static void compare_groups(const struct model *model, int64_t origin_id)
{
    int sizes[GROUPS] = {0};
    BUFFER(got);
    BUFFER(wanted);
    EACH_CASE (response, model->responses)
        sizes[response->group] += response->id && response->origin_id == origin_id;
    for (int size = RESPONSES; size > 0; size--)
        for (int group = 0; group < GROUPS; group++)
            if (sizes[group] == size)
                buffer_format(&wanted, "g%02d=%d ", group, size);
    totals_visit_groups(model->index->db, origin_id, describe_group, &got);
    CHECK_TEXT("groups", buffer_text(&got), buffer_text(&wanted));
}

static void compare(struct model *model)
{
    struct tally got[ORIGINS + 1] = {0}, wanted[ORIGINS + 1] = {0};
    larder_time now = draw_time(model);
    EACH_CASE (response, model->responses) {
        struct timers timers = {.expires_at = response->expires_at};
        struct tally *tally = &wanted[response->origin_id];
        tally->responses[timers_state(&timers, response->invalid, now)] += response->id != 0;
        tally->bytes += response->id ? response->size : 0;
    }
    totals_read(model->index->db, now, find_tally, got);
    assert_memory_equal(got, wanted, sizeof got);
    compare_groups(model, model->responses[1].origin_id);
    compare_groups(model, 1 + draw(model, ORIGINS));
    assert_true(db_number(model->index->db, SQL_TOTALS_ARE_RIGHT));
}

static void commit(struct index *index)
{
    struct larder_error error;
    MUST(db_end(index->db, &error));
    assert_true(db_begin(index->db, DB_WRITE));
}

#define CONFIG "[cache c]\ntype = external\n"

static void the_totals_follow_every_change_and_the_clock_both_ways(void **state)
{
    (void)state;
    INDEX(index, CONFIG);
    struct model model = {.index = &index, .start = larder_now(), .seed = 1};
    int forward = 0, back = 0;
    for (int round = 0; round < 80; round++) {
        larder_time before = db_number(index.db, SQL_TOTALS_CLOCK);
        for (int changes = draw(&model, round % 2 ? 4 : 400); changes >= 0; changes--) {
            change_one(&model);
            if (changes == 1)
                totals_move_clock(index.db, draw_time(&model));
        }
        commit(&index);
        compare(&model);
        forward += db_number(index.db, SQL_TOTALS_CLOCK) > before;
        back += db_number(index.db, SQL_TOTALS_CLOCK) < before;
    }
    assert_true(forward > 3 && back > 3);
}

static void changes_that_are_rolled_back_do_not_count(void **state)
{
    (void)state;
    struct larder_error error;
    INDEX(index, CONFIG);
    struct model model = {.index = &index, .start = larder_now()};
    store(&model, 0);
    commit(&index);
    struct model committed = model;
    store(&model, 1);
    db_abort(index.db, &(struct larder_error){.code = LARDER_FAILED});
    assert_false(db_end(index.db, &error));
    assert_true(db_begin(index.db, DB_WRITE));
    commit(&index);
    compare(&committed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_totals_follow_every_change_and_the_clock_both_ways),
        cmocka_unit_test(changes_that_are_rolled_back_do_not_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
