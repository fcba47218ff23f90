/* The larder command: finds the subcommand, opens the index, and turns errors into exit codes. */
#include <stdlib.h>

#include "cli/completion.h"
#include "cli/help.h"
#include "cli/init/server_files.h"
#include "cli/output.h"
#include "cli/process.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"

enum {
    EXIT_MISUSE = 2
};

static bool run(const struct command *command, struct invocation *invocation,
                struct larder_error *error)
{
    int count = invocation->operand_count;
    if (count < command->least_operands ||
        (command->most_operands >= 0 && count > command->most_operands))
        return fail(error, LARDER_INVALID, "usage: larder %s %s", command->name, command->synopsis);
    if (command == &serve_command && !log_never_wait(error))
        return false;
    /* With --gateway, the work is some other larder's. */
    if (!command->stands_alone && !option(invocation, "gateway")) {
        if (!(invocation->larder = larder_open(invocation->config_path, error)))
            return false;
        if (invocation->larder->config->log_level == LOG_DEBUG)
            log_set_level(LOG_DEBUG);
        invocation->larder->view_server = server_files_view;
        invocation->larder->on_progress = isatty(STDERR_FILENO) ? progress_show : NULL;
    }

    bool ok = command->run(invocation, error);
    if ((fflush(stdout) != 0 || ferror(stdout)) && ok)
        ok = fail_errno(error, "cannot write the output");
    bool linger = invocation->larder && indexing_should_linger(invocation->larder);
    larder_close(invocation->larder);
    if (linger)
        process_leave_an_indexer(invocation->config_path);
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
    process_obey_signals();
    if (argc > 1 && text_equal(argv[1], "--complete")) {
        completion_print(argc - 2, argv + 2);
        return EXIT_SUCCESS;
    }
    log_set_level(LOG_WARNINGS);
    db_tune_process();
    if (!options_parse(&invocation, false, NULL, argc, argv, &error))
        return report(&error);

    bool asked = invocation.operand_count && text_equal(invocation.operands[0], "help");
    int naming = asked && invocation.operand_count > 1;
    char **name = invocation.operands + naming;
    int available = invocation.operand_count - naming, words = 0;
    const char *word = available ? name[0] : "";
    const char *second = available > 1 && *name[1] != '-' ? name[1] : "";
    const struct command *command = command_find(word, second, &words);
    bool family = command_is_family(word);
    if (*word && !words && !text_equal(word, "help") && (!family || *second)) {
        help_unknown_command(word, second, &error);
        return report(&error);
    }
    /* getopt skips one word, which is the last of the command's name. */
    int skipped = naming + (words ? words - 1 : 0);
    if (*word &&
        !options_parse(&invocation, command, command ? command->options : NULL,
                       invocation.operand_count - skipped, invocation.operands + skipped, &error))
        return report(&error);

    bool help = asked || option(&invocation, "help");
    if (option(&invocation, "version")) {
        printf("larder %s\n", larder_version());
    } else if (!command) {
        help_print_commands(help ? stdout : stderr, family ? word : "");
        return help ? EXIT_SUCCESS : EXIT_MISUSE;
    } else if (help) {
        help_print_command(command);
    } else if (!run(command, &invocation, &error)) {
        return report(&error);
    }
    return EXIT_SUCCESS;
}
