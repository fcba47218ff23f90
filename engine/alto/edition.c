#include "engine/alto/edition.h"

#include <errno.h>
#include <semaphore.h>

/* A large map takes long to write out, and invalidations read through the same connections. */
enum {
    MOST_OPEN = MOST_CONNECTIONS / 2
};

static sem_t open_slots;

static void init_open_slots(void)
{
    sem_init(&open_slots, 0, MOST_OPEN);
}

void edition_open(struct larder *larder, struct edition *edition)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, init_open_slots);
    TEMP_FAILURE_RETRY(sem_wait(&open_slots));
    *edition = (struct edition){.db = handle_read(larder)};
    QUERY(query, edition->db, SQL_ALTO_EDITION);
    if (query_next(&query)) {
        size_t size = sizeof edition->map_tag.text;
        edition->revision = query.revision.number;
        snprintf(edition->map_tag.text, size, "%s", query.map_tag.text);
        snprintf(edition->advertisement_tag.text, size, "%s", query.advertisement_tag.text);
        edition->uses_map = query.uses_map.number;
    }
}

bool edition_close(struct larder *larder, struct edition *edition, struct larder_error *error)
{
    bool ok = handle_read_end(larder, edition->db, error);
    edition->db = NULL;
    sem_post(&open_slots);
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
