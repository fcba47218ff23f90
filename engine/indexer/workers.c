#include "engine/indexer/workers.h"

static void work(void *context)
{
    struct workers *workers = context;
    thread_lower_priority();
    pthread_mutex_lock(&workers->mutex);
    while (!workers->stopping) {
        struct file_task *task = workers->queue;
        if (!task) {
            pthread_cond_wait(&workers->submitted, &workers->mutex);
            continue;
        }
        if (!--task->waiting)
            workers->queue = task->next;
        pthread_mutex_unlock(&workers->mutex);
        task->run(task->context);
        pthread_mutex_lock(&workers->mutex);
        workers->pending--;
        if (!--task->pending)
            pthread_cond_signal(&workers->ended);
    }
    pthread_mutex_unlock(&workers->mutex);
}

/* The link that leads to the task, or else the end of the queue. */
static struct file_task **find_link(struct workers *workers, const struct file_task *task)
{
    struct file_task **link = &workers->queue;
    while (*link && *link != task)
        link = &(*link)->next;
    return link;
}

void workers_submit(struct workers *workers, struct file_task *task, size_t threads)
{
    INVARIANT(!file_task_is_busy(task));
    if (!threads)
        return;
    pthread_mutex_lock(&workers->mutex);
    task->next = NULL;
    task->pending = task->waiting = threads;
    *find_link(workers, task) = task;
    size_t wanted = workers->pending += threads;
    pthread_mutex_unlock(&workers->mutex);
    while (threads--)
        pthread_cond_signal(&workers->submitted);
    while (workers->count < wanted && workers->count < MOST_FILE_WORKERS &&
           thread_start(&workers->threads[workers->count], work, workers, NULL))
        workers->count++;
    if (!workers->count)
        workers_finish(workers, task);
}

void workers_finish(struct workers *workers, struct file_task *task)
{
    pthread_mutex_lock(&workers->mutex);
    if (task->waiting)
        *find_link(workers, task) = task->next;
    workers->pending -= task->waiting;
    task->pending -= task->waiting;
    task->waiting = 0;
    while (task->pending)
        pthread_cond_wait(&workers->ended, &workers->mutex);
    pthread_mutex_unlock(&workers->mutex);
    task->run(task->context);
}

void workers_stop(struct workers *workers)
{
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->submitted);
    pthread_mutex_unlock(&workers->mutex);
    while (workers->count)
        thread_join(&workers->threads[--workers->count]);
}
