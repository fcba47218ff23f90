#include "cli/command.h"

#define CHANGING "Change what is cached"
#define SEEING "See what is cached"
#define RUNNING "Set up and run"
#define ACCESS "Give access to the API"
#define EXCLUDING "Keep pages out of the cache"
#define PEERS "Work with other nodes and CDNs"

const struct command_row commands[] = {
    {CHANGING, &purge_command},
    {CHANGING, &invalidate_command},
    {CHANGING, &warm_command},
    {CHANGING, &expire_command},
    {SEEING, &status_command},
    {SEEING, &hits_command},
    {SEEING, &why_command},
    {SEEING, &ls_command},
    {SEEING, &show_command},
    {SEEING, &stats_command},
    {SEEING, &log_command},
    {RUNNING, &init_command},
    {RUNNING, &check_command},
    {RUNNING, &health_command},
    {RUNNING, &serve_command},
    {RUNNING, &reindex_command},
    {RUNNING, &fence_apache_command},
    {RUNNING, &fence_http_command},
    {RUNNING, &fence_location_command},
    {RUNNING, &traffic_apache_command},
    {RUNNING, &traffic_http_command},
    {RUNNING, &traffic_server_command},
    {ACCESS, &token_add_command},
    {ACCESS, &token_list_command},
    {ACCESS, &token_set_command},
    {ACCESS, &token_revoke_command},
    {ACCESS, &describe_command},
    {EXCLUDING, &uncacheable_set_command},
    {EXCLUDING, &uncacheable_clear_command},
    {EXCLUDING, &uncacheable_list_command},
    {EXCLUDING, &uncacheable_config_command},
    {EXCLUDING, &uncacheable_confirm_command},
    {PEERS, &fleet_status_command},
    {PEERS, &fleet_remove_command},
    {PEERS, &alto_load_command},
    {PEERS, &alto_withdraw_command},
    {PEERS, &alto_restore_command},
    {PEERS, &alto_status_command},
    {0},
};

const char *command_member(const struct command *command, const char *family)
{
    size_t length = strlen(family);
    return text_starts(command->name, family) && command->name[length] == ' '
               ? command->name + length + 1
               : NULL;
}

const struct command *command_find(const char *first, const char *second, int *words)
{
    for (const struct command_row *row = commands; row->command; row++) {
        const char *member = command_member(row->command, first);
        if (text_equal(member ? member : row->command->name, member ? second : first)) {
            *words = member ? 2 : 1;
            return row->command;
        }
    }
    return NULL;
}

bool command_is_family(const char *word)
{
    for (const struct command_row *row = commands; row->command; row++)
        if (command_member(row->command, word))
            return true;
    return false;
}
