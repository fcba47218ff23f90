/* The request forms of existing purge clients: one small function for each. */
#include "engine/plugins/forms.h"

#include "engine/base/json_read.h"
#include "engine/plugins/pattern.h"
#include "engine/plugins/unread.h"

enum {
    MOST_VALUES = 100000
};

#define SOUIN_PATH "/souin-api/souin"

typedef bool form(const struct plugin_request *request, struct plugin_purge *asked,
                  struct larder_error *error);

void plugin_purge_free(struct plugin_purge *asked)
{
    buffer_free(&asked->hosts);
    buffer_free(&asked->targets);
    buffer_free(&asked->groups);
    filter_free(&asked->only);
}

static bool add_target(struct plugin_purge *asked, struct slice text, bool prefix,
                       struct larder_error *error)
{
    BUFFER(raw);
    BUFFER(target);
    if (text.length > URI_LIMIT)
        return fail(error, LARDER_TOO_LARGE, "a URI may have at most %d bytes", URI_LIMIT);
    buffer_add(&raw, text.data, text.length);
    const char *escape = strrchr(buffer_text(&raw), '%');
    if (prefix && escape && strlen(escape) < 3)
        return fail(error, LARDER_UNSUPPORTED, "the prefix %.400s ends within an escape", raw.data);
    /* Append a letter, or the end of a prefix such as "/a/." is removed as a dot segment. */
    buffer_add_text(&raw, prefix ? "x" : "");
    if (!buffer_ok(&raw, error) || !uri_parse_target(slice_of_buffer(&raw), &target, error))
        return false;
    if (prefix && !strchr(raw.data, '#'))
        buffer_cut(&target, target.length - 1);
    asked->type = prefix ? SELECT_STRING_PREFIX : SELECT_URI;
    strings_add(&asked->targets, target.data);
    return true;
}

static bool add_everything(struct plugin_purge *asked, struct larder_error *error)
{
    return add_target(asked, slice_of("/"), true, error);
}

/*
 * A target, or with a final "*" or ".*" a prefix. `refused` are the characters of other patterns.
 */
static bool add_wildcard(struct plugin_purge *asked, const char *target, const char *refused,
                         struct larder_error *error)
{
    size_t suffix = text_ends(target, ".*") ? 2 : text_ends(target, "*");
    struct slice stem = {target, strlen(target) - suffix};
    if (strcspn(target, refused) < stem.length)
        return pattern_refuse(target, error);
    return add_target(asked, stem, suffix, error);
}

static bool add_tags(struct plugin_purge *asked, const char *list, const char *separators)
{
    asked->type = SELECT_GROUP;
    groups_add_tags(&asked->groups, slice_of(list), separators);
    return true;
}

static bool add_pattern(struct plugin_purge *asked, const char *pattern, enum dots dots,
                        const char *separators, struct larder_error *error)
{
    BUFFER(tags);
    if (!pattern_tags(pattern, dots, &tags, error))
        return false;
    EACH_STRING (tag, &tags)
        add_tags(asked, tag, separators);
    return true;
}

/*
 * Fields that carry tags in a request, whatever the method. Tags are split both at `separators`,
 * and as they were when the responses' field was indexed. Of two rows for a field, the first that
 * fits is taken.
 */
static const struct {
    const char *name;
    enum {
        LIST,
        SOFT_LIST,
        ESCAPED_PATTERN,
        PLAIN_PATTERN
    } syntax;
    const char *separators, *in_responses;
    const char *start; /* of the value */
} tag_fields[] = {
    {"X-Cache-Tags-Pattern", PLAIN_PATTERN, ",", "X-Cache-Tags", ""},     /* Proxy Cache Purge */
    {"X-Magento-Tags-Pattern", PLAIN_PATTERN, ",", "X-Magento-Tags", ""}, /* Magento */
    {"X-Cache-Tags", ESCAPED_PATTERN, ",", "X-Cache-Tags", "("},          /* FOSHttpCache */
    {"X-Cache-Tags", PLAIN_PATTERN, ", \t", "X-Cache-Tags", ""},          /* Drupal */
    {"xkey-purge", LIST, ", \t", "xkey", ""},                             /* FOSHttpCache */
    {"xkey-softpurge", SOFT_LIST, ", \t", "xkey", ""},                    /* FOSHttpCache */
    {"ApiPlatform-Ban-Regex", ESCAPED_PATTERN, ",", "Cache-Tags", ""},    /* API Platform */
    {"xkey", LIST, ", \t", "xkey", ""},                                   /* API Platform */
    {"Surrogate-Key", LIST, ", \t", "Surrogate-Key", ""},                 /* API Platform, Fastly */
    {"Cache-Tags", PLAIN_PATTERN, ", \t", "Cache-Tags", ""},              /* Drupal */
    {"Purge-Cache-Tags", PLAIN_PATTERN, ", \t", "Purge-Cache-Tags", ""},  /* Drupal */
    {"X-Shopware-Invalidates", PLAIN_PATTERN, ";,", "X-Shopware-Cache-Id", ""}, /* Shopware 5 */
    {"key", LIST, ", \t", "xkey", ""},                                          /* eZ Platform */
};

/* Tag fields of applications that serve several hosts, and purge them all at once. */
#define FIELDS_FOR_EVERY_HOST "X-Magento-Tags-Pattern X-Shopware-Invalidates key"

static bool is_tag_field(const struct plugin_request *request, const char *name)
{
    /* If the request names a path, "key" is more likely a password than a tag. */
    if (header_is(name, "key") && !text_equal(request->target, "/"))
        return false;
    for (size_t i = 0; i < COUNT(tag_fields); i++)
        if (header_is(name, tag_fields[i].name))
            return true;
    return tag_separators(request->tag_headers, name);
}

static bool read_tag_field(struct larder_header field, const struct tag_headers *tag_headers,
                           struct plugin_purge *asked, bool *hard, struct larder_error *error)
{
    for (size_t i = 0; i < COUNT(tag_fields); i++) {
        if (!header_is(field.name, tag_fields[i].name) ||
            !text_starts(field.value, tag_fields[i].start))
            continue;
        *hard |= tag_fields[i].syntax != SOFT_LIST;
        const char *indexed = tag_separators(tag_headers, tag_fields[i].in_responses);
        if (tag_fields[i].syntax <= SOFT_LIST)
            return add_tags(asked, field.value, tag_fields[i].separators) &&
                   (!indexed || add_tags(asked, field.value, indexed));
        enum dots dots = tag_fields[i].syntax == PLAIN_PATTERN ? DOTS_PLAIN : DOTS_ESCAPED;
        return add_pattern(asked, field.value, dots, tag_fields[i].separators, error) &&
               (!indexed || add_pattern(asked, field.value, dots, indexed, error));
    }
    /* A site that tags its responses with a header of its own purges with that too. */
    const char *separators = tag_separators(tag_headers, field.name);
    *hard = true;
    return add_pattern(asked, field.value, DOTS_PLAIN, separators, error);
}

/* Leaves `asked->type` alone if the request has no such field. */
static bool read_tags(const struct plugin_request *request, struct plugin_purge *asked,
                      struct larder_error *error)
{
    bool hard = false;
    asked->reads_tags = true;
    EACH_HEADER (field, request->headers) {
        if (!is_tag_field(request, field.name))
            continue;
        if (!read_tag_field(field, request->tag_headers, asked, &hard, error))
            return fail_within(error, "%s", field.name);
        if (header_is_listed(field.name, FIELDS_FOR_EVERY_HOST))
            asked->host_source = HOST_UNSPECIFIED;
    }
    asked->purge &= hard || asked->type != SELECT_GROUP;
    return true;
}

/* An expression that asks for a query or a parameter fits no filter, and is refused. */
static bool add_filter(struct plugin_purge *asked, enum filter_member member, const char *pattern,
                       bool is_target, struct larder_error *error)
{
    BUFFER(wildcards);
    if (!pattern || pattern_matches_all(pattern))
        return true;
    if (!pattern_wildcards(pattern, is_target || member == FILTER_TYPE ? DOTS_PLAIN : DOTS_ESCAPED,
                           is_target, &wildcards, error))
        return false;
    EACH_STRING (wildcard, &wildcards)
        if (strpbrk(wildcard, ";=&") ||
            !filter_add(&asked->only, member, slice_of(wildcard), error))
            return pattern_refuse(pattern, error);
    return true;
}

static bool refuse_repeats(const struct plugin_request *request, const char *name,
                           struct larder_error *error)
{
    int count = 0;
    EACH_HEADER (field, request->headers)
        count += header_is(field.name, name);
    return count < 2 || fail(error, LARDER_INVALID, "%s is given more than once", name);
}

/* Ignoring a header that selects pages would answer 200 and leave those pages cached. */
static bool refuse_unread(const struct plugin_request *request, const struct plugin_purge *asked,
                          bool may_be_placeholder, struct larder_error *error)
{
    const char *host = headers_get(request->headers, "Host");
    EACH_HEADER (field, request->headers) {
        bool was_read = (asked->reads_tags && is_tag_field(request, field.name)) ||
                        (asked->read_fields && header_is_listed(field.name, asked->read_fields));
        if (!was_read && *field.value && !(host && text_equal(field.value, host)) &&
            unread_may_select(field.name, may_be_placeholder))
            return fail(error, LARDER_UNSUPPORTED,
                        "the header %.100s may say what to purge, and larder does not read it in "
                        "this request; if it selects nothing, add it to ignore-purge-headers",
                        field.name);
    }
    return true;
}

/* As in the usual VCL, the target is an expression. "/" is Shopware's way to purge everything. */
static bool ban_target(const struct plugin_request *request, struct plugin_purge *asked,
                       struct larder_error *error)
{
    const char *target = request->target;
    if (!refuse_unread(request, asked, true, error))
        return false;
    if (strchr(target, '?'))
        return pattern_refuse(target, error);
    if (text_equal(target, "/") && asked->host_source == HOST_OF_REQUEST)
        asked->host_source = HOST_UNSPECIFIED;
    struct slice stem = {target, strcspn(target, "\\^$|*+()[]{}")};
    stem.length -= is_one_of(target[stem.length], "*+") && stem.length > 1;
    if (!target[stem.length] || text_equal(target + stem.length, ".*"))
        return add_target(asked, stem, true, error);
    stem.length = strchr(target, '|') ? 1 : stem.length;
    return add_filter(asked, FILTER_PATH, target, true, error) &&
           add_target(asked, stem, true, error);
}

/* FOSHttpCache, API Platform, Drupal and Shopware. */
static bool ban(const struct plugin_request *request, struct plugin_purge *asked,
                struct larder_error *error)
{
    const char *host = headers_get(request->headers, "X-Host");
    const char *url = headers_get(request->headers, "X-Url");
    asked->read_fields = "X-Host X-Url X-Content-Type";
    if (!refuse_repeats(request, "X-Host", error) || !refuse_repeats(request, "X-Url", error) ||
        !refuse_repeats(request, "X-Content-Type", error) || !read_tags(request, asked, error))
        return false;
    if (!add_filter(asked, FILTER_TYPE, headers_get(request->headers, "X-Content-Type"), false,
                    error))
        return fail_within(error, "X-Content-Type");
    if (host) {
        asked->host_source = pattern_matches_all(host) ? HOST_UNSPECIFIED : HOST_LISTED;
        buffer_cut(&asked->hosts, 0);
        if (asked->host_source == HOST_LISTED && !pattern_hosts(host, &asked->hosts, error))
            return fail_within(error, "X-Host");
    }
    if (asked->type == SELECT_GROUP)
        return add_filter(asked, FILTER_PATH, url, false, error) || fail_within(error, "X-Url");
    if (!url)
        return ban_target(request, asked, error);
    BUFFER(targets);
    bool prefixes;
    if (!pattern_targets(url, &targets, &prefixes, error))
        return add_filter(asked, FILTER_PATH, url, false, error) ? add_everything(asked, error)
                                                                 : fail_within(error, "X-Url");
    EACH_STRING (target, &targets)
        if (!add_target(asked, slice_of(target), prefixes, error))
            return false;
    return true;
}

/* FOSHttpCache with xkey. */
static bool purge_keys(const struct plugin_request *request, struct plugin_purge *asked,
                       struct larder_error *error)
{
    return read_tags(request, asked, error) &&
           (asked->type == SELECT_GROUP ||
            fail(error, LARDER_INVALID, "PURGEKEYS needs xkey-purge or xkey-softpurge"));
}

/* ngx_cache_purge, WordPress's plugins, API Platform, Magento, Shopware and eZ Platform. */
static bool purge(const struct plugin_request *request, struct plugin_purge *asked,
                  struct larder_error *error)
{
    const char *magento = headers_get(request->headers, "X-Magento-Tags-Pattern");
    const char *method = headers_get(request->headers, "X-Purge-Method");
    asked->read_fields = "X-Purge-Method X-Magento-Tags-Pattern";
    if (magento && pattern_matches_all(magento)) {
        asked->host_source = HOST_UNSPECIFIED;
        return add_everything(asked, error);
    }
    if (!read_tags(request, asked, error))
        return false;
    if (asked->type == SELECT_GROUP)
        return true;

    /* A "?" is taken to start the query, but "/blog/?.*" may as well mean an optional slash. */
    if (method && slice_is(slice_of(method), "regex"))
        return text_ends(request->target, "*") && !text_ends(request->target, "?.*")
                   ? add_wildcard(asked, request->target, "\\^$|*+()[]{}", error)
                   : pattern_refuse(request->target, error);
    if (method && slice_is(slice_of(method), "tags"))
        return fail(error, LARDER_INVALID, "X-Purge-Method: tags needs X-Cache-Tags-Pattern");
    if (method && !slice_is(slice_of(method), "default"))
        return fail(error, LARDER_UNSUPPORTED,
                    "X-Purge-Method %.100s is not default, regex or tags", method);
    /* It follows the path at which WordPress is installed. */
    if (text_ends(request->target, "/purgeall") && !strchr(request->target, '?')) {
        struct slice home = {request->target, strlen(request->target) - strlen("purgeall")};
        return add_target(asked, home, true, error);
    }
    return add_wildcard(asked, request->target, "*", error);
}

/* Souin's own API. What else may follow its path is a regular expression on Souin's keys. */
static bool souin(const struct plugin_request *request, struct plugin_purge *asked,
                  struct larder_error *error)
{
    const char *rest = request->target + strlen(SOUIN_PATH);
    if (text_equal(rest, "/flush")) {
        asked->host_source = HOST_UNSPECIFIED;
        return add_everything(asked, error);
    }
    if (*rest == '/' && rest[1])
        return pattern_refuse(rest + 1, error);
    return read_tags(request, asked, error) &&
           (asked->type == SELECT_GROUP ||
            fail(error, LARDER_INVALID, "PURGE " SOUIN_PATH " needs Surrogate-Key, or /flush"));
}

/* Nginx Helper. */
static bool get_purge(const struct plugin_request *request, struct plugin_purge *asked,
                      struct larder_error *error)
{
    return add_wildcard(asked, request->target + strlen("/purge"), "*", error);
}

/* Fastly: POST /purge/URL, where the scheme may be left out. */
static bool fastly_url(const struct plugin_request *request, struct plugin_purge *asked,
                       struct larder_error *error)
{
    const char *text = request->target + strlen("/purge");
    BUFFER(url);
    text += *text == '/';
    /* Some clients escape the whole of it. */
    if (strchr(text, '/'))
        buffer_add_text(&url, text);
    else
        text_add_unescaped(&url, slice_of(text));
    if (!buffer_ok(&url, error))
        return false;
    text = buffer_text(&url);
    if (text_starts(text + strcspn(text, ":/?"), "://"))
        text = strstr(text, "://") + 3;
    size_t length = strcspn(text, "/?#");
    asked->answer = ANSWER_FASTLY;
    asked->host_source = HOST_LISTED;
    buffer_cut(&asked->hosts, 0);
    strings_add_bytes(&asked->hosts, text, length);
    return add_target(asked, slice_of(text + length), false, error);
}

static bool read_keys(struct buffer *body, struct plugin_purge *asked, struct larder_error *error)
{
    JSON(root) = json_read(body, MOST_VALUES, error);
    struct json_object *keys = json_member(root, "surrogate_keys");
    if (!root || !keys)
        return root;
    bool sound = json_object_is_type(keys, json_type_array);
    for (size_t i = 0; sound && i < json_count(keys); i++) {
        const char *key = json_text(json_object_array_get_idx(keys, i));
        sound = key && add_tags(asked, key, ", \t");
    }
    return sound || fail(error, LARDER_INVALID, "surrogate_keys must be an array of strings");
}

/* What follows "/service/ID/", or NULL. */
static const char *fastly_action(const char *target)
{
    const char *slash =
        text_starts(target, "/service/") ? strchr(target + strlen("/service/"), '/') : NULL;
    return slash && text_starts(slash + 1, "purge") ? slash + 1 : NULL;
}

/*
 * Fastly: POST /service/ID/purge, .../purge/KEY and .../purge_all. The service ID is ignored: the
 * caller's scope selects the origins.
 */
static bool fastly_service(const struct plugin_request *request, struct plugin_purge *asked,
                           struct larder_error *error)
{
    const char *action = fastly_action(request->target);
    asked->answer = ANSWER_FASTLY;
    asked->host_source = HOST_UNSPECIFIED;
    if (text_equal(action, "purge_all"))
        return add_everything(asked, error);
    if (text_starts(action, "purge/") && action[strlen("purge/")]) {
        /* Clients differ on whether they escape the key. */
        BUFFER(key);
        text_add_unescaped(&key, slice_of(action + strlen("purge/")));
        return buffer_ok(&key, error) && add_tags(asked, buffer_text(&key), ", \t") &&
               add_tags(asked, action + strlen("purge/"), ", \t");
    }
    if (!text_equal(action, "purge"))
        return fail(error, LARDER_NOT_FOUND, "expected purge, purge/KEY or purge_all");
    asked->answer = ANSWER_FASTLY_KEYS;
    return read_tags(request, asked, error) &&
           (!request->body->length || read_keys(request->body, asked, error));
}

static bool is_beneath(const char *target, const char *path)
{
    size_t length = strlen(path);
    return text_starts(target, path) && (!target[length] || is_one_of(target[length], "/?"));
}

static form *find_form(const char *method, const char *target)
{
    bool beneath_purge = is_beneath(target, "/purge");
    if (text_equal(method, "PURGE"))
        return is_beneath(target, SOUIN_PATH) ? souin : purge;
    if (text_equal(method, "PURGEKEYS"))
        return purge_keys;
    if (text_equal(method, "BAN"))
        return ban;
    if (text_equal(method, "GET") && beneath_purge)
        return get_purge;
    if (text_equal(method, "POST"))
        return beneath_purge ? fastly_url : fastly_action(target) ? fastly_service : NULL;
    return NULL;
}

bool plugin_request_is_purge(const char *method, const char *target)
{
    return find_form(method, target);
}

bool plugin_purge_read(const struct plugin_request *request, struct plugin_purge *asked,
                       struct larder_error *error)
{
    const char *soft = headers_get(request->headers, "Fastly-Soft-Purge");
    const char *host = headers_get(request->headers, "Host");
    form *read = find_form(request->method, request->target);
    asked->purge = !soft || !text_equal(soft, "1");
    strings_add(&asked->hosts, host ? host : "");
    if (!read)
        return fail(error, LARDER_NOT_FOUND, "this is not a purge request");
    if (!buffer_ok(request->headers, error) || !read(request, asked, error))
        return false;
    bool is_home = asked->type == SELECT_URI && strings_contain(&asked->targets, "/");
    if (!refuse_unread(request, asked, is_home, error))
        return false;
    /* Some clients send an empty object in place of no body. */
    struct slice body = slice_trim(slice_of_buffer(request->body));
    if (asked->answer != ANSWER_FASTLY_KEYS && body.length && !slice_is(body, "{}") &&
        !slice_is(body, "[]"))
        return fail(error, LARDER_UNSUPPORTED,
                    "the body may say what to purge, and larder does not read it in this request");
    strings_remove_repeats(&asked->groups);
    return buffer_ok(&asked->hosts, error) && buffer_ok(&asked->targets, error) &&
           buffer_ok(&asked->groups, error) &&
           (asked->targets.length || asked->groups.length ||
            fail(error, LARDER_INVALID, "the request names no tag"));
}
