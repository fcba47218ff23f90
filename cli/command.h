/* What a command is, and what it is given. Each is defined in commands/; see command_table.c. */
#pragma once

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
    const struct command *command;
    const char *config_path;
    bool json;
    struct buffer options; /* name, value, name, value, as a header section is kept */
    char **operands;
    int operand_count;
    struct larder *larder; /* open, unless the command stands alone */
};

struct command {
    const char *name; /* one word or two */
    const char *synopsis;
    const char *summary;
    const struct option_spec *options; /* ends with a NULL name */
    int least_operands;
    int most_operands; /* -1 for any number */
    bool stands_alone; /* it needs no configuration or index */
    bool (*run)(struct invocation *invocation, struct larder_error *error);
};

extern const struct command serve_command, token_add_command, token_list_command,
    token_revoke_command, invalidate_command, ls_command, show_command, reindex_command,
    init_command, fleet_status_command, fleet_remove_command, stats_command, log_command,
    check_command, describe_command, expire_command, warm_command, uncacheable_set_command,
    uncacheable_clear_command, uncacheable_list_command, uncacheable_config_command;
extern const struct command purge_command, status_command;
extern const struct command alto_load_command, alto_withdraw_command, alto_restore_command,
    alto_status_command, fence_http_command, fence_location_command, health_command;

/* Makes a token whose scope is the --scope options, and any operands after the first. */
bool token_issue(const struct invocation *invocation, const char *name, struct buffer *secret,
                 struct larder_error *error);

/* The option's first value; "" for a flag that is set; NULL if it is absent. */
const char *option(const struct invocation *invocation, const char *name);
/* Appends all its values to a list of strings. */
void option_values(const struct invocation *invocation, const char *name, struct buffer *values);

/* Parses the arguments that follow the command's name. Sets `help` if that is what was asked. */
bool options_parse(struct invocation *invocation, int argc, char **argv, bool *help,
                   struct larder_error *error);
