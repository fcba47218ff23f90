#include "engine/services/description.h"

#include "engine/base/json_write.h"
#include "engine/config/refresh_via.h"
#include "engine/http/date.h"

const struct origin *description_origin(const struct config *config)
{
    if (config->api_origin.host[0])
        return &config->api_origin;
    for (size_t i = 0; i < config->cache_count; i++)
        if (config->caches[i].origin.host[0])
            return &config->caches[i].origin;
    return config->sites.count ? &config->sites.list[0].origin : NULL;
}

static void put_invalidation(struct buffer *out, const struct origin *origin,
                             const struct config *config, larder_time latency)
{
    BUFFER(uri);
    origin_add(&uri, origin);
    buffer_format(&uri, "%s/invalidate", config->mount);
    out->failed |= uri.failed;
    json_open(out, "invalidation", '{');
    json_put_text(out, "uri", uri.data);
    json_open(out, "selectors", '[');
    for (enum selector_type type = SELECT_URI; type <= SELECT_GROUP; type++)
        json_put_text(out, NULL, selector_type_name(type));
    json_close(out, ']');
    json_open(out, "filters", '[');
    for (size_t i = 0; i < FILTER_MEMBER_COUNT; i++)
        json_put_text(out, NULL, filter_member_names[i]);
    json_close(out, ']');
    json_put_bool(out, "purge", true);
    json_put_bool(out, "soft", true);
    json_put_bool(out, "refresh", refresh_via_any(config));
    if (latency)
        json_put_number(out, "p95-latency", (latency + MILLISECOND - 1) / MILLISECOND);
    json_close(out, '}');
}

bool description_put(struct larder *larder, const struct origin *origin, const char *token,
                     struct buffer *out, struct larder_error *error)
{
    const struct config *config = larder->config;
    struct db *db = handle_read(larder);
    larder_time latency = db_number(db, SQL_JOURNAL_LATENCY);
    if (!handle_read_end(larder, db, error))
        return false;

    json_open(out, NULL, '{');
    json_put_text(out, "generated", date_text(larder_now()).text);
    json_put_text(out, "description", config->description);
    put_invalidation(out, origin, config, latency);
    if (token) {
        json_open(out, "api-authentication", '{');
        json_put_text(out, "bearer", token);
        json_close(out, '}');
    }
    /* nginx and Apache decide lifetimes themselves, and know no targeted field. */
    json_put_raw(out, "targeted-cc",
                 (config->servings & SERVED_AFTER_LOOKUP) ? "[\"" OWN_CONTROL "\",\"" CDN_CONTROL
                                                            "\"]"
                                                          : "[]");
    json_put_raw(out, "vendor", "{\"larder\":{\"version\":\"" LARDER_VERSION "\"}}");
    json_close(out, '}');
    return buffer_ok(out, error);
}
