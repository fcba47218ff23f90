#include "cli/init/sites.h"

#include "wordpress_files.h"

/* Where lighttpd-wordpress.conf serves PHP. */
#define WORDPRESS_BACKEND "http://127.0.0.1:8081"

static void add_wordpress_settings(struct buffer *out)
{
    buffer_add_text(out, "; larder's plugin gives pages their lifetime. A request with a cookie "
                         "that ignore-cookie does not\n"
                         "; list goes straight to WordPress.\n"
                         "bypass-cookie = *\n"
                         "bypass-header = Authorization Cart-Token Nonce X-WP-Nonce X-API-Key "
                         "API-Key APIKey X-Auth-Token X-Access-Token X-Token\n"
                         "bypass-path = /wp-admin* /wp-login.php* /wp-cron.php* /xmlrpc.php*\n");
    struct slice lines = slice_of(wordpress_files[WORDPRESS_LARDER_IGNORE_COOKIE_TXT].text), line;
    while (slice_next(&lines, "\n", &line))
        if (line.data[0] != '#')
            buffer_format(out, "ignore-cookie = %.*s\n", (int)line.length, line.data);
}

void sites_add_lighttpd_hosts(struct buffer *out, const struct buffer *origins)
{
    BUFFER(patterns);
    EACH_STRING (origin, origins) {
        const char *authority = strstr(origin, "://") + 3, *colon = strrchr(authority, ':');
        for (const char *at = authority; *at; at++)
            buffer_format(&patterns,
                          is_letter(*at) || is_digit(*at) || is_one_of(*at, "-:") ? "%c" : "\\%c",
                          *at);
        /* Behind a TLS terminator, lighttpd does not know which port is the default. */
        strings_add(&patterns, colon && !strchr(colon, ']') ? "" : "(:80|:443)?");
    }
    strings_remove_repeats(&patterns);
    buffer_add_text(out, "var.larder_hosts = \"^(");
    EACH_STRING (pattern, &patterns)
        buffer_format(out, "%s%s", pattern == patterns.data ? "" : "|", pattern);
    buffer_add_text(out, ")$\"");
    out->failed |= patterns.failed;
}

void sites_add_name(struct buffer *out, const char *origin)
{
    enum {
        LONGEST = 54
    };
    const char *authority = strstr(origin, "://") + 3;
    authority += text_starts(authority, "*.") ? 2 : 0;
    for (size_t i = 0; authority[i] && i < LONGEST; i++) {
        char byte = authority[i];
        buffer_add_byte(out, (char)(is_letter(byte) || is_digit(byte) || byte == '.' ? byte : '-'));
    }
}

static bool has_site(const struct config *config, const char *text)
{
    struct larder_error ignored;
    struct origin origin;
    const struct site *site = config && origin_parse(slice_of(text), &origin, &ignored)
                                  ? sites_find(&config->sites, &origin)
                                  : NULL;
    return site && origin_equal(&site->origin, &origin);
}

bool sites_add_gateway(struct draft *draft, const struct site_options *options,
                       struct larder_error *error)
{
    struct origin backend;
    if (!options->origins.length || (!options->backend && !options->wordpress))
        return fail(error, LARDER_INVALID,
                    "lighttpd has no cache, so it gets larder's gateway. Add --origin with the "
                    "site's address, such as https://blog.example%s",
                    options->wordpress ? "" : ", and --backend or --for wordpress");
    if (!origin_parse(slice_of(options->backend ? options->backend : WORDPRESS_BACKEND), &backend,
                      error))
        return fail_within(error, "--backend");
    struct buffer *out = &draft->body;
    size_t count = 0;
    if (!draft->base) {
        buffer_add_text(
            out, "\n; Name the sites' hosts in lighttpd.conf too, ahead of larder's files:\n;   ");
        sites_add_lighttpd_hosts(out, &options->origins);
        buffer_add_text(out, "\n[gateway]\nlisten = /run/larder/gateway.sock\nmax-size = 10G\n");
    }
    EACH_STRING (origin, &options->origins) {
        if (strchr(origin, '*'))
            return fail(error, LARDER_INVALID,
                        "the gateway needs an --origin for each host, with no \"*\"");
        if (has_site(draft->base, origin))
            continue;
        buffer_add_text(out, "\n[site ");
        if (draft->base)
            sites_add_name(out, origin);
        else
            buffer_format(out, "site-%zu", ++count);
        buffer_format(out, "%s]\norigin = %s\nbackend = ",
                      draft->base && text_starts(origin, "http:") ? "-http" : "", origin);
        origin_add(out, &backend);
        buffer_add_byte(out, '\n');
        if (options->wordpress)
            add_wordpress_settings(out);
    }
    strings_add(&draft->servers, "lighttpd");
    draft->usable++;
    return buffer_ok(out, error);
}

bool sites_add_wordpress_client(struct draft *draft, const struct buffer *origins,
                                struct larder_error *error)
{
    struct buffer *out = &draft->body;
    const char *margin = draft->has_terminator ? "; " : "";
    BUFFER(name);
    buffer_add_text(&name, draft->base ? "wordpress-" : "wordpress");
    if (draft->base)
        sites_add_name(&name, origins->data);
    for (size_t i = 0; draft->base && i < draft->base->client_count; i++)
        if (text_equal(draft->base->clients[i].section.name, buffer_text(&name)))
            return true;
    if (draft->base && draft->has_terminator)
        return fail(error, LARDER_INVALID,
                    "a proxy seems to stand in front of the server, so with --purge-client every "
                    "visitor could purge");
    buffer_add_byte(out, '\n');
    draft_add_comment(out, "For purge plugins that cannot send a token. Any program on this "
                           "machine can purge these sites too. If WordPress reaches the site by "
                           "another address than loopback, add that to `from`.");
    draft_add_comment(out, draft->has_terminator
                               ? "It is left out because a proxy seems to stand in front of the "
                                 "server. If that is on this machine, every visitor could purge."
                               : "Remove it if a proxy on this machine stands in front of the "
                                 "server, or every visitor can purge.");
    buffer_format(out, "%s[purge-client %s]\n%sfrom = 127.0.0.1 ::1\n", margin, buffer_text(&name),
                  margin);
    EACH_STRING (origin, origins)
        buffer_format(out, "%sscope = %s\n", margin, origin);
    buffer_format(out, "%salso = queries slash hosts\n", margin);
    return buffer_ok(out, error);
}

static bool serves(const struct proposal *proposal, const struct buffer *origins)
{
    struct larder_error ignored;
    struct origin own, wanted;
    EACH_STRING (text, &proposal->origins)
        EACH_STRING (other, origins)
            if (origin_parse(slice_of(text), &own, &ignored) &&
                origin_parse(slice_of(other), &wanted, &ignored) &&
                text_matches(wanted.host, slice_of(own.host)))
                return true;
    return false;
}

static void add_missing_lines(struct buffer *out, const struct proposal *proposal,
                              const struct cache *known, bool is_shared)
{
    BUFFER(ours);
    BUFFER(theirs);
    BUFFER(lines);
    buffer_add_byte(&ours, '\n');
    draft_add_keys(&ours, &known->keys);
    draft_add_keys(&theirs, &proposal->keys);
    for (struct slice rest = slice_of_buffer(&theirs), line; slice_next(&rest, "\n", &line);) {
        BUFFER(whole);
        buffer_format(&whole, "\n%.*s\n", (int)line.length, line.data);
        /* A variable's values cannot be added to; `check` reports any that are lacking. */
        if (!slice_starts(line, slice_of("variable")) &&
            !strstr(buffer_text(&ours), buffer_text(&whole)))
            buffer_format(&lines, "%.*s\n", (int)line.length, line.data);
    }
    if (!is_shared || proposal->needs_names || cache_names_hosts(known))
        draft_add_names(&lines, proposal, known);
    if (lines.length)
        buffer_format(out, "\n[cache %s]\n%s", known->section.name, lines.data);
    out->failed |= ours.failed || theirs.failed || lines.failed;
}

bool sites_add_missing(struct buffer *out, struct draft *draft, const struct site_options *options,
                       struct larder_error *error)
{
    bool is_named = false;
    for (size_t i = 0; i < draft->count; i++)
        is_named |= serves(&draft->caches[i], &options->origins);
    for (struct proposal *proposal = draft->caches; proposal < draft->caches + draft->count;
         proposal++) {
        const struct cache *known = draft_base_cache(draft, proposal);
        bool is_theirs = !is_named || serves(proposal, &options->origins);
        if (is_theirs && is_named && proposal->left_out)
            return fail(error, LARDER_FAILED,
                        "the site's cache was left out, for the reasons above");
        if (proposal->left_out)
            continue;
        /* Purges of the new site need not wait for a cache that has named its own. */
        if (known && (is_theirs || !cache_names_hosts(known)))
            add_missing_lines(out, proposal, known, draft->count == 1);
        if (!known && is_theirs) {
            buffer_add_byte(out, '\n');
            draft_add_section(out, draft, proposal);
        }
        proposal->left_out = !is_theirs;
    }
    return buffer_ok(out, error);
}
