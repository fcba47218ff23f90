/* libfcgi's own FCGX_OpenSocket exits on errors and unlinks whatever is in its way. */
#include "fcgi/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/base/text.h"

enum {
    BACKLOG = 4096,
    FIRST_PASSED = 3
};

static int64_t number_in(const char *variable)
{
    const char *text = getenv(variable);
    int64_t number;
    return text && slice_number(slice_of(text), &number) ? number : 0;
}

static bool inherit(struct listener *listener, int position, struct larder_error *error)
{
    bool passed = number_in("LISTEN_PID") == getpid() && number_in("LISTEN_FDS") > position;
    int socket = passed          ? FIRST_PASSED + position
                 : position == 0 ? STDIN_FILENO
                                 : -1,
        listening = 0;
    socklen_t size = sizeof listening;
    if (getsockopt(socket, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) != 0 || !listening)
        return fail(error, LARDER_FAILED, "listen = inherit, but no listening socket was passed");
    fcntl(socket, F_SETFL, fcntl(socket, F_GETFL) & ~O_NONBLOCK);
    listener->socket = socket;
    return true;
}

/* Removes a socket that a crash left behind, and nothing else. */
static bool clear_path(const struct sockaddr_un *address, struct larder_error *error)
{
    const char *path = address->sun_path;
    struct stat status;
    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return fail(error, LARDER_FAILED, "cannot listen on %s: it exists, and is not a socket",
                    path);
    AUTO(release_descriptor) int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 || errno == EAGAIN)
        return fail(error, LARDER_FAILED, "cannot listen on %s: another program does", path);
    return (errno == ECONNREFUSED && unlink(path) == 0) ||
           fail_errno(error, "cannot replace %s", path);
}

static bool open_unix(struct listener *listener, const char *path, mode_t mode,
                      struct larder_error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return fail(error, LARDER_INVALID,
                    "cannot listen on %s: a socket's path may have %zu bytes", path,
                    sizeof address.sun_path - 1);
    const char *slash = strrchr(path, '/');
    memcpy(address.sun_path, path, (size_t)(slash - path));
    if (slash > path && !files_make_directories(address.sun_path, 0755))
        return fail_errno(error, "cannot create %s", address.sun_path);
    memcpy(address.sun_path, path, strlen(path));
    if (!clear_path(&address, error))
        return false;

    listener->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener->socket >= 0 &&
        bind(listener->socket, (const struct sockaddr *)&address, sizeof address) == 0)
        listener->path = path;
    return (listener->path && chmod(path, mode) == 0 && listen(listener->socket, BACKLOG) == 0) ||
           fail_errno(error, "cannot listen on %s", path);
}

static bool resolve(const char *address, const char *verb, struct addrinfo **found,
                    struct larder_error *error)
{
    const char *colon = strrchr(address, ':');
    bool bracketed = address[0] == '[' && colon > address + 1;
    BUFFER(host);
    buffer_add(&host, address + bracketed, (size_t)(colon - address - (bracketed ? 2 : 0)));
    int64_t port;
    if (!host.length || !slice_number(slice_of(colon + 1), &port) || port > 65535)
        return fail(error, LARDER_INVALID, "cannot %s %s: expected host:port", verb, address);

    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int fault = getaddrinfo(host.data, colon + 1, &hints, found);
    return !fault ||
           fail(error, LARDER_FAILED, "cannot %s %s: %s", verb, address, gai_strerror(fault));
}

static bool open_tcp(struct listener *listener, const char *address, struct larder_error *error)
{
    struct addrinfo *found;
    int on = 1;
    if (!resolve(address, "listen on", &found, error))
        return false;
    listener->socket = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool ok = (listener->socket >= 0 &&
               setsockopt(listener->socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
               setsockopt(listener->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
               bind(listener->socket, found->ai_addr, found->ai_addrlen) == 0 &&
               listen(listener->socket, BACKLOG) == 0) ||
              fail_errno(error, "cannot listen on %s", address);
    freeaddrinfo(found);
    return ok;
}

bool listener_open(struct listener *listener, const char *address, int64_t mode, int position,
                   struct larder_error *error)
{
    *listener = (struct listener){.socket = -1};
    if (text_equal(address, "inherit"))
        return inherit(listener, position, error);
    if (strchr(address, '/'))
        return open_unix(listener, address, (mode_t)mode, error);
    return strchr(address, ':') ? open_tcp(listener, address, error)
                                : fail(error, LARDER_INVALID, "cannot listen on %s", address);
}

bool listener_renew(const struct listener *listener, int64_t mode, struct larder_error *error)
{
    struct listener new = {.socket = -1};
    struct timeval timeout;
    socklen_t size = sizeof timeout;
    bool ok = open_unix(&new, listener->path, (mode_t)mode, error) &&
              ((getsockopt(listener->socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, &size) == 0 &&
                setsockopt(new.socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, size) == 0 &&
                dup3(new.socket, listener->socket, O_CLOEXEC) >= 0) ||
               fail_errno(error, "cannot listen on %s", listener->path));
    if (ok)
        new.path = NULL;
    listener_close(&new);
    return ok;
}

static int connect_within(const struct sockaddr *address, socklen_t size, larder_time timeout)
{
    struct timeval limit = {timeout / SECOND, timeout % SECOND};
    int client = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (client >= 0 && (setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) != 0 ||
                        setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) != 0 ||
                        connect(client, address, size) != 0))
        release_descriptor(&client);
    return client;
}

int listener_connect(const char *address, larder_time timeout, struct larder_error *error)
{
    struct addrinfo *found = NULL;
    struct sockaddr_un path = {.sun_family = AF_UNIX};
    snprintf(path.sun_path, sizeof path.sun_path, "%s", address);
    if (text_equal(address, "inherit")) {
        error_set(error, LARDER_FAILED,
                  "with listen = inherit, the socket's address is not known; give it in "
                  "LARDER_LISTEN for this command");
        return -1;
    }
    if (!strchr(address, '/') && !resolve(address, "connect to", &found, error))
        return -1;
    int client = found ? connect_within(found->ai_addr, found->ai_addrlen, timeout)
                       : connect_within((const struct sockaddr *)&path, sizeof path, timeout);
    if (client < 0)
        error_set_errno(error, "no daemon answers at %s", address);
    if (found)
        freeaddrinfo(found);
    return client;
}

void listener_close(struct listener *listener)
{
    if (listener->path)
        unlink(listener->path);
    listener->path = NULL;
    release_descriptor(&listener->socket);
}
