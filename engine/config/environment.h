/* Settings that are given as LARDER_SECTION_SETTING or LARDER_SECTION_NAME_SETTING variables. */
#pragma once

#include "engine/config/settings.h"

/* Of a named section whose variables give no name. */
#define DEFAULT_SECTION_NAME "default"

/* The slices point into the environment. */
struct override {
    struct slice variable;
    const struct section_type *type;
    struct slice name; /* of the section, as the variable spells it; empty for an unnamed type */
    const struct setting *setting;
    struct slice value;
    bool applied;
};

struct overrides {
    struct override *list; /* sorted by variable */
    size_t count;
};

/*
 * `variables` is like `environ`. One that names a section but none of its settings is an error.
 * Others are not ours, and an empty one counts as unset.
 */
bool overrides_read(char *const *variables, struct overrides *overrides,
                    struct larder_error *error);
void overrides_free(struct overrides *overrides);
/* Logs the names of the LARDER_ variables that are not ours, since they may be misspelled. */
void overrides_warn_of_unused(char *const *variables);

/* `name` is the section's, or "" for an unnamed type. */
bool override_is_for(const struct override *override, const struct section_type *type,
                     const char *name);
/* Appends the name to give its section if the file has none such. */
void override_add_name(struct buffer *out, const struct override *override);
