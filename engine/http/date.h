/* HTTP dates (RFC 9110 5.6.7). */
#pragma once

#include "engine/base/clock.h"

/* Reads any of the three formats. `now` places two-digit years. False for NULL. */
bool date_parse(const char *text, larder_time now, larder_time *instant);
struct time_text date_text(larder_time instant);
