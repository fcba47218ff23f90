#include "engine/caches/nginx_processes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/text.h"

/* Far more processor time than a worker needs for one response's headers. */
#define ENOUGH_WORK MILLISECOND
#define LONGEST_WAIT (250 * MILLISECOND)
#define WAIT_IF_UNSEEN (10 * MILLISECOND)

enum {
    MOST_WORKERS = 512,
    PARENT_FIELD = 4,
    START_TIME_FIELD = 22
};

struct proc_text {
    char text[512];
};

/* Empty if the process has gone. */
static struct proc_text read_proc(int pid, const char *name)
{
    struct proc_text result = {{0}};
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    AUTO(release_descriptor) int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read(file, result.text, sizeof result.text - 1) < 0)
        result.text[0] = '\0';
    return result;
}

/* Numbered as in proc(5), from 3. */
static const char *stat_field(const struct proc_text *stat, int number)
{
    const char *field = strrchr(stat->text, ')');
    for (int i = 2; field && i < number; i++)
        field = strchr(field + 1, ' ');
    return field ? field + 1 : "";
}

typedef void process_visitor(void *context, int pid, const char *role);

static void visit_processes(process_visitor *visit, void *context)
{
    static const char label[] = "nginx: ";
    DIR *listing = opendir("/proc");
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        int64_t pid;
        if (!slice_number(slice_of(entry->d_name), &pid))
            continue;
        /* Reading a title can block on the process, which reading its name cannot. */
        struct proc_text name = read_proc((int)pid, "comm");
        if (!text_starts(name.text, "nginx") && !text_starts(name.text, "openresty"))
            continue;
        struct proc_text title = read_proc((int)pid, "cmdline");
        if (text_starts(title.text, label))
            visit(context, (int)pid, title.text + strlen(label));
    }
    closedir(listing);
}

static larder_time start_time(int pid)
{
    struct proc_text stat = read_proc(pid, "stat");
    struct timespec uptime;
    if (!stat.text[0] || clock_gettime(CLOCK_BOOTTIME, &uptime) != 0)
        return NEVER;
    larder_time booted = larder_now() - uptime.tv_sec * SECOND - uptime.tv_nsec / 1000;
    return booted +
           strtoll(stat_field(&stat, START_TIME_FIELD), NULL, 10) * (SECOND / sysconf(_SC_CLK_TCK));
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
    struct proc_text stat = read_proc(pid, "stat");
    struct proc_text master =
        read_proc((int)strtol(stat_field(&stat, PARENT_FIELD), NULL, 10), "cmdline");
    char *file = strstr(master.text, " -c ");
    if (!file) {
        search->unnamed = smaller(search->unnamed, start_time(pid));
        return;
    }
    file += strlen(" -c ");
    file[strcspn(file, " ")] = '\0';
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

static bool is_busy(int pid)
{
    struct proc_text stat = read_proc(pid, "stat");
    return is_one_of(*stat_field(&stat, 3), "RD");
}

static larder_time processor_time(int pid)
{
    return strtoll(read_proc(pid, "schedstat").text, NULL, 10) / 1000;
}

struct busy_workers {
    struct {
        int pid;
        larder_time processor_time;
    } list[MOST_WORKERS];
    size_t count;
    bool any_seen;
};

static void note_worker(void *context, int pid, const char *role)
{
    struct busy_workers *busy = context;
    if (!text_starts(role, "worker"))
        return;
    busy->any_seen = true;
    if (busy->count < MOST_WORKERS && is_busy(pid)) {
        busy->list[busy->count].pid = pid;
        busy->list[busy->count++].processor_time = processor_time(pid);
    }
}

void nginx_processes_await_workers(void)
{
    struct busy_workers busy = {0};
    visit_processes(note_worker, &busy);
    if (!busy.any_seen)
        clock_sleep(WAIT_IF_UNSEEN);
    larder_time deadline = clock_steady() + LONGEST_WAIT;
    for (size_t i = 0; i < busy.count; i++)
        while (is_busy(busy.list[i].pid) && clock_steady() < deadline &&
               processor_time(busy.list[i].pid) < busy.list[i].processor_time + ENOUGH_WORK)
            clock_sleep(MILLISECOND / 10);
}
