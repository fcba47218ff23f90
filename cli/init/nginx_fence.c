#include "cli/init/nginx_fence.h"

#include "cli/init/fence_lines.h"
#include "engine/caches/nginx/nginx.h"

static bool has_only_fence_lines(const struct directive *block, const char *name)
{
    bool has_fence = any_line_has_word(find_child(block, name), FENCE_MOVED);
    EACH_CHILD (line, block) {
        /* It is the fence that makes this line necessary. */
        bool repeats_rules = has_fence && word_is(line, 1, RULES_VARIABLE) && !*word_of(line, 2);
        if (is_named(line, name) && !has_word(line, FENCE_MOVED) && !repeats_rules)
            return false;
    }
    return true;
}

/* The inherited line that the fence's line hides from the location, or NULL. */
static const struct directive *overridden(const struct directive *location, const char *name)
{
    const struct directive *block = location;
    while (block && has_only_fence_lines(block, name))
        block = block->parent;
    return block && block != location ? find_child(block, name) : NULL;
}

/* Whether the fence's line has that condition of the block's under another name. */
static bool is_repeated(const struct directive *block, const char *word)
{
    EACH_CHILD (line, block)
        if (is_named(line, "set") && word_is(line, 1, REFUSES_COOKIES))
            return text_equal(word, "$upstream_http_set_cookie");
    return false;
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
            if (own && !any_line_has_word(own, word_of(line, i)) &&
                !(any_line_has_word(own, SETS_COOKIE) &&
                  is_repeated(last->parent, word_of(line, i))))
                warn(&zone->findings, PROBLEM, own,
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

static bool uses_root(const struct directive *line)
{
    EACH_STRING (word, &line->words)
        if (strstr(word, "_root") || strstr(word, "request_filename"))
            return true;
    return false;
}

static bool serves_files(const struct directive *location)
{
    bool serves = find_inherited(location, "try_files");
    EACH_BENEATH (item, location)
        serves |= item->first || uses_root(item);
    for (const struct directive *block = location->parent; block; block = block->parent)
        EACH_CHILD (line, block)
            serves |= text_starts(word_of(line, 0), "proxy_") && uses_root(line);
    return serves;
}

/* Leaves `root` empty if the location needs none, or the fence's has replaced it. */
static void find_own_root(const struct directive *location, const char *module, struct buffer *root)
{
    const char *word = word_of(find_inherited(location, "root"), 1);
    const char *detour = strstr(word, FENCE_DETOUR);
    if (detour)
        buffer_add(root, word, (size_t)(detour - word));
    else if (!*link_of(location) &&
             (serves_files(location) || (*word && !text_equal(module, "proxy"))))
        buffer_set(root, *word ? word : "html");
}

static void add_command(struct buffer *out, const struct directive *location, const char *module)
{
    BUFFER(root);
    find_own_root(location, module, &root);
    buffer_add_text(out, "larder fence location");
    if (!text_equal(module, "proxy"))
        buffer_format(out, " --%s", module);
    if (is_one_of(*buffer_text(&root), "/$"))
        buffer_format(out, " --root '%s'", root.data);
}

/* Appends the address and the flag of a *_bind line, unless it is the fence's or binds nothing. */
static void add_bind(struct buffer *words, const struct directive *line)
{
    if (!line || word_is(line, 1, "off") || strstr(word_of(line, 1), FENCE_SAMPLE))
        return;
    buffer_cut(words, 0);
    strings_add(words, word_of(line, 1));
    strings_add(words, word_of(line, 2));
}

static bool is_fenced(const struct directive *location, const struct proposal *zone)
{
    const struct directive *no_cache = find_inherited(
                               location, module_directive(zone->module, "no_cache").text),
                           *bind = find_inherited(location,
                                                  module_directive(zone->module, "bind").text);
    const char *link = link_of(location), *variable = strrchr(link, '/');
    return variable && strstr(word_of(bind, 1), FENCE_SAMPLE) &&
           any_line_has_word(no_cache, FENCE_MOVED) && !find_child(location, "alias") &&
           text_equal(variable + 1, fence_link_variable(&zone->keys)) &&
           text_starts(link, buffer_text(&zone->fence)) && variable == link + zone->fence.length;
}

void nginx_survey_fence(const struct directive *location, struct proposal *zone)
{
    BUFFER(text);
    note_inherited(location, module_directive(zone->module, "no_cache").text, zone);
    add_bind(&zone->inherited_bind,
             find_inherited(location->parent, module_directive(zone->module, "bind").text));

    const char *link = link_of(location), *variable = strrchr(link, '/');
    if (variable && !zone->fence.length)
        buffer_add(&zone->fence, link, (size_t)(variable - link));
    if (is_fenced(location, zone)) {
        find_own_root(location, zone->module, &text);
        if (text.length)
            strings_add(&zone->fence_roots, text.data);
    } else if (find_child(location, "alias")) {
        warn(&zone->unfenced, ADVICE, location, "a location with `alias` cannot have a fence.");
    } else {
        add_command(&text, location, zone->module);
        warn(&zone->unfenced, ADVICE, location, "this location needs the output of `%s`.",
             buffer_text(&text));
    }
    zone->unfenced.packed.failed |= text.failed;
}

#define TEMPORARY_FILES "use_temp_path=off"

void nginx_finish_fence(struct proposal *zone)
{
    if (!has_word(zone->source, TEMPORARY_FILES))
        warn(&zone->unfenced, ADVICE, zone->source,
             "the fence needs `" TEMPORARY_FILES "` here, or larder cannot reach a response that "
             "nginx is still receiving.");
    draft_fault_fence_gaps(zone);
}

void nginx_plan_fence(const struct directive *location, struct proposal *zone)
{
    if (is_fenced(location, zone) || find_child(location, "alias"))
        return;
    /* The lines cannot stand in an `if`. */
    if (!is_named(location, "location"))
        location = location->parent;
    BUFFER(root);
    find_own_root(location, zone->module, &root);
    AUTO(fenced_location_free)
    struct fenced_location lines = {.module = zone->module, .root = root.length ? root.data : NULL};
    struct directive_name no_cache = module_directive(zone->module, "no_cache"),
                          bind = module_directive(zone->module, "bind");
    add_bind(&lines.bind, find_inherited(location, bind.text));
    const struct directive *last = overridden(location, no_cache.text);
    for (const struct directive *line = last ? last->parent->first : NULL; line; line = line->next)
        for (size_t i = 1; is_named(line, no_cache.text) && *word_of(line, i); i++)
            strings_add(&lines.no_cache, word_of(line, i));

    struct buffer *steps = &zone->fence_steps;
    const char *const replaced[] = {"root", "open_file_cache", bind.text};
    const char *joint = ", in place of its own ";
    buffer_format(steps, "Add to the location at %s", place_of(location));
    for (size_t i = 0; i < COUNT(replaced); i++) {
        if (find_child(location, replaced[i])) {
            buffer_format(steps, "%s`%s`", joint, replaced[i]);
            joint = " and ";
        }
    }
    strings_add(steps, ":");
    BUFFER(text);
    AUTO(release_memory) char *fence = strdup(zone->new_fence);
    if (fence)
        fence_add_location_lines(
            &text, &(struct cache){.path = zone->path.data, .keys = zone->keys, .fence = fence},
            &lines);
    strings_add(steps, buffer_text(&text));
    steps->failed |= root.failed || text.failed || !fence;
}

void nginx_plan_temporary_files(struct proposal *zone)
{
    if (has_word(zone->source, TEMPORARY_FILES))
        return;
    buffer_format(&zone->fence_steps, "Set " TEMPORARY_FILES " in the %s at %s",
                  word_of(zone->source, 0), place_of(zone->source));
    strings_add(&zone->fence_steps, ".");
    strings_add(&zone->fence_steps, "");
}
