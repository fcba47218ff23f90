#include "engine/check/check.h"

#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/init/compare.h"
#include "cli/live/live.h"
#include "cli/output.h"
#include "cli/progress.h"

struct report {
    bool json;
    struct json_stream stream;
    int64_t problems;
};

static void print_finding(void *context, const struct finding *finding)
{
    struct report *report = context;
    const char *severity = finding->problem ? "problem" : finding->fix ? "note" : "ok";
    struct buffer *out = &report->stream.element;
    report->problems += finding->problem;
    progress_show(NULL, 0);
    if (!report->json) {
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
    stream_element(&report->stream);
}

/* Root may write anywhere, which says nothing of what the daemon may. */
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
    struct report report = {.json = invocation->json};
    const char *url = option(invocation, "live"), *via = option(invocation, "via");
    if (via && !url)
        return fail(error, LARDER_INVALID, "--via needs --live URL");
    /* The server's files may be closed to the daemon's user. */
    compare_with_servers(invocation->larder->config, print_finding, &report);
    /* The live check comes first, since the others learn from the files that it leaves. */
    if (!become_owner(invocation->larder, error) ||
        (url && !live_check(invocation->larder, url, via, print_finding, &report, error)) ||
        !check_run(invocation->larder, print_finding, &report, error))
        return false;
    progress_show(NULL, 0);
    if (report.json && !stream_end(&report.stream, error))
        return false;
    if (!report.json && !report.problems)
        puts("no problems found");
    return !report.problems || fail(error, LARDER_FAILED, "%" PRId64 " problem%s found",
                                    report.problems, plural(report.problems));
}

const struct command check_command = {
    .name = "check",
    .synopsis = "[--live URL [--via ADDRESS[:PORT]]]",
    .summary = "Find what would make purges miss, and say how to mend it.",
    .options =
        (const struct option_spec[]){
            {"live", "URL", "Also fetch this page, purge it, and see it fetched anew."},
            {"via", "ADDRESS", "Connect to this address or ADDRESS:PORT, whatever the URL's host."},
            {0}},
    .run = check,
};
