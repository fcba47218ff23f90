#include "engine/caches/traits.h"

#include "engine/http/headers.h"
#include "engine/keys/split.h"
#include "engine/policy/storing.h"

/* Any field could carry a credential, so only those that are known not to are shown. */
static bool is_public_field(struct slice name)
{
    static const char fields[] =
        "accept accept-charset accept-encoding accept-language access-control-request-headers "
        "access-control-request-method cf-ipcountry dpr hx-request origin range save-data "
        "sec-ch-prefers-color-scheme sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform sec-fetch-dest "
        "sec-fetch-mode sec-fetch-site user-agent viewport-width width x-forwarded-proto "
        "x-requested-with";
    char field[64] = "";
    for (size_t i = 0; i < name.length && i < sizeof field - 1; i++)
        field[i] = (char)(name.data[i] == '_' ? '-' : name.data[i]);
    for (struct slice list = slice_of(fields), word; slice_next(&list, " ", &word);)
        if (slice_is(word, field))
            return true;
    return false;
}

static bool visit_request(const struct buffer *request, const struct buffer *response,
                          struct trait_sink sink, struct larder_error *error)
{
    BUFFER(names);
    vary_names(response, &names);
    for (struct slice list = slice_of_buffer(&names), item; slice_next(&list, ",", &item);) {
        BUFFER(name);
        BUFFER(value);
        buffer_add(&name, item.data, item.length);
        enum trait_state state = !request ? TRAIT_NOT_KEPT
                                 : !headers_join(request, buffer_text(&name), &value) ? TRAIT_ABSENT
                                 : is_public_field(item)                              ? TRAIT_SHOWN
                                                         : TRAIT_MASKED;
        if (!buffer_ok(&name, error) || !buffer_ok(&value, error))
            return false;
        sink.visit(sink.context,
                   &(struct trait){TRAIT_REQUEST, state, item, slice_of_buffer(&value)});
    }
    return buffer_ok(&names, error);
}

bool traits_of_headers(const struct buffer *request, const struct buffer *response,
                       struct trait_sink sink, struct larder_error *error)
{
    static const char *const fields[] = {"vary",         "content-encoding", "content-language",
                                         "content-type", "content-range",    "cache-control"};
    if (!buffer_ok(response, error) || (request && !buffer_ok(request, error)) ||
        !visit_request(request, response, sink, error))
        return false;
    for (size_t i = 0; i < COUNT(fields); i++) {
        BUFFER(value);
        if (!headers_join(response, fields[i], &value))
            continue;
        if (!buffer_ok(&value, error))
            return false;
        sink.visit(sink.context, &(struct trait){TRAIT_RESPONSE, TRAIT_SHOWN, slice_of(fields[i]),
                                                 slice_of_buffer(&value)});
    }
    return true;
}

/* Whether what nginx gives this variable is never private. One of the site's own could be. */
static bool is_public_part(const struct key_part *part)
{
    size_t label = strlen("http_");
    return part->field != KEY_OTHER || slice_is(part->name, "server_protocol") ||
           (part->name.length > label &&
            slice_is((struct slice){part->name.data, label}, "http_") &&
            is_public_field((struct slice){part->name.data + label, part->name.length - label}));
}

static bool is_listed(const struct keys *keys, const struct key_part *part, struct slice value)
{
    const struct buffer *values = keys_values(keys, part->name);
    if (values)
        EACH_STRING (listed, values)
            if (listed != values->data && slice_equal(slice_of(listed), value))
                return true;
    return false;
}

static size_t occurrences(struct slice text, char byte)
{
    size_t count = 0;
    for (size_t i = 0; i < text.length; i++)
        count += text.data[i] == byte;
    return count;
}

/* Whether the part is a literal that can stand in only one place: no variable has its first byte.
 */
static bool is_firm(const struct key_template *template, size_t index, struct slice key)
{
    if (template->parts[index].field != KEY_LITERAL)
        return false;
    char byte = template->parts[index].source.data[0];
    size_t written = 0;
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field == KEY_LITERAL)
            written += occurrences(template->parts[i].source, byte);
    return written == occurrences(key, byte);
}

/* Whether some of a private variable's text may have been taken for this part's. */
static bool may_have_spilled(const struct keys *keys, const struct key_readings *readings,
                             size_t index, struct slice key)
{
    const struct key_template *template = readings->likeliest.template;
    for (size_t i = 0; i < readings->count; i++)
        if (readings->list[i].template != template)
            return true;
    for (size_t other = 0; other < template->count; other++) {
        const struct key_part *part = &template->parts[other];
        if (is_public_part(part) ||
            (!part->is_private && is_listed(keys, part, readings->likeliest_values[other])))
            continue;
        bool is_apart = false;
        for (size_t i = other < index ? other : index; i < other || i < index; i++)
            is_apart |= is_firm(template, i, key);
        if (!is_apart)
            return true;
    }
    return false;
}

void traits_of_key(const struct keys *keys, struct slice key, const struct key_hints *hints,
                   struct trait_sink sink)
{
    struct key_readings readings;
    key_split(keys, key, *hints, &readings);
    const struct key_template *template = readings.likeliest.template;
    for (size_t i = 0; template && !readings.incomplete && i < template->count; i++) {
        const struct key_part *part = &template->parts[i];
        struct slice value = readings.likeliest_values[i];
        bool is_shown;
        switch (part->field) {
        case KEY_METHOD:
        case KEY_SLICE:
            is_shown = true;
            break;
        case KEY_PORT:
        case KEY_UPSTREAM:
        case KEY_OTHER:
            is_shown = !part->is_private &&
                       (is_listed(keys, part, value) ||
                        (is_public_part(part) && !may_have_spilled(keys, &readings, i, key)));
            break;
        default:
            continue;
        }
        sink.visit(sink.context, &(struct trait){TRAIT_KEY, is_shown ? TRAIT_SHOWN : TRAIT_MASKED,
                                                 part->name, value});
    }
}
