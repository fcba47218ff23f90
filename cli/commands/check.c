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
#include "cli/site_option.h"

static void print_finding(const struct finding *finding)
{
    progress_show(NULL, 0);
    print_safely("%s: %s%s%s%s", severity_name(finding->severity), finding->cache ? "cache " : "",
                 finding->cache ? finding->cache : "", finding->cache ? ": " : "", finding->what);
    if (finding->fix)
        print_safely("    %s", finding->fix);
    fflush(stdout);
}

static bool concerns_site(const void *context, const struct finding *finding)
{
    const struct chosen_site *site = context;
    /* Each of these is about the one host that it names. */
    bool names_host = text_equal(finding->topic, "misses") ||
                      text_equal(finding->topic, "scheme") ||
                      (text_equal(finding->topic, "unreached") && finding->severity == PROBLEM);
    if (!site->host || !names_host)
        return chosen_site_may_use(site, finding->cache);
    for (const char *at = finding->what; (at = strstr(at, "://")); at++)
        if (text_starts(at + 3, site->host) && !strcspn(at + 3 + strlen(site->host), "/:, "))
            return true;
    return !strstr(finding->what, "://");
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
    CHOSEN_SITE(site);
    if (!chosen_site_read(invocation, &site, error))
        return false;
    AUTO(findings_free)
    struct findings findings = {
        .show = invocation->json ? NULL : print_finding, .wants = concerns_site, .context = &site};
    struct checker checker = {
        .larder = invocation->larder, .config = invocation->larder->config, .findings = &findings};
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
    if (!rule_survey_report(&rules, checker.larder, &findings, &trouble) &&
        !findings.count[PROBLEM])
        found(&findings, PROBLEM, "uncacheable", NULL, "Mend the cause, and check again.",
              "the uncacheable rules could not be checked: %s", trouble.message);
    progress_show(NULL, 0);
    int64_t problems = findings.count[PROBLEM];
    BUFFER(json);
    findings_put(&json, NULL, &findings);
    if (invocation->json && !print_json(&json, error))
        return false;
    if (!invocation->json && !problems)
        puts("no problems found");
    return !problems ||
           fail(error, LARDER_FAILED, "%" PRId64 " problem%s found", problems, plural(problems));
}

const struct command check_command = {
    .name = "check",
    .synopsis = "[--origin URL] [--live URL]... [--via ADDRESS[:PORT]]",
    .summary = "Find what would make purges miss, and say how to mend it.",
    .options =
        (const struct option_spec[]){
            SITE_OPTION,
            {"live", "URL", "Also fetch this page, purge it, and see it fetched anew."},
            {"via", "ADDRESS", "Connect to this address or ADDRESS:PORT, whatever the URL's host."},
            {0}},
    .most_operands = 1,
    .run = check,
};
