/* Preloaded into larder, this keeps a scan from ending for as long as the file $SCAN_GATE exists.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
struct dirent *readdir(DIR *directory)
{
    static struct dirent filler = {.d_type = DT_DIR, .d_name = "."};
    const char *gate = getenv("SCAN_GATE");
    if (gate && access(gate, F_OK) == 0) {
        usleep(100);
        return &filler;
    }
    __typeof__(readdir) *next = (__typeof__(readdir) *)dlsym(RTLD_NEXT, "readdir");
    return next(directory);
}
