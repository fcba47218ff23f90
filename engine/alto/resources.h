/* The ALTO information resources, and the directory of them (RFC 7285 9). */
#pragma once

#include "engine/alto/edition.h"

#define DIRECTORY_TYPE "application/alto-directory+json"
#define STREAM_TYPE "text/event-stream"

struct alto_resource {
    const char *id; /* also the end of its URI */
    const char *media_type;
    const char *accepts; /* NULL if it takes no input */
    enum {
        FROM_MAP,
        FROM_ADVERTISEMENT,
        FROM_BOTH
    } source;
    alto_writer *put;
    /* Adds to its entry in the directory, or is NULL. */
    void (*describe)(const struct edition *edition, struct buffer *out);
};

/*
 * NULL if there is none, or it has nothing loaded. They lie in one array, each after those that it
 * depends on.
 */
const struct alto_resource *alto_find(const struct edition *edition, struct slice id);

/* Fails with LARDER_NOT_FOUND until something is loaded. */
bool alto_require_loaded(const struct edition *edition, struct larder_error *error);
/* Appends one resource, and returns its media type. NULL on failure. */
const char *alto_answer(struct larder *larder, struct slice id, const struct cursor *input,
                        struct buffer *out);
/* `base` is the absolute URI that the resources' IDs are appended to. */
bool alto_directory(struct larder *larder, const char *base, struct buffer *out,
                    struct larder_error *error);
