/*
 * The least that any purger or indexer must do. Each prints the files it met and the seconds it
 * took.
 *
 *   floor unlink < PATHS   unlinks them
 *   floor zero < PATHS     zeroes the first eight bytes of each first, as nginx's files need
 *   floor hold < PATHS     the same, but leaves them open, so that their space is freed later
 *   floor read DIRECTORY   reads the first block of every file beneath it
 */
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_PATHS = 10000
};

static char paths[MOST_PATHS][256];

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
        } else if (entry->d_type == DT_REG && !strstr(entry->d_name, ".data")) {
            int file = openat(directory, entry->d_name, O_RDONLY);
            count += read(file, block, sizeof block) > 0;
            close(file);
        }
    }
    closedir(listing);
    return count;
}

static void remove_file(const char *path, bool zero, bool hold)
{
    static const char zeroes[8];
    int file = zero ? open(path, O_WRONLY) : -1;
    if ((zero && pwrite(file, zeroes, sizeof zeroes, 0) < 0) || unlink(path) != 0)
        err(1, "%s", path);
    if (zero && !hold)
        close(file);
}

int main(int argc, char **argv)
{
    long count = 0;
    while (argc == 2 && count < MOST_PATHS && scanf("%255s", paths[count]) == 1)
        count++;
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (long i = 0; i < count; i++)
        remove_file(paths[i], strcmp(argv[1], "unlink") != 0, strcmp(argv[1], "hold") == 0);
    if (argc == 3)
        count = read_all(AT_FDCWD, argv[2]);
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%ld %.7f\n", count,
           (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9);
    return 0;
}
