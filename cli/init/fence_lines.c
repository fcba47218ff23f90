#include "cli/init/fence_lines.h"

#include "engine/base/digest.h"
#include "engine/caches/fence.h"

enum {
    DEEPEST_ROOT = 24
};

const char *fence_link_variable(const struct keys *keys)
{
    /* Despite its name, the default key has a subrequest's own path, and any rewritten one. */
    if (!keys->texts.length || strings_contain(&keys->texts, DEFAULT_KEY))
        return "$larder_uri_link";
    EACH_STRING (text, &keys->texts) {
        struct key_template template;
        struct larder_error ignored;
        if (!key_template_parse(text, false, &template, &ignored) || template.target == NO_PART ||
            template.parts[template.target].field != KEY_TARGET)
            return "$larder_uri_link";
    }
    return "$larder_link";
}

/* For the inside of a quoted word. */
static void add_escaped(struct buffer *out, const char *text)
{
    for (; *text; text++) {
        if (is_one_of(*text, "\"\\"))
            buffer_add_byte(out, '\\');
        buffer_add_byte(out, *text);
    }
}

static void add_link(struct buffer *out, const struct cache *cache)
{
    add_escaped(out, cache->fence);
    buffer_format(out, "/%s", fence_link_variable(&cache->keys));
}

static void add_detour_variable(struct buffer *out, const struct cache *cache)
{
    BUFFER(link);
    add_link(&link, cache);
    buffer_format(out, FENCE_DETOUR "%.8s", digest_text(digest_of(slice_of_buffer(&link))).text);
    out->failed |= link.failed;
}

static void add_links(struct buffer *out)
{
    buffer_add_text(out, "# Which link a request goes by.\nmap $request_uri $larder_path {\n");
    for (int lower = 0; lower <= 1; lower++)
        buffer_format(out,
                      "    \"~^(?![^?]*/[/.])(?<larder_plain>(?:[" PLAIN_BYTES
                      "A-Za-z0-9]++|%%%s)++)(?:\\?|$)\" $larder_plain;\n",
                      lower ? "[89a-f][0-9a-f]" : "[89A-F][0-9A-F]");
    buffer_add_text(out, "}\nsplit_clients $larder_path $larder_share {");
    for (int i = 0; i < FENCE_SHARES - 1; i++)
        buffer_format(out, "%s%d%% %d;", i % 10 ? " " : "\n    ", 100 / FENCE_SHARES, i);
    buffer_format(out,
                  " * %d;\n}\n"
                  "map $larder_path $larder_link { \"\" " OTHER_LINK "; default $larder_share; }\n"
                  "map \"$uri|$larder_path\" $larder_uri_link {\n"
                  "    volatile; \"~^([^|]*)\\|\\1$\" $larder_link; default " OTHER_LINK ";\n}\n",
                  FENCE_SHARES - 1);
}

/* Captures are the only way to set a variable after the rewrite phase. */
#define END_OF_PROBE                                                                               \
    "    volatile; \"~(?s)^(?<larder_real>.*)\\|(?<larder_probing>)\" $larder_real;\n}\n"

static const char probes[] =
    "\n# That link, and where it leads now. $larder_probing is set only while nginx looks.\n"
    "map 1 $larder_probe { volatile; \"~(?<larder_probing>1)\" \"\"; }\n"
    "map \"$larder_probe$document_root|\" $larder_place {\n" END_OF_PROBE
    "map \"$larder_probe$realpath_root|\" $larder_now {\n" END_OF_PROBE;

static bool has_nginx_fence(const struct cache *cache)
{
    return cache->fence && cache->kind->fence == &nginx_fence;
}

/* The first fence has the variables without a number. */
static void add_samples(struct buffer *out, const struct config *config)
{
    BUFFER(fences);
    BUFFER(choices);
    buffer_add_text(
        out, "\n# Where it led when the origin was asked, and whether it has moved since.\n"
             "# A request keeps its variables through subrequests and internal redirects, which\n"
             "# may go by the other link, or by another fence.\n"
             "map 1 $larder_own { default $larder_now; }\n"
             "map 1 $larder_other { default $larder_now; }\n");
    for (size_t i = 0; i < config->cache_count; i++) {
        const char *fence = config->caches[i].fence;
        if (!has_nginx_fence(&config->caches[i]) || strings_contain(&fences, fence))
            continue;
        for (int other = 0; fences.length && other <= 1; other++) {
            const char *name = other ? "other" : "own";
            buffer_format(out, "map 1 $larder_%s_%zu { default $larder_now; }\n", name, i);
            buffer_add_text(&choices, "    \"~(?:^|/\\.\\.)\\Q");
            add_escaped(&choices, fence);
            buffer_format(&choices, "\\E/%s$\" $larder_%s_%zu;\n", other ? OTHER_LINK : "[0-9]+",
                          name, i);
        }
        strings_add(&fences, fence);
    }
    buffer_format(out,
                  "map $larder_place $larder_before {\n    volatile;\n%s"
                  "    \"~/" OTHER_LINK "$\" $larder_other;\n    default $larder_own;\n}\n",
                  buffer_text(&choices));
    out->failed |= fences.failed || choices.failed;
}

static const char comparison[] = "map $larder_before " FENCE_SAMPLE " { volatile; default \"\"; }\n"
                                 "map \"$larder_before|$larder_now\" " FENCE_MOVED " {\n"
                                 "    volatile; \"~^(.*)\\|\\1$\" \"\"; default 1;\n}\n";

/* The fence's *_no_cache hides those in the files of deploy/, so it repeats their conditions. */
static const char *const shipped[] = {"$larder_personal", "$larder_unstored", "$larder_visitor",
                                      "$larder_magento"};

static void add_shipped_defaults(struct buffer *out)
{
    buffer_add_text(out,
                    "\n# Empty, unless one of larder's files in the server block sets them.\n");
    for (size_t i = 0; i < COUNT(shipped); i++)
        buffer_format(out, "map 1 %s { default \"\"; }\n", shipped[i]);
    buffer_add_text(out, "map 1 " REFUSES_COOKIES " { default \"\"; }\n"
                         "map " REFUSES_COOKIES " " SETS_COOKIE
                         " { volatile; \"\" \"\"; default $upstream_http_set_cookie; }\n");
}

void fence_add_http_lines(struct buffer *out, const struct config *config)
{
    buffer_add_text(out,
                    "# Made by `larder fence http`. Include it at the end of the http block.\n\n");
    add_links(out);
    buffer_add_text(out, probes);
    add_samples(out, config);
    buffer_add_text(out, comparison);
    add_shipped_defaults(out);
    buffer_add_text(out, "\n# The way from a site's root to the link.\n");
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        BUFFER(variable);
        if (has_nginx_fence(cache))
            add_detour_variable(&variable, cache);
        out->failed |= variable.failed;
        if (strstr(buffer_text(out), buffer_text(&variable)))
            continue;
        buffer_format(out, "map $larder_probing %s {\n    volatile; \"\" \"\";\n    default \"",
                      variable.data);
        for (int level = 0; level < DEEPEST_ROOT; level++)
            buffer_add_text(out, "/..");
        add_link(out, cache);
        buffer_add_text(out, "\";\n}\n");
    }
}

static bool is_own_condition(const char *word)
{
    for (size_t i = 0; i < COUNT(shipped); i++)
        if (text_equal(word, shipped[i]))
            return true;
    return text_equal(word, FENCE_MOVED) || text_equal(word, SETS_COOKIE);
}

void fenced_location_free(struct fenced_location *location)
{
    buffer_free(&location->no_cache);
    buffer_free(&location->bind);
}

void nginx_add_word(struct buffer *out, const char *word)
{
    const char *quote = !*word || strpbrk(word, " \t\r\n\"'\\;{}#") ? "\"" : "";
    buffer_format(out, " %s", quote);
    add_escaped(out, word);
    buffer_add_text(out, quote);
}

static void add_words(struct buffer *out, const struct buffer *words)
{
    EACH_STRING (word, words)
        if (!is_own_condition(word))
            nginx_add_word(out, word);
    out->failed |= words->failed;
}

static void add_root(struct buffer *out, const struct cache *cache, const char *root)
{
    if (!root) {
        buffer_add_text(out, "# If the location uses try_files or $document_root, or has others "
                             "inside it, make these\n# lines again with --root.\nroot \"");
        add_link(out, cache);
    } else {
        buffer_add_text(out, "# This takes the place of the location's own root.\nroot \"");
        add_escaped(out, root);
        if (text_ends(buffer_text(out), "/") && root[1])
            buffer_cut(out, out->length - 1);
        add_detour_variable(out, cache);
    }
    buffer_add_text(out, "\";\n");
}

void fence_add_location_lines(struct buffer *out, const struct cache *cache,
                              const struct fenced_location *location)
{
    buffer_add_text(
        out, "# Made as by `larder fence location`, for a location that fills the cache in\n# ");
    text_add_printable(out, cache->path);
    buffer_add_text(out, "\n\n");
    add_root(out, cache, location->root);
    buffer_add_text(out, "\n# A worker would go on serving a purged file that it has open.\n"
                         "open_file_cache off;\n");

    const char *address = buffer_text(&location->bind);
    buffer_format(out,
                  "\n# nginx evaluates this just before it asks the origin. " FENCE_SAMPLE
                  " is always empty.\n%s_bind \"",
                  location->module);
    add_escaped(out, address);
    buffer_format(out, FENCE_SAMPLE "\"%s;\n",
                  strings_contain(&location->bind, "transparent") ? " transparent" : "");

    buffer_format(out,
                  "\n# A location with this line inherits no %s_no_cache, so list here any that it "
                  "needs.\n%s_no_cache " FENCE_MOVED " " SETS_COOKIE,
                  location->module, location->module);
    for (size_t i = 0; i < COUNT(shipped); i++)
        buffer_format(out, " %s", shipped[i]);
    add_words(out, &location->no_cache);
    buffer_add_text(out, ";\n");
}
