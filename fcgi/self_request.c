/* libfcgi has only the application's side of the protocol. */
#include "fcgi/self_request.h"

#include <errno.h>
#include <fastcgi.h>
#include <sys/socket.h>

#include "fcgi/listener.h"

enum {
    LARGEST_ANSWER = 1 << 20
};

static void add_record(struct buffer *out, unsigned char type, const void *content, size_t length)
{
    FCGI_Header header = {.version = FCGI_VERSION_1,
                          .type = type,
                          .requestIdB0 = 1,
                          .contentLengthB1 = (unsigned char)(length >> 8),
                          .contentLengthB0 = (unsigned char)length};
    buffer_add(out, &header, sizeof header);
    buffer_add(out, content, length);
}

/* The name's length takes the one-byte form, and the value's the four-byte form. */
static void add_parameter(struct buffer *out, const char *name, const char *value)
{
    size_t length = strlen(value);
    unsigned char lengths[] = {(unsigned char)strlen(name), 0x80, 0, (unsigned char)(length >> 8),
                               (unsigned char)length};
    buffer_add(out, lengths, sizeof lengths);
    buffer_format(out, "%s%s", name, value);
}

static bool send_request(int socket, const char *target, struct larder_error *error)
{
    BUFFER(parameters);
    BUFFER(request);
    FCGI_BeginRequestBody begin = {.roleB0 = FCGI_RESPONDER};
    add_parameter(&parameters, "REQUEST_METHOD", "GET");
    add_parameter(&parameters, "REQUEST_URI", target);
    add_record(&request, FCGI_BEGIN_REQUEST, &begin, sizeof begin);
    add_record(&request, FCGI_PARAMS, buffer_text(&parameters), parameters.length);
    add_record(&request, FCGI_PARAMS, "", 0);
    add_record(&request, FCGI_STDIN, "", 0);
    return buffer_ok(&parameters, error) && buffer_ok(&request, error) &&
           (send(socket, request.data, request.length, MSG_NOSIGNAL) == (ssize_t)request.length ||
            fail_errno(error, "cannot send the request"));
}

static bool receive(int socket, void *into, size_t length, struct larder_error *error)
{
    ssize_t got = length ? recv(socket, into, length, MSG_WAITALL) : 0;
    if (got < 0 && errno == EAGAIN)
        return fail(error, LARDER_BUSY, "it did not answer in time");
    return got == (ssize_t)length || fail(error, LARDER_FAILED, "its answer was cut short");
}

static bool receive_output(int socket, struct buffer *output, struct larder_error *error)
{
    for (FCGI_Header header = {0}; header.type != FCGI_END_REQUEST;) {
        if (!receive(socket, &header, sizeof header, error))
            return false;
        if (header.version != FCGI_VERSION_1 || output->length > LARGEST_ANSWER)
            return fail(error, LARDER_FAILED, "it does not answer as larder does");
        size_t length = (size_t)header.contentLengthB1 << 8 | header.contentLengthB0;
        char *room = buffer_room(output, length + header.paddingLength);
        if (!room)
            return fail_memory(error);
        if (!receive(socket, room, length + header.paddingLength, error))
            return false;
        buffer_advance(output, header.type == FCGI_STDOUT ? length : 0);
    }
    return true;
}

bool self_request(const char *address, const char *target, larder_time timeout, struct buffer *body,
                  struct larder_error *error)
{
    BUFFER(output);
    AUTO(release_descriptor) int socket = listener_connect(address, timeout, error);
    if (socket < 0)
        return false;
    if (!send_request(socket, target, error) || !receive_output(socket, &output, error))
        return fail_within(error, "the daemon at %s", address);
    const char *gap = strstr(buffer_text(&output), "\r\n\r\n");
    buffer_set(body, gap ? gap + 4 : "");
    return buffer_ok(body, error);
}
