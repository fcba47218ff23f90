#include "engine/index/tombstone_list.h"

#include <stdio.h>
#include <stdlib.h>

/* An item is the host, a separator, the kind as one byte, the text, and then this. */
#define ENDING "\1%1d%6d"
enum {
    SEPARATOR = '\1',
    ENDING_LENGTH = 8
};

void tombstone_list_free(struct tombstone_list *list)
{
    buffer_free(&list->items);
    free(list->sorted);
    *list = (struct tombstone_list){0};
}

int tombstone_kind(int form)
{
    return form == FORM_EXACT ? TOMBSTONE_TARGET : TOMBSTONE_FORMS + 2 * form;
}

struct origin tombstone_origin(const struct origin *origin, const char *host,
                               const struct cache *cache)
{
    struct origin marked = {origin->scheme, origin->port, ""};
    /* Each cache has its own list of names. */
    snprintf(marked.host, sizeof marked.host, "%s%s", host,
             cache && text_equal(host, UNNAMED_HOST) ? cache->section.name : "");
    return marked;
}

int tombstone_next_part(const struct config *config, int part)
{
    uint64_t forms = config_forms(config) & ~FORM_BIT(FORM_EXACT);
    while (++part < TOMBSTONE_PARTS && !(forms & FORM_BIT(part / 2)))
        ;
    return part;
}

static void add(struct tombstone_list *list, struct origin origin, int kind, const char *text)
{
    buffer_format(&list->items, "%s%c%c%s" ENDING "%c", origin.host, SEPARATOR, kind + 1, text,
                  (int)origin.scheme, origin.port, '\0');
}

static void add_at(struct tombstone_list *list, struct origin origin,
                   const struct condition *condition, int form)
{
    bool is_wild = !text_equal(origin.host, condition->uri.origin.host);
    BUFFER(ranges);
    if (condition->type != SELECT_GROUP) {
        condition_ranges(condition, NULL, form, &ranges);
        list->items.failed |= ranges.failed;
        EACH_STRING (range, &ranges)
            add(list, origin, tombstone_kind(form) + (*range == RANGE_STARTS), range + 1);
    } else if (form == (is_wild ? FORM_WHOLE : FORM_EXACT)) {
        /* Groups have no forms, and keys that have any have FORM_WHOLE. */
        int kind = is_wild ? TOMBSTONE_WILD_GROUP : TOMBSTONE_GROUP;
        EACH_STRING (group, condition->groups)
            add(list, origin, kind, group);
        add(list, origin, kind, UNKNOWN_GROUPS);
    }
}

static void add_part(struct tombstone_list *list, const struct condition *condition,
                     const struct config *config, int part)
{
    const struct origin *origin = &condition->uri.origin;
    bool is_wild = part % 2;
    add_at(list, is_wild ? tombstone_origin(origin, ANY_HOST, NULL) : *origin, condition, part / 2);
    if (part == 0)
        add_at(list, *origin, condition, FORM_MERGED);
    for (size_t i = 0; is_wild && i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        if (cache->keys.has_unnamed && !keys_name_host(&cache->keys, origin->host))
            add_at(list, tombstone_origin(origin, UNNAMED_HOST, cache), condition, part / 2);
    }
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

bool tombstone_list_fill(struct tombstone_list *list, const struct event *event,
                         const struct config *config, int part, struct larder_error *error)
{
    CONDITION(condition);
    EACH_STRING (selector, &event->selectors) {
        if (!condition_parse(&condition, event->type, selector, &event->groups, error))
            return false;
        if (event->type != SELECT_EVERYTHING)
            add_part(list, &condition, config, part);
        else if (part == 0)
            add(list, TOMBSTONE_EVERYWHERE, TOMBSTONE_TARGET, "");
    }
    list->sorted = strings_sorted(&list->items, by_text, &list->count);
    return list->sorted || fail_memory(error);
}

bool tombstone_list_next(struct tombstone_list *list, struct tombstone *tombstone)
{
    if (!list->sorted || list->next == list->count)
        return false;
    const char *item = list->sorted[list->next];
    while (++list->next < list->count && text_equal(list->sorted[list->next], item))
        ;
    const char *host_end = strchr(item, SEPARATOR), *text = host_end + 2;
    const char *ending = text + strlen(text) - ENDING_LENGTH;
    *tombstone =
        (struct tombstone){{(enum scheme)(ending[1] - '0'), (int)strtol(ending + 2, NULL, 10), ""},
                           (unsigned char)host_end[1] - 1,
                           {text, (size_t)(ending - text)}};
    memcpy(tombstone->origin.host, item, (size_t)(host_end - item));
    return true;
}
