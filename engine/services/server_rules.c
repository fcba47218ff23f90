/*
 * Both servers match a regular expression against the host and the target as the client sent it, so
 * the expression must allow for every spelling.
 */
#include "engine/services/server_rules.h"

#include "engine/caches/kinds.h"
#include "engine/services/uncacheable.h"

/*
 * Rather than spell out each rule's every form, any target with needless escapes or dots is caught.
 */
#define ODD_SPELLING ".*(?:%(?i:2[de]|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f|7e)|/\\.\\.?[/? ])"
/* A server may merge slashes, and decode reserved characters, before it makes its key. */
#define ODD_PATH "(?:/[^? ]*)?(?://|%(?i:2[146-9a-cf]|3[abdf]|40))"

struct rule_writer {
    struct buffer *out;
    const struct rule_syntax *syntax;
    char last_host[HOST_SIZE];
};

static void add_literal(struct buffer *pattern, char byte)
{
    if (is_letter(byte) || is_digit(byte) || is_one_of(byte, "/_-=&"))
        buffer_add_byte(pattern, byte);
    else
        buffer_format(pattern, byte == '.' || byte == '?' ? "\\%c" : "\\x%02X",
                      (unsigned char)byte);
}

static void add_host(struct buffer *pattern, const char *host)
{
    buffer_add_text(pattern, "^(?i:");
    for (; *host; host++)
        add_literal(pattern, *host);
    buffer_add_text(pattern, ")\\.?(?::[0-9]*)? [A-Z]+ (?:[A-Za-z]+://[^/]*)?");
}

static void add_target(struct buffer *pattern, const char *target)
{
    for (; *target; target++) {
        if (*target != '%') {
            add_literal(pattern, *target);
            continue;
        }
        /* A reserved character differs from its escape. Any other may have been sent raw. */
        char byte = (char)(hex_value(target[1]) * 16 + hex_value(target[2]));
        buffer_format(pattern, "(?:(?i:%.3s)", target);
        if (byte && !is_one_of(byte, "/?#=&!$'()*+,;:@ "))
            buffer_format(pattern, "|\\x%02X", (unsigned char)byte);
        buffer_add_byte(pattern, ')');
        target += 2;
    }
}

static void add_rule_pattern(struct buffer *pattern, const struct uri *uri, bool prefix)
{
    const char *target = buffer_text(&uri->target);
    add_host(pattern, uri->origin.host);
    add_target(pattern, target);
    struct spans spans = selector_spans(prefix ? SELECT_PREFIX : SELECT_URI, target);
    if (spans.count > 1)
        buffer_add_text(pattern, "[/?\\x23 ]");
    else if (!spans.list[0].prefix)
        buffer_add_text(pattern, strchr(target, '?') ? "(?:\\x23| )" : "\\?{0,1}(?:\\x23| )");
}

static void add_condition(struct buffer *out, const struct rule_syntax *syntax,
                          const struct buffer *pattern)
{
    buffer_format(out, "%s%s%s", syntax->pattern.before, buffer_text(pattern),
                  syntax->pattern.after);
    out->failed |= pattern->failed;
}

void server_rules_add_condition(struct buffer *out, const struct rule_syntax *syntax,
                                const struct uri *uri, bool prefix)
{
    BUFFER(pattern);
    add_rule_pattern(&pattern, uri, prefix);
    add_condition(out, syntax, &pattern);
}

static void write_line(struct rule_writer *writer, struct buffer *pattern)
{
    buffer_add_text(writer->out, writer->syntax->line.before);
    add_condition(writer->out, writer->syntax, pattern);
    buffer_add_text(writer->out, writer->syntax->line.after);
    buffer_cut(pattern, 0);
}

static void write_rule(void *context, const struct rule *rule)
{
    struct rule_writer *writer = context;
    const char *host = rule->uri->origin.host;
    BUFFER(pattern);
    if (!text_equal(host, writer->last_host)) {
        buffer_format(writer->out, "    # %s: any target that could be stored as another\n", host);
        add_host(&pattern, host);
        buffer_add_text(&pattern, "(?:" ODD_SPELLING "|" ODD_PATH ")");
        write_line(writer, &pattern);
        memcpy(writer->last_host, host, HOST_SIZE);
    }
    buffer_format(writer->out, "    # %s%s\n", rule->text,
                  rule->prefix ? " and all beneath it" : "");
    add_rule_pattern(&pattern, rule->uri, rule->prefix);
    write_line(writer, &pattern);
}

bool server_rules_put(struct larder *larder, const char *server, struct buffer *out,
                      struct larder_error *error)
{
    const struct cache_kind *kind = kinds_find(server, error);
    if (!kind || !kind->rules)
        return fail(error, LARDER_INVALID, "expected nginx or apache");
    struct rule_writer writer = {out, kind->rules, ""};
    buffer_add_text(out, kind->rules->file.before);
    bool ok = uncacheable_visit(larder, &scope_everything, NULL, write_rule, &writer, error);
    buffer_add_text(out, kind->rules->file.after);
    return ok && buffer_ok(out, error);
}
