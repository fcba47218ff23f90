#include "engine/events/hint.h"

#include "engine/base/json_write.h"

/* In the order of the flags. */
static const struct {
    const char *kind, *text;
} reasons[] = {
    {"scheme", "the host is stored under the other scheme"},
    {"port", "the host is stored under another port"},
    {"www", "the stored host differs by \"www.\""},
    {"origin", "the group is stored at another origin"},
    {"slash", "the stored path differs by a final slash"},
    {"comma", "a comma or semicolon counts as part of the URI"},
    {"case", "what is stored differs in letter case"},
    {"query", "the path is stored only with other queries"},
    {"segment", "a prefix takes only whole path segments"},
    {"wildcard", "\"*\" is not a wildcard"},
    {"host", "no cache here holds that origin"},
    {"unindexed", "some cache files could not be indexed, and no selector reaches them"},
    {"list", "several groups were sent as one name"},
    {"quotes", "quotes count as part of a group's name"},
};

void hints_free(struct hints *hints)
{
    for (size_t i = 0; i < COUNT(hints->texts); i++)
        buffer_free(&hints->texts[i]);
    hints->count = 0;
}

static bool advise_alike(const struct hint *a, const struct hint *b)
{
    return a->instead_type == b->instead_type && text_equal(a->instead, b->instead) &&
           text_equal(a->instead_group, b->instead_group) &&
           (*a->instead || text_equal(a->selector, b->selector));
}

bool hints_add(struct hints *hints, const struct hint *hint)
{
    size_t i = 0;
    while (i < hints->count && !advise_alike(&hints->list[i], hint))
        i++;
    if (i == MOST_HINTS || (i < hints->count && __builtin_popcount(hints->list[i].reasons) <=
                                                    __builtin_popcount(hint->reasons)))
        return true;

    struct hint copy = *hint;
    const char **members[] = {&copy.selector, &copy.group, &copy.instead, &copy.instead_group};
    struct buffer text = {0};
    for (size_t j = 0; j < COUNT(members); j++)
        strings_add(&text, *members[j]);
    if (text.failed) {
        buffer_free(&text);
        return false;
    }
    for (size_t j = 0; j < COUNT(members); j++)
        *members[j] = strings_at(&text, j);
    buffer_free(&hints->texts[i]);
    hints->texts[i] = text;
    hints->list[i] = copy;
    hints->count += i == hints->count;
    return true;
}

static bool covers(const struct scope *scope, enum selector_type type, const char *selector)
{
    struct larder_error ignored;
    URI(uri);
    if (!*selector)
        return true;
    if (!uri_parse_stored(slice_of(selector), &uri, &ignored))
        return false;
    if (type == SELECT_ORIGIN)
        buffer_set(&uri.target, "/");
    return scope_covers(scope, type, &uri);
}

/* To say that an origin is held, or is not, is to speak of all of it. */
static bool is_within(const struct hint *hint, const struct scope *scope)
{
    if (hint->reasons == HINT_HOST)
        return covers(scope, SELECT_ORIGIN, hint->selector) &&
               covers(scope, SELECT_ORIGIN, hint->instead);
    return covers(scope, hint->instead_type, hint->instead);
}

/* One about the host is the last resort, and comes after the others. */
static bool is_needless(const struct hint *hint, const struct hints *shown)
{
    for (size_t i = 0; hint->reasons == HINT_HOST && i < shown->count; i++)
        if (shown->list[i].reasons != HINT_HOST ||
            text_equal(shown->list[i].selector, hint->selector))
            return true;
    return false;
}

void hints_restrict(struct hints *hints, const struct scope *scope)
{
    size_t count = hints->count;
    hints->count = 0;
    for (size_t i = 0; i < count; i++) {
        struct hint hint = hints->list[i];
        bool has_room = hints->count < MOST_HINTS_SHOWN - (hint.reasons != HINT_UNINDEXED);
        if (!has_room || !is_within(&hint, scope) || is_needless(&hint, hints))
            continue;
        struct buffer text = hints->texts[i];
        hints->texts[i] = hints->texts[hints->count];
        hints->texts[hints->count] = text;
        hints->list[hints->count++] = hint;
    }
}

const char *hint_kind(const struct hint *hint)
{
    size_t i = COUNT(reasons) - 1;
    while (i && !(hint->reasons >> i & 1))
        i--;
    return reasons[i].kind;
}

static void add_subject(struct buffer *out, const char *selector, const char *group)
{
    if (*group)
        buffer_format(out, "\"%s\" at ", group);
    buffer_add_text(out, selector);
}

void hint_describe(struct buffer *out, const struct hint *hint)
{
    add_subject(out, hint->selector, hint->group);
    const char *joint = *hint->selector ? " matched nothing: " : "";
    for (size_t i = 0; i < COUNT(reasons); i++) {
        if (hint->reasons >> i & 1) {
            buffer_format(out, "%s%s", joint, reasons[i].text);
            joint = ", and ";
        }
    }
    if (*hint->instead) {
        buffer_format(out, "; %ssend %s ",
                      hint->reasons & (HINT_HOST | HINT_ORIGIN) ? "if this is your site, " : "",
                      selector_type_name(hint->instead_type));
        add_subject(out, hint->instead, hint->instead_group);
    } else if (hint->reasons == HINT_HOST) {
        buffer_add_text(out, "; name an origin that `larder stats` lists");
    } else {
        buffer_add_text(out, "; run `larder check`, mend what it finds, and send this again");
    }
}

static void put_list_of_one(struct buffer *out, const char *name, const char *text)
{
    json_open(out, name, '[');
    json_put_text(out, NULL, text);
    json_close(out, ']');
}

static void put_hint(struct buffer *out, const struct hint *hint)
{
    BUFFER(detail);
    hint_describe(&detail, hint);
    out->failed |= detail.failed;
    json_open(out, NULL, '{');
    json_put_text(out, "kind", hint_kind(hint));
    json_put_text(out, "detail", buffer_text(&detail));
    if (*hint->selector)
        json_put_text(out, "selector", hint->selector);
    if (*hint->group)
        json_put_text(out, "group", hint->group);
    if (*hint->instead) {
        json_open(out, "instead", '{');
        json_put_text(out, "type", selector_type_name(hint->instead_type));
        put_list_of_one(out, "selectors", hint->instead);
        if (hint->instead_type == SELECT_GROUP)
            put_list_of_one(out, "groups", hint->instead_group);
        json_close(out, '}');
    }
    json_close(out, '}');
}

void hints_put(struct buffer *out, const struct hints *hints)
{
    if (!hints || !hints->count)
        return;
    json_open(out, "hints", '[');
    for (size_t i = 0; i < hints->count; i++)
        put_hint(out, &hints->list[i]);
    json_close(out, ']');
}
