#include "engine/http/preferences.h"

#include <stdlib.h>

enum {
    MOST_PREFERENCES = 64,
    FULL_WEIGHT = 1000
};

static const char *const fields[] = {"Accept-Encoding", "Accept-Language", "Accept-Charset"};

struct preference {
    struct slice text, name;
    int weight;
};

struct preferences {
    struct preference list[MOST_PREFERENCES];
    size_t count;
};

bool is_preference_field(const char *name)
{
    for (size_t i = 0; i < COUNT(fields); i++)
        if (header_is(name, fields[i]))
            return true;
    return false;
}

/* From "q=0.5". -1 if it is malformed. */
static int parse_weight(struct slice text)
{
    if (text.length < 3 || text.length > 7 || to_lower(text.data[0]) != 'q' ||
        text.data[1] != '=' || (text.length > 3 && text.data[3] != '.'))
        return -1;
    int weight = 0;
    for (size_t i = 2; i < 7; i += i == 2 ? 2 : 1) {
        if (i < text.length && !is_digit(text.data[i]))
            return -1;
        weight = weight * 10 + (i < text.length ? text.data[i] - '0' : 0);
    }
    return weight <= FULL_WEIGHT ? weight : -1;
}

/* False unless its meaning is plain: each name once, with at most a weight. */
static bool parse(const char *value, struct preferences *all)
{
    all->count = 0;
    for (struct slice rest = slice_of(value), item, weight; slice_next(&rest, ",", &item);) {
        struct preference one = {.text = item, .weight = FULL_WEIGHT};
        if (!slice_next(&item, ";", &one.name) || !is_token(one.name) ||
            (slice_next(&item, ";", &weight) && (one.weight = parse_weight(weight)) < 0) ||
            slice_next(&item, ";", &weight) || all->count == MOST_PREFERENCES)
            return false;
        for (size_t i = 0; i < all->count; i++)
            if (all->list[i].name.length == one.name.length &&
                strncasecmp(all->list[i].name.data, one.name.data, one.name.length) == 0)
                return false;
        all->list[all->count++] = one;
    }
    return true;
}

bool preferences_accept(const char *value, const char *name)
{
    struct preferences all;
    for (size_t i = parse(value, &all) ? all.count : 0; i > 0; i--)
        if (slice_is(all.list[i - 1].name, name))
            return all.list[i - 1].weight > 0;
    return false;
}

static int by_weight(const void *first, const void *second)
{
    const struct preference *a = first, *b = second;
    return a->weight != b->weight ? b->weight - a->weight : (int)(a->text.data - b->text.data);
}

/* Browsers' own order, under which earlier releases have stored most responses. */
static int rank(struct slice name)
{
    static const char *const codings[] = {"gzip", "deflate", "br", "zstd"};
    int i = 0;
    while (i < (int)COUNT(codings) && !slice_is(name, codings[i]))
        i++;
    return i;
}

static int by_weight_and_name(const void *first, const void *second)
{
    const struct preference *a = first, *b = second;
    int order = a->weight != b->weight ? b->weight - a->weight : rank(a->name) - rank(b->name);
    if (!order)
        order = strncasecmp(a->name.data, b->name.data,
                            a->name.length < b->name.length ? a->name.length : b->name.length);
    return order ? order : (int)a->name.length - (int)b->name.length;
}

void preferences_add_canonical(struct buffer *out, const char *value)
{
    struct preferences all;
    if (!parse(value, &all)) {
        /* It must differ from every well-formed list, since the origin may read it otherwise. */
        buffer_format(out, "\"%s", value);
        return;
    }
    qsort(all.list, all.count, sizeof *all.list, by_weight_and_name);
    for (size_t i = 0; i < all.count; i++) {
        buffer_add_text(out, i ? "," : "");
        text_add_lower(out, all.list[i].name);
        if (all.list[i].weight < FULL_WEIGHT)
            buffer_add_text(out, all.list[i].weight ? ";q=0." : ";q=0");
        for (int rest = all.list[i].weight % FULL_WEIGHT; rest; rest = rest % 100 * 10)
            buffer_add_byte(out, (char)('0' + rest / 100));
    }
}

void preferences_sort_fields(struct buffer *headers)
{
    for (size_t field = 0; field < COUNT(fields); field++) {
        BUFFER(value);
        BUFFER(sorted);
        struct preferences all;
        bool is_sorted = true;
        if (!headers_join(headers, fields[field], &value) || !parse(buffer_text(&value), &all))
            all.count = 0;
        for (size_t i = 1; i < all.count; i++)
            is_sorted &= all.list[i - 1].weight >= all.list[i].weight;
        if (!is_sorted) {
            qsort(all.list, all.count, sizeof *all.list, by_weight);
            for (size_t i = 0; i < all.count; i++)
                buffer_format(&sorted, "%s%.*s", i ? ", " : "", (int)all.list[i].text.length,
                              all.list[i].text.data);
            headers_set(headers, fields[field], buffer_text(&sorted));
        }
        headers->failed |= value.failed || sorted.failed;
    }
}
