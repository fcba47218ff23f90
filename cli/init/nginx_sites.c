#include "cli/init/nginx_sites.h"

#include "engine/http/uri.h"

void nginx_site_names(const struct directive *server, struct buffer *names)
{
    EACH_CHILD (child, server) {
        if (!is_named(child, "server_name"))
            continue;
        EACH_STRING (name, &child->words)
            if (name != word_of(child, 0) && *name && !text_equal(name, "_"))
                strings_add(names, name);
    }
}

static bool is_secure(const struct directive *listen)
{
    return has_word(listen, "ssl") || has_word(listen, "quic") ||
           word_is(find_inherited(listen->parent, "ssl"), 1, "on");
}

static bool is_local(const char *address)
{
    return text_starts(address, "127.") || text_starts(address, "[::1]") ||
           text_starts(address, "localhost") || text_starts(address, "unix:");
}

/* Prefers TLS, and then an address that visitors can reach. NULL if there is none. */
static const struct directive *main_listener(const struct directive *server)
{
    const struct directive *best = NULL;
    int best_rank = -1;
    EACH_CHILD (child, server) {
        if (!is_named(child, "listen"))
            continue;
        int rank = 2 * is_secure(child) + !is_local(word_of(child, 1));
        if (rank > best_rank) {
            best = child;
            best_rank = rank;
        }
    }
    return best;
}

void nginx_site_origins(const struct directive *server, struct buffer *origins)
{
    const struct directive *listen = main_listener(server);
    enum scheme scheme = listen && is_secure(listen) ? SCHEME_HTTPS : SCHEME_HTTP;
    const char *address = word_of(listen, 1), *colon = strrchr(address, ':');
    int64_t port;
    /* Visitors do not come to a local port. */
    if (is_local(address) || !slice_number(slice_of(colon ? colon + 1 : address), &port) ||
        port < 1 || port > UINT16_MAX)
        port = scheme_port(scheme);

    BUFFER(names);
    nginx_site_names(server, &names);
    origins->failed |= names.failed;
    EACH_STRING (name, &names) {
        struct origin parsed;
        struct larder_error ignored;
        if (strpbrk(name, "*~$") ||
            !origin_parse_authority(scheme, slice_of(name + (*name == '.')), &parsed, &ignored))
            continue;
        parsed.port = (int)port;
        origins_add(origins, &parsed);
    }
}

static bool is_terminator_sign(const struct directive *directive)
{
    if (is_named(directive, "listen"))
        return has_word(directive, "proxy_protocol");
    if (is_named(directive, "set_real_ip_from") || is_named(directive, "real_ip_header"))
        return true;
    if (word_is(directive, 1, "X-Forwarded-Proto") && word_is(directive, 2, "https"))
        return true;
    if (word_is(directive, 1, "HTTPS") && word_is(directive, 2, "on"))
        return true;
    EACH_STRING (word, &directive->words)
        if (strcasestr(word, "$http_x_forwarded_proto"))
            return true;
    return false;
}

const struct directive *nginx_terminator_sign(const struct directive *location)
{
    const struct directive *listen = main_listener(find_enclosing(location, "server"));
    if (listen && is_secure(listen))
        return NULL;
    for (const struct directive *block = location; block; block = block->parent)
        EACH_CHILD (child, block)
            if (is_terminator_sign(child))
                return child;
    /* Another block may take the visitors' TLS, and pass them on to this one. */
    const struct directive *http = find_enclosing(location, "http");
    if (listen && is_local(word_of(listen, 1)))
        EACH_BENEATH (item, http)
            if (is_named(item, "listen") && is_secure(item))
                return listen;
    return NULL;
}
