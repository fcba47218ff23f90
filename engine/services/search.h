/* Finding stored responses by the start of their URI, as people type it. */
#pragma once

#include "engine/services/listing.h"

struct search {
    struct buffer origins; /* a list: those at which to look, in order */
    struct buffer target;  /* what the path and query start with */
    /* Where it stands. */
    int64_t origin;
    struct walk walk;
};

#define SEARCH(name) AUTO(search_free) struct search name = {0}
void search_free(struct search *search);

/*
 * Takes "/product", "shop.example/product" or "https://shop.example/product". What is left out
 * may be anything. A lone word is the start of a path, unless it is a known host.
 */
bool search_begin(struct larder *larder, const struct scope *scope, const char *text,
                  struct search *search, struct larder_error *error);
/* Like listing_visit(), within the scope. `after` is from search_save(), or NULL. */
bool search_visit(struct larder *larder, const struct scope *scope, struct search *search,
                  const char *after, int64_t limit, bool *more, listing_visitor *visit,
                  void *context, struct larder_error *error);
void search_save(const struct search *search, struct buffer *out);
