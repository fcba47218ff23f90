#include "engine/gateway/shortcut.h"

#include <stdatomic.h>

#include "engine/policy/storing.h"

/* Most variants differ in Accept-Encoding, so each of those gets a place of its own. */
static uint64_t hash_of(const struct request *request)
{
    uint64_t hash = request->name.key_number;
    const char *encodings = headers_get(&request->headers, "Accept-Encoding");
    for (; encodings && *encodings; encodings++)
        hash = (hash ^ (unsigned char)*encodings) * 0x100000001b3U;
    return hash;
}

static uint32_t tag_of(uint64_t hash)
{
    return (uint32_t)(hash >> 16) | 1;
}

/* Threads may interleave their writes to a shortcut, so one word ties the epoch to its file. */
static uint64_t proof_of(uint64_t hash, uint64_t serial, int64_t epoch)
{
    return (hash ^ serial) * 0x9e3779b97f4a7c15U + (uint64_t)epoch;
}

static struct shortcut *find(struct shortcuts *shortcuts, uint64_t hash, uint32_t tag)
{
    struct shortcut *set = shortcuts->sets[hash % COUNT(shortcuts->sets)];
    for (size_t way = 0; way < SHORTCUT_WAYS; way++)
        if (atomic_load_explicit(&set[way].tag, memory_order_relaxed) == tag)
            return &set[way];
    return NULL;
}

void shortcut_remember(struct shortcuts *shortcuts, const struct request *request,
                       const struct lookup *lookup)
{
    uint64_t hash = hash_of(request), serial = gateway_name_serial(lookup->found.name);
    struct shortcut *shortcut = find(shortcuts, hash, tag_of(hash));
    if (!shortcut)
        shortcut = find(shortcuts, hash, 0);
    if (!shortcut)
        shortcut = &shortcuts->sets[hash % COUNT(shortcuts->sets)][serial % SHORTCUT_WAYS];
    shortcut->serial = serial;
    shortcut->id = (uint32_t)lookup->found.id;
    shortcut->proof = proof_of(hash, serial, lookup->epoch);
    shortcut->tag = tag_of(hash);
}

bool shortcut_take(struct shortcuts *shortcuts, const struct larder *larder,
                   const struct request *request, larder_time now, struct lookup *lookup)
{
    uint64_t hash = hash_of(request);
    const struct shortcut *shortcut = find(shortcuts, hash, tag_of(hash));
    if (!shortcut || larder->postponed.unapplied)
        return false;
    uint64_t serial = shortcut->serial;
    int64_t unapplied = larder->unapplied;
    if (unapplied && shortcut->proof != proof_of(hash, serial, unapplied))
        return false;
    const struct response *response = &lookup->response;
    struct gateway_name name = request->name;
    struct digest variant;
    gateway_name_finish(&name, serial);
    memcpy(lookup->found.name, name.name, sizeof name.name);
    lookup->found.id = shortcut->id;
    if (!lookup_load(request, lookup) || lookup->found.invalid || response->expired_at)
        return false;

    vary_names(&response->headers, &lookup->vary);
    lookup->found.timers = response_timers(response, &response->headers, request->site->default_ttl,
                                           &request->site->stale);
    return lookup->present = now < lookup->found.timers.expires_at && !lookup->vary.failed &&
                             vary_digest(buffer_text(&lookup->vary), &request->headers, &variant) &&
                             digest_equal(variant, response->variant);
}
