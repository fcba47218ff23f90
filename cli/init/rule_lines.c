#include "cli/init/rule_lines.h"

#include "cli/init/reader.h"
#include "cli/init/survey.h"
#include "engine/base/files.h"
#include "engine/caches/nginx_processes.h"
#include "engine/config/parse.h"
#include "engine/services/server_rules.h"

static larder_time change_time(const struct stat *status)
{
    return status->st_ctim.tv_sec * SECOND + status->st_ctim.tv_nsec / 1000;
}

/* A new link to an old file is a change too. */
static larder_time file_changed_at(const char *path)
{
    struct stat file, link;
    return stat(path, &file) == 0 && lstat(path, &link) == 0
               ? larger(change_time(&file), change_time(&link))
               : NEVER;
}

static larder_time files_changed_at(const char *main_file, const struct directive *root)
{
    BUFFER(path);
    larder_time latest = file_changed_at(main_file);
    EACH_BENEATH (item, root) {
        const char *place = place_of(item), *colon = strrchr(place, ':');
        struct slice file = {place, colon ? (size_t)(colon - place) : 0};
        if (!file.length || slice_equal(file, slice_of_buffer(&path)))
            continue;
        buffer_cut(&path, 0);
        buffer_add(&path, file.data, file.length);
        latest = larger(latest, file_changed_at(buffer_text(&path)));
    }
    return latest;
}

/* Whether the location may fill the cache. A zone that a variable names could be any. */
static bool may_fill(const struct directive *location, const char *module,
                     const struct cache *cache)
{
    const char *zone = word_of(find_inherited(location, module_directive(module, "cache").text), 1);
    if (!*zone || text_equal(zone, "off"))
        return false;
    EACH_CHILD (line, find_enclosing(location, "http")) {
        const char *path = word_of(line, 1);
        if (!is_named(line, module_directive(module, "cache_path").text) ||
            (*path == '/' && !files_are_same(path, cache->path)))
            continue;
        EACH_STRING (word, &line->words)
            if (text_starts(word, "keys_zone=") &&
                (strchr(zone, '$') ||
                 slice_is(slice_before(slice_of(word + strlen("keys_zone=")), ':'), zone)))
                return true;
    }
    return false;
}

static void check_location(const struct directive *pass, const char *module,
                           struct server_evidence *evidence)
{
    struct directive_name name = module_directive(module, "no_cache");
    const struct directive *line = find_inherited(pass->parent, name.text);
    if (evidence->fault.length || any_line_has_word(line, RULES_VARIABLE) ||
        !may_fill(pass->parent, module, evidence->cache))
        return;
    if (line && !is_named(line->parent, "http"))
        buffer_format(&evidence->fault,
                      "The %s at %s takes the place of the rules' own. Put `%s " RULES_VARIABLE
                      ";` in the same block",
                      name.text, place_of(line), name.text);
    else
        buffer_format(&evidence->fault,
                      "The location at %s has no `%s " RULES_VARIABLE ";`. Include the output of "
                      "`larder uncacheable config nginx` in the http block",
                      place_of(pass->parent), name.text);
}

static void read_nginx(const char *file, const struct directive *root,
                       struct server_evidence *evidence)
{
    static const char *const modules[] = {NGINX_MODULES};
    EACH_BENEATH (item, root) {
        /* Of two maps for one variable, the later counts. */
        if (is_named(item, "map") && word_is(item, 2, RULES_VARIABLE)) {
            buffer_cut(&evidence->conditions, 0);
            EACH_CHILD (row, item)
                if (word_is(item, 1, RULES_SUBJECT) && word_is(row, 1, "1"))
                    strings_add(&evidence->conditions, word_of(row, 0));
        }
        for (size_t i = 0; i < COUNT(modules); i++)
            if (is_named(item, module_directive(modules[i], "pass").text))
                check_location(item, modules[i], evidence);
    }
    evidence->loaded_at = nginx_processes_loaded_at(file);
}

/* Apache writes its PidFile anew at each start and each reload. */
static larder_time apache_loaded_at(const char *file, const struct directive *root)
{
    const char *name = word_of(find_child(root, "PidFile"), 1);
    const char *home = word_of(find_child(root, "ServerRoot"), 1), *slash = strrchr(file, '/');
    BUFFER(base);
    BUFFER(path);
    if (*home || !slash)
        buffer_add_text(&base, *home ? home : ".");
    else
        buffer_add(&base, file, (size_t)(slash - file));
    path_resolve(&path, buffer_text(&base), *name ? name : "logs/httpd.pid");
    larder_time written = file_changed_at(buffer_text(&path));
    if (written == NEVER && !*name)
        written = file_changed_at("/run/httpd/httpd.pid");
    return written == NEVER ? 0 : written;
}

static void read_apache(const char *file, const struct directive *root,
                        struct server_evidence *evidence)
{
    EACH_CHILD (line, root)
        if (is_named(line, "SetEnvIfExpr") && word_is(line, 2, "no-cache"))
            strings_add(&evidence->conditions, word_of(line, 1));
    EACH_BENEATH (line, root)
        if (!evidence->fault.length && (has_word(line, "!no-cache") ||
                                        (is_named(line, "UnsetEnv") && has_word(line, "no-cache"))))
            buffer_format(&evidence->fault,
                          "The %s at %s unsets no-cache, which the rules set. Remove it",
                          word_of(line, 0), place_of(line));
    evidence->loaded_at = apache_loaded_at(file, root);
}

static bool fills(const struct draft *draft, const struct cache *cache)
{
    struct larder_error ignored;
    AUTO(config_release)
    struct config *theirs = config_parse("larder.conf", buffer_text(&draft->settings), &ignored);
    for (size_t i = 0; theirs && i < theirs->cache_count; i++)
        if (theirs->caches[i].path && files_are_same(theirs->caches[i].path, cache->path))
            return true;
    return false;
}

void rule_lines_find(struct server_evidence *evidence)
{
    const struct cache *cache = evidence->cache;
    BUFFER(files);
    if (cache->server_config)
        strings_add(&files, cache->server_config);
    else
        survey_find_files(cache->kind->name, &files);
    EACH_STRING (file, &files) {
        struct larder_error ignored;
        AUTO(draft_free) struct draft draft = {0};
        AUTO(directive_free) struct directive root = {0};
        if (!survey_tree(file, &draft, &root, &ignored) || !fills(&draft, cache))
            continue;
        (text_equal(cache->kind->name, "nginx") ? read_nginx : read_apache)(file, &root, evidence);
        evidence->changed_at = files_changed_at(file, &root);
        evidence->kind = EVIDENCE_FILES;
        return;
    }
}
