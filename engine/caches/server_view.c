#include "engine/caches/server_view.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/files.h"

enum {
    MOST_GROUPS = 256
};

void server_view_free(struct server_view *view)
{
    buffer_free(&view->gap);
    buffer_free(&view->roots);
    buffer_free(&view->files);
    buffer_free(&view->server_file);
    *view = (struct server_view){0};
}

larder_time server_view_changed_at(const struct server_view *view, size_t *missing)
{
    larder_time latest = 0;
    EACH_STRING (file, &view->files) {
        larder_time changed_at = files_changed_at(file);
        latest = larger(latest, changed_at);
        if (missing)
            *missing += !changed_at;
    }
    return latest;
}

larder_time server_view_loaded_at(const struct server_view *view)
{
    return view->loaded_at ? view->loaded_at(buffer_text(&view->server_file)) : 0;
}

/* Whether a directory's mode lets the user search it. An ACL may allow more. */
static bool mode_lets_in(const struct stat *directory, uid_t user)
{
    mode_t mode = directory->st_mode;
    if (!user || user == directory->st_uid)
        return !user || mode & S_IXUSR;
    if (!(mode & S_IXGRP) == !(mode & S_IXOTH))
        return mode & S_IXOTH;
    struct passwd entry, *found = NULL;
    char texts[4096];
    gid_t groups[MOST_GROUPS];
    int count = MOST_GROUPS;
    if (getpwuid_r(user, &entry, texts, sizeof texts, &found) != 0 || !found ||
        getgrouplist(entry.pw_name, entry.pw_gid, groups, &count) < 0)
        count = 0;
    for (int i = 0; i < count; i++)
        if (groups[i] == directory->st_gid)
            return mode & S_IXGRP;
    return mode & S_IXOTH;
}

/* Looks at each directory on the way, as the path spells them. */
static bool can_follow(const char *path, uid_t user, bool must_exist, struct buffer *why)
{
    BUFFER(part);
    for (const char *end = path; *end && !part.failed;) {
        struct stat status;
        end += 1 + strcspn(end + 1, "/");
        buffer_cut(&part, 0);
        buffer_add(&part, path, (size_t)(end - path));
        if (stat(buffer_text(&part), &status) != 0) {
            if (errno == ENOENT && !must_exist)
                return true;
            buffer_format(why, "%s: %s", buffer_text(&part), strerror(errno));
            return false;
        }
        if (!mode_lets_in(&status, user)) {
            buffer_format(why, "the server's workers, as user %u, may not enter %s", user,
                          buffer_text(&part));
            return false;
        }
    }
    return !part.failed;
}

static bool can_reach(const char *path, uid_t user, bool must_exist, struct buffer *why)
{
    AUTO(release_memory) char *real = realpath(path, NULL);
    return can_follow(path, user, must_exist, why) &&
           (!real || text_equal(real, path) || can_follow(real, user, must_exist, why));
}

enum fence_state server_view_judge_fence(const struct server_view *view, const struct cache *cache,
                                         struct buffer *why)
{
    /* The workers own the cache's directory. */
    struct stat status;
    uid_t user = stat(cache->path, &status) == 0 ? status.st_uid : geteuid();
    buffer_cut(why, 0);
    /* A fence that is missing is made anew when it has to move, which counts as a move. */
    if (!can_reach(cache->fence, user, false, why))
        return FENCE_UNREACHABLE;
    if (!view->is_seen || view->gap.length) {
        buffer_set(why, view->gap.length ? buffer_text(&view->gap)
                                         : "the server's configuration has not been read");
        return view->is_seen ? FENCE_INCOMPLETE : FENCE_UNSEEN;
    }
    EACH_STRING (root, &view->roots) {
        if (*root != '/' || strchr(root, '$')) {
            buffer_format(why, "the root %s leads to the fence, and may not exist", root);
            return FENCE_UNSEEN;
        }
        if (!can_reach(root, user, true, why))
            return FENCE_UNREACHABLE;
    }
    return FENCE_IN_FORCE;
}
