/* What /proc shows of a web server. In a separate container, larder sees nothing of it. */
#pragma once

#include "engine/base/base.h"

struct proc_text {
    char text[512];
};

/* One of the files of a process or a thread. Empty if that has gone. */
struct proc_text processes_read(int pid, const char *name);
/* Numbered as in proc(5), from 3. */
const char *processes_stat_field(const struct proc_text *stat, int number);
/* Visits those whose name starts with one of these, which are separated by spaces. */
void processes_visit(const char *names, void (*visit)(void *context, int pid), void *context);

enum {
    MOST_WORKERS = 512
};

struct busy_workers {
    struct {
        int pid;
        larder_time processor_time;
    } list[MOST_WORKERS];
    size_t count;
    bool any_seen;
};

/* Adds a process or a thread, unless it is asleep. */
void processes_note_worker(struct busy_workers *busy, int pid);
/* Returns once each has finished what it was doing when it was noted. */
void processes_await(const struct busy_workers *busy);
