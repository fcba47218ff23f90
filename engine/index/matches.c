#include "engine/index/matches.h"

#include <limits.h>

#include "engine/base/json_write.h"
#include "engine/index/tombstones.h"
#include "engine/index/walk.h"

void match_search_free(struct match_search *search)
{
    buffer_free(&search->bits);
}

void unmatched_free(struct unmatched *unmatched)
{
    buffer_free(&unmatched->selectors);
    buffer_free(&unmatched->groups);
}

static bool has_several(const struct buffer *list)
{
    return strlen(buffer_text(list)) + 1 < list->length;
}

bool matches_are_sought(const struct event *event)
{
    return !event->attribute && (has_several(&event->selectors) || has_several(&event->groups));
}

static bool has_bit(const struct buffer *bits, size_t number)
{
    return number / CHAR_BIT < bits->length &&
           (unsigned char)bits->data[number / CHAR_BIT] & 1U << number % CHAR_BIT;
}

static void set_bit(struct buffer *bits, size_t number)
{
    ((unsigned char *)bits->data)[number / CHAR_BIT] |= (unsigned char)(1U << number % CHAR_BIT);
}

/* Returns the number of responses that the entry has matched so far. */
static int64_t load_bits(struct db *db, int64_t entry, struct buffer *bits)
{
    QUERY(query, db, SQL_JOURNAL_MATCHES, .id = INT(entry));
    if (!query_next(&query))
        return 0;
    if (bits)
        query_copy(&query, matches, bits);
    return query.matched.number;
}

/* What an earlier pass found stands, since it may have removed the rows. */
static bool begin(struct db *db, const struct event *event, int64_t entry,
                  struct match_search *search)
{
    search->selector_count = strings_count(&event->selectors);
    search->group_count = strings_count(&event->groups);
    load_bits(db, entry, &search->bits);
    while (search->bits.length * CHAR_BIT < search->selector_count + search->group_count &&
           !search->bits.failed)
        buffer_add_byte(&search->bits, '\0');
    return db_require(db, &search->bits);
}

/* The part of the list that is one string. It is borrowed. */
static struct buffer item_at(const struct buffer *list, size_t offset)
{
    if (!list->length)
        return (struct buffer){0};
    return (struct buffer){.data = list->data + offset, .length = strlen(list->data + offset) + 1};
}

static bool selects_a_row(struct db *db, const struct config *config, const struct event *event)
{
    WALK(walk);
    /* With no steps to take, a walk stops short only at a row. */
    return !walk_run(db, config, event, &walk, 0, false, NULL, NULL);
}

bool matches_find(struct db *db, const struct config *config, const struct event *event,
                  int64_t entry, struct match_search *search, int64_t steps)
{
    if (search->selector.offset == event->selectors.length || !matches_are_sought(event) ||
        (!search->selector_count && !begin(db, event, entry, search)))
        return true;
    /* Files that were indexed after the entry was made have been purged, and have left no rows. */
    bool has_caught = event->purge && load_bits(db, entry, NULL);
    while (search->selector.offset < event->selectors.length) {
        if (steps-- <= 0 || !db_ok(db))
            return false;
        struct event one = {.type = event->type,
                            .selectors = item_at(&event->selectors, search->selector.offset),
                            .groups = item_at(&event->groups, search->group.offset)};
        size_t own = search->selector.number;
        size_t group = search->group_count ? search->selector_count + search->group.number : own;
        if (!(has_bit(&search->bits, own) && has_bit(&search->bits, group)) &&
            (selects_a_row(db, config, &one) ||
             (has_caught && tombstones_have_caught(db, &one, config, entry)))) {
            set_bit(&search->bits, own);
            set_bit(&search->bits, group);
        }
        search->group.offset += one.groups.length;
        if (++search->group.number < search->group_count)
            continue;
        search->group.offset = search->group.number = 0;
        search->selector.offset += one.selectors.length;
        search->selector.number++;
    }
    if (entry)
        db_run(db, SQL_JOURNAL_SET_MATCHES, .id = INT(entry),
               .matches = BLOB(search->bits.data, search->bits.length));
    return true;
}

/* Returns the number of the bit after the list's. */
static size_t list_unset(const struct buffer *list, const struct buffer *bits, size_t number,
                         struct buffer *out)
{
    bool wanted = has_several(list);
    EACH_STRING (text, list)
        if (!has_bit(bits, number++) && wanted)
            strings_add(out, text);
    return number;
}

void unmatched_load(struct db *db, const struct config *config, const struct event *event,
                    const struct larder_outcome *outcome, struct unmatched *unmatched)
{
    MATCH_SEARCH(search);
    if (!matches_are_sought(event))
        return;
    if (outcome->matched && outcome->id)
        load_bits(db, outcome->id, &search.bits);
    else if (outcome->matched)
        matches_find(db, config, event, 0, &search, INT64_MAX);
    if (outcome->matched && !search.bits.length)
        return;
    size_t first_group = list_unset(&event->selectors, &search.bits, 0, &unmatched->selectors);
    list_unset(&event->groups, &search.bits, first_group, &unmatched->groups);
    db_require(db, &unmatched->selectors);
    db_require(db, &unmatched->groups);
}

void unmatched_put(struct buffer *out, const struct unmatched *unmatched)
{
    if (unmatched->selectors.length)
        json_put_strings(out, "unmatched", &unmatched->selectors);
    if (unmatched->groups.length)
        json_put_strings(out, "unmatched_groups", &unmatched->groups);
}
