/* Reads a sitemap (sitemaps.org), gzipped or not: XML, an index, a feed, or one URL a line. */
#pragma once

#include "engine/base/text.h"

enum {
    /* The protocol's own limit, which applies after unpacking. */
    SITEMAP_SIZE_LIMIT = 50 << 20
};

struct sitemap {
    struct buffer pages, sitemaps; /* lists of strings, as written */
    int64_t faults;                /* entries that give no URL */
    struct larder_error fault;     /* the first */
};

#define SITEMAP(name) AUTO(sitemap_free) struct sitemap name = {0}
void sitemap_free(struct sitemap *sitemap);

/* Refuses a document type declaration, and so every entity but XML's own. */
bool sitemap_parse(struct slice document, struct sitemap *sitemap, struct larder_error *error);
