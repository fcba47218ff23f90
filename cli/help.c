#include "cli/help.h"

#include "cli/spelling.h"

enum {
    NAME_WIDTH = 19
};

static const char examples[] =
    "\nExamples:\n"
    "  larder purge https://shop.example/about          Remove one page.\n"
    "  larder purge --tag prices https://shop.example   Remove the pages that have a tag.\n"
    "  larder status                                    See whether all is well.\n";

/* What other programs call our commands. */
static const struct {
    const char *word;
    const char *command;
} synonyms[] = {
    {"list", "ls"},     {"clear", "purge"},       {"flush", "purge"}, {"delete", "purge"},
    {"rm", "purge"},    {"remove", "purge"},      {"ban", "purge"},   {"start", "serve"},
    {"run", "serve"},   {"history", "log"},       {"tail", "log"},    {"doctor", "check"},
    {"info", "status"}, {"version", "--version"},
};

static void print_options(FILE *out, const struct option_spec *spec)
{
    for (; spec->name; spec++) {
        char left[64], letter[8] = "";
        if (option_letter(spec))
            snprintf(letter, sizeof letter, "-%c, ", option_letter(spec));
        snprintf(left, sizeof left, "%s--%s %s", letter, spec->name,
                 spec->value ? spec->value : "");
        bool fits = strlen(left) <= NAME_WIDTH;
        if (!fits)
            fprintf(out, "  %s\n", left);
        fprintf(out, "  %-*s %s\n", NAME_WIDTH, fits ? left : "", spec->help);
    }
}

void help_print_commands(FILE *out, const char *family)
{
    fprintf(out, "Usage: larder [-c FILE] [--json] COMMAND [ARGUMENT...]\n%s",
            *family ? "" : examples);
    const char *heading = "";
    for (const struct command_row *row = commands; row->command; row++) {
        if (*family && !command_member(row->command, family))
            continue;
        if (!text_equal(heading, row->heading))
            fprintf(out, "\n%s:\n", row->heading);
        heading = row->heading;
        fprintf(out, "  %-*s %s\n", NAME_WIDTH, row->command->name, row->command->summary);
    }
    fputs("\nOptions:\n", out);
    print_options(out, common_options);
    fputs("\nExit status: 0 done, 1 failed, 2 misuse.\n", out);
}

void help_print_command(const struct command *command)
{
    printf("Usage: larder [-c FILE] %s%s%s\n\n%s\n", command->name, *command->synopsis ? " " : "",
           command->synopsis, command->summary);
    if (command->options) {
        putchar('\n');
        print_options(stdout, command->options);
    }
}

static const char *likeliest(const char *first, const char *second, struct buffer *families)
{
    char both[2 * LONGEST_SPELLING];
    snprintf(both, sizeof both, "%.30s %.30s", first, second);
    struct spelling one = spelling_of(first, ""), two = spelling_of(both, "");
    for (size_t i = 0; i < COUNT(synonyms); i++)
        if (text_equal(one.typed, synonyms[i].word))
            return synonyms[i].command;
    for (const struct command_row *row = commands; row->command; row++) {
        const char *name = row->command->name;
        strings_add_bytes(families, name, strcspn(name, " "));
        if (*second && strchr(name, ' '))
            spelling_consider(&two, name);
    }
    if (two.closest || command_is_family(first))
        return two.closest;
    EACH_STRING (word, families)
        spelling_consider(&one, word);
    return one.closest;
}

void help_unknown_command(const char *first, const char *second, struct larder_error *error)
{
    BUFFER(families);
    BUFFER(advice);
    const char *meant = likeliest(first, second, &families);
    bool family = command_is_family(first);
    if (meant)
        buffer_format(&advice, "did you mean \"larder %s\"?", meant);
    else
        buffer_format(&advice, "see larder %s%s--help", family ? first : "", family ? " " : "");
    error_set(error, LARDER_INVALID, "unknown command \"%.100s%s%.100s\"; %s", first,
              family ? " " : "", family ? second : "", buffer_text(&advice));
}
