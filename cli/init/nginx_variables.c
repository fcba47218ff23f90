#include "cli/init/nginx_variables.h"

#include "engine/keys/template.h"

enum {
    MOST_KEYS = 32,
    DEEPEST_VALUE = 8,
    DEEPEST_HIDING = 2
};

bool nginx_is_variable(const char *word, struct slice name)
{
    struct slice found;
    return *word == '$' && key_take_variable(&word, &found) && !*word &&
           found.length == name.length && strncasecmp(found.data, name.data, name.length) == 0;
}

static bool defines(const struct directive *block, struct slice name)
{
    bool is_table =
        is_named(block, "map") || is_named(block, "geo") || is_named(block, "split_clients");
    return is_table && nginx_is_variable(word_of(block, strings_count(&block->words) - 1), name);
}

static bool sets(const struct directive *directive, struct slice name)
{
    return is_named(directive, "set") && nginx_is_variable(word_of(directive, 1), name);
}

static void add_table(const struct directive *table, struct buffer *values)
{
    bool has_default = false;
    EACH_CHILD (row, table) {
        has_default |= is_named(row, "default") || is_named(row, "*");
        if (strings_count(&row->words) == 2 && !is_named(row, "include") &&
            !(is_named(table, "geo") && (is_named(row, "proxy") || is_named(row, "delete"))))
            strings_add(values, word_of(row, 1));
    }
    if (!has_default)
        strings_add(values, "");
}

/* Scripts can set any variable, and so can a regular expression that names it. */
static bool may_set_otherwise(const struct directive *item, struct slice name)
{
    const char *verb = word_of(item, 0);
    if (strstr(verb, "_by_lua") || text_starts(verb, "js_") || text_starts(verb, "perl") ||
        ((text_starts(verb, "set_") || text_ends(verb, "_set")) &&
         nginx_is_variable(word_of(item, 1), name)))
        return true;
    EACH_STRING (word, &item->words)
        for (const char *open = word; (open = strchr(open, '<')); open++)
            if (strncasecmp(open + 1, name.data, name.length) == 0 && open[1 + name.length] == '>')
                return true;
    return false;
}

bool nginx_variable_values(const struct directive *location, struct slice name,
                           struct buffer *values)
{
    const struct directive *root = find_enclosing(location, ""),
                           *server = find_enclosing(location, "server");
    bool known = false, always_set = false;
    EACH_BENEATH (item, root) {
        if (may_set_otherwise(item, name))
            return false;
        if (defines(item, name)) {
            add_table(item, values);
            known = always_set = true;
        } else if (sets(item, name)) {
            known = true;
            always_set |= item->parent == server || item->parent == location;
            if (find_enclosing(item, "server") == server || server == root)
                strings_add(values, word_of(item, 2));
        }
    }
    if (!always_set)
        strings_add(values, "");
    strings_remove_repeats(values);
    return known;
}

/* Whether the text, or a variable in it, has a part of the URL or something private. */
static bool has_url_or_private_part(const struct directive *location, const char *text, int depth)
{
    struct key_template template;
    struct larder_error ignored;
    if (key_template_parse(text, false, &template, &ignored))
        return true;
    for (size_t i = 0; i < template.count && depth < DEEPEST_HIDING; i++) {
        const struct key_part *part = &template.parts[i];
        BUFFER(values);
        if (part->is_private || part->field == KEY_SCHEME)
            return true;
        if (part->field == KEY_OTHER && nginx_variable_values(location, part->name, &values))
            EACH_STRING (value, &values)
                if (has_url_or_private_part(location, value, depth + 1))
                    return true;
    }
    return false;
}

static bool is_worth_expanding(const struct directive *location, const struct buffer *values)
{
    EACH_STRING (value, values)
        if (has_url_or_private_part(location, value, 0))
            return true;
    return false;
}

/* Appends the key with the value in place of the variable between `start` and `end`. */
static void substitute(struct buffer *out, const char *key, const char *start, const char *end,
                       const char *value)
{
    const char *pieces[] = {key, value, end};
    for (size_t i = 0; i < COUNT(pieces); i++) {
        const char *piece = pieces[i], *last = strrchr(buffer_text(out), '$');
        size_t length = i ? strlen(piece) : (size_t)(start - key);
        struct slice name;
        /* A name that ended a piece must not run on into the next. */
        if (last && last[1] != '{' && key_take_variable(&last, &name) && !*last && length &&
            (is_letter(*piece) || is_digit(*piece) || *piece == '_')) {
            BUFFER(braced);
            buffer_format(&braced, "{%.*s}", (int)name.length, name.data);
            buffer_cut(out, out->length - name.length);
            buffer_add_text(out, buffer_text(&braced));
            out->failed |= braced.failed;
        }
        buffer_add(out, piece, length);
    }
}

/* Where the text first has the variable, or NULL. */
static const char *find_variable(const char *text, struct slice name, const char **end)
{
    struct slice found;
    for (const char *start; (*end = start = strchr(text, '$')); text = *end)
        if (key_take_variable(end, &found) && found.length == name.length &&
            strncasecmp(found.data, name.data, name.length) == 0)
            return start;
    return NULL;
}

/* Takes the values that the variable may have before the block's `set`s to those after them. */
static void follow_sets(const struct directive *block, struct slice name, struct buffer *values)
{
    EACH_CHILD (child, block) {
        if ((!is_named(child, "if") && !sets(child, name)) || strings_count(values) > MOST_KEYS)
            continue;
        const char *text = word_of(child, 2), *end, *start = find_variable(text, name, &end);
        BUFFER(after);
        if (is_named(child, "if")) {
            buffer_copy(&after, values);
            follow_sets(child, name, &after);
            buffer_add(&after, values->data, values->length);
        } else if (!start) {
            strings_add(&after, text);
        } else {
            EACH_STRING (value, values) {
                BUFFER(built);
                substitute(&built, text, start, end, value);
                strings_add(&after, buffer_text(&built));
                after.failed |= built.failed;
            }
        }
        strings_remove_repeats(&after);
        after.failed |= values->failed;
        buffer_copy(values, &after);
    }
}

/* For `set $a "$a..."`. A value that still has the variable in it is partly unknown. */
static void resolve_self_reference(const struct directive *place, struct slice name,
                                   struct buffer *values)
{
    const struct directive *server = find_enclosing(place, "server"),
                           *location = find_enclosing(place, "location");
    const char *end;
    bool has_itself = false, is_set_elsewhere = false;
    EACH_STRING (value, values)
        has_itself |= find_variable(value, name, &end) != NULL;
    if (!has_itself)
        return;
    EACH_BENEATH (item, server) {
        const struct directive *owner = find_enclosing(item, "location");
        is_set_elsewhere |= sets(item, name) && owner->parent && owner != location;
    }
    buffer_cut(values, 0);
    buffer_format(values, "$%.*s%c", (int)name.length, name.data, 0);
    /* A request can come to this location from any other. */
    if (!is_set_elsewhere)
        follow_sets(server, name, values);
    follow_sets(location, name, values);
}

/* False if there would be too many, or a variable's value refers to itself without end. */
static bool expand(const struct directive *location, const char *key, int depth,
                   struct buffer *keys)
{
    if (depth > DEEPEST_VALUE || strings_count(keys) >= MOST_KEYS)
        return false;
    for (const char *start = key, *end; (end = start = strchr(start, '$')); start = end) {
        struct slice name;
        BUFFER(values);
        if (!key_take_variable(&end, &name) || slice_is(name, "args") ||
            !nginx_variable_values(location, name, &values) ||
            !is_worth_expanding(location, &values))
            continue;
        resolve_self_reference(location, name, &values);
        keys->failed |= values.failed;
        EACH_STRING (value, &values) {
            BUFFER(expanded);
            substitute(&expanded, key, start, end, value);
            keys->failed |= expanded.failed;
            if (expanded.length && !expand(location, expanded.data, depth + 1, keys))
                return false;
        }
        return true;
    }
    strings_add(keys, key);
    return true;
}

void nginx_expand_key(const struct directive *location, const char *key, struct buffer *keys)
{
    if (expand(location, key, 0, keys) && keys->length)
        return;
    buffer_cut(keys, 0);
    strings_add(keys, key);
}
