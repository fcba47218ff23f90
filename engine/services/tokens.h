/* Bearer tokens. Only a digest of each is stored. */
#pragma once

#include "engine/index/journal.h"
#include "engine/indexer/access.h"
#include "engine/plugins/twins.h"

/* Whoever is making a request. */
struct caller {
    char name[ACTOR_SIZE];
    struct scope scope;
    struct purge_clients clients; /* none, if it sent a token */
};

void caller_free(struct caller *caller);

/* Appends the new token to `secret`. */
bool tokens_add(struct larder *larder, const char *name, const struct scope *scope,
                struct buffer *secret, struct larder_error *error);
/*
 * Stores the secret in the configuration's token-file, in place of the one that was there before.
 * Without that setting, it only revokes the old one.
 */
bool tokens_load_file(struct larder *larder, struct larder_error *error);
/* Whether tokens_load_file() is likely to bring this token back once it is revoked. */
bool tokens_file_holds(struct larder *larder, const char *name);
bool tokens_revoke(struct larder *larder, const char *name, struct larder_error *error);
/* Fails with LARDER_NOT_FOUND for a wrong token. The caller must be freed. */
bool tokens_check(struct larder *larder, struct slice secret, struct caller *caller,
                  struct larder_error *error);

/*
 * For a client with no token: the scopes of every [purge-client] that has its address. `relayed`
 * names the header which shows that a proxy relayed the request, or is NULL. Such a request fails
 * with LARDER_FORBIDDEN unless one of those sections allows it.
 */
bool tokens_check_address(const struct config *config, const char *address, const char *relayed,
                          struct caller *caller, struct larder_error *error);

typedef void token_visitor(void *context, const char *name, const char *scope,
                           larder_time created_at);
bool tokens_list(struct larder *larder, token_visitor *visit, void *context,
                 struct larder_error *error);
