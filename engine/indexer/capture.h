/* Works out from a stored response the request that would store it again, and queues that. */
#pragma once

#include "engine/index/refresh_queue.h"
#include "engine/indexer/roots.h"

/* read_response() for the row's file, with `stored->original`. False if it has no response. */
bool capture_read(const struct row *row, int root, int *file, struct stored *stored);

/* Fills in the request's cache, origin, target and encoding, or says why there is none. */
enum refetch_result capture_request(struct db *db, const struct row *row, int root,
                                    struct refresh_request *request);

/*
 * For a row that is about to be changed for the journal entry. It does nothing unless that asks for
 * a refresh. Over refresh-limit, the most visited are kept, and then the shortest targets.
 */
void capture_for_entry(const struct roots *roots, const struct row *row, int64_t entry);
