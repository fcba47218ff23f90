#include "engine/config/environment.h"

#include <stdlib.h>

#include "engine/base/log.h"

#define PREFIX "LARDER_"

static char folded(char byte)
{
    if (is_one_of(byte, "_."))
        return '-';
    return to_lower(byte);
}

/* A variable's name has only "_" for the punctuation of ours. */
static bool spells(struct slice text, const char *name)
{
    size_t i = 0;
    while (i < text.length && name[i] && folded(text.data[i]) == folded(name[i]))
        i++;
    return i == text.length && !name[i];
}

static bool take_section(struct slice *rest, const struct section_type *type)
{
    size_t length = strlen(type->name);
    if (rest->length <= length || rest->data[length] != '_' ||
        !spells((struct slice){rest->data, length}, type->name))
        return false;
    *rest = slice_from(*rest, length + 1);
    return true;
}

/* The longest setting that fits wins, so SITE_A_BYPASS_PATH is not about a site "a-bypass". */
static bool find_setting(struct slice rest, struct override *override)
{
    bool named = override->type->add;
    for (size_t start = 0; start < rest.length && (named || !start); start++) {
        if (start && rest.data[start - 1] != '_')
            continue;
        for (const struct setting *setting = override->type->settings; setting->name; setting++) {
            if (spells(slice_from(rest, start), setting->name)) {
                override->setting = setting;
                override->name = start ? (struct slice){rest.data, start - 1}
                                       : slice_of(named ? DEFAULT_SECTION_NAME : "");
                return true;
            }
        }
    }
    return false;
}

/* Kubernetes sets these in every pod for a service with a name such as larder-gateway. */
static bool is_service_link(struct slice variable)
{
    return text_matches("*_PORT", variable) || text_matches("*_PORT_*", variable) ||
           text_matches("*_SERVICE_HOST", variable);
}

/* Leaves `setting` NULL if the variable is not ours. */
static bool interpret(struct override *override, struct larder_error *error)
{
    struct slice variable = override->variable;
    struct slice rest = slice_from(variable, strlen(PREFIX));
    /* The first section is [larder], whose variables leave out the section's name. */
    override->type = section_types;
    if (find_setting(rest, override))
        return true;
    while (override->type->name && !take_section(&rest, override->type))
        override->type++;
    return !override->type->name || find_setting(rest, override) || is_service_link(variable) ||
           fail(error, LARDER_INVALID, "the variable %.*s names no setting of [%s]",
                (int)variable.length, variable.data, override->type->name);
}

void overrides_warn_of_unused(char *const *variables)
{
    for (; variables && *variables; variables++) {
        struct override override = {.variable = {*variables, strcspn(*variables, "=")}};
        struct larder_error ignored;
        if (text_starts(*variables, PREFIX) && !text_starts(*variables, PREFIX "CONFIG=") &&
            !is_service_link(override.variable) && interpret(&override, &ignored) &&
            !override.setting)
            log_warning("the variable %.*s names no setting, so it is ignored",
                        (int) override.variable.length, override.variable.data);
    }
}

static int by_variable(const void *a, const void *b)
{
    return strcmp(((const struct override *)a)->variable.data,
                  ((const struct override *)b)->variable.data);
}

bool overrides_read(char *const *variables, struct overrides *overrides, struct larder_error *error)
{
    for (; variables && *variables; variables++) {
        const char *equals = strchr(*variables, '=');
        if (!equals || !text_starts(*variables, PREFIX))
            continue;
        struct override override = {.variable = {*variables, (size_t)(equals - *variables)},
                                    .value = slice_trim_typed(slice_of(equals + 1))};
        if (override.value.length && !interpret(&override, error))
            return false;
        if (!override.setting)
            continue;
        if (!array_grow(&overrides->list, overrides->count, sizeof override))
            return fail_memory(error);
        overrides->list[overrides->count++] = override;
    }
    if (overrides->count)
        qsort(overrides->list, overrides->count, sizeof *overrides->list, by_variable);
    return true;
}

void overrides_free(struct overrides *overrides)
{
    free(overrides->list);
}

bool override_is_for(const struct override *override, const struct section_type *type,
                     const char *name)
{
    return override->type == type && spells(override->name, name);
}

void override_add_name(struct buffer *out, const struct override *override)
{
    for (size_t i = 0; i < override->name.length; i++)
        buffer_add_byte(out, folded(override->name.data[i]));
}
