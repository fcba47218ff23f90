#include "engine/traffic/hits.h"

#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/clock.h"
#include "engine/base/json_write.h"
#include "engine/services/indexing.h"
#include "engine/traffic/follower.h"
#include "engine/traffic/why.h"

static void catch_up(struct larder *larder)
{
    struct larder_error error;
    if (!follower_catch_up(larder, &error) || !indexing_catch_up(larder, 5 * SECOND, &error))
        log_warning("this may be incomplete: %s", error.message);
}

static struct short_text span_in_words(larder_time span)
{
    struct short_text words;
    larder_time unit = span >= 2 * HOUR ? HOUR : span >= 2 * MINUTE ? MINUTE : SECOND;
    snprintf(words.text, sizeof words.text, "%.1f%c", (double)span / (double)unit,
             unit == HOUR     ? 'h'
             : unit == MINUTE ? 'm'
                              : 's');
    return words;
}

static void add_row(struct table *table, const char *name, const struct counts *counts,
                    larder_time time)
{
    table_cell(table, "%.1f%%",
               100.0 * (double)counts_answered(counts) / (double)counts_requests(counts));
    static const enum served order[] = {SERVED_HIT, SERVED_MISS, SERVED_STALE, SERVED_BYPASS};
    for (size_t i = 0; i < COUNT(order); i++)
        table_cell(table, "%" PRId64, counts->requests[order[i]]);
    table_cell(table, "%s", span_in_words(time).text);
    table_cell(table, "%s", name);
}

#define COUNT_HEADINGS ">RATIO\t>HITS\t>MISSES\t>STALE\t>BYPASSED\t"

static bool print_pages(const char *title, const struct counted_list *pages,
                        struct larder_error *error)
{
    TABLE(table, COUNT_HEADINGS ">BACKEND\tURI");
    for (size_t i = 0; i < pages->count; i++)
        add_row(&table, pages->list[i].name, &pages->list[i].counts, pages->list[i].counts.backend);
    return !pages->count || (printf("\n%s\n", title) && table_print(&table, error));
}

static bool print_hits(const struct hits *hits, struct larder_error *error)
{
    TABLE(table, COUNT_HEADINGS ">SAVED\tORIGIN");
    if (!hits->origins.count) {
        printf("larder has seen no such request since %s\n", clock_text(hits->since).text);
        return true;
    }
    for (const struct counted *origin = hits->origins.list;
         origin < hits->origins.list + hits->origins.count; origin++)
        add_row(&table, origin->name, &origin->counts, origin->counts.saved);
    if (hits->origins.count > 1)
        add_row(&table, "in all", &hits->total, hits->total.saved);
    printf("Since %s:\n", clock_text(hits->since).text);
    return table_print(&table, error) &&
           print_pages("The pages that miss most (`larder why URI` says why):", &hits->most_missed,
                       error) &&
           print_pages("The pages that cost the backend most:", &hits->most_costly, error);
}

static bool show_hits(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    EVENT(event);
    BUFFER(json);
    AUTO(hits_free) struct hits hits = {.span = DAY};
    int64_t limit = USUAL_RANKED_PAGES;
    if (!option_read(invocation, "since", value_duration, &hits.span, error) ||
        !option_read(invocation, "limit", value_count, &limit, error))
        return false;
    hits.limit = (size_t)smaller(limit, MOST_RANKED_PAGES);
    if (!selection_given(invocation))
        event_select_everything(&event);
    else if (!selection_read(invocation, &larder->config->limits, &event, error))
        return false;
    if (!traffic_is_counted(larder->config))
        return fail(error, LARDER_FAILED,
                    "larder sees no traffic: no [cache] in %s has a traffic-log",
                    larder->config->file);
    catch_up(larder);
    if (!hits_gather(larder, &event, &hits, error))
        return false;
    if (hits.is_partial)
        log_warning("there were too many pages to count each, so these counts may be too low");
    if (!invocation->json)
        return print_hits(&hits, error);
    json_open(&json, NULL, '{');
    if (!hits_put(larder, &scope_everything, &hits, &json, error))
        return false;
    json_close(&json, '}');
    return print_json(&json, error);
}

static bool show_why(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    EVENT(event);
    BUFFER(json);
    WHY(why);
    if (!event_add_selector(&event, slice_of(invocation->operands[0]), error))
        return false;
    catch_up(larder);
    if (!why_find(larder, &scope_everything, &event, &why, error))
        return false;
    if (invocation->json) {
        json_open(&json, NULL, '{');
        why_put(&json, &event, &why);
        json_close(&json, '}');
        return print_json(&json, error);
    }
    print_safely("%s", buffer_text(&why.answer));
    if (why.advice.length)
        print_safely("%s", why.advice.data);
    return true;
}

const struct command hits_command = {
    .name = "hits",
    .synopsis = SELECTION_SYNOPSIS " [--since TIME] [URI...]",
    .summary = "Show the hit ratio, and the pages that miss and cost most.",
    .options =
        (const struct option_spec[]){
            SELECTION_OPTIONS,
            {"since", "TIME", "How far back to count, up to 7d. Default: 1d."},
            {"limit", "N", "How many pages to name. Default: 10."},
            {0},
        },
    .most_operands = -1,
    .run = show_hits,
};

const struct command why_command = {
    .name = "why",
    .synopsis = "URI",
    .summary = "Say why a page is or is not cached, and what to change.",
    .least_operands = 1,
    .most_operands = 1,
    .run = show_why,
};
