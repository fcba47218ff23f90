#include "cli/init/traffic_plan.h"

#include <stdlib.h>

#include "cli/init/survey.h"
#include "cli/init/traffic_lines.h"
#include "engine/base/files.h"

void traffic_plan_free(struct traffic_plan *plan)
{
    draft_free(&plan->draft);
    free(plan->blocks);
}

static bool passes_through_cache(const struct directive *line)
{
    char module[16];
    struct slice name = slice_before(slice_of(word_of(line, 0)), '_');
    snprintf(module, sizeof module, "%.*s", (int)name.length, name.data);
    if (!is_named(line, module_directive(module, "pass").text))
        return false;
    const struct directive *cache =
        find_inherited(line->parent, module_directive(module, "cache").text);
    return cache && !word_is(cache, 1, "off");
}

/* Those in the same file as our line may be the ones that it repeats. */
static bool has_own_log(const struct directive *block)
{
    struct slice ours = {"", 0};
    EACH_CHILD (line, block)
        if (is_named(line, "access_log") && word_is(line, 2, TRAFFIC_FORMAT))
            ours = slice_before(slice_of(place_of(line)), ':');
    EACH_CHILD (line, block)
        if (is_named(line, "access_log") &&
            !slice_equal(slice_before(slice_of(place_of(line)), ':'), ours))
            return true;
    return false;
}

static struct traffic_block choose_block(const struct directive *block)
{
    while (block->parent && !is_named(block, "server") && !has_own_log(block))
        block = block->parent;
    bool inherits = block->parent && !has_own_log(block);
    const struct directive *log = find_child(inherits ? block->parent : block, "access_log");
    bool is_off = any_line_has_word(log, "off");
    return (struct traffic_block){.block = block,
                                  .outer = inherits && !is_off ? block->parent : NULL,
                                  .is_off = is_off && !inherits,
                                  .uses_default = !log};
}

bool traffic_plan_make(const struct cache *cache, struct traffic_plan *plan,
                       struct larder_error *error)
{
    BUFFER(files);
    survey_find_files(cache, &files);
    if (files.length && !survey_file(files.data, &plan->draft, error))
        return false;
    bool has_cache = cache->server_config;
    EACH_BENEATH (item, &plan->draft.root) {
        has_cache |= text_ends(word_of(item, 0), "_cache_path") &&
                     files_are_same(word_of(item, 1), cache->path);
        if (!passes_through_cache(item))
            continue;
        struct traffic_block chosen = choose_block(item->parent);
        size_t i = 0;
        while (i < plan->count && plan->blocks[i].block != chosen.block)
            i++;
        if (i == plan->count && !array_grow(&plan->blocks, plan->count, sizeof chosen))
            return fail_memory(error);
        plan->count += i == plan->count;
        plan->blocks[i] = chosen;
    }
    return has_cache ||
           fail(error, LARDER_NOT_FOUND, "cache %s has no server-config", cache->section.name);
}
