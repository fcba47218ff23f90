#include "cli/remote.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/carry_out.h"
#include "engine/base/clock.h"
#include "engine/base/json_read.h"
#include "engine/base/json_write.h"
#include "engine/base/log.h"
#include "engine/http/client.h"

enum {
    LARGEST_DESCRIPTION = 1 << 20,
    MOST_VALUES = 1000000
};

struct remote {
    struct json_object *description;
    struct uri resource;
    bool is_larder;
    struct http_client client;
    larder_time deadline;
    struct json_object *answer; /* the latest; NULL unless it is JSON */
};

static void remote_free(struct remote *remote)
{
    json_release(&remote->description);
    json_release(&remote->answer);
    uri_free(&remote->resource);
    http_client_free(&remote->client);
}

static bool lists(struct json_object *array, const char *name)
{
    for (size_t i = 0; i < json_count(array); i++) {
        const char *item = json_text(json_object_array_get_idx(array, i));
        if (item && text_equal(item, name))
            return true;
    }
    return false;
}

static bool read_description(struct remote *remote, const char *path, const struct event *event,
                             bool dry_run, struct larder_error *error)
{
    BUFFER(text);
    if (!text_load(path, LARGEST_DESCRIPTION, &text, error))
        return false;
    if (!(remote->description = json_read(&text, MOST_VALUES, error)))
        return fail_within(error, "%s", path);
    struct json_object *invalidation = json_member(remote->description, "invalidation");
    struct json_object *purge = json_member(invalidation, "purge");
    const char *uri = json_text(json_member(invalidation, "uri")),
               *type = selector_type_name(event->type);
    if (!uri)
        return fail(error, LARDER_INVALID, "%s names no invalidation resource", path);
    if (!uri_parse(slice_of(uri), &remote->resource, error))
        return fail_within(error, "%s: /invalidation/uri", path);
    if (event->type == SELECT_STRING_PREFIX)
        return fail(error, LARDER_UNSUPPORTED,
                    "with --gateway, a final * must follow a / or be in a query");
    if (!lists(json_member(invalidation, "selectors"), type))
        return fail(error, LARDER_UNSUPPORTED, "%s does not list the selector type %s", path, type);
    if (event->purge &&
        !(json_object_is_type(purge, json_type_boolean) && json_object_get_boolean(purge)))
        return fail(error, LARDER_UNSUPPORTED, "%s does not list purge", path);
    if (event->refresh && !json_object_get_boolean(json_member(invalidation, "refresh")))
        return fail(error, LARDER_UNSUPPORTED, "%s does not list refresh", path);
    if (filter_is_set(&event->only) && !json_member(invalidation, "filters"))
        return fail(error, LARDER_UNSUPPORTED, "%s does not list filters", path);
    remote->is_larder = json_member(json_member(remote->description, "vendor"), "larder");
    /* Any other gateway would ignore the parameter, and invalidate. */
    if (dry_run && !remote->is_larder)
        return fail(error, LARDER_UNSUPPORTED, "%s is not a larder's, so there is no --dry-run",
                    path);
    return true;
}

static bool prepare(struct remote *remote, struct larder_error *error)
{
    const char *token =
        json_text(json_member(json_member(remote->description, "api-authentication"), "bearer"));
    token = token ? token : getenv("LARDER_TOKEN");
    BUFFER(line);
    for (const char *next = token; next && *next; next++)
        if (*next <= ' ' || *next > '~')
            return fail(error, LARDER_INVALID,
                        "the token has characters that a header cannot carry");
    buffer_format(&line, "Authorization:%s%s", token ? " Bearer " : "", token ? token : "");
    return buffer_ok(&line, error) && http_client_open(&remote->client, error) &&
           http_client_add_field(&remote->client, "Content-Type: application/json", error) &&
           http_client_add_field(&remote->client, line.data, error);
}

/* A POST of `document`, or without one a GET. Fails unless the answer is 2xx. */
static bool call(struct remote *remote, const struct uri *uri, const char *document,
                 struct larder_error *error)
{
    json_release(&remote->answer);
    if (!http_client_call(&remote->client, uri, document,
                          larger(remote->deadline - clock_steady(), SECOND), error))
        return false;
    remote->answer = json_read(&remote->client.body, MOST_VALUES, error);
    const char *detail = json_text(json_member(remote->answer, "detail"));
    if (remote->client.status / 100 != 2)
        return fail(error, LARDER_FAILED, "%s answered %ld%s%.400s", remote->client.url.data,
                    remote->client.status, detail ? ": " : "", detail ? detail : "");
    /* Many sites answer 200 to any path. */
    return !remote->is_larder || json_member(remote->answer, "state") ||
           fail(error, LARDER_FAILED,
                "%s answered %ld, but not as larder does; is the API mounted there?",
                remote->client.url.data, remote->client.status);
}

static bool is_unfinished(const struct remote *remote)
{
    const char *state = json_text(json_member(remote->answer, "state"));
    return remote->client.status == 202 || (state && text_equal(state, "pending"));
}

static bool follow(struct remote *remote, struct larder_error *error)
{
    const char *location = headers_get(&remote->client.headers, "Location");
    URI(status);
    if (!location)
        return fail(error, LARDER_FAILED,
                    "it was accepted (202), but with no Location at which to see it finish");
    if (!uri_resolve(&remote->resource, location, &status, error) ||
        !origin_equal(&status.origin, &remote->resource.origin))
        return fail(error, LARDER_FAILED,
                    "it was accepted (202), but its status is at another origin, "
                    "to which the token is not sent");
    for (larder_time pause = 20 * MILLISECOND; is_unfinished(remote);
         pause = smaller(2 * pause, SECOND)) {
        const char *trouble = json_text(json_member(remote->answer, "error"));
        if (trouble || clock_steady() > remote->deadline)
            return fail(error, LARDER_BUSY, "it was accepted, but is not done: %.400s",
                        trouble ? trouble : "timed out");
        clock_sleep(pause);
        if (!call(remote, &status, NULL, error))
            return false;
    }
    return true;
}

static bool write_event(const struct event *event, struct buffer *out, struct larder_error *error)
{
    EVENT(sent);
    sent.type = event->type;
    sent.purge = event->purge;
    sent.soft = event->soft;
    filter_copy(&sent.only, &event->only);
    buffer_copy(&sent.groups, &event->groups);
    EACH_STRING (selector, &event->selectors) {
        struct origin origin;
        buffer_add_text(&sent.selectors, selector);
        /* The draft wants a group's origin with its port, even the default. */
        if (event->type == SELECT_GROUP && origin_parse(slice_of(selector), &origin, error) &&
            origin.port == scheme_port(origin.scheme))
            buffer_format(&sent.selectors, ":%d", origin.port);
        buffer_add_byte(&sent.selectors, '\0');
    }
    json_open(out, NULL, '{');
    event_put(out, &sent);
    if (event->refresh)
        json_put_bool(out, "refresh", true);
    json_close(out, '}');
    return filter_ok(&sent.only, error) && buffer_ok(out, error);
}

static void print_hints(struct json_object *hints)
{
    for (size_t i = 0; i < json_count(hints); i++) {
        const char *detail = json_text(json_member(json_object_array_get_idx(hints, i), "detail"));
        if (detail)
            log_warning("hint: %s", detail);
    }
}

static void read_list(struct json_object *array, struct buffer *list)
{
    for (size_t i = 0; i < json_count(array); i++) {
        const char *text = json_text(json_object_array_get_idx(array, i));
        if (text)
            strings_add(list, text);
    }
}

static bool report(const struct invocation *invocation, const struct event *event,
                   const struct remote *remote, struct larder_error *error)
{
    struct json_object *matched = json_member(remote->answer, "matched");
    struct json_object *ignored = json_member(remote->answer, "ignored");
    warn_of_unindexed(json_object_get_int64(json_member(remote->answer, "unindexed")));
    UNMATCHED(unmatched);
    read_list(json_member(remote->answer, "unmatched"), &unmatched.selectors);
    read_list(json_member(remote->answer, "unmatched_groups"), &unmatched.groups);
    if (json_object_is_type(matched, json_type_int))
        warn_of_unmatched(invocation, event,
                          !json_object_get_int64(matched) && !json_count(ignored), &unmatched);
    print_hints(json_member(remote->answer, "hints"));
    if (invocation->json)
        puts(remote->answer
                 ? json_object_to_json_string_ext(remote->answer, JSON_C_TO_STRING_NOSLASHESCAPE)
                 : "{\"state\":\"done\"}");
    else if (json_object_is_type(matched, json_type_int))
        printf("%s: %" PRId64 " matched\n", option(invocation, "dry-run") ? "dry run" : "done",
               json_object_get_int64(matched));
    else
        puts("done");
    if (!json_count(ignored))
        return true;
    const char *first = json_text(json_object_array_get_idx(ignored, 0));
    return fail(error, LARDER_FORBIDDEN,
                "%zu of the selectors lay outside the token's scope, such as %.300s",
                json_count(ignored), first ? first : "");
}

bool remote_invalidate(const struct invocation *invocation, const struct event *event,
                       struct larder_error *error)
{
    AUTO(remote_free) struct remote remote = {0};
    larder_time timeout = DEFAULT_TIMEOUT;
    bool dry_run = option(invocation, "dry-run");
    BUFFER(document);
    if (!option_read(invocation, "timeout", value_duration, &timeout, error) ||
        !option_check_single(invocation, "gateway", error) ||
        !read_description(&remote, option(invocation, "gateway"), event, dry_run, error) ||
        !write_event(event, &document, error) || !prepare(&remote, error))
        return false;
    remote.deadline = clock_steady() + timeout;
    if (dry_run)
        buffer_add_text(&remote.resource.target,
                        strchr(remote.resource.target.data, '?') ? "&dry-run=1" : "?dry-run=1");
    return buffer_ok(&remote.resource.target, error) &&
           call(&remote, &remote.resource, document.data, error) &&
           (remote.client.status != 202 || follow(&remote, error)) &&
           report(invocation, event, &remote, error);
}
