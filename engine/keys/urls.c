#include "engine/keys/urls.h"

#include "engine/keys/unknown.h"

enum {
    /* Beyond this, one alias that every purge selects costs less. */
    MOST_ALIAS_BYTES = 64 * 1024
};

static const struct origin any_origin = {SCHEME_ANY, PORT_ANY, ANY_HOST};

static enum key_field host_field(const struct key_template *template)
{
    return template->host == NO_PART ? KEY_LITERAL : template->parts[template->host].field;
}

static struct origin with_host(struct origin origin, const char *host)
{
    snprintf(origin.host, sizeof origin.host, "%s", host);
    return origin;
}

static bool origin_of(const struct key_reading *reading, struct key_hints hints,
                      struct origin *origin, struct larder_error *error)
{
    enum key_field field = host_field(reading->template);
    struct origin unknown = {reading->scheme, PORT_ANY, ANY_HOST};
    *origin = field == KEY_LITERAL && *hints.host ? with_host(unknown, "") : unknown;
    if (field == KEY_LITERAL || reading->host_is_private || !reading->host.length)
        return true;
    if (!origin_parse_authority(reading->scheme, reading->host, origin, error)) {
        *origin = unknown;
        /* It may be a regular expression. */
        return field == KEY_SERVER_NAME && error->code != LARDER_FAILED;
    }
    /* $server_port is where nginx listens, which need not be the port that clients use. */
    if (field != KEY_AUTHORITY)
        origin->port = PORT_ANY;
    return true;
}

/* The target and any separate query, as the key has them. */
static void add_raw_target(const struct key_reading *reading, struct buffer *out)
{
    buffer_add(out, "/", slice_starts(reading->target, slice_of("?")));
    buffer_add(out, reading->target.data, reading->target.length);
    if (reading->query.length && !reading->open) {
        bool marked = reading->template->parts[reading->template->query].field == KEY_MARKED_QUERY;
        buffer_add(out, "?", !marked);
        buffer_add(out, reading->query.data, reading->query.length);
    }
}

/* Undoes what nginx did to a path, as far as it would otherwise be read as something else. */
static void escape_path(struct buffer *target, bool has_query)
{
    struct buffer escaped = {.failed = target->failed};
    bool in_query = false;
    for (size_t i = 0; i < target->length; i++) {
        char byte = target->data[i];
        in_query |= has_query && byte == '?';
        if (byte == '#' || (!in_query && is_one_of(byte, "%?")))
            buffer_format(&escaped, "%%%02X", byte);
        else if (byte != '?' || i + 1 < target->length)
            buffer_add_byte(&escaped, byte);
    }
    buffer_free(target);
    *target = escaped;
}

/* What the response is listed under. A final "*" stands for what is unknown or private. */
static bool listed_target(struct key_reading reading, struct buffer *target,
                          struct larder_error *error)
{
    int form = reading.template->form;
    BUFFER(raw);
    reading.open = false;
    add_raw_target(&reading, &raw);
    if (form == FORM_WHOLE)
        buffer_add_text(&raw, "/*");
    if (reading.target_is_private && !raw.failed) {
        const char *slash = memrchr(raw.data, '/', strcspn(raw.data, "?"));
        buffer_cut(&raw, (size_t)(slash + 1 - raw.data));
        buffer_add_byte(&raw, '*');
    }
    if (form & FORM_DECODED)
        escape_path(&raw, !(form & FORM_NO_QUERY));
    return buffer_ok(&raw, error) && uri_parse_target(slice_of_buffer(&raw), target, error);
}

/* If it does, a prefix of the text need not normalize to a prefix of what the text does. */
static bool may_climb(struct slice text)
{
    BUFFER(decoded);
    form_decode(text, &decoded);
    return decoded.failed || memmem(buffer_text(&decoded), decoded.length, "/..", 3);
}

/* Sets the reading's target as aliases_add() takes it, and returns its form. */
static int alias_target(const struct keys *keys, struct key_reading reading, struct buffer *target)
{
    const struct key_template *template = reading.template;
    int form = template->form;
    if (form == FORM_WHOLE || (form && keys_may_be_rewritten(keys, reading.target)))
        return FORM_WHOLE;
    reading.open |= reading.target_is_private;
    if (reading.open)
        form = key_template_open_form(template) | (reading.target_is_private ? FORM_MASKED : 0);
    if (template->form != FORM_EXACT) {
        add_raw_target(&reading, target);
        return form;
    }
    /* Normalize it as selectors are. */
    struct larder_error ignored;
    target->failed |= !uri_parse_target(reading.target, target, &ignored);
    return reading.open && may_climb(reading.target) ? FORM_WHOLE : form;
}

/* One reading's target, to be added under each origin that it may have. */
struct adder {
    const struct uri *listed;
    struct aliases *aliases;
    int form;
    struct buffer target;
    bool ok;
};

static void add_at(struct adder *adder, struct origin origin)
{
    /* Invalidations are recorded under a wild host only in the inexact forms. */
    int form = adder->form == FORM_EXACT && host_is_wild(origin.host) ? FORM_DECODED : adder->form;
    if (form == FORM_EXACT && origin_equal(&origin, &adder->listed->origin) &&
        buffer_equal(&adder->target, &adder->listed->target))
        return;
    if (form == FORM_DECODED && adder->form == FORM_EXACT)
        form_resolve_slashes(&adder->target);
    adder->ok &= !adder->target.failed &&
                 aliases_add(adder->aliases, &origin, form, slice_of_buffer(&adder->target));
}

static bool is_first_name(const struct keys *keys, const char *host)
{
    for (size_t i = 0; i < keys->server_names.count; i++)
        if (text_equal(host, buffer_text(&keys->server_names.list[i])))
            return true;
    return false;
}

/* Without a host in the key, it may be any server block's. */
static void add_at_server_names(struct adder *adder, const struct keys *keys, struct origin origin)
{
    /* A first name such as "_" or "*.a.example" is listed as ANY_HOST. */
    const char *first = is_first_name(keys, origin.host) ? origin.host : ANY_HOST;
    for (size_t i = 0; i < keys->server_names.count; i++) {
        const struct buffer *names = &keys->server_names.list[i];
        if (*origin.host && !text_equal(first, buffer_text(names)))
            continue;
        EACH_STRING (name, names)
            if (!text_equal(name, origin.host) && !strpbrk(name, "*~"))
                add_at(adder, with_host(origin, name));
    }
    /* A block also gets the hosts that fit its patterns, and the default one gets all the rest. */
    add_at(adder, with_host(origin, UNNAMED_HOST));
}

static bool add_aliases(const struct keys *keys, const struct key_reading *reading,
                        struct origin origin, const struct uri *listed, struct aliases *aliases)
{
    struct adder adder = {.listed = listed, .aliases = aliases, .ok = true};
    enum key_field field = host_field(reading->template);
    adder.form = alias_target(keys, *reading, &adder.target);
    if (adder.form != FORM_EXACT && reading->template->form == FORM_EXACT)
        form_resolve_slashes(&adder.target);
    add_at(&adder, origin);
    if (!text_equal(origin.host, ANY_HOST) &&
        (field == KEY_SERVER_NAME || (field == KEY_LITERAL && keys->server_names.count)))
        add_at_server_names(&adder, keys, origin);
    buffer_free(&adder.target);
    return adder.ok;
}

static size_t size_of(const struct aliases *aliases)
{
    size_t size = 0;
    for (size_t i = 0; i < aliases->count; i++)
        size += aliases->list[i].text.length + strlen(aliases->list[i].origin.host);
    return size;
}

/* The likeliest reading whose host is one. */
static bool choose_listed(const struct key_readings *readings, struct key_hints hints,
                          struct uri *uri, struct larder_error *error)
{
    if (origin_of(&readings->likeliest, hints, &uri->origin, error))
        return listed_target(readings->likeliest, &uri->target, error);
    for (size_t i = 0; i < readings->count && error->code != LARDER_FAILED; i++)
        if (origin_of(&readings->list[i], hints, &uri->origin, error))
            return listed_target(readings->list[i], &uri->target, error);
    return false;
}

bool key_urls(const struct keys *keys, struct slice key, struct key_hints hints, struct uri *uri,
              struct aliases *aliases, struct larder_error *error)
{
    struct key_readings readings;
    key_split(keys, key, hints, &readings);
    /* A search that was cut short has not found all that is private either. */
    if (readings.incomplete) {
        uri->origin = any_origin;
        buffer_set(&uri->target, "/*");
    } else if (!readings.count || !choose_listed(&readings, hints, uri, error)) {
        return (!readings.count || error->code != LARDER_FAILED) &&
               (unknown_key_urls(keys, key, uri, aliases) || fail_memory(error));
    }

    for (size_t i = 0; i < readings.count && !readings.incomplete; i++) {
        struct origin origin;
        if (origin_of(&readings.list[i], hints, &origin, error)
                ? !add_aliases(keys, &readings.list[i], origin, uri, aliases)
                : error->code == LARDER_FAILED)
            return fail_memory(error);
        readings.incomplete = size_of(aliases) > MOST_ALIAS_BYTES;
    }
    if (!readings.incomplete)
        return true;
    aliases_free(aliases);
    return (!uri->target.failed && aliases_add(aliases, &any_origin, FORM_WHOLE, slice_of(""))) ||
           fail_memory(error);
}

static bool is_get(const struct key_reading *reading, struct slice key)
{
    const char *start = reading->target.data, *end = start + reading->target.length;
    for (size_t i = 0; i < reading->template->count; i++)
        if (reading->template->parts[i].field == KEY_METHOD)
            return i < reading->template->target
                       ? memmem(key.data, (size_t)(start - key.data), "GET", 3)
                       : memmem(end, (size_t)(key.data + key.length - end), "GET", 3);
    return true;
}

enum key_request key_request(const struct keys *keys, struct slice key, struct key_hints hints,
                             struct buffer *target)
{
    struct key_readings readings;
    struct larder_error ignored;
    key_split(keys, key, hints, &readings);
    const struct key_reading *reading = &readings.likeliest;
    if (!reading->template || readings.incomplete || reading->template->form == FORM_WHOLE ||
        reading->target_is_private || reading->host_is_private)
        return KEY_REQUEST_GUESSED;
    bool is_exact = reading->template->form == FORM_EXACT;
    if (is_exact)
        buffer_add(target, reading->target.data, reading->target.length);
    else
        target->failed |= !listed_target(*reading, target, &ignored);
    if (!is_get(reading, key))
        return KEY_REQUEST_NOT_GET;
    bool is_guess = !is_exact && keys_may_be_rewritten(keys, reading->target);
    for (size_t i = 0; i < readings.count; i++)
        is_guess |= readings.list[i].open;
    return is_guess ? KEY_REQUEST_GUESSED : KEY_REQUEST_KNOWN;
}
