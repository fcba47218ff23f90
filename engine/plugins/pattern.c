#include "engine/plugins/pattern.h"

bool pattern_refuse(const char *pattern, struct larder_error *error)
{
    return fail(error, LARDER_UNSUPPORTED,
                "larder takes lists of literals and prefixes, but not the pattern %.400s", pattern);
}

static bool take(const char **text, const char *word)
{
    bool found = text_starts(*text, word);
    *text += found ? strlen(word) : 0;
    return found;
}

static bool take_any(const char **text, const char *const *words)
{
    for (; *words; words++)
        if (take(text, *words))
            return true;
    return false;
}

bool pattern_matches_all(const char *pattern)
{
    take(&pattern, "^");
    return text_equal(pattern, ".*") || text_equal(pattern, ".*$");
}

static bool take_literal(const char **text, enum dots dots, struct buffer *list)
{
    const char *next = *text;
    for (; *next && !text_starts(next, ".*"); next++) {
        /* An escaped letter or digit is a class or a reference, not a literal. */
        if (*next == '\\' && next[1] && !is_letter(next[1]) && !is_digit(next[1]))
            next++;
        else if (is_one_of(*next, "\\^$|?*+()[]{}") || (*next == '.' && dots == DOTS_ESCAPED))
            break;
        buffer_add_byte(list, *next);
    }
    buffer_add_byte(list, '\0');
    bool any = next > *text;
    *text = next;
    return any;
}

/* One literal, or several in parentheses. */
static bool take_choice(const char **text, enum dots dots, struct buffer *list)
{
    if (!take(text, "(?:") && !take(text, "("))
        return take_literal(text, dots, list);
    do {
        if (!take_literal(text, dots, list))
            return false;
    } while (take(text, "|"));
    return take(text, ")");
}

/* A choice, with or without the anchors that keep it to whole members of a list. */
static bool take_member(const char **text, enum dots dots, struct buffer *list)
{
    static const char *const openings[] = {"(^|,)", "(^|\\,)", "(,|^)", "(^|\\s)", "(^| )", NULL};
    static const char *const closings[] = {"(,|$)",   "($|\\,)", "($|,)",   "(\\,|$)",
                                           "(\\s|$)", "( |$)",   "(,.+)?$", NULL};
    bool opened = take_any(text, openings);
    return take_choice(text, dots, list) && (take_any(text, closings) || !opened);
}

bool pattern_tags(const char *pattern, enum dots dots, struct buffer *tags,
                  struct larder_error *error)
{
    const char *text = pattern;
    do {
        bool wrapped = text_starts(text, "((") && take(&text, "(");
        if (!take_member(&text, dots, tags) || (wrapped && !take(&text, ")")))
            return pattern_refuse(pattern, error);
    } while (take(&text, "|"));
    return *text ? pattern_refuse(pattern, error) : buffer_ok(tags, error);
}

bool pattern_hosts(const char *pattern, struct buffer *hosts, struct larder_error *error)
{
    const char *text = pattern;
    if (!take(&text, "^") || !take_choice(&text, DOTS_PLAIN, hosts) || !text_equal(text, "$"))
        return pattern_refuse(pattern, error);
    return buffer_ok(hosts, error);
}

bool pattern_targets(const char *pattern, struct buffer *targets, bool *prefixes,
                     struct larder_error *error)
{
    /* Every target has a slash. */
    bool all =
        pattern_matches_all(pattern) || text_equal(pattern, "/") || text_equal(pattern, "/.*");
    const char *text = all ? "^/" : pattern;
    if (!take(&text, "^") || !take_choice(&text, DOTS_ESCAPED, targets))
        return pattern_refuse(pattern, error);
    *prefixes = !text_equal(text, "$");
    if (*prefixes && *text && !text_equal(text, ".*") && !text_equal(text, ".*$"))
        return pattern_refuse(pattern, error);
    EACH_STRING (target, targets)
        if (*target != '/')
            return pattern_refuse(pattern, error);
    return buffer_ok(targets, error);
}

enum {
    MOST_EXPANDED = 16384, /* bytes */
    DEEPEST_GROUP = 8
};
/* While an expression is expanded, these stand for its anchors. */
#define START "\1"
#define END "\2"

static bool expand(const char **text, enum dots dots, int depth, struct buffer *choices);

/* Appends to a list what the next character or group may be. */
static bool expand_atom(const char **text, enum dots dots, int depth, struct buffer *choices)
{
    const char *next = *text;
    if (take(text, "(?:") || take(text, "("))
        return depth < DEEPEST_GROUP && expand(text, dots, depth + 1, choices) && take(text, ")");
    if (take(text, ".*") || take(text, ".+") || take(text, "^") || take(text, "$")) {
        strings_add(choices, *next == '.' ? "*" : *next == '^' ? START : END);
        return true;
    }
    bool is_escaped = *next == '\\' && next[1] && !is_letter(next[1]) && !is_digit(next[1]);
    next += is_escaped;
    *text = next + 1;
    strings_add_bytes(choices, next, 1);
    return *next != '*' && (unsigned char)*next >= ' ' &&
           (is_escaped ||
            !(is_one_of(*next, "\\?+[]{}") || (*next == '.' && dots == DOTS_ESCAPED)));
}

static bool expand(const char **text, enum dots dots, int depth, struct buffer *choices)
{
    do {
        BUFFER(starts);
        strings_add(&starts, "");
        while (**text && !is_one_of(**text, "|)")) {
            BUFFER(atom);
            BUFFER(longer);
            if (!expand_atom(text, dots, depth, &atom))
                return false;
            if (take(text, "?"))
                strings_add(&atom, "");
            EACH_STRING (start, &starts)
                EACH_STRING (rest, &atom)
                    if (longer.length <= MOST_EXPANDED)
                        buffer_format(&longer, "%s%s%c", start, rest, 0);
            if (atom.failed || longer.length > MOST_EXPANDED)
                return false;
            buffer_copy(&starts, &longer);
        }
        buffer_add(choices, starts.data, starts.length);
        choices->failed |= starts.failed;
    } while (choices->length <= MOST_EXPANDED && take(text, "|"));
    return !choices->failed && choices->length <= MOST_EXPANDED;
}

bool pattern_wildcards(const char *pattern, enum dots dots, bool is_anchored,
                       struct buffer *wildcards, struct larder_error *error)
{
    BUFFER(choices);
    const char *text = pattern;
    if (!expand(&text, dots, 0, &choices) || *text)
        return pattern_refuse(pattern, error);
    EACH_STRING (choice, &choices) {
        const char *middle = choice;
        bool starts = take(&middle, START) || is_anchored;
        size_t length = strcspn(middle, START END);
        if (middle[length] && !text_equal(middle + length, END))
            return pattern_refuse(pattern, error);
        buffer_format(wildcards, "%s%.*s%s%c", starts || *middle == '*' ? "" : "*", (int)length,
                      middle, middle[length] || (length && middle[length - 1] == '*') ? "" : "*",
                      0);
    }
    return buffer_ok(wildcards, error);
}
