/* The larder command: finds the subcommand, opens the index, and turns errors into exit codes. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/progress.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"

enum {
    EXIT_MISUSE = 2
};

static const struct command *const commands[] = {
    &serve_command,
    &invalidate_command,
    &expire_command,
    &ls_command,
    &show_command,
    &stats_command,
    &log_command,
    &check_command,
    &describe_command,
    &token_add_command,
    &token_list_command,
    &token_revoke_command,
    &uncacheable_set_command,
    &uncacheable_clear_command,
    &uncacheable_list_command,
    &uncacheable_config_command,
    &alto_load_command,
    &alto_withdraw_command,
    &alto_restore_command,
    &alto_status_command,
    &reindex_command,
    &init_command,
    &fence_http_command,
    &fence_location_command,
    &fleet_status_command,
    &fleet_remove_command,
};

/* Lists the commands whose names start with `word`; all of them for "". */
static void print_commands(FILE *out, const char *word)
{
    fprintf(out, "Usage: larder [-c FILE] [--json] COMMAND [ARGUMENT...]\n\nCommands:\n");
    for (size_t i = 0; i < COUNT(commands); i++)
        if (text_starts(commands[i]->name, word))
            fprintf(out, "  %-19s %s\n", commands[i]->name, commands[i]->summary);
    fprintf(out, "\nOptions:\n"
                 "  -c, --config FILE   Default: $LARDER_CONFIG, else /etc/larder/larder.conf.\n"
                 "  --json              Print results as JSON.\n"
                 "  -h, --help          Explain larder, or one command.\n"
                 "  -V, --version       Print the version.\n\n"
                 "Exit status: 0 done, 1 failed, 2 misuse.\n");
}

static void print_help(const struct command *command)
{
    printf("Usage: larder [-c FILE] %s%s%s\n\n%s\n", command->name, *command->synopsis ? " " : "",
           command->synopsis, command->summary);
    for (const struct option_spec *spec = command->options; spec && spec->name; spec++) {
        char left[64];
        snprintf(left, sizeof left, "--%s %s", spec->name, spec->value ? spec->value : "");
        printf("%s  %-19s %s\n", spec == command->options ? "\n" : "", left, spec->help);
    }
}

/* Returns how many words name it. Sets `family` if the first word starts some command's name. */
static int find_command(struct invocation *invocation, bool *family)
{
    const char *first = invocation->operands[0];
    const char *second = invocation->operand_count > 1 ? invocation->operands[1] : "";
    for (size_t i = 0; i < COUNT(commands); i++) {
        const char *name = commands[i]->name;
        if (!text_starts(name, first))
            continue;
        const char *rest = name + strlen(first);
        *family |= *rest == ' ';
        if (!*rest || (*rest == ' ' && text_equal(rest + 1, second))) {
            invocation->command = commands[i];
            return *rest ? 2 : 1;
        }
    }
    return 0;
}

/*
 * With no daemon, nobody would catch a fill that was in flight during an invalidation. So a child
 * stays behind for the fill window, and the command itself returns at once.
 */
static void leave_an_indexer(const char *config_path)
{
    if (fork() != 0)
        return;
    setsid();
    int nowhere = open("/dev/null", O_RDWR);
    for (int standard = 0; standard <= 2; standard++)
        dup2(nowhere, standard);
    closefrom(3);
    struct larder_error error;
    struct larder *larder = larder_open(config_path, &error);
    if (larder)
        indexing_linger(larder, &error);
    larder_close(larder);
    _exit(EXIT_SUCCESS);
}

static bool run(struct invocation *invocation, struct larder_error *error)
{
    const struct command *command = invocation->command;
    int count = invocation->operand_count;
    if (count < command->least_operands ||
        (command->most_operands >= 0 && count > command->most_operands))
        return fail(error, LARDER_INVALID, "usage: larder %s %s", command->name, command->synopsis);
    /* With --gateway, the work is some other larder's. */
    if (!command->stands_alone && !option(invocation, "gateway")) {
        if (!(invocation->larder = larder_open(invocation->config_path, error)))
            return false;
        if (invocation->larder->config->log_level == LOG_DEBUG)
            log_set_level(LOG_DEBUG);
        invocation->larder->on_progress = isatty(STDERR_FILENO) ? progress_show : NULL;
    }

    bool ok = command->run(invocation, error);
    if ((fflush(stdout) != 0 || ferror(stdout)) && ok)
        ok = fail_errno(error, "cannot write the output");
    bool linger = invocation->larder && indexing_should_linger(invocation->larder);
    larder_close(invocation->larder);
    if (linger)
        leave_an_indexer(invocation->config_path);
    return ok;
}

static int report(const struct larder_error *error)
{
    log_warning("%s", error->message);
    bool misuse = error->code == LARDER_INVALID || error->code == LARDER_UNSUPPORTED;
    return misuse ? EXIT_MISUSE : EXIT_FAILURE;
}

static void invocation_free(struct invocation *invocation)
{
    buffer_free(&invocation->options);
}

int main(int argc, char **argv)
{
    AUTO(invocation_free) struct invocation invocation = {0};
    struct larder_error error;
    bool help = false, family = false;
    log_set_level(LOG_WARNINGS);
    db_tune_process();
    if (!options_parse(&invocation, argc, argv, &help, &error))
        return report(&error);

    const char *word = invocation.operand_count ? invocation.operands[0] : "";
    int words = *word ? find_command(&invocation, &family) : 0;
    if (*word && !words && !family && !text_equal(word, "help")) {
        error_set(&error, LARDER_INVALID, "unknown command \"%.100s\"; see larder --help", word);
        return report(&error);
    }
    help |= text_equal(word, "help");
    /* getopt skips one word, which is the last of the command's name. */
    int skipped = words ? words - 1 : 0;
    if (*word && !options_parse(&invocation, invocation.operand_count - skipped,
                                invocation.operands + skipped, &help, &error))
        return report(&error);

    if (option(&invocation, "version")) {
        printf("larder %s\n", larder_version());
    } else if (!invocation.command) {
        print_commands(help ? stdout : stderr, family ? word : "");
        return help ? EXIT_SUCCESS : EXIT_MISUSE;
    } else if (help) {
        print_help(invocation.command);
    } else if (!run(&invocation, &error)) {
        return report(&error);
    }
    return EXIT_SUCCESS;
}
