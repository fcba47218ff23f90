/* What the steps of a live check share. */
#pragma once

#include "engine/check/checker.h"
#include "engine/http/client.h"
#include "engine/services/listing.h"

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
    const struct checker *checker;
    struct larder_error *error;
    bool aborted; /* larder itself failed, and `error` says how */
};

/* A step ends with one of these, which say whether later steps may build on it. */
#define trial_report(trial, severity, ...)                                                         \
    found((trial)->checker->findings, severity, (trial)->topic, NULL, __VA_ARGS__)
#define trial_pass(trial, ...) trial_report(trial, PASSED, NULL, __VA_ARGS__)
#define trial_note(trial, fix, ...) trial_report(trial, NOTE, fix, __VA_ARGS__)
#define trial_fail(trial, fix, ...) trial_report(trial, PROBLEM, fix, __VA_ARGS__)
/* For when `error` has been set. */
bool trial_abort(struct trial *trial);

/* False if it has aborted the trial. */
bool trial_list(struct trial *trial, const struct event *event, listing_visitor *visit,
                void *context);
/* nginx records whole seconds. */
bool stored_since(const struct listed *listed, larder_time instant);
