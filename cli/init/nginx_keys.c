#include "cli/init/nginx_keys.h"

#include "cli/init/nginx_rewrites.h"
#include "cli/init/nginx_sites.h"
#include "cli/init/nginx_variables.h"

enum {
    MOST_VALUES = 256
};

static bool has_key(const struct proposal *zone, const struct key_template *template)
{
    struct key_template known;
    struct larder_error ignored;
    EACH_STRING (text, &zone->keys.texts)
        if (key_template_parse(text, false, &known, &ignored) &&
            key_template_equal(&known, template))
            return true;
    return false;
}

/* Whether larder.conf can hold it, and it has no variable in it. */
static bool is_plain(const char *value)
{
    for (const char *byte = value; *byte; byte++)
        if (*byte < ' ' || *byte > '~' || is_one_of(*byte, "$\"'#;"))
            return false;
    return true;
}

/* A variable that is unknown in any one location is given ANY_VALUE, and left out in the end. */
#define ANY_VALUE "$"

static void add_values(const struct directive *location, struct slice name, struct proposal *zone)
{
    struct lines *variables = &zone->keys.variables;
    BUFFER(values);
    if (!nginx_variable_values(location, name, &values))
        strings_add(&values, ANY_VALUE);
    size_t i = 0;
    while (i < variables->count && !slice_is(name, buffer_text(&variables->list[i])))
        i++;
    BUFFER(line);
    strings_add_bytes(&line, name.data, name.length);
    if (values.failed || (i == variables->count && !lines_add(variables, &line))) {
        zone->keys.texts.failed = true;
        return;
    }
    struct buffer *known = &variables->list[i];
    EACH_STRING (value, &values) {
        bool is_new = true;
        EACH_STRING (old, known)
            is_new &= old == known->data || !text_equal(old, value);
        if (is_new && strings_count(known) <= MOST_VALUES)
            strings_add(known, strings_count(known) == MOST_VALUES ? ANY_VALUE : value);
    }
    zone->keys.texts.failed |= known->failed;
}

static void add_server_names(const struct directive *server, struct proposal *zone)
{
    struct lines *lines = &zone->keys.server_names;
    const struct directive *first = find_child(server, "server_name");
    BUFFER(names);
    BUFFER(line);
    nginx_site_names(server, &names);
    /* $server_name is the first, even if that is no host. */
    if (!names.length || word_is(first, 1, "_") || word_is(first, 1, ""))
        strings_add(&line, ANY_HOST);
    EACH_STRING (name, &names) {
        struct origin origin;
        struct larder_error ignored;
        bool is_host =
            is_plain(name) && !strpbrk(name, "*~") &&
            origin_parse_authority(SCHEME_HTTP, slice_of(name + (*name == '.')), &origin, &ignored);
        strings_add(&line, is_host ? origin.host : ANY_HOST);
        if (*name == '.')
            strings_add(&line, ANY_HOST);
    }
    strings_remove_repeats(&line);
    for (size_t i = 0; i < lines->count; i++)
        if (buffer_equal(&lines->list[i], &line))
            return;
    zone->keys.texts.failed |= names.failed || !lines_add(lines, &line);
}

static void add_key(const struct directive *location, const struct key_template *template,
                    struct proposal *zone)
{
    const struct directive *server = find_enclosing(location, "server");
    if (!has_key(zone, template))
        strings_add(&zone->keys.texts, template->text);
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field == KEY_OTHER)
            add_values(location, template->parts[i].name, zone);
    if (template->form & FORM_DECODED)
        nginx_add_rewritten_paths(find_enclosing(location, "location"), zone->module,
                                  &zone->keys.rewritten);
    if (template->host == NO_PART || template->parts[template->host].field == KEY_SERVER_NAME)
        add_server_names(server, zone);
    /* Only the names tell http://shop.example from https://hop.example. */
    zone->needs_names |= template->scheme != NO_PART && template->host == template->scheme + 1;
    zone->lacks_host |= template->host == NO_PART;
    zone->has_scheme |= template->scheme != NO_PART;
    zone->has_server_name |=
        template->host != NO_PART && template->parts[template->host].field == KEY_SERVER_NAME;
}

void nginx_add_keys(const struct directive *pass, struct proposal *zone)
{
    BUFFER(texts);
    struct larder_error refusal;
    struct directive_name name = module_directive(zone->module, "cache_key");
    const struct directive *key = find_inherited(pass->parent, name.text);
    bool refused = !key && !text_equal(zone->module, "proxy");
    if (refused)
        error_set(&refusal, LARDER_INVALID, "there is no %s", name.text);
    else
        nginx_expand_key(pass->parent, key ? word_of(key, 1) : DEFAULT_KEY, &texts);
    zone->keys.texts.failed |= texts.failed;
    zone->has_own_key |= key != NULL;
    EACH_STRING (text, &texts) {
        struct key_template template;
        if (key_template_parse(text, false, &template, &refusal))
            add_key(pass->parent, &template, zone);
        else
            refused = true;
    }
    if (refused)
        warn(&zone->findings, PROBLEM, key ? key : pass,
             "larder cannot purge what is stored under this key: %s. One that works is "
             "`%s " GOOD_KEY ";`.",
             refusal.message, name.text);
}

void nginx_finish_keys(struct proposal *zone)
{
    struct lines *variables = &zone->keys.variables;
    size_t kept = 0;
    for (size_t i = 0; i < variables->count; i++) {
        struct buffer line = variables->list[i];
        bool known = true;
        EACH_STRING (value, &line)
            known &= is_plain(value);
        if (known)
            variables->list[kept++] = line;
        else
            buffer_free(&line);
    }
    variables->count = kept;
    strings_remove_repeats(&zone->keys.rewritten);
    /* The default needs no line of its own. */
    if (!zone->has_own_key && !zone->keys.texts.failed)
        buffer_cut(&zone->keys.texts, 0);
}
