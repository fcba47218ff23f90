#include "engine/caches/nginx/processes.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/text.h"
#include "engine/caches/processes.h"

enum {
    PARENT_FIELD = 4,
    START_TIME_FIELD = 22
};

typedef void process_visitor(void *context, int pid, const char *role);

struct role_visit {
    process_visitor *visit;
    void *context;
};

static void visit_role(void *context, int pid)
{
    const struct role_visit *outer = context;
    struct proc_text title = processes_read(pid, "cmdline");
    if (text_starts(title.text, "nginx: ") || text_starts(title.text, "angie: "))
        outer->visit(outer->context, pid, strchr(title.text, ' ') + 1);
}

static void visit_processes(process_visitor *visit, void *context)
{
    processes_visit("nginx openresty angie", visit_role, &(struct role_visit){visit, context});
}

static larder_time start_time(int pid)
{
    struct proc_text stat = processes_read(pid, "stat");
    struct timespec uptime;
    if (!stat.text[0] || clock_gettime(CLOCK_BOOTTIME, &uptime) != 0)
        return NEVER;
    larder_time booted = larder_now() - uptime.tv_sec * SECOND - uptime.tv_nsec / 1000;
    return booted + strtoll(processes_stat_field(&stat, START_TIME_FIELD), NULL, 10) *
                        (SECOND / sysconf(_SC_CLK_TCK));
}

struct role_search {
    const char *role;
    larder_time since, first;
};

static void note_start(void *context, int pid, const char *role)
{
    struct role_search *search = context;
    larder_time began = text_starts(role, search->role) ? start_time(pid) : NEVER;
    if (began >= search->since)
        search->first = smaller(search->first, began);
}

larder_time nginx_processes_first(const char *role, larder_time since)
{
    struct role_search search = {role, since, NEVER};
    visit_processes(note_start, &search);
    return search.first;
}

struct load_search {
    const char *file;
    /* The oldest worker of a master that names the file, and of one that names none. */
    larder_time named, unnamed;
};

static void note_load(void *context, int pid, const char *role)
{
    struct load_search *search = context;
    /* One that is shutting down takes no more requests, and says so in its title. */
    if (!text_starts(role, "worker") || strstr(role, "shutting down"))
        return;
    struct proc_text stat = processes_read(pid, "stat");
    struct proc_text master =
        processes_read((int)strtol(processes_stat_field(&stat, PARENT_FIELD), NULL, 10), "cmdline");
    char *file = strstr(master.text, " -c ");
    if (!file) {
        search->unnamed = smaller(search->unnamed, start_time(pid));
        return;
    }
    file += strlen(" -c ");
    /* Angie puts its command line in brackets. */
    file[strcspn(file, text_starts(master.text, "angie: ") ? " ]" : " ")] = '\0';
    if (files_are_same(file, search->file))
        search->named = smaller(search->named, start_time(pid));
}

larder_time nginx_processes_loaded_at(const char *file)
{
    struct load_search search = {file, NEVER, NEVER};
    visit_processes(note_load, &search);
    larder_time began = search.named != NEVER ? search.named : search.unnamed;
    /* A start time is rounded down to a tick. */
    return began == NEVER ? 0 : began + SECOND / sysconf(_SC_CLK_TCK);
}

struct mount_search {
    char device[32]; /* as the third field of mountinfo, with the spaces around it */
    bool any_read, found;
};

static void search_mounts(void *context, int pid, const char *role)
{
    struct mount_search *search = context;
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mountinfo", pid);
    FILE *mounts = text_starts(role, "worker") && !search->found ? fopen(path, "re") : NULL;
    if (!mounts)
        return;
    for (char line[1024]; fgets(line, sizeof line, mounts);) {
        search->any_read = true;
        search->found |= strstr(line, search->device) != NULL;
    }
    fclose(mounts);
}

bool nginx_processes_lack_mount(dev_t device)
{
    struct mount_search search = {0};
    snprintf(search.device, sizeof search.device, " %u:%u ", major(device), minor(device));
    visit_processes(search_mounts, &search);
    return search.any_read && !search.found;
}

static void note_worker(void *busy, int pid, const char *role)
{
    if (text_starts(role, "worker"))
        processes_note_worker(busy, pid);
}

void nginx_processes_await_workers(void)
{
    struct busy_workers busy = {0};
    visit_processes(note_worker, &busy);
    processes_await(&busy);
}
