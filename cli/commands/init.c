#include "cli/command.h"

const struct command init_command = {.name = "init", .synopsis = "", .summary = ""};
