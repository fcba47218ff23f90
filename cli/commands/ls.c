
#include "cli/command.h"
#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"
#include "engine/services/stats.h"

/* The list may have millions of lines, so the columns have fixed widths and little is held. */
struct response_printer {
    bool json;
    struct json_stream stream;
    int cache_width;
    bool with_signs;
    bool headed;
    int held_output;
};

static void print_response(void *context, const struct listed *listed)
{
    struct response_printer *printer = context;
    if (printer->json) {
        json_open(&printer->stream.element, NULL, '{');
        listed_put(&printer->stream.element, listed);
        json_close(&printer->stream.element, '}');
        stream_element(&printer->stream);
        return;
    }
    if (!printer->headed)
        printf("%-*s  STATE    STATUS   SIZE  EXPIRES    URI%s\n", printer->cache_width, "CACHE",
               printer->with_signs ? " (WHY)" : "");
    printer->headed = true;
    BUFFER(why);
    if (printer->with_signs)
        buffer_format(&why, " (%s)", listed->private_signs);
    print_safely("%-*s  %-7s  %6d  %5s  %-9s  %s%s", printer->cache_width,
                 listed->cache->section.name, state_name(listed->state), listed->status,
                 size_text(listed->size).text,
                 relative_text(listed->timers.expires_at, larder_now()).text,
                 buffer_text(&listed->uri), buffer_text(&why));
}

static void pass_output_on(void *context)
{
    struct response_printer *printer = context;
    output_release(&printer->held_output);
    printer->held_output = output_hold();
}

static bool read_states(const struct invocation *invocation, unsigned *states,
                        struct larder_error *error)
{
    BUFFER(values);
    option_values(invocation, "state", &values);
    EACH_STRING (value, &values) {
        enum larder_state state = 0;
        while (state <= LARDER_STATE_INVALID && !slice_is(slice_of(value), state_name(state)))
            state++;
        if (state > LARDER_STATE_INVALID)
            return fail(error, LARDER_INVALID,
                        "--state: expected fresh, stale or invalid, not \"%.100s\"", value);
        *states |= 1U << state;
    }
    return buffer_ok(&values, error);
}

static bool read_choice(const struct invocation *invocation, struct listing_choice *choice,
                        struct larder_error *error)
{
    const char *sort = option(invocation, "sort");
    if (!option_read(invocation, "limit", value_count, &choice->limit, error))
        return false;
    if (sort && slice_is(slice_of(sort), "size"))
        choice->order = LISTING_LARGEST_FIRST;
    else if (sort && slice_is(slice_of(sort), "age"))
        choice->order = LISTING_OLDEST_FIRST;
    else if (sort)
        return fail(error, LARDER_INVALID, "--sort: expected size or age, not \"%.100s\"", sort);
    return read_states(invocation, &choice->states, error);
}

static bool ls(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    const struct config *config = larder->config;
    EVENT(event);
    struct listing_choice choice = {.only_private = option(invocation, "private"),
                                    .limit = INT64_MAX};
    if (!read_choice(invocation, &choice, error))
        return false;
    if (!selection_given(invocation))
        event_select_everything(&event);
    else if (!selection_read(invocation, &config->limits, &event, error))
        return false;
    if (!selection_narrow(invocation, &event, error))
        return false;
    if (!indexing_catch_up(larder, 5 * SECOND, error) ||
        (choice.only_private && !stats_know_private(larder, &scope_everything, error)))
        log_warning("the list may be incomplete: %s", error->message);

    struct response_printer printer = {.json = invocation->json,
                                       .with_signs = choice.only_private,
                                       .cache_width = (int)strlen("CACHE")};
    for (size_t i = 0; i < config->cache_count; i++)
        printer.cache_width =
            (int)larger(printer.cache_width, (int64_t)strlen(config->caches[i].section.name));
    choice.pause = pass_output_on;
    printer.held_output = output_hold();
    bool ok = listing_choose(larder, &event, choice, print_response, &printer, error);
    output_release(&printer.held_output);
    return ok && (!printer.json || stream_end(&printer.stream, error));
}

const struct command ls_command = {
    .name = "ls",
    .synopsis = SELECTION_SYNOPSIS " [OPTION...] [URI...]",
    .summary = "List stored responses: all, or those selected.",
    .options =
        (const struct option_spec[]){
            SELECTION_OPTIONS,
            FILTER_OPTIONS,
            {"state", "fresh|stale|invalid", "Only those in this state. May be repeated."},
            {"private", NULL, "Only those with Set-Cookie, private or no-store."},
            {"sort", "size|age", "The largest first, or the oldest first."},
            {"limit", "N", "At most this many."},
            {0},
        },
    .most_operands = -1,
    .run = ls,
};
