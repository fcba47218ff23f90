/* nginx's default key is the upstream's URL, so it has the path as the upstream gets it. */
#include "cli/init/servers.h"

#define REMEDY " Set `proxy_cache_key " GOOD_KEY ";`."

static bool has_own_uri(const char *url)
{
    const char *host = strstr(url, "://");
    host = host ? host + 3 : url;
    if (text_starts(host, "unix:")) {
        const char *end = strchr(host + strlen("unix:"), ':');
        return end && end[1];
    }
    return strchr(host, '/') || strstr(host, "$uri") || strstr(host, "${uri}");
}

static bool changes_path(const struct directive *directive)
{
    if (is_named(directive, "rewrite"))
        return !has_word(directive, "permanent") && !has_word(directive, "redirect") &&
               !strstr(word_of(directive, 2), "://");
    /* The last word is where a request goes when no file is found. */
    return is_named(directive, "try_files") &&
           *word_of(directive, strings_count(&directive->words) - 1) == '/';
}

void nginx_check_upstream_path(const struct directive *pass, struct buffer *warnings)
{
    if (has_own_uri(word_of(pass, 1)))
        warn(warnings, pass,
             "proxy_pass has a URI, so the default key holds the upstream's path, decoded, and "
             "purges of the visitor's can miss." REMEDY);
    /* A request can come to this location from any other. */
    const struct directive *server = find_enclosing(pass, "server");
    EACH_BENEATH (item, server) {
        if (changes_path(item)) {
            warn(warnings, item,
                 "the default key holds the rewritten path, so purges of the visitor's will "
                 "miss." REMEDY);
            return;
        }
    }
}
