/* A line on the terminal that says how long work is going. */
#pragma once

#include <stdint.h>

/* Shows nothing for the first half second. A NULL `what` clears the line. */
void progress_show(const char *what, int64_t count);
