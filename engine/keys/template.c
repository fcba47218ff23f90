#include "engine/keys/template.h"

static const struct {
    const char *name;
    enum key_field field;
} variables[] = {
    {"scheme", KEY_SCHEME},
    {"request_method", KEY_METHOD},
    {"host", KEY_HOST},
    {"http_host", KEY_AUTHORITY},
    {"server_name", KEY_SERVER_NAME},
    {"proxy_host", KEY_UPSTREAM},
    {"server_port", KEY_PORT},
    {"request_uri", KEY_TARGET},
    {"uri", KEY_PATH},
    {"document_uri", KEY_PATH},
    {"is_args", KEY_MARK},
    {"args", KEY_QUERY},
    {"query_string", KEY_QUERY},
    {"slice_range", KEY_SLICE},
};

static bool has_word(struct slice name, const char *words)
{
    for (struct slice list = slice_of(words), word; slice_next(&list, " ", &word);)
        for (size_t i = 0; i + word.length <= name.length; i++)
            if (strncasecmp(name.data + i, word.data, word.length) == 0)
                return true;
    return false;
}

static bool sounds_private(struct slice name)
{
    return has_word(name, "cookie auth sess token secret pass key jwt login body") ||
           (has_word(name, "user") && !has_word(name, "user_agent"));
}

/* nginx works these out from the URL, but the URL cannot be worked out from them. */
static bool comes_from_url(struct slice name)
{
    return has_word(name, "fastcgi_script_name fastcgi_path_info request_filename") ||
           (name.length > 4 && strncasecmp(name.data, "arg_", 4) == 0);
}

bool key_take_variable(const char **text, struct slice *name)
{
    bool braced = (*text)[1] == '{';
    *name = (struct slice){*text + 1 + braced, 0};
    while (is_letter(name->data[name->length]) || is_digit(name->data[name->length]) ||
           name->data[name->length] == '_')
        name->length++;
    *text = name->data + name->length;
    if (braced && **text != '}')
        return false;
    *text += braced;
    return name->length;
}

/* Makes one part of the part at `index` and the `count` after it. */
static void join_parts(struct key_template *template, size_t index, size_t count)
{
    struct key_part *first = &template->parts[index], *last = first + count;
    first->source.length = (size_t)(last->source.data + last->source.length - first->source.data);
    template->count -= count;
    memmove(first + 1, last + 1, (template->count - index - 1) * sizeof *first);
}

static void add_part(struct key_template *template, struct key_part part)
{
    struct key_part *added = &template->parts[template->count++];
    *added = part;
    if (template->count == 1)
        return;
    /* Nothing shows where one ends and the next begins. */
    if (added[-1].field == KEY_OTHER && part.field == KEY_OTHER)
        added->is_private |= added[-1].is_private;
    if (added[-1].field == KEY_MARK && part.field == KEY_QUERY) {
        added[-1].field = KEY_MARKED_QUERY;
        join_parts(template, template->count - 2, 1);
    }
}

/* $request is the request line, whose target may start with an origin. */
static void add_request_line(struct key_template *template, struct key_part whole)
{
    static const enum key_field fields[] = {KEY_METHOD, KEY_LITERAL, KEY_UPSTREAM,
                                            KEY_TARGET, KEY_LITERAL, KEY_OTHER};
    for (size_t i = 0; i < COUNT(fields); i++) {
        whole.field = fields[i];
        add_part(template, fields[i] == KEY_LITERAL
                               ? (struct key_part){.field = KEY_LITERAL, .source = slice_of(" ")}
                               : whole);
    }
}

static bool add_variable(struct key_template *template, const char **text,
                         struct larder_error *error)
{
    struct key_part part = {.field = KEY_OTHER, .source.data = *text};
    if (!key_take_variable(text, &part.name))
        return fail(error, LARDER_INVALID,
                    part.name.length ? "\"${\" has no \"}\"" : "a \"$\" has no name after it");
    part.source.length = (size_t)(*text - part.source.data);
    for (size_t i = 0; i < COUNT(variables); i++)
        if (slice_is(part.name, variables[i].name))
            part.field = variables[i].field;
    part.is_private = sounds_private(part.name);
    if (slice_is(part.name, "request"))
        add_request_line(template, part);
    else
        add_part(template, part);
    return true;
}

static size_t find_part(const struct key_template *template, enum key_field field,
                        enum key_field other)
{
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field == field || template->parts[i].field == other)
            return i;
    return NO_PART;
}

static bool part_is(const struct key_template *template, size_t index, enum key_field field)
{
    return index < template->count && template->parts[index].field == field;
}

/* Joins the query to the path if it comes next, and returns the form that results. */
static int attach_query(struct key_template *template, size_t path)
{
    if (part_is(template, path + 1, KEY_MARKED_QUERY)) {
        join_parts(template, path, 1);
    } else if (part_is(template, path + 2, KEY_QUERY) &&
               slice_is(template->parts[path + 1].source, "?")) {
        join_parts(template, path, 2);
    } else if (part_is(template, path + 1, KEY_QUERY)) {
        join_parts(template, path, 1);
        return FORM_DECODED | FORM_NO_MARK;
    } else {
        template->query = find_part(template, KEY_QUERY, KEY_MARKED_QUERY);
        return FORM_DECODED | (template->query == NO_PART ? FORM_NO_QUERY : 0);
    }
    return FORM_DECODED;
}

static void find_url(struct key_template *template, bool query_is_rewritten)
{
    template->query = NO_PART;
    template->target = find_part(template, KEY_TARGET, KEY_TARGET);
    if (template->target == NO_PART) {
        template->target = find_part(template, KEY_PATH, KEY_PATH);
        template->form = template->target == NO_PART ? FORM_WHOLE
                         : query_is_rewritten        ? FORM_DECODED | FORM_NO_QUERY
                                                     : attach_query(template, template->target);
    }
    template->host = find_part(template, KEY_HOST, KEY_AUTHORITY);
    if (template->host == NO_PART)
        template->host = find_part(template, KEY_SERVER_NAME, KEY_SERVER_NAME);
    /* In the default key, which has no host, the scheme is the upstream's. */
    template->scheme =
        template->host == NO_PART ? NO_PART : find_part(template, KEY_SCHEME, KEY_SCHEME);
}

static bool has_trace_of_url(const struct key_template *template)
{
    for (size_t i = 0; i < template->count; i++)
        if (i == template->host || i == template->target || part_is(template, i, KEY_QUERY) ||
            part_is(template, i, KEY_MARKED_QUERY) || comes_from_url(template->parts[i].name))
            return true;
    return false;
}

bool key_template_parse(const char *text, bool query_is_rewritten, struct key_template *template,
                        struct larder_error *error)
{
    enum {
        REQUEST_LINE_PARTS = 6
    };
    *template = (struct key_template){.text = text};
    while (*text) {
        struct slice literal = {text, strcspn(text, "$")};
        if (template->count + REQUEST_LINE_PARTS > MOST_PARTS)
            return fail(error, LARDER_INVALID, "it has too many parts");
        text += literal.length;
        if (literal.length)
            add_part(template, (struct key_part){.field = KEY_LITERAL, .source = literal});
        else if (!add_variable(template, &text, error))
            return false;
    }
    find_url(template, query_is_rewritten);
    return has_trace_of_url(template) ||
           fail(error, LARDER_INVALID,
                "it has no part of the URL, such as $request_uri, $uri or $host; if a variable "
                "stands for those, write out its value");
}

bool key_template_equal(const struct key_template *a, const struct key_template *b)
{
    if (a->count != b->count || a->form != b->form)
        return false;
    for (size_t i = 0; i < a->count; i++) {
        const struct key_part *left = &a->parts[i], *right = &b->parts[i];
        if (left->field != right->field ||
            (left->field == KEY_LITERAL && !slice_equal(left->source, right->source)) ||
            (left->field == KEY_OTHER && !slice_equal(left->name, right->name)))
            return false;
    }
    return true;
}

bool key_part_is_free(const struct key_template *template, size_t index)
{
    return part_is(template, index, KEY_OTHER) ||
           (part_is(template, index, KEY_QUERY) && index != template->query) ||
           (part_is(template, index, KEY_PATH) && index != template->target);
}

int key_template_open_form(const struct key_template *template)
{
    if (template->form == FORM_WHOLE)
        return FORM_WHOLE;
    return template->form | FORM_DECODED | FORM_OPEN |
           (template->query == NO_PART ? 0 : FORM_NO_QUERY);
}
