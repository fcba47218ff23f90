#include "engine/refresh/warm.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/command.h"
#include "cli/output.h"
#include "cli/refill.h"
#include "cli/uri_list.h"
#include "engine/handle/locks.h"
#include "engine/services/indexing.h"
#include "engine/traffic/follower.h"

/* Reads a number of requests a second as the time between two. */
static bool value_rate(const char *text, void *slot, struct larder_error *error)
{
    char *end;
    double rate = strtod(text, &end);
    if (*end || !(rate >= 0.01 && rate <= 10000))
        return fail(error, LARDER_INVALID, "expected requests a second, from 0.01 to 10000");
    *(larder_time *)slot = (larder_time)((double)SECOND / rate);
    return true;
}

static bool read_options(const struct invocation *invocation, struct warm *warm,
                         struct larder_error *error)
{
    EACH_HEADER (given, &invocation->options)
        if ((text_equal(given.name, "header") &&
             !refetch_add_field(&warm->fields, given.value, error)) ||
            (text_equal(given.name, "exclude") &&
             !value_paths(given.value, &warm->excluded, error)))
            return fail_within(error, "--%s", given.name);
    if (warm->fields.length && option(invocation, "expiring"))
        return fail(error, LARDER_INVALID,
                    "--expiring repeats the requests that stored the pages, and takes no --header");
    return option_read(invocation, "rate", value_rate, &warm->spacing, error);
}

static bool gather(const struct invocation *invocation, struct warm *warm, larder_time timeout,
                   struct larder_error *error)
{
    static const struct event_limits limits = {256 << 20, MOST_WARM_URLS};
    EVENT(list);
    list.keeps_spelling = true;
    BUFFER(paths);
    BUFFER(sitemaps);
    larder_time span = 0;
    int64_t popular = 0;
    option_values(invocation, "sitemap", &sitemaps);
    if (!invocation->operand_count && !sitemaps.length && !option(invocation, "from") &&
        !option(invocation, "expiring") && !option(invocation, "popular"))
        return fail(error, LARDER_INVALID,
                    "give a URL, --from, --sitemap, --popular or --expiring");
    if (!buffer_ok(&sitemaps, error) || !read_options(invocation, warm, error) ||
        !option_read(invocation, "expiring", value_duration, &span, error) ||
        !option_read(invocation, "popular", value_count, &popular, error) ||
        !uri_list_take_operands(invocation, &list, &paths, error) ||
        !uri_list_read(invocation, &paths, &limits, &list, error) ||
        !warm_begin(warm, timeout, error))
        return false;
    EACH_STRING (source, &sitemaps)
        if (!warm_add_sitemap(warm, source, error))
            return false;
    EACH_STRING (url, &list.selectors)
        if (!warm_add_url(warm, url, error))
            return false;
    if (popular &&
        !(follower_catch_up(warm->larder, error) && warm_add_popular(warm, popular, error)))
        return false;
    return (!span || warm_add_expiring(warm, span, error)) && warm_finish(warm, error);
}

static bool warm_up(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    larder_time timeout = DAY;
    WARM(warm, larder);
    REFILL(refill);
    if (!option_read(invocation, "timeout", value_duration, &timeout, error) ||
        !gather(invocation, &warm, larger(timeout, MINUTE), error) ||
        /* This makes the daemon look at the queue at once. */
        (locks_daemon_runs(larder) && !indexing_catch_up(larder, MINUTE, error)) ||
        !refill_await(larder, warm.run, timeout, &refill, error))
        return false;

    const int64_t *counts = refill.progress.classes;
    int64_t failed = counts[CLASS_FAILED], left = counts[CLASS_QUEUED];
    /* cron mails whatever is printed. */
    bool is_routine = !warm.url_count && option(invocation, "expiring") && !isatty(STDOUT_FILENO);
    BUFFER(json);
    json_open(&json, NULL, '{');
    refresh_progress_put(&json, &refill.progress);
    json_close(&json, '}');
    if (invocation->json && !print_json(&json, error))
        return false;
    if (!invocation->json && (!is_routine || failed))
        refill_print(&refill);

    if (left)
        return fail(error, LARDER_BUSY, "%" PRId64 " request%s still queued, %s", left,
                    left == 1 ? " is" : "s are",
                    locks_daemon_runs(larder) ? "and the daemon goes on" : "until the daemon runs");
    if (failed)
        return fail(error, LARDER_FAILED, "%" PRId64 " request%s failed", failed, plural(failed));
    return !warm.faults || fail(error, LARDER_FAILED, "not all of the sitemap could be used");
}

const struct command warm_command = {
    .name = "warm",
    .synopsis = "[--from FILE] [--sitemap URL|FILE] [--popular N] [--expiring TIME] [URL...]",
    .summary = "Fetch pages through the web server, so that it stores them.",
    .options =
        (const struct option_spec[]){
            {"from", "FILE", "Read URLs from a list or a table; - is standard input."},
            {"column", "C", "The table's column of URLs: its heading, or its number from 1."},
            {"sitemap", "FILE", "Read them from a sitemap, an index or a feed; a file or a URL."},
            {"popular", "N", "Fetch the pages that visitors asked for most in the last day."},
            {"expiring", "TIME", "Renew the responses that expire within this time."},
            {"header", "LINE", "Send this field, such as \"Accept: image/webp\". Repeatable."},
            {"exclude", "PATH", "Skip the paths that match, where * is any text. Repeatable."},
            {"rate", "N", "Make at most this many requests a second."},
            {"timeout", "TIME", "How long to wait for it to be done. Default: 1d."},
            {0},
        },
    .most_operands = -1,
    .run = warm_up,
};
