/* The input is a web server's configuration, as `larder init` reads it. */
#include "cli/init/apache_caches.h"
#include "cli/init/apache_syntax.h"
#include "cli/init/nginx_caches.h"
#include "cli/init/nginx_syntax.h"
#include "engine/config/parse.h"
#include "tests/fuzz/targets.h"

#define FILE_NAME "/etc/server.conf"

/* The linker puts this in the place of reader_include(), so that no input reads the machine. */
bool skip_include(struct reader *reader, const struct directive *include,
                  bool optional) __asm__("__wrap_reader_include");

bool skip_include(struct reader *reader, const struct directive *include, bool optional)
{
    (void)optional;
    REQUIRE(reader->parse && include->parent);
    return true;
}

static bool survey(struct slice input, bool is_nginx)
{
    struct larder_error error = {0};
    BUFFER(text);
    AUTO(draft_free) struct draft draft = {0};
    AUTO(directive_free) struct directive root = {0};
    AUTO(reader_free)
    struct reader reader = {
        .findings = &draft.findings, .included = &draft.included, .error = &error};
    reader.parse = is_nginx ? nginx_parse : apache_parse;
    buffer_set(&reader.base, "/etc");
    buffer_add(&text, input.data, input.length);
    if (!text_decode(&text, &error) ||
        !reader.parse(&reader, FILE_NAME, buffer_text(&text), &root) ||
        !(is_nginx ? nginx_propose(&root, "/etc", &draft, &error)
                   : apache_propose(&root, &draft, &error))) {
        require_refusal(&error);
        return false;
    }
    /* Whatever the server's files say, what is printed loads, and has no section of theirs. */
    struct config *config = config_parse("/etc/larder.conf", buffer_text(&draft.body), &error);
    REQUIRE(config && config->cache_count == draft.usable && !config->sites.count);
    config_free(config);
    return true;
}

bool fuzz_nginx_conf(struct slice input)
{
    return survey(input, true);
}

bool fuzz_apache_conf(struct slice input)
{
    return survey(input, false);
}
