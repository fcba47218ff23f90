#include "engine/base/json_write.h"

#include <inttypes.h>

static void add_string(struct buffer *out, const char *text)
{
    buffer_add_byte(out, '"');
    const char *plain = text;
    for (size_t left = strlen(text); left;) {
        unsigned char byte = (unsigned char)*text;
        size_t step = utf8_length((struct slice){text, left});
        if (step == 0 || byte < ' ' || byte == 0x7f || byte == '"' || byte == '\\') {
            buffer_add(out, plain, (size_t)(text - plain));
            if (step == 0)
                buffer_add_text(out, "\xef\xbf\xbd");
            else
                buffer_format(out, byte == '"' || byte == '\\' ? "\\%c" : "\\u%04x", byte);
            step = 1;
            plain = text + 1;
        }
        text += step;
        left -= step;
    }
    buffer_add_text(out, plain);
    buffer_add_byte(out, '"');
}

void json_begin_value(struct buffer *out, const char *name)
{
    if (out->length && !is_one_of(out->data[out->length - 1], "[{:,\n"))
        buffer_add_byte(out, ',');
    if (name) {
        add_string(out, name);
        buffer_add_byte(out, ':');
    }
}

void json_open(struct buffer *out, const char *name, char bracket)
{
    json_begin_value(out, name);
    buffer_add_byte(out, bracket);
}

void json_close(struct buffer *out, char bracket)
{
    buffer_add_byte(out, bracket);
}

void json_put_raw(struct buffer *out, const char *name, const char *json)
{
    json_begin_value(out, name);
    buffer_add_text(out, json);
}

void json_put_text(struct buffer *out, const char *name, const char *text)
{
    json_begin_value(out, name);
    if (text)
        add_string(out, text);
    else
        buffer_add_text(out, "null");
}

void json_put_number(struct buffer *out, const char *name, int64_t number)
{
    json_begin_value(out, name);
    buffer_format(out, "%" PRId64, number);
}

void json_put_bool(struct buffer *out, const char *name, bool truth)
{
    json_put_raw(out, name, truth ? "true" : "false");
}

void json_put_seconds(struct buffer *out, const char *name, larder_time time)
{
    int64_t size = imaxabs(time);
    json_begin_value(out, name);
    buffer_format(out, "%s%" PRId64, time < 0 ? "-" : "", size / SECOND);
    if (size % SECOND == 0)
        return;
    buffer_format(out, ".%06" PRId64, size % SECOND);
    while (!out->failed && out->data[out->length - 1] == '0')
        buffer_cut(out, out->length - 1);
}

void json_put_strings(struct buffer *out, const char *name, const struct buffer *list)
{
    json_open(out, name, '[');
    EACH_STRING (item, list)
        json_put_text(out, NULL, item);
    json_close(out, ']');
    out->failed |= list->failed;
}

void json_pointer_add(struct buffer *pointer, struct slice name)
{
    buffer_add_byte(pointer, '/');
    for (size_t i = 0; i < name.length; i++) {
        if (is_one_of(name.data[i], "~/"))
            buffer_add_text(pointer, name.data[i] == '~' ? "~0" : "~1");
        else
            buffer_add_byte(pointer, name.data[i]);
    }
}
