#include "engine/base/thread.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/base/clock.h"

enum {
    NICENESS = 10,
    /* There may be thousands. */
    STACK_SIZE = 1 << 20
};

void thread_lower_priority(void)
{
    /* On Linux this affects only the calling thread. */
    setpriority(PRIO_PROCESS, (id_t)gettid(), NICENESS);
}

static void *run(void *context)
{
    struct thread *thread = context;
    thread->work(thread->context);
    thread->finished = true;
    return NULL;
}

static bool create(pthread_t *id, void *(*work)(void *), void *context)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    bool created = pthread_create(id, &attributes, work, context) == 0;
    pthread_attr_destroy(&attributes);
    return created;
}

bool thread_start(struct thread *thread, void (*work)(void *), void *context,
                  struct larder_error *error)
{
    *thread = (struct thread){.work = work, .context = context};
    thread->started = create(&thread->id, run, thread);
    return thread->started || (error && fail(error, LARDER_FAILED, "cannot start a thread"));
}

bool thread_detach(void *(*work)(void *), void *context)
{
    pthread_t id;
    return create(&id, work, context) && pthread_detach(id) == 0;
}

bool thread_busy(const struct thread *thread)
{
    return thread->started && !thread->finished;
}

void thread_join(struct thread *thread)
{
    if (thread->started)
        pthread_join(thread->id, NULL);
    thread->started = false;
}

static int interruption;

static void do_nothing(int number)
{
    (void)number;
}

/* A program that uses the library may have taken some of the signals for itself. */
static void choose_interruption(void)
{
    struct sigaction present, ours = {.sa_handler = do_nothing};
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    for (int number = SIGRTMIN; !interruption && number <= SIGRTMAX; number++)
        if (!sigismember(&blocked, number) && sigaction(number, NULL, &present) == 0 &&
            present.sa_handler == SIG_DFL && sigaction(number, &ours, NULL) == 0)
            interruption = number;
}

bool thread_join_by(struct thread *thread, larder_time deadline, const _Atomic bool *stopping)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    bool in_time = true;
    for (; thread_busy(thread); clock_sleep(MILLISECOND)) {
        in_time = clock_steady() < deadline && !(stopping && *stopping);
        /* Again and again, since it may come between two calls. */
        if (!in_time && pthread_once(&once, choose_interruption) == 0)
            pthread_kill(thread->id, interruption);
    }
    thread_join(thread);
    return in_time;
}
