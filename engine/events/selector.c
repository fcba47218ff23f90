#include "engine/events/selector.h"

const char *selector_type_name(enum selector_type type)
{
    static const char *const names[] = {"uri",   "uri-prefix",    "origin",
                                        "group", "string-prefix", "everything"};
    return names[type];
}

bool selector_type_parse(const char *name, enum selector_type *type)
{
    for (*type = SELECT_URI; !text_equal(name, selector_type_name(*type)); ++*type)
        if (*type == SELECT_EVERYTHING)
            return false;
    return true;
}

struct spans selector_spans(enum selector_type type, const char *target)
{
    struct slice stem = slice_of(target);
    struct spans spans = {0};
    if (type == SELECT_PREFIX && !strchr(target, '?') && !text_ends(target, "/")) {
        /* Whole segments only: "/a" takes in "/a/b" and "/a?b", but not "/ab". */
        spans.list[spans.count++] = (struct span){stem, '\0', false};
        spans.list[spans.count++] = (struct span){stem, '/', true};
        spans.list[spans.count++] = (struct span){stem, '?', true};
    } else {
        spans.list[spans.count++] = (struct span){stem, '\0', type != SELECT_URI};
    }
    return spans;
}

void span_text(struct span span, struct buffer *out)
{
    buffer_cut(out, 0);
    buffer_add(out, span.stem.data, span.stem.length);
    buffer_add(out, &span.last, span.last != '\0');
}

static char span_byte(struct span span, size_t i)
{
    return (char)(i < span.stem.length ? span.stem.data[i] : i == span.stem.length ? span.last : 0);
}

static bool span_covers(struct span outer, struct span inner)
{
    size_t i = 0;
    while (span_byte(outer, i) && span_byte(outer, i) == span_byte(inner, i))
        i++;
    return !span_byte(outer, i) && (outer.prefix || (!inner.prefix && !span_byte(inner, i)));
}

bool selector_covers(enum selector_type outer_type, const struct uri *outer,
                     enum selector_type inner_type, const struct uri *inner)
{
    if (!origin_equal(&outer->origin, &inner->origin))
        return false;
    struct spans outers = selector_spans(outer_type, buffer_text(&outer->target));
    struct spans inners = selector_spans(inner_type, buffer_text(&inner->target));
    for (size_t i = 0; i < inners.count; i++) {
        bool covered = false;
        for (size_t j = 0; j < outers.count; j++)
            covered |= span_covers(outers.list[j], inners.list[i]);
        if (!covered)
            return false;
    }
    return true;
}
