/*
 * The one normalizer, for stored URIs, selectors and scopes alike: IRI to URI (RFC 3987 3.1),
 * then RFC 3986 6.2.2 and 6.2.3, and no final dot on the host. Its output is printable ASCII, and
 * normalizes to itself.
 */
#pragma once

#include "engine/http/host.h"

enum {
    URI_LIMIT = 16 * 1024
};

/* SCHEME_ANY and PORT_ANY stand for what a cache's key leaves out. No parsed URI has them. */
enum scheme {
    SCHEME_ANY,
    SCHEME_HTTP,
    SCHEME_HTTPS
};
enum {
    PORT_ANY = -1
};

struct origin {
    enum scheme scheme;
    int port;
    char host[HOST_SIZE]; /* an IPv6 address keeps its brackets */
};

struct uri {
    struct origin origin;
    struct buffer target; /* path and query; starts with "/" */
};

#define URI(name) AUTO(uri_free) struct uri name = {0}
void uri_free(struct uri *uri);

/* An absolute http or https URI or IRI of at most URI_LIMIT bytes, with a host and no userinfo. */
bool uri_parse(struct slice text, struct uri *uri, struct larder_error *error);
/* The same for text that uri_add() wrote, which escaping may have taken past the limit. */
bool uri_parse_stored(struct slice text, struct uri *uri, struct larder_error *error);
/* The path and query of an absolute URI, exactly as written. May be empty. */
struct slice uri_raw_target(struct slice text);
/* Normalizes a path and query into `target`. Any bytes will do. */
bool uri_parse_target(struct slice text, struct buffer *target, struct larder_error *error);

/* Resolves a reference, such as a Location, against a base (RFC 3986 5.2). */
bool uri_resolve(const struct uri *base, const char *reference, struct uri *uri,
                 struct larder_error *error);

/* A URI with no path but "/" and no query. */
bool origin_parse(struct slice text, struct origin *origin, struct larder_error *error);
/* Host and optional port, as in a Host header. */
bool origin_parse_authority(enum scheme scheme, struct slice text, struct origin *origin,
                            struct larder_error *error);
/* A default or unknown port becomes the new scheme's default. */
struct origin origin_with_scheme(struct origin origin, enum scheme scheme);
bool origin_equal(const struct origin *a, const struct origin *b);
/* Whether a key's origin, which may lack a scheme or a port, may stand for the wanted one. */
bool origin_fits(const struct origin *keyed, const struct origin *wanted);

/* SCHEME_ANY if it is neither. */
enum scheme scheme_parse(struct slice text);
const char *scheme_name(enum scheme scheme);
int scheme_port(enum scheme scheme);

/* Each appends. The default port is left out. */
void origin_add(struct buffer *out, const struct origin *origin);
/* To a list of strings. */
void origins_add(struct buffer *list, const struct origin *origin);
/* Keeps the host's final dot if the URI that it came from has one, as a cache's key may. */
void origin_add_as_written(struct buffer *out, const struct origin *origin, struct slice uri);
void uri_add(struct buffer *out, const struct uri *uri);
/* Escapes all but unreserved characters, for a value in a query. */
void uri_add_escaped(struct buffer *out, const char *text);
/* A normalized target with its path's final slash added or taken off. Nothing for the path "/". */
void target_add_other_slash(struct buffer *out, const char *target);
