#include "cli/init/nginx_includes.h"

#include "cli/init/nginx_rewrites.h"
#include "cli/init/nginx_variables.h"

enum {
    DEEPEST_VARIABLE = 4
};

static bool marks_users(const struct directive *location, const char *text, int depth);

static bool is_true(const char *value)
{
    return *value && !text_equal(value, "0");
}

/* Whether an `if`, or a row of a `map` whose source is `subject`, picks out logged-in users. */
static bool tests_users(const struct directive *location, const char *subject, const char *pattern,
                        int depth)
{
    if (strcasestr(subject, "$http_cookie"))
        return strcasestr(pattern, "wordpress") || strcasestr(pattern, "logged_in");
    return marks_users(location, subject, depth + 1);
}

static bool condition_tests_users(const struct directive *location,
                                  const struct directive *condition, int depth)
{
    size_t first = word_is(condition, 1, "(") ? 2 : 1;
    return tests_users(location, word_of(condition, first), word_of(condition, first + 2), depth);
}

/* Follows the block's `set` directives in order, since a later one undoes an earlier one. */
static void follow_sets(const struct directive *location, const struct directive *block,
                        struct slice name, int depth, bool *marks)
{
    EACH_CHILD (child, block) {
        if (is_named(child, "set") && nginx_is_variable(word_of(child, 1), name))
            *marks = marks_users(location, word_of(child, 2), depth + 1);
        if (!is_named(child, "if"))
            continue;
        EACH_CHILD (set, child)
            if (!*marks && is_named(set, "set") && nginx_is_variable(word_of(set, 1), name))
                *marks = is_true(word_of(set, 2)) && condition_tests_users(location, child, depth);
    }
}

static bool variable_marks_users(const struct directive *location, struct slice name, int depth)
{
    bool marks = slice_is(name, "http_cookie") || text_starts(name.data, "cookie_wordpress_");
    const struct directive *server = find_enclosing(location, "server");
    EACH_CHILD (map, find_enclosing(location, "http"))
        if (is_named(map, "map") && nginx_is_variable(word_of(map, 2), name))
            EACH_CHILD (row, map)
                marks = marks ||
                        (is_true(word_of(row, 1)) &&
                         tests_users(location, word_of(map, 1), word_of(row, 0), depth)) ||
                        marks_users(location, word_of(row, 1), depth + 1);
    follow_sets(location, server, name, depth, &marks);
    if (location != server)
        follow_sets(location, location, name, depth, &marks);
    return marks;
}

/* Whether the text has a variable that is true for a logged-in user in this location. */
static bool marks_users(const struct directive *location, const char *text, int depth)
{
    while (depth < DEEPEST_VARIABLE && (text = strchr(text, '$'))) {
        struct slice name;
        if (key_take_variable(&text, &name) && variable_marks_users(location, name, depth))
            return true;
    }
    return false;
}

static bool starts_wordpress_file(const struct directive *directive)
{
    return is_named(directive, "set") && word_is(directive, 1, "$larder_personal");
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
            warn(&zone->faults, end,
                 "a request that this %s takes never comes to nginx-purge.conf, so the site "
                 "answers a plugin's purge of it. Move it after the includes, or into a location.",
                 word_of(end, 0));
        if (end && starts_wordpress_file(child))
            warn(&zone->faults, end,
                 "a request that this %s takes never comes to nginx-wordpress.conf, so logged-in "
                 "users can get cached pages. Move it after the includes, or into a location.",
                 word_of(end, 0));
        end = end ? end : find_rule(child, ends_rules);
    }
}

/* Whether the shipped line is the only one of its name in its block. */
static bool stands_alone(const struct directive *rule)
{
    EACH_CHILD (line, rule->parent)
        if (line != rule && is_named(line, word_of(rule, 0)))
            return false;
    return is_named(rule->parent, "server") && strings_count(&rule->words) == 2 &&
           word_is(rule, 1, "$larder_personal");
}

static void check_rules(const struct directive *location, const char *ending, const char *harm,
                        struct proposal *zone)
{
    struct directive_name verb = module_directive(zone->module, ending);
    const struct directive *last = find_inherited(location, verb.text);
    if (!last)
        return;
    const struct directive *outer = find_inherited(last->parent->parent, verb.text);
    if (outer && stands_alone(last))
        warn(&zone->faults, outer,
             "the %s in nginx-wordpress.conf takes the place of this one, so what this keeps from "
             "the cache is now cached. Repeat it in the server block.",
             verb.text);
    EACH_CHILD (rule, last->parent)
        if (is_named(rule, verb.text))
            EACH_STRING (word, &rule->words)
                if (marks_users(location, word, 0))
                    return;
    warn(&zone->faults, last,
         "this %s takes the place of the one in nginx-wordpress.conf, and does not test for "
         "WordPress's cookies, so %s. Add $larder_personal to it.",
         verb.text, harm);
}

void nginx_check_includes(const struct directive *location, struct proposal *zone)
{
    const struct directive *server = find_enclosing(location, "server");
    check_order(server, zone);
    if (!includes_shipped_file(server))
        return;
    check_rules(location, "cache_bypass", "logged-in users get cached pages", zone);
    check_rules(location, "no_cache", "a logged-in user's page can be stored", zone);
}
