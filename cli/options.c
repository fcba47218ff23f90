#include <getopt.h>

#include "cli/command.h"

enum {
    MOST_OPTIONS = 24,
    FIRST_OWN = 256
};

const char *option(const struct invocation *invocation, const char *name)
{
    return headers_get(&invocation->options, name);
}

void option_values(const struct invocation *invocation, const char *name, struct buffer *values)
{
    EACH_HEADER (given, &invocation->options)
        if (text_equal(given.name, name))
            strings_add(values, given.value);
}

bool options_parse(struct invocation *invocation, int argc, char **argv, bool *help,
                   struct larder_error *error)
{
    const struct command *command = invocation->command;
    const struct option_spec *own = command ? command->options : NULL;
    struct option table[MOST_OPTIONS] = {
        {"config", required_argument, NULL, 'c'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
    };
    for (int i = 0; own && own[i].name; i++)
        table[4 + i] = (struct option){own[i].name, own[i].value != NULL, NULL, FIRST_OWN + i};

    optind = opterr = 0;
    /* Before the command is known, parsing stops at the first word, which names it. */
    for (int code;
         (code = getopt_long(argc, argv, command ? ":c:hV" : "+:c:hV", table, NULL)) != -1;) {
        if (code == ':')
            return fail(error, LARDER_INVALID, "%s needs a value", argv[optind - 1]);
        if (code == '?' && optopt > 0 && optopt < FIRST_OWN && !is_one_of((char)optopt, "jhV"))
            return fail(error, LARDER_INVALID, "unknown option -%c", optopt);
        if (code == '?')
            return fail(error, LARDER_INVALID, "unknown option %.100s", argv[optind - 1]);
        if (code == 'c')
            invocation->config_path = optarg;
        invocation->json |= code == 'j';
        *help |= code == 'h';
        if (code == 'V' || (own && code >= FIRST_OWN)) {
            strings_add(&invocation->options, code == 'V' ? "version" : own[code - FIRST_OWN].name);
            strings_add(&invocation->options, optarg ? optarg : "");
        }
    }
    invocation->operands = argv + optind;
    invocation->operand_count = argc - optind;
    return buffer_ok(&invocation->options, error);
}
