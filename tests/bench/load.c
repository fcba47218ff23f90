/*
 * An HTTP load generator for loopback, which checks every answer.
 *
 *   load PORT CONNECTIONS FIRST COUNT SECONDS EXPECTED REQUEST
 *
 * It asks for the pages FIRST to FIRST + COUNT - 1 in a scattered order: each once if SECONDS is 0,
 * and otherwise over and over until the time is up or SIGTERM comes. In REQUEST, "@" stands for the
 * page's path. An answer is right if it is a 200 that contains EXPECTED.
 */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_CONNECTIONS = 256,
    MOST_SAMPLES = 1 << 22,
    ROOM = 131072
};

struct connection {
    double sent_at;
    long page;
    size_t length;
    int socket;
    bool reused;
    char answer[ROOM];
};

static struct connection connections[MOST_CONNECTIONS];
static float samples[MOST_SAMPLES];
static volatile sig_atomic_t stopped;
static long port, first, count, started, finished, wrong;
static const char *expected, *request;
static int poller;

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void open_connection(struct connection *connection)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = connection};
    int on = 1;
    connection->reused = false;
    connection->socket = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(connection->socket, (struct sockaddr *)&address, sizeof address) ||
        setsockopt(connection->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) ||
        epoll_ctl(poller, EPOLL_CTL_ADD, connection->socket, &event))
        err(1, "cannot connect");
}

/* Every path has the same length, so a Content-Length can be worked out beforehand. */
static void send_request(struct connection *connection)
{
    long page = connection->page;
    char text[ROOM];
    const char *mark = strchr(request, '@');
    int length = mark ? snprintf(text, sizeof text, "%.*s/section-%04ld/topic-%04ld/page-%07ld%s",
                                 (int)(mark - request), request, page / 1000,
                                 page / 10000 * 10 + page % 10, page, mark + 1)
                      : snprintf(text, sizeof text, "%s", request);
    connection->length = 0;
    if (send(connection->socket, text, (size_t)length, MSG_NOSIGNAL) != length &&
        !connection->reused)
        err(1, "cannot send");
}

static void ask_for_next_page(struct connection *connection)
{
    connection->page = first + started++ * 7368787 % count;
    connection->sent_at = now();
    send_request(connection);
}

static bool is_whole(const char *answer, size_t received)
{
    const char *body = strstr(answer, "\r\n\r\n"), *length = strstr(answer, "Content-Length: ");
    if (body && !length)
        return strstr(body, "\r\n0\r\n\r\n");
    return body && body + 4 + strtol(length + 16, NULL, 10) <= answer + received;
}

/* True once the answer is whole. */
static bool receive(struct connection *connection)
{
    char *answer = connection->answer;
    ssize_t got =
        read(connection->socket, answer + connection->length, ROOM - 1 - connection->length);
    if (got <= 0 && connection->reused && !connection->length) {
        /* A server may close a connection between two requests. */
        close(connection->socket);
        open_connection(connection);
        send_request(connection);
        return false;
    }
    if (got <= 0)
        errx(1, "the server hung up, or its answer is too long");
    answer[connection->length += (size_t)got] = '\0';
    if (!is_whole(answer, connection->length))
        return false;

    samples[finished++ % MOST_SAMPLES] = (float)(now() - connection->sent_at);
    if ((strncmp(answer + 9, "200", 3) != 0 || !strstr(answer, expected)) && !wrong++)
        fprintf(stderr, "a wrong answer: %.600s\n", answer);
    connection->reused = true;
    if (strstr(answer, "Connection: close")) {
        close(connection->socket);
        open_connection(connection);
    }
    return true;
}

static void stop(int number)
{
    stopped = number;
}

static int by_size(const void *a, const void *b)
{
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

int main(int argc, char **argv)
{
    if (argc != 8)
        errx(2, "usage: load PORT CONNECTIONS FIRST COUNT SECONDS EXPECTED REQUEST");
    long width = strtol(argv[2], NULL, 10);
    double seconds = strtod(argv[5], NULL);
    port = strtol(argv[1], NULL, 10);
    first = strtol(argv[3], NULL, 10);
    count = strtol(argv[4], NULL, 10);
    expected = argv[6];
    request = argv[7];
    poller = epoll_create1(0);
    signal(SIGTERM, stop);
    if (width < 1 || width > MOST_CONNECTIONS || count < 1 || (seconds == 0 && width > count))
        errx(2, "too many or too few connections");

    for (long i = 0; i < width; i++)
        open_connection(&connections[i]);
    double start = now();
    for (long i = 0; i < width; i++)
        ask_for_next_page(&connections[i]);
    while (finished < started) {
        struct epoll_event events[MOST_CONNECTIONS];
        int ready = epoll_wait(poller, events, MOST_CONNECTIONS, 120000);
        if (ready == 0)
            errx(1, "no answer for two minutes");
        for (int i = 0; i < ready; i++)
            if (receive(events[i].data.ptr) && !stopped &&
                (seconds == 0 ? started < count : now() - start < seconds))
                ask_for_next_page(events[i].data.ptr);
    }

    double took = now() - start;
    size_t kept = (size_t)(finished < MOST_SAMPLES ? finished : MOST_SAMPLES);
    qsort(samples, kept, sizeof *samples, by_size);
    printf("{\"count\":%ld,\"wrong\":%ld,\"rate\":%f,\"p50\":%.7f,\"p99\":%.7f}\n", finished, wrong,
           (double)finished / took, samples[kept / 2], samples[kept * 99 / 100]);
    return 0;
}
