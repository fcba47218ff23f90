/* One consistent state of everything that is advertised: a read transaction, and its tags. */
#pragma once

#include "engine/alto/entity.h"
#include "engine/base/digest.h"
#include "engine/indexer/access.h"

/* The members in which the two documents have their data, and the names they are stored under. */
#define ADVERTISEMENT_MEMBER "cdni-advertisement"
#define MAP_MEMBER "network-map"

struct edition {
    struct db *db;
    int64_t revision; /* grows with every change; 0 until something is loaded */
    struct digest_text map_tag;
    struct digest_text advertisement_tag; /* empty if there is only a network map */
    bool uses_map;                        /* the advertisement has an altopid footprint */
};

/* edition_close() must follow, and reports any failure. Waits while a few others are open. */
void edition_open(struct larder *larder, struct edition *edition);
/* Leaves all but `db` valid. */
bool edition_close(struct larder *larder, struct edition *edition, struct larder_error *error);

/* Writes a version tag (RFC 7285 10.3). */
void edition_put_tag(struct buffer *out, const char *name, const char *resource_id,
                     const struct digest_text *tag);

/*
 * Appends compact JSON. A resource that takes input checks it first, and does only that if `out` is
 * NULL, for which a closed edition will do.
 */
typedef bool alto_writer(const struct edition *edition, const struct cursor *input,
                         struct buffer *out);
