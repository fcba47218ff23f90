#include "cli/completion.h"

#include "cli/command.h"

/* What the finished words amount to. */
struct command_line {
    const char *first;
    const struct command *command;
    const struct option_spec *open; /* the option whose value comes next */
    bool is_past_name;
};

static const struct option_spec *find_in(const struct option_spec *spec, struct slice word)
{
    for (; spec && spec->name; spec++)
        if (text_starts(word.data, "--")
                ? slice_equal((struct slice){word.data + 2, word.length - 2}, slice_of(spec->name))
                : word.length == 2 && word.data[1] == option_letter(spec))
            return spec;
    return NULL;
}

static const struct option_spec *find_option(const struct command_line *line, struct slice word)
{
    const struct option_spec *own = line->command ? find_in(line->command->options, word) : NULL;
    return own ? own : find_in(common_options, word);
}

static void read_word(struct command_line *line, const char *word)
{
    int length;
    if (line->open) {
        /* bash makes three words of --state=fresh. */
        line->open = text_equal(word, "=") ? line->open : NULL;
    } else if (*word == '-') {
        const struct option_spec *spec = find_option(line, slice_of(word));
        line->open = spec && spec->value ? spec : NULL;
    } else if (!line->is_past_name && !text_equal(word, "help")) {
        line->command = line->first ? command_find(line->first, word, &length)
                                    : command_find(word, "", &length);
        line->is_past_name = line->first || !command_is_family(word);
        line->first = word;
    }
}

static void offer(const char *typed, const char *before, struct slice word, const char *description)
{
    BUFFER(text);
    buffer_format(&text, "%s%.*s", before, (int)word.length, word.data);
    if (!text.failed && text_starts(text.data, typed))
        printf("%s\t%s\n", text.data, description);
}

/* Only if the text is a choice, such as "size|age". */
static void offer_choices(const char *typed, const char *before, const char *text)
{
    if (!text || !strchr(text, '|') || text[strspn(text, "abcdefghijklmnopqrstuvwxyz-| ")])
        return;
    for (struct slice rest = slice_of(text), choice; slice_next(&rest, "|", &choice);)
        offer(typed, before, choice, "");
}

static void offer_options(const char *typed, const struct option_spec *spec)
{
    for (; spec && spec->name; spec++)
        offer(typed, "--", slice_of(spec->name), spec->help);
}

static void offer_commands(const char *typed, const char *family)
{
    BUFFER(offered);
    for (const struct command_row *row = commands; row->command; row++) {
        const char *name = family ? command_member(row->command, family) : row->command->name;
        char word[64];
        if (!name)
            continue;
        snprintf(word, sizeof word, "%.*s", (int)strcspn(name, " "), name);
        if (!strings_contain(&offered, word))
            offer(typed, "", slice_of(word),
                  strchr(name, ' ') ? row->heading : row->command->summary);
        strings_add(&offered, word);
    }
}

void completion_print(int count, char **words)
{
    struct command_line line = {0};
    for (int i = 0; i < count - 1; i++)
        read_word(&line, words[i]);
    const char *typed = count ? words[count - 1] : "", *equals = strchr(typed, '=');

    if (line.open) {
        offer_choices(typed, "", line.open->value);
    } else if (*typed == '-' && equals) {
        struct slice name = {typed, (size_t)(equals - typed)};
        const struct option_spec *spec = find_option(&line, name);
        char before[64];
        snprintf(before, sizeof before, "%.*s=", (int)name.length, typed);
        offer_choices(typed, before, spec ? spec->value : NULL);
    } else if (*typed == '-') {
        offer_options(typed, line.command ? line.command->options : NULL);
        offer_options(typed, common_options);
    } else if (line.command) {
        offer_choices(typed, "", line.command->synopsis);
    } else if (!line.is_past_name) {
        offer_commands(typed, line.first);
    }
}
