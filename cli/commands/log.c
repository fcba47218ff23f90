#include <inttypes.h>
#include <stdlib.h>

#include "cli/command.h"
#include "cli/output.h"
#include "cli/site_option.h"
#include "engine/base/clock.h"
#include "engine/services/invalidation.h"

#define HEADINGS ">ID\tRECEIVED\tBY\tSTATE\t>MATCHED\t>MS\tWHAT"
#define POLL_INTERVAL (200 * MILLISECOND)

static void add_cells(struct table *table, const struct entry *entry, const struct event *event)
{
    BUFFER(what);
    entry_describe(&what, entry, event);
    table_cell(table, "%" PRId64, entry->outcome.id);
    table_cell(table, "%s", clock_text(entry->at).text);
    table_cell(table, "%s", entry->actor);
    table_cell(table, "%s", entry_state(entry));
    table_cell(table, "%" PRId64, entry->outcome.matched);
    if (entry->finished_at)
        table_cell(table, "%.1f", (double)(entry->finished_at - entry->at) / MILLISECOND);
    else
        table_cell(table, "-");
    table_cell(table, "%s", buffer_text(&what));
}

struct entry_printer {
    int64_t room;
    struct table *table; /* NULL for JSON */
    struct json_stream stream;
};

static bool add_entry(void *context, const struct entry *entry, const struct event *event)
{
    struct entry_printer *printer = context;
    if (printer->table) {
        add_cells(printer->table, entry, event);
    } else {
        entry_put(&printer->stream.element, entry, event, true);
        stream_element(&printer->stream);
    }
    return --printer->room > 0;
}

/* An entry that is looked at until it is done. */
struct followed {
    int64_t id;
    const char *state; /* as last printed; NULL at first */
};

struct follower {
    bool json;
    const struct scope *scope;
    struct followed *entries;
    size_t count;
    int64_t latest;
    struct followed *current;
    bool is_open;       /* whether the current one still exists, and is not done */
    struct buffer line; /* printed afterwards, so that a full pipe holds no transaction open */
};

static void follower_free(struct follower *follower)
{
    free(follower->entries);
    buffer_free(&follower->line);
}

/* The rows to come are not known, so the columns have fixed widths. */
static void add_line(struct buffer *out, const struct table *table, size_t row)
{
    static const int widths[] = {6, -20, -14, -9, 7, 7, 0};
    for (size_t i = 0; i < COUNT(widths); i++) {
        const char *cell = strings_at(&table->cells, row * table->columns + i);
        buffer_format(out, "%s%*s", i ? "  " : "", widths[i], cell + (!row && *cell == '>'));
    }
    out->failed |= table->cells.failed;
}

static bool note_change(void *context, const struct entry *entry, const struct event *event)
{
    struct follower *follower = context;
    const char *before = follower->current->state;
    follower->is_open = entry->outcome.progress != LARDER_DONE;
    follower->current->state = entry_state(entry);
    if (before && text_equal(before, follower->current->state))
        return false;
    if (follower->json) {
        entry_put(&follower->line, entry, event, true);
    } else {
        TABLE(table, HEADINGS);
        add_cells(&table, entry, event);
        add_line(&follower->line, &table, 1);
    }
    return false;
}

static bool print_line(struct follower *follower, struct larder_error *error)
{
    if (!buffer_ok(&follower->line, error))
        return false;
    if (follower->line.length && (puts(follower->line.data) < 0 || fflush(stdout) != 0))
        return fail_errno(error, "cannot write the output");
    buffer_cut(&follower->line, 0);
    return true;
}

static bool note_id(void *id, const struct entry *entry, const struct event *event)
{
    (void)event;
    *(int64_t *)id = entry->outcome.id;
    return false;
}

static bool find_latest(struct larder *larder, int64_t *id, struct larder_error *error)
{
    return invalidation_history(larder, &scope_everything, INT64_MAX, *id + 1, note_id, id, error);
}

static bool print_changes(struct larder *larder, struct follower *follower,
                          struct larder_error *error)
{
    int64_t next = follower->latest + 1;
    if (!find_latest(larder, &follower->latest, error))
        return false;
    for (; next <= follower->latest; next++) {
        if (!array_grow(&follower->entries, follower->count, sizeof *follower->entries))
            return fail_memory(error);
        follower->entries[follower->count++].id = next;
    }
    size_t kept = 0;
    for (size_t i = 0; i < follower->count; i++) {
        struct followed *entry = follower->current = &follower->entries[i];
        follower->is_open = false;
        if (!invalidation_history(larder, follower->scope, entry->id, entry->id, note_change,
                                  follower, error) ||
            !print_line(follower, error))
            return false;
        if (follower->is_open)
            follower->entries[kept++] = *entry;
    }
    follower->count = kept;
    return true;
}

/* Returns only on failure. */
static bool follow(const struct invocation *invocation, const struct scope *scope, int64_t earlier,
                   struct larder_error *error)
{
    AUTO(follower_free) struct follower follower = {.json = invocation->json, .scope = scope};
    TABLE(headings, HEADINGS);
    if (!follower.json)
        add_line(&follower.line, &headings, 0);
    if (!find_latest(invocation->larder, &follower.latest, error) || !print_line(&follower, error))
        return false;
    follower.latest = larger(follower.latest - earlier, 0);
    while (print_changes(invocation->larder, &follower, error))
        clock_sleep(POLL_INTERVAL);
    return false;
}

static bool show_log(struct invocation *invocation, struct larder_error *error)
{
    TABLE(table, HEADINGS);
    struct entry_printer printer = {.room = 20, .table = invocation->json ? NULL : &table};
    CHOSEN_SITE(site);
    if (!chosen_site_read(invocation, &site, error) ||
        !option_read(invocation, "limit", value_count, &printer.room, error))
        return false;
    if (option(invocation, "follow"))
        return follow(invocation, &site.scope, printer.room, error);
    HOLD_OUTPUT;
    if (printer.room && !invalidation_history(invocation->larder, &site.scope, INT64_MAX, 1,
                                              add_entry, &printer, error))
        return false;
    return invocation->json ? stream_end(&printer.stream, error) : table_print(&table, error);
}

const struct command log_command = {
    .name = "log",
    .synopsis = "[--origin URL] [--limit N] [--follow]",
    .summary = "List the latest invalidations, newest first.",
    .options =
        (const struct option_spec[]){
            SITE_OPTION,
            {"limit", "N", "How many. Default: 20."},
            {"follow", NULL, "List them oldest first, and go on listing new ones."},
            {0},
        },
    .most_operands = 1,
    .run = show_log,
};
