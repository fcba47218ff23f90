#include "cli/init/nginx_fence.h"

#include "cli/init/fence_lines.h"

static bool has_only_fence_lines(const struct directive *block, const char *name)
{
    EACH_CHILD (line, block)
        if (is_named(line, name) && !has_word(line, FENCE_MOVED))
            return false;
    return true;
}

/* What the location would go by without the fence's line, if it inherits that; else NULL. */
static const struct directive *overridden(const struct directive *location, const char *name)
{
    const struct directive *block = location;
    while (block && has_only_fence_lines(block, name))
        block = block->parent;
    return block && block != location ? find_child(block, name) : NULL;
}

static void note_inherited(const struct directive *location, const char *name,
                           struct proposal *zone)
{
    const struct directive *last = overridden(location, name), *own = find_child(location, name);
    if (!last)
        return;
    EACH_CHILD (line, last->parent) {
        for (size_t i = 1; is_named(line, name) && *word_of(line, i); i++) {
            strings_add(&zone->inherited_no_cache, word_of(line, i));
            if (own && !any_line_has_word(own, word_of(line, i)))
                warn(&zone->faults, own,
                     "the fence's %s takes the place of the one at %s, so responses are stored "
                     "that should not be. Add %s to it.",
                     name, place_of(line), word_of(line, i));
        }
    }
}

/* The directory and the link's variable that the location's root leads to, or "". */
static const char *link_of(const struct directive *location)
{
    const char *root = word_of(find_inherited(location, "root"), 1);
    const char *detour = strstr(root, FENCE_DETOUR);
    EACH_CHILD (map, find_enclosing(location, "http"))
        if (detour && is_named(map, "map") && word_is(map, 2, detour))
            root = word_of(find_child(map, "default"), 1);
    while (text_starts(root, "/../"))
        root += strlen("/..");
    return strstr(root, "/$larder_") && text_ends(root, "_link") ? root : "";
}

static bool needs_root(const struct directive *location, const char *module)
{
    bool needs = !text_equal(module, "proxy") || find_inherited(location, "try_files");
    EACH_BENEATH (item, location)
        EACH_STRING (word, &item->words)
            needs |= item->first || strstr(word, "_root") || strstr(word, "request_filename");
    return needs;
}

static void add_command(struct buffer *out, const struct directive *location, const char *module)
{
    const char *root = word_of(find_inherited(location, "root"), 1);
    const char *detour = strstr(root, FENCE_DETOUR);
    buffer_add_text(out, "larder fence location");
    if (!text_equal(module, "proxy"))
        buffer_format(out, " --%s", module);
    if (*root == '/' && needs_root(location, module) && (detour || !*link_of(location)))
        buffer_format(out, " --root '%.*s'", (int)(detour ? detour - root : 4096), root);
}

void nginx_survey_fence(const struct directive *location, struct proposal *zone)
{
    BUFFER(command);
    struct directive_name name = module_directive(zone->module, "no_cache");
    const struct directive *no_cache = find_inherited(location, name.text);
    note_inherited(location, name.text, zone);
    name = module_directive(zone->module, "bind");
    const struct directive *bind = find_inherited(location, name.text),
                           *outer = find_inherited(location->parent, name.text);
    if (outer && !word_is(outer, 1, "off") && !strstr(word_of(outer, 1), FENCE_SAMPLE)) {
        buffer_set(&zone->inherited_bind, word_of(outer, 1));
        buffer_add_byte(&zone->inherited_bind, '\0');
        strings_add(&zone->inherited_bind, word_of(outer, 2));
    }

    add_command(&command, location, zone->module);
    const char *link = link_of(location), *variable = strrchr(link, '/');
    bool is_whole = variable && strstr(word_of(bind, 1), FENCE_SAMPLE) &&
                    any_line_has_word(no_cache, FENCE_MOVED) && !find_child(location, "alias") &&
                    text_equal(variable + 1, fence_link_variable(&zone->keys));
    if (variable && !zone->fence.length)
        buffer_add(&zone->fence, link, (size_t)(variable - link));
    if (!is_whole || !text_starts(link, buffer_text(&zone->fence)) ||
        variable != link + zone->fence.length)
        warn(&zone->unfenced, location, "this location needs the output of `%s`.",
             buffer_text(&command));
    zone->unfenced.failed |= command.failed;
}

void nginx_finish_fence(struct proposal *zone)
{
    if (!zone->fence.length)
        return;
    EACH_STRING (gap, &zone->unfenced)
        warn(&zone->faults, NULL, "%s Without the fence, a slow fill can outlive a purge.", gap);
    if (!has_word(zone->source, "use_temp_path=off"))
        warn(&zone->faults, zone->source,
             "the fence needs `use_temp_path=off` here, or larder cannot reach a response that "
             "nginx is still receiving.");
}
