/* nginx's syntax: words that end in ";" or open a "{ }" block. */
#pragma once

#include "cli/init/reader.h"

/* A reader's `parse`. */
bool nginx_parse(struct reader *reader, const char *file, const char *text,
                 struct directive *block);
/* One such as "1h 30m". NEVER if larder.conf could not hold it, or nginx would refuse it. */
larder_time nginx_duration(const char *text);
