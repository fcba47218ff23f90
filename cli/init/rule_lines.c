#include "cli/init/rule_lines.h"

#include "cli/init/server_files.h"
#include "engine/base/files.h"
#include "engine/caches/nginx/nginx.h"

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

static void read_nginx(const struct directive *root, struct server_evidence *evidence)
{
    static const char *const modules[] = {"proxy", "fastcgi", "uwsgi", "scgi"};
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
}

static void read_apache(const struct directive *root, struct server_evidence *evidence)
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
}

void rule_lines_find(struct server_evidence *evidence)
{
    SERVER_VIEW(view);
    AUTO(directive_free) struct directive root = {0};
    if (!server_files_read(evidence->cache, &view, &root))
        return;
    (text_equal(evidence->cache->kind->name, "nginx") ? read_nginx : read_apache)(&root, evidence);
    evidence->changed_at = server_view_changed_at(&view, NULL);
    evidence->loaded_at = server_view_loaded_at(&view);
    evidence->kind = EVIDENCE_FILES;
}
