/*
 * nginx's proxy and FastCGI caches: one file a response, named by an MD5.
 *
 * nginx has no way to mark an entry as needing validation: an expired one is still served under
 * *_cache_use_stale. So an invalidation, like a purge, zeroes the format version and unlinks the
 * file. The first makes it a miss even where open_file_cache holds it open. The second lets
 * *_cache_lock work, which nginx takes only for a missing file. A soft purge only expires it.
 */
#include <md5.h>
#include <stdio.h>
#include <time.h>

#include "engine/base/files.h"
#include "engine/caches/fence.h"
#include "engine/caches/kinds.h"
#include "engine/caches/nginx/nginx.h"
#include "engine/caches/nginx/processes.h"
#include "engine/caches/retention.h"
#include "engine/keys/urls.h"

enum {
    VERSION = 5,
    FIRST_READ = 4096
};

struct nginx_header {
    uintptr_t version;
    time_t valid_until;
    time_t updating_for;
    time_t error_for;
    time_t last_modified;
    time_t date;
    uint32_t key_crc;
    uint16_t valid_milliseconds;
    uint16_t header_start;
    uint16_t body_start;
    unsigned char etag_length;
    unsigned char etag[128];
    unsigned char vary_length;
    unsigned char vary[128];
    unsigned char variant[DIGEST_SIZE];
};

static const char key_label[] = "\nKEY: ";
#define KEY_START (sizeof(struct nginx_header) + sizeof key_label - 1)

static bool configure(struct cache *cache, struct larder_error *error)
{
    if (!cache->keys.texts.length && !cache->origin.host[0])
        return fail(error, LARDER_INVALID,
                    "nginx's default key has no $host or $http_host; set origin, or set key to "
                    "match nginx's");
    return keys_prepare(&cache->keys, cache->origin.host[0], error);
}

static bool owns_directory(const char *name)
{
    return text_is_hex(name, 1, 2);
}

static bool owns_file(const char *name, char indexed[NAME_MAX + 1])
{
    if (!text_is_hex(name, 32, 32))
        return false;
    memcpy(indexed, name, 33);
    return true;
}

static bool owns_temporary(const char *name, char indexed[NAME_MAX + 1])
{
    snprintf(indexed, 33, "%s", name);
    return text_is_hex(indexed, 32, 32) && name[32] == '.' && text_is_hex(name + 33, 10, 10);
}

static bool recognise(const struct buffer *start, struct nginx_header *header)
{
    if (start->length < KEY_START)
        return false;
    memcpy(header, start->data, sizeof *header);
    return (header->version == VERSION || header->version == 0) &&
           memcmp(start->data + sizeof *header, key_label, sizeof key_label - 1) == 0 &&
           header->header_start > KEY_START && header->body_start >= header->header_start;
}

static larder_time from_seconds(time_t seconds)
{
    return smaller(larger(seconds, 0), NEVER / SECOND / 2) * SECOND;
}

static enum reading reject(const struct buffer *start, struct larder_error *error)
{
    uintptr_t version = 0;
    if (memmem(buffer_text(start), start->length, key_label, sizeof key_label - 1) &&
        start->length >= sizeof version)
        memcpy(&version, start->data, sizeof version);
    if (version == 0 || version == VERSION) {
        error_set(error, LARDER_INVALID, "it is not a whole nginx cache file");
        return READ_DAMAGED;
    }
    error_set(error, LARDER_UNSUPPORTED,
              "it has nginx cache format version %ju, and larder reads %d", (uintmax_t)version,
              VERSION);
    return READ_UNREADABLE;
}

/* Reads all that comes before the body, and sets the response's status and headers. */
static enum reading read_start(int file, struct buffer *start, struct nginx_header *header,
                               struct stored *stored, struct larder_error *error)
{
    bool readable = files_read_start(file, FIRST_READ, start);
    bool known = readable && recognise(start, header);
    if (!readable || (known && !files_read_start(file, header->body_start, start)))
        return reading_failed(error);
    if (!known || start->length < header->body_start)
        return reject(start, error);
    nginx_headers_read((struct slice){start->data + header->header_start,
                                      (size_t)(header->body_start - header->header_start)},
                       stored);
    return READ_RESPONSE;
}

static struct slice key_of(const struct buffer *start, const struct nginx_header *header)
{
    return (struct slice){start->data + KEY_START, header->header_start - KEY_START - 1};
}

static void md5_of(struct slice bytes, unsigned char digest[MD5_DIGEST_LENGTH])
{
    MD5_CTX state;
    MD5Init(&state);
    MD5Update(&state, (const uint8_t *)bytes.data, bytes.length);
    MD5Final(digest, &state);
}

struct nginx_variant {
    const struct nginx_header *header;
    unsigned char key_digest[MD5_DIGEST_LENGTH];
};

/* In three fields, nginx takes any run of spaces and commas for one comma. */
static void add_varying_value(struct buffer *text, struct larder_header field)
{
    if (!header_is_listed(field.name, "Accept-Charset Accept-Encoding Accept-Language")) {
        buffer_add_text(text, field.value);
        return;
    }
    size_t start = text->length;
    for (struct slice list = slice_of(field.value), item; slice_next(&list, ", ", &item);) {
        buffer_add(text, ",", text->length > start);
        buffer_add(text, item.data, item.length);
    }
}

/* nginx hashes the key's digest, and a line for each name in Vary. */
static bool selects_variant(const struct buffer *request, const void *context)
{
    const struct nginx_variant *variant = context;
    const struct nginx_header *header = variant->header;
    struct slice names = {(const char *)header->vary,
                          (size_t)smaller(header->vary_length, sizeof header->vary)};
    BUFFER(text);
    buffer_add(&text, variant->key_digest, sizeof variant->key_digest);
    for (struct slice name; slice_next(&names, ", ", &name); buffer_add_text(&text, "\r\n")) {
        for (size_t i = 0; i < name.length; i++)
            buffer_add_byte(&text, to_lower(name.data[i]));
        buffer_add_byte(&text, ':');
        EACH_HEADER (field, request)
            if (slice_is(name, field.name))
                add_varying_value(&text, field);
    }
    unsigned char digest[MD5_DIGEST_LENGTH];
    md5_of(slice_of_buffer(&text), digest);
    return memcmp(digest, header->variant, sizeof digest) == 0;
}

static void find_original(const struct cache *cache, const struct nginx_header *header,
                          struct slice key, struct key_hints hints, struct stored *stored)
{
    struct nginx_variant variant = {.header = header};
    md5_of(key, variant.key_digest);
    nginx_request_find(&cache->keys, key, hints, stored);
    stored->original.body_start = header->body_start;
    if (header->vary_length)
        stored->original.encodings &=
            refetch_encodings(selects_variant, &variant, stored->original.fields);
}

static bool read_traits(const struct place *place, int file, struct trait_sink sink,
                        struct larder_error *error)
{
    BUFFER(start);
    BUFFER(request);
    STORED(stored);
    struct nginx_header header = {0};
    if (read_start(file, &start, &header, &stored, error) != READ_RESPONSE)
        return false;
    struct slice key = key_of(&start, &header);
    struct key_hints hints = {place->cache->origin.host, stored.status == 206};
    struct nginx_variant variant = {.header = &header};
    md5_of(key, variant.key_digest);
    traits_of_key(&place->cache->keys, key, &hints, sink);
    bool is_known = refetch_recognise(selects_variant, &variant, &request);
    return traits_of_headers(is_known ? &request : NULL, &stored.headers, sink, error);
}

static enum reading read_file(const struct place *place, int file, larder_time born_at,
                              struct stored *stored, struct larder_error *error)
{
    BUFFER(start);
    struct nginx_header header = {0};
    enum reading reading = read_start(file, &start, &header, stored, error);
    if (reading != READ_RESPONSE)
        return reading;

    struct slice key = key_of(&start, &header);
    struct key_hints hints = {place->cache->origin.host, stored->status == 206};
    if (!key_urls(&place->cache->keys, key, hints, &stored->uri, &stored->aliases, error))
        return READ_UNREADABLE;
    if (stored->original.wanted)
        find_original(place->cache, &header, key, hints, stored);
    if (header.vary_length)
        memcpy(stored->variant.bytes, header.variant, DIGEST_SIZE);
    /* The first variant is named after the key, and each of the others after itself. */
    stored->is_secondary = text_equal(place->name, digest_text(stored->variant).text);
    stored->size -= header.body_start;
    stored->invalid = header.version == 0;

    /* No request time is recorded. These two mark the arrival of the headers. */
    larder_time date = from_seconds(header.date);
    larder_time arrived_at = smaller(born_at, date + SECOND - 1);
    bool is_fenced = arrived_at > place->cache->unfenced_until;
    stored->fill =
        (struct fill){LARDER_NO_EPOCH, arrived_at, is_fenced ? 0 : place->cache->fill_window,
                      header.last_modified < -1, place->cache->first_sweep};
    struct server_times times = {date, from_seconds(header.valid_until),
                                 from_seconds(header.updating_for), from_seconds(header.error_for)};
    stored->timers = retention_timers(place->cache, stored, times);
    return READ_RESPONSE;
}

/*
 * nginx drops a 304 in flight if last_modified has changed meanwhile, and otherwise keeps that
 * field. So below -1, which is its "none", it also shows that the file has been expired before.
 */
static bool expire(int file, struct nginx_header header)
{
    const size_t start = offsetof(struct nginx_header, valid_until);
    /* One second would still be fresh, and would lose stale-while-revalidate. */
    header.valid_until = smaller(header.valid_until, larder_now() / SECOND - 2);
    header.last_modified = larger(smaller(header.last_modified, -1), INT32_MIN) - 1;
    return files_write(file, (const char *)&header + start,
                       offsetof(struct nginx_header, date) - start, (off_t)start);
}

static bool invalidate(const struct place *place, enum change change, struct larder_error *error)
{
    static const uintptr_t no_version = 0;
    OPENED(opened);
    struct nginx_header header = {0};
    if (!place_open(place, KEY_START, &opened, error))
        return false;
    if (!recognise(&opened.start, &header))
        return true;
    if (change == CHANGE_EXPIRE)
        return expire(opened.file, header) || place_fail(place, "change", error);
    if (header.version && !files_write(opened.file, &no_version, sizeof no_version, 0))
        return place_fail(place, "change", error);
    /* nginx has yet to rename a temporary file, and would log its absence. */
    return strchr(place->name, '.') ||
           place_remove_open(place, opened.directory, place->name, &opened.file) ||
           change != CHANGE_PURGE || place_fail(place, "remove", error);
}

static bool has_visible_workers(void)
{
    return nginx_processes_first("worker", -NEVER) != NEVER;
}

static const struct rule_syntax rules = {
    .file = {"# Include this in the http block.\nmap \"" RULES_SUBJECT "\" " RULES_VARIABLE " {\n",
             "    default 0;\n}\n"
             "# A server or location that has its own *_no_cache must repeat these.\n"
             "proxy_no_cache " RULES_VARIABLE ";\nfastcgi_no_cache " RULES_VARIABLE ";\n"
             "uwsgi_no_cache " RULES_VARIABLE ";\nscgi_no_cache " RULES_VARIABLE ";\n"},
    .line = {"    \"", "\" 1;\n"},
    .pattern = {"~", ""}};

const struct cache_kind nginx_cache = {
    .name = "nginx",
    .serving = SERVED_FROM_FILES,
    .configure = configure,
    .key_advice = "Make `key` in that [cache] the same as the server's. If the server rewrites the "
                  "URL, build its key from $request_uri.",
    .private_advice = "Take Set-Cookie and Cache-Control out of nginx's *_ignore_headers, send no "
                      "X-Accel-Expires with such pages, and reload nginx.",
    .invalidates_by_removing = true,
    .lacks_request_times = true,
    .fence = &nginx_fence,
    .placeholders = &nginx_placeholders,
    .rules = &rules,
    .has_visible_workers = has_visible_workers,
    .workers_lack_mount = nginx_processes_lack_mount,
    .owns_directory = owns_directory,
    .owns_file = owns_file,
    .owns_temporary = owns_temporary,
    .read = read_file,
    .read_traits = read_traits,
    .invalidate = invalidate,
};
