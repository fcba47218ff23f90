#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/config/values.h"
#include "engine/services/invalidation.h"

struct printer {
    int64_t room;
    struct table *table; /* NULL for JSON */
    struct json_stream stream;
};

static bool add_entry(void *context, const struct entry *entry, const struct event *event)
{
    struct printer *printer = context;
    struct table *table = printer->table;
    if (!table) {
        entry_put(&printer->stream.element, entry, event, true);
        stream_element(&printer->stream);
        return --printer->room > 0;
    }
    BUFFER(what);
    event_summarize(&what, event);
    if (entry->hints->count) {
        buffer_add_text(&what, "; hint: ");
        hint_describe(&what, entry->hints->list);
    }
    table_cell(table, "%" PRId64, entry->outcome.id);
    table_cell(table, "%s", clock_text(entry->at).text);
    table_cell(table, "%s", entry->actor);
    table_cell(table, "%s", entry->trouble.code ? "stuck" : progress_name(entry->outcome.progress));
    table_cell(table, "%" PRId64, entry->outcome.matched);
    if (entry->finished_at)
        table_cell(table, "%.1f", (double)(entry->finished_at - entry->at) / MILLISECOND);
    else
        table_cell(table, "-");
    table_cell(table, "%s%s%s", buffer_text(&what), entry->trouble.code ? ": " : "",
               entry->trouble.message);
    return --printer->room > 0;
}

static bool show_log(struct invocation *invocation, struct larder_error *error)
{
    TABLE(table, ">ID\tRECEIVED\tBY\tSTATE\t>MATCHED\t>MS\tWHAT");
    struct printer printer = {.room = 20, .table = invocation->json ? NULL : &table};
    const char *limit = option(invocation, "limit");
    if (limit && !value_count(limit, &printer.room, error))
        return fail_within(error, "--limit");
    if (printer.room && !invalidation_history(invocation->larder, &scope_everything, INT64_MAX, 1,
                                              add_entry, &printer, error))
        return false;
    return invocation->json ? stream_end(&printer.stream, error) : table_print(&table, error);
}

const struct command log_command = {
    .name = "log",
    .synopsis = "[--limit N]",
    .summary = "List the latest invalidations, newest first.",
    .options = (const struct option_spec[]){{"limit", "N", "How many. Default: 20."}, {0}},
    .run = show_log,
};
