/* The fixed part at the start of a mod_cache_disk header file, which is a C struct as it stands. */
#pragma once

#include "engine/base/buffer.h"

enum {
    /* No layout is longer. */
    APACHE_HEADER_SIZE = 120
};

struct apache_header {
    uint32_t format;
    int status;
    size_t key_offset, key_length;
    int64_t date, expires, request_time, response_time;
    struct {
        size_t bits_offset;
        unsigned bits;
        int64_t max_age, s_maxage;
    } control;
};

/* Takes this machine's layout, or that of i386. False if `start` is too short. */
bool apache_header_decode(const struct buffer *start, struct apache_header *header);
