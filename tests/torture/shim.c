/*
 * Preloaded into larder by the tests, which steer it through the file that $SHIM_CONTROL names. It
 * fails or dies at the Nth call of a kind, shifts the clock, and lists calls in $SHIM_TRACE.
 *
 * Syncs never reach the disk: no test cuts the power, and thousands of real ones would be slow.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* These and struct control are mirrored in shim.py. */
enum kind {
    ALLOCATION = 1,
    WRITE = 2,
    RENAME = 4,
    UNLINK = 8,
    SYNC = 16
};

enum effect {
    FAIL_ONCE,
    FAIL_FROM_THEN_ON,
    DIE
};

struct control {
    _Atomic int64_t kinds, effect, nth, calls, fired, clock_shift, tracing, holding_syncs,
        read_only;
    char caller[256]; /* the program or library that made the Nth call */
};

static struct control unmapped, *control = &unmapped;
static int trace_file = -1;
static _Thread_local bool spared __attribute__((tls_model("initial-exec")));

#define NEXT(name)                                                                                 \
    ({                                                                                             \
        static void *_Atomic next;                                                                 \
        if (!next)                                                                                 \
            next = dlsym(RTLD_NEXT, #name);                                                        \
        (__typeof__(&(name)))next;                                                                 \
    })
#define STRIKES(kind, cause) strikes(kind, cause, __builtin_return_address(0))

__attribute__((constructor)) static void attach(void)
{
    const char *control_path = getenv("SHIM_CONTROL"), *trace_path = getenv("SHIM_TRACE");
    if (!control_path || !trace_path)
        abort();
    int file = open(control_path, O_RDWR);
    void *mapped = mmap(NULL, sizeof *control, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED)
        abort();
    close(file);
    trace_file = open(trace_path, O_WRONLY | O_APPEND | O_CLOEXEC);
    control = mapped;
}

static bool strikes(enum kind kind, int cause, const void *caller)
{
    if (spared || !(control->kinds & kind))
        return false;
    int64_t call = ++control->calls;
    if (call < control->nth || (call > control->nth && control->effect != FAIL_FROM_THEN_ON))
        return false;
    Dl_info place;
    if (!control->fired++ && dladdr(caller, &place))
        snprintf(control->caller, sizeof control->caller, "%s", basename(place.dli_fname));
    if (control->effect == DIE)
        kill(getpid(), SIGKILL);
    errno = cause;
    return true;
}

static void trace(const char *call, int file)
{
    if (!control->tracing)
        return;
    char link[64], path[PATH_MAX] = "", line[PATH_MAX + 64];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0)
        syscall(SYS_write, trace_file, line, snprintf(line, sizeof line, "%s %s\n", call, path));
}

/* The C library's declarations use reserved names for their parameters. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

void *malloc(size_t size)
{
    return STRIKES(ALLOCATION, ENOMEM) ? NULL : NEXT(malloc)(size);
}

void *calloc(size_t count, size_t size)
{
    return STRIKES(ALLOCATION, ENOMEM) ? NULL : NEXT(calloc)(count, size);
}

void *realloc(void *memory, size_t size)
{
    return size && STRIKES(ALLOCATION, ENOMEM) ? NULL : NEXT(realloc)(memory, size);
}

/* AddressSanitizer calls this as each thread starts, and dies if it fails to allocate. */
int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes)
{
    spared = true;
    int result = NEXT(pthread_getattr_np)(thread, attributes);
    spared = false;
    return result;
}

/* Its own call to malloc() would be put down to the C library. */
char *strdup(const char *text)
{
    size_t size = strlen(text) + 1;
    char *copy = STRIKES(ALLOCATION, ENOMEM) ? NULL : NEXT(malloc)(size);
    return copy ? memcpy(copy, text, size) : NULL;
}

/* In SQLite's log, the header of a transaction's last frame gives the size of the database. */
static bool is_commit_header(const char *bytes, size_t length)
{
    return length == 24 && memcmp(bytes + 4, "\0\0\0\0", 4) != 0;
}

static ssize_t write_at(int file, const void *bytes, size_t length, off64_t offset)
{
    ssize_t written = NEXT(pwrite64)(file, bytes, length, offset);
    if (control->tracing)
        trace(is_commit_header(bytes, length)       ? "write-commit"
              : memmem(bytes, length, "/traced", 7) ? "write-traced"
                                                    : "write",
              file);
    return written;
}

/* larder changes cache files with this one, and SQLite uses the next. */
ssize_t pwrite(int file, const void *bytes, size_t length, off_t offset)
{
    if (control->read_only) {
        errno = EROFS;
        return -1;
    }
    return STRIKES(WRITE, ENOSPC) ? -1 : write_at(file, bytes, length, offset);
}

ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t offset)
{
    return STRIKES(WRITE, ENOSPC) ? -1 : write_at(file, bytes, length, offset);
}

/* larder and SQLite use this only for sockets, pipes and the log. */
ssize_t write(int file, const void *bytes, size_t length)
{
    if (control->tracing && memmem(bytes, length, "Status: 20", 10))
        trace("answer", file);
    return NEXT(write)(file, bytes, length);
}

int renameat(int from, const char *old, int to, const char *new)
{
    return STRIKES(RENAME, ENOSPC) ? -1 : NEXT(renameat)(from, old, to, new);
}

int linkat(int from, const char *old, int to, const char *new, int flags)
{
    return STRIKES(RENAME, ENOSPC) ? -1 : NEXT(linkat)(from, old, to, new, flags);
}

int unlink(const char *path)
{
    return STRIKES(UNLINK, EIO) ? -1 : NEXT(unlink)(path);
}

int unlinkat(int directory, const char *path, int flags)
{
    if (STRIKES(UNLINK, EIO))
        return -1;
    trace("unlink", directory);
    return NEXT(unlinkat)(directory, path, flags);
}

static int pretend_to_sync(const char *begun, const char *ended, int file)
{
    trace(begun, file);
    while (control->holding_syncs)
        usleep(1000);
    trace(ended, file);
    return 0;
}

int fsync(int file)
{
    return STRIKES(SYNC, EIO) ? -1 : pretend_to_sync("sync", "synced", file);
}

int fdatasync(int file)
{
    return STRIKES(SYNC, EIO) ? -1 : pretend_to_sync("sync", "synced", file);
}

int syncfs(int file)
{
    return STRIKES(SYNC, EIO) ? -1 : pretend_to_sync("syncfs", "syncedfs", file);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    int result = NEXT(clock_gettime)(clock, time);
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)
        time->tv_sec += control->clock_shift;
    return result;
}

/* libnats gives its deadlines on the shifted clock, which the kernel does not have. */
int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                           const struct timespec *deadline)
{
    struct timespec real = {deadline->tv_sec - control->clock_shift, deadline->tv_nsec};
    return pthread_cond_clockwait(condition, mutex, CLOCK_REALTIME, &real);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
