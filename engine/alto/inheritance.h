/*
 * Works out the properties of every entity that the advertisement or the network map names.
 *
 * An address block has the capabilities of every block around it, of its PID, and the global ones.
 * Each row holds that whole result, so a lookup needs only the longest block that matches.
 */
#pragma once

#include "engine/alto/advertisement.h"
#include "engine/alto/network_map.h"

/* Bits. Stored in the database. */
enum property {
    PROPERTY_CAPABILITIES = 1,
    PROPERTY_PID = 2
};

struct inheritance {
    struct entity_row {
        struct entity entity;
        const char *pid; /* the network map's, or NULL */
        size_t set;      /* an index into `sets` plus one, or 0 if it has no capabilities */
        unsigned own;    /* the properties in which it differs from the block around it */
    } * rows;            /* sorted */
    size_t count;
    struct capability_set {
        struct buffer members; /* '1' or '0' for each of the advertisement's capabilities */
        struct buffer json;
        int64_t id; /* from a digest of the JSON, so that it outlasts other changes; never 0 */
    } * sets;
    size_t set_count;
};

/* It must be freed even on failure. */
bool inheritance_work_out(const struct advertisement *advertisement, const struct network_map *map,
                          struct inheritance *result, struct larder_error *error);
void inheritance_free(struct inheritance *inheritance);
