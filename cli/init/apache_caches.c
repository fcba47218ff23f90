#include "cli/init/apache_caches.h"

#include <strings.h>

#include "cli/init/apache_access.h"
#include "cli/init/apache_fence.h"
#include "cli/init/apache_rewrites.h"
#include "cli/init/public_origin.h"
#include "cli/init/reader.h"
#include "cli/init/stale.h"

typedef bool test(const struct directive *directive);

/* Searches a block and its sections, but not other hosts. */
static const struct directive *find_within(const struct directive *block, test *wanted)
{
    EACH_CHILD (child, block) {
        if (is_named(child, "<VirtualHost") || is_named(child, "<Macro"))
            continue;
        const struct directive *found = wanted(child) ? child : find_within(child, wanted);
        if (found)
            return found;
    }
    return NULL;
}

/* A virtual host inherits from the main server. */
static const struct directive *find_for(const struct directive *host, test *wanted)
{
    const struct directive *found = find_within(host, wanted);
    return found || !host->parent ? found : find_within(host->parent, wanted);
}

static bool enables_disk(const struct directive *directive)
{
    return is_named(directive, "CacheEnable") && word_is(directive, 1, "disk");
}

static bool configures_disk(const struct directive *directive)
{
    static const char *const names[] = {"CacheRoot",        "CacheDirLevels",   "CacheDirLength",
                                        "CacheMinFileSize", "CacheMaxFileSize", "CacheReadSize",
                                        "CacheReadTime"};
    for (size_t i = 0; i < COUNT(names); i++)
        if (is_named(directive, names[i]))
            return true;
    return false;
}

static bool is_tag_header(const char *name)
{
    struct tag_headers defaults;
    struct larder_error ignored;
    tag_headers_parse(TAG_HEADERS_DEFAULT, &defaults, &ignored);
    return slice_is(slice_of(name), "Cache-Groups") || tag_separators(&defaults, name);
}

static bool unsets_tags(const struct directive *directive)
{
    size_t action = word_is(directive, 1, "always") || word_is(directive, 1, "onsuccess") ? 2 : 1;
    return is_named(directive, "Header") && word_is(directive, action, "unset") &&
           is_tag_header(word_of(directive, action + 1));
}

static bool is_terminator_sign(const struct directive *directive)
{
    if (text_starts(word_of(directive, 0), "RemoteIP"))
        return true;
    EACH_STRING (word, &directive->words)
        if (strcasestr(word, "X-Forwarded-Proto") || strcasestr(word, "X-Forwarded-SSL"))
            return !is_named(directive, "RequestHeader") || has_word(directive, "https");
    return false;
}

/* Of a URL, or of a name that may have a scheme and a port. */
static struct slice host_part(const char *text)
{
    const char *mark = strstr(text, "://"), *host = mark ? mark + strlen("://") : text;
    return (struct slice){host, strcspn(host, ":/")};
}

/* The main server's name is often only the machine's, so it is ignored. */
static bool has_other_name(const struct directive *host, const char *url)
{
    struct slice base = host_part(url);
    EACH_CHILD (child, host) {
        if (!host->parent || (!is_named(child, "ServerName") && !is_named(child, "ServerAlias")))
            continue;
        for (size_t i = 1; *word_of(child, i); i++) {
            struct slice name = host_part(word_of(child, i));
            if (name.length != base.length || strncasecmp(name.data, base.data, name.length) != 0)
                return true;
        }
    }
    return false;
}

static void check_key(const struct directive *host, struct proposal *cache)
{
    const struct directive *found = find_inherited(host, "CacheIgnoreQueryString");
    if (word_is(found, 1, "on"))
        warn(&cache->findings, PROBLEM, found,
             "CacheIgnoreQueryString drops the query from keys, so a purge that names one will "
             "miss. Purge without the query, or set it to off.");
    found = find_inherited(host, "CacheIgnoreURLSessionIdentifiers");
    if (found && !word_is(found, 1, "None"))
        warn(&cache->findings, NOTE, found,
             "CacheIgnoreURLSessionIdentifiers drops those from keys, so a purge that names one "
             "will miss. Purge without them.");
    found = find_inherited(host, "CacheKeyBaseURL");
    if (found)
        warn(&cache->findings, has_other_name(host, word_of(found, 1)) ? PROBLEM : NOTE, found,
             "CacheKeyBaseURL stores every response under %s, so purges of any other origin will "
             "miss. Purge under that one, or remove the directive.",
             word_of(found, 1));
}

/* Whether HOST:PORT has a port that is neither scheme's default. */
static bool has_odd_port(const char *address)
{
    const char *colon = strrchr(address, ':');
    int64_t port;
    return colon && slice_number(slice_of(colon + 1), &port) && port != scheme_port(SCHEME_HTTP) &&
           port != scheme_port(SCHEME_HTTPS);
}

static void check_names(const struct directive *host, struct proposal *cache)
{
    const struct directive *name = find_child(host, "ServerName");
    const struct directive *canonical = find_inherited(host, "UseCanonicalName");
    if (word_is(canonical, 1, "on") && find_child(host, "ServerAlias"))
        warn(&cache->findings, PROBLEM, canonical,
             "UseCanonicalName stores every ServerAlias under the ServerName, so purges of an "
             "alias will miss. Purge under that name, or set it to off.");
    if (has_odd_port(word_of(name ? name : host, 1)))
        warn(&cache->findings, ADVICE, name ? name : host,
             "this port goes into the keys. If visitors use another, purges will miss until there "
             "is a ServerName without a port.");
}

static void check_tags(const struct directive *host, struct proposal *cache)
{
    const struct directive *found = find_for(host, unsets_tags);
    if (found)
        warn(&cache->findings, NOTE, found,
             "Header unset takes the tags out of the cache's files too, so purges by group will "
             "miss. Unset them in a virtual host in front, as apache-hide-tags.conf does.");
    found = find_inherited(host, "CacheIgnoreHeaders");
    if (!found)
        return;
    /* A block's lines add up. */
    EACH_CHILD (line, found->parent)
        EACH_STRING (name, &line->words)
            if (is_named(line, "CacheIgnoreHeaders") && is_tag_header(name))
                warn(&cache->findings, NOTE, line,
                     "CacheIgnoreHeaders keeps %s out of the cache's files, so purges by group "
                     "will miss. Take it off the list.",
                     name);
}

static bool is_secure(const struct directive *host)
{
    return word_is(find_inherited(host, "SSLEngine"), 1, "on") ||
           text_starts(word_of(find_inherited(host, "ServerName"), 1), "https://");
}

static void check_terminator(const struct directive *host, struct proposal *cache)
{
    /* In each of these cases the keys do not say http merely because the connection does. */
    if (!cache->terminator_sign && !is_secure(host) && !find_inherited(host, "CacheKeyBaseURL"))
        cache->terminator_sign = find_for(host, is_terminator_sign);
}

/* Both default to 2. Apache allows neither to pass 20. */
static int layout_setting(const struct directive *block, const char *name)
{
    int64_t number;
    bool given = slice_number(slice_of(word_of(find_child(block, name), 1)), &number);
    return given ? (int)smaller(number, 20) : 2;
}

static void check_layout(const struct directive *root, struct proposal *cache)
{
    int levels = layout_setting(root->parent, "CacheDirLevels");
    int length = layout_setting(root->parent, "CacheDirLength");
    if (levels * length > 2)
        warn(&cache->findings, ADVICE, root,
             "CacheDirLevels %d with CacheDirLength %d makes a directory for nearly every URL, and "
             "each takes an inotify watch; without enough, purges are slow. Beside this CacheRoot, "
             "set CacheDirLevels 2 and CacheDirLength 1, then empty the cache.",
             levels, length);
}

static void check_path(struct proposal *cache)
{
    const char *path = word_of(cache->source, 1);
    cache->left_out = strstr(path, "${");
    if (cache->left_out)
        warn(&cache->findings, ADVICE, cache->source,
             "CacheRoot has a variable that no Define or envvars sets. Set it in the environment "
             "of `larder init`, or write the path in by hand.");
    else if (*path != '/')
        warn(&cache->findings, ADVICE, cache->source,
             "CacheRoot is relative to Apache's working directory, so %s is a guess. Make it "
             "absolute.",
             buffer_text(&cache->path));
}

/* Hosts that share a directory share a cache. This server's are those from `first` on. */
static struct proposal *cache_at(struct draft *draft, size_t first, const struct directive *root,
                                 struct larder_error *error)
{
    BUFFER(path);
    path_resolve(&path, "/", word_of(root, 1));
    for (size_t i = first; i < draft->count; i++)
        if (buffer_equal(&draft->caches[i].path, &path))
            return &draft->caches[i];
    struct proposal *cache = draft_propose(draft, root, "apache", error);
    if (!cache)
        return NULL;
    cache->has_scheme = true;
    buffer_copy(&cache->path, &path);
    const char *name = root->depth > 1 ? word_of(find_child(root->parent, "ServerName"), 1) : "";
    const char *slash = strrchr(name, '/');
    name = slash ? slash + 1 : name;
    buffer_add(&cache->name, name, strcspn(name, ":"));
    check_path(cache);
    return cache;
}

static void add_origin(const struct directive *host, const char *name, struct buffer *origins)
{
    struct origin origin;
    struct larder_error ignored;
    const char *authority = strstr(name, "://");
    if (!strpbrk(name, "*?$") &&
        origin_parse_authority(is_secure(host) ? SCHEME_HTTPS : SCHEME_HTTP,
                               slice_of(authority ? authority + 3 : name), &origin, &ignored))
        origins_add(origins, &origin);
}

static void add_origins(const struct directive *host, struct proposal *cache)
{
    EACH_CHILD (child, host)
        if (is_named(child, "ServerName") || is_named(child, "ServerAlias"))
            for (size_t i = 1; *word_of(child, i); i++)
                add_origin(host, word_of(child, i), &cache->origins);
}

static bool survey_host(const struct directive *host, struct draft *draft, size_t first,
                        struct larder_error *error)
{
    const struct directive *enable = find_for(host, enables_disk);
    if (!enable)
        return true;
    /* mod_cache_disk does not merge: a host with any of its directives inherits none of them. */
    const struct directive *own = find_within(host, configures_disk);
    const struct directive *root =
        own ? find_child(host, "CacheRoot") : find_inherited(host, "CacheRoot");
    if (!root) {
        /* The main server's CacheEnable may be meant only for its virtual hosts. */
        if (host->parent || !find_child(host, "<VirtualHost"))
            warn(&draft->findings, ADVICE, own ? own : enable,
                 "nothing is cached here, for want of a CacheRoot. Add one%s.",
                 own && host->parent ? ": a virtual host with this directive inherits none" : "");
        return true;
    }
    struct proposal *cache = cache_at(draft, first, root, error);
    if (!cache)
        return false;
    draft->skips_access_rules |= !apache_check_access(host, cache);
    check_key(host, cache);
    check_names(host, cache);
    apache_check_rewrites(host, cache);
    add_origins(host, cache);
    check_tags(host, cache);
    check_terminator(host, cache);
    check_layout(root, cache);
    apache_survey_fence(host, cache);
    stale_add_host(host, cache);
    return true;
}

static void check_unseen(const struct directive *root, struct draft *draft)
{
    EACH_BENEATH (item, root) {
        if (!is_named(item, "CacheEnable") && !is_named(item, "CacheRoot"))
            continue;
        if (find_enclosing(item, "<Macro")->parent)
            warn(&draft->findings, ADVICE, item,
                 "macros are not expanded. Add a [cache] section for each CacheRoot that this one "
                 "uses.");
        else if (is_named(item, "CacheEnable") && !word_is(item, 1, "disk"))
            warn(&draft->findings, ADVICE, item,
                 "larder cannot purge CacheEnable %s. Use CacheEnable disk.", word_of(item, 1));
    }
}

bool apache_propose(const struct directive *root, struct draft *draft, struct larder_error *error)
{
    size_t first = draft->count;
    if (!survey_host(root, draft, first, error))
        return false;
    EACH_CHILD (child, root)
        if (is_named(child, "<VirtualHost") && !survey_host(child, draft, first, error))
            return false;
    check_unseen(root, draft);

    const char *user = word_of(find_child(root, "User"), 1);
    for (size_t i = first; i < draft->count; i++) {
        apache_finish_fence(draft, &draft->caches[i]);
        public_origin_settle(&draft->caches[i], draft->given_origins);
        draft->caches[i].needs_names = draft->count > 1;
        if (!draft_add(draft, &draft->caches[i], strstr(user, "${") ? "" : user, error))
            return false;
    }
    return true;
}
