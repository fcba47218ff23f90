#include "engine/index/tombstone_list.h"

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

void tombstone_list_add(struct tombstone_list *list, const struct origin *origin, int kind,
                        struct slice text)
{
    buffer_format(&list->items, "%s%c%c%.*s" ENDING "%c", origin->host, SEPARATOR, kind + 1,
                  (int)text.length, text.data, (int)origin->scheme, origin->port, '\0');
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

bool tombstone_list_sort(struct tombstone_list *list)
{
    return (list->sorted = strings_sorted(&list->items, by_text, &list->count));
}

bool tombstone_list_next(struct tombstone_list *list, struct listed_tombstone *tombstone)
{
    if (list->next == list->count)
        return false;
    const char *item = list->sorted[list->next];
    while (++list->next < list->count && text_equal(list->sorted[list->next], item))
        ;
    const char *host_end = strchr(item, SEPARATOR), *text = host_end + 2;
    const char *ending = text + strlen(text) - ENDING_LENGTH;
    *tombstone = (struct listed_tombstone){
        {(enum scheme)(ending[1] - '0'), (int)strtol(ending + 2, NULL, 10), ""},
        (unsigned char)host_end[1] - 1,
        {text, (size_t)(ending - text)}};
    memcpy(tombstone->origin.host, item, (size_t)(host_end - item));
    return true;
}
