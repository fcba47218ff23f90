#include "engine/handle/handle.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/handle/locks.h"

struct db *handle_borrow(struct larder *larder, struct larder_error *error)
{
    pthread_mutex_lock(&larder->mutex);
    while (larder->idle_count == 0 && larder->open_count == MOST_CONNECTIONS)
        pthread_cond_wait(&larder->returned, &larder->mutex);
    struct db *db = larder->idle_count ? larder->idle[--larder->idle_count] : NULL;
    if (!db && (db = db_open(larder->database_path.data, error)))
        larder->open_count++;
    pthread_mutex_unlock(&larder->mutex);
    return db;
}

static void give_back(struct larder *larder, struct db *db)
{
    pthread_mutex_lock(&larder->mutex);
    larder->idle[larder->idle_count++] = db;
    pthread_cond_signal(&larder->returned);
    pthread_mutex_unlock(&larder->mutex);
}

struct db *handle_read(struct larder *larder, struct larder_error *error)
{
    struct db *db = handle_borrow(larder, error);
    if (db)
        db_begin(db, DB_READ);
    return db;
}

bool handle_read_end(struct larder *larder, struct db *db, struct larder_error *error)
{
    bool ok = db_end(db, error);
    give_back(larder, db);
    return ok;
}

static bool lacks(const struct larder *larder, const char *name)
{
    return faccessat(larder->state, name, F_OK, 0) != 0 && errno == ENOENT;
}

/* A new file would share the old one's memory map with the daemon, and both would be corrupted. */
static bool check_not_deleted(const struct larder *larder, const char *name,
                              struct larder_error *error)
{
    /* The second look is for a daemon that has only just started. */
    return !lacks(larder, name) || !locks_daemon_runs(larder) || !lacks(larder, name) ||
           fail(error, LARDER_FAILED, "%s/%s was deleted while larder is running; restart larder",
                larder->config->state, name);
}

bool handle_open(struct larder *larder, struct larder_error *error)
{
    static const char name[] = "larder.db";
    const char *path = larder->config->state;
    if (sodium_init() < 0)
        return fail(error, LARDER_FAILED, "cannot start libsodium");
    if (!files_make_directories(path, 0750) ||
        (larder->state = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return fail_errno(error, "cannot open the state directory %s", path);
    if (!check_not_deleted(larder, name, error) ||
        !check_not_deleted(larder, "larder.db-wal", error))
        return false;
    /* SQLite would make it world-readable. Its other files copy this one's mode and owner. */
    if (mknodat(larder->state, name, S_IFREG | 0640, 0) != 0 && errno != EEXIST)
        return fail_errno(error, "cannot create %s/%s", path, name);
    files_hand_over(larder->state, name);
    if (larder->config->gateway.present && mkdirat(larder->state, GATEWAY_NAME, 0700) == 0)
        files_hand_over(larder->state, GATEWAY_NAME);

    buffer_format(&larder->database_path, "%s/%s", path, name);
    struct db *db = buffer_ok(&larder->database_path, error) ? handle_borrow(larder, error) : NULL;
    if (!db)
        return false;
    bool migrated = db_migrate(db, error);
    give_back(larder, db);
    return migrated;
}

void handle_close(struct larder *larder)
{
    /* Ahead of the last connection, which removes the log. */
    release_descriptor(&larder->daemon_lock);
    while (larder->idle_count)
        db_close(larder->idle[--larder->idle_count]);
    release_descriptor(&larder->state);
    buffer_free(&larder->database_path);
}
