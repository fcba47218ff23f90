/* Finds the known word that a mistyped one was most likely meant to be. */
#pragma once

#include "engine/base/text.h"

enum {
    LONGEST_SPELLING = 40
};

struct spelling {
    char typed[LONGEST_SPELLING + 1];
    const char *closest; /* NULL while none is close enough */
    size_t distance;
};

/* Takes the text up to the first of the characters in `ends`, in lower case. */
struct spelling spelling_of(const char *typed, const char *ends);
/* Of words that are equally close, the first is kept. The word must outlast `spelling`. */
void spelling_consider(struct spelling *spelling, const char *known);
