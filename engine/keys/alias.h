/*
 * An alias is a further way to select a stored response, for when its cache key does not give one
 * URL for certain. It has an origin, and a text in some form. A selector is put into the same form,
 * and then selects it by equality or as a prefix, so that one index range still finds it.
 */
#pragma once

#include "engine/events/selector.h"

/* No selector has either host, so they can stand for others. */
#define ANY_HOST "*"
#define UNNAMED_HOST "?" /* any that the cache's `server-name` settings lack */

/* Flags, stored in the database. Each says something that the key has lost. */
enum form {
    FORM_EXACT = 0,    /* nothing: the text is a normalized target */
    FORM_DECODED = 1,  /* escapes and repeated slashes; the next four all have this too */
    FORM_NO_QUERY = 2, /* the query */
    FORM_NO_MARK = 4,  /* the "?" */
    FORM_OPEN = 8,     /* where the target ends: it is some prefix of the text */
    FORM_MASKED = 16,  /* the text may hold a credential, so it keeps two bits of each byte */
    FORM_WHOLE = 32,   /* the whole target */
    FORM_LIMIT = 33,
    /* Of selectors only: the further exact targets under which Apache stores what they select. */
    FORM_MERGED = 64
};

/* A set of forms has this bit for each. */
#define FORM_BIT(form) ((uint64_t)1 << (form))

struct alias {
    struct origin origin;
    int form;
    struct buffer text;
};

struct aliases {
    struct alias *list;
    size_t count;
};

/* Also makes it empty again. */
void aliases_free(struct aliases *aliases);
/* `target` is normalized, or else decoded already and `form` says so. False without memory. */
bool aliases_add(struct aliases *aliases, const struct origin *origin, int form,
                 struct slice target);

/* Replaces `text` with the span in that form. True if it selects every text that starts so. */
bool form_of_span(int form, struct span span, struct buffer *text);
/* Normalizes a target again as nginx would, to which "%2F" is a slash and can end a "..". */
void form_resolve_slashes(struct buffer *target);
/* Appends the text with its escapes undone until none is left, and repeated slashes merged. */
void form_decode(struct slice text, struct buffer *out);

bool host_is_wild(const char *host);
