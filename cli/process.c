#include "cli/process.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>

#include "cli/init/server_files.h"
#include "engine/base/log.h"
#include "engine/indexer/indexer.h"

enum {
    KILLED_BY = 128 /* plus the signal, as a shell reports it */
};

static void exit_at_once(int number)
{
    _exit(KILLED_BY + number);
}

void process_obey_signals(void)
{
    if (getpid() != 1)
        return;
    signal(SIGTERM, exit_at_once);
    signal(SIGINT, exit_at_once);
}

static void linger(const char *config_path)
{
    struct larder_error error;
    struct larder *larder = larder_open(config_path, &error);
    if (!larder)
        return;
    larder->view_server = server_files_view;
    indexer_linger(larder, &error);
    larder_close(larder);
}

/* musl has no closefrom(), and Linux before 5.9 no close_range(). */
static void close_inherited(void)
{
#ifdef SYS_close_range
    if (syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0) == 0)
        return;
#endif
    for (long file = smaller(sysconf(_SC_OPEN_MAX), 1 << 20); file > STDERR_FILENO; file--)
        close((int)file);
}

void process_leave_an_indexer(const char *config_path)
{
    if (getpid() == 1) {
        log_warning("no daemon is running, so this waits for responses that were being fetched");
        linger(config_path);
        return;
    }
    if (fork() != 0)
        return;
    setsid();
    int nowhere = open("/dev/null", O_RDWR);
    for (int standard = 0; standard <= 2; standard++)
        dup2(nowhere, standard);
    close_inherited();
    linger(config_path);
    _exit(EXIT_SUCCESS);
}
