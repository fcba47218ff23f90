#include "engine/gateway/unsafe.h"

#include <stdio.h>

#include "engine/http/groups.h"
#include "engine/index/journal.h"
#include "engine/indexer/indexer.h"
#include "engine/services/listing.h"
#include "engine/services/postponed.h"

static void journal(struct larder *larder, const struct request *request, const struct event *event)
{
    char actor[ACTOR_SIZE];
    snprintf(actor, sizeof actor, "site:%s", request->site->section.name);
    postponed_invalidate(larder, event, &request->site->origin, actor);
}

static void add_selector(struct event *event, const struct uri *uri)
{
    uri_add(&event->selectors, uri);
    buffer_add_byte(&event->selectors, '\0');
}

static void invalidate_uris(struct larder *larder, const struct fetches_in_progress *fetches,
                            const struct request *request, const struct buffer *headers)
{
    static const char *const references[] = {"Location", "Content-Location"};
    struct larder_error error;
    EVENT(event);
    URI(target);
    URI(other);
    if (!request_uri(request, &target, &error))
        return;
    add_selector(&event, &target);
    bool in_flight = fetches->select(fetches->gateway, &target);
    for (size_t i = 0; i < COUNT(references); i++) {
        const char *reference = headers_get(headers, references[i]);
        if (reference && uri_resolve(&target, reference, &other, &error) &&
            origin_equal(&other.origin, &target.origin)) {
            add_selector(&event, &other);
            in_flight |= fetches->select(fetches->gateway, &other);
        }
    }
    /*
     * Most such requests go to URIs that are never stored, and need not cost a synced commit. What
     * other nodes have stored is not known, nor what the scan has yet to reach.
     */
    int64_t count, unindexed;
    if (in_flight || request->config->fleet.present || !indexer_ready(larder->resident) ||
        !listing_count(larder, &event, &count, &unindexed, &error) || count)
        journal(larder, request, &event);
}

void unsafe_invalidate(struct larder *larder, const struct fetches_in_progress *fetches,
                       const struct request *request, int status, const struct buffer *headers)
{
    if (status < 400)
        invalidate_uris(larder, fetches, request, headers);

    EVENT(event);
    event.type = SELECT_GROUP;
    groups_from_field(headers, "Cache-Group-Invalidation", &event.groups);
    add_selector(&event, &(struct uri){.origin = request->site->origin});
    if (event.groups.length || event.groups.failed)
        journal(larder, request, &event);
}
