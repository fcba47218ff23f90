/*
 * Preloaded into larder by the tests, which steer it through the file that $SHIM_CONTROL names. It
 * fails or dies at the Nth call of a kind, shifts the clock, and lists calls in $SHIM_TRACE.
 *
 * Syncs never reach the disk: no test cuts the power, and thousands of real ones would be slow.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <json-c/json_tokener.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include <unwind.h>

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
        read_only, seeking_leaks;
    char caller[256];  /* the program or library that made the Nth call */
    char crasher[256]; /* the library that crashed over that call, before it returned to larder */
};

/* What json-c has allocated for the document that it is parsing. */
struct parse {
    void *blocks[1024];
    size_t count;
    bool failed;
};

static struct control unmapped, *control = &unmapped;
static int trace_file = -1;
static struct sigaction earlier_actions[NSIG];

static _Thread_local struct {
    bool spared;
    const void *failed_call; /* where larder called whatever made the Nth call */
    struct parse *parse;
} this_thread __attribute__((tls_model("initial-exec")));

#define NEXT(name)                                                                                 \
    ({                                                                                             \
        static void *_Atomic next;                                                                 \
        if (!next)                                                                                 \
            next = dlsym(RTLD_NEXT, #name);                                                        \
        (__typeof__(&(name)))next;                                                                 \
    })
#define STRIKES(kind, cause) strikes(kind, cause, __builtin_return_address(0))

/* The C library only does as it is told, and the others merely stand in between. */
static bool is_bystander(const char *name)
{
    static const char *const names[] = {"shim.so", "libc.so", "libasan", "libubsan", "libtsan"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (strncmp(name, names[i], strlen(names[i])) == 0)
            return true;
    return false;
}

struct call {
    const void *place;   /* the stack's innermost address in the program */
    const char *library; /* the innermost that runs inside that call, if any */
};

/* NOLINTBEGIN(performance-no-int-to-ptr) */
static _Unwind_Reason_Code visit_frame(struct _Unwind_Context *frame, void *context)
{
    struct call *call = context;
    Dl_info program, object;
    const void *place = (void *)_Unwind_GetIP(frame);
    if (!dladdr((void *)getauxval(AT_ENTRY), &program) || !dladdr(place, &object))
        return _URC_END_OF_STACK;
    if (object.dli_fbase == program.dli_fbase)
        call->place = place;
    else if (!call->library && !is_bystander(basename(object.dli_fname)))
        call->library = basename(object.dli_fname);
    return call->place ? _URC_END_OF_STACK : _URC_NO_REASON;
}
/* NOLINTEND(performance-no-int-to-ptr) */

/* backtrace() would load a library, and so allocate. */
static struct call current_call(void)
{
    struct call call = {0};
    _Unwind_Backtrace(visit_frame, &call);
    return call;
}

/* A library that crashes in another call was handed a result that larder did not check. */
static void note_crasher(void)
{
    if (!this_thread.failed_call)
        return;
    struct call call = current_call();
    if (call.place == this_thread.failed_call && call.library)
        snprintf(control->crasher, sizeof control->crasher, "%s", call.library);
}

/* A faulting instruction runs again afterwards, and so reaches the sanitizer's handler. */
static void on_crash(int number, siginfo_t *cause, void *context)
{
    (void)context;
    note_crasher();
    sigaction(number, &earlier_actions[number], NULL);
    if (cause->si_code <= 0)
        raise(number);
}

static void watch_for_crashes(void)
{
    struct sigaction action = {.sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigaction(SIGSEGV, &action, &earlier_actions[SIGSEGV]);
    sigaction(SIGABRT, &action, &earlier_actions[SIGABRT]);
}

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
    watch_for_crashes();
    control = mapped;
}

static bool strikes(enum kind kind, int cause, const void *caller)
{
    if (this_thread.spared || !(control->kinds & kind))
        return false;
    int64_t call = ++control->calls;
    if (call < control->nth || (call > control->nth && control->effect != FAIL_FROM_THEN_ON))
        return false;
    Dl_info place;
    if (!control->fired++ && dladdr(caller, &place))
        snprintf(control->caller, sizeof control->caller, "%s", basename(place.dli_fname));
    if (control->effect == DIE)
        kill(getpid(), SIGKILL);
    if (kind == ALLOCATION) {
        this_thread.failed_call = current_call().place;
        if (this_thread.parse)
            this_thread.parse->failed = true;
    }
    errno = cause;
    return true;
}

static void *noted(void *block)
{
    struct parse *parse = this_thread.parse;
    if (parse && parse->count < sizeof parse->blocks / sizeof *parse->blocks)
        parse->blocks[parse->count++] = block;
    return block;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): LeakSanitizer's, if any */
__attribute__((weak)) void __lsan_ignore_object(const void *block);
__attribute__((weak)) int __lsan_do_recoverable_leak_check(void);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/*
 * When json-c fails to add a member to an object, it leaks the member's value. The blocks of that
 * one parse are excused, except the part of the document that larder is given to free.
 */
struct json_object *json_tokener_parse_ex(struct json_tokener *tok, const char *str, int len)
{
    struct parse parse = {0};
    this_thread.parse = &parse;
    struct json_object *root = NEXT(json_tokener_parse_ex)(tok, str, len);
    this_thread.parse = NULL;
    for (size_t i = 0; parse.failed && __lsan_ignore_object && i < parse.count; i++)
        if (parse.blocks[i] != root)
            __lsan_ignore_object(parse.blocks[i]);
    /* Left on the stack, they would pass for references. */
    explicit_bzero(&parse, sizeof parse);
    return root;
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
    return STRIKES(ALLOCATION, ENOMEM) ? NULL : noted(NEXT(malloc)(size));
}

void *calloc(size_t count, size_t size)
{
    return STRIKES(ALLOCATION, ENOMEM) ? NULL : noted(NEXT(calloc)(count, size));
}

void *realloc(void *memory, size_t size)
{
    return size && STRIKES(ALLOCATION, ENOMEM) ? NULL : noted(NEXT(realloc)(memory, size));
}

void exit(int status)
{
    note_crasher();
    NEXT(exit)(status);
    __builtin_unreachable();
}

/* AddressSanitizer calls this as each thread starts, and dies if it fails to allocate. */
int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes)
{
    this_thread.spared = true;
    int result = NEXT(pthread_getattr_np)(thread, attributes);
    this_thread.spared = false;
    return result;
}

/* Its own call to malloc() would be put down to the C library. */
char *strdup(const char *text)
{
    size_t size = strlen(text) + 1;
    char *copy = STRIKES(ALLOCATION, ENOMEM) ? NULL : noted(NEXT(malloc)(size));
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
    if (control->seeking_leaks && __lsan_do_recoverable_leak_check &&
        memmem(bytes, length, "Status: ", 8))
        __lsan_do_recoverable_leak_check();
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
