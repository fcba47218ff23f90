/* A libfcgi application that does nothing: 1 KB for a GET, two bytes for anything else. */
#include <err.h>
#include <fcgiapp.h>
#include <pthread.h>
#include <string.h>

enum {
    THREADS = 4
};

static int listener;
static char page[1024];

static void *serve(void *unused)
{
    FCGX_Request request;
    FCGX_InitRequest(&request, listener, 0);
    while (FCGX_Accept_r(&request) == 0) {
        char scrap[1024];
        int length =
            strcmp(FCGX_GetParam("REQUEST_METHOD", request.envp), "GET") == 0 ? sizeof page : 2;
        while (FCGX_GetStr(scrap, sizeof scrap, request.in) > 0)
            ;
        FCGX_FPrintF(request.out, "Status: 200 OK\r\nContent-Length: %d\r\n\r\n", length);
        FCGX_PutStr(page, length, request.out);
        FCGX_Finish_r(&request);
    }
    return unused;
}

int main(int argc, char **argv)
{
    memset(page, 'x', sizeof page);
    if (argc != 2 || FCGX_Init() != 0 || (listener = FCGX_OpenSocket(argv[1], 4096)) < 0)
        errx(2, "usage: empty_app SOCKET");
    for (int i = 1; i < THREADS; i++) {
        pthread_t thread;
        pthread_create(&thread, NULL, serve, NULL);
    }
    serve(NULL);
    return 0;
}
