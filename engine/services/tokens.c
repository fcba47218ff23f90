#include "engine/services/tokens.h"

#include <sodium.h>
#include <stdlib.h>

#include "engine/base/clock.h"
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
    struct token_terms terms;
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
    change->made =
        db_run(db, SQL_TOKENS_ADD, .name = TEXT(change->name),
               .digest = BLOB(change->digest.bytes, DIGEST_SIZE), .scope = TEXT_OF(change->scope),
               .created_at = INT(larder_now()), .read_only = INT(change->terms.read_only > 0),
               .expires_at = INT(larger(change->terms.expires_at, 0)));
}

bool tokens_add(struct larder *larder, const char *name, struct token_terms terms,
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
    scope_add_text(&scope_text, terms.scope);
    struct token_write change = {name, digest_of(slice_of(text)), &scope_text, false, terms};
    return buffer_ok(secret, error) &&
           access_write(larder, DB_DURABLE, add_token, &change, error) &&
           (change.made || fail(error, LARDER_FAILED, "a token named %s exists already", name));
}

static void change_token(struct db *db, void *context)
{
    struct token_write *change = context;
    struct token_terms terms = change->terms;
    change->made = db_require(db, change->scope) &&
                   db_run(db, SQL_TOKENS_CHANGE, .name = TEXT(change->name),
                          .scope = TEXT(change->scope->data),
                          .read_only = INT_IF(terms.read_only != NOT_GIVEN, terms.read_only),
                          .expires_at = INT_IF(terms.expires_at != NOT_GIVEN, terms.expires_at));
}

bool tokens_change(struct larder *larder, const char *name, struct token_terms terms,
                   struct larder_error *error)
{
    BUFFER(scope);
    if (text_equal(name, FILE_TOKEN))
        return fail(error, LARDER_INVALID, "that token follows token-scope in larder.conf");
    if (terms.scope)
        scope_add_text(&scope, terms.scope);
    struct token_write change = {.name = name, .scope = &scope, .terms = terms};
    return access_write(larder, DB_DURABLE, change_token, &change, error) &&
           (change.made || fail(error, LARDER_NOT_FOUND, "there is no token named %.100s", name));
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

static void note_file_token(void *found, const struct token *token)
{
    *(bool *)found |= text_equal(token->name, FILE_TOKEN);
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

static void note_use(struct larder *larder, const char *name)
{
    pthread_mutex_lock(&larder->used_tokens.mutex);
    if (!strings_contain(&larder->used_tokens.names, name))
        strings_add(&larder->used_tokens.names, name);
    pthread_mutex_unlock(&larder->used_tokens.mutex);
}

static void write_uses(struct db *db, void *names)
{
    EACH_STRING (name, (const struct buffer *)names)
        db_run(db, SQL_TOKENS_NOTE_USE, .name = TEXT(name), .now = INT(larder_now()));
}

void tokens_record_uses(struct larder *larder)
{
    struct larder_error ignored;
    BUFFER(names);
    pthread_mutex_lock(&larder->used_tokens.mutex);
    names = larder->used_tokens.names;
    larder->used_tokens.names = (struct buffer){0};
    pthread_mutex_unlock(&larder->used_tokens.mutex);
    /* After a failure, the next use is noted again. */
    if (names.length && larder->resident)
        access_write_unless_locked(larder, DB_WRITE, write_uses, &names, &ignored);
}

/* `used_at` is 0 if it has never been used. */
static bool find(struct db *db, struct digest digest, struct caller *caller, larder_time *used_at,
                 struct larder_error *error)
{
    QUERY(query, db, SQL_TOKENS_FIND, .digest = BLOB(digest.bytes, DIGEST_SIZE));
    if (!query_next(&query))
        return fail(error, LARDER_NOT_FOUND, "the token is wrong, or has been revoked");
    snprintf(caller->name, sizeof caller->name, "%s", query.name.text);
    if (!query.expires_at.null && query.expires_at.number <= larder_now())
        return fail(error, LARDER_NOT_FOUND, "the token expired at %s",
                    clock_text(query.expires_at.number).text);
    caller->is_read_only = query.read_only.number;
    *used_at = query.used_at.number;
    return scope_parse(&caller->scope, query.scope.text, error);
}

bool tokens_check(struct larder *larder, struct slice secret, struct caller *caller,
                  struct larder_error *error)
{
    struct digest digest = digest_of(secret);
    larder_time used_at = 0, now = larder_now();
    struct db *db = handle_read(larder);
    bool found = find(db, digest, caller, &used_at, error);
    if (found && larder->is_daemon && (used_at < now - MINUTE || used_at > now + MINUTE))
        note_use(larder, caller->name);
    return handle_read_end(larder, db, error) && found;
}

bool tokens_expand_scope(struct larder *larder, struct scope *scope, struct larder_error *error)
{
    const struct sites *sites = &larder->config->sites;
    bool ok = true;
    if (!scope->wildcard_count)
        return true;
    struct db *db = handle_read(larder);
    for (size_t i = 0; i < scope->wildcard_count; i++) {
        QUERY(stored, db, SQL_TOKENS_HOSTS_UNDER,
              .ending = TEXT(scope->wildcards[i].origin.host + 1));
        while (ok && query_next(&stored))
            ok = scope_add_host(scope, stored.host.text, error);
    }
    for (size_t i = 0; ok && i < sites->count; i++)
        ok = scope_add_host(scope, sites->list[i].origin.host, error);
    return handle_read_end(larder, db, error) && ok;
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
    larder_time used_at;
    bool found = find(db, digest, &caller, &used_at, &ignored);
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
        visit(context, &(struct token){query.name.text, query.scope.text, query.read_only.number,
                                       query.created_at.number, query.expires_at.number,
                                       query.used_at.number});
    query_end(&query);
    return handle_read_end(larder, db, error);
}
