#include "engine/index/unreached.h"

#include "engine/http/date.h"
#include "engine/keys/condition.h"

/* Rounded up, so that a large purge writes it seldom. */
static larder_time next_millisecond(void)
{
    return (larder_now() / MILLISECOND + 1) * MILLISECOND;
}

void unreached_note_removal(struct db *db, const struct cache *cache)
{
    if (cache->is_audited)
        db_run(db, SQL_UNREACHED_NOTE_REMOVAL, .now = INT(next_millisecond()));
}

void unreached_note_unseen(struct db *db, const struct config *config)
{
    if (config->has_traffic_log)
        db_run(db, SQL_UNREACHED_NOTE_UNSEEN, .now = INT(next_millisecond()));
}

/* Apache has no keys of this kind, and with UseCanonicalName stores under its ServerName. */
bool keys_ignore_asked_host(const struct keys *keys)
{
    for (const struct key_template *key = keys->templates; key < keys->templates + keys->count;
         key++)
        if (key->host == NO_PART || key->parts[key->host].field == KEY_SERVER_NAME)
            return true;
    return !keys->count;
}

/* Behind a proxy, the log's scheme and port need not be the key's. */
static bool selects_at_host(struct condition *condition, const struct candidate *candidate)
{
    struct origin *origin = &condition->uri.origin;
    const struct origin *keyed = &candidate->uri->origin;
    for (enum scheme scheme = SCHEME_HTTP; scheme <= SCHEME_HTTPS; scheme++) {
        *origin = origin_with_scheme(*origin, scheme);
        origin->port = keyed->port == PORT_ANY ? origin->port : keyed->port;
        if (condition_selects(condition, candidate))
            return true;
    }
    return false;
}

larder_time unreached_made_at(const struct stored *stored)
{
    const char *age = headers_get(&stored->headers, "Age");
    larder_time arrived_at = stored->timers.stored_at, date = arrived_at;
    int64_t seconds = 0;
    date_parse(headers_get(&stored->headers, "Date"), arrived_at, &date);
    slice_number(slice_of(age ? age : ""), &seconds);
    return smaller(stored->fill.at, arrived_at) - larger(arrived_at - date, 0) -
           smaller(seconds, INT32_MAX) * SECOND - DATE_SLACK;
}

void unreached_note_response(struct db *db, const struct cache *cache, const struct stored *stored)
{
    if (!cache->is_audited)
        return;
    if (stored->invalid)
        unreached_note_removal(db, cache);
    struct candidate candidate = {
        .keys = &cache->keys, .uri = &stored->uri, .aliases = &stored->aliases};
    struct larder_error error;
    CONDITION(condition);
    QUERY(hit, db, SQL_UNREACHED_LIST);
    while (query_next(&hit)) {
        if ((stored->invalid && !hit.is_suspect.number) ||
            unreached_made_at(stored) > hit.made_at.number)
            continue;
        if (!condition_parse(&condition, SELECT_URI, hit.uri.text, NULL, &error)) {
            db_abort(db, &error);
            return;
        }
        bool selects = selects_at_host(&condition, &candidate);
        if (!selects && hit.is_suspect.number && keys_ignore_asked_host(&cache->keys)) {
            memcpy(condition.uri.origin.host, stored->uri.origin.host, HOST_SIZE);
            selects = selects_at_host(&condition, &candidate);
        }
        if (selects)
            db_run(db, SQL_UNREACHED_REMOVE, .id = INT(hit.id.number));
    }
}
