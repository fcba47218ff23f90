#include "cli/init/server_files.h"

#include "cli/init/reader.h"
#include "cli/init/survey.h"
#include "engine/base/files.h"
#include "engine/caches/nginx/processes.h"

struct search {
    const struct cache *cache;
    struct server_view *view;
    bool found;
};

static void note_proposal(void *context, const struct proposal *proposal)
{
    struct search *search = context;
    struct server_view *view = search->view;
    const char *fence = search->cache->fence;
    if (proposal->left_out || !files_are_same(buffer_text(&proposal->path), search->cache->path))
        return;
    search->found = true;
    view->timeout = larger(view->timeout, proposal->fetch_timeout);
    buffer_add(&view->roots, proposal->fence_roots.data, proposal->fence_roots.length);
    view->roots.failed |= proposal->fence_roots.failed || proposal->unfenced.failed;
    if (!fence || view->gap.length)
        return;
    if (proposal->unfenced.length)
        buffer_set(&view->gap, buffer_text(&proposal->unfenced));
    else if (!files_are_same(buffer_text(&proposal->fence), fence))
        buffer_format(&view->gap, "the server does not use the fence in %s", fence);
}

/* Apache writes it anew at each start and each reload. */
static void find_pid_file(const char *file, const struct directive *root, struct buffer *path)
{
    const char *name = word_of(find_child(root, "PidFile"), 1);
    const char *home = word_of(find_child(root, "ServerRoot"), 1), *slash = strrchr(file, '/');
    BUFFER(base);
    if (*home || !slash)
        buffer_add_text(&base, *home ? home : ".");
    else
        buffer_add(&base, file, (size_t)(slash - file));
    path_resolve(path, buffer_text(&base), *name ? name : "logs/httpd.pid");
    if (!*name && !files_changed_at(buffer_text(path)))
        buffer_set(path, "/run/httpd/httpd.pid");
}

static bool read_file(const char *file, const struct cache *cache, struct server_view *view,
                      struct directive *root)
{
    struct larder_error trouble;
    struct search search = {cache, view, false};
    AUTO(draft_free) struct draft draft = {.visit = note_proposal, .context = &search};
    bool parsed = survey_tree(file, &draft, root, &trouble);
    strings_add(&view->files, file);
    buffer_add(&view->files, draft.included.data, draft.included.length);
    if (!parsed || !search.found) {
        buffer_set(&view->gap, parsed ? "no configuration that larder can read fills the cache"
                                      : trouble.message);
        return false;
    }
    /* An include that could not be read may hold any location. */
    if (draft.lacks_includes)
        buffer_set(&view->gap, "a file that the server's configuration includes cannot be read");
    view->is_seen = !draft.lacks_includes && !draft.included.failed && !view->gap.failed &&
                    !view->roots.failed && !view->files.failed;
    strings_remove_repeats(&view->roots);
    if (text_equal(cache->kind->name, "nginx")) {
        view->loaded_at = nginx_processes_loaded_at;
        buffer_set(&view->witness, file);
    } else {
        view->loaded_at = files_changed_at;
        find_pid_file(file, root, &view->witness);
    }
    return true;
}

bool server_files_read(const struct cache *cache, struct server_view *view, struct directive *root)
{
    BUFFER(files);
    if (cache->server_config)
        strings_add(&files, cache->server_config);
    else
        survey_find_files(cache->kind->name, &files);
    EACH_STRING (file, &files) {
        buffer_cut(&view->gap, 0);
        if (read_file(file, cache, view, root))
            return true;
        directive_free(root);
        *root = (struct directive){0};
    }
    if (!cache->server_config)
        buffer_set(&view->gap, "the cache has no `server-config` to name the server's main file");
    return false;
}

void server_files_view(const struct cache *cache, struct server_view *view)
{
    AUTO(directive_free) struct directive root = {0};
    server_files_read(cache, view, &root);
}
