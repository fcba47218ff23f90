/*
 * One value of a footprint, which is also one entity of a property map (RFC 9241 6.1).
 *
 * Entities sort as their bytes do. That puts an address block directly before all that it
 * contains, here and in the database.
 */
#pragma once

#include "engine/alto/cursor.h"
#include "engine/index/db.h"

/* Stored in the database, so never renumbered. */
enum domain {
    DOMAIN_ANYWHERE, /* has one entity, which holds the global capabilities */
    DOMAIN_PID,
    DOMAIN_ASN,
    DOMAIN_COUNTRY,
    DOMAIN_IPV4,
    DOMAIN_IPV6,
    DOMAIN_COUNT
};

#define MAP_ID "network-map"
#define ADVERTISEMENT_ID "advertisement"

extern const struct domain_names {
    const char *footprint_type;
    const char *entity_domain;
} domain_names[DOMAIN_COUNT];

/* Bytes that are not in use are zero. */
struct entity {
    unsigned char domain;
    union {
        char name[65];
        struct {
            unsigned char address[16];
            unsigned char bits;
        };
    };
};

struct entity_text {
    char text[96];
};

bool domain_of_footprint_type(const char *type, enum domain *domain, struct larder_error *error);
bool domain_has_addresses(enum domain domain);
/* The syntax of PID names, resource IDs and substream IDs (RFC 7285 10.1). */
bool identifier_check(struct slice text, struct larder_error *error);

/* A footprint value as an operator might write it: with space around it, or "AS64496" or "FR". */
bool entity_parse_value(enum domain domain, const char *text, struct entity *entity,
                        struct larder_error *error);
bool entity_read_value(enum domain domain, const struct cursor *cursor, struct entity *entity);
/* An identifier such as "asn:as64496", strictly. */
bool entity_read_identifier(const struct cursor *cursor, struct entity *entity);
struct entity_text entity_value(const struct entity *entity);
struct entity_text entity_identifier(const struct entity *entity);

/* Its key in the database, which points into it. */
struct value entity_key(const struct entity *entity);
struct entity entity_of_key(struct slice key);

/* For qsort() and bsearch(), also of structures that start with an entity. */
int entity_compare(const void *a, const void *b);
/* Each contains itself. Only address blocks contain anything else. */
bool entity_contains(const struct entity *outer, const struct entity *inner);
/* The smallest block that contains two blocks of one domain. */
struct entity entity_common(const struct entity *a, const struct entity *b);

struct entities {
    struct entity *list;
    size_t count;
};

#define ENTITIES(name) AUTO(entities_free) struct entities name = {0}
void entities_free(struct entities *entities);
bool entities_add(struct entities *entities, const struct entity *entity,
                  struct larder_error *error);
/* Sorts them, and drops any that another contains. The functions below need this done. */
void entities_make_disjoint(struct entities *entities);
bool entities_overlap(const struct entities *disjoint, const struct entity *entity);
bool entities_cover(const struct entities *disjoint, const struct entity *entity);
/* Appends what is left of `entity` without `disjoint`, in as few blocks as can be. */
bool entities_add_remainder(struct entities *out, const struct entity *entity,
                            const struct entities *disjoint, struct larder_error *error);
