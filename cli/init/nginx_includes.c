#include "cli/init/nginx_includes.h"

#include "cli/init/fence_lines.h"
#include "cli/init/nginx_rewrites.h"
#include "cli/init/nginx_variables.h"
#include "engine/caches/nginx/nginx.h"

enum {
    DEEPEST_VARIABLE = 4
};

/* What nginx-wordpress.conf sets for a request that must bypass the cache. */
#define PERSONAL "$larder_personal"
#define LOCATION_FILE "nginx-wordpress-location.conf"

static bool is_true(const char *value)
{
    return *value && !text_equal(value, "0");
}

static bool marks_personal(const struct directive *location, const char *text, int depth);

/* Whether the `if` holds for every personal request. */
static bool tests_personal(const struct directive *condition)
{
    return word_is(condition, 1, "(" PERSONAL ")") && !*word_of(condition, 2);
}

/* Follows the block's `set` directives in order, since a later one undoes an earlier one. */
static void follow_sets(const struct directive *location, const struct directive *block,
                        struct slice name, int depth, bool *marks)
{
    EACH_CHILD (child, block) {
        if (is_named(child, "set") && nginx_is_variable(word_of(child, 1), name))
            *marks = marks_personal(location, word_of(child, 2), depth + 1);
        if (!is_named(child, "if"))
            continue;
        EACH_CHILD (set, child)
            if (is_named(set, "set") && nginx_is_variable(word_of(set, 1), name))
                *marks = is_true(word_of(set, 2)) && (*marks || tests_personal(child));
    }
}

/* Whether the text has a variable that is true for every personal request in this location. */
static bool marks_personal(const struct directive *location, const char *text, int depth)
{
    const struct directive *server = find_enclosing(location, "server");
    while (depth < DEEPEST_VARIABLE && (text = strchr(text, '$'))) {
        struct slice name;
        if (!key_take_variable(&text, &name))
            continue;
        bool marks = false;
        follow_sets(location, server, name, depth, &marks);
        if (location != server)
            follow_sets(location, location, name, depth, &marks);
        if (marks || nginx_is_variable(PERSONAL, name))
            return true;
    }
    return false;
}

static bool starts_wordpress_file(const struct directive *directive)
{
    return is_named(directive, "set") && word_is(directive, 1, PERSONAL);
}

static bool includes_shipped_file(const struct directive *server)
{
    EACH_CHILD (child, server)
        if (starts_wordpress_file(child))
            return true;
    return false;
}

static bool routes_purges(const struct directive *directive)
{
    return is_named(directive, "rewrite") && word_is(directive, 2, "/.larder/");
}

/* Whether nginx goes on with the request, but skips the rest of the block's `set`s and rules. */
static bool ends_rules(const struct directive *directive)
{
    return is_named(directive, "break") ||
           (is_named(directive, "rewrite") && !routes_purges(directive) &&
            !nginx_redirects(directive) &&
            (word_is(directive, 3, "last") || word_is(directive, 3, "break")));
}

/* The directive if it passes the test, or else the first in its `if` block that does, or NULL. */
static const struct directive *find_rule(const struct directive *directive,
                                         bool (*wanted)(const struct directive *))
{
    if (is_named(directive, "if"))
        EACH_CHILD (child, directive)
            if (wanted(child))
                return child;
    return wanted(directive) ? directive : NULL;
}

static void check_order(const struct directive *server, struct proposal *zone)
{
    const struct directive *end = NULL;
    EACH_CHILD (child, server) {
        if (end && find_rule(child, routes_purges))
            warn(&zone->findings, PROBLEM, end,
                 "a request that this %s takes never comes to nginx-purge.conf, so the site "
                 "answers a plugin's purge of it. Move it after the includes, or into a location.",
                 word_of(end, 0));
        if (end && starts_wordpress_file(child))
            warn(&zone->findings, PROBLEM, end,
                 "a request that this %s takes never comes to nginx-wordpress.conf, so logged-in "
                 "users can get cached pages. Move it after the includes, or into a location.",
                 word_of(end, 0));
        end = end ? end : find_rule(child, ends_rules);
    }
}

/* Whether the block's lines of this name are all as larder ships them. */
static bool has_only_shipped(const struct directive *block, const char *name)
{
    EACH_CHILD (line, block)
        if (is_named(line, name))
            EACH_STRING (word, &line->words)
                if (!text_equal(word, name) && !text_starts(word, "$larder_") &&
                    !text_equal(word, "$upstream_http_set_cookie") &&
                    !text_equal(word, "HTTP_LARDER_IGNORE_COOKIE") &&
                    !text_equal(word, "if_not_empty"))
                    return false;
    return true;
}

/* A block that has a line of this name inherits none, even if that line is larder's. */
static void check_inheritance(const struct directive *location, const char *name, const char *harm,
                              struct proposal *zone)
{
    const struct directive *last = find_inherited(location, name), *line = last;
    while (line && has_only_shipped(line->parent, name))
        line = find_inherited(line->parent->parent, name);
    if (line && line != last)
        warn(&zone->findings, PROBLEM, line,
             "the %s in %s takes the place of this one, so %s. Repeat it in the %s block.", name,
             is_named(last->parent, "server") ? "nginx-wordpress.conf" : LOCATION_FILE, harm,
             word_of(last->parent, 0));
}

static bool any_line_marks_personal(const struct directive *location, const struct directive *last)
{
    EACH_CHILD (rule, last->parent)
        if (is_named(rule, word_of(last, 0)))
            EACH_STRING (word, &rule->words)
                if (marks_personal(location, word, 0))
                    return true;
    return false;
}

/* Why the *_no_cache lines do not do what larder's would, or NULL. */
static const char *harm_of_storing(const struct directive *location, const struct directive *last,
                                   const char *module)
{
    const struct directive *ignored =
        find_inherited(location, module_directive(module, "ignore_headers").text);
    const char *key = word_of(find_inherited(location, "fastcgi_cache_key"), 1);
    if (!any_line_marks_personal(location, last))
        return "one visitor's page can be stored for all";
    if (any_line_has_word(ignored, "Set-Cookie") &&
        !any_line_has_word(last, "$upstream_http_set_cookie") &&
        !any_line_has_word(last, SETS_COOKIE))
        return "a response that sets a cookie can be stored";
    if (text_equal(module, "fastcgi") && !strstr(key, "request_method") &&
        !any_line_has_word(last, "$larder_unstored"))
        return "the empty answer to a HEAD can be stored for a GET";
    return NULL;
}

static void report_replaced(const struct directive *rule, const char *harm, struct proposal *zone)
{
    warn(&zone->findings, PROBLEM, rule,
         "this %s takes the place of the one in nginx-wordpress.conf, so %s. Include " LOCATION_FILE
         " beside it.",
         word_of(rule, 0), harm);
}

void nginx_check_includes(const struct directive *location, struct proposal *zone)
{
    const struct directive *server = find_enclosing(location, "server");
    check_order(server, zone);
    if (!includes_shipped_file(server))
        return;
    struct directive_name bypass = module_directive(zone->module, "cache_bypass"),
                          no_cache = module_directive(zone->module, "no_cache");
    const char *cached = "what this keeps from the cache is now cached";
    check_inheritance(location, bypass.text, cached, zone);
    check_inheritance(location, no_cache.text, cached, zone);
    if (text_equal(zone->module, "fastcgi"))
        check_inheritance(location, "fastcgi_param", "PHP does not get it", zone);

    const struct directive *rule = find_inherited(location, bypass.text);
    if (rule && !any_line_marks_personal(location, rule))
        report_replaced(rule, "shoppers and logged-in users can get stored pages", zone);
    rule = find_inherited(location, no_cache.text);
    const char *harm = rule ? harm_of_storing(location, rule, zone->module) : NULL;
    if (harm)
        report_replaced(rule, harm, zone);
}

void nginx_check_rules(const struct directive *location, struct proposal *zone)
{
    struct directive_name name = module_directive(zone->module, "no_cache");
    const struct directive *line = find_inherited(location, name.text);
    if (zone->rule_fault.length || any_line_has_word(line, RULES_VARIABLE))
        return;
    if (line && !is_named(line->parent, "http"))
        buffer_format(&zone->rule_fault,
                      "The %s at %s takes the place of the rules' own. Put `%s " RULES_VARIABLE
                      ";` in the same block",
                      name.text, place_of(line), name.text);
    else
        buffer_format(&zone->rule_fault,
                      "The location at %s has no `%s " RULES_VARIABLE ";`. Include the output of "
                      "`larder uncacheable config nginx` in the http block",
                      place_of(location), name.text);
}
