#include "engine/handle/state.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/base/mounts.h"
#include "engine/handle/locks.h"
#include "engine/handle/reserve.h"
#include "engine/index/migrate.h"

#define COPY_NAME DATABASE_NAME "-copy"
/* The same once it is whole, and about to take the database's name. */
#define NEW_NAME DATABASE_NAME "-new"
#define MOVE_INTERVAL (10 * MINUTE)
/* For a daemon to notice a loss, finish its requests, and open the state again. */
#define PATIENCE (10 * SECOND)

/* A descriptor that is still right stays, since the daemon has a lock on it. */
static bool open_directory(struct larder *larder, struct larder_error *error)
{
    const char *path = larder->config->state;
    struct stat named, held;
    if (mounts_show_removed(path))
        return fail(error, LARDER_FAILED,
                    "%s was removed outside its mount; mount it again, or restart the container",
                    path);
    if (larder->state >= 0 && stat(path, &named) == 0 && fstat(larder->state, &held) == 0 &&
        named.st_dev == held.st_dev && named.st_ino == held.st_ino)
        return true;
    release_descriptor(&larder->state);
    return (files_make_directories(path, 0750) &&
            (larder->state = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) >= 0) ||
           fail_errno(error, "cannot open the state directory %s", path);
}

/* SQLite would make it world-readable. Its other files copy this one's mode and owner. */
static bool create_database(struct larder *larder, const char *name, bool *made,
                            struct larder_error *error)
{
    *made = mknodat(larder->state, name, S_IFREG | 0640, 0) == 0;
    if (!*made && errno != EEXIST)
        return fail_errno(error, "cannot create %s/%s", larder->config->state, name);
    files_hand_over(larder->state, name);
    return true;
}

static void disconnect(struct larder *larder, bool may_checkpoint)
{
    for (size_t i = 0; i < larder->idle_count; i++)
        db_disconnect(larder->idle[i], may_checkpoint);
    release_descriptor(&larder->held_database);
    larder->allocated_size = 0;
    release_descriptor(&larder->held_lock);
    release_descriptor(&larder->held_wake);
}

static bool remove_log(const struct larder *larder, bool only_ours)
{
    for (enum state_file file = STATE_LOG; file <= STATE_LOG_INDEX; file++)
        if ((!only_ours || identity_holds(&larder->identity, file)) &&
            !files_remove(larder->state, state_file_name(file)))
            return false;
    return true;
}

/* The old log would be taken for the copy's own, so it goes first. A crash may come between. */
static bool install_copy(const struct larder *larder, struct larder_error *error)
{
    if (faccessat(larder->state, NEW_NAME, F_OK, 0) != 0)
        return true;
    flock(larder->state, LOCK_EX);
    bool ok =
        faccessat(larder->state, NEW_NAME, F_OK, 0) != 0 ||
        (fsync(larder->state) == 0 && remove_log(larder, false) && fsync(larder->state) == 0 &&
         renameat(larder->state, NEW_NAME, larder->state, DATABASE_NAME) == 0 &&
         fsync(larder->state) == 0) ||
        fail_errno(error, "cannot replace %s", larder->database_path.data);
    flock(larder->state, LOCK_UN);
    return ok;
}

static bool connect_and_record(struct larder *larder, struct larder_error *error)
{
    struct larder_error ignored;
    /* SQLite must make its other files, even to read. A daemon has them, and room in them. */
    if (!locks_daemon_runs(larder))
        reserve_release(larder);
    if (!install_copy(larder, error) ||
        !create_database(larder, DATABASE_NAME, &larder->made_database, error))
        return false;
    if (larder->config->gateway.present && mkdirat(larder->state, GATEWAY_NAME, 0700) == 0)
        files_hand_over(larder->state, GATEWAY_NAME);
    /* Whatever needs these two says so itself if they cannot be opened. */
    larder->held_lock = locks_open(larder, &ignored);
    larder->held_wake = locks_open_wake(larder, &ignored);

    /* The one that will be borrowed first. */
    struct db *db = larder->idle[MOST_CONNECTIONS - 1];
    /* It would refuse the converted database, and so stop purging and caching. */
    if (locks_daemon_runs(larder) && db_is_outdated(db))
        return fail(error, LARDER_BUSY, "an earlier version is still serving %s; restart larder",
                    larder->config->state);
    if (!db_migrate(db, error))
        return false;
    db_begin(db, DB_READ);
    identity_record(&larder->identity, larder->config->state, db);
    return db_end(db, error);
}

/*
 * Two processes with different files would each miss what the other writes, and could corrupt the
 * database. So nothing is opened until the daemon has the files that the names now lead to.
 */
static bool open_with_daemon(struct larder *larder, struct larder_error *error)
{
    for (larder_time deadline = clock_steady() + PATIENCE;; clock_sleep(20 * MILLISECOND)) {
        if (!open_directory(larder, error))
            return false;
        if (locks_daemon_agrees(larder, identity_number_at(larder->config->state)))
            return connect_and_record(larder, error);
        if (clock_steady() >= deadline)
            return fail(error, LARDER_BUSY,
                        "files in %s were deleted or replaced, and the running larder has not "
                        "opened them again; its log says why",
                        larder->config->state);
    }
}

bool state_open(struct larder *larder, struct larder_error *error)
{
    buffer_format(&larder->database_path, "%s/" DATABASE_NAME, larder->config->state);
    if (!buffer_ok(&larder->database_path, error))
        return false;
    for (; larder->idle_count < MOST_CONNECTIONS; larder->idle_count++)
        if (!(larder->idle[larder->idle_count] = handle_connect(larder, error)))
            return false;
    return open_with_daemon(larder, error);
}

/* A connection that is not open yet would find only what the names lead to. */
static struct db *find_open_connection(const struct larder *larder)
{
    for (size_t i = 0; i < larder->idle_count; i++)
        if (db_is_connected(larder->idle[i]))
            return larder->idle[i];
    return NULL;
}

/* Puts a new file with all that has been committed under the database's name. */
static bool write_back(struct larder *larder, struct db *db, struct larder_error *error)
{
    const char *state = larder->config->state;
    bool made;
    BUFFER(path);
    buffer_format(&path, "%s/" COPY_NAME, state);
    files_remove(larder->state, COPY_NAME);
    if (!buffer_ok(&path, error) || !create_database(larder, COPY_NAME, &made, error))
        return false;
    AUTO(release_descriptor) int copy = files_open_beneath(larder->state, COPY_NAME, O_RDWR);
    db_run(db, SQL_DB_COPY, .path = TEXT_OF(&path));
    bool ok =
        db_end(db, error) &&
        ((fsync(copy) == 0 && renameat(larder->state, COPY_NAME, larder->state, NEW_NAME) == 0) ||
         fail_errno(error, "cannot write %s", path.data)) &&
        install_copy(larder, error);
    if (ok)
        log_warning("wrote %s/" DATABASE_NAME " anew, with its tokens and its journal", state);
    else
        files_remove(larder->state, COPY_NAME);
    return ok;
}

/* The reader keeps the old database, but the log's space is freed. A failure changes nothing. */
static void move_to_copy(struct larder *larder, struct db *db)
{
    struct larder_error error;
    AUTO(release_descriptor)
    int log = files_open_beneath(larder->state, state_file_name(STATE_LOG), O_WRONLY);
    /* Its lock keeps commands from committing what the copy would lack. */
    struct db *writer = db_open(larder->database_path.data, &error);
    bool moved = writer && (db_begin(writer, DB_WRITE) || db_end(writer, &error)) &&
                 write_back(larder, db, &error);
    if (writer)
        db_disconnect(writer, false);
    db_close(writer);
    if (moved && ftruncate(log, 0) != 0)
        log_warning("the old log's space stays taken until the reader has gone");
    if (!moved) {
        log_warning("%s", error.message);
        larder->next_move = clock_steady() + MOVE_INTERVAL;
    }
}

static bool lacks_database(const struct larder *larder)
{
    struct stat status;
    return fstatat(larder->state, DATABASE_NAME, &status, 0) == 0 ? !status.st_size
                                                                  : errno == ENOENT;
}

/* Closes files that were deleted or replaced, without losing a commit or mixing two logs. */
static bool close_stale_files(struct larder *larder, struct larder_error *error)
{
    const struct identity *identity = &larder->identity;
    struct db *db = find_open_connection(larder);
    if (!db || !identity->state)
        return true;
    if (!open_directory(larder, error))
        return false;
    bool has_database = identity_holds(identity, STATE_DATABASE) && !identity->overwritten;
    bool has_log = identity_holds(identity, STATE_LOG);
    bool only_we_have_it =
        has_database ? !has_log : lacks_database(larder) && !identity->overwritten;
    if (larder->is_daemon && only_we_have_it) {
        if (!write_back(larder, db, error) && !db_is_damaged(db))
            return false;
    } else if (has_database && larder->must_move && !identity->lost) {
        move_to_copy(larder, db);
    } else if (!has_database && !remove_log(larder, true)) {
        return fail_errno(error, "cannot remove the old log from %s", larder->config->state);
    }
    disconnect(larder, has_database && !has_log);
    return true;
}

bool state_reopen(struct larder *larder, struct larder_error *error)
{
    bool has_closed = close_stale_files(larder, error);
    larder->must_move = false;
    if (!has_closed) {
        identity_lose(&larder->identity, error);
        return false;
    }
    identity_forget(&larder->identity);
    if (open_with_daemon(larder, error))
        return true;
    disconnect(larder, false);
    identity_forget(&larder->identity);
    identity_lose(&larder->identity, error);
    return false;
}

void state_close(struct larder *larder)
{
    struct larder_error error;
    identity_check(&larder->identity, &error);
    if (larder->identity.lost && !close_stale_files(larder, &error))
        log_warning("%s", error.message);
    disconnect(larder, true);
    while (larder->idle_count)
        db_close(larder->idle[--larder->idle_count]);
    release_descriptor(&larder->state);
    identity_free(&larder->identity);
    buffer_free(&larder->database_path);
}

struct larder *state_enter(struct larder *larder)
{
    struct larder_error ignored;
    if (larder->is_daemon)
        return NULL;
    if (larder->identity.lost) {
        pthread_rwlock_wrlock(&larder->in_use);
        if (larder->identity.lost)
            state_reopen(larder, &ignored);
        pthread_rwlock_unlock(&larder->in_use);
    }
    pthread_rwlock_rdlock(&larder->in_use);
    return larder;
}

void state_leave(struct larder **larder)
{
    if (*larder)
        pthread_rwlock_unlock(&(*larder)->in_use);
}
