#include <stdio.h>

#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"

/* The list may have millions of lines, so the columns have fixed widths and nothing is held. */
struct printer {
    bool json;
    struct json_stream stream;
    int cache_width;
    bool headed;
};

static void print_response(void *context, const struct listed *listed)
{
    struct printer *printer = context;
    if (printer->json) {
        json_open(&printer->stream.element, NULL, '{');
        listed_put(&printer->stream.element, listed);
        json_close(&printer->stream.element, '}');
        stream_element(&printer->stream);
        return;
    }
    if (!printer->headed)
        printf("%-*s  STATE    STATUS   SIZE  EXPIRES    URI\n", printer->cache_width, "CACHE");
    printer->headed = true;
    print_safely(
        "%-*s  %-7s  %6d  %5s  %-9s  %s", printer->cache_width, listed->cache->section.name,
        state_name(listed->state), listed->status, size_text(listed->size).text,
        relative_text(listed->timers.expires_at, larder_now()).text, buffer_text(&listed->uri));
}

static bool ls(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    const struct config *config = larder->config;
    EVENT(event);
    if (!selection_given(invocation) && !invocation->options.length)
        event_select_everything(&event);
    else if (!selection_read(invocation, &config->limits, &event, error))
        return false;
    if (!indexing_catch_up(larder, 5 * SECOND, error))
        log_warning("the list may be incomplete: %s", error->message);

    struct printer printer = {.json = invocation->json, .cache_width = (int)strlen("CACHE")};
    for (size_t i = 0; i < config->cache_count; i++)
        printer.cache_width =
            (int)larger(printer.cache_width, (int64_t)strlen(config->caches[i].section.name));
    WALK(walk);
    bool more;
    return listing_visit(larder, &event, &walk, INT64_MAX, &more, print_response, &printer,
                         error) &&
           (!printer.json || stream_end(&printer.stream, error));
}

const struct command ls_command = {
    .name = "ls",
    .synopsis = SELECTION_SYNOPSIS " [URI...]",
    .summary = "List stored responses: all, or those selected.",
    .options = (const struct option_spec[]){SELECTION_OPTIONS, {0}},
    .most_operands = -1,
    .run = ls,
};
