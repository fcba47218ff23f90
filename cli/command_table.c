#include "cli/command_table.h"

#define COMMANDS (const struct command *const[])

/* clang-format off */
const struct command_group command_groups[] = {
    {"Change what is cached", COMMANDS{
        &purge_command,
        &invalidate_command,
        &warm_command,
        &expire_command,
        NULL}},
    {"See what is cached", COMMANDS{
        &status_command,
        &ls_command,
        &show_command,
        &stats_command,
        &log_command,
        NULL}},
    {"Set up and run", COMMANDS{
        &init_command,
        &check_command, &health_command,
        &serve_command,
        &reindex_command,
        &fence_http_command,
        &fence_location_command,
        NULL}},
    {"Give access to the API", COMMANDS{
        &token_add_command,
        &token_list_command,
        &token_revoke_command,
        &describe_command,
        NULL}},
    {"Keep pages out of the cache", COMMANDS{
        &uncacheable_set_command,
        &uncacheable_clear_command,
        &uncacheable_list_command,
        &uncacheable_config_command,
        NULL}},
    {"Work with other nodes and CDNs", COMMANDS{
        &fleet_status_command,
        &fleet_remove_command,
        &alto_load_command,
        &alto_withdraw_command,
        &alto_restore_command,
        &alto_status_command,
        NULL}},
    {0},
};
/* clang-format on */

const struct command *command_at(size_t index)
{
    for (const struct command_group *group = command_groups; group->heading; group++)
        for (const struct command *const *command = group->commands; *command; command++)
            if (index-- == 0)
                return *command;
    return NULL;
}

const char *command_member(const struct command *command, const char *family)
{
    size_t length = strlen(family);
    return text_starts(command->name, family) && command->name[length] == ' '
               ? command->name + length + 1
               : NULL;
}

const struct command *command_find(const char *first, const char *second, int *words)
{
    const struct command *command;
    for (size_t i = 0; (command = command_at(i)); i++) {
        const char *member = command_member(command, first);
        if (text_equal(member ? member : command->name, member ? second : first)) {
            *words = member ? 2 : 1;
            return command;
        }
    }
    return NULL;
}

bool command_is_family(const char *word)
{
    for (size_t i = 0; command_at(i); i++)
        if (command_member(command_at(i), word))
            return true;
    return false;
}
