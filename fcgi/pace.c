#include "fcgi/pace.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "engine/base/clock.h"

enum {
    BYTES_A_SECOND = 16 * 1024
};
/* Buffers on the way make a steady client look like bursts and pauses. */
#define MOST_CREDIT (5 * SECOND)

/* A stream has no room for a pointer of ours, so it is extended. libfcgi will free() it. */
struct timed_stream {
    FCGX_Stream stream;
    struct pace *pace;
    void (*fill)(FCGX_Stream *stream);
    void (*empty)(FCGX_Stream *stream, int closing);
};

static void begin_waiting(struct pace *pace, struct flow *flow)
{
    pthread_mutex_lock(&pace->mutex);
    flow->waiting_since = clock_steady();
    pthread_mutex_unlock(&pace->mutex);
}

static void end_waiting(struct pace *pace, struct flow *flow, int64_t bytes)
{
    larder_time earned = larger(bytes, 0) * SECOND / BYTES_A_SECOND;
    pthread_mutex_lock(&pace->mutex);
    larder_time waited = clock_steady() - flow->waiting_since;
    *flow = (struct flow){.arrears = larger(flow->arrears + waited - earned, -MOST_CREDIT)};
    pthread_mutex_unlock(&pace->mutex);
}

static void timed_fill(FCGX_Stream *stream)
{
    const struct timed_stream *timed = (struct timed_stream *)stream;
    begin_waiting(timed->pace, &timed->pace->in);
    timed->fill(stream);
    end_waiting(timed->pace, &timed->pace->in, stream->stop - stream->rdNext);
}

static void timed_empty(FCGX_Stream *stream, int closing)
{
    const struct timed_stream *timed = (struct timed_stream *)stream;
    const unsigned char *filled = stream->wrNext;
    begin_waiting(timed->pace, &timed->pace->out);
    timed->empty(stream, closing);
    end_waiting(timed->pace, &timed->pace->out, filled - stream->wrNext);
}

/* Without memory, the stream stays as it is. */
static FCGX_Stream *time_stream(struct pace *pace, FCGX_Stream *stream)
{
    struct timed_stream *timed = realloc(stream, sizeof *timed);
    if (!timed)
        return stream;
    timed->pace = pace;
    timed->fill = timed->stream.fillBuffProc;
    timed->empty = timed->stream.emptyBuffProc;
    timed->stream.fillBuffProc = timed->fill ? timed_fill : NULL;
    timed->stream.emptyBuffProc = timed->empty ? timed_empty : NULL;
    return &timed->stream;
}

bool pace_accept(struct pace *pace, FCGX_Request *request)
{
    /* libfcgi closes a bad connection itself, and its number could pass to another meanwhile. */
    AUTO(release_descriptor) int copy = fcntl(request->ipcFd, F_DUPFD_CLOEXEC, 0);
    pace->socket = copy;
    pace->in.arrears = pace->out.arrears = 0;
    begin_waiting(pace, &pace->in);
    bool accepted = FCGX_Accept_r(request) == 0;
    end_waiting(pace, &pace->in, 0);
    if (!accepted)
        return false;
    pace->socket = request->ipcFd;
    request->in = time_stream(pace, request->in);
    request->out = time_stream(pace, request->out);
    return true;
}

static larder_time flow_arrears(const struct flow *flow)
{
    return flow->waiting_since ? flow->arrears + clock_steady() - flow->waiting_since : 0;
}

larder_time pace_arrears(struct pace *pace)
{
    pthread_mutex_lock(&pace->mutex);
    larder_time arrears = larger(flow_arrears(&pace->in), flow_arrears(&pace->out));
    pthread_mutex_unlock(&pace->mutex);
    return arrears;
}

void pace_cut_off(struct pace *pace)
{
    pthread_mutex_lock(&pace->mutex);
    if (pace->in.waiting_since || pace->out.waiting_since)
        shutdown(pace->socket, SHUT_RDWR);
    pthread_mutex_unlock(&pace->mutex);
}
