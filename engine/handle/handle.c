#include "engine/handle/handle.h"

struct db *handle_connect(struct larder *larder, struct larder_error *error)
{
    struct db *db = db_open(larder->database_path.data, error);
    if (db)
        db_set_guard(db, identity_guard, &larder->identity);
    return db;
}

struct db *handle_borrow(struct larder *larder)
{
    pthread_mutex_lock(&larder->mutex);
    while (!larder->idle_count)
        pthread_cond_wait(&larder->returned, &larder->mutex);
    struct db *db = larder->idle[--larder->idle_count];
    pthread_mutex_unlock(&larder->mutex);
    return db;
}

struct db *handle_read(struct larder *larder)
{
    struct db *db = handle_borrow(larder);
    db_begin(db, DB_READ);
    return db;
}

bool handle_read_end(struct larder *larder, struct db *db, struct larder_error *error)
{
    bool ok = db_end(db, error);
    pthread_mutex_lock(&larder->mutex);
    larder->idle[larder->idle_count++] = db;
    pthread_cond_signal(&larder->returned);
    pthread_mutex_unlock(&larder->mutex);
    return ok;
}
