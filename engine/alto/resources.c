#include "engine/alto/resources.h"

#include "engine/alto/capability.h"
#include "engine/alto/properties.h"

static bool put_network_map(const struct edition *edition, const struct cursor *input,
                            struct buffer *out)
{
    (void)input;
    json_open(out, NULL, '{');
    json_open(out, "meta", '{');
    edition_put_tag(out, "vtag", MAP_ID, &edition->map_tag);
    json_close(out, '}');
    QUERY(query, edition->db, SQL_ALTO_DOCUMENT, .name = TEXT(MAP_MEMBER));
    if (query_next(&query))
        json_put_raw(out, MAP_MEMBER, query.json.text);
    json_close(out, '}');
    return true;
}

static bool is_wanted(const ROW_OF(SQL_ALTO_OFFERS) *offer, const struct cursor *wanted)
{
    struct larder_error error;
    BUFFER(text);
    query_copy(offer, capability, &text);
    JSON(capability) = json_read(&text, SIZE_MAX, &error);
    if (!capability)
        db_abort(offer->query.db, &error);
    EACH_ITEM (item, wanted)
        if (capability_satisfies(capability, item.value))
            return true;
    return false;
}

/* However it is filtered, it has the full resource's tag (RFC 9241 5.6). */
static void put_offers(const struct edition *edition, const struct cursor *wanted,
                       struct buffer *out)
{
    json_open(out, NULL, '{');
    json_open(out, "meta", '{');
    edition_put_tag(out, "vtag", ADVERTISEMENT_ID, &edition->advertisement_tag);
    if (edition->uses_map) {
        json_open(out, "dependent-vtags", '[');
        edition_put_tag(out, NULL, MAP_ID, &edition->map_tag);
        json_close(out, ']');
    }
    json_close(out, '}');
    json_open(out, ADVERTISEMENT_MEMBER, '{');
    json_open(out, "capabilities-with-footprints", '[');
    QUERY(offer, edition->db, SQL_ALTO_OFFERS);
    while (query_next(&offer))
        if (!cursor_count(wanted) || is_wanted(&offer, wanted))
            json_put_raw(out, NULL, offer.json.text);
    buffer_add_text(out, "]}}");
}

static bool put_advertisement(const struct edition *edition, const struct cursor *input,
                              struct buffer *out)
{
    (void)input;
    put_offers(edition, &(struct cursor){0}, out);
    return true;
}

static bool put_filtered_advertisement(const struct edition *edition, const struct cursor *input,
                                       struct buffer *out)
{
    struct cursor wanted = cursor_member(input, "cdni-capabilities");
    if (!cursor_expect(&wanted, json_type_array))
        return false;
    EACH_ITEM (item, &wanted)
        if (!capability_check_wanted(&item))
            return false;
    if (out)
        put_offers(edition, &wanted, out);
    return true;
}

static void describe_advertisement(const struct edition *edition, struct buffer *out)
{
    if (edition->uses_map)
        json_put_raw(out, "uses", "[\"" MAP_ID "\"]");
}

static const struct alto_resource resources[] = {
    {MAP_ID, "application/alto-networkmap+json", NULL, FROM_MAP, put_network_map, NULL},
    {ADVERTISEMENT_ID, "application/alto-cdni+json", NULL, FROM_ADVERTISEMENT, put_advertisement,
     describe_advertisement},
    {"filtered-advertisement", "application/alto-cdni+json", "application/alto-cdnifilter+json",
     FROM_ADVERTISEMENT, put_filtered_advertisement, describe_advertisement},
    {"property-map", "application/alto-propmap+json", NULL, FROM_BOTH, properties_put_all,
     properties_describe},
    {"filtered-property-map", "application/alto-propmap+json",
     "application/alto-propmapparams+json", FROM_BOTH, properties_put_filtered,
     properties_describe},
};

static bool is_served(const struct edition *edition, const struct alto_resource *resource)
{
    return resource->source == FROM_ADVERTISEMENT ? edition->advertisement_tag.text[0] != 0
                                                  : edition->revision > 0;
}

const struct alto_resource *alto_find(const struct edition *edition, struct slice id)
{
    for (size_t i = 0; i < COUNT(resources); i++)
        if (slice_equal(slice_of(resources[i].id), id))
            return is_served(edition, &resources[i]) ? &resources[i] : NULL;
    return NULL;
}

static bool not_loaded(struct larder_error *error)
{
    return fail(error, LARDER_NOT_FOUND, "nothing is loaded for this; see larder alto load");
}

bool alto_require_loaded(const struct edition *edition, struct larder_error *error)
{
    return edition->revision || not_loaded(error);
}

const char *alto_answer(struct larder *larder, struct slice id, const struct cursor *input,
                        struct buffer *out)
{
    struct larder_error *error = input->fault->error;
    struct edition edition;
    edition_open(larder, &edition);
    const struct alto_resource *resource = alto_find(&edition, id);
    bool written = resource ? resource->put(&edition, input, out) : not_loaded(error);
    return edition_close(larder, &edition, error) && written ? resource->media_type : NULL;
}

static void open_entry(struct buffer *out, const char *base, const struct alto_resource *resource)
{
    BUFFER(uri);
    buffer_format(&uri, "%s%s", base, resource->id);
    out->failed |= uri.failed;
    json_open(out, resource->id, '{');
    json_put_text(out, "uri", buffer_text(&uri));
    json_put_text(out, "media-type", resource->media_type);
    if (resource->accepts)
        json_put_text(out, "accepts", resource->accepts);
}

/* RFC 8895 6.3 and 6.4. */
static void put_updates_entry(struct buffer *out, const char *base, const struct buffer *ids)
{
    static const struct alto_resource updates = {
        .id = "updates",
        .media_type = STREAM_TYPE,
        .accepts = "application/alto-updatestreamparams+json",
    };
    open_entry(out, base, &updates);
    json_put_strings(out, "uses", ids);
    json_open(out, "capabilities", '{');
    json_open(out, "incremental-change-media-types", '{');
    EACH_STRING (id, ids)
        json_put_text(out, id, "application/merge-patch+json,application/json-patch+json");
    json_close(out, '}');
    json_put_bool(out, "support-stream-control", true);
    buffer_add_text(out, "}}");
}

bool alto_directory(struct larder *larder, const char *base, struct buffer *out,
                    struct larder_error *error)
{
    struct edition edition;
    edition_open(larder, &edition);
    if (!edition_close(larder, &edition, error) || !alto_require_loaded(&edition, error))
        return false;
    json_open(out, NULL, '{');
    json_open(out, "meta", '{');
    json_put_text(out, "default-alto-network-map", MAP_ID);
    json_close(out, '}');
    json_open(out, "resources", '{');
    BUFFER(ids);
    for (size_t i = 0; i < COUNT(resources); i++) {
        if (!is_served(&edition, &resources[i]))
            continue;
        strings_add(&ids, resources[i].id);
        open_entry(out, base, &resources[i]);
        if (resources[i].describe)
            resources[i].describe(&edition, out);
        json_close(out, '}');
    }
    put_updates_entry(out, base, &ids);
    buffer_add_text(out, "}}");
    return true;
}
