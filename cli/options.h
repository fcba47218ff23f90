/* A command line, taken apart. */
#pragma once

#include "engine/config/values.h"
#include "engine/indexer/access.h"

struct option_spec {
    const char *name;
    const char *value; /* what to call it in the help; NULL for a flag; "a|b" for a choice */
    const char *help;
};

/* Those that every command takes. Like a command's own, they end with a NULL name. */
extern const struct option_spec common_options[];
/* The letter that stands for it, as c does for --config; or 0. */
char option_letter(const struct option_spec *spec);

struct invocation {
    const char *config_path;
    bool json;
    struct buffer options; /* name, value, name, value, as a header section is kept */
    char **operands;
    int operand_count;
    struct larder *larder; /* open, unless the command stands alone */
};

/* The option's first value; "" for a flag that is set; NULL if it is absent. */
const char *option(const struct invocation *invocation, const char *name);
/* Appends all its values to a list of strings. */
void option_values(const struct invocation *invocation, const char *name, struct buffer *values);
/* For an option of which a second value would be ignored, so that a purge missed. */
bool option_check_single(const struct invocation *invocation, const char *name,
                         struct larder_error *error);
/* Parses its value as a setting's. If it is absent, `slot` stays as it is. */
bool option_read(const struct invocation *invocation, const char *name, setting_parser *parse,
                 void *slot, struct larder_error *error);

/* `own` may be NULL. Unless the command `is_named` already, it stops at the word that names it. */
bool options_parse(struct invocation *invocation, bool is_named, const struct option_spec *own,
                   int argc, char **argv, struct larder_error *error);
