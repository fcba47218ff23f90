#include "engine/base/base.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

static void append(struct larder_error *error, const char *separator, const char *text)
{
    size_t used = strlen(error->message);
    size_t room = sizeof error->message - used;
    snprintf(error->message + used, room, "%s%.*s", separator, (int)room, text);
}

void error_set(struct larder_error *error, enum larder_code code, const char *format, ...)
{
    FORMAT_ARGUMENTS(error->message, format);
    error->code = code;
    error->pointer[0] = '\0';
}

void error_set_errno(struct larder_error *error, const char *format, ...)
{
    int cause = errno;
    char scratch[1024];
    FORMAT_ARGUMENTS(scratch, format);
    error_set(error, LARDER_FAILED, "%.600s", scratch);
    /* strerror_r() differs between C libraries. %m does not. */
    errno = cause;
    snprintf(scratch, sizeof scratch, "%m");
    append(error, ": ", scratch);

    if (cause == EACCES || cause == EPERM || cause == EROFS) {
        struct passwd entry, *user = NULL;
        char number[32];
        getpwuid_r(geteuid(), &entry, scratch, sizeof scratch, &user);
        snprintf(number, sizeof number, "%u", geteuid());
        append(error, " for user ", user ? user->pw_name : number);
    }
    if (cause == EROFS)
        append(error, " ",
               "(under systemd, add it to the service's ReadWritePaths; in a container, mount a "
               "volume there)");
    errno = cause;
}

void error_prefix(struct larder_error *error, const char *format, ...)
{
    struct larder_error inner = *error;
    FORMAT_ARGUMENTS(error->message, format);
    append(error, ": ", inner.message);
}

void release_memory(void *pointer)
{
    void *memory;
    memcpy(&memory, pointer, sizeof memory);
    free(memory);
}

void release_descriptor(int *descriptor)
{
    int cause = errno;
    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
    errno = cause;
}

bool array_grow(void *array, size_t count, size_t element_size)
{
    char *elements;
    memcpy(&elements, array, sizeof elements);
    /* The capacity is implied: the next power of two. */
    if ((count & (count - 1)) == 0) {
        elements = reallocarray(elements, count ? count * 2 : 1, element_size);
        if (!elements)
            return false;
        memcpy(array, &elements, sizeof elements);
    }
    memset(elements + count * element_size, 0, element_size);
    return true;
}

void invariant_broken(const char *condition, const char *file)
{
    fprintf(stderr, "larder: %s: an invariant is broken: %s\n", file, condition);
    abort();
}
