#include "engine/traffic/audit.h"

#include <sodium.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/http/date.h"
#include "engine/index/journal.h"
#include "engine/index/tombstones.h"
#include "engine/index/unreached.h"
#include "engine/indexer/capture.h"
#include "engine/indexer/indexer.h"
#include "engine/services/indexing.h"
#include "engine/services/unreached.h"
#include "engine/traffic/causes.h"
#include "engine/traffic/selected.h"

/* An older hit says little of how the server is set up now. */
#define OLDEST_HIT MINUTE
/* Comparing takes no more than this of each second. */
#define TIME_A_SECOND (50 * MILLISECOND)

enum {
    MOST_OTHER_HOSTS = 64,
    MOST_VERDICTS = 4 /* at a time */
};

/* Of a page's hits in one batch, the latest. */
struct hit {
    const struct batch_line *line;
    int64_t purged_by;   /* an invalidation that had selected the page by then, or 0 */
    larder_time made_at; /* NEVER unless it was made before that */
};

struct suspects {
    const struct config *config;
    const struct batch *batch;
    struct hit list[MOST_SUSPECTS];
    size_t count;
};

static struct uri uri_of(const struct batch_page *page)
{
    return (struct uri){page->origin->origin, page->target};
}

/* Anyone can send any Host, and be given the default site's page. Nobody purges under that name. */
static bool is_default_sites(struct db *db, const struct config *config, struct uri uri)
{
    int tried = 0;
    if (db_number(db, SQL_UNREACHED_HOST_IS_KNOWN, .host = TEXT(uri.origin.host)))
        return false;
    EACH_FOREIGN_CACHE (cache, config) {
        QUERY(other, db, SQL_UNREACHED_ORIGINS_OF_CACHE, .cache = TEXT(cache->section.name));
        while (keys_ignore_asked_host(&cache->keys) && query_next(&other)) {
            if (host_is_wild(other.host.text))
                continue;
            snprintf(uri.origin.host, HOST_SIZE, "%s", other.host.text);
            if (++tried > MOST_OTHER_HOSTS || selects_valid_row(db, config, &uri))
                return true;
        }
    }
    return false;
}

/* By the origin's clock. NEVER if the line does not say. */
static larder_time made_at(const struct batch_line *line)
{
    char text[64];
    int64_t age;
    larder_time date;
    if (slice_number(line->age, &age))
        return line->started_at - smaller(age, INT32_MAX) * SECOND;
    snprintf(text, sizeof text, "%.*s", (int)line->date.length, line->date.data);
    return date_parse(text, line->started_at, &date) ? date : NEVER;
}

static struct hit describe_hit(struct db *db, const struct batch_line *line)
{
    struct uri uri = uri_of(line->page);
    struct tombstones found = tombstones_find(db, NULL, &uri, NULL, &(struct buffer){0});
    struct entry entry;
    if (!found.hard_id || !journal_get(db, found.hard_id, &entry, NULL) || !entry.finished_at ||
        entry.finished_at >= line->started_at)
        return (struct hit){line, 0, NEVER};
    larder_time made = made_at(line);
    return (struct hit){line, found.hard_id, made + DATE_SLACK < entry.at ? made : NEVER};
}

/* A file that cannot be read just now proves nothing. */
static bool is_as_old(void *context, const struct row *row)
{
    const struct hit *hit = context;
    STORED(stored);
    AUTO(release_descriptor) int root = cache_open(row->cache);
    return !capture_read(row, root, NULL, &stored) || unreached_made_at(&stored) <= hit->made_at;
}

static bool is_suspect(struct db *db, const struct config *config, struct hit *hit)
{
    struct uri uri = uri_of(hit->line->page);
    return !selected_rows_try(db, config, &uri, hit->made_at == NEVER ? NULL : is_as_old, hit) &&
           !is_default_sites(db, config, uri);
}

static void add_suspects(struct db *db, void *context)
{
    struct suspects *suspects = context;
    larder_time now = larder_now();
    db_run(db, SQL_UNREACHED_TRIM, .now = INT(now), .suspects_from = INT(now - SUSPECT_LIFETIME),
           .proofs_from = INT(now - PROOF_LIFETIME));
    for (struct hit *hit = suspects->list; hit < suspects->list + suspects->count; hit++) {
        struct uri uri = uri_of(hit->line->page);
        larder_time hit_at = hit->line->started_at;
        BUFFER(text);
        uri_add(&text, &uri);
        if (!db_run(db, SQL_UNREACHED_RENEW, .uri = TEXT_OF(&text), .hit_at = INT(hit_at),
                    .made_at = INT(hit->made_at - DATE_SLACK), .purged_by = INT(hit->purged_by)) &&
            !db_number(db, SQL_UNREACHED_HAS_EXAMPLE, .host = TEXT(uri.origin.host),
                       .since = INT(now - OLDEST_HIT), .purged_by = INT(hit->purged_by)) &&
            db_number(db, SQL_UNREACHED_COUNT_SUSPECTS) < MOST_SUSPECTS &&
            is_suspect(db, suspects->config, hit))
            db_run(db, SQL_UNREACHED_ADD_SUSPECT, .uri = TEXT_OF(&text),
                   .host = TEXT(uri.origin.host), .hit_at = INT(hit_at), .now = INT(now),
                   .cache = TEXT(suspects->batch->cache->section.name),
                   .made_at = INT(hit->made_at), .purged_by = INT(hit->purged_by));
    }
}

/* nginx remembers an error without a file, and a target that was cut short selects nothing. */
static bool find_hits(const struct batch *batch, const struct batch_line *hits[MOST_BATCH_PAGES])
{
    larder_time now = larder_now();
    bool any = false;
    for (const struct batch_line *line = batch->lines; line < batch->lines + batch->line_count;
         line++) {
        const struct buffer *target = &line->page->target;
        if (line->served != SERVED_HIT || line->status >= 400 ||
            line->started_at < now - OLDEST_HIT || line->started_at > now ||
            target->length > URI_LIMIT / 2 || target_is_redacted(target->data))
            continue;
        hits[line->page - batch->pages] = line;
        any = true;
    }
    return any;
}

bool audit_batch(struct larder *larder, const struct batch *batch, struct larder_error *error)
{
    /* `audited_until` runs ahead of the clock by twenty times the time that was spent. */
    larder_time began = clock_steady(), from = larger(larder->audited_until, began - SECOND);
    larder_time deadline = began + (began - from) * TIME_A_SECOND / SECOND;
    struct suspects suspects = {.config = larder->config, .batch = batch};
    const struct batch_line *hits[MOST_BATCH_PAGES] = {0};
    if (deadline <= began || !find_hits(batch, hits))
        return true;
    struct db *db = handle_read(larder);
    size_t first = randombytes_uniform((uint32_t)batch->page_count);
    for (size_t i = 0; i < batch->page_count && suspects.count < MOST_SUSPECTS; i++) {
        const struct batch_line *line = hits[(first + i) % batch->page_count];
        if (!line)
            continue;
        suspects.list[suspects.count] = describe_hit(db, line);
        suspects.count += is_suspect(db, suspects.config, &suspects.list[suspects.count]);
        if (i >= MOST_SUSPECTS && clock_steady() > deadline)
            break;
    }
    larder->audited_until =
        from + (smaller(clock_steady(), deadline + TIME_A_SECOND) - began) * SECOND / TIME_A_SECOND;
    return handle_read_end(larder, db, error) &&
           (!suspects.count ||
            access_write_unless_locked(larder, DB_WRITE, add_suspects, &suspects, error));
}

struct verdicts {
    struct {
        int64_t id;
        enum unreached_cause cause;
    } list[MOST_VERDICTS];
    size_t count;
};

/* Of the suspects whose hits began before then. Without `verdicts` it only says if there are any.
 */
static bool find_due(struct db *db, const struct config *config, larder_time before,
                     struct verdicts *verdicts)
{
    bool is_polled =
        db_number(db, SQL_CACHES_UNWATCHED, .foreign = TEXT_OF(&config->foreign_names));
    QUERY(due, db, SQL_UNREACHED_DUE, .before = INT(before),
          .suspects_from = INT(before - SUSPECT_LIFETIME), .is_polled = INT(is_polled));
    if (!verdicts)
        return query_next(&due);
    while (verdicts->count < MOST_VERDICTS && query_next(&due)) {
        URI(uri);
        struct larder_error error;
        if (!uri_parse_stored(due.uri.bytes, &uri, &error)) {
            db_abort(db, &error);
            break;
        }
        __typeof__(verdicts->list[0]) *verdict = &verdicts->list[verdicts->count++];
        verdict->id = due.id.number;
        verdict->cause = cause_find(db, config, &uri, due.hit_at.number, due.purged_by.number);
        log_seldom("purges miss %.500s: probably %s", due.uri.text,
                   cause_words[verdict->cause].likely);
    }
    return verdicts->count;
}

static void record_verdicts(struct db *db, void *context)
{
    const struct verdicts *verdicts = context;
    for (size_t i = 0; i < verdicts->count; i++)
        if (db_run(db, SQL_UNREACHED_PROVE, .id = INT(verdicts->list[i].id),
                   .cause = INT(verdicts->list[i].cause)))
            db_run(db, SQL_UNREACHED_REMOVE_OTHERS, .id = INT(verdicts->list[i].id));
    db_run(db, SQL_UNREACHED_TRIM_PROOFS, .most = INT(MOST_PROOFS));
}

bool audit_conclude(struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    larder_time before = larder_now();
    struct verdicts verdicts = {0};
    struct larder_error behind;
    if (!config->has_traffic_log || (larder->resident && !indexer_ready(larder->resident)))
        return true;
    struct db *db = handle_read(larder);
    bool any = find_due(db, config, before, NULL);
    if (!handle_read_end(larder, db, error))
        return false;
    /* An index that is behind proves nothing, and health says why it is. */
    if (!any || larder->locked_out || !indexing_catch_up(larder, 2 * SECOND, &behind))
        return true;
    db = handle_read(larder);
    any = find_due(db, config, before, &verdicts);
    return handle_read_end(larder, db, error) &&
           (!any ||
            access_write_unless_locked(larder, DB_WRITE, record_verdicts, &verdicts, error));
}
