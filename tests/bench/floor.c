/*
 * The least that any purger or indexer must do. Each prints the files it met and the seconds it
 * took.
 *
 *   floor unlink < PATHS   unlinks them
 *   floor zero < PATHS     zeroes the first eight bytes of each first, as nginx's files need
 *   floor hold-unlink, floor hold-zero
 *                          the same with a thread for each processor, and the files left open, so
 *                          that their space is freed later
 *   floor rename-zero      on those threads, zeroes each and adds "~" to its name, or takes that
 * off floor read DIRECTORY   reads the first block of every file beneath it
 */
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_PATHS = 200000,
    MOST_THREADS = 64
};

static char paths[MOST_PATHS][256];
static long path_count;
static _Atomic long next_path;
static bool zero, hold, renames;

static long read_all(int parent, const char *name)
{
    long count = 0;
    char block[4096];
    int directory = openat(parent, name, O_RDONLY | O_DIRECTORY);
    DIR *listing = fdopendir(directory);
    if (!listing)
        err(1, "%s", name);
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (entry->d_type == DT_DIR && entry->d_name[0] != '.') {
            count += read_all(directory, entry->d_name);
        } else if (entry->d_type == DT_REG && !strstr(entry->d_name, ".data") &&
                   !strstr(entry->d_name, "placeholders")) {
            int file = openat(directory, entry->d_name, O_RDONLY);
            count += read(file, block, sizeof block) > 0;
            close(file);
        }
    }
    closedir(listing);
    return count;
}

static int toggle_name(const char *path)
{
    char other[sizeof *paths + 1];
    int length = (int)strlen(path);
    bool is_marked = path[length - 1] == '~';
    snprintf(other, sizeof other, "%.*s%s", length - is_marked, path, is_marked ? "" : "~");
    return rename(path, other);
}

static void *remove_files(void *unused)
{
    static const char zeroes[8];
    for (long i; (i = next_path++) < path_count;) {
        int file = zero || hold ? open(paths[i], zero ? O_WRONLY : O_PATH) : -1;
        if ((zero && pwrite(file, zeroes, sizeof zeroes, 0) < 0) ||
            (renames ? toggle_name : unlink)(paths[i]) != 0)
            err(1, "%s", paths[i]);
        if (zero && !hold)
            close(file);
    }
    return unused;
}

int main(int argc, char **argv)
{
    while (argc == 2 && path_count < MOST_PATHS && scanf("%255s", paths[path_count]) == 1)
        path_count++;
    zero = strstr(argv[1], "zero");
    hold = strstr(argv[1], "hold");
    renames = strstr(argv[1], "rename");
    /* Growing the table of descriptors would stall the threads. */
    if (hold)
        close(fcntl(STDIN_FILENO, F_DUPFD, (int)path_count + 8));
    pthread_t threads[MOST_THREADS];
    long started = 0, others = hold || renames ? sysconf(_SC_NPROCESSORS_ONLN) - 1 : 0;
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    while (started < others && started < MOST_THREADS)
        pthread_create(&threads[started++], NULL, remove_files, NULL);
    remove_files(NULL);
    while (started)
        pthread_join(threads[--started], NULL);
    long count = argc == 3 ? read_all(AT_FDCWD, argv[2]) : path_count;
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%ld %.7f\n", count,
           (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9);
    return 0;
}
