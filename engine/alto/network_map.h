/* A network map (RFC 7285 11.2.1): names, called PIDs, for sets of address blocks. */
#pragma once

#include "engine/alto/entity.h"

struct network_map {
    struct buffer json;             /* as it is served */
    struct entities pids, coverage; /* disjoint */
    struct assignment {
        struct entity block;
        const char *pid; /* a name in `pids` */
    } * assignments;
    size_t count;
};

/* Reads the "network-map" member of a document. The map must be freed even on failure. */
bool network_map_read(const struct cursor *data, struct network_map *map);
void network_map_free(struct network_map *map);
