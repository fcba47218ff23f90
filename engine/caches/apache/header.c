#include "engine/caches/apache/header.h"

#include <stddef.h>

#include "engine/base/text.h"

struct native_layout {
    uint32_t format;
    int status;
    size_t key_length, entity_version;
    int64_t date, expires, request_time, response_time;
    uint64_t inode, device;
    unsigned body_bits;
    struct {
        unsigned bits;
        int64_t max_age, max_stale, min_fresh, s_maxage;
    } control;
};
_Static_assert(sizeof(struct native_layout) <= APACHE_HEADER_SIZE, "a layout is longer");

/* With glibc, APR's inode has 32 bits. Other 32-bit machines pad it to 64, but i386 does not. */
struct __attribute__((packed)) i386_layout {
    uint32_t format;
    int32_t status;
    uint32_t key_length, entity_version;
    int64_t date, expires, request_time, response_time;
    uint32_t inode;
    uint64_t device;
    uint32_t body_bits;
    struct __attribute__((packed)) {
        uint32_t bits;
        int64_t max_age, max_stale, min_fresh, s_maxage;
    } control;
};

#define DECODED(raw)                                                                               \
    ((struct apache_header){.format = (raw).format,                                                \
                            .status = (raw).status,                                                \
                            .key_offset = sizeof(raw),                                             \
                            .key_length = (raw).key_length,                                        \
                            .date = (raw).date,                                                    \
                            .expires = (raw).expires,                                              \
                            .request_time = (raw).request_time,                                    \
                            .response_time = (raw).response_time,                                  \
                            .control = {offsetof(__typeof__(raw), control.bits),                   \
                                        (raw).control.bits, (raw).control.max_age,                 \
                                        (raw).control.s_maxage}})

bool apache_header_decode(const struct buffer *start, struct apache_header *header)
{
    struct native_layout native;
    struct i386_layout narrow;
    /* Where its key begins, the other layouts have the upper half of a number of seconds. */
    if (start->length > sizeof narrow && text_starts(start->data + sizeof narrow, "http")) {
        memcpy(&narrow, start->data, sizeof narrow);
        *header = DECODED(narrow);
        return true;
    }
    if (start->length < sizeof native)
        return false;
    memcpy(&native, start->data, sizeof native);
    *header = DECODED(native);
    return true;
}
