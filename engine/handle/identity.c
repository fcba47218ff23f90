#include "engine/handle/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/sysmacros.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/mounts.h"

const char *state_file_name(enum state_file file)
{
    static const char *const names[] = {
        "", DATABASE_NAME, DATABASE_NAME "-wal", DATABASE_NAME "-shm", "lock", "wake"};
    return names[file];
}

/* Follows links. A file that is missing has a status of zero. False if it is not known. */
static bool look_at(const char *directory, const char *name, struct statx *status)
{
    char path[PATH_MAX];
    if (*name)
        snprintf(path, sizeof path, "%s/%s", directory, name);
    bool found = statx(AT_FDCWD, *name ? path : directory, 0, STATX_BASIC_STATS, status) == 0;
    if (!found)
        *status = (struct statx){0};
    return found || files_absent();
}

static struct file_id id_at(const char *directory, const char *name)
{
    struct statx status;
    look_at(directory, name, &status);
    return (struct file_id){makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino};
}

static bool is_same(struct file_id a, struct file_id b)
{
    return a.device == b.device && a.inode == b.inode;
}

static void record_files(struct identity *identity, const char *state)
{
    identity->state = state;
    for (enum state_file file = 0; file < STATE_FILE_COUNT; file++)
        identity->files[file] = id_at(state, state_file_name(file));
}

void identity_record(struct identity *identity, const char *state, struct db *db)
{
    identity->schema_version = db_number(db, SQL_DB_SCHEMA_VERSION);
    identity->schema_version_in_file = db_schema_version_in_file(db);
    record_files(identity, state);
}

void identity_lose(struct identity *identity, const struct larder_error *loss)
{
    pthread_mutex_lock(&identity->mutex);
    identity->loss = *loss;
    identity->loss.code = LARDER_BUSY;
    identity->lost = true;
    pthread_mutex_unlock(&identity->mutex);
}

void identity_forget(struct identity *identity)
{
    identity->state = NULL;
    identity->checked_stamp = 0;
    identity->lost = identity->overwritten = false;
}

static void lose_file(struct identity *identity, enum state_file file, const char *how)
{
    struct larder_error loss;
    error_set(&loss, LARDER_BUSY, "%s/%s was %s while larder was using it", identity->state,
              state_file_name(file), how);
    if (!identity->lost)
        identity_lose(identity, &loss);
}

bool identity_holds(const struct identity *identity, enum state_file file)
{
    return identity->state &&
           is_same(identity->files[file], id_at(identity->state, state_file_name(file)));
}

static bool check_files(struct identity *identity, struct larder_error *error)
{
    struct statx directory;
    if (!look_at(identity->state, "", &directory))
        return fail_errno(error, "cannot reach the state directory %s", identity->state);
    int64_t stamp = files_settled_stamp(&directory);
    if (stamp && stamp == identity->checked_stamp)
        return true;
    for (enum state_file file = 0; file < STATE_FILE_COUNT; file++) {
        struct statx status;
        if (identity_holds(identity, file))
            continue;
        if (!look_at(identity->state, state_file_name(file), &status))
            return fail_errno(error, "cannot reach %s/%s", identity->state, state_file_name(file));
        lose_file(identity, file, status.stx_ino ? "replaced" : "deleted");
    }
    identity->checked_stamp = stamp;
    return true;
}

bool identity_check(struct identity *identity, struct larder_error *error)
{
    if (!identity->lost && identity->state && !check_files(identity, error))
        return false;
    if (!identity->lost)
        return true;
    pthread_mutex_lock(&identity->mutex);
    *error = identity->loss;
    pthread_mutex_unlock(&identity->mutex);
    return false;
}

/*
 * SQLite's .restore and VACUUM both change the schema version. A file that was copied over ours
 * shows only in its header, since SQLite goes on reading its own cache and log.
 */
static void check_content(struct identity *identity, struct db *db, bool writes)
{
    int64_t version = db_number(db, SQL_DB_SCHEMA_VERSION);
    if (!db_ok(db))
        return;
    int64_t in_file = writes ? db_schema_version_in_file(db) : version;
    if (version != identity->schema_version) {
        lose_file(identity, STATE_DATABASE, "restored or rebuilt");
    } else if (in_file != version && in_file != identity->schema_version_in_file && db_ok(db)) {
        identity->overwritten = true;
        lose_file(identity, STATE_DATABASE, "overwritten");
    }
}

void identity_guard(struct db *db, enum db_moment moment, void *context)
{
    struct identity *identity = context;
    struct larder_error error;
    if (identity->state && (moment == DB_BEGUN_READ || moment == DB_BEGUN_WRITE))
        check_content(identity, db, moment == DB_BEGUN_WRITE);
    /* A write may have waited for its lock, but a read has only just been checked. */
    if ((moment != DB_BEGUN_READ || identity->lost) && !identity_check(identity, &error))
        db_abort(db, &error);
}

int64_t identity_number(const struct identity *identity)
{
    uint64_t number = 0;
    for (enum state_file file = 0; file < STATE_FILE_COUNT; file++)
        number = (number ^ identity->files[file].inode) * 0x9e3779b97f4a7c15U;
    return (int64_t)(number >> 4);
}

int64_t identity_number_at(const char *state)
{
    struct identity named = {0};
    record_files(&named, state);
    return identity_number(&named);
}

int64_t identity_activity(const char *state)
{
    struct statx directory, database;
    look_at(state, "", &directory);
    look_at(state, DATABASE_NAME, &database);
    return files_stamp(&directory) + 3 * files_stamp(&database);
}

void identity_record_socket(struct identity *identity, enum socket_role role, const char *path)
{
    pthread_mutex_lock(&identity->mutex);
    identity->sockets[role] = (struct held_socket){path, id_at(path, "")};
    pthread_mutex_unlock(&identity->mutex);
}

bool identity_holds_socket(struct identity *identity, enum socket_role role)
{
    pthread_mutex_lock(&identity->mutex);
    const struct held_socket *socket = &identity->sockets[role];
    bool holds =
        !socket->path || (socket->id.inode && is_same(socket->id, id_at(socket->path, "")));
    pthread_mutex_unlock(&identity->mutex);
    return holds;
}

/* The mount that a cache's directory was first found on. */
struct mount_record {
    struct mount_record *next;
    struct mount_entry mount;
    struct file_id id; /* of the directory that is mounted */
    int64_t stamp;     /* of the same, when the mount was last read */
    larder_time next_reading;
    bool is_bound, stale;
    char path[];
};

static struct mount_record *find_mount_record(struct identity *identity, const char *path)
{
    struct mount_record *record = identity->mounts;
    while (record && !text_equal(record->path, path))
        record = record->next;
    if (!record && (record = calloc(1, sizeof *record + strlen(path) + 1))) {
        memcpy(record->path, path, strlen(path));
        record->next = identity->mounts;
        identity->mounts = record;
    }
    return record;
}

/* A rename changes the directory's stamp. That of a directory above it shows only in the table. */
static void review_mount(struct mount_record *record)
{
    struct mount_entry mount;
    struct statx status;
    look_at(record->mount.point, "", &status);
    if (files_settled_stamp(&status) == record->stamp && record->stamp &&
        clock_steady() < record->next_reading)
        return;
    if (!mounts_find(record->path, &mount))
        return;
    struct file_id id = id_at(mount.point, "");
    /* A snapshot tool may rename the subvolume that the whole system runs from. */
    bool is_bound = !text_equal(mount.source, "/") && !text_equal(mount.point, "/");
    record->stale = is_bound && is_same(id, record->id) &&
                    text_equal(mount.point, record->mount.point) &&
                    !text_equal(mount.source, record->mount.source);
    if (!record->stale)
        record->mount = mount;
    record->id = id;
    record->stamp = files_settled_stamp(&status);
    record->next_reading = clock_steady() + (is_bound ? SECOND : MINUTE);
    record->is_bound = is_bound;
}

bool identity_mount_is_stale(struct identity *identity, const char *path)
{
    if (mounts_show_removed(path))
        return true;
    pthread_mutex_lock(&identity->mutex);
    struct mount_record *record = find_mount_record(identity, path);
    if (record && (record->is_bound || clock_steady() >= record->next_reading))
        review_mount(record);
    bool stale = record && record->stale;
    pthread_mutex_unlock(&identity->mutex);
    return stale;
}

void identity_free(struct identity *identity)
{
    for (struct mount_record *record = identity->mounts, *next; record; record = next) {
        next = record->next;
        free(record);
    }
}
