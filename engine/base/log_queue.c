#include "engine/base/log_queue.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/thread.h"

enum {
    CAPACITY = 256 * 1024
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct buffer waiting;
static bool is_writing;
static _Atomic int64_t failures;

static bool write_line(struct slice line)
{
    while (line.length) {
        ssize_t written = TEMP_FAILURE_RETRY(write(STDERR_FILENO, line.data, line.length));
        if (written < 0 && errno != EAGAIN)
            return false;
        if (written < 0)
            poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
        else
            line = slice_from(line, (size_t)written);
    }
    return true;
}

/* One write for each line keeps it whole among those of other processes. */
static void *write_lines(void *context)
{
    static struct buffer taken;
    for (;;) {
        pthread_mutex_lock(&mutex);
        is_writing = false;
        pthread_cond_broadcast(&changed);
        while (!waiting.length)
            pthread_cond_wait(&changed, &mutex);
        struct buffer empty = taken;
        taken = waiting;
        waiting = empty;
        is_writing = true;
        pthread_mutex_unlock(&mutex);
        for (struct slice rest = slice_of_buffer(&taken); rest.length;) {
            size_t length = slice_before(rest, '\n').length + 1;
            failures += !write_line((struct slice){rest.data, length});
            rest = slice_from(rest, length);
        }
        buffer_cut(&taken, 0);
    }
    return context;
}

static void finish(void)
{
    larder_time deadline = clock_steady() + SECOND;
    pthread_mutex_lock(&mutex);
    while ((waiting.length || is_writing) && clock_wait(&changed, &mutex, deadline))
        ;
    pthread_mutex_unlock(&mutex);
}

bool log_queue_start(void)
{
    /* The thread inherits this mask, and so takes no signal that is meant for another. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    bool started = atexit(finish) == 0 && thread_detach(write_lines, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

bool log_queue_add(struct slice line)
{
    pthread_mutex_lock(&mutex);
    size_t before = waiting.length;
    if (before + line.length <= CAPACITY)
        buffer_add(&waiting, line.data, line.length);
    waiting.failed = false;
    bool added = waiting.length > before;
    pthread_mutex_unlock(&mutex);
    if (added && !before)
        pthread_cond_broadcast(&changed);
    return added;
}

int64_t log_queue_failures(void)
{
    return failures;
}
