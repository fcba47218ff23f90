#include "cli/wildcards.h"

#include "engine/base/log.h"

static bool has_star_in_host(const char *selector)
{
    const char *host = strstr(selector, "://") + strlen("://");
    return host[strcspn(host, "*/")] == '*';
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

bool wildcards_extract(struct event *event, struct event *prefixes, struct larder_error *error)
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
                        "%.200s has a * in its host; for a whole site write https://HOST/*, and "
                        "for every site --all",
                        selector);
        size_t length = strlen(selector);
        while (length > 1 && selector[length - 1] == '*')
            length--;
        if (!selector[length]) {
            strings_add(&plain, selector);
            continue;
        }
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
