#include "engine/alto/edition.h"

#include <stdio.h>

/* A large map takes long to write out, and invalidations read through the same connections. */
enum {
    MOST_OPEN = MOST_CONNECTIONS / 2
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t closed = PTHREAD_COND_INITIALIZER;
static int open_count;

static void take_turn(void)
{
    pthread_mutex_lock(&mutex);
    while (open_count == MOST_OPEN)
        pthread_cond_wait(&closed, &mutex);
    open_count++;
    pthread_mutex_unlock(&mutex);
}

static void end_turn(void)
{
    pthread_mutex_lock(&mutex);
    open_count--;
    pthread_cond_signal(&closed);
    pthread_mutex_unlock(&mutex);
}

bool edition_open(struct larder *larder, struct edition *edition, struct larder_error *error)
{
    take_turn();
    *edition = (struct edition){.db = handle_read(larder, error)};
    if (!edition->db) {
        end_turn();
        return false;
    }
    QUERY(query, edition->db, SQL_ALTO_EDITION);
    if (query_next(&query)) {
        size_t size = sizeof edition->map_tag.text;
        edition->revision = query.revision.number;
        snprintf(edition->map_tag.text, size, "%s", query.map_tag.text);
        snprintf(edition->advertisement_tag.text, size, "%s", query.advertisement_tag.text);
        edition->uses_map = query.uses_map.number;
    }
    return true;
}

bool edition_close(struct larder *larder, struct edition *edition, struct larder_error *error)
{
    bool ok = handle_read_end(larder, edition->db, error);
    edition->db = NULL;
    end_turn();
    return ok;
}

void edition_put_tag(struct buffer *out, const char *name, const char *resource_id,
                     const struct digest_text *tag)
{
    json_open(out, name, '{');
    json_put_text(out, "resource-id", resource_id);
    json_put_text(out, "tag", tag->text);
    json_close(out, '}');
}
