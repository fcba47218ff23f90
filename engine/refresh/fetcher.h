/* A GET to the address in refresh-via. It follows no redirect, and uses no proxy. */
#pragma once

#include <curl/curl.h>

#include "engine/base/digest.h"
#include "engine/http/headers.h"
#include "engine/http/uri.h"

/* For one thread at a time. It keeps its connections open. */
struct fetcher {
    CURL *easy;
    int64_t requests;             /* made so far */
    const _Atomic bool *stopping; /* ends a fetch within a second; may be NULL */
};

void fetcher_free(struct fetcher *fetcher);

struct fetch_order {
    const struct origin *via;
    const struct origin *origin; /* for Host and SNI */
    const char *target;
    int encoding;
    const struct buffer *fields; /* as refetch_headers() takes them */
    bool revalidate;
    size_t keep; /* if not 0, the body is kept, and may be no longer than this */
};

struct fetch_answer {
    int status;
    struct buffer headers;
    struct buffer body;
    struct digest digest; /* of the body */
};

void answer_free(struct fetch_answer *answer);

/* Any status is a success. */
bool fetcher_get(struct fetcher *fetcher, const struct fetch_order *order,
                 struct fetch_answer *answer, struct larder_error *error);
/* Whether the open file, from that offset on, is the answer's body. */
bool answer_has_body(const struct fetch_answer *answer, int file, int64_t offset);
