/* The table of sections and settings, which drives the parser. */
#pragma once

#include "engine/config/values.h"

struct setting {
    const char *name;
    setting_parser *parse;
    size_t offset;
    const char *initial; /* NULL if it has no default */
    bool repeats;
};

struct section_type {
    const char *name;
    const struct setting *settings; /* ends with a NULL name */
    /* For a named section, adds one to the configuration. Its settings are offsets into that. */
    struct section *(*add)(struct config *config);
    /* For an optional unnamed one, the offset of a bool that says it is there; else 0. */
    size_t presence;
    size_t list, size; /* for a named one: the offset of their array, and the size of each */
};

extern const struct section_type section_types[]; /* ends with a NULL name */

struct section *settings_add_cache(struct config *config);
