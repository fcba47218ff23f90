#include "cli/init/tree.h"

#include <stdlib.h>

enum {
    DEEPEST_BLOCK = 64
};

void directive_free(struct directive *directive)
{
    for (struct directive *child = directive->first, *next; child; child = next) {
        next = child->next;
        directive_free(child);
        free(child);
    }
    buffer_free(&directive->words);
    buffer_free(&directive->place);
}

struct directive *directive_add(struct directive *block, const struct buffer *words,
                                const char *file, int line, struct larder_error *error)
{
    if (block->depth == DEEPEST_BLOCK) {
        error_set(error, LARDER_INVALID, "%s:%d: blocks are nested too deeply", file, line);
        return NULL;
    }
    struct directive *added = calloc(1, sizeof *added);
    if (!added) {
        (void)fail_memory(error);
        return NULL;
    }
    added->parent = block;
    added->depth = block->depth + 1;
    *(block->last ? &block->last->next : &block->first) = added;
    block->last = added;
    buffer_copy(&added->words, words);
    buffer_format(&added->place, "%s:%d", file, line);
    return buffer_ok(&added->words, error) && buffer_ok(&added->place, error) ? added : NULL;
}

const struct directive *directive_after(const struct directive *item, const struct directive *block)
{
    if (item->first)
        return item->first;
    while (item != block && !item->next)
        item = item->parent;
    return item == block ? NULL : item->next;
}

const char *word_of(const struct directive *directive, size_t index)
{
    return directive ? strings_at(&directive->words, index) : "";
}

const char *place_of(const struct directive *directive)
{
    return buffer_text(&directive->place);
}

bool word_is(const struct directive *directive, size_t index, const char *text)
{
    return slice_is(slice_of(word_of(directive, index)), text);
}

bool has_word(const struct directive *directive, const char *text)
{
    EACH_STRING (word, &directive->words)
        if (slice_is(slice_of(word), text))
            return true;
    return false;
}

bool is_named(const struct directive *directive, const char *name)
{
    return word_is(directive, 0, name);
}

bool any_line_has_word(const struct directive *directive, const char *text)
{
    if (directive)
        EACH_CHILD (line, directive->parent)
            if (is_named(line, word_of(directive, 0)) && has_word(line, text))
                return true;
    return false;
}

const struct directive *find_child(const struct directive *block, const char *name)
{
    const struct directive *found = NULL;
    EACH_CHILD (child, block)
        if (is_named(child, name))
            found = child;
    return found;
}

const struct directive *find_inherited(const struct directive *block, const char *name)
{
    const struct directive *found = NULL;
    for (; block && !found; block = block->parent)
        found = find_child(block, name);
    return found;
}

const struct directive *find_enclosing(const struct directive *directive, const char *name)
{
    while (directive->parent && !is_named(directive, name))
        directive = directive->parent;
    return directive;
}

struct directive_name module_directive(const char *module, const char *ending)
{
    struct directive_name name;
    snprintf(name.text, sizeof name.text, "%s_%s", module, ending);
    return name;
}
