#include "engine/keys/keys.h"

#include <stdlib.h>

void lines_free(struct lines *lines)
{
    for (size_t i = 0; i < lines->count; i++)
        buffer_free(&lines->list[i]);
    free(lines->list);
    *lines = (struct lines){0};
}

void keys_free(struct keys *keys)
{
    buffer_free(&keys->texts);
    lines_free(&keys->variables);
    lines_free(&keys->server_names);
    buffer_free(&keys->rewritten);
    free(keys->templates);
    *keys = (struct keys){0};
}

bool lines_add(struct lines *lines, struct buffer *words)
{
    if (words->failed || !array_grow(&lines->list, lines->count, sizeof *lines->list))
        return false;
    lines->list[lines->count++] = *words;
    *words = (struct buffer){0};
    return true;
}

/* Whether its keys have only a few readings, each of them an exact URL. */
static bool is_exact(const struct keys *keys, const struct key_template *template, bool has_origin)
{
    bool has_host = template->host != NO_PART;
    if (template->form != FORM_EXACT || (!has_host && (!has_origin || keys->server_names.count)))
        return false;
    for (size_t i = 0; i < template->count; i++) {
        const struct key_part *part = &template->parts[i];
        bool ends_target = i == template->target + 1 && part->field == KEY_LITERAL &&
                           memchr(part->source.data, ' ', part->source.length);
        if (ends_target && (!has_host || template->host < i))
            return true;
        if (i == template->host ? part->field == KEY_SERVER_NAME || i > template->target
                                : part->field != KEY_LITERAL && part->field != KEY_SCHEME &&
                                      part->field != KEY_METHOD && part->field != KEY_PORT &&
                                      part->field != KEY_SLICE && i != template->target &&
                                      (part->field != KEY_UPSTREAM || has_host))
            return false;
    }
    return true;
}

static bool has_private_part(const struct keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        for (size_t j = 0; j < keys->templates[i].count; j++)
            if (keys->templates[i].parts[j].is_private)
                return true;
    return false;
}

static void find_forms(struct keys *keys, bool has_origin)
{
    bool masks = has_private_part(keys);
    for (size_t i = 0; i < keys->count; i++) {
        const struct key_template *template = &keys->templates[i];
        int open = key_template_open_form(template);
        keys->has_unnamed |= template->host == NO_PART
                                 ? keys->server_names.count > 0
                                 : template->parts[template->host].field == KEY_SERVER_NAME;
        /* What one key takes for a cookie is masked in the readings of the others too. */
        if (is_exact(keys, template, has_origin) && !(masks && keys->count > 1))
            continue;
        keys->forms |= FORM_BIT(FORM_WHOLE);
        if (template->form != FORM_WHOLE)
            keys->forms |= FORM_BIT(template->form | FORM_DECODED) | FORM_BIT(open) |
                           FORM_BIT(open | (masks ? FORM_MASKED : 0));
    }
}

static bool add_template(struct keys *keys, const char *text, struct larder_error *error)
{
    if (!array_grow(&keys->templates, keys->count, sizeof *keys->templates))
        return fail_memory(error);
    return key_template_parse(text, strings_contain(&keys->rewritten, "$args"),
                              &keys->templates[keys->count++], error);
}

bool keys_prepare(struct keys *keys, bool has_origin, struct larder_error *error)
{
    if (!buffer_ok(&keys->texts, error) || !buffer_ok(&keys->rewritten, error))
        return false;
    EACH_STRING (text, &keys->texts)
        if (!add_template(keys, text, error))
            return false;
    if (!keys->count && !add_template(keys, DEFAULT_KEY, error))
        return false;
    find_forms(keys, has_origin);
    return true;
}

static void add_list(struct buffer *out, const char *label, const struct buffer *list)
{
    buffer_format(out, "%s %zu ", label, list->length);
    buffer_add(out, list->data, list->length);
}

void keys_add_text(struct buffer *out, const struct keys *keys)
{
    add_list(out, "key", &keys->texts);
    add_list(out, "rewritten", &keys->rewritten);
    for (size_t i = 0; i < keys->variables.count; i++)
        add_list(out, "variable", &keys->variables.list[i]);
    /* Where the key has the host, they change nothing that a purge selects. */
    for (size_t i = 0; keys->has_unnamed && i < keys->server_names.count; i++)
        add_list(out, "server-name", &keys->server_names.list[i]);
}

const struct buffer *keys_values(const struct keys *keys, struct slice name)
{
    static char https[] = "https\0\0on";
    static const struct buffer https_values = {.data = https, .length = sizeof https};
    for (size_t i = 0; i < keys->variables.count; i++)
        if (slice_is(name, buffer_text(&keys->variables.list[i])))
            return &keys->variables.list[i];
    return slice_is(name, https) ? &https_values : NULL;
}

bool keys_have_scheme(const struct keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        if (keys->templates[i].scheme != NO_PART)
            return true;
    return false;
}

bool keys_name_host(const struct keys *keys, const char *host)
{
    for (size_t i = 0; i < keys->server_names.count; i++)
        if (strings_contain(&keys->server_names.list[i], host))
            return true;
    return false;
}

bool keys_may_be_rewritten(const struct keys *keys, struct slice path)
{
    BUFFER(start);
    EACH_STRING (pattern, &keys->rewritten) {
        buffer_cut(&start, 0);
        buffer_format(&start, "%s*", pattern);
        if (start.failed || text_matches(start.data, path))
            return true;
    }
    return false;
}
