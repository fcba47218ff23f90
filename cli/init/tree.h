/* A web server's configuration as a tree of directives, with its includes in their places. */
#pragma once

#include "engine/base/text.h"

struct directive {
    struct buffer words; /* a list of strings, unquoted; the first is its name */
    struct buffer place; /* FILE:LINE */
    int depth;
    struct directive *parent, *first, *last, *next;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is being declared */
#define EACH_CHILD(child, block)                                                                   \
    for (const struct directive *child = (block)->first; child; child = child->next)
/* In the order of the text. */
#define EACH_BENEATH(item, block)                                                                  \
    for (const struct directive *item = (block)->first; item; item = directive_after(item, block))
/* NOLINTEND(bugprone-macro-parentheses) */

/* Frees what a root holds, but not the root. */
void directive_free(struct directive *directive);
/* Appends a copy of the words to a block, which owns the result. */
struct directive *directive_add(struct directive *block, const struct buffer *words,
                                const char *file, int line, struct larder_error *error);
const struct directive *directive_after(const struct directive *item,
                                        const struct directive *block);

/* "" if the directive is NULL, or has not so many. Its arguments start at 1. */
const char *word_of(const struct directive *directive, size_t index);
const char *place_of(const struct directive *directive);

/* These ignore ASCII case, and those that search give NULL if they find nothing. */
bool word_is(const struct directive *directive, size_t index, const char *text);
bool has_word(const struct directive *directive, const char *text);
bool is_named(const struct directive *directive, const char *name);
/* Whether any line of the same name, in the same block, has the word. False for NULL. */
bool any_line_has_word(const struct directive *directive, const char *text);
/* The last of that name directly in the block. */
const struct directive *find_child(const struct directive *block, const char *name);
/* The same, in the nearest block that has one, from this one outwards. */
const struct directive *find_inherited(const struct directive *block, const char *name);
/* The nearest block of that name around the directive, else the root. */
const struct directive *find_enclosing(const struct directive *directive, const char *name);

/* The name of one of nginx's directives, such as "proxy" and "pass" make. */
struct directive_name {
    char text[32];
};
struct directive_name module_directive(const char *module, const char *ending);
