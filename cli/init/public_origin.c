#include "cli/init/public_origin.h"

static bool parse(const char *text, struct origin *origin)
{
    struct larder_error ignored;
    return origin_parse(slice_of(text), origin, &ignored);
}

static const char *without_www(const char *host)
{
    return host + (text_starts(host, "www.") ? strlen("www.") : 0);
}

static bool lists_site(const struct buffer *origins, enum scheme scheme, const char *host)
{
    struct origin origin;
    EACH_STRING (text, origins)
        if (parse(text, &origin) && origin.scheme == scheme &&
            text_equal(without_www(origin.host), without_www(host)))
            return true;
    return false;
}

/* A server block with no public name answers for whatever host it is asked for. */
static bool is_nameless(const struct proposal *proposal)
{
    struct origin origin;
    EACH_STRING (text, &proposal->origins)
        if (parse(text, &origin) && !host_looks_internal(origin.host))
            return false;
    return true;
}

/* Appends those of the given origins that have https, and that the server takes over http. */
static void find_behind_terminator(const struct proposal *proposal, const struct buffer *given,
                                   struct buffer *hidden)
{
    struct origin origin;
    EACH_STRING (text, given)
        if (parse(text, &origin) && origin.scheme == SCHEME_HTTPS &&
            !lists_site(&proposal->origins, SCHEME_HTTPS, origin.host) &&
            (lists_site(&proposal->origins, SCHEME_HTTP, origin.host) || is_nameless(proposal)))
            strings_add(hidden, text);
}

/* The first other site in the cache that may really use http, or NULL. */
static const char *find_plain(const struct proposal *proposal, const struct buffer *given)
{
    struct origin origin;
    EACH_STRING (text, &proposal->origins)
        if (parse(text, &origin) && origin.scheme == SCHEME_HTTP &&
            !host_looks_internal(origin.host) && !lists_site(given, SCHEME_HTTPS, origin.host))
            return text;
    EACH_STRING (text, given)
        if (is_nameless(proposal) && parse(text, &origin) &&
            !lists_site(given, SCHEME_HTTPS, origin.host))
            return text;
    return NULL;
}

static void warn_of_terminator(struct proposal *proposal)
{
    const struct directive *sign = proposal->terminator_sign;
    proposal->suggests_https = !proposal->origin.length;
    warn(&proposal->findings, ADVICE, sign,
         "%s suggests a TLS terminator in front of the server. If visitors use https, purges will "
         "miss until you %s.",
         word_of(sign, 0), proposal->suggests_https ? "set `scheme = https`" : "correct origin");
}

void public_origin_settle(struct proposal *proposal, const struct buffer *given)
{
    BUFFER(hidden);
    if (given)
        find_behind_terminator(proposal, given, &hidden);
    proposal->origin.failed |= hidden.failed;
    proposal->has_terminator = proposal->terminator_sign || hidden.length;
    if (!proposal->lacks_host && !proposal->has_scheme)
        return;
    if (!hidden.length) {
        if (proposal->terminator_sign)
            warn_of_terminator(proposal);
        return;
    }
    /* `scheme` is for every site in the cache, and `origin` for one. */
    const char *plain = find_plain(proposal, given);
    proposal->is_https = proposal->has_scheme && (!plain || strings_count(&hidden) > 1);
    if (proposal->lacks_host || !proposal->is_https)
        buffer_set(&proposal->origin, hidden.data);
    if (plain)
        warn(&proposal->findings, ADVICE, proposal->source,
             proposal->is_https
                 ? "this cache also holds %.300s, and `scheme = https` applies to that too. Purge "
                   "it by its https address, or give it a cache of its own."
                 : "this cache also holds %.300s. If its visitors use https too, set "
                   "`scheme = https`.",
             plain);
}
