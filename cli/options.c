#include "cli/options.h"

#include <getopt.h>

#include "cli/spelling.h"

enum {
    MOST_OPTIONS = 48,
    FIRST_CODE = 256 /* past the letters */
};

const struct option_spec common_options[] = {
    {"config", "FILE", "Default: $LARDER_CONFIG, else /etc/larder/larder.conf."},
    {"json", NULL, "Print results as JSON."},
    {"help", NULL, "Explain larder, or one command."},
    {"version", NULL, "Print the version."},
    {0},
};

char option_letter(const struct option_spec *spec)
{
    static const struct {
        const char *name;
        char letter;
    } letters[] = {{"config", 'c'}, {"help", 'h'}, {"version", 'V'}, {"follow", 'f'}};
    for (size_t i = 0; i < COUNT(letters); i++)
        if (text_equal(spec->name, letters[i].name))
            return letters[i].letter;
    return 0;
}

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

bool option_check_single(const struct invocation *invocation, const char *name,
                         struct larder_error *error)
{
    EACH_HEADER (given, &invocation->options)
        if (text_equal(given.name, name) && !text_equal(given.value, option(invocation, name)))
            return fail(error, LARDER_INVALID,
                        "--%s takes one value; run the command once for each", name);
    return true;
}

bool option_read(const struct invocation *invocation, const char *name, setting_parser *parse,
                 void *slot, struct larder_error *error)
{
    const char *given = option(invocation, name);
    return !given || parse(given, slot, error) || fail_within(error, "--%s", name);
}

/* The options, as getopt_long() wants them. */
struct known_options {
    struct option table[MOST_OPTIONS + 1];
    char letters[2 * MOST_OPTIONS + 3];
    int count;
};

static void add_options(struct known_options *known, const struct option_spec *spec)
{
    for (; spec && spec->name && known->count < MOST_OPTIONS; spec++, known->count++) {
        char letter = option_letter(spec), *end = strchr(known->letters, '\0');
        known->table[known->count] = (struct option){spec->name, spec->value != NULL, NULL,
                                                     letter ? letter : FIRST_CODE + known->count};
        if (letter) {
            end[0] = letter;
            end[1] = spec->value ? ':' : '\0';
        }
    }
}

/* NULL if no option has that code. */
static const char *name_of(const struct known_options *known, int code)
{
    const struct option *entry = known->table;
    while (entry->name && entry->val != code)
        entry++;
    return entry->name;
}

static bool fail_unknown(const struct option *table, const char *given, struct larder_error *error)
{
    struct spelling spelling = spelling_of(given + strspn(given, "-"), "=");
    for (const struct option *known = table; known->name; known++) {
        if (text_equal(known->name, spelling.typed) && !known->has_arg && strchr(given, '='))
            return fail(error, LARDER_INVALID, "--%s takes no value", known->name);
        spelling_consider(&spelling, known->name);
    }
    return spelling.closest
               ? fail(error, LARDER_INVALID, "unknown option %.100s; did you mean --%s?", given,
                      spelling.closest)
               : fail(error, LARDER_INVALID, "unknown option %.100s", given);
}

bool options_parse(struct invocation *invocation, bool is_named, const struct option_spec *own,
                   int argc, char **argv, struct larder_error *error)
{
    struct known_options known = {0};
    snprintf(known.letters, sizeof known.letters, "%s", is_named ? ":" : "+:");
    add_options(&known, common_options);
    add_options(&known, own);

    optind = opterr = 0;
    for (int code; (code = getopt_long(argc, argv, known.letters, known.table, NULL)) != -1;) {
        if (code == ':')
            return fail(error, LARDER_INVALID, "%s needs a value", argv[optind - 1]);
        if (code == '?' && optopt && !name_of(&known, optopt)) {
            /* Within a word such as -purge, getopt has not yet moved on to the next. */
            const char *word = optind < argc ? argv[optind] : "";
            return word[0] == '-' && word[1] == optopt && word[2]
                       ? fail_unknown(known.table, word, error)
                       : fail(error, LARDER_INVALID, "unknown option -%c", optopt);
        }
        if (code == '?')
            return fail_unknown(known.table, argv[optind - 1], error);
        const char *name = name_of(&known, code);
        if (text_equal(name, "config")) {
            invocation->config_path = optarg;
        } else if (text_equal(name, "json")) {
            invocation->json = true;
        } else {
            strings_add(&invocation->options, name);
            strings_add(&invocation->options, optarg ? optarg : "");
        }
    }
    invocation->operands = argv + optind;
    invocation->operand_count = argc - optind;
    return buffer_ok(&invocation->options, error);
}
