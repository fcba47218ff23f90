#include "engine/plugins/twins.h"

struct twin_search {
    const struct purge_clients *clients;
    enum selector_type type;
    const struct uri *original;
    struct buffer *twins, *queries;
};

/* `needed` is the set of enum also that leads from the original to the twin. */
static void add_if_allowed(const struct twin_search *search, const struct uri *twin,
                           unsigned needed)
{
    enum selector_type type = needed & ALSO_QUERIES ? SELECT_STRING_PREFIX : search->type;
    struct buffer *out = needed & ALSO_QUERIES ? search->queries : search->twins;
    unsigned granted = 0;
    for (size_t i = 0; i < search->clients->count; i++) {
        const struct purge_client *client = search->clients->list[i];
        if (scope_covers(&client->scope, search->type, search->original) &&
            scope_covers(&client->scope, type, twin))
            granted |= client->also;
    }
    out->failed |= twin->target.failed;
    if (!needed || needed & ~granted)
        return;
    origin_add(out, &twin->origin);
    strings_add(out, type == SELECT_GROUP ? "" : buffer_text(&twin->target));
}

/* A target with a query, such as "/?p=5", is a page of its own, so no other query goes with it. */
static void add_with_queries(const struct twin_search *search, struct uri *twin, unsigned needed)
{
    add_if_allowed(search, twin, needed);
    if (search->type != SELECT_URI || strchr(buffer_text(&twin->target), '?'))
        return;
    buffer_add_byte(&twin->target, '?');
    add_if_allowed(search, twin, needed | ALSO_QUERIES);
}

static void add_at(const struct twin_search *search, const struct origin *origin, unsigned needed)
{
    const char *target = buffer_text(&search->original->target);
    URI(twin);
    twin.origin = *origin;
    buffer_set(&twin.target, target);
    add_with_queries(search, &twin, needed);
    if (search->type != SELECT_URI || strcspn(target, "?") == 1)
        return;
    buffer_cut(&twin.target, 0);
    target_add_other_slash(&twin.target, target);
    add_with_queries(search, &twin, needed | ALSO_SLASH);
}

/* In both schemes, since the scheme of a plugin's request says nothing of the site. */
static void add_at_other_host(const struct twin_search *search)
{
    const struct origin *origin = &search->original->origin;
    struct origin other = *origin;
    if (!host_toggle_www(origin->host, other.host) || host_looks_internal(origin->host) ||
        host_looks_internal(other.host))
        return;
    for (enum scheme scheme = SCHEME_HTTP; scheme <= SCHEME_HTTPS; scheme++) {
        struct origin twin = origin_with_scheme(other, scheme);
        add_at(search, &twin, ALSO_HOSTS);
    }
}

void clients_apply_settings(const struct purge_clients *clients, struct event *event)
{
    for (size_t i = 0; i < clients->count; i++) {
        const struct purge_client *client = clients->list[i];
        /* Only the soft forms do not purge. */
        bool soft = client->honours_soft && !event->purge;
        if ((soft || client->refreshes) && scope_covers_event(&client->scope, event)) {
            event->soft |= soft;
            event->refresh |= client->refreshes;
        }
    }
}

bool twins_add(const struct purge_clients *clients, struct event *event, struct event *queries,
               struct larder_error *error)
{
    unsigned wanted = 0;
    for (size_t i = 0; i < clients->count; i++)
        wanted |= clients->list[i]->also;
    queries->type = SELECT_STRING_PREFIX;
    queries->purge = event->purge;
    queries->soft = event->soft;
    filter_copy(&queries->only, &event->only);
    if (!wanted || event->type == SELECT_EVERYTHING)
        return true;

    BUFFER(twins);
    URI(original);
    struct twin_search search = {clients, event->type, &original, &twins, &queries->selectors};
    EACH_STRING (text, &event->selectors) {
        if (!uri_parse_stored(slice_of(text), &original, error))
            return false;
        add_at(&search, &original.origin, 0);
        add_at_other_host(&search);
    }
    buffer_add(&event->selectors, buffer_text(&twins), twins.length);
    strings_remove_repeats(&event->selectors);
    strings_remove_repeats(&queries->selectors);
    return buffer_ok(&twins, error) && buffer_ok(&event->selectors, error) &&
           buffer_ok(&queries->selectors, error);
}
