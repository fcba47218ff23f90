#include "engine/services/tokens.h"

#include <sodium.h>
#include <stdlib.h>

#include "engine/base/digest.h"

/* No name that `token add` accepts. */
#define FILE_TOKEN "(token-file)"

enum {
    SECRET_BYTES = 24,
    SHORTEST_SECRET = 20,
    LARGEST_TOKEN_FILE = 4096
};

struct token_write {
    const char *name;
    struct digest digest;
    const struct buffer *scope;
    bool made;
};

void caller_free(struct caller *caller)
{
    scope_free(&caller->scope);
    free(caller->clients.list);
    caller->clients = (struct purge_clients){0};
}

static void add_token(struct db *db, void *context)
{
    struct token_write *change = context;
    change->made = db_run(db, SQL_TOKENS_ADD, .name = TEXT(change->name),
                          .digest = BLOB(change->digest.bytes, DIGEST_SIZE),
                          .scope = TEXT_OF(change->scope), .created_at = INT(larder_now()));
}

bool tokens_add(struct larder *larder, const char *name, const struct scope *scope,
                struct buffer *secret, struct larder_error *error)
{
    if (!name_is_valid(name))
        return fail(error, LARDER_INVALID,
                    "a token's name is up to 64 letters, digits, \".\", \"_\" and \"-\"");
    /* It is random, so a fast digest protects it as well as a slow one would. */
    unsigned char random[SECRET_BYTES];
    char text[sizeof "larder_" + 2 * SECRET_BYTES] = "larder_";
    randombytes_buf(random, sizeof random);
    sodium_bin2hex(text + strlen(text), 2 * SECRET_BYTES + 1, random, sizeof random);
    buffer_add_text(secret, text);

    BUFFER(scope_text);
    scope_add_text(&scope_text, scope);
    struct token_write change = {name, digest_of(slice_of(text)), &scope_text, false};
    return buffer_ok(secret, error) &&
           access_write(larder, DB_DURABLE, add_token, &change, error) &&
           (change.made || fail(error, LARDER_FAILED, "a token named %s exists already", name));
}

static void remove_token(struct db *db, void *context)
{
    struct token_write *change = context;
    change->made = db_run(db, SQL_TOKENS_REMOVE, .name = TEXT(change->name));
}

bool tokens_revoke(struct larder *larder, const char *name, struct larder_error *error)
{
    struct token_write change = {.name = name};
    return access_write(larder, DB_DURABLE, remove_token, &change, error) &&
           (change.made || fail(error, LARDER_NOT_FOUND, "there is no token named %.100s", name));
}

static void replace_token(struct db *db, void *context)
{
    remove_token(db, context);
    add_token(db, context);
}

static bool read_secret(const char *path, struct digest *digest, struct larder_error *error)
{
    BUFFER(text);
    if (!text_load(path, LARGEST_TOKEN_FILE, &text, error))
        return fail_within(error, "token-file");
    struct slice secret = slice_trim_typed(slice_of_buffer(&text));
    bool fits = secret.length >= SHORTEST_SECRET;
    for (size_t i = 0; i < secret.length; i++)
        fits &= secret.data[i] > ' ' && secret.data[i] <= '~';
    *digest = digest_of(secret);
    return fits || fail(error, LARDER_INVALID,
                        "token-file: %s must hold one random word of at least %d ASCII characters, "
                        "such as `openssl rand -hex 24` prints",
                        path, SHORTEST_SECRET);
}

static void note_file_token(void *found, const char *name, const char *scope,
                            larder_time created_at)
{
    (void)scope;
    (void)created_at;
    *(bool *)found |= text_equal(name, FILE_TOKEN);
}

bool tokens_load_file(struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    bool had_one = false;
    if (!config->token_file)
        return tokens_list(larder, note_file_token, &had_one, error) &&
               (!had_one || tokens_revoke(larder, FILE_TOKEN, error));
    BUFFER(scope);
    scope_add_text(&scope, &config->token_scope);
    /* A secret that `token add` made keeps the name and the scope that it has. */
    struct token_write change = {.name = FILE_TOKEN, .scope = &scope};
    return buffer_ok(&scope, error) && read_secret(config->token_file, &change.digest, error) &&
           access_write(larder, DB_DURABLE, replace_token, &change, error);
}

static bool find(struct db *db, struct digest digest, struct caller *caller,
                 struct larder_error *error)
{
    QUERY(query, db, SQL_TOKENS_FIND, .digest = BLOB(digest.bytes, DIGEST_SIZE));
    if (!query_next(&query))
        return fail(error, LARDER_NOT_FOUND, "the token is wrong, or has been revoked");
    snprintf(caller->name, sizeof caller->name, "%s", query.name.text);
    return scope_parse(&caller->scope, query.scope.text, error);
}

bool tokens_check(struct larder *larder, struct slice secret, struct caller *caller,
                  struct larder_error *error)
{
    struct digest digest = digest_of(secret);
    struct db *db = handle_read(larder);
    bool found = find(db, digest, caller, error);
    return handle_read_end(larder, db, error) && found;
}

bool tokens_file_holds(struct larder *larder, const char *name)
{
    const char *path = larder->config->token_file;
    struct larder_error ignored;
    struct digest digest;
    if (!path || !read_secret(path, &digest, &ignored))
        return path && text_equal(name, FILE_TOKEN);
    AUTO(caller_free) struct caller caller = {0};
    struct db *db = handle_read(larder);
    bool found = find(db, digest, &caller, &ignored);
    return handle_read_end(larder, db, &ignored) && found && text_equal(caller.name, name);
}

static bool has_address(const struct purge_client *client, const struct network *address)
{
    for (size_t i = 0; i < client->from.count; i++)
        if (network_contains(&client->from.list[i], address))
            return true;
    return false;
}

bool tokens_check_address(const struct config *config, const char *address, const char *relayed,
                          struct caller *caller, struct larder_error *error)
{
    struct network parsed;
    BUFFER(scopes);
    bool refused = false;
    bool known = !strchr(address, '/') && network_parse(slice_of(address), &parsed, error);
    for (size_t i = 0; known && i < config->client_count; i++) {
        const struct purge_client *client = &config->clients[i];
        if (!has_address(client, &parsed))
            continue;
        if (relayed && !client->may_be_relayed) {
            refused = true;
            continue;
        }
        struct purge_clients *clients = &caller->clients;
        if (!array_grow(&clients->list, clients->count, sizeof(const struct purge_client *)))
            return fail_memory(error);
        clients->list[clients->count++] = client;
        if (!scopes.length)
            snprintf(caller->name, sizeof caller->name, "%s@%s", client->section.name, address);
        scope_add_text(&scopes, &client->scope);
        buffer_add_byte(&scopes, ' ');
    }
    if (!scopes.length && refused)
        return fail(error, LARDER_FORBIDDEN,
                    "the header %.60s shows that a proxy relayed this request, so its address "
                    "proves nothing; send a token, or set \"relayed = yes\" in the [purge-client] "
                    "for %.60s if no visitor can come that way",
                    relayed, address);
    if (!scopes.length && !scopes.failed)
        return fail(error, LARDER_NOT_FOUND,
                    "no token was sent, and no [purge-client] has the address %.60s", address);
    return buffer_ok(&scopes, error) && scope_parse(&caller->scope, scopes.data, error);
}

bool tokens_list(struct larder *larder, token_visitor *visit, void *context,
                 struct larder_error *error)
{
    struct db *db = handle_read(larder);
    QUERY(query, db, SQL_TOKENS_LIST);
    while (query_next(&query))
        visit(context, query.name.text, query.scope.text, query.created_at.number);
    query_end(&query);
    return handle_read_end(larder, db, error);
}
