/* Finds the web server's configuration that fills one of larder's caches, and reads it. */
#pragma once

#include "cli/init/draft.h"
#include "engine/caches/server_view.h"

/*
 * From the cache's `server-config`, or else the server's usual file. False if no file that can be
 * read fills the cache; the view is set either way. The draft is of that file.
 */
bool server_files_read(const struct cache *cache, struct server_view *view, struct draft *draft);
/* For struct larder's `view_server`. */
void server_files_view(const struct cache *cache, struct server_view *view);
