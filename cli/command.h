/* The table of commands. Each is defined in commands/. */
#pragma once

#include "cli/options.h"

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

extern const struct command serve_command, token_add_command, token_list_command, token_set_command,
    token_revoke_command, invalidate_command, ls_command, show_command, reindex_command,
    init_command, fleet_status_command, fleet_remove_command, stats_command, log_command,
    check_command, describe_command, expire_command, warm_command, uncacheable_set_command,
    uncacheable_clear_command, uncacheable_list_command, uncacheable_config_command,
    uncacheable_confirm_command, purge_command, status_command, alto_load_command,
    alto_withdraw_command, alto_restore_command, alto_status_command, fence_apache_command,
    fence_http_command, fence_location_command, health_command, traffic_apache_command,
    traffic_http_command, traffic_server_command, hits_command, why_command;

struct command_row {
    const char *heading; /* of its group in the help */
    const struct command *command;
};

/* In the order of the help. Ends with a NULL command. */
extern const struct command_row commands[];

/* Sets `words` to how many of the two name it. NULL if they name none. */
const struct command *command_find(const char *first, const char *second, int *words);
/* The second word of its name, if the first is `family`; else NULL. */
const char *command_member(const struct command *command, const char *family);
/* Whether the word is the first of a name that has two, as "token" is. */
bool command_is_family(const char *word);
