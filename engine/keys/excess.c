#include "engine/keys/excess.h"

struct explainer {
    const struct keys *keys;
    const struct key_template *template;
    struct buffer *findings;
};

PRINTF(3, 4)
static void say(const struct explainer *explainer, const char *fix, const char *format, ...)
{
    char what[512];
    FORMAT_ARGUMENTS(what, format);
    buffer_format(explainer->findings, "under the key %.400s, ", explainer->template->text);
    strings_add(explainer->findings, what);
    strings_add(explainer->findings, fix);
}

/* What one of the values has at its start or end beyond another, if there is such a pair. */
static bool find_overlap(const struct buffer *values, bool at_start, struct slice *extra)
{
    EACH_STRING (longer, values) {
        EACH_STRING (shorter, values) {
            size_t length = strlen(shorter);
            if (longer == values->data || shorter == values->data || strlen(longer) <= length ||
                !(at_start ? text_ends(longer, shorter) : text_starts(longer, shorter)))
                continue;
            *extra = (struct slice){longer + (at_start ? 0 : length), strlen(longer) - length};
            return true;
        }
    }
    return false;
}

/* The variable that can touch the part on one side, and blur where that ends; or NO_PART. */
static size_t find_neighbour(const struct explainer *explainer, size_t index, bool after,
                             struct slice *extra)
{
    const struct key_template *template = explainer->template;
    for (size_t i = after ? index + 1 : index - 1; i < template->count; i = after ? i + 1 : i - 1) {
        const struct key_part *part = &template->parts[i];
        const struct buffer *values =
            part->field == KEY_OTHER ? keys_values(explainer->keys, part->name) : NULL;
        *extra = slice_of("");
        if (values ? find_overlap(values, after, extra)
                   : key_part_is_free(template, i) || part->field == KEY_MARKED_QUERY)
            return i;
        /* These are often empty, and let the next one through. */
        if (part->field != KEY_SLICE && part->field != KEY_MARK)
            break;
    }
    return NO_PART;
}

static void suggest_separator(const struct explainer *explainer, size_t index, bool after,
                              const struct key_part *neighbour, struct buffer *fix)
{
    const struct key_template *template = explainer->template;
    const struct key_part *part = &template->parts[index];
    const char *place = part->source.data + (after ? part->source.length : 0);
    /* No request has a space in its target, but a decoded path may. */
    bool space = after && part->field == KEY_TARGET;
    if (neighbour->field == KEY_OTHER && !keys_values(explainer->keys, neighbour->name))
        buffer_format(fix, "If it has few values, list them all: variable = $%.*s \"\" one two. ",
                      (int)neighbour->name.length, neighbour->name.data);
    buffer_format(fix,
                  "%s cures it, at the cost of refilling the cache. In nginx and here, use "
                  "\"%.*s%s%s\".",
                  space ? "A space" : "A \"|\"", (int)(place - template->text), template->text,
                  space ? " " : "|", place);
}

static void explain_side(const struct explainer *explainer, size_t index, bool after)
{
    const struct key_template *template = explainer->template;
    struct slice extra;
    size_t found = index == NO_PART ? NO_PART : find_neighbour(explainer, index, after, &extra);
    bool is_host = index == template->host;
    /* A target starts with a slash, so only a value that has one can blur its start. */
    if (found == NO_PART || found == template->query ||
        (!is_host && !after && extra.length && !memchr(extra.data, '/', extra.length)))
        return;
    const struct key_part *part = &template->parts[index], *neighbour = &template->parts[found];
    BUFFER(fix);
    BUFFER(taken);
    suggest_separator(explainer, index, after, neighbour, &fix);
    const char *named = is_host ? "a.example" : "/page";
    if (extra.length)
        buffer_format(&taken, "%s%.*s%s", after ? named : "", (int)extra.length, extra.data,
                      after ? "" : named);
    else if (neighbour->field == KEY_MARKED_QUERY)
        buffer_format(&taken, "%s with any query", named);
    else
        buffer_format(&taken, "every %s that %s so%s", is_host ? "host" : "URL",
                      after ? "starts" : "ends",
                      after && !is_host ? ", and a purge of / takes the whole site" : "");
    explainer->findings->failed |= fix.failed || taken.failed;
    say(explainer, buffer_text(&fix), "%.*s runs into %.*s, so a purge of %s also takes %s",
        (int)neighbour->source.length, neighbour->source.data, (int)part->source.length,
        part->source.data, named, buffer_text(&taken));
}

static void explain_target(const struct explainer *explainer)
{
    static const char *const fix = "If that is too much, use $request_uri, in nginx and here.";
    int form = explainer->template->form;
    const struct buffer *rewritten = &explainer->keys->rewritten;
    if (form == FORM_WHOLE)
        say(explainer,
            "If a variable holds the path, write $uri or $request_uri in its place here.",
            "the path is not known, so every purge takes the whole site");
    if (form & FORM_NO_QUERY)
        say(explainer, fix, "the query is not known, so a purge of /page takes it with any query");
    if (form & FORM_NO_MARK)
        say(explainer, "Put $is_args before $args, in nginx and here.",
            "$args runs into $uri, so a purge of /a?b also takes /ab");
    EACH_STRING (pattern, rewritten)
        if ((form & FORM_DECODED) && *pattern != '$')
            say(explainer, fix,
                "a response stored under %.200s may be for any URL, so every purge takes it",
                pattern);
}

static void explain_host(const struct explainer *explainer, bool has_origin)
{
    const struct key_template *template = explainer->template;
    bool has_names = explainer->keys->server_names.count;
    if (template->host == NO_PART && (!has_origin || has_names))
        say(explainer, "If several sites share the cache, add $host to the key, in nginx and here.",
            "the host is not known, so a purge at one host takes that URL at all of them");
    else if (template->host != NO_PART && !has_names &&
             template->parts[template->host].field == KEY_SERVER_NAME)
        say(explainer, "Add a server-name line for each server block; `larder init` writes them.",
            "any host may be another name for a server, so a purge at one takes that URL at all");
}

void keys_explain_excess(const struct keys *keys, bool has_origin, struct buffer *findings)
{
    for (size_t i = 0; i < keys->count; i++) {
        const struct key_template *template = &keys->templates[i];
        struct explainer explainer = {keys, template, findings};
        explain_target(&explainer);
        explain_host(&explainer, has_origin);
        for (int after = 0; after <= 1; after++) {
            explain_side(&explainer, template->host, after);
            explain_side(&explainer, template->target, after);
        }
    }
}
