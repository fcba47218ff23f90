/*
 * Lines on their way to a standard error that may block, such as a pipe that nobody reads. Only a
 * thread of the queue's own waits for it.
 */
#pragma once

#include "engine/base/text.h"

/* The thread lasts as long as the process, which gives it a second to finish at exit. */
bool log_queue_start(void);
/* False if there is no room. */
bool log_queue_add(struct slice line);
/* How many lines the thread could not write. */
int64_t log_queue_failures(void);
