/* What the steps of a live check share. */
#pragma once

#include "cli/client.h"
#include "engine/check/check.h"
#include "engine/services/listing.h"

#define FETCH_TIMEOUT (30 * SECOND)

struct trial {
    struct larder *larder;
    struct uri uri;
    struct event purge; /* of the URI */
    const char *url;    /* normalized; within `purge` */
    struct http_client client;
    bool reached; /* the server has answered */

    const struct cache *cache; /* that stored it */
    larder_time began_at, purged_at;
    int64_t unindexed; /* files, before the first fetch */

    const char *topic; /* of the present step */
    finding_visitor *visit;
    void *context;
    struct larder_error *error;
    bool aborted; /* larder itself failed, and `error` says how */
};

/* Returns whether later steps may build on it. */
typedef bool trial_step(struct trial *trial);

/* A step ends with one of these. */
bool trial_report(struct trial *trial, bool problem, const char *fix, const char *format, ...)
    PRINTF(4, 5);
#define trial_pass(trial, ...) trial_report(trial, false, NULL, __VA_ARGS__)
#define trial_note(trial, fix, ...) trial_report(trial, false, fix, __VA_ARGS__)
#define trial_fail(trial, fix, ...) trial_report(trial, true, fix, __VA_ARGS__)
/* For when `error` has been set. */
bool trial_abort(struct trial *trial);

/* False if it has aborted the trial. */
bool trial_list(struct trial *trial, const struct event *event, listing_visitor *visit,
                void *context);
/* nginx records whole seconds. */
bool stored_since(const struct listed *listed, larder_time instant);

trial_step step_api;

/* Fails the step, with the likeliest reason why the latest answer has no fresh row. */
bool explain_absence(struct trial *trial);
