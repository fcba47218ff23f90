#include "cli/init/sites.h"

/* Where lighttpd-wordpress.conf serves PHP. */
#define WORDPRESS_BACKEND "http://127.0.0.1:8081"

static const char wordpress_site[] =
    "; WordPress gives its pages no lifetime, and tells visitors apart only by these cookies.\n"
    "default-ttl = 10m\n"
    "bypass-cookie = wordpress_logged_in_* wordpress_sec_* wp-postpass_* comment_author_*\n"
    "bypass-cookie = woocommerce_* wp_woocommerce_session_*\n"
    "bypass-path = /wp-admin* /wp-login.php* /wp-cron.php* /xmlrpc.php*\n"
    "ignore-cookie = _ga* _gid _gat* _fbp _pk_* wordpress_test_cookie wp-settings-*\n";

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
    buffer_add_text(out, "\n[gateway]\nlisten = /run/larder/gateway.sock\nmax-size = 10G\n");
    EACH_STRING (origin, &options->origins) {
        buffer_format(out, "\n[site site-%zu]\norigin = %s\nbackend = ", ++count, origin);
        origin_add(out, &backend);
        buffer_format(out, "\n%s", options->wordpress ? wordpress_site : "");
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
    if (!origins->length)
        return fail(error, LARDER_INVALID,
                    "the server's files do not name the site. Add --origin with its address, "
                    "such as https://blog.example");
    buffer_add_byte(out, '\n');
    draft_add_comment(out, "For purge plugins that cannot send a token. If WordPress reaches the "
                           "site by another address than loopback, add that to `from`.");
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
