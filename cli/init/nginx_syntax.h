/* nginx's syntax: words that end in ";" or open a "{ }" block. */
#pragma once

#include "cli/init/reader.h"

/* A reader's `parse`. */
bool nginx_parse(struct reader *reader, const char *file, const char *text,
                 struct directive *block);
