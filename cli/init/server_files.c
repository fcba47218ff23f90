#include "cli/init/server_files.h"

#include "cli/init/reader.h"
#include "cli/init/survey.h"
#include "engine/base/files.h"
#include "engine/caches/nginx/processes.h"
#include "engine/http/headers.h"

static void note_proposal(const struct proposal *proposal, const char *fence,
                          struct server_view *view)
{
    const char *gap = findings_first(&proposal->unfenced);
    view->timeout = larger(view->timeout, proposal->fetch_timeout);
    buffer_add(&view->roots, proposal->fence_roots.data, proposal->fence_roots.length);
    view->roots.failed |= proposal->fence_roots.failed || proposal->unfenced.packed.failed;
    if (!fence || view->gap.length)
        return;
    if (gap)
        buffer_set(&view->gap, gap);
    else if (!files_are_same(buffer_text(&proposal->fence), fence))
        buffer_format(&view->gap, "the server does not use the fence in %s", fence);
}

/* Apache writes it anew at each start and each reload. */
static void find_pid_file(const char *file, const struct directive *root, struct buffer *path)
{
    const char *name = word_of(find_child(root, "PidFile"), 1);
    const char *home = word_of(find_child(root, "ServerRoot"), 1);
    BUFFER(base);
    if (*home)
        buffer_add_text(&base, home);
    else
        path_directory(&base, file);
    path_resolve(path, buffer_text(&base), *name ? name : "logs/httpd.pid");
    if (!*name && !files_changed_at(buffer_text(path)))
        buffer_set(path, "/run/httpd/httpd.pid");
}

static void find_hidden_tags(const struct directive *root, const struct cache *cache,
                             struct server_view *view)
{
    EACH_BENEATH (item, root) {
        bool hides = text_ends(word_of(item, 0), "_hide_header") ||
                     is_named(item, "more_clear_headers") ||
                     (is_named(item, "Header") && has_word(item, "unset"));
        EACH_STRING (word, &item->words) {
            view->hides_vendor_tags |= hides && tag_separators(cache->tag_headers, word);
            view->hides_groups |= hides && header_is(word, "Cache-Groups");
        }
    }
}

static bool read_file(const char *file, const struct cache *cache, struct server_view *view,
                      struct draft *draft)
{
    struct larder_error trouble;
    bool parsed = survey_file(file, draft, &trouble), fills_cache = false;
    EACH_PROPOSAL_AT (proposal, draft, cache->path) {
        fills_cache |= !proposal->left_out;
        if (!proposal->left_out)
            note_proposal(proposal, cache->fence, view);
    }
    strings_add(&view->files, file);
    buffer_add(&view->files, draft->included.data, draft->included.length);
    if (!parsed || !fills_cache) {
        buffer_set(&view->gap, parsed ? "no configuration that larder can read fills the cache"
                                      : trouble.message);
        return false;
    }
    /* An include that could not be read may hold any location. */
    if (draft->lacks_includes)
        buffer_set(&view->gap, "a file that the server's configuration includes cannot be read");
    view->is_seen = !draft->lacks_includes && !draft->included.failed && !view->gap.failed &&
                    !view->roots.failed && !view->files.failed;
    strings_remove_repeats(&view->roots);
    find_hidden_tags(&draft->root, cache, view);
    if (text_equal(cache->kind->name, "nginx")) {
        view->loaded_at = nginx_processes_loaded_at;
        buffer_set(&view->server_file, file);
    } else {
        view->loaded_at = files_changed_at;
        find_pid_file(file, &draft->root, &view->server_file);
    }
    return true;
}

bool server_files_read(const struct cache *cache, struct server_view *view, struct draft *draft)
{
    BUFFER(files);
    survey_find_files(cache, &files);
    EACH_STRING (file, &files) {
        buffer_cut(&view->gap, 0);
        if (read_file(file, cache, view, draft))
            return true;
        draft_free(draft);
    }
    if (!cache->server_config)
        buffer_set(&view->gap, "the cache has no `server-config` to name the server's main file");
    return false;
}

void server_files_view(const struct cache *cache, struct server_view *view)
{
    DRAFT(draft);
    server_files_read(cache, view, &draft);
}
