/* `invalidate` and `purge`, which differ in what they do by default. */
#include "cli/carry_out.h"
#include "cli/command.h"
#include "cli/remote.h"
#include "cli/selection.h"
#include "engine/base/log.h"

static bool read_event(const struct invocation *invocation, struct event *event,
                       struct larder_error *error)
{
    /* A remote resource has limits of its own; these only bound the memory used here. */
    static const struct event_limits generous = {256 << 20, 1000000};
    const struct larder *larder = invocation->larder;
    if (!selection_read(invocation, larder ? &larder->config->limits : &generous, event, error))
        return false;
    event->purge |= option(invocation, "purge") != NULL;
    event->soft |= option(invocation, "soft") != NULL;
    event->refresh |= option(invocation, "refresh") != NULL;
    return true;
}

/* What --where selects may take several events. */
static bool carry_out_in_parts(const struct invocation *invocation, const struct event *event,
                               struct larder_error *error)
{
    const struct event_limits *limits = &invocation->larder->config->limits;
    struct event part = *event;
    size_t left = event->selectors.length;
    do {
        part.selectors.length = 0;
        for (int64_t count = 0; part.selectors.length < left && count < limits->selectors &&
                                (int64_t)part.selectors.length < limits->size;
             count++)
            part.selectors.length += strlen(part.selectors.data + part.selectors.length) + 1;
        if (!carry_out(invocation, &part, error))
            return false;
        if ((left -= part.selectors.length))
            part.selectors.data += part.selectors.length;
    } while (left);
    return true;
}

static bool submit(const struct invocation *invocation, struct event *event,
                   struct larder_error *error)
{
    if (!selection_narrow(invocation, event, error))
        return false;
    if (!invocation->larder && option(invocation, "wait"))
        return fail(error, LARDER_INVALID, "--wait does not work with --gateway");
    if (!invocation->larder)
        return remote_invalidate(invocation, event, error);
    return (option(invocation, "where") ? carry_out_in_parts : carry_out)(invocation, event, error);
}

static bool invalidate(struct invocation *invocation, struct larder_error *error)
{
    EVENT(event);
    return read_event(invocation, &event, error) && submit(invocation, &event, error);
}

static bool has_star_in_host(const char *selector)
{
    const char *host = strstr(selector, "://") + strlen("://");
    return host[strcspn(host, "*/")] == '*';
}

/* Without its star, "/.*" would be normalized to "/", and take the whole site. */
static bool ends_in_dot_segment(const char *selector, size_t length)
{
    struct slice start = {selector, length};
    return !strchr(selector, '?') && (text_matches("*/.", start) || text_matches("*/..", start));
}

static void announce(const struct buffer *prefixes)
{
    size_t count = strings_count(prefixes);
    if (count == 1)
        log_warning("taking %.300s* as a prefix: every URL that starts with %.300s", prefixes->data,
                    prefixes->data);
    else if (count)
        log_warning("taking %.300s* and %zu more that end in * as prefixes", prefixes->data,
                    count - 1);
}

/* Moves the URLs that end in "*" to `prefixes`, which gets the same flags, and says so. */
static bool extract_wildcards(struct event *event, struct event *prefixes,
                              struct larder_error *error)
{
    if (event->type != SELECT_URI && event->type != SELECT_PREFIX)
        return true;
    BUFFER(plain);
    *prefixes = *event;
    prefixes->selectors = prefixes->groups = prefixes->ignored = (struct buffer){0};
    prefixes->type = SELECT_PREFIX;
    EACH_STRING (selector, &event->selectors) {
        if (has_star_in_host(selector))
            return fail(error, LARDER_INVALID,
                        "%.200s has a * in its host; name the site, as in https://HOST/page or "
                        "https://HOST/*, or give --all for everything",
                        selector);
        size_t length = strlen(selector);
        while (length > 1 && selector[length - 1] == '*')
            length--;
        if (!selector[length]) {
            strings_add(&plain, selector);
            continue;
        }
        if (ends_in_dot_segment(selector, length))
            return fail(error, LARDER_INVALID,
                        "%.200s is unclear, since this is not a regular expression and a prefix "
                        "cannot end in \"/.\"; for everything beneath a path, end it with /*",
                        selector);
        /* The standard's prefix has whole segments only, but "/blog*" means "/blogs" too. */
        if (selector[length - 1] != '/' && !strchr(selector, '?'))
            prefixes->type = SELECT_STRING_PREFIX;
        strings_add_bytes(&prefixes->selectors, selector, length);
    }
    buffer_copy(&event->selectors, &plain);
    if (!buffer_ok(&event->selectors, error) || !buffer_ok(&prefixes->selectors, error))
        return false;
    announce(&prefixes->selectors);
    return true;
}

/* The first may fail and yet be journaled. Whoever waits for it to finish expects the second too.
 */
static bool submit_both(const struct invocation *invocation, struct event *first,
                        struct event *second, struct larder_error *error)
{
    if (submit(invocation, first, error))
        return submit(invocation, second, error);
    struct larder_error other;
    bool misuse = error->code == LARDER_INVALID || error->code == LARDER_UNSUPPORTED;
    if (!misuse && !submit(invocation, second, &other)) {
        log_warning("%s", error->message);
        *error = other;
    }
    return false;
}

static bool purge(struct invocation *invocation, struct larder_error *error)
{
    EVENT(event);
    EVENT(prefixes);
    if (!read_event(invocation, &event, error))
        return false;
    event.purge |= !event.soft;
    if (!option(invocation, "event") && !extract_wildcards(&event, &prefixes, error))
        return false;
    if (!prefixes.selectors.length)
        return submit(invocation, &event, error);
    /* An event has one type of selector, so a mixture takes two. */
    return event.selectors.length ? submit_both(invocation, &event, &prefixes, error)
                                  : submit(invocation, &prefixes, error);
}

/* `purge` takes all but the first. */
static const struct option_spec options[] = {
    {"purge", NULL, "Also remove them from the disk."},
    SELECTION_OPTIONS,
    FILTER_OPTIONS,
    {"soft", NULL, "Only make them stale, so that the server may use them meanwhile."},
    {"refresh", NULL, "Then fetch them again, through refresh-via."},
    {"wait", NULL, "Also wait until each [forward] target has accepted it."},
    {"dry-run", NULL, "Only count them."},
    {"gateway", "FILE", "Call the resource that this description names."},
    {"timeout", "TIME", "How long to wait for it to be done. Default: 5m."},
    {0},
};

const struct command invalidate_command = {
    .name = "invalidate",
    .synopsis = SELECTION_SYNOPSIS
    " [--purge | --soft] [--refresh] [--wait] [--dry-run] [FILTER...] URI...",
    .summary = "Stop the caches from serving the selected responses.",
    .options = options,
    .most_operands = -1,
    .run = invalidate,
};

const struct command purge_command = {
    .name = "purge",
    .synopsis = SELECTION_SYNOPSIS " [--soft] [--refresh] [--wait] [--dry-run] [FILTER...] URI...",
    .summary = "Remove the selected responses. A URI may end in *.",
    .options = options + 1,
    .most_operands = -1,
    .run = purge,
};
