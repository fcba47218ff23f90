/* What the command says about itself. */
#pragma once

#include "cli/command.h"

/* Lists the commands whose first word is `family`. For "", gives examples and lists them all. */
void help_print_commands(FILE *out, const char *family);
void help_print_command(const struct command *command);
/* Fills in an error that names the likeliest command. `second` may be "". */
void help_unknown_command(const char *first, const char *second, struct larder_error *error);
