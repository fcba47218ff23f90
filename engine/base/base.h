/*
 * What every file needs: errors, time and cleanup.
 *
 * A function that can fail returns false or NULL and fills a struct larder_error. Locals that own
 * something are declared AUTO(release), and are released when their scope ends.
 */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/larder.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define AUTO(release) __attribute__((cleanup(release)))
#define PRINTF(string, first) __attribute__((format(printf, string, first)))

/* musl lacks it. */
#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)                                                                   \
    __extension__({                                                                                \
        long outcome;                                                                              \
        while ((outcome = (call)) == -1 && errno == EINTR)                                         \
            ;                                                                                      \
        outcome;                                                                                   \
    })
#endif

/* In a function whose last parameters are `format, ...`: prints as much as fits into an array. */
#define FORMAT_ARGUMENTS(array, format)                                                            \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vsnprintf(array, sizeof(array), format, arguments);                                        \
        va_end(arguments);                                                                         \
    } while (false)

/* Builds with a sanitizer, which are the tests', abort if an invariant is broken. */
#ifndef CHECKS_INVARIANTS
#define CHECKS_INVARIANTS 0
#endif
#define INVARIANT(holds)                                                                           \
    (!CHECKS_INVARIANTS || (holds) ? (void)0 : invariant_broken(#holds, __FILE__))
_Noreturn void invariant_broken(const char *condition, const char *file);

#define MILLISECOND ((larder_time)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
/* Later than any real instant, yet safe to add spans to. */
#define NEVER (INT64_MAX / 4)

void error_set(struct larder_error *error, enum larder_code code, const char *format, ...)
    PRINTF(3, 4);
/* Appends errno's text and, if permission was the trouble, the user's name. Keeps errno. */
void error_set_errno(struct larder_error *error, const char *format, ...) PRINTF(2, 3);
void error_prefix(struct larder_error *error, const char *format, ...) PRINTF(2, 3);

static inline bool failure(void)
{
    return false;
}

/* Each is an expression whose value is false, for `return fail(...)`. */
#define fail(...) (error_set(__VA_ARGS__), failure())
#define fail_errno(...) (error_set_errno(__VA_ARGS__), failure())
#define fail_within(...) (error_prefix(__VA_ARGS__), failure())
#define fail_memory(error) fail(error, LARDER_FAILED, "out of memory")

/* For AUTO(): the address of a malloc'd pointer, and of a descriptor or -1. Both keep errno. */
void release_memory(void *pointer);
void release_descriptor(int *descriptor);

/* Makes room for element number `count` of a malloc'd array, and zeroes it. */
bool array_grow(void *array, size_t count, size_t element_size);

static inline int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}
