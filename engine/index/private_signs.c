#include "engine/index/private_signs.h"

#include "engine/policy/directives.h"

enum {
    MOST_COOKIES = 3,
    LONGEST_NAME = 64
};

static void add_sign(struct buffer *signs, const char *sign)
{
    buffer_format(signs, "%s%s", signs->length ? " " : "", sign);
}

static void add_cookies(const struct buffer *headers, struct buffer *signs)
{
    int count = 0;
    EACH_HEADER (field, headers) {
        if (!header_is(field.name, "Set-Cookie") || count++ >= MOST_COOKIES)
            continue;
        struct slice pair = slice_trim(slice_before(slice_of(field.value), ';'));
        struct slice name = slice_before(pair, '=');
        add_sign(signs, "set-cookie");
        /* With no "=" it is all value, and so it may be if only base64's padding follows. */
        if (name.length + 1 < pair.length && pair.data[name.length + 1] != '=' && is_token(name))
            buffer_format(signs, "=%.*s", (int)smaller((int64_t)name.length, LONGEST_NAME),
                          name.data);
    }
}

/* A semicolon is a common slip for a comma, and the origin meant the directive all the same. */
static bool has_directive(const struct buffer *headers, const char *directive)
{
    EACH_HEADER (field, headers)
        for (struct slice list = slice_of(field.value), item;
             header_is(field.name, "Cache-Control") && slice_next(&list, ",;", &item);)
            if (slice_is(item, directive))
                return true;
    return false;
}

void private_signs_find(const struct cache *cache, const struct stored *stored,
                        struct buffer *signs)
{
    const struct buffer *headers = &stored->headers;
    bool is_private = has_directive(headers, "private"),
         no_store = has_directive(headers, "no-store");
    /* Unlike a web server, these caches may be told otherwise by a field that is meant for them. */
    if ((is_private || no_store) && !cache_is_foreign(cache)) {
        struct directives directives = directives_of_response(headers);
        is_private &= !directives.targeted;
        no_store &= !directives.targeted && !directives.must_understand;
    }
    add_cookies(headers, signs);
    if (is_private)
        add_sign(signs, "private");
    if (no_store)
        add_sign(signs, "no-store");
    if (!signs->length && (stored->headers_fault || headers->failed))
        add_sign(signs, SIGNS_UNKNOWN);
}

void private_count_add(struct db *db, int64_t origin_id, struct private_count *count)
{
    count->found += db_number(db, SQL_PRIVATE_COUNT, .origin_id = INT(origin_id),
                              .most = INT(MOST_PRIVATE_COUNTED - count->found));
    count->unknown += db_number(db, SQL_PRIVATE_COUNT_UNKNOWN, .origin_id = INT(origin_id),
                                .most = INT(MOST_PRIVATE_COUNTED - count->unknown));
}
