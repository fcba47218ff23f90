#include "engine/handle/reserve.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "engine/base/disk.h"
#include "engine/base/files.h"
#include "engine/base/log.h"

#define RESERVE_NAME "reserve"

enum {
    LEAST_RESERVE = 4 << 20,
    MOST_RESERVE = 64 << 20,
    PIECE = 64 << 10,
    ALL_BUT_FULL = 256 << 10,
    /* For what the end of a transaction adds, and for commands. */
    SPARE_PAGES = 32,
    PAGES_A_ROW = 4
};

static int64_t full_size(struct disk disk, int64_t database_size)
{
    int64_t wanted = smaller(larger(database_size / 8, LEAST_RESERVE), MOST_RESERVE);
    return smaller(wanted, disk.size / 16) / PIECE * PIECE;
}

static int64_t present_size(const struct larder *larder)
{
    struct statx status;
    return files_status(larder->state, RESERVE_NAME, &status) ? (int64_t)status.stx_size : 0;
}

void reserve_fill(const struct larder *larder, int64_t database_size)
{
    struct disk disk = disk_at(larder->config->state);
    int64_t wanted = full_size(disk, database_size), present = present_size(larder);
    if (present == wanted || (present < wanted && disk.free < wanted - present + wanted / 2))
        return;
    if (mknodat(larder->state, RESERVE_NAME, S_IFREG | 0600, 0) == 0)
        files_hand_over(larder->state, RESERVE_NAME);
    AUTO(release_descriptor) int file = files_open_beneath(larder->state, RESERVE_NAME, O_WRONLY);
    if (file >= 0 &&
        (present > wanted ? ftruncate(file, wanted) : fallocate(file, 0, 0, wanted)) != 0)
        log_debug("cannot allocate %s/" RESERVE_NAME, larder->config->state);
}

/* Frees that many bytes, or as many as are above `kept`. False if there are none. */
static bool shrink(const struct larder *larder, int64_t bytes, int64_t kept)
{
    int64_t present = present_size(larder);
    AUTO(release_descriptor) int file = files_open_beneath(larder->state, RESERVE_NAME, O_WRONLY);
    if (present <= kept || file < 0 || ftruncate(file, larger(present - bytes, kept)) != 0)
        return false;
    log_seldom("the disk of %s is full, so the database is using its reserve",
               larder->config->state);
    return true;
}

bool reserve_release(const struct larder *larder)
{
    struct disk disk = disk_at(larder->config->state);
    return disk.free < ALL_BUT_FULL &&
           shrink(larder, larger(present_size(larder) / 4, ALL_BUT_FULL), 0);
}

/* True also where the file system cannot allocate ahead. */
static bool allocate(const struct larder *larder, int file, int64_t start, int64_t end,
                     int64_t kept)
{
    for (int64_t piece = PIECE; start < end; piece = smaller(2 * piece, MOST_RESERVE)) {
        if (fallocate(file, FALLOC_FL_KEEP_SIZE, start, end - start) == 0 || errno != ENOSPC)
            break;
        if (!shrink(larder, piece, kept))
            return false;
    }
    return true;
}

void reserve_cover_commit(struct larder *larder, struct db *db, int log)
{
    int64_t rows = db_rows_changed(db);
    if (!rows || log < 0 || !db_ok(db))
        return;
    struct stat file;
    struct larder_error error;
    int64_t pages = db_number(db, SQL_DB_PAGE_COUNT) + SPARE_PAGES, size = pages * DB_PAGE_SIZE;
    if (size > larder->allocated_size && fstat(larder->held_database, &file) == 0) {
        int64_t start = larger(file.st_size, larder->allocated_size - SPARE_PAGES * DB_PAGE_SIZE);
        if (!allocate(larder, larder->held_database, start, size, 0)) {
            error_set(&error, LARDER_FAILED, "%s cannot grow: the disk is full",
                      larder->database_path.data);
            db_abort(db, &error);
            return;
        }
        larder->allocated_size = size;
    }
    /* This is a generous guess, so it must not take the last of the reserve. */
    struct disk disk = disk_at(larder->config->state);
    int64_t end = db_log(db).length * DB_FRAME_SIZE;
    int64_t needed = smaller(rows * PAGES_A_ROW + SPARE_PAGES, pages) * DB_FRAME_SIZE;
    if (disk.free < needed)
        allocate(larder, log, end, end + needed, full_size(disk, size) / 4);
}
