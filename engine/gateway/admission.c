#include "engine/gateway/admission.h"

#include "engine/base/clock.h"

#define CHECK_INTERVAL (200 * MILLISECOND)

/* Beyond max-requests, this many each are kept for other sites, for the queue and for hits. */
static int64_t reserve(const struct gateway_settings *settings)
{
    return larger(settings->max_requests / 4, 16);
}

int admission_threads(const struct gateway_settings *settings)
{
    return (int)smaller(larger(settings->max_requests, 1) + 3 * reserve(settings), INT32_MAX);
}

static bool has_its_share(const struct admission *admission, const struct config *config,
                          size_t site)
{
    return admission->taken_by_site[site] >=
           larger(config->gateway.max_requests / (int64_t)config->sites.count, 1);
}

/* When one site has taken every slot, each of the others still gets its share. */
static bool is_free(const struct admission *admission, const struct config *config, size_t site)
{
    int64_t most = larger(config->gateway.max_requests, 1);
    return admission->taken < most || (admission->taken < most + reserve(&config->gateway) &&
                                       !has_its_share(admission, config, site));
}

bool slot_is_in_the_way(const struct slot *slot, const struct config *config)
{
    return slot->admission->queued && has_its_share(slot->admission, config, slot->site);
}

bool slot_take(struct admission *admission, const struct request *request, struct client *client,
               larder_time deadline, struct slot *slot)
{
    const struct config *config = request->config;
    size_t site = (size_t)(request->site - config->sites.list) % COUNT(admission->taken_by_site);
    pthread_mutex_lock(&admission->mutex);
    /* A client that is cut off gives up its thread, so the queue may then take one more. */
    if (!is_free(admission, config, site) && clock_steady() < deadline &&
        (admission->queued < reserve(&config->gateway) || client->cut_off_slowest(client))) {
        admission->queued++;
        while (!is_free(admission, config, site) && clock_steady() < deadline &&
               !client->has_left(client))
            if (!clock_wait(&admission->freed, &admission->mutex,
                            smaller(deadline, clock_steady() + CHECK_INTERVAL)))
                client->cut_off_slowest(client);
        admission->queued--;
    }
    if (is_free(admission, config, site)) {
        admission->taken++;
        admission->taken_by_site[site]++;
        *slot = (struct slot){admission, site};
    }
    pthread_mutex_unlock(&admission->mutex);
    return slot->admission;
}

void slot_release(struct slot *slot)
{
    struct admission *admission = slot->admission;
    if (!admission)
        return;
    pthread_mutex_lock(&admission->mutex);
    admission->taken--;
    admission->taken_by_site[slot->site]--;
    pthread_cond_signal(&admission->freed);
    pthread_mutex_unlock(&admission->mutex);
    slot->admission = NULL;
}
