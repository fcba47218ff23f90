/* The step that finds out whether the server passes the API's requests to larder. */
#include "cli/live/trial.h"
#include "engine/base/json_read.h"

enum {
    MOST_VALUES = 100000
};

static bool judge(struct trial *trial, const char *url)
{
    struct larder_error ignored;
    long status = trial->client.status;
    JSON(answer) = json_read(&trial->client.body, MOST_VALUES, &ignored);
    const char *detail = json_text(json_member(answer, "detail"));
    bool is_health = json_member(answer, "caches") && json_member(answer, "status");
    if (is_health && status == 200)
        return trial_pass(trial, "the API answers at %.600s", url);
    if (is_health)
        return trial_fail(trial, "That answer says which cache, or the fleet, is not ready.",
                          "the API is mounted, but %.600s says that larder is unavailable", url);
    if (detail && strstr(detail, "larder is mounted at"))
        return trial_fail(trial,
                          "Give larder.conf's mount the path that the server passes on unchanged, "
                          "and reload larder.",
                          "%.600s reaches larder, which answers: %.300s", url, detail);
    if (status >= 500)
        return trial_fail(trial,
                          "Start larder, and see that the server may open the socket that `listen` "
                          "names. The server's error log has the cause.",
                          "the API is broken: %.600s answered %ld", url, status);
    if (status == 401 || status == 403)
        return trial_note(trial, "If plugins are to use the API here, let them through.",
                          "the server keeps this machine from the API: %.600s answered %ld", url,
                          status);
    return trial_note(
        trial,
        "If plugins are to use it here, include larder's file for this server, and "
        "keep the site's rewrite rules away from that path.",
        "the API is not mounted at this origin: %.600s answered %ld, but not as larder does", url,
        status);
}

bool step_api(struct trial *trial)
{
    struct larder_error trouble;
    URI(health);
    BUFFER(url);
    health.origin = trial->uri.origin;
    buffer_format(&health.target, "%s/health", trial->larder->config->mount);
    uri_add(&url, &health);
    if (!buffer_ok(&health.target, trial->error) || !buffer_ok(&url, trial->error))
        return trial_abort(trial);
    if (!http_client_call(&trial->client, &health, NULL, FETCH_TIMEOUT, &trouble))
        return trial_fail(trial, "See the web server's error log.", "the API does not answer: %s",
                          trouble.message);
    return judge(trial, url.data);
}
