#include "engine/index/refresh_queue.h"

#include "engine/base/json_write.h"

void refresh_request_free(struct refresh_request *request)
{
    buffer_free(&request->cache);
    buffer_free(&request->origin);
    buffer_free(&request->target);
    buffer_free(&request->fields);
}

int64_t refresh_queue_start_run(struct db *db, int64_t entry, larder_time now)
{
    return db_insert(db, SQL_REFRESH_ADD_RUN, .entry_id = INT(entry), .now = INT(now));
}

int64_t refresh_queue_start_warm(struct db *db, const struct buffer *fields, larder_time spacing,
                                 larder_time now)
{
    BUFFER(lines);
    EACH_HEADER (field, fields)
        buffer_format(&lines, "%s: %s\n", field.name, field.value);
    return db_insert(db, SQL_REFRESH_ADD_WARM, .now = INT(now), .fields = TEXT_OF(&lines),
                     .spacing = INT(spacing));
}

int64_t refresh_queue_visits(struct db *db, const char *host, const char *target)
{
    return db_number(db, SQL_TRAFFIC_VISITS, .host = TEXT(host), .target = TEXT(target),
                     .since = INT(larder_now() - POPULAR_SPAN));
}

void refresh_queue_add(struct db *db, const struct refresh_request *request)
{
    db_run(db, SQL_REFRESH_ADD, .run_id = INT(request->run), .cache = TEXT_OF(&request->cache),
           .origin = TEXT_OF(&request->origin), .target = TEXT_OF(&request->target),
           .encoding = INT(request->encoding), .is_warm = INT(request->is_warm),
           .outlast = INT(request->outlast), .visits = INT(request->visits));
}

void refresh_queue_count(struct db *db, int64_t run, enum refetch_result result, const char *uri)
{
    db_run(db, SQL_REFRESH_TALLY, .run_id = INT(run), .result = INT(result), .example = TEXT(uri));
}

void refresh_queue_skip(struct db *db, const struct refresh_request *request,
                        enum refetch_result result)
{
    BUFFER(uri);
    buffer_format(&uri, "%s%s", buffer_text(&request->origin), buffer_text(&request->target));
    refresh_queue_count(db, request->run, result, uri.length ? uri.data : NULL);
}

bool refresh_queue_trim(struct db *db, larder_time before)
{
    int64_t run = db_number(db, SQL_REFRESH_FINISHED_RUN, .before = INT(before));
    db_run(db, SQL_REFRESH_TRIM_PAUSES, .before = INT(before));
    return run && db_run(db, SQL_REFRESH_TRIM_REQUESTS, .run_id = INT(run)) +
                      db_run(db, SQL_REFRESH_TRIM_WARM, .run_id = INT(run));
}

struct refresh_progress refresh_queue_progress(struct db *db, int64_t run, struct buffer *examples)
{
    struct refresh_progress progress = {0};
    QUERY(tally, db, SQL_REFRESH_TALLIES, .run_id = INT(run));
    while (query_next(&tally) && (uint64_t)tally.result.number < REFETCH_RESULT_COUNT) {
        enum refetch_result result = (enum refetch_result)tally.result.number;
        progress.results[result] = tally.count.number;
        progress.classes[refetch_results[result].class] += tally.count.number;
        if (examples)
            query_copy(&tally, example, &examples[result]);
    }
    return progress;
}

int64_t refresh_queue_run_of(struct db *db, int64_t entry)
{
    return db_column(db, id, SQL_REFRESH_RUN_OF_ENTRY, .entry_id = INT(entry));
}

void refresh_queue_find_delays(struct db *db, int64_t run, larder_time now,
                               struct refresh_progress *progress)
{
    if (!progress->classes[CLASS_QUEUED])
        return;
    QUERY(retry, db, SQL_REFRESH_RETRIES, .run_id = INT(run));
    while (query_next(&retry) && (uint64_t)retry.failure.number < REFETCH_RESULT_COUNT)
        progress->retries[retry.failure.number] = retry.count.number;
    progress->paused =
        db_number(db, SQL_REFRESH_PAUSED_IN_RUN, .run_id = INT(run), .now = INT(now));
}

static bool has_reasons(const int64_t counts[REFETCH_RESULT_COUNT])
{
    for (enum refetch_result result = REFETCH_STORED + 1; result < REFETCH_RESULT_COUNT; result++)
        if (counts[result])
            return true;
    return false;
}

static void put_reasons(struct buffer *out, const char *name,
                        const int64_t counts[REFETCH_RESULT_COUNT])
{
    json_open(out, name, '{');
    for (enum refetch_result result = REFETCH_STORED + 1; result < REFETCH_RESULT_COUNT; result++)
        if (counts[result])
            json_put_number(out, refetch_results[result].name, counts[result]);
    json_close(out, '}');
}

void refresh_progress_put(struct buffer *out, const struct refresh_progress *progress)
{
    for (enum refetch_class class = 0; class < CLASS_COUNT; class ++)
        json_put_number(out, refetch_class_names[class], progress->classes[class]);
    put_reasons(out, "reasons", progress->results);
    if (has_reasons(progress->retries))
        put_reasons(out, "retrying", progress->retries);
    if (progress->paused)
        json_put_number(out, "paused", progress->paused);
}

void refresh_explanations_put(struct buffer *out, const struct refresh_progress *progress)
{
    if (!has_reasons(progress->results) && !has_reasons(progress->retries))
        return;
    json_open(out, "explanations", '{');
    for (enum refetch_result result = REFETCH_STORED + 1; result < REFETCH_RESULT_COUNT; result++)
        if (progress->results[result] || progress->retries[result])
            json_put_text(out, refetch_results[result].name, refetch_results[result].text);
    json_close(out, '}');
}
