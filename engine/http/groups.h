/* The groups that a response belongs to: Cache-Groups (RFC 9875), and vendors' tag headers. */
#pragma once

#include "engine/http/headers.h"

/* The group of a response whose headers cannot be read. Every group selector selects it. */
#define UNKNOWN_GROUPS "(unreadable headers)"

/*
 * Appends to a list of strings the names in a Cache-Groups or Cache-Group-Invalidation field. One
 * that is not a list of strings is taken in its plain meaning, since to ignore it, as RFC 9651 4.2
 * would, leaves pages that no purge finds.
 */
void groups_from_field(const struct buffer *headers, const char *name, struct buffer *groups);

/* The list's bytes are part of each cache's stored fingerprint. */
struct tag_headers {
    struct {
        char name[64];
        char separators[4];
    } list[32];
    size_t count;
};

/*
 * A header that is listed twice is split both ways, because its senders differ. Drupal puts spaces
 * in X-Cache-Tags, and Fastly's module in X-Magento-Tags, while FOSHttpCache allows them in a tag.
 */
#define TAG_HEADERS_DEFAULT                                                                        \
    "X-Cache-Tags:comma X-Cache-Tags:comma+space X-Magento-Tags:comma X-Magento-Tags:comma+space " \
    "Cache-Tag:comma Cache-Tag:comma+space Cache-Tags:comma+space "                                \
    "Surrogate-Key:comma+space Surrogate-Key:space "                                               \
    "Purge-Cache-Tags:space Purge-Cache-Tags:comma+space xkey:space xkey:comma+space "             \
    "X-Drupal-Cache-Tags:space X-Drupal-Cache-Tags:comma+space X-Shopware-Cache-Id:semicolon"

/* "Name:comma Name:space Name:comma+space Name:semicolon", or "none". */
bool tag_headers_parse(const char *text, struct tag_headers *tag_headers,
                       struct larder_error *error);
/* Those of the field's first listing, or NULL if it has none. */
const char *tag_separators(const struct tag_headers *tag_headers, const char *name);

/* Bytes that are not UTF-8 are percent-encoded, so that any tag can be named in JSON. */
void groups_add_tags(struct buffer *groups, struct slice list, const char *separators);
/* Appends every group of a response, once each. */
void groups_of_response(const struct buffer *headers, const struct tag_headers *tag_headers,
                        struct buffer *groups);
/* These take from a response what the gateway does not pass on. */
void groups_hide_vendors(struct buffer *headers, const struct tag_headers *vendors);
void groups_limit_field(struct buffer *headers);
