#include "engine/alto/advertisement.h"

#include <stdlib.h>

#include "engine/alto/capability.h"

static bool read_footprint(const struct cursor *cursor, const struct entities *pids,
                           struct footprint *footprint)
{
    struct larder_error cause;
    struct cursor type = cursor_member(cursor, "footprint-type");
    struct cursor values = cursor_member(cursor, "footprint-value");
    if (!cursor_expect_only(cursor, (const char *[]){type.name, values.name, NULL}) ||
        !cursor_text(&type) || !cursor_expect(&values, json_type_array))
        return false;
    if (!domain_of_footprint_type(json_text(type.value), &footprint->domain, &cause))
        return refuse(&type, "%s", cause.message);
    if (!cursor_count(&values))
        return refuse(&values, "expected at least one value");
    EACH_ITEM (item, &values) {
        struct entity value;
        if (!entity_read_value(footprint->domain, &item, &value))
            return false;
        if (value.domain == DOMAIN_PID && !entities_overlap(pids, &value))
            return refuse(&item, "the network map has no PID named %s", value.name);
        if (!entities_add(&footprint->values, &value, cursor->fault->error))
            return false;
    }
    return true;
}

static bool read_capability(const struct cursor *cursor, struct advertisement *advertisement,
                            size_t *index)
{
    BUFFER(json);
    if (!capability_read(cursor, &json))
        return false;
    for (*index = 0; *index < advertisement->capability_count; ++*index)
        if (buffer_equal(&advertisement->capabilities[*index], &json))
            return true;
    if (*index == MOST_CAPABILITIES)
        return refuse(cursor, "there are more than %d different capabilities", MOST_CAPABILITIES);
    if (!array_grow(&advertisement->capabilities, *index, sizeof json))
        return fail_memory(cursor->fault->error);
    advertisement->capabilities[advertisement->capability_count++] = json;
    json = (struct buffer){0};
    return true;
}

static bool read_offer(const struct cursor *cursor, const struct entities *pids,
                       struct advertisement *advertisement, struct offer *offer)
{
    /* If unknown members were ignored, a misspelt "footprints" would advertise the whole world. */
    static const char *const members[] = {"capability-type", "capability-value", "footprints",
                                          NULL};
    struct cursor footprints = cursor_member(cursor, "footprints");
    if (!cursor_expect_only(cursor, members) ||
        !read_capability(cursor, advertisement, &offer->capability) ||
        (footprints.value && !cursor_expect(&footprints, json_type_array)))
        return false;
    EACH_ITEM (item, &footprints) {
        if (!array_grow(&offer->footprints, offer->count, sizeof *offer->footprints))
            return fail_memory(cursor->fault->error);
        if (!read_footprint(&item, pids, &offer->footprints[offer->count++]))
            return false;
    }
    return true;
}

bool advertisement_read(const struct cursor *data, const struct entities *pids,
                        struct advertisement *advertisement)
{
    struct cursor offers = cursor_member(data, "capabilities-with-footprints");
    if (!cursor_expect_only(data, (const char *[]){offers.name, NULL}) ||
        !cursor_expect(&offers, json_type_array))
        return false;
    EACH_ITEM (item, &offers) {
        if (!array_grow(&advertisement->offers, advertisement->count, sizeof(struct offer)))
            return fail_memory(data->fault->error);
        if (!read_offer(&item, pids, advertisement, &advertisement->offers[advertisement->count++]))
            return false;
    }
    return true;
}

static void offer_free(struct offer *offer)
{
    for (size_t i = 0; i < offer->count; i++)
        entities_free(&offer->footprints[i].values);
    free(offer->footprints);
}

void advertisement_free(struct advertisement *advertisement)
{
    for (size_t i = 0; i < advertisement->count; i++)
        offer_free(&advertisement->offers[i]);
    for (size_t i = 0; i < advertisement->capability_count; i++)
        buffer_free(&advertisement->capabilities[i]);
    free(advertisement->offers);
    free(advertisement->capabilities);
}

bool advertisement_coverage(const struct advertisement *advertisement, struct entities *coverage,
                            struct larder_error *error)
{
    for (size_t i = 0; i < advertisement->count; i++) {
        const struct offer *offer = &advertisement->offers[i];
        for (size_t j = 0; j < offer->count; j++)
            for (size_t k = 0; k < offer->footprints[j].values.count; k++)
                if (!entities_add(coverage, &offer->footprints[j].values.list[k], error))
                    return false;
    }
    entities_make_disjoint(coverage);
    return true;
}

/*
 * A bit for each kind of constraint that it has. No client has both IP versions, so they are one.
 */
static unsigned constraints_of(const struct offer *offer)
{
    unsigned kinds = 0;
    for (size_t i = 0; i < offer->count; i++) {
        enum domain domain = offer->footprints[i].domain;
        kinds |= 1U << (domain_has_addresses(domain) ? DOMAIN_IPV4 : domain);
    }
    return kinds;
}

static bool offer_subtract(struct offer *offer, const struct entities *withdrawn,
                           struct larder_error *error)
{
    bool ok = true;
    size_t kept = 0;
    for (size_t i = 0; i < offer->count; i++) {
        struct footprint old = offer->footprints[i], new = {.domain = old.domain};
        for (size_t j = 0; ok && j < old.values.count; j++)
            ok = entities_add_remainder(&new.values, &old.values.list[j], withdrawn, error);
        entities_free(&old.values);
        if (new.values.count)
            offer->footprints[kept++] = new;
    }
    offer->count = kept;
    return ok;
}

bool advertisement_subtract(struct advertisement *advertisement, const struct entities *withdrawn,
                            struct larder_error *error)
{
    bool ok = true;
    size_t kept = 0;
    for (size_t i = 0; i < advertisement->count; i++) {
        struct offer offer = advertisement->offers[i];
        unsigned constraints = constraints_of(&offer);
        ok = ok && offer_subtract(&offer, withdrawn, error);
        /*
         * A client must meet every kind (RFC 9241 2.2), so leaving one out would widen the offer.
         */
        if (constraints_of(&offer) == constraints)
            advertisement->offers[kept++] = offer;
        else
            offer_free(&offer);
    }
    advertisement->count = kept;
    return ok;
}

bool advertisement_uses_pids(const struct advertisement *advertisement)
{
    for (size_t i = 0; i < advertisement->count; i++)
        if (constraints_of(&advertisement->offers[i]) & 1U << DOMAIN_PID)
            return true;
    return false;
}

void advertisement_put_offer(struct buffer *out, const struct advertisement *advertisement,
                             const struct offer *offer)
{
    const struct buffer *capability = &advertisement->capabilities[offer->capability];
    buffer_add(out, capability->data, capability->length - strlen("}"));
    json_open(out, "footprints", '[');
    for (size_t i = 0; i < offer->count; i++) {
        const struct footprint *footprint = &offer->footprints[i];
        json_open(out, NULL, '{');
        json_put_text(out, "footprint-type", domain_names[footprint->domain].footprint_type);
        json_open(out, "footprint-value", '[');
        for (size_t j = 0; j < footprint->values.count; j++)
            json_put_text(out, NULL, entity_value(&footprint->values.list[j]).text);
        buffer_add_text(out, "]}");
    }
    buffer_add_text(out, "]}");
}
