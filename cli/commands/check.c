#include "engine/check/check.h"

#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <sys/stat.h>

#include "cli/command.h"
#include "cli/init/compare.h"
#include "cli/init/rule_check.h"
#include "cli/live/live.h"
#include "cli/output.h"

struct finding_printer {
    bool json;
    struct json_stream stream;
    int64_t problems;
};

static void print_finding(void *context, const struct finding *finding)
{
    struct finding_printer *printer = context;
    const char *severity = finding->problem ? "problem" : finding->fix ? "note" : "ok";
    struct buffer *out = &printer->stream.element;
    printer->problems += finding->problem;
    progress_show(NULL, 0);
    if (!printer->json) {
        print_safely("%s: %s%s%s%s", severity, finding->cache ? "cache " : "",
                     finding->cache ? finding->cache : "", finding->cache ? ": " : "",
                     finding->what);
        if (finding->fix)
            print_safely("    %s", finding->fix);
        fflush(stdout);
        return;
    }
    json_open(out, NULL, '{');
    json_put_text(out, "severity", severity);
    json_put_text(out, "topic", finding->topic);
    json_put_text(out, "cache", finding->cache);
    json_put_text(out, "what", finding->what);
    json_put_text(out, "fix", finding->fix);
    json_close(out, '}');
    stream_element(&printer->stream);
}

/* Check as the daemon's user, since root may write anywhere. */
static bool become_owner(const struct larder *larder, struct larder_error *error)
{
    struct stat state;
    if (geteuid() != 0 || fstat(larder->state, &state) != 0 || state.st_uid == 0)
        return true;
    const struct passwd *user = getpwuid(state.st_uid);
    gid_t group = user ? user->pw_gid : state.st_gid;
    return ((user ? initgroups(user->pw_name, group) : setgroups(0, NULL)) == 0 &&
            setgid(group) == 0 && setuid(state.st_uid) == 0) ||
           fail_errno(error, "cannot become the owner of %s", larder->config->state);
}

static bool check(struct invocation *invocation, struct larder_error *error)
{
    struct finding_printer printer = {.json = invocation->json};
    struct checker checker = {.larder = invocation->larder,
                              .config = invocation->larder->config,
                              .visit = print_finding,
                              .context = &printer};
    const char *via = option(invocation, "via");
    BUFFER(urls);
    option_values(invocation, "live", &urls);
    if (!buffer_ok(&urls, error) || !option_check_single(invocation, "via", error))
        return false;
    if (via && !urls.length)
        return fail(error, LARDER_INVALID, "--via needs --live URL");
    /* The server's files may be closed to the daemon's user. */
    compare_with_servers(&checker);
    RULE_SURVEY(rules);
    if (!rule_survey_take(checker.config, false, &rules, error) ||
        !become_owner(invocation->larder, error))
        return false;
    /* The live checks come first, since the others learn from the files that they leave. */
    EACH_STRING (url, &urls)
        if (!live_check(&checker, url, via, error))
            return false;
    HOLD_OUTPUT;
    if (!check_run(&checker, error))
        return false;
    struct larder_error trouble;
    /* A database that cannot be used has been reported already. */
    if (!rule_survey_report(&rules, &checker, &trouble) && !printer.problems)
        found(&checker, true, "uncacheable", NULL, "Mend the cause, and check again.",
              "the uncacheable rules could not be checked: %s", trouble.message);
    progress_show(NULL, 0);
    if (printer.json && !stream_end(&printer.stream, error))
        return false;
    if (!printer.json && !printer.problems)
        puts("no problems found");
    return !printer.problems || fail(error, LARDER_FAILED, "%" PRId64 " problem%s found",
                                     printer.problems, plural(printer.problems));
}

const struct command check_command = {
    .name = "check",
    .synopsis = "[--live URL]... [--via ADDRESS[:PORT]]",
    .summary = "Find what would make purges miss, and say how to mend it.",
    .options =
        (const struct option_spec[]){
            {"live", "URL", "Also fetch this page, purge it, and see it fetched anew."},
            {"via", "ADDRESS", "Connect to this address or ADDRESS:PORT, whatever the URL's host."},
            {0}},
    .run = check,
};
