#include "engine/alto/network_map.h"

#include <stdlib.h>

/* `owners` has the PID of each block so far, since no block may be in two (RFC 7285 11.2.2). */
static bool read_block(const struct cursor *item, enum domain domain, struct json_object *pid,
                       struct json_object *owners, struct network_map *map)
{
    struct entity block;
    if (!entity_read_value(domain, item, &block))
        return false;
    struct entity_text value = entity_value(&block);
    struct json_object *owner = json_member(owners, value.text);
    if (owner)
        return owner == pid ||
               refuse(item, "%s is also in the PID %s", value.text, json_text(owner));
    if (!array_grow(&map->assignments, map->count, sizeof *map->assignments) ||
        json_object_object_add(owners, value.text, pid) != 0)
        return fail_memory(item->fault->error);
    json_object_get(pid);
    map->assignments[map->count++] = (struct assignment){block, item->parent->parent->name};
    json_put_text(&map->json, NULL, value.text);
    return entities_add(&map->coverage, &block, item->fault->error);
}

static bool read_pid(const struct cursor *group, struct json_object *owners,
                     struct network_map *map)
{
    if (!cursor_expect_only(group, (const char *[]){"ipv4", "ipv6", NULL}))
        return false;
    JSON(name) = json_object_new_string(group->name);
    if (!name)
        return fail_memory(group->fault->error);
    json_open(&map->json, group->name, '{');
    for (enum domain domain = DOMAIN_IPV4; domain <= DOMAIN_IPV6; domain++) {
        struct cursor blocks = cursor_member(group, domain_names[domain].entity_domain);
        if (!blocks.value)
            continue;
        if (!cursor_expect(&blocks, json_type_array))
            return false;
        json_open(&map->json, blocks.name, '[');
        EACH_ITEM (item, &blocks)
            if (!read_block(&item, domain, name, owners, map))
                return false;
        json_close(&map->json, ']');
    }
    json_close(&map->json, '}');
    return true;
}

static bool read_names(const struct cursor *data, struct entities *pids)
{
    json_object_object_foreach (data->value, name, value) {
        (void)value;
        struct larder_error cause;
        struct entity pid;
        struct cursor group = cursor_member(data, name);
        if (!identifier_check(slice_of(name), &cause) ||
            !entity_parse_value(DOMAIN_PID, name, &pid, &cause))
            return refuse(&group, "%s", cause.message);
        if (!entities_add(pids, &pid, data->fault->error))
            return false;
    }
    entities_make_disjoint(pids);
    return true;
}

bool network_map_read(const struct cursor *data, struct network_map *map)
{
    JSON(owners) = json_object_new_object();
    if (!owners)
        return fail_memory(data->fault->error);
    if (!cursor_expect(data, json_type_object) || !read_names(data, &map->pids))
        return false;
    /* Sorted by name, so that the order of the members does not affect the tag. */
    json_open(&map->json, NULL, '{');
    for (size_t i = 0; i < map->pids.count; i++) {
        struct cursor group = cursor_member(data, map->pids.list[i].name);
        if (!read_pid(&group, owners, map))
            return false;
    }
    json_close(&map->json, '}');
    entities_make_disjoint(&map->coverage);
    return buffer_ok(&map->json, data->fault->error);
}

void network_map_free(struct network_map *map)
{
    buffer_free(&map->json);
    entities_free(&map->pids);
    entities_free(&map->coverage);
    free(map->assignments);
}
