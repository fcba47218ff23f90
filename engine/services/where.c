#include "engine/services/where.h"

#include "engine/base/clock.h"
#include "engine/index/walk.h"

struct narrowing {
    struct db *db;
    bool takes_all;
    struct buffer uris;
    struct buffer unnamed; /* the first that is no selector */
};

static void narrowing_free(struct narrowing *narrowing)
{
    buffer_free(&narrowing->uris);
    buffer_free(&narrowing->unnamed);
}

static void note_selected(void *db, int64_t id)
{
    db_run(db, SQL_SELECT_SEEN_ADD, .id = INT(id));
}

static void note_met(void *context, int64_t id, struct slice text)
{
    struct narrowing *narrowing = context;
    struct larder_error ignored;
    URI(uri);
    if (!narrowing->takes_all && !db_number(narrowing->db, SQL_SELECT_WAS_SEEN, .id = INT(id)))
        return;
    if (uri_parse_stored(text, &uri, &ignored) && !host_is_wild(uri.origin.host)) {
        uri_add(&narrowing->uris, &uri);
        buffer_add_byte(&narrowing->uris, '\0');
    } else if (!narrowing->unnamed.length) {
        buffer_add(&narrowing->unnamed, text.data, text.length);
    }
}

bool where_narrow(struct larder *larder, const char *condition, larder_time limit,
                  struct event *event, struct larder_error *error)
{
    BUFFER(text);
    WALK(walk);
    const char *select = STATEMENT(SQL_SELECT_WHERE)->text;
    /* The line break ends any comment. */
    buffer_format(&text, "%.*s WHERE (%s\n)", (int)strcspn(select, ";"), select, condition);
    if (!buffer_ok(&text, error))
        return false;
    struct db *db = handle_read(larder);
    AUTO(narrowing_free)
    struct narrowing narrowing = {db, .takes_all = event->type == SELECT_EVERYTHING &&
                                                   !filter_is_set(&event->only)};
    db_script(db, SQL_SELECT_SEEN_RESET);
    if (!narrowing.takes_all)
        walk_run(db, larder->config, event, &walk, INT64_MAX, false, note_selected, db);
    bool ok = db_select_foreign(db, text.data, clock_steady() + limit, note_met, &narrowing, error);
    if (!handle_read_end(larder, db, error) || !ok)
        return false;
    if (narrowing.unnamed.length)
        return fail(error, LARDER_FAILED,
                    "it selects %.200s, whose key does not give its host; use a filter such as "
                    "--status instead",
                    narrowing.unnamed.data);
    strings_remove_repeats(&narrowing.uris);
    event->type = SELECT_URI;
    buffer_cut(&event->groups, 0);
    buffer_copy(&event->selectors, &narrowing.uris);
    return buffer_ok(&event->selectors, error);
}
