/* Bearer tokens. Only a digest of each is stored. */
#pragma once

#include "engine/index/journal.h"
#include "engine/indexer/access.h"
#include "engine/plugins/twins.h"

/* Whoever is making a request. */
struct caller {
    char name[ACTOR_SIZE];
    struct scope scope;
    bool is_read_only;
    struct purge_clients clients; /* none, if it sent a token */
};

void caller_free(struct caller *caller);

/* What a token allows. In a change, NULL or NOT_GIVEN leaves a term as it is. */
struct token_terms {
    const struct scope *scope;
    int64_t read_only;
    larder_time expires_at; /* 0 for never */
};

/* Appends the new token to `secret`. */
bool tokens_add(struct larder *larder, const char *name, struct token_terms terms,
                struct buffer *secret, struct larder_error *error);
bool tokens_change(struct larder *larder, const char *name, struct token_terms terms,
                   struct larder_error *error);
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

/* Gives a scope's wildcards the hosts that are stored or configured now. See scope.h. */
bool tokens_expand_scope(struct larder *larder, struct scope *scope, struct larder_error *error);
/* For the daemon: writes down which tokens tokens_check() has seen. No request waits for that. */
void tokens_record_uses(struct larder *larder);

struct token {
    const char *name, *scope;
    bool is_read_only;
    larder_time created_at, expires_at, used_at; /* the last two may be 0 */
};
typedef void token_visitor(void *context, const struct token *token);
bool tokens_list(struct larder *larder, token_visitor *visit, void *context,
                 struct larder_error *error);
