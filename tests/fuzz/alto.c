/* The input is a file for `alto load`, with both a network map and an advertisement. */
#include "engine/alto/edition.h"
#include "engine/alto/inheritance.h"
#include "engine/alto/patch.h"
#include "engine/base/json_read.h"
#include "tests/fuzz/targets.h"

static void require_json_object(struct buffer *text)
{
    struct larder_error error;
    JSON(object) = json_read(text, SIZE_MAX, &error);
    REQUIRE(object);
}

static void require_sound_rows(const struct advertisement *advertisement,
                               const struct network_map *map)
{
    struct larder_error error;
    AUTO(inheritance_free) struct inheritance inheritance = {0};
    REQUIRE(inheritance_work_out(advertisement, map, &inheritance, &error));
    for (size_t i = 1; i < inheritance.count; i++) {
        const struct entity *entity = &inheritance.rows[i].entity;
        struct entity again;
        REQUIRE(entity_compare(&inheritance.rows[i - 1].entity, entity) < 0);
        REQUIRE(entity_parse_value(entity->domain, entity_value(entity).text, &again, &error));
        REQUIRE(entity_compare(entity, &again) == 0);
    }
}

static void put_offers(struct buffer *out, const struct advertisement *advertisement)
{
    buffer_add_text(out, "{\"offers\":[");
    for (size_t i = 0; i < advertisement->count; i++) {
        buffer_add_text(out, i ? "," : "");
        advertisement_put_offer(out, advertisement, &advertisement->offers[i]);
    }
    buffer_add_text(out, "]}");
}

/* Withdraws the map's blocks, as a change that there are patches for. */
static void require_sound_withdrawal(struct advertisement *advertisement,
                                     const struct entities *withdrawn)
{
    struct larder_error error;
    BUFFER(before);
    BUFFER(after);
    BUFFER(patches);
    ENTITIES(left);
    put_offers(&before, advertisement);
    REQUIRE(advertisement_subtract(advertisement, withdrawn, &error));
    REQUIRE(advertisement_coverage(advertisement, &left, &error));
    for (size_t i = 0; i < left.count; i++)
        REQUIRE(!entities_overlap(withdrawn, &left.list[i]));
    put_offers(&after, advertisement);

    buffer_add_text(&patches, "{\"merge\":");
    patch_add_merge(&patches, slice_of_buffer(&before), slice_of_buffer(&after));
    buffer_add_text(&patches, ",\"operations\":");
    patch_add_operations(&patches, slice_of_buffer(&before), slice_of_buffer(&after));
    buffer_add_text(&patches, "}");
    require_json_object(&patches);
}

bool fuzz_alto(struct slice input)
{
    struct larder_error error = {0};
    FAULT(fault, &error);
    BUFFER(text);
    AUTO(network_map_free) struct network_map map = {0};
    AUTO(advertisement_free) struct advertisement advertisement = {0};
    buffer_add(&text, input.data, input.length);
    JSON(document) = json_read(&text, 10000, &error);
    struct cursor root = {.value = document, .fault = &fault};
    struct cursor map_data = cursor_member(&root, MAP_MEMBER);
    struct cursor data = cursor_member(&root, ADVERTISEMENT_MEMBER);
    if (document && network_map_read(&map_data, &map) &&
        advertisement_read(&data, &map.pids, &advertisement)) {
        require_json_object(&map.json);
        require_sound_rows(&advertisement, &map);
        require_sound_withdrawal(&advertisement, &map.coverage);
        return true;
    }
    require_refusal(&error);
    if (document) {
        buffer_cut(&text, 0);
        fault_put(&text, &fault);
        require_json_object(&text);
    }
    return false;
}
