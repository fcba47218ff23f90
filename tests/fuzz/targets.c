#include "tests/fuzz/targets.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/config/parse.h"

const struct fuzz_target fuzz_targets[] = {
    {"uri", fuzz_uri},
    {"event", fuzz_event},
    {"structured", fuzz_structured},
    {"freshness", fuzz_freshness},
    {"nginx", fuzz_nginx},
    {"apache", fuzz_apache},
    {"gateway", fuzz_gateway},
    {"plugins", fuzz_plugins},
    {"config", fuzz_config},
    {"alto", fuzz_alto},
    {"fleet", fuzz_fleet},
    {"sitemap", fuzz_sitemap},
    {"traffic", fuzz_traffic},
    {"nginx-conf", fuzz_nginx_conf},
    {"apache-conf", fuzz_apache_conf},
};

void broken(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, condition);
    abort();
}

void take_line(struct slice *input, struct buffer *line)
{
    const char *end = memchr(input->data, '\n', input->length);
    size_t length = end ? (size_t)(end - input->data) : input->length;
    buffer_add(line, input->data, length);
    length += end != NULL;
    *input = (struct slice){input->data + length, input->length - length};
}

const struct config *sample_config(void)
{
    static const struct config *config;
    struct larder_error error;
    if (!config)
        config = config_parse("/larder.conf", "[cache a]\ntype = apache\npath = /a\n", &error);
    REQUIRE(config);
    return config;
}

void require_normal_target(const struct buffer *target)
{
    BUFFER(again);
    struct larder_error error;
    REQUIRE(target->length && target->data[0] == '/');
    for (size_t i = 0; i < target->length; i++)
        REQUIRE(target->data[i] > ' ' && target->data[i] < 0x7f && target->data[i] != '#');
    const char *climb = strstr(target->data, "/../");
    REQUIRE(!climb || climb > target->data + strcspn(target->data, "?"));
    REQUIRE(uri_parse_target(slice_of_buffer(target), &again, &error));
    REQUIRE(buffer_equal(target, &again));
}

void require_normal_uri(const struct uri *uri)
{
    BUFFER(text);
    URI(again);
    struct larder_error error;
    require_normal_target(&uri->target);
    uri_add(&text, uri);
    REQUIRE(uri_parse_stored(slice_of_buffer(&text), &again, &error));
    REQUIRE(origin_equal(&uri->origin, &again.origin));
    REQUIRE(buffer_equal(&uri->target, &again.target));
}

void require_sound_headers(const struct buffer *headers)
{
    REQUIRE(strings_count(headers) % 2 == 0);
    EACH_HEADER (field, headers)
        REQUIRE(is_token(slice_of(field.name)) && !strpbrk(field.value, "\r\n"));
}

void require_refusal(const struct larder_error *error)
{
    REQUIRE(error->code != LARDER_OK && error->code != LARDER_FAILED && error->message[0]);
}
