#include "cli/init/apache_fence.h"

#include <strings.h>

#include "cli/init/apache_scope.h"
#include "engine/caches/fence.h"

#define LATE "Larder-Late"
#define OTHER_FILE "/" APACHE_LINK_PREFIX OTHER_LINK "'"
/* PLAIN_BYTES but for the slash and the dot, in a path that is in lower case. */
#define PLAIN "(?:[-_~,+:@=a-z0-9]|%%[89a-f])"
#define PLAIN_OR_DOT "(?:[-_~,+:@=a-z0-9.]|%%[89a-f])"

/* It must choose the link as engine/caches/apache/fence.c does. */
void apache_add_fence_lines(struct buffer *out, const char *fence)
{
    buffer_format(
        out,
        "# Made by `larder fence apache`. It needs mod_headers. Include it in the main\n"
        "# configuration, or in each virtual host that fills the cache.\n\n"
        "# A response is late if its request began before the time in its link. Every purge moves\n"
        "# the other link, and one that concerns a plain path moves that path's own link too.\n"
        "Header always set Larder-Began %%t\n"
        "Header always set " LATE " 1 \"expr=%%{REQUEST_METHOD} in {'GET', 'HEAD'} \\\n"
        "    && -f '%s" OTHER_FILE " \\\n"
        "    && file('%s" OTHER_FILE ") >= resp('Larder-Began') \\\n"
        "    && !(-z reqenv('REDIRECT_STATUS') \\\n"
        "        && tolower(%%{THE_REQUEST}) =~ m#^[a-z]+ \\\n"
        "((?:/" PLAIN PLAIN_OR_DOT "*+)*/)\\\n"
        "(?:index|default|(" PLAIN "*+))\\\n"
        "(?:(?<!/)[.]" PLAIN_OR_DOT "*+)?[? ]# \\\n"
        "        && md5('$1$2') =~ /([0-6])[^0-6]*([0-6])/ \\\n"
        "        && -f '%s/" APACHE_LINK_PREFIX "$1$2' \\\n"
        "        && file('%s/" APACHE_LINK_PREFIX "$1$2') < resp('Larder-Began'))\"\n"
        "Header always note " LATE " larder-late \"expr=-n resp('" LATE "')\"\n"
        "Header always unset " LATE "\n"
        "Header always unset Larder-Began\n\n"
        "# Either of these keeps Apache from storing it, should your own lines undo the other.\n"
        "Header always set Cache-Control no-store \"expr=-n note('larder-late')\"\n"
        "Header set Vary * \"expr=-n note('larder-late')\"\n",
        fence, fence, fence, fence);
}

/* The directory that the line tests, or an empty slice if it is not the fence's. */
static struct slice fence_of(const struct directive *line)
{
    const char *start = strstr(word_of(line, 5), "-f '");
    const char *end = start ? strstr(start, OTHER_FILE) : NULL;
    if (!is_named(line, "Header") || !word_is(line, 3, LATE) || !end)
        return (struct slice){"", 0};
    start += strlen("-f '");
    return (struct slice){start, (size_t)(end - start)};
}

/* Lines in a section such as <Location> would leave out the host's other pages. */
static bool has_fence(const struct directive *block, struct proposal *cache)
{
    EACH_CHILD (line, block) {
        struct slice fence = fence_of(line);
        if (fence.length && !cache->fence.length)
            buffer_add(&cache->fence, fence.data, fence.length);
        if (fence.length && fence.length == cache->fence.length &&
            memcmp(fence.data, cache->fence.data, fence.length) == 0)
            return true;
    }
    return false;
}

/* The CACHE filter moves the storing to a place ahead of mod_headers. */
static bool stores_early(const struct directive *line)
{
    if (!strcasestr(word_of(line, 0), "OutputFilter") && !is_named(line, "FilterProvider"))
        return false;
    EACH_STRING (word, &line->words)
        for (struct slice list = slice_of(word), name; slice_next(&list, ";", &name);)
            if (slice_is(name, "CACHE"))
                return true;
    return false;
}

/* Seconds, unless it ends in "ms". */
static larder_time timeout_of(const char *text)
{
    int64_t number;
    if (!slice_number((struct slice){text, strspn(text, "0123456789")}, &number))
        return 0;
    return smaller(number, INT32_MAX) * (text_ends(text, "ms") ? MILLISECOND : SECOND);
}

static larder_time own_timeout(const struct directive *line)
{
    larder_time longest = 0;
    if (is_named(line, "CGIDScriptTimeout") || is_named(line, "CGIScriptTimeout"))
        return timeout_of(word_of(line, 1));
    if (strcasestr(word_of(line, 0), "Proxy") || is_named(line, "BalancerMember"))
        EACH_STRING (word, &line->words)
            if (strncasecmp(word, "timeout=", strlen("timeout=")) == 0)
                longest = larger(longest, timeout_of(word + strlen("timeout=")));
    return longest;
}

void apache_survey_fence(const struct directive *host, struct proposal *cache)
{
    const struct directive *root = find_enclosing(host, "");
    const struct directive *general = find_inherited(host, "Timeout");
    larder_time timeout = larger(general ? timeout_of(word_of(general, 1)) : USUAL_FILL_WINDOW,
                                 timeout_of(word_of(find_inherited(host, "ProxyTimeout"), 1)));
    EACH_BENEATH (item, root) {
        if (!apache_applies_to(item, host))
            continue;
        timeout = larger(timeout, own_timeout(item));
        if (stores_early(item) && !apache_has_quick_handler(host))
            warn(&cache->unfenced, ADVICE, item,
                 "the CACHE filter stores a response before the fence has seen it. Take it out.");
    }
    cache->fetch_timeout = larger(cache->fetch_timeout, timeout);
    if (!has_fence(host, cache) && !has_fence(root, cache)) {
        cache->lacks_fence_lines = true;
        warn(&cache->unfenced, ADVICE, host == root ? NULL : host,
             "%s needs the output of `larder fence apache`.",
             host == root ? "The main configuration" : "this virtual host");
    }
}

void apache_finish_fence(const struct draft *draft, struct proposal *cache)
{
    draft_fault_fence_gaps(cache);
    const char *fence = cache->left_out ? NULL : draft_choose_fence(draft, cache);
    if (!fence || strpbrk(fence, apache_fence.unquotable))
        return;
    cache->new_fence = fence;
    if (!cache->lacks_fence_lines)
        return;
    strings_add(&cache->fence_steps,
                "Load mod_headers, as `a2enmod headers` does, and add to each virtual host that "
                "fills the cache, or to the main configuration:");
    apache_add_fence_lines(&cache->fence_steps, fence);
    buffer_add_byte(&cache->fence_steps, '\0');
}
