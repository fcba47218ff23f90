/* Every command, in the groups and the order of the help. */
#pragma once

#include "cli/command.h"

struct command_group {
    const char *heading;
    const struct command *const *commands; /* ends with NULL */
};

/* Ends with a NULL heading. */
extern const struct command_group command_groups[];

/* Counts through all the groups. NULL past the last. */
const struct command *command_at(size_t index);
/* Sets `words` to how many of the two name it. NULL if they name none. */
const struct command *command_find(const char *first, const char *second, int *words);
/* The second word of its name, if the first is `family`; else NULL. */
const char *command_member(const struct command *command, const char *family);
/* Whether the word is the first of a name that has two, as "token" is. */
bool command_is_family(const char *word);
