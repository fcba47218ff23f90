#include "fcgi/streams.h"

#include <fcntl.h>
#include <poll.h>
#include <sodium.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "engine/alto/subscription.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "fcgi/routes.h"

/* Changes come from other processes, so each stream looks at the database this often. */
enum {
    LOOK_MILLISECONDS = 200,
    WRITE_SIZE = 1 << 20
};

struct stream {
    struct exchange *exchange;
    struct subscription subscription;
    struct digest_text secret;
    int wake;

    /* Guarded by the registry's mutex. */
    struct stream *next;
    int references; /* control requests that are using it */
};

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t visitor_left;
    struct stream *streams;
    int64_t count;
    _Atomic bool closed;
} registry = {.mutex = PTHREAD_MUTEX_INITIALIZER, .visitor_left = PTHREAD_COND_INITIALIZER};

static bool register_stream(struct stream *stream, struct larder_error *error)
{
    pthread_mutex_lock(&registry.mutex);
    bool room = !registry.closed && registry.count < stream->exchange->config->alto.max_streams;
    if (room) {
        stream->next = registry.streams;
        registry.streams = stream;
        registry.count++;
    }
    pthread_mutex_unlock(&registry.mutex);
    return room || fail(error, LARDER_BUSY, "%s",
                        registry.closed ? "larder is stopping"
                                        : "as many update streams are open as max-streams allows");
}

static void unregister_stream(struct stream *stream)
{
    pthread_mutex_lock(&registry.mutex);
    struct stream **link = &registry.streams;
    while (*link != stream)
        link = &(*link)->next;
    *link = stream->next;
    registry.count--;
    while (stream->references)
        pthread_cond_wait(&registry.visitor_left, &registry.mutex);
    pthread_mutex_unlock(&registry.mutex);
}

/* Empties `text`, and gives back its memory. */
static bool send_text(struct stream *stream, struct buffer *text)
{
    FCGX_Stream *out = stream->exchange->request.out;
    bool ok = !text->failed;
    for (size_t done = 0; ok && done < text->length; done += WRITE_SIZE) {
        int length = (int)smaller((int64_t)(text->length - done), WRITE_SIZE);
        ok = FCGX_PutStr(text->data + done, length, out) == length;
    }
    ok = ok && FCGX_FFlush(out) == 0 && !FCGX_GetError(out);
    buffer_free(text);
    return ok;
}

/* False if the web server has hung up. */
static bool pause_briefly(const struct stream *stream)
{
    struct pollfd watched[] = {{.fd = stream->exchange->request.ipcFd, .events = POLLRDHUP},
                               {.fd = stream->wake, .events = POLLIN}};
    eventfd_t count;
    if (poll(watched, COUNT(watched), LOOK_MILLISECONDS) > 0 && watched[1].revents)
        eventfd_read(stream->wake, &count);
    return !watched[0].revents;
}

/* Appends what is due. False if that is the last of the stream. */
static bool gather(struct stream *stream, struct buffer *events)
{
    struct larder_error error = {.code = LARDER_BUSY, .message = "larder is stopping"};
    bool over;
    /* Check the token after reading, so that nothing loaded after its revocation is sent. */
    if (!registry.closed &&
        subscription_advance(stream->exchange->larder, &stream->subscription, events, &over,
                             &error) &&
        routes_check_token(stream->exchange, &error))
        return !over;
    if (error.code == LARDER_FAILED)
        log_seldom("an update stream was ended: %s", error.message);
    buffer_cut(events, 0);
    subscription_end(&stream->subscription, error.message, events);
    return false;
}

static void send_updates(struct stream *stream, const char *control_uri)
{
    struct exchange *exchange = stream->exchange;
    BUFFER(events);
    exchange->larder->counters.api[2]++;
    buffer_set(&events, "Status: 200 OK\r\nContent-Type: " STREAM_TYPE "\r\n"
                        "Cache-Control: no-store\r\nX-Accel-Buffering: no\r\n\r\n");
    subscription_begin(&stream->subscription, control_uri, &events);
    if (!send_text(stream, &events))
        return;
    larder_time sent_at = clock_steady();
    for (bool more = true; more; more = more && pause_briefly(stream)) {
        more = gather(stream, &events);
        if (!events.length && clock_steady() - sent_at >= exchange->config->alto.keep_alive)
            buffer_set(&events, ":\n");
        if (events.length) {
            more &= send_text(stream, &events);
            sent_at = clock_steady();
        }
    }
}

bool streams_serve(struct exchange *exchange, const struct cursor *request,
                   const char *control_base)
{
    struct larder_error *error = request->fault->error;
    AUTO(release_descriptor) int wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (wake < 0)
        return fail_errno(error, "cannot open an update stream");
    struct stream stream = {.exchange = exchange,
                            .subscription.mutex = PTHREAD_MUTEX_INITIALIZER,
                            .secret = digest_random(),
                            .wake = wake};
    BUFFER(control_uri);
    buffer_format(&control_uri, "%s%s", control_base, stream.secret.text);
    bool accepted = buffer_ok(&control_uri, error) &&
                    subscription_request(exchange->larder, &stream.subscription, request) &&
                    register_stream(&stream, error);
    if (accepted) {
        send_updates(&stream, control_uri.data);
        unregister_stream(&stream);
    }
    subscription_free(&stream.subscription);
    return accepted;
}

static bool matches_secret(const struct stream *stream, const struct caller *caller,
                           struct slice secret)
{
    return secret.length == strlen(stream->secret.text) &&
           sodium_memcmp(secret.data, stream->secret.text, secret.length) == 0 &&
           text_equal(caller->name, stream->exchange->caller.name);
}

bool streams_control(struct exchange *exchange, struct slice secret, const struct cursor *request)
{
    pthread_mutex_lock(&registry.mutex);
    struct stream *stream = registry.streams;
    while (stream && !matches_secret(stream, &exchange->caller, secret))
        stream = stream->next;
    if (stream)
        stream->references++;
    pthread_mutex_unlock(&registry.mutex);
    if (!stream) {
        /* RFC 8895 7.1: the client may be guessing control URIs. */
        log_seldom("%s sent a request to an update stream that it does not have",
                   exchange->caller.name);
        return fail(request->fault->error, LARDER_NOT_FOUND, "this token has no such stream open");
    }

    bool ok = subscription_request(exchange->larder, &stream->subscription, request);
    eventfd_write(stream->wake, 1);
    pthread_mutex_lock(&registry.mutex);
    stream->references--;
    pthread_cond_broadcast(&registry.visitor_left);
    pthread_mutex_unlock(&registry.mutex);
    return ok;
}

void streams_open(void)
{
    registry.closed = false;
}

void streams_close(void)
{
    pthread_mutex_lock(&registry.mutex);
    registry.closed = true;
    for (const struct stream *stream = registry.streams; stream; stream = stream->next) {
        /* No later write may wait, and one that is waiting for its client now is cut off. */
        struct pollfd connection = {.fd = stream->exchange->request.ipcFd, .events = POLLOUT};
        fcntl(connection.fd, F_SETFL, O_NONBLOCK);
        if (poll(&connection, 1, 0) == 0)
            shutdown(connection.fd, SHUT_RDWR);
        eventfd_write(stream->wake, 1);
    }
    pthread_mutex_unlock(&registry.mutex);
}
