#include "engine/http/structured.h"

#include "engine/http/headers.h"

struct field_parser {
    const char *next;
    const char *end;
};

static char peek(const struct field_parser *parser)
{
    return (char)(parser->next < parser->end ? *parser->next : '\0');
}

static bool take(struct field_parser *parser, char wanted)
{
    bool found = peek(parser) == wanted;
    parser->next += found;
    return found;
}

static void skip(struct field_parser *parser, const char *set)
{
    while (is_one_of(peek(parser), set))
        parser->next++;
}

static struct slice since(const struct field_parser *parser, const char *start)
{
    return (struct slice){start, (size_t)(parser->next - start)};
}

static size_t take_digits(struct field_parser *parser, int64_t *number)
{
    const char *start = parser->next;
    skip(parser, "0123456789");
    slice_number(since(parser, start), number);
    return since(parser, start).length;
}

/* Section 4.2.4 */
static bool parse_number(struct field_parser *parser, struct structured_member *member)
{
    int64_t sign = take(parser, '-') ? -1 : 1, whole, fraction;
    size_t digits = take_digits(parser, &whole);
    member->type = STRUCTURED_INTEGER;
    member->number = sign * whole;
    if (!take(parser, '.'))
        return digits >= 1 && digits <= 15;
    size_t places = take_digits(parser, &fraction);
    if (digits < 1 || digits > 12 || places < 1 || places > 3)
        return false;
    for (; places < 3; places++)
        fraction *= 10;
    member->type = STRUCTURED_DECIMAL;
    member->number = sign * (whole * 1000 + fraction);
    return true;
}

static bool is_visible(char byte)
{
    return byte >= ' ' && byte <= '~';
}

/* Section 4.2.5 */
static bool parse_string(struct field_parser *parser, struct structured_member *member)
{
    const char *start = parser->next;
    for (; peek(parser) != '"'; parser->next++)
        if (!is_visible(peek(parser)) || (take(parser, '\\') && !is_one_of(peek(parser), "\"\\")))
            return false;
    member->type = STRUCTURED_STRING;
    member->text = since(parser, start);
    return take(parser, '"');
}

/* Section 4.2.6 */
static bool parse_token(struct field_parser *parser, struct structured_member *member)
{
    const char *start = parser->next;
    while (is_token_character(peek(parser)) || is_one_of(peek(parser), ":/"))
        parser->next++;
    member->type = STRUCTURED_TOKEN;
    member->text = since(parser, start);
    return true;
}

/* Section 4.2.7 */
static bool parse_bytes(struct field_parser *parser, struct structured_member *member)
{
    while (is_letter(peek(parser)) || is_digit(peek(parser)) || is_one_of(peek(parser), "+/"))
        parser->next++;
    skip(parser, "=");
    member->type = STRUCTURED_BYTES;
    return take(parser, ':');
}

/* Section 4.2.10 */
static bool parse_display_string(struct field_parser *parser, struct structured_member *member)
{
    char pending[4];
    size_t count = 0;
    member->type = STRUCTURED_DISPLAY_STRING;
    if (!take(parser, '"'))
        return false;
    while (!take(parser, '"')) {
        int byte = (unsigned char)peek(parser);
        if (!is_visible(peek(parser)) || count == sizeof pending)
            return false;
        parser->next++;
        if (byte == '%') {
            byte = 0;
            for (int i = 0; i < 2; i++) {
                if (!is_one_of(peek(parser), "0123456789abcdef"))
                    return false;
                byte = byte * 16 + hex_value(*parser->next++);
            }
        }
        pending[count++] = (char)byte;
        if (utf8_length((struct slice){pending, count}))
            count = 0;
    }
    return count == 0;
}

/* Section 4.2.3.1 */
static bool parse_bare_item(struct field_parser *parser, struct structured_member *member)
{
    if (is_letter(peek(parser)) || peek(parser) == '*')
        return parse_token(parser, member);
    if (take(parser, '"'))
        return parse_string(parser, member);
    if (take(parser, ':'))
        return parse_bytes(parser, member);
    if (take(parser, '%'))
        return parse_display_string(parser, member);
    if (take(parser, '?')) {
        member->type = STRUCTURED_BOOLEAN;
        member->number = take(parser, '1');
        return member->number || take(parser, '0');
    }
    if (take(parser, '@')) {
        bool whole = parse_number(parser, member) && member->type == STRUCTURED_INTEGER;
        member->type = STRUCTURED_DATE;
        return whole;
    }
    return parse_number(parser, member);
}

/* Section 4.2.3.3 */
static bool parse_key(struct field_parser *parser, struct slice *key)
{
    const char *start = parser->next;
    skip(parser, "abcdefghijklmnopqrstuvwxyz0123456789_-.*");
    *key = since(parser, start);
    return key->length && (is_letter(*start) || *start == '*');
}

/* Section 4.2.3.2 */
static bool parse_parameters(struct field_parser *parser)
{
    struct structured_member ignored;
    while (take(parser, ';')) {
        skip(parser, " ");
        if (!parse_key(parser, &ignored.key) ||
            (take(parser, '=') && !parse_bare_item(parser, &ignored)))
            return false;
    }
    return true;
}

/* Section 4.2.1.1 */
static bool parse_item_or_inner_list(struct field_parser *parser, struct structured_member *member)
{
    if (!take(parser, '('))
        return parse_bare_item(parser, member) && parse_parameters(parser);
    member->type = STRUCTURED_INNER_LIST;
    for (skip(parser, " "); !take(parser, ')'); skip(parser, " ")) {
        struct structured_member ignored;
        if (!parse_bare_item(parser, &ignored) || !parse_parameters(parser) ||
            !is_one_of(peek(parser), " )"))
            return false;
    }
    return parse_parameters(parser);
}

/* Sections 4.2.1 and 4.2.2 */
static bool parse_members(struct slice field, bool keyed, structured_visitor *visit, void *context)
{
    struct field_parser parser = {field.data, field.data + field.length};
    skip(&parser, " ");
    if (parser.next == parser.end)
        return true;
    for (;; skip(&parser, " \t")) {
        struct structured_member member = {.type = STRUCTURED_BOOLEAN, .number = 1};
        if (keyed && !parse_key(&parser, &member.key))
            return false;
        bool valued = !keyed || take(&parser, '=');
        if (!(valued ? parse_item_or_inner_list(&parser, &member) : parse_parameters(&parser)))
            return false;
        visit(context, &member);
        skip(&parser, " \t");
        if (!take(&parser, ','))
            return parser.next == parser.end;
    }
}

bool structured_list(struct slice field, structured_visitor *visit, void *context)
{
    return parse_members(field, false, visit, context);
}

bool structured_dictionary(struct slice field, structured_visitor *visit, void *context)
{
    return parse_members(field, true, visit, context);
}

void structured_add_string(struct buffer *out, const struct structured_member *member)
{
    for (size_t i = 0; i < member->text.length; i++) {
        i += member->text.data[i] == '\\';
        buffer_add_byte(out, member->text.data[i]);
    }
}
