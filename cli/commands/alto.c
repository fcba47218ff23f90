
#include "cli/command.h"
#include "cli/output.h"
#include "engine/alto/publish.h"

static bool load(struct invocation *invocation, struct larder_error *error)
{
    const char *path = invocation->operands[0];
    BUFFER(document);
    return text_load(path, ALTO_MOST_FILE_SIZE, &document, error) &&
           (alto_load(invocation->larder, &document, error) ||
            fail_within(error, "%s", text_source_name(path)));
}

static bool change(struct invocation *invocation, bool withdraws, struct larder_error *error)
{
    ENTITIES(values);
    enum domain domain;
    if (!domain_of_footprint_type(invocation->operands[0], &domain, error))
        return false;
    for (int i = 1; i < invocation->operand_count; i++) {
        struct entity value;
        if (!entity_parse_value(domain, invocation->operands[i], &value, error) ||
            !entities_add(&values, &value, error))
            return false;
    }
    return (withdraws ? alto_withdraw : alto_restore)(invocation->larder, &values, error);
}

static bool withdraw(struct invocation *invocation, struct larder_error *error)
{
    return change(invocation, true, error);
}

static bool restore(struct invocation *invocation, struct larder_error *error)
{
    return change(invocation, false, error);
}

static const char *tag_or(const struct digest_text *tag, const char *otherwise)
{
    return tag->text[0] ? tag->text : otherwise;
}

static bool print_status_json(const struct edition *edition, const struct entities *withdrawn,
                              struct larder_error *error)
{
    BUFFER(json);
    json_open(&json, NULL, '{');
    json_put_text(&json, ADVERTISEMENT_ID, tag_or(&edition->advertisement_tag, NULL));
    json_put_text(&json, MAP_ID, tag_or(&edition->map_tag, NULL));
    json_open(&json, "withdrawn", '[');
    for (size_t i = 0; i < withdrawn->count; i++) {
        json_open(&json, NULL, '{');
        json_put_text(&json, "type", domain_names[withdrawn->list[i].domain].footprint_type);
        json_put_text(&json, "value", entity_value(&withdrawn->list[i]).text);
        json_close(&json, '}');
    }
    buffer_add_text(&json, "]}");
    return print_json(&json, error);
}

static bool status(struct invocation *invocation, struct larder_error *error)
{
    struct edition edition;
    ENTITIES(withdrawn);
    if (!alto_status(invocation->larder, &edition, &withdrawn, error))
        return false;
    if (invocation->json)
        return print_status_json(&edition, &withdrawn, error);
    printf("%-14s %s\n", ADVERTISEMENT_ID, tag_or(&edition.advertisement_tag, "not loaded"));
    printf("%-14s %s\n", MAP_ID, tag_or(&edition.map_tag, "not loaded"));
    for (size_t i = 0; i < withdrawn.count; i++)
        printf("%-14s %s %s\n", "withdrawn", domain_names[withdrawn.list[i].domain].footprint_type,
               entity_value(&withdrawn.list[i]).text);
    return true;
}

const struct command alto_load_command = {
    .name = "alto load",
    .synopsis = "FILE",
    .summary = "Replace the CDNI advertisement, the network map, or both.",
    .least_operands = 1,
    .most_operands = 1,
    .run = load,
};

const struct command alto_withdraw_command = {
    .name = "alto withdraw",
    .synopsis = "TYPE VALUE...",
    .summary = "Stop advertising a footprint, such as ipv4cidr 192.0.2.0/24.",
    .least_operands = 2,
    .most_operands = -1,
    .run = withdraw,
};

const struct command alto_restore_command = {
    .name = "alto restore",
    .synopsis = "TYPE VALUE...",
    .summary = "Advertise a withdrawn footprint again.",
    .least_operands = 2,
    .most_operands = -1,
    .run = restore,
};

const struct command alto_status_command = {
    .name = "alto status",
    .synopsis = "",
    .summary = "Show the version tags, and what is withdrawn.",
    .run = status,
};
