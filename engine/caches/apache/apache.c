/*
 * Apache's mod_cache_disk: X.header and X.data for each response. When a response varies,
 * X.header lists only field names, and the variants lie beneath X.header.vary/.
 *
 * To invalidate is to set two bits in the header file. Apache then revalidates, and a 304 revives
 * the entry. A soft purge sets only the first, which lets CacheStaleOnError serve it.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/apache/header.h"
#include "engine/caches/fence.h"
#include "engine/caches/kinds.h"
#include "engine/caches/retention.h"
#include "engine/keys/decoded.h"
#include "engine/keys/unknown.h"
#include "engine/policy/storing.h"

enum {
    FORMAT_VARY = 5,
    FORMAT_RESPONSE = 6,
    FORMAT_PLAUSIBLE = 64,
    HASH_LENGTH = 22,
    FIRST_READ = 4096,
    /* Several rounds of the indexer's. */
    REMEMBERED_REMOVALS = 8192,
    /* Room for the key and the response's headers. */
    MOST_READ = 4 * HEADERS_LIMIT,
    HAS_MAX_AGE = 0x40,
    HAS_S_MAXAGE = 0x10000,
    /* "Invalidated" alone would still be served under CacheStaleOnError. */
    MUST_REVALIDATE = 0x4000,
    INVALIDATED = 0x20000,
};

/* A file's modification time can lag the clock by this much. */
#define FILE_CLOCK_TICK (10 * MILLISECOND)

/* The length of the part of a name that is Apache's hash. */
static size_t hash_length(const char *name)
{
    size_t length = 0;
    while (is_letter(name[length]) || is_digit(name[length]) || is_one_of(name[length], "_@"))
        length++;
    return length <= HASH_LENGTH ? length : 0;
}

static bool owns_directory(const char *name)
{
    size_t length = hash_length(name);
    return length && !text_starts(name, "aptmp") &&
           (!name[length] || text_equal(name + length, ".header.vary"));
}

static bool owns_file(const char *name, char indexed[NAME_MAX + 1])
{
    size_t length = hash_length(name);
    if (!length || (!text_equal(name + length, ".header") && !text_equal(name + length, ".data")))
        return false;
    snprintf(indexed, NAME_MAX + 1, "%.*s.header", (int)length, name);
    return true;
}

static uint32_t format_of(const struct buffer *start)
{
    uint32_t format = 0;
    if (start->length >= sizeof format)
        memcpy(&format, start->data, sizeof format);
    return format;
}

static bool recognise(const struct buffer *start, struct apache_header *header)
{
    return apache_header_decode(start, header) && header->format == FORMAT_RESPONSE &&
           header->status >= 100 && header->status <= 999 && header->key_length > 0 &&
           header->key_length < MOST_READ / 2;
}

static enum reading reject(const struct buffer *start, struct larder_error *error)
{
    uint32_t format = format_of(start);
    if (format == FORMAT_VARY)
        return READ_NOTHING;
    if (format == 0 || format == FORMAT_RESPONSE || format > FORMAT_PLAUSIBLE) {
        error_set(error, LARDER_INVALID, "it is not a whole mod_cache_disk header file");
        return READ_DAMAGED;
    }
    error_set(error, LARDER_UNSUPPORTED, "it has mod_cache_disk format %u, and larder reads %d",
              format, FORMAT_RESPONSE);
    return READ_UNREADABLE;
}

/* Reads as far as the end of the response's headers. The request's, with its cookies, follow. */
static bool read_headers(int file, size_t offset, struct buffer *start, struct stored *stored,
                         struct larder_error *error)
{
    for (size_t wanted = FIRST_READ; wanted <= MOST_READ; wanted *= 4) {
        if (!files_read_start(file, wanted, start))
            return fail_errno(error, "it cannot be read");
        buffer_cut(&stored->headers, 0);
        if (start->length > offset &&
            headers_parse(&stored->headers,
                          (struct slice){start->data + offset, start->length - offset}))
            return true;
        /* When an unsafe request invalidates an entry, Apache may write it back bare. */
        stored->partial_headers = start->length < wanted;
        if (stored->partial_headers)
            break;
    }
    stored->headers_fault =
        stored->partial_headers ? "its headers have no end" : "its headers are too long";
    return true;
}

/* Sets the URI and its aliases, and the original target if that is wanted. */
static bool parse_key(struct slice key, struct stored *stored, struct larder_error *error)
{
    struct uri *uri = &stored->uri;
    const char *host = memmem(key.data, key.length, "://", 3), *target = uri_raw_target(key).data;
    const char *port = host ? memrchr(host + 3, ':', (size_t)(target - host - 3)) : NULL;
    BUFFER(url);
    /* An IPv6 address comes without its brackets, and then the port. */
    if (port && host[3] != '[' && memchr(host + 3, ':', (size_t)(port - host - 3)))
        buffer_format(&url, "%.*s[%.*s]%.*s", (int)(host + 3 - key.data), key.data,
                      (int)(port - host - 3), host + 3, (int)(target - port), port);
    else
        buffer_add(&url, key.data, (size_t)(target - key.data));
    size_t origin_length = url.length;
    decoded_add_target(&url, slice_from(key, (size_t)(target - key.data)));
    if (!buffer_ok(&url, error))
        return false;
    if (!uri_parse_stored(slice_of_buffer(&url), uri, error))
        return false;
    /* Apache merges leading slashes, but not in an absolute target or after dot segments. */
    size_t extra = strspn(uri->target.data, "/") - 1;
    memmove(uri->target.data, uri->target.data + extra, uri->target.length - extra);
    buffer_cut(&uri->target, uri->target.length - extra);
    if (stored->original.wanted)
        buffer_add_text(&stored->original.target, url.data + origin_length);
    return decoded_add_aliases(&stored->aliases, uri, url.data + origin_length,
                               headers_get(&stored->headers, "Content-Location")) ||
           fail_memory(error);
}

static bool read_key(const struct place *place, struct slice key, struct stored *stored,
                     struct larder_error *error)
{
    if (parse_key(key, stored, error))
        return true;
    stored->original.is_guess = true;
    return error->code != LARDER_FAILED &&
           (unknown_key_urls(&place->cache->keys, key, &stored->uri, &stored->aliases) ||
            fail_memory(error));
}

/* All zero if the response has no body. */
static struct stat body_status(const struct place *place)
{
    char path[PATH_MAX];
    struct stat status;
    snprintf(path, sizeof path, "%s%.*s.data", place->directory, (int)hash_length(place->name),
             place->name);
    return fstatat(place->root, path, &status, AT_SYMLINK_NOFOLLOW) == 0 ? status
                                                                         : (struct stat){0};
}

static larder_time plausible(int64_t time)
{
    return smaller(larger(time, 0), NEVER / 2);
}

static larder_time from_seconds(int64_t seconds)
{
    return smaller(larger(seconds, 0), NEVER / 4 / SECOND) * SECOND;
}

/*
 * As Apache judges it when it serves: by s-maxage or max-age if there is one, less the age that the
 * response came with. CacheMinExpire and CacheMaxExpire change only the expiry in the file.
 */
static larder_time expiry(const struct apache_header *header, const struct buffer *headers)
{
    larder_time date = plausible(header->date), lifetime = plausible(header->expires) - date;
    if (header->control.bits & HAS_S_MAXAGE)
        lifetime = from_seconds(header->control.s_maxage);
    else if (header->control.bits & HAS_MAX_AGE)
        lifetime = from_seconds(header->control.max_age);
    int64_t age;
    const char *field = headers_get(headers, "Age");
    if (!field || !slice_number(slice_of(field), &age))
        age = 0;
    return plausible(plausible(header->request_time) + lifetime -
                     larger(plausible(header->response_time) - date, from_seconds(age)));
}

struct apache_variant {
    struct buffer names, request;
};

static void variant_free(struct apache_variant *variant)
{
    buffer_free(&variant->names);
    buffer_free(&variant->request);
}

static bool selects_variant(const struct buffer *request, const void *context)
{
    const struct apache_variant *variant = context;
    for (struct slice names = slice_of_buffer(&variant->names), name;
         slice_next(&names, ",", &name);) {
        char field[NAME_MAX + 1];
        snprintf(field, sizeof field, "%.*s", (int)name.length, name.data);
        const char *ours = headers_get(request, field),
                   *theirs = headers_get(&variant->request, field);
        if (!text_equal(ours ? ours : "", theirs ? theirs : ""))
            return false;
    }
    return true;
}

/* The request's fields follow the blank line that ends the response's, which start at `offset`. */
static bool read_request(int file, size_t offset, struct buffer *start, struct buffer *request)
{
    const char *end = files_read_start(file, MOST_READ, start)
                          ? memmem(start->data + offset, start->length - offset, "\r\n\r\n", 4)
                          : NULL;
    return end &&
           headers_parse(request,
                         (struct slice){end + 4, (size_t)(start->data + start->length - end - 4)});
}

static void find_original(int file, const struct apache_header *header, struct buffer *start,
                          struct stored *stored)
{
    AUTO(variant_free) struct apache_variant variant = {0};
    size_t offset = header->key_offset + header->key_length;
    vary_names(&stored->headers, &variant.names);
    if (!variant.names.length) {
        stored->original.encodings = digest_is_zero(stored->variant) ? ALL_ENCODINGS : 0;
        return;
    }
    if (read_request(file, offset, start, &variant.request))
        stored->original.encodings =
            refetch_encodings(selects_variant, &variant, stored->original.fields);
}

/* Whether a 304 to that request speaks of the stored response. */
static bool asks_about(const struct buffer *request, const struct buffer *response)
{
    const char *tags = headers_get(request, "If-None-Match"), *tag = headers_get(response, "ETag");
    const char *since = headers_get(request, "If-Modified-Since"),
               *modified = headers_get(response, "Last-Modified");
    if (tags)
        return tag && strstr(tags, tag);
    return !since || (modified && text_equal(since, modified));
}

/*
 * When the backend last sent or validated the body. Apache passes on a visitor's condition that its
 * own copy does not meet, and then takes the 304 as if it were about that copy.
 */
static larder_time confirmed_at(int file, const struct apache_header *header,
                                const struct stat *body, struct buffer *start,
                                const struct buffer *response)
{
    BUFFER(request);
    larder_time written_at = from_seconds(body->st_mtim.tv_sec) + body->st_mtim.tv_nsec / 1000;
    bool is_renewed = written_at && written_at + FILE_CLOCK_TICK < header->response_time;
    return is_renewed &&
                   read_request(file, header->key_offset + header->key_length, start, &request) &&
                   !asks_about(&request, response)
               ? smaller(written_at, plausible(header->request_time))
               : plausible(header->request_time);
}

static enum reading read_file(const struct place *place, int file, larder_time born_at,
                              struct stored *stored, struct larder_error *error)
{
    (void)born_at;
    BUFFER(start);
    struct apache_header header;
    if (!files_read_start(file, FIRST_READ, &start))
        return reading_failed(error);
    if (!recognise(&start, &header))
        return reject(&start, error);
    if (!read_headers(file, header.key_offset + header.key_length, &start, stored, error))
        return READ_UNREADABLE;
    if (start.length < header.key_offset + header.key_length)
        return reject(&start, error);
    if (!read_key(place, (struct slice){start.data + header.key_offset, header.key_length}, stored,
                  error))
        return READ_UNREADABLE;

    /* A variant's path is Apache's own hash of the values that select it. */
    if (strstr(place->directory, ".vary/"))
        stored->variant = digest_of(slice_of(place->name));
    if (stored->original.wanted)
        find_original(file, &header, &start, stored);
    stored->status = header.status;
    struct stat body = body_status(place);
    stored->size = body.st_size;
    /* The header is put in place first. */
    stored->is_unfinished = !body.st_ino;
    stored->invalid = (header.control.bits & INVALIDATED) &&
                      ((header.control.bits & MUST_REVALIDATE) || stored->partial_headers);
    stored->fill =
        (struct fill){LARDER_NO_EPOCH, confirmed_at(file, &header, &body, &start, &stored->headers),
                      0, header.control.bits & INVALIDATED, 0};
    struct server_times times = {plausible(header.response_time), expiry(&header, &stored->headers),
                                 0, 0};
    if (stored->fill.was_expired && !stored->invalid)
        times.expires_at = smaller(times.expires_at, files_modified_at(file));
    stored->timers = retention_timers(place->cache, stored, times);
    return READ_RESPONSE;
}

static bool read_traits(const struct place *place, int file, struct trait_sink sink,
                        struct larder_error *error)
{
    (void)place;
    BUFFER(start);
    BUFFER(request);
    BUFFER(response);
    struct apache_header header;
    if (!files_read_start(file, MOST_READ, &start))
        return fail_errno(error, "it cannot be read");
    if (!recognise(&start, &header) || start.length < header.key_offset + header.key_length)
        return fail(error, LARDER_INVALID, "it is not a whole mod_cache_disk header file");
    size_t offset = header.key_offset + header.key_length;
    headers_parse(&response, (struct slice){start.data + offset, start.length - offset});
    bool has_request = read_request(file, offset, &start, &request);
    return traits_of_headers(has_request ? &request : NULL, &response, sink, error);
}

/* The pairs that were removed last. A body has no signature, and is recognised by these. */
static _Atomic uint64_t removals[REMEMBERED_REMOVALS];
static _Atomic size_t removal_count;

static uint64_t pair_id(const struct place *place)
{
    char path[2 * PATH_MAX];
    uint64_t id;
    snprintf(path, sizeof path, "%s/%s%.*s", place->cache->path, place->directory,
             (int)hash_length(place->name), place->name);
    memcpy(&id, digest_of(slice_of(path)).bytes, sizeof id);
    return id;
}

static bool was_just_removed(const struct place *place)
{
    uint64_t id = pair_id(place);
    for (size_t i = 0; i < COUNT(removals); i++)
        if (removals[i] == id)
            return true;
    return false;
}

/*
 * The data goes first, so that after a failure or a crash the header is there to find it by. A
 * header is useless without its data, even if a 304 in flight writes it again.
 */
static bool remove_pair(const struct place *place, int directory, struct larder_error *error)
{
    char name[NAME_MAX + 1];
    struct place data = *place;
    data.name = name;
    snprintf(name, sizeof name, "%.*s.data", (int)hash_length(place->name), place->name);
    if (!place_remove(place, directory, name))
        return place_fail(&data, "remove", error);
    removals[removal_count++ % COUNT(removals)] = pair_id(place);
    return place_remove(place, directory, place->name) || place_fail(place, "remove", error);
}

/* After the last variant, its directories and the list of field names go too. Best effort. */
static void tidy_variants(const struct place *place)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", place->directory);
    while (strstr(path, ".header.vary/")) {
        path[strlen(path) - 1] = '\0';
        char *slash = strrchr(path, '/'), *last = slash ? slash + 1 : path, name[NAME_MAX + 1];
        snprintf(name, sizeof name, "%.*s", NAME_MAX, last);
        *last = '\0';
        AUTO(release_descriptor)
        int parent = files_open_beneath(place->root, path, O_PATH | O_DIRECTORY);
        if (parent < 0 || unlinkat(parent, name, AT_REMOVEDIR) != 0)
            return;
        if (text_ends(name, ".vary")) {
            OPENED(opened);
            struct larder_error ignored;
            struct place list = {
                .cache = place->cache, .root = place->root, .directory = path, .name = name};
            name[strlen(name) - strlen(".vary")] = '\0';
            if (place_open(&list, sizeof(uint32_t), &opened, &ignored) &&
                format_of(&opened.start) == FORMAT_VARY)
                remove_pair(&list, parent, &ignored);
        }
    }
}

static bool remove_response(const struct place *place, int directory, struct larder_error *error)
{
    if (!remove_pair(place, directory, error))
        return false;
    tidy_variants(place);
    return true;
}

/* Spares reading a header that is as it was indexed, which is most of the work on a cold disk. */
static bool remove_if_unchanged(const struct place *place)
{
    struct statx status;
    struct larder_error ignored;
    AUTO(release_descriptor)
    int directory = files_open_beneath(place->root, place->directory, O_PATH | O_DIRECTORY);
    return directory >= 0 && files_status(directory, place->name, &status) &&
           files_stamp(&status) == place->stamp && remove_response(place, directory, &ignored);
}

static bool invalidate(const struct place *place, enum change change, struct larder_error *error)
{
    OPENED(opened);
    struct apache_header header;
    if (change == CHANGE_PURGE && place->stamp && remove_if_unchanged(place))
        return true;
    if (!place_open(place, APACHE_HEADER_SIZE, &opened, error))
        return false;
    if (!recognise(&opened.start, &header))
        return true;
    if (change == CHANGE_PURGE && remove_response(place, opened.directory, error))
        return true;
    /* A response that cannot be removed should at least not be served. */
    unsigned bits =
        header.control.bits | INVALIDATED | (change == CHANGE_EXPIRE ? 0 : MUST_REVALIDATE);
    if (bits != header.control.bits &&
        !files_write(opened.file, &bits, sizeof bits, (off_t)header.control.bits_offset))
        return place_fail(place, "change", error);
    return change != CHANGE_PURGE;
}

/* Apache renames the header into place first, so a purge can come between it and the data. */
static void arrived(const struct place *place)
{
    char header[PATH_MAX];
    struct stat status;
    if (!text_ends(place->name, ".data"))
        return;
    snprintf(header, sizeof header, "%s%.*s.header", place->directory,
             (int)hash_length(place->name), place->name);
    if (fstatat(place->root, header, &status, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT ||
        !was_just_removed(place))
        return;
    AUTO(release_descriptor)
    int directory = files_open_beneath(place->root, place->directory, O_PATH | O_DIRECTORY);
    if (directory >= 0 && fstatat(directory, place->name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
        S_ISREG(status.st_mode))
        place_remove(place, directory, place->name);
}

static bool configure(struct cache *cache, struct larder_error *error)
{
    cache->keys.merges_spellings = true;
    /* They only say which hosts it is for. */
    struct cache without_names = *cache;
    without_names.keys.server_names = (struct lines){0};
    return kinds_refuse_keys(&without_names, error);
}

static const struct rule_syntax rules = {
    .file = {"# Include this in the main configuration. It needs mod_setenvif.\n", ""},
    .line = {"    SetEnvIfExpr \"", "\" no-cache\n"},
    .pattern = {"'%{HTTP_HOST} %{THE_REQUEST}' =~ m#", "#"}};

const struct cache_kind apache_cache = {
    .name = "apache",
    .serving = SERVED_FROM_FILES,
    .configure = configure,
    .size_advice = " Let htcacheclean limit the cache's size.",
    .key_advice = "Apache files a page under what .htaccess rewrites it to, and then serves it for "
                  "other pages too. Move the rewrite into the virtual host. With "
                  "CacheQuickHandler Off, it must have no [PT] and leave the query alone.",
    .hides_rewritten_urls = true,
    .private_advice = "Turn CacheStorePrivate and CacheStoreNoStore off, have pages that set a "
                      "cookie send `Cache-Control: private`, and reload Apache.",
    .fence = &apache_fence,
    .rules = &rules,
    .owns_directory = owns_directory,
    .owns_file = owns_file,
    .read = read_file,
    .read_traits = read_traits,
    .invalidate = invalidate,
    .arrived = arrived,
};
