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
    buffer_add_text(
        out, "\n; Name the sites' hosts in lighttpd.conf too, ahead of larder's files:\n;   ");
    sites_add_lighttpd_hosts(out, &options->origins);
    buffer_add_text(out, "\n[gateway]\nlisten = /run/larder/gateway.sock\nmax-size = 10G\n");
    EACH_STRING (origin, &options->origins) {
        buffer_format(out, "\n[site site-%zu]\norigin = %s\nbackend = ", ++count, origin);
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
    buffer_add_byte(out, '\n');
    draft_add_comment(out, "For purge plugins that cannot send a token. Any program on this "
                           "machine can purge these sites too. If WordPress reaches the site by "
                           "another address than loopback, add that to `from`.");
    draft_add_comment(out, draft->has_terminator
                               ? "It is left out because a proxy seems to stand in front of the "
                                 "server. If that is on this machine, every visitor could purge."
                               : "Remove it if a proxy on this machine stands in front of the "
                                 "server, or every visitor can purge.");
    buffer_format(out, "%s[purge-client wordpress]\n%sfrom = 127.0.0.1 ::1\n", margin, margin);
    EACH_STRING (origin, origins)
        buffer_format(out, "%sscope = %s\n", margin, origin);
    buffer_format(out, "%salso = queries slash hosts\n", margin);
    return buffer_ok(out, error);
}
