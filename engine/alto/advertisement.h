/* A CDNI advertisement (RFC 9241 3.6): capabilities, each with the footprints where it holds. */
#pragma once

#include "engine/alto/entity.h"

enum {
    MOST_CAPABILITIES = 1000
};

struct footprint {
    enum domain domain;
    struct entities values;
};

/* A BaseAdvertisementObject. */
struct offer {
    size_t capability; /* an index */
    struct footprint *footprints;
    size_t count; /* 0 means global */
};

struct advertisement {
    struct buffer *capabilities; /* JSON objects, all different */
    size_t capability_count;
    struct offer *offers;
    size_t count;
};

/*
 * Reads the "cdni-advertisement" member of a document, which may name only the given PIDs. The
 * advertisement must be freed even on failure.
 */
bool advertisement_read(const struct cursor *data, const struct entities *pids,
                        struct advertisement *advertisement);
void advertisement_free(struct advertisement *advertisement);

/* Every value of every footprint, made disjoint. */
bool advertisement_coverage(const struct advertisement *advertisement, struct entities *coverage,
                            struct larder_error *error);
/* Takes disjoint entities out of the footprints. No offer ever comes to cover more than it did. */
bool advertisement_subtract(struct advertisement *advertisement, const struct entities *withdrawn,
                            struct larder_error *error);
bool advertisement_uses_pids(const struct advertisement *advertisement);
void advertisement_put_offer(struct buffer *out, const struct advertisement *advertisement,
                             const struct offer *offer);
