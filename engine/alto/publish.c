#include "engine/alto/publish.h"

#include <stdlib.h>

#include "engine/alto/row_changes.h"
#include "engine/base/log.h"

/*
 * The network map that is served until one is loaded, since a server must have a network map (RFC
 * 7285 11.2.1).
 */
#define FIRST_MAP "{\"default\":{\"ipv4\":[\"0.0.0.0/0\"],\"ipv6\":[\"::/0\"]}}"

enum {
    MOST_VALUES = 1000000,
    MOST_ATTEMPTS = 20
};

struct edit {
    struct json_object *document; /* or NULL */
    struct entities withdraw, restore;
};

struct edition_draft {
    const struct edit *change;
    struct edition base;
    struct entities withdrawn;
    struct json_object *stored; /* a document of the members that the change leaves alone */

    struct network_map map;
    struct advertisement advertisement;
    struct buffer source; /* the advertisement before withdrawals; empty if there is none */
    struct buffer offers; /* a list of strings */
    struct digest_text map_tag, advertisement_tag;
    struct inheritance inheritance;
    struct row_changes row_changes;
    bool overtaken;
};

static void draft_free(struct edition_draft *draft)
{
    entities_free(&draft->withdrawn);
    json_release(&draft->stored);
    network_map_free(&draft->map);
    advertisement_free(&draft->advertisement);
    buffer_free(&draft->source);
    buffer_free(&draft->offers);
    inheritance_free(&draft->inheritance);
    row_changes_free(&draft->row_changes);
}

/* They come sorted. */
static void fetch_withdrawn(struct db *db, struct entities *withdrawn)
{
    struct larder_error error;
    QUERY(query, db, SQL_ALTO_WITHDRAWALS);
    while (query_next(&query)) {
        struct entity value = entity_of_key(query.entity.bytes);
        if (!entities_add(withdrawn, &value, &error))
            db_abort(db, &error);
    }
}

static bool is_given(const struct edition_draft *draft, const char *member)
{
    return json_object_object_get_ex(draft->change->document, member, NULL);
}

static void fetch_document(struct edition_draft *draft, const char *member, struct buffer *out)
{
    QUERY(query, draft->base.db, SQL_ALTO_DOCUMENT, .name = TEXT(member));
    if (!is_given(draft, member) && query_next(&query))
        json_put_raw(out, member, query.json.text);
}

static bool fetch(struct larder *larder, struct edition_draft *draft, struct larder_error *error)
{
    BUFFER(stored);
    edition_open(larder, &draft->base);
    fetch_withdrawn(draft->base.db, &draft->withdrawn);
    json_open(&stored, NULL, '{');
    if (!draft->base.revision)
        json_put_raw(&stored, MAP_MEMBER, FIRST_MAP);
    fetch_document(draft, MAP_MEMBER, &stored);
    fetch_document(draft, ADVERTISEMENT_MEMBER, &stored);
    json_close(&stored, '}');
    return edition_close(larder, &draft->base, error) &&
           (draft->stored = json_read(&stored, SIZE_MAX, error));
}

static bool read_documents(struct edition_draft *draft, struct larder_error *error)
{
    FAULT(fault, error);
    struct cursor given = {.value = draft->change->document, .fault = &fault};
    struct cursor stored = {.value = draft->stored, .fault = &fault};
    bool new_map = is_given(draft, MAP_MEMBER), new_data = is_given(draft, ADVERTISEMENT_MEMBER);
    struct cursor map = cursor_member(new_map ? &given : &stored, MAP_MEMBER);
    struct cursor data = cursor_member(new_data ? &given : &stored, ADVERTISEMENT_MEMBER);
    if (!network_map_read(&map, &draft->map))
        return false;
    if (!new_data && !data.value)
        return true;
    if (!advertisement_read(&data, &draft->map.pids, &draft->advertisement))
        return !new_data && fail_within(error, "it does not fit the advertisement in service");
    const char *source = cursor_json(&data);
    if (!source)
        return fail_memory(error);
    buffer_set(&draft->source, source);
    return buffer_ok(&draft->source, error);
}

static bool not_found(const struct entity *value, const char *cause, struct larder_error *error)
{
    return fail(error, LARDER_NOT_FOUND, "%s %s %s", domain_names[value->domain].footprint_type,
                entity_value(value).text, cause);
}

static bool warn_if_still_withdrawn(const struct entities *restored,
                                    const struct entities *withdrawn, struct larder_error *error)
{
    ENTITIES(out);
    for (size_t i = 0; i < withdrawn->count; i++)
        if (!entities_add(&out, &withdrawn->list[i], error))
            return false;
    entities_make_disjoint(&out);
    for (size_t i = 0; i < restored->count; i++)
        if (entities_cover(&out, &restored->list[i]))
            log_warning("warning: another withdrawal keeps %s out of service; see alto status",
                        entity_value(&restored->list[i]).text);
    return true;
}

static bool restore(struct edition_draft *draft, struct larder_error *error)
{
    const struct entities *values = &draft->change->restore;
    struct entities *withdrawn = &draft->withdrawn;
    BUFFER(marks);
    char *restored = buffer_room(&marks, withdrawn->count);
    if (!restored)
        return fail_memory(error);
    memset(restored, 0, withdrawn->count);
    for (size_t i = 0; i < values->count; i++) {
        const struct entity *found = withdrawn->count
                                         ? bsearch(&values->list[i], withdrawn->list,
                                                   withdrawn->count, sizeof *found, entity_compare)
                                         : NULL;
        if (!found)
            return not_found(&values->list[i], "is not among the withdrawals; see alto status",
                             error);
        restored[found - withdrawn->list] = true;
    }
    size_t kept = 0;
    for (size_t i = 0; i < withdrawn->count; i++)
        if (!restored[i])
            withdrawn->list[kept++] = withdrawn->list[i];
    withdrawn->count = kept;
    return warn_if_still_withdrawn(values, withdrawn, error);
}

static bool withdraw(struct edition_draft *draft, struct larder_error *error)
{
    const struct entities *values = &draft->change->withdraw;
    ENTITIES(coverage);
    if (values->count && !advertisement_coverage(&draft->advertisement, &coverage, error))
        return false;
    for (size_t i = 0; i < values->count; i++) {
        if (!entities_overlap(&coverage, &values->list[i]))
            return not_found(&values->list[i], "is in no advertised footprint of that type", error);
        if (!entities_add(&draft->withdrawn, &values->list[i], error))
            return false;
    }
    entities_make_disjoint(&draft->withdrawn);
    return advertisement_subtract(&draft->advertisement, &draft->withdrawn, error);
}

/* A tag is a digest of what is served, so equal content has equal tags on every node. */
static bool write_out(struct edition_draft *draft, struct larder_error *error)
{
    const struct advertisement *advertisement = &draft->advertisement;
    draft->map_tag = digest_text(digest_of(slice_of_buffer(&draft->map.json)));
    for (size_t i = 0; i < advertisement->count; i++) {
        advertisement_put_offer(&draft->offers, advertisement, &advertisement->offers[i]);
        buffer_add_byte(&draft->offers, '\0');
    }
    BUFFER(content);
    buffer_copy(&content, &draft->offers);
    buffer_add_text(&content, advertisement_uses_pids(advertisement) ? draft->map_tag.text : "");
    if (draft->source.length)
        draft->advertisement_tag = digest_text(digest_of(slice_of_buffer(&content)));
    return buffer_ok(&content, error);
}

static bool plan_rows(struct larder *larder, struct edition_draft *draft,
                      struct larder_error *error)
{
    struct edition edition;
    if (!inheritance_work_out(&draft->advertisement, &draft->map, &draft->inheritance, error))
        return false;
    edition_open(larder, &edition);
    row_changes_find(edition.db, &draft->inheritance, &draft->row_changes);
    return edition_close(larder, &edition, error);
}

static void store_inputs(struct db *db, const struct edition_draft *draft)
{
    const struct edit *change = draft->change;
    if (is_given(draft, MAP_MEMBER) || !draft->base.revision)
        db_run(db, SQL_ALTO_SET_DOCUMENT, .name = TEXT(MAP_MEMBER),
               .json = TEXT_OF(&draft->map.json));
    if (is_given(draft, ADVERTISEMENT_MEMBER))
        db_run(db, SQL_ALTO_SET_DOCUMENT, .name = TEXT(ADVERTISEMENT_MEMBER),
               .json = TEXT_OF(&draft->source));
    for (size_t i = 0; i < change->withdraw.count; i++)
        db_run(db, SQL_ALTO_WITHDRAW, .entity = entity_key(&change->withdraw.list[i]));
    for (size_t i = 0; i < change->restore.count; i++)
        db_run(db, SQL_ALTO_RESTORE, .entity = entity_key(&change->restore.list[i]));
}

static void store_results(struct db *db, const struct edition_draft *draft)
{
    db_run(db, SQL_ALTO_CLEAR_OFFERS);
    const struct offer *offer = draft->advertisement.offers;
    EACH_STRING (json, &draft->offers)
        db_run(db, SQL_ALTO_ADD_OFFER,
               .capability = TEXT_OF(&draft->advertisement.capabilities[offer++->capability]),
               .json = TEXT(json));
    row_changes_apply(db, &draft->inheritance, &draft->row_changes);
}

static void store(struct db *db, void *context)
{
    struct edition_draft *draft = context;
    draft->overtaken = db_column(db, revision, SQL_ALTO_EDITION) != draft->base.revision;
    if (draft->overtaken)
        return;
    store_inputs(db, draft);
    store_results(db, draft);
    db_run(db, SQL_ALTO_SET_EDITION, .revision = INT(draft->base.revision + 1),
           .map_tag = TEXT(draft->map_tag.text),
           .advertisement_tag = TEXT(draft->advertisement_tag.text),
           .uses_map = INT(advertisement_uses_pids(&draft->advertisement)));
}

/* Not an error, since the maps that RFC 9241 shows are incomplete too. */
static void warn_if_incomplete(const struct network_map *map)
{
    for (enum domain domain = DOMAIN_IPV4; domain <= DOMAIN_IPV6; domain++) {
        struct entity all = {.domain = (unsigned char)domain};
        if (entities_overlap(&map->coverage, &all) && !entities_cover(&map->coverage, &all))
            log_warning("warning: the network map leaves some %s addresses without a PID, which "
                        "RFC 7285 does not allow; add %s to a PID of its own",
                        domain_names[domain].entity_domain, entity_value(&all).text);
    }
}

static bool publish(struct larder *larder, const struct edit *change, struct larder_error *error)
{
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        AUTO(draft_free) struct edition_draft draft = {.change = change};
        if (!fetch(larder, &draft, error) || !read_documents(&draft, error) ||
            !restore(&draft, error) || !withdraw(&draft, error) || !write_out(&draft, error) ||
            !plan_rows(larder, &draft, error) ||
            !access_write(larder, DB_DURABLE, store, &draft, error))
            return false;
        if (draft.overtaken)
            continue;
        if (is_given(&draft, MAP_MEMBER))
            warn_if_incomplete(&draft.map);
        return true;
    }
    return fail(error, LARDER_BUSY, "other commands keep changing the advertisement; try again");
}

bool alto_load(struct larder *larder, struct buffer *document, struct larder_error *error)
{
    static const char *const members[] = {ADVERTISEMENT_MEMBER, MAP_MEMBER, "meta", NULL};
    FAULT(fault, error);
    JSON(root) = json_read(document, MOST_VALUES, error);
    if (!root || !cursor_expect_only(&(struct cursor){.value = root, .fault = &fault}, members))
        return false;
    json_object_object_del(root, "meta");
    if (json_object_object_length(root) == 0)
        return fail(error, LARDER_INVALID,
                    "expected a \"" ADVERTISEMENT_MEMBER "\" or a \"" MAP_MEMBER "\" member");
    return publish(larder, &(struct edit){.document = root}, error);
}

bool alto_withdraw(struct larder *larder, const struct entities *values, struct larder_error *error)
{
    return publish(larder, &(struct edit){.withdraw = *values}, error);
}

bool alto_restore(struct larder *larder, const struct entities *values, struct larder_error *error)
{
    return publish(larder, &(struct edit){.restore = *values}, error);
}

bool alto_status(struct larder *larder, struct edition *edition, struct entities *withdrawn,
                 struct larder_error *error)
{
    edition_open(larder, edition);
    fetch_withdrawn(edition->db, withdrawn);
    return edition_close(larder, edition, error);
}
