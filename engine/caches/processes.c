#include "engine/caches/processes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/text.h"

/* Far more processor time than a worker needs for one response's headers. */
#define ENOUGH_WORK MILLISECOND
#define LONGEST_WAIT (250 * MILLISECOND)
#define WAIT_IF_UNSEEN (10 * MILLISECOND)

struct proc_text processes_read(int pid, const char *name)
{
    struct proc_text result = {{0}};
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/task/%d/%s", pid, pid, name);
    AUTO(release_descriptor) int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read(file, result.text, sizeof result.text - 1) < 0)
        result.text[0] = '\0';
    return result;
}

const char *processes_stat_field(const struct proc_text *stat, int number)
{
    const char *field = strrchr(stat->text, ')');
    for (int i = 2; field && i < number; i++)
        field = strchr(field + 1, ' ');
    return field ? field + 1 : "";
}

void processes_visit(const char *names, void (*visit)(void *context, int pid), void *context)
{
    DIR *listing = opendir("/proc");
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        int64_t pid;
        if (!slice_number(slice_of(entry->d_name), &pid))
            continue;
        /* Reading a title can block on the process, which reading its name cannot. */
        struct proc_text own = processes_read((int)pid, "comm");
        for (struct slice list = slice_of(names), name; slice_next(&list, " ", &name);)
            if (strncmp(own.text, name.data, name.length) == 0)
                visit(context, (int)pid);
    }
    closedir(listing);
}

static bool is_busy(int pid)
{
    struct proc_text stat = processes_read(pid, "stat");
    return is_one_of(*processes_stat_field(&stat, 3), "RD");
}

static larder_time processor_time(int pid)
{
    return strtoll(processes_read(pid, "schedstat").text, NULL, 10) / 1000;
}

void processes_note_worker(struct busy_workers *busy, int pid)
{
    busy->any_seen = true;
    if (busy->count < MOST_WORKERS && is_busy(pid)) {
        busy->list[busy->count].pid = pid;
        busy->list[busy->count++].processor_time = processor_time(pid);
    }
}

void processes_await(const struct busy_workers *busy)
{
    if (!busy->any_seen)
        clock_sleep(WAIT_IF_UNSEEN);
    larder_time deadline = clock_steady() + LONGEST_WAIT;
    for (size_t i = 0; i < busy->count; i++)
        while (is_busy(busy->list[i].pid) && clock_steady() < deadline &&
               processor_time(busy->list[i].pid) < busy->list[i].processor_time + ENOUGH_WORK)
            clock_sleep(MILLISECOND / 10);
}
