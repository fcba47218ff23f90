#include "fcgi/unloaded.h"

#include <sys/stat.h>

#include "engine/config/parse.h"
#include "engine/services/tokens.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct stat seen;
static struct config *written; /* NULL if the file is bad */

static bool is_unchanged(const struct stat *status)
{
    return status->st_ino == seen.st_ino && status->st_size == seen.st_size &&
           status->st_ctim.tv_sec == seen.st_ctim.tv_sec &&
           status->st_ctim.tv_nsec == seen.st_ctim.tv_nsec;
}

bool unloaded_has_client(const struct config *loaded, const char *address)
{
    struct larder_error ignored;
    struct stat status;
    if (stat(loaded->file, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    AUTO(caller_free) struct caller caller = {0};
    pthread_mutex_lock(&mutex);
    if (!is_unchanged(&status)) {
        config_free(written);
        written = config_load(loaded->file, &ignored);
        seen = status;
    }
    bool found = written && tokens_check_address(written, address, NULL, &caller, &ignored);
    pthread_mutex_unlock(&mutex);
    return found;
}

void unloaded_forget(void)
{
    pthread_mutex_lock(&mutex);
    config_free(written);
    written = NULL;
    seen = (struct stat){0};
    pthread_mutex_unlock(&mutex);
}
