/* Diagnostics: one printable line each on standard error. Thread-safe. */
#pragma once

#include "engine/base/base.h"

enum log_level {
    LOG_NOTHING, /* the default, as befits a library */
    LOG_WARNINGS,
    LOG_INFO,
    LOG_DEBUG,
};

void log_set_level(enum log_level level);
/*
 * For a daemon, whose work must not wait for whoever reads standard error. From here on, a line for
 * which there is no room is dropped.
 */
bool log_never_wait(struct larder_error *error);
int64_t log_dropped(void);
bool log_wants(enum log_level level);
void log_line(enum log_level level, const char *format, ...) PRINTF(2, 3);

#define log_warning(...) log_line(LOG_WARNINGS, __VA_ARGS__)
#define log_notice(...) log_line(LOG_INFO, __VA_ARGS__)
#define log_debug(...) (log_wants(LOG_DEBUG) ? log_line(LOG_DEBUG, __VA_ARGS__) : (void)0)

/* A warning that any request could cause: at most one a second from each place in the code. */
#define log_seldom(...)                                                                            \
    do {                                                                                           \
        static _Atomic int64_t last_second;                                                        \
        if (log_may_repeat(&last_second))                                                          \
            log_warning(__VA_ARGS__);                                                              \
    } while (false)
bool log_may_repeat(_Atomic int64_t *last_second);
