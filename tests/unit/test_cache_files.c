/*
 * The nginx and Apache file formats. Files are built from the offsets that 64-bit servers use,
 * rather than from the engine's structs, so that a slip in those shows.
 */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/kinds.h"
#include "tests/unit/support.h"

#define NGINX_NAME "0123456789abcdef0123456789abcdef"
#define APACHE_NAME "hash_@1.header"
#define APACHE_DATA "hash_@1.data"
#define BODY "the body"

enum {
    DATE = 1700000000,
    NGINX_KEY_LABEL = 336,
    APACHE_BITS = 80,
    APACHE_KEY = 120
};

static struct config *config;
static struct place nginx, apache;

static int open_caches(void **state)
{
    if (scratch_create(state) != 0)
        return -1;
    config = config_from("[cache n]\ntype = nginx\npath = /n\nkey = $scheme://$host$request_uri\n"
                         "[cache a]\ntype = apache\npath = /a\n");
    int root = open(scratch_path(""), O_PATH | O_DIRECTORY);
    nginx = (struct place){
        .cache = &config->caches[0], .root = root, .directory = "", .name = NGINX_NAME};
    apache = (struct place){
        .cache = &config->caches[1], .root = root, .directory = "", .name = APACHE_NAME};
    return root < 0;
}

static int close_caches(void **state)
{
    close(nginx.root);
    config_free(config);
    return scratch_remove(state);
}

#define POKE(file, offset, type, value)                                                            \
    memcpy((file)->data + (offset), &(type){value}, sizeof(type))

static void add_zeros(struct buffer *file, size_t count)
{
    while (count--)
        buffer_add_byte(file, '\0');
}

static void require_64_bits(void)
{
    if (sizeof(void *) != 8)
        skip();
}

static void build_nginx(struct buffer *file, const char *key, struct slice headers)
{
    require_64_bits();
    buffer_cut(file, 0);
    add_zeros(file, NGINX_KEY_LABEL);
    POKE(file, 0, uint64_t, 5);
    POKE(file, 8, int64_t, DATE + 60);
    POKE(file, 40, int64_t, DATE);
    buffer_format(file, "\nKEY: %s\n", key);
    POKE(file, 54, uint16_t, (uint16_t)file->length);
    buffer_add(file, headers.data, headers.length);
    POKE(file, 56, uint16_t, (uint16_t)file->length);
    buffer_add_text(file, BODY);
}

static void build_apache(struct buffer *file, const char *key, const char *tables)
{
    require_64_bits();
    buffer_cut(file, 0);
    add_zeros(file, APACHE_KEY);
    POKE(file, 0, uint32_t, 6);
    POKE(file, 4, int32_t, 203);
    POKE(file, 8, uint64_t, strlen(key));
    POKE(file, 32, int64_t, (DATE + 60) * SECOND);
    POKE(file, 40, int64_t, (DATE - 1) * SECOND);
    POKE(file, 48, int64_t, DATE * SECOND);
    POKE(file, APACHE_BITS, uint32_t, 1);
    buffer_format(file, "%s%s", key, tables);
}

static enum reading read_back(const struct place *place, struct slice content,
                              struct stored *stored)
{
    struct larder_error error;
    scratch_write(place->name, content);
    AUTO(release_descriptor) int file = open(scratch_path(place->name), O_RDONLY);
    stored_free(stored);
    *stored = (struct stored){.size = (int64_t)content.length};
    return place->cache->kind->read(place, file, NEVER, stored, &error);
}

static bool exists(const char *name)
{
    return access(scratch_path(name), F_OK) == 0;
}

static void check_content(int file, const struct buffer *wanted)
{
    BUFFER(content);
    assert_true(files_read_start(file, wanted->length + 1, &content));
    assert_true(buffer_equal(&content, wanted));
}

static void check_header(const struct stored *stored, const char *name, const char *wanted)
{
    const char *value = headers_get(&stored->headers, name);
    CHECK_TEXT(name, value ? value : "absent", wanted);
}

static const struct slice proxied = BYTES("HTTP/1.1 404 Not Found\r\nCache-Groups: \"g\"\r\n\r\n");
static const char tables[] = "Cache-Groups: \"g\"\r\n\r\nCookie: secret\r\n\r\n";

static void nginx_proxy_file(void **state)
{
    (void)state;
    BUFFER(file);
    STORED(stored);
    build_nginx(&file, "https://a.test/%62?c", proxied);
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.uri.origin.host, "a.test");
    assert_string_equal(stored.uri.target.data, "/b?c");
    assert_int_equal(stored.status, 404);
    assert_int_equal(stored.size, strlen(BODY));
    assert_int_equal(stored.timers.expires_at, (DATE + 60) * SECOND);
    assert_int_equal(stored.fill.at / SECOND, DATE);
    assert_int_equal(stored.fill.window, USUAL_FILL_WINDOW);
    assert_true(digest_is_zero(stored.variant) && !stored.invalid);
    check_header(&stored, "Cache-Groups", "\"g\"");

    file.data[187] = 1;
    memset(file.data + 316, 'v', DIGEST_SIZE);
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_memory_equal(stored.variant.bytes, "vvvvvvvvvvvvvvvv", DIGEST_SIZE);

    build_nginx(&file, "a key of another shape", proxied);
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.uri.origin.host, "unknown.invalid");
}

static void add_record(struct buffer *out, unsigned char type, const char *content, size_t overrun,
                       unsigned char padding)
{
    size_t length = strlen(content) + overrun;
    const unsigned char header[] = {
        1, type, 0, 1, (unsigned char)(length >> 8), (unsigned char)length, padding, 0};
    buffer_add(out, header, sizeof header);
    buffer_add_text(out, content);
    add_zeros(out, padding);
}

static void nginx_fastcgi_file(void **state)
{
    (void)state;
    enum {
        OUTPUT = 6,
        ERRORS = 7
    };
    BUFFER(records);
    BUFFER(long_header);
    BUFFER(file);
    STORED(stored);
    buffer_format(&long_header, "Long: %06000d\r\n", 0);
    add_record(&records, ERRORS, "Warning: noise\n\n", 0, 3);
    add_record(&records, OUTPUT, long_header.data, 0, 0);
    add_record(&records, OUTPUT, "Status: 410 Gone\r\nCache-Gr", 0, 6);
    add_record(&records, ERRORS, "more noise", 0, 0);
    add_record(&records, OUTPUT, "oups: \"g\"\r\n\r\n", strlen(BODY), 0);
    build_nginx(&file, "http://a.test/", slice_of_buffer(&records));
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_int_equal(stored.status, 410);
    check_header(&stored, "Cache-Groups", "\"g\"");
    check_header(&stored, "Warning", "absent");
}

static void apache_file(void **state)
{
    (void)state;
    BUFFER(file);
    BUFFER(long_tables);
    STORED(stored);
    scratch_write(APACHE_DATA, slice_of(BODY));
    buffer_format(&long_tables, "Long: %020000d\r\n%s", 0, tables);
    build_apache(&file, "http://a.test:80/b?", long_tables.data);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_int_equal(stored.uri.origin.port, 80);
    assert_string_equal(stored.uri.target.data, "/b");
    assert_int_equal(stored.status, 203);
    assert_int_equal(stored.size, strlen(BODY));
    /* The second that the fetch took counts toward its age. */
    assert_int_equal(stored.timers.expires_at, (DATE + 59) * SECOND);
    assert_int_equal(stored.fill.at, (DATE - 1) * SECOND);
    assert_false(stored.invalid || stored.partial_headers);
    check_header(&stored, "Cache-Groups", "\"g\"");
    check_header(&stored, "Cookie", "absent");

    build_apache(&file, "http://a.test:80/b?c?", "");
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.uri.target.data, "/b?c?");
    assert_true(stored.partial_headers && stored.headers_fault);

    buffer_cut(&long_tables, 0);
    buffer_format(&long_tables, "Long: %0*d\r\n%s", 4 * HEADERS_LIMIT, 0, tables);
    build_apache(&file, "http://a.test:80/b?", long_tables.data);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.headers_fault, "its headers are too long");

    build_apache(&file, "no URL", tables);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.uri.origin.host, "unknown.invalid");
    POKE(&file, 0, uint32_t, 5);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_NOTHING);
}

/* The offsets are those of files that Debian's i386 build of Apache wrote. */
static void apache_file_from_i386(void **state)
{
    (void)state;
    static const char key[] = "http://a.test:80/bcdhttp?";
    struct larder_error error;
    BUFFER(file);
    STORED(stored);
    add_zeros(&file, 100);
    POKE(&file, 0, uint32_t, 6);
    POKE(&file, 4, int32_t, 203);
    POKE(&file, 8, uint32_t, sizeof key - 1);
    POKE(&file, 12, uint32_t, 1);
    POKE(&file, 16, int64_t, DATE * SECOND);
    POKE(&file, 24, int64_t, (DATE + 60) * SECOND);
    POKE(&file, 32, int64_t, (DATE - 1) * SECOND);
    POKE(&file, 40, int64_t, DATE * SECOND);
    POKE(&file, 64, uint32_t, 1);
    buffer_format(&file, "%s%s", key, tables);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_string_equal(stored.uri.target.data, "/bcdhttp");
    assert_int_equal(stored.status, 203);
    assert_int_equal(stored.fill.at, (DATE - 1) * SECOND);
    check_header(&stored, "Cache-Groups", "\"g\"");

    MUST(apache_cache.invalidate(&apache, CHANGE_INVALIDATE, &error));
    AUTO(release_descriptor) int changed = open(scratch_path(APACHE_NAME), O_RDONLY);
    POKE(&file, 64, uint32_t, 0x24001);
    check_content(changed, &file);
}

static void check_left_alone(const struct place *place, const struct buffer *content)
{
    struct larder_error error;
    scratch_write(place->name, slice_of_buffer(content));
    MUST(place->cache->kind->invalidate(place, CHANGE_PURGE, &error));
    AUTO(release_descriptor) int file = open(scratch_path(place->name), O_RDONLY);
    check_content(file, content);
}

static void unknown_versions_are_unreadable_and_untouched(void **state)
{
    (void)state;
    BUFFER(file);
    STORED(stored);
    build_nginx(&file, "http://a.test/", proxied);
    POKE(&file, 0, uint64_t, 6);
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_UNREADABLE);
    check_left_alone(&nginx, &file);

    build_apache(&file, "http://a.test:80/?", tables);
    POKE(&file, 0, uint32_t, 7);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_UNREADABLE);
    check_left_alone(&apache, &file);
}

static void truncated_files_are_damaged(void **state)
{
    (void)state;
    BUFFER(file);
    STORED(stored);
    build_nginx(&file, "http://a.test/", proxied);
    for (size_t length = 0; length < file.length - strlen(BODY); length++)
        CHECK(read_back(&nginx, (struct slice){file.data, length}, &stored) == READ_DAMAGED,
              "nginx, cut at %zu", length);
    build_apache(&file, "http://a.test:80/?", "");
    for (size_t length = 0; length < file.length; length++)
        CHECK(read_back(&apache, (struct slice){file.data, length}, &stored) == READ_DAMAGED,
              "Apache, cut at %zu", length);
}

/* Extreme times and offsets are what the sanitizers are here for. */
static void check_each_byte(const struct place *place, struct buffer *file, size_t count)
{
    STORED(stored);
    for (size_t i = 0; i < 2 * count; i++) {
        char *byte = &file->data[i / 2], original = *byte;
        *byte = i % 2 ? '\x7f' : '\x80';
        if (read_back(place, slice_of_buffer(file), &stored) == READ_RESPONSE)
            CHECK(stored.timers.expires_at >= 0 && stored.timers.keep_until < NEVER &&
                      stored.size >= 0,
                  "%s, byte %zu", place->name, i / 2);
        *byte = original;
    }
}

static void garbled_fields_stay_in_range(void **state)
{
    (void)state;
    BUFFER(file);
    build_nginx(&file, "http://a.test/", proxied);
    check_each_byte(&nginx, &file, 60);
    build_apache(&file, "http://a.test:80/?", tables);
    check_each_byte(&apache, &file, APACHE_KEY);
}

static void nginx_files_are_zeroed_and_removed(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(file);
    STORED(stored);
    for (int purge = 0; purge <= 1; purge++) {
        build_nginx(&file, "http://a.test/", proxied);
        scratch_write(NGINX_NAME, slice_of_buffer(&file));
        AUTO(release_descriptor) int held = open(scratch_path(NGINX_NAME), O_RDONLY);
        MUST(nginx_cache.invalidate(&nginx, purge ? CHANGE_PURGE : CHANGE_INVALIDATE, &error));
        POKE(&file, 0, uint64_t, 0);
        check_content(held, &file);
        assert_false(exists(NGINX_NAME));
    }
    MUST(nginx_cache.invalidate(&nginx, CHANGE_PURGE, &error));
    assert_int_equal(read_back(&nginx, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_true(stored.invalid);
}

static void apache_files_are_flagged_or_removed(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(file);
    STORED(stored);
    build_apache(&file, "http://a.test:80/?", tables);
    scratch_write(APACHE_NAME, slice_of_buffer(&file));
    scratch_write(APACHE_DATA, slice_of(BODY));
    AUTO(release_descriptor) int held = open(scratch_path(APACHE_NAME), O_RDONLY);
    MUST(apache_cache.invalidate(&apache, CHANGE_INVALIDATE, &error));
    POKE(&file, APACHE_BITS, uint32_t, 0x24001);
    check_content(held, &file);
    assert_int_equal(read_back(&apache, slice_of_buffer(&file), &stored), READ_RESPONSE);
    assert_true(stored.invalid && exists(APACHE_DATA));

    MUST(apache_cache.invalidate(&apache, CHANGE_PURGE, &error));
    assert_false(exists(APACHE_NAME) || exists(APACHE_DATA));
}

static void apache_header_is_read_again_only_if_it_has_changed(void **state)
{
    (void)state;
    struct larder_error error;
    struct statx status;
    struct place place = apache;
    scratch_write(APACHE_NAME, slice_of("no header, which only reading it can show"));
    scratch_write(APACHE_DATA, slice_of(BODY));
    assert_true(files_status(place.root, APACHE_NAME, &status));

    place.stamp = files_stamp(&status) + 2;
    MUST(apache_cache.invalidate(&place, CHANGE_PURGE, &error));
    assert_true(exists(APACHE_NAME) && exists(APACHE_DATA));

    place.stamp = files_stamp(&status);
    MUST(apache_cache.invalidate(&place, CHANGE_INVALIDATE, &error));
    assert_true(exists(APACHE_NAME) && exists(APACHE_DATA));
    MUST(apache_cache.invalidate(&place, CHANGE_PURGE, &error));
    assert_false(exists(APACHE_NAME) || exists(APACHE_DATA));
}

static void removed_files_are_held_while_there_is_room(void **state)
{
    (void)state;
    struct larder_error error;
    struct stat status;
    int slot = -1;
    struct removed_files removed = {.files = &slot, .capacity = 1};
    struct place place = apache;
    place.removed = &removed;
    BUFFER(file);
    build_apache(&file, "http://a.test:80/?", tables);
    scratch_write(APACHE_NAME, slice_of_buffer(&file));
    scratch_write(APACHE_DATA, slice_of(BODY));

    MUST(apache_cache.invalidate(&place, CHANGE_PURGE, &error));
    assert_false(exists(APACHE_NAME) || exists(APACHE_DATA));
    int held = slot;
    assert_int_equal(fstat(held, &status), 0);
    assert_int_equal(status.st_size, strlen(BODY));

    removed_files_close(&removed);
    assert_int_equal(fstat(held, &status), -1);
    assert_int_equal(removed.count, 0);
}

static void symbolic_links_are_not_followed(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(file);
    build_nginx(&file, "http://a.test/", proxied);
    scratch_write("elsewhere/" NGINX_NAME, slice_of_buffer(&file));
    assert_int_equal(symlinkat("elsewhere", nginx.root, "a"), 0);
    assert_int_equal(symlinkat("elsewhere/" NGINX_NAME, nginx.root, NGINX_NAME), 0);
    (void)nginx_cache.invalidate(&nginx, CHANGE_PURGE, &error);
    nginx.directory = "a/";
    (void)nginx_cache.invalidate(&nginx, CHANGE_PURGE, &error);
    AUTO(release_descriptor) int target = open(scratch_path("elsewhere/" NGINX_NAME), O_RDONLY);
    check_content(target, &file);
}

static void file_names(void **state)
{
    (void)state;
    static const struct {
        const struct cache_kind *kind;
        const char *name, *indexed;
    } cases[] = {
        {&nginx_cache, NGINX_NAME, NGINX_NAME},
        {&nginx_cache, NGINX_NAME ".0000000001", "foreign"},
        {&nginx_cache, "abc", "foreign"},
        {&apache_cache, APACHE_NAME, APACHE_NAME},
        {&apache_cache, APACHE_DATA, APACHE_NAME},
        {&apache_cache, "aptmpAb12Cd", "foreign"},
        {&apache_cache, ".header", "foreign"},
    };
    EACH_CASE (item, cases) {
        char indexed[NAME_MAX + 1];
        const char *got = item->kind->owns_file(item->name, indexed) ? indexed : "foreign";
        CHECK_TEXT(item->name, got, item->indexed);
    }
}

#define cache_test(test) cmocka_unit_test_setup_teardown(test, open_caches, close_caches)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cache_test(nginx_proxy_file),
        cache_test(nginx_fastcgi_file),
        cache_test(apache_file),
        cache_test(apache_file_from_i386),
        cache_test(unknown_versions_are_unreadable_and_untouched),
        cache_test(truncated_files_are_damaged),
        cache_test(garbled_fields_stay_in_range),
        cache_test(nginx_files_are_zeroed_and_removed),
        cache_test(apache_files_are_flagged_or_removed),
        cache_test(apache_header_is_read_again_only_if_it_has_changed),
        cache_test(removed_files_are_held_while_there_is_room),
        cache_test(symbolic_links_are_not_followed),
        cmocka_unit_test(file_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
