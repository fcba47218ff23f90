/* BLAKE2b digests, for whatever must be told apart without being stored. */
#pragma once

#include "engine/base/text.h"

enum {
    DIGEST_SIZE = 16
};

struct digest {
    unsigned char bytes[DIGEST_SIZE];
};

struct digest_text {
    char text[DIGEST_SIZE * 2 + 1];
};

struct digest digest_of(struct slice bytes);
struct digest_text digest_text(struct digest digest);
/* One that nobody can guess, and that will not come twice. */
struct digest_text digest_random(void);
bool digest_equal(struct digest a, struct digest b);
bool digest_is_zero(struct digest digest);
