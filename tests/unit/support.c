#include "tests/unit/support.h"
#include "engine/index/migrate.h"

#include <ftw.h>

#include "engine/base/files.h"
#include "engine/config/parse.h"

static char scratch[PATH_MAX / 2];

void give_up(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    _fail(file, line);
    abort();
}

int scratch_create(void **state)
{
    (void)state;
    const char *parent = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/larder-unit-XXXXXX", parent ? parent : "/tmp");
    return mkdtemp(scratch) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

int scratch_remove(void **state)
{
    (void)state;
    return nftw(scratch, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(const char *name)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", scratch, name);
    return path;
}

void scratch_write(const char *name, struct slice content)
{
    BUFFER(parent);
    const char *path = scratch_path(name);
    buffer_add(&parent, path, (size_t)(strrchr(path, '/') - path));
    CHECK(files_make_directories(parent.data, 0700), "cannot make %s", parent.data);
    FILE *file = fopen(path, "w");
    CHECK(file, "cannot create %s", path);
    size_t written = fwrite(content.data, 1, content.length, file);
    CHECK(fclose(file) == 0 && written == content.length, "cannot write %s", path);
}

void headers_from(struct buffer *headers, const char *lines)
{
    for (struct slice rest = slice_of(lines), line; slice_next(&rest, "\n", &line);)
        headers_add_line(headers, line);
}

void describe_strings(struct buffer *out, const struct buffer *list)
{
    EACH_STRING (item, list)
        buffer_format(out, "<%s>", item);
}

struct config *config_from(const char *text)
{
    struct larder_error error;
    struct config *config = config_parse("/etc/test.conf", text, &error);
    MUST(config);
    return config;
}

struct index index_open(const char *config_text)
{
    struct larder_error error;
    struct index index = {config_from(config_text), db_open(":memory:", &error), 0};
    MUST(index.db && db_migrate(index.db, &error));
    db_begin(index.db, DB_WRITE);
    return index;
}

void index_close(struct index *index)
{
    struct larder_error error;
    bool committed = db_end(index->db, &error);
    db_close(index->db);
    config_free(index->config);
    MUST(committed);
}

int64_t index_admit(struct index *index, const struct cache *cache, const struct stored *stored)
{
    char name[32];
    snprintf(name, sizeof name, "%lld", (long long)++index->files);
    struct file_key file_key = {cache, rows_directory(index->db, cache, "", 0), name};
    int64_t id = 0;
    rows_admit(index->db, &file_key, stored, SECOND, &id);
    CHECK(id == index->files, "row %s was not filed", name);
    return id;
}

int64_t index_add(struct index *index, const struct cache *cache, const struct uri *uri,
                  const char *header_lines)
{
    STORED(stored);
    stored.status = 200;
    stored.uri.origin = uri->origin;
    buffer_copy(&stored.uri.target, &uri->target);
    headers_from(&stored.headers, header_lines);
    return index_admit(index, cache, &stored);
}

void count_visit(void *visits, int64_t id)
{
    ((int *)visits)[id]++;
}
