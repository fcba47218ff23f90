#include "engine/alto/properties.h"

#include <stdlib.h>

#include "engine/alto/inheritance.h"

#define CAPABILITIES_NAME ADVERTISEMENT_ID ".cdni-capabilities"
#define PID_NAME MAP_ID ".pid"

struct question {
    unsigned properties;
    bool names_only; /* it asks which entities have any property */
    struct subject {
        struct entity entity;
        const char *identifier; /* as the client spelt it */
    } * subjects;               /* sorted */
    size_t count;
};

static unsigned properties_on_offer(const struct edition *edition)
{
    return (edition->advertisement_tag.text[0] ? PROPERTY_CAPABILITIES : 0U) | PROPERTY_PID;
}

/* None if the domain is not served. */
static unsigned properties_of_domain(const struct edition *edition, enum domain domain)
{
    unsigned offered = properties_on_offer(edition);
    return domain_has_addresses(domain) ? offered : offered & PROPERTY_CAPABILITIES;
}

static void put_choice(struct buffer *out, const char *name, unsigned properties,
                       const char *for_capabilities, const char *for_pid)
{
    json_open(out, name, '[');
    if (properties & PROPERTY_CAPABILITIES)
        json_put_text(out, NULL, for_capabilities);
    if (properties & PROPERTY_PID)
        json_put_text(out, NULL, for_pid);
    json_close(out, ']');
}

void properties_describe(const struct edition *edition, struct buffer *out)
{
    put_choice(out, "uses", properties_on_offer(edition), ADVERTISEMENT_ID, MAP_ID);
    json_open(out, "capabilities", '{');
    json_open(out, "mappings", '{');
    for (enum domain domain = DOMAIN_PID; domain < DOMAIN_COUNT; domain++)
        if (properties_of_domain(edition, domain))
            put_choice(out, domain_names[domain].entity_domain,
                       properties_of_domain(edition, domain), CAPABILITIES_NAME, PID_NAME);
    buffer_add_text(out, "}}");
}

/* Leaves the entity out if the row has none of these properties. */
static void put_row(struct buffer *out, const struct question *question, const char *identifier,
                    const ROW_OF(SQL_ALTO_ENTITY_BEFORE) *row, unsigned properties)
{
    properties &= question->properties;
    bool capabilities = properties & PROPERTY_CAPABILITIES && !row->json.null;
    bool pid = properties & PROPERTY_PID && !row->pid.null;
    if (!capabilities && !pid)
        return;
    json_open(out, identifier, '{');
    if (capabilities && !question->names_only)
        json_put_raw(out, CAPABILITIES_NAME, row->json.text);
    if (pid && !question->names_only)
        json_put_text(out, PID_NAME, row->pid.text);
    json_close(out, '}');
}

/*
 * The row that sorts at or just before a block either contains it, or shares with it a shorter
 * block that every match must contain. So each probe ends the search or shortens the block.
 */
static void put_subject(struct db *db, const struct question *question,
                        const struct subject *subject, struct buffer *out)
{
    for (struct entity sought = subject->entity, wider;; sought = wider) {
        QUERY(row, db, SQL_ALTO_ENTITY_BEFORE, .entity = entity_key(&sought));
        if (!query_next(&row))
            return;
        struct entity found = entity_of_key(row.entity.bytes);
        if (entity_contains(&found, &sought)) {
            put_row(out, question, subject->identifier, &row, ~0U);
            return;
        }
        if (domain_has_addresses(sought.domain) && found.domain == sought.domain)
            wider = entity_common(&found, &sought);
        else if (sought.domain == DOMAIN_ASN || sought.domain == DOMAIN_COUNTRY)
            wider = (struct entity){.domain = DOMAIN_ANYWHERE};
        else
            return;
        if (entity_compare(&wider, &sought) == 0)
            return;
    }
}

/* What the entities inside `outer` do not inherit. Subjects are left to put_subject(). */
static void put_contents(struct db *db, const struct question *question, const struct entity *outer,
                         struct buffer *out)
{
    QUERY(row, db, SQL_ALTO_ENTITIES_AFTER, .entity = entity_key(outer));
    while (query_next(&row)) {
        struct entity entity = entity_of_key(row.entity.bytes);
        if (outer->domain != DOMAIN_ANYWHERE && !entity_contains(outer, &entity))
            return;
        if (!question->count || !bsearch(&entity, question->subjects, question->count,
                                         sizeof *question->subjects, entity_compare))
            put_row(out, question, entity_identifier(&entity).text, &row, (unsigned)row.own.number);
    }
}

static void put_entities(struct db *db, const struct question *question, struct buffer *out)
{
    if (!question->count)
        put_contents(db, question, &(struct entity){.domain = DOMAIN_ANYWHERE}, out);
    const struct entity *outer = NULL;
    for (size_t i = 0; i < question->count; i++) {
        const struct subject *subject = &question->subjects[i];
        if (i > 0 && entity_compare(subject - 1, subject) == 0)
            continue;
        put_subject(db, question, subject, out);
        if (domain_has_addresses(subject->entity.domain) &&
            !(outer && entity_contains(outer, &subject->entity))) {
            outer = &subject->entity;
            put_contents(db, question, outer, out);
        }
    }
}

static void put_map(const struct edition *edition, const struct question *question,
                    struct buffer *out)
{
    json_open(out, NULL, '{');
    json_open(out, "meta", '{');
    json_open(out, "dependent-vtags", '[');
    if (edition->advertisement_tag.text[0])
        edition_put_tag(out, NULL, ADVERTISEMENT_ID, &edition->advertisement_tag);
    edition_put_tag(out, NULL, MAP_ID, &edition->map_tag);
    buffer_add_text(out, "]}");
    json_open(out, "property-map", '{');
    put_entities(edition->db, question, out);
    buffer_add_text(out, "}}");
}

bool properties_put_all(const struct edition *edition, const struct cursor *input,
                        struct buffer *out)
{
    (void)input;
    put_map(edition, &(struct question){.properties = properties_on_offer(edition)}, out);
    return true;
}

static bool read_properties(const struct edition *edition, const struct cursor *list,
                            struct question *question)
{
    if (list->value && !cursor_expect(list, json_type_array))
        return false;
    /* RFC 9240 8.3: an empty list means all, and none at all asks which entities have any. */
    question->names_only = !list->value;
    question->properties = cursor_count(list) ? 0 : properties_on_offer(edition);
    EACH_ITEM (item, list) {
        const char *name = cursor_text(&item);
        if (!name)
            return false;
        unsigned property = text_equal(name, CAPABILITIES_NAME) ? PROPERTY_CAPABILITIES
                            : text_equal(name, PID_NAME)        ? PROPERTY_PID
                                                                : 0U;
        if (!(property & properties_on_offer(edition)))
            return refuse(&item, "unknown property; the directory lists them");
        question->properties |= property;
    }
    return true;
}

static bool read_subjects(const struct edition *edition, const struct cursor *list,
                          struct question *question)
{
    if (!cursor_expect(list, json_type_array))
        return false;
    if (!(question->subjects = calloc(cursor_count(list) + 1, sizeof *question->subjects)))
        return fail_memory(list->fault->error);
    EACH_ITEM (item, list) {
        struct subject *subject = &question->subjects[question->count++];
        subject->identifier = json_text(item.value);
        if (!entity_read_identifier(&item, &subject->entity))
            return false;
        if (!properties_of_domain(edition, subject->entity.domain))
            return refuse(&item, "this entity domain has no properties without an advertisement");
    }
    qsort(question->subjects, question->count, sizeof *question->subjects, entity_compare);
    return true;
}

bool properties_put_filtered(const struct edition *edition, const struct cursor *input,
                             struct buffer *out)
{
    struct question question = {0};
    struct cursor entities = cursor_member(input, "entities");
    struct cursor properties = cursor_member(input, "properties");
    bool valid = read_subjects(edition, &entities, &question) &&
                 read_properties(edition, &properties, &question);
    if (valid && out)
        put_map(edition, &question, out);
    free(question.subjects);
    return valid;
}
