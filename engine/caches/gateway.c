#include "engine/caches/gateway.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/files.h"
#include "engine/caches/kinds.h"
#include "engine/policy/storing.h"

enum {
    /* Where its lifetime comes from. No other value is known, so a new layout can take one. */
    LIFETIME_STATED = 1,
    LIFETIME_DEFAULT = 2,
    /* Values of the invalid flag. */
    FLAG_INVALID = 1,
    FLAG_EXPIRED = 2,
    KEY_DIGITS = 14,
    NAME_LENGTH = 28,
    BLOCK = 4096,
    FIRST_READ = 8192
};

/* In the machine's byte order. The key, the headers and any small body follow. */
struct gateway_header {
    char magic[6];
    uint8_t lifetime;
    uint8_t invalid;
    uint32_t status;
    uint32_t key_length;
    uint32_t headers_length;
    uint32_t body_length; /* here; otherwise `size` bytes are in the body file */
    int64_t size;
    int64_t requested_at;
    int64_t received_at;
    struct digest variant;
};

static const char magic[6] = {'l', 'a', 'r', 'd', 'e', 'r'};

void response_free(struct response *response)
{
    buffer_free(&response->headers);
    buffer_free(&response->body);
    release_descriptor(&response->body_file);
    *response = (struct response){.body_file = -1};
}

static uint64_t read_digits(const char *digits)
{
    uint64_t number = 0;
    for (int i = 0; i < KEY_DIGITS && digits[i]; i++)
        number = number << 4 | ((unsigned)hex_value(digits[i]) & 15);
    return number;
}

struct gateway_name gateway_name_start(const struct buffer *key)
{
    struct digest_text digits = digest_text(digest_of(slice_of_buffer(key)));
    struct gateway_name name = {
        {digits.text[0], digits.text[1], '/'}, "", read_digits(digits.text + 2)};
    memcpy(name.name, digits.text + 2, KEY_DIGITS);
    return name;
}

void gateway_name_finish(struct gateway_name *name, uint64_t serial)
{
    for (int i = NAME_LENGTH; i-- > KEY_DIGITS; serial >>= 4)
        name->name[i] = "0123456789abcdef"[serial & 15];
}

uint64_t gateway_name_serial(const char *name)
{
    return read_digits(name + KEY_DIGITS);
}

uint64_t gateway_next_serial(void)
{
    static _Atomic larder_time last;
    larder_time seen = last, serial;
    do
        serial = larger(larder_now(), seen + 1);
    while (!atomic_compare_exchange_weak(&last, &seen, serial));
    return (uint64_t)serial;
}

void response_encode(const struct buffer *key, const struct response *response, struct buffer *out)
{
    struct gateway_header header = {
        .lifetime = response->by_default ? LIFETIME_DEFAULT : LIFETIME_STATED,
        .status = (uint32_t)response->status,
        .key_length = (uint32_t)key->length,
        .headers_length = (uint32_t)response->headers.length,
        .body_length = (uint32_t)response->body.length,
        .size = response->size,
        .requested_at = response->requested_at,
        .received_at = response->received_at,
        .variant = response->variant,
    };
    memcpy(header.magic, magic, sizeof magic);
    buffer_add(out, &header, sizeof header);
    buffer_add(out, key->data, key->length);
    buffer_add(out, response->headers.data, response->headers.length);
    buffer_add(out, response->body.data, response->body.length);
    out->failed |= key->failed || response->headers.failed || response->body.failed;
}

static bool is_sane(const struct gateway_header *header)
{
    return memcmp(header->magic, magic, sizeof magic) == 0 && header->key_length <= 2 * URI_LIMIT &&
           header->headers_length <= 2 * HEADERS_LIMIT && header->body_length <= INLINE_BODY &&
           (header->lifetime == LIFETIME_STATED || header->lifetime == LIFETIME_DEFAULT) &&
           header->status >= 200 && header->status <= 999 &&
           (header->size == header->body_length || (header->size > 0 && !header->body_length)) &&
           header->requested_at >= 0 && header->requested_at < NEVER / 2 &&
           header->received_at >= 0 && header->received_at < NEVER / 2;
}

static enum reading damaged(struct larder_error *error)
{
    error_set(error, LARDER_INVALID, "it is not a whole response");
    return READ_DAMAGED;
}

static enum reading open_body(const struct cache *cache, const char *path,
                              struct response *response, struct larder_error *error)
{
    char body_path[PATH_MAX];
    struct stat status;
    snprintf(body_path, sizeof body_path, "%s" BODY_SUFFIX, path);
    response->body_file = files_open_under(cache->path, body_path, O_RDONLY);
    if (response->body_file < 0 || fstat(response->body_file, &status) != 0)
        return files_absent() ? damaged(error) : reading_failed(error);
    return status.st_size == response->size ? READ_RESPONSE : damaged(error);
}

enum reading response_load(const struct cache *cache, const char *path, int file,
                           struct buffer *key, struct response *response,
                           struct larder_error *error)
{
    BUFFER(content);
    struct gateway_header header;
    if (!files_read_start(file, FIRST_READ, &content))
        return reading_failed(error);
    if (content.length < sizeof header)
        return damaged(error);
    memcpy(&header, content.data, sizeof header);
    if (!is_sane(&header))
        return damaged(error);
    size_t length = sizeof header + header.key_length + header.headers_length + header.body_length;
    if (!files_read_start(file, length, &content))
        return reading_failed(error);
    const char *headers = content.data + sizeof header + header.key_length;
    if (content.length != length ||
        !headers_are_sound((struct slice){headers, header.headers_length}))
        return damaged(error);

    buffer_add(key, content.data + sizeof header, header.key_length);
    buffer_add(&response->headers, headers, header.headers_length);
    buffer_add(&response->body, headers + header.headers_length, header.body_length);
    response->status = (int)header.status;
    response->invalid = header.invalid && header.invalid != FLAG_EXPIRED;
    response->expired_at = header.invalid == FLAG_EXPIRED ? larger(files_modified_at(file), 1) : 0;
    response->by_default = header.lifetime == LIFETIME_DEFAULT;
    response->size = header.size;
    response->requested_at = header.requested_at;
    response->received_at = header.received_at;
    response->variant = header.variant;
    if (!buffer_ok(key, error) || !buffer_ok(&response->headers, error) ||
        !buffer_ok(&response->body, error))
        return READ_UNREADABLE;
    return header.size == header.body_length ? READ_RESPONSE
                                             : open_body(cache, path, response, error);
}

static int64_t on_disk(size_t bytes)
{
    return (int64_t)((bytes + BLOCK - 1) / BLOCK * BLOCK);
}

struct timers response_timers(const struct response *response, const struct buffer *headers,
                              larder_time default_ttl, const struct stale_rules *rules)
{
    struct timers timers = timers_with_lifetime(
        response->status, headers, response->requested_at, response->received_at,
        response->by_default ? default_ttl : NOT_GIVEN, rules);
    if (response->expired_at)
        timers_expire(&timers, response->expired_at);
    return timers;
}

static bool selects_variant(const struct buffer *request, const void *context)
{
    const struct stored *stored = context;
    struct digest variant;
    BUFFER(forwarded);
    buffer_copy(&forwarded, request);
    headers_add(&forwarded, "X-Forwarded-Proto", scheme_name(stored->uri.origin.scheme));
    return vary_digest(buffer_text(&stored->vary), &forwarded, &variant) &&
           digest_equal(variant, stored->variant);
}

bool response_describe(const struct sites *sites, const struct buffer *key,
                       const struct response *response, struct stored *stored,
                       struct larder_error *error)
{
    if (!uri_parse_stored(slice_of_buffer(key), &stored->uri, error))
        return false;
    buffer_copy(&stored->headers, &response->headers);
    vary_names(&response->headers, &stored->vary);
    stored->variant = response->variant;
    if (stored->original.wanted) {
        struct slice target = uri_raw_target(slice_of_buffer(key));
        buffer_add(&stored->original.target, target.data, target.length);
        stored->original.encodings =
            stored->vary.length
                ? refetch_encodings(selects_variant, stored, stored->original.fields)
                : ALL_ENCODINGS;
    }
    stored->status = response->status;
    stored->size = response->size;
    stored->invalid = response->invalid;
    stored->footprint = on_disk(sizeof(struct gateway_header) + key->length +
                                response->headers.length + response->body.length) +
                        on_disk((size_t)response->size - response->body.length);
    stored->fill =
        (struct fill){LARDER_NO_EPOCH, response->requested_at, 0, response->expired_at, 0};
    const struct site *site = sites_find(sites, &stored->uri.origin);
    stored->timers = response_timers(response, &response->headers, site ? site->default_ttl : 0,
                                     sites_stale_rules(sites, &stored->uri.origin));
    return buffer_ok(&stored->headers, error) && buffer_ok(&stored->vary, error);
}

static bool owns_directory(const char *name)
{
    return text_is_hex(name, 2, 2);
}

static bool owns_file(const char *name, char indexed[NAME_MAX + 1])
{
    if (!text_is_hex(name, NAME_LENGTH, NAME_LENGTH))
        return false;
    memcpy(indexed, name, NAME_LENGTH + 1);
    return true;
}

/*
 * The body goes first and comes last, so that a crash never leaves one without a head to find it
 * by.
 */
static bool remove_files(const struct place *place, struct larder_error *error)
{
    char body[NAME_MAX + 1];
    snprintf(body, sizeof body, "%s" BODY_SUFFIX, place->name);
    /* Looking for a name that is not there costs as much as the rest. */
    bool has_no_body = place->footprint && place->footprint < INLINE_BODY;
    AUTO(release_descriptor)
    int directory = files_open_beneath(place->root, place->directory, O_PATH | O_DIRECTORY);
    if (directory < 0 ? files_absent()
                      : (has_no_body || place_remove(place, directory, body)) &&
                            place_remove(place, directory, place->name))
        return true;
    return place_fail(place, "remove", error);
}

static enum reading read_file(const struct place *place, int file, larder_time born_at,
                              struct stored *stored, struct larder_error *error)
{
    (void)born_at;
    char path[PATH_MAX];
    BUFFER(key);
    RESPONSE(response);
    enum reading reading =
        response_load(place->cache, place_path(place, path), file, &key, &response, error);
    if (reading == READ_RESPONSE &&
        !response_describe(place->cache->sites, &key, &response, stored, error))
        reading = error->code == LARDER_FAILED ? READ_UNREADABLE : READ_DAMAGED;
    /* Nobody else will clear away what a crash has left of one of our own. */
    return reading == READ_DAMAGED && remove_files(place, error) ? READ_NOTHING : reading;
}

static bool read_traits(const struct place *place, int file, struct trait_sink sink,
                        struct larder_error *error)
{
    char path[PATH_MAX];
    BUFFER(key);
    BUFFER(request);
    RESPONSE(response);
    STORED(stored);
    if (response_load(place->cache, place_path(place, path), file, &key, &response, error) !=
            READ_RESPONSE ||
        !response_describe(place->cache->sites, &key, &response, &stored, error))
        return false;
    bool is_known = refetch_recognise(selects_variant, &stored, &request);
    headers_add(&request, "X-Forwarded-Proto", scheme_name(stored.uri.origin.scheme));
    return traits_of_headers(is_known ? &request : NULL, &response.headers, sink, error);
}

/* The flag is for the day when the rows have to be rebuilt. */
static bool invalidate(const struct place *place, enum change change, struct larder_error *error)
{
    const size_t offset = offsetof(struct gateway_header, invalid);
    if (change == CHANGE_PURGE)
        return remove_files(place, error);
    OPENED(opened);
    if (!place_open(place, offset + 1, &opened, error))
        return false;
    uint8_t flag = change == CHANGE_EXPIRE ? FLAG_EXPIRED : FLAG_INVALID;
    return opened.start.length <= offset || memcmp(opened.start.data, magic, sizeof magic) != 0 ||
           (flag == FLAG_EXPIRED && opened.start.data[offset]) ||
           files_write(opened.file, &flag, 1, (off_t)offset) || place_fail(place, "change", error);
}

const struct cache_kind gateway_cache = {
    .name = GATEWAY_NAME,
    .serving = SERVED_AFTER_LOOKUP,
    .private_advice = "Take `set-cookie = store` out of the [site], and reload larder.",
    .stores_with_rows = true,
    .owns_directory = owns_directory,
    .owns_file = owns_file,
    .read = read_file,
    .read_traits = read_traits,
    .invalidate = invalidate,
};
