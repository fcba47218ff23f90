#include "engine/alto/inheritance.h"

#include <stdlib.h>

#include "engine/base/digest.h"

#define NO_CAPABILITY SIZE_MAX

/* One thing that a document says of an entity. */
struct claim {
    struct entity entity;
    size_t capability;
    const char *pid;
};

/* An entity whose contents are being walked. The outermost is DOMAIN_ANYWHERE's. */
struct level {
    struct entity_row row;
    char members[MOST_CAPABILITIES + 1]; /* leaving out its PID's, which a block within may lose */
};

struct work {
    const struct advertisement *advertisement;
    struct inheritance *result;
    struct claim *claims;
    size_t count;
    struct json_object *numbers; /* of the sets, by their members */
    struct level levels[1 + 129];
    size_t depth;
};

static bool claim(struct work *work, struct entity entity, size_t capability, const char *pid)
{
    if (!array_grow(&work->claims, work->count, sizeof *work->claims))
        return false;
    work->claims[work->count++] = (struct claim){entity, capability, pid};
    return true;
}

static bool claim_offer(struct work *work, const struct offer *offer)
{
    static const unsigned char whole[] = {DOMAIN_ANYWHERE, DOMAIN_IPV4, DOMAIN_IPV6};
    bool ok = true;
    for (size_t i = 0; ok && !offer->count && i < COUNT(whole); i++)
        ok = claim(work, (struct entity){.domain = whole[i]}, offer->capability, NULL);
    for (size_t i = 0; i < offer->count; i++)
        for (size_t j = 0; ok && j < offer->footprints[i].values.count; j++)
            ok = claim(work, offer->footprints[i].values.list[j], offer->capability, NULL);
    return ok;
}

static bool gather_claims(struct work *work, const struct network_map *map)
{
    bool ok = claim(work, (struct entity){.domain = DOMAIN_ANYWHERE}, NO_CAPABILITY, NULL);
    for (size_t i = 0; ok && i < work->advertisement->count; i++)
        ok = claim_offer(work, &work->advertisement->offers[i]);
    for (size_t i = 0; ok && i < map->pids.count; i++)
        ok = claim(work, map->pids.list[i], NO_CAPABILITY, NULL);
    for (size_t i = 0; ok && i < map->count; i++)
        ok = claim(work, map->assignments[i].block, NO_CAPABILITY, map->assignments[i].pid);
    if (ok)
        qsort(work->claims, work->count, sizeof *work->claims, entity_compare);
    return ok;
}

/* Adds the set if it is new. 0 if memory ran out. */
static size_t number_set(struct work *work, const char *members)
{
    struct inheritance *result = work->result;
    struct json_object *number = json_member(work->numbers, members);
    if (number)
        return (size_t)json_object_get_int64(number);
    if (!array_grow(&result->sets, result->set_count, sizeof *result->sets))
        return 0;
    struct capability_set *set = &result->sets[result->set_count++];
    buffer_set(&set->members, members);
    json_open(&set->json, NULL, '[');
    for (size_t i = 0; members[i]; i++)
        if (members[i] == '1')
            json_put_raw(&set->json, NULL, work->advertisement->capabilities[i].data);
    json_close(&set->json, ']');
    memcpy(&set->id, digest_of(slice_of_buffer(&set->json)).bytes, sizeof set->id);
    set->id |= 1;
    number = json_object_new_int64((int64_t)result->set_count);
    if (number && !set->members.failed && !set->json.failed &&
        json_object_object_add(work->numbers, members, number) == 0)
        return result->set_count;
    json_release(&number);
    return 0;
}

/* PIDs sort before addresses, so their rows are finished. */
static void add_members_of_pid(const struct inheritance *result, const char *name, char *members)
{
    struct entity pid = {.domain = DOMAIN_PID};
    memcpy(pid.name, name, strlen(name) + 1);
    const struct entity_row *row =
        bsearch(&pid, result->rows, result->count, sizeof *row, entity_compare);
    for (size_t i = 0; row && row->set && members[i]; i++)
        if (result->sets[row->set - 1].members.data[i] == '1')
            members[i] = '1';
}

/* Finishes the innermost level's row, and adds it to the result. */
static bool add_row(struct work *work)
{
    struct inheritance *result = work->result;
    struct level *level = &work->levels[work->depth];
    struct entity_row *row = &level->row;
    struct entity_row around = work->depth > 1 ? level[-1].row : (struct entity_row){0};
    char members[sizeof level->members];
    memcpy(members, level->members, work->advertisement->capability_count + 1);
    if (row->pid)
        add_members_of_pid(result, row->pid, members);
    /* An empty set is spelt out only where it has something to override. */
    if ((around.set || strchr(members, '1')) && !(row->set = number_set(work, members)))
        return false;
    row->own = (row->set != around.set ? PROPERTY_CAPABILITIES : 0U) |
               (row->pid != around.pid ? PROPERTY_PID : 0U);
    if (!array_grow(&result->rows, result->count, sizeof *row))
        return false;
    result->rows[result->count++] = *row;
    return true;
}

static void enter(struct work *work, const struct entity *entity)
{
    while (work->depth && !entity_contains(&work->levels[work->depth].row.entity, entity))
        work->depth--;
    struct level *level = &work->levels[++work->depth];
    level->row = (struct entity_row){.entity = *entity, .pid = level[-1].row.pid};
    memcpy(level->members, level[-1].members, work->advertisement->capability_count + 1);
}

static bool walk(struct work *work)
{
    memset(work->levels[0].members, '0', work->advertisement->capability_count);
    for (size_t i = 0; i < work->count;) {
        const struct entity *entity = &work->claims[i].entity;
        if (entity->domain != DOMAIN_ANYWHERE)
            enter(work, entity);
        struct level *level = &work->levels[work->depth];
        for (; i < work->count && entity_compare(entity, &work->claims[i]) == 0; i++) {
            if (work->claims[i].capability != NO_CAPABILITY)
                level->members[work->claims[i].capability] = '1';
            if (work->claims[i].pid)
                level->row.pid = work->claims[i].pid;
        }
        if (!add_row(work))
            return false;
    }
    return true;
}

bool inheritance_work_out(const struct advertisement *advertisement, const struct network_map *map,
                          struct inheritance *result, struct larder_error *error)
{
    JSON(numbers) = json_object_new_object();
    struct work *work = numbers ? calloc(1, sizeof *work) : NULL;
    if (!work)
        return fail_memory(error);
    work->advertisement = advertisement;
    work->result = result;
    work->numbers = numbers;
    bool ok = gather_claims(work, map) && walk(work);
    free(work->claims);
    free(work);
    return ok || fail_memory(error);
}

void inheritance_free(struct inheritance *inheritance)
{
    for (size_t i = 0; i < inheritance->set_count; i++) {
        buffer_free(&inheritance->sets[i].members);
        buffer_free(&inheritance->sets[i].json);
    }
    free(inheritance->sets);
    free(inheritance->rows);
}
