#include "fcgi/transfer_rate.h"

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
    struct transfer_rate *rate;
    void (*fill)(FCGX_Stream *stream);
    void (*empty)(FCGX_Stream *stream, int closing);
};

static void begin_waiting(struct transfer_rate *rate, struct flow *flow)
{
    pthread_mutex_lock(&rate->mutex);
    flow->waiting_since = clock_steady();
    pthread_mutex_unlock(&rate->mutex);
}

static void end_waiting(struct transfer_rate *rate, struct flow *flow, int64_t bytes)
{
    larder_time earned = larger(bytes, 0) * SECOND / BYTES_A_SECOND;
    pthread_mutex_lock(&rate->mutex);
    larder_time waited = clock_steady() - flow->waiting_since;
    *flow = (struct flow){.lag = larger(flow->lag + waited - earned, -MOST_CREDIT)};
    pthread_mutex_unlock(&rate->mutex);
}

static void timed_fill(FCGX_Stream *stream)
{
    const struct timed_stream *timed = (struct timed_stream *)stream;
    begin_waiting(timed->rate, &timed->rate->in);
    timed->fill(stream);
    end_waiting(timed->rate, &timed->rate->in, stream->stop - stream->rdNext);
}

static void timed_empty(FCGX_Stream *stream, int closing)
{
    const struct timed_stream *timed = (struct timed_stream *)stream;
    const unsigned char *filled = stream->wrNext;
    begin_waiting(timed->rate, &timed->rate->out);
    timed->empty(stream, closing);
    end_waiting(timed->rate, &timed->rate->out, filled - stream->wrNext);
}

/* Without memory, the stream stays as it is. */
static FCGX_Stream *time_stream(struct transfer_rate *rate, FCGX_Stream *stream)
{
    struct timed_stream *timed = realloc(stream, sizeof *timed);
    if (!timed)
        return stream;
    timed->rate = rate;
    timed->fill = timed->stream.fillBuffProc;
    timed->empty = timed->stream.emptyBuffProc;
    timed->stream.fillBuffProc = timed->fill ? timed_fill : NULL;
    timed->stream.emptyBuffProc = timed->empty ? timed_empty : NULL;
    return &timed->stream;
}

bool transfer_rate_accept(struct transfer_rate *rate, FCGX_Request *request)
{
    /* libfcgi closes a bad connection itself, and its number could pass to another meanwhile. */
    AUTO(release_descriptor) int copy = fcntl(request->ipcFd, F_DUPFD_CLOEXEC, 0);
    rate->socket = copy;
    rate->in.lag = rate->out.lag = 0;
    begin_waiting(rate, &rate->in);
    bool accepted = FCGX_Accept_r(request) == 0;
    end_waiting(rate, &rate->in, 0);
    if (!accepted)
        return false;
    rate->socket = request->ipcFd;
    request->in = time_stream(rate, request->in);
    request->out = time_stream(rate, request->out);
    return true;
}

static larder_time flow_lag(const struct flow *flow)
{
    return flow->waiting_since ? flow->lag + clock_steady() - flow->waiting_since : 0;
}

larder_time transfer_rate_lag(struct transfer_rate *rate)
{
    pthread_mutex_lock(&rate->mutex);
    larder_time lag = larger(flow_lag(&rate->in), flow_lag(&rate->out));
    pthread_mutex_unlock(&rate->mutex);
    return lag;
}

void transfer_rate_cut_off(struct transfer_rate *rate)
{
    pthread_mutex_lock(&rate->mutex);
    if (rate->in.waiting_since || rate->out.waiting_since)
        shutdown(rate->socket, SHUT_RDWR);
    pthread_mutex_unlock(&rate->mutex);
}
