#include "engine/check/surroundings.h"

#include <pwd.h>
#include <sys/stat.h>

#include "engine/caches/file_system.h"

struct user_text {
    char text[64];
};

static struct user_text user_text(uid_t id)
{
    struct user_text result;
    struct passwd entry, *user = NULL;
    char scratch[1024];
    getpwuid_r(id, &entry, scratch, sizeof scratch, &user);
    snprintf(result.text, sizeof result.text, user ? "%u (%.40s)" : "%u%s", id,
             user ? user->pw_name : "");
    return result;
}

/* Until the server starts and takes it over, a new volume belongs to root. */
static void check_owner(const struct checker *checker, const struct cache *cache,
                        const struct stat *root)
{
    if (geteuid() == 0 || root->st_uid == 0 || root->st_uid == geteuid())
        return;
    char fix[200];
    snprintf(fix, sizeof fix,
             "Run larder as user %u: `user:` in Compose, `runAsUser` in Kubernetes, or `User=` "
             "under systemd.",
             root->st_uid);
    found(checker->findings, PROBLEM, "permissions", cache, fix,
          "%s belongs to user %s, and the server keeps its files private, but larder runs as %s",
          cache->path, user_text(root->st_uid).text, user_text(geteuid()).text);
}

static void check_workers(const struct checker *checker, const struct cache *cache,
                          const struct stat *root, struct file_system file_system)
{
    /* Each container gets its own of these, even at the same path. */
    bool may_be_private =
        file_system.kind == FILE_SYSTEM_MEMORY || file_system.kind == FILE_SYSTEM_OVERLAY;
    if (!cache->kind->has_visible_workers()) {
        if (checker->has_daemon)
            found(checker->findings, NOTE, "processes", cache,
                  "Start nginx. If it runs in another container, share the process namespace: "
                  "`pid:` in Compose, or `shareProcessNamespace` in Kubernetes.",
                  "larder sees no nginx process, so nginx will log each purged file as missing%s%s",
                  cache->fence ? ", the fence cannot wait for a busy worker" : "",
                  may_be_private ? ", and larder cannot tell whether nginx shares this directory"
                                 : "");
    } else if (may_be_private && cache->kind->workers_lack_mount(root->st_dev)) {
        found(checker->findings, PROBLEM, "file-system", cache,
              "Mount one volume at the cache's path in both containers.",
              "%s is on %s that nginx has not mounted, so its files are elsewhere and every purge "
              "misses",
              cache->path, file_system.kind == FILE_SYSTEM_MEMORY ? "a tmpfs" : "an overlayfs");
    }
}

/* A state in memory or in an overlay can be lost while a cache on disk stays. */
static void check_state(const struct checker *checker)
{
    const struct config *config = checker->config;
    struct file_system state = file_system_at(config->state);
    bool outlasted = false;
    for (size_t i = 0; i < config->cache_count; i++)
        outlasted |= config->caches[i].path &&
                     file_system_at(config->caches[i].path).kind == FILE_SYSTEM_DISK;
    if (state.kind == FILE_SYSTEM_REMOTE)
        found(checker->findings, PROBLEM, "file-system", NULL, "Put `state` on a local disk.",
              "%s is on %s, where SQLite's locks and shared memory cannot be relied on",
              config->state, state.name);
    else if (state.kind != FILE_SYSTEM_DISK && outlasted)
        found(checker->findings, NOTE, "file-system", NULL,
              "Put `state` on a disk, or in a volume.",
              "%s is on %s, so tokens and unfinished purges can be lost while the cache stays",
              config->state, state.name);
}

void check_surroundings(const struct checker *checker)
{
    EACH_FOREIGN_CACHE (cache, checker->config) {
        struct stat root;
        if (stat(cache->path, &root) != 0)
            continue;
        struct file_system file_system = file_system_at(cache->path);
        check_owner(checker, cache, &root);
        if (cache->kind->has_visible_workers)
            check_workers(checker, cache, &root, file_system);
    }
    check_state(checker);
}

void check_log_surroundings(const struct config *config)
{
    AUTO(findings_free) struct findings findings = {.show = finding_log};
    check_surroundings(&(struct checker){.config = config, .findings = &findings});
}
