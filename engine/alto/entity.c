#include "engine/alto/entity.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "engine/config/network.h"

const struct domain_names domain_names[DOMAIN_COUNT] = {
    [DOMAIN_ANYWHERE] = {"", ""},         [DOMAIN_PID] = {"altopid", MAP_ID ".pid"},
    [DOMAIN_ASN] = {"asn", "asn"},        [DOMAIN_COUNTRY] = {"countrycode", "countrycode"},
    [DOMAIN_IPV4] = {"ipv4cidr", "ipv4"}, [DOMAIN_IPV6] = {"ipv6cidr", "ipv6"},
};

bool domain_of_footprint_type(const char *type, enum domain *domain, struct larder_error *error)
{
    for (*domain = DOMAIN_PID; *domain < DOMAIN_COUNT; ++*domain)
        if (text_equal(type, domain_names[*domain].footprint_type))
            return true;
    return fail(error, LARDER_INVALID,
                "unknown footprint type \"%.100s\"; expected ipv4cidr, ipv6cidr, asn, countrycode "
                "or altopid",
                type);
}

bool domain_has_addresses(enum domain domain)
{
    return domain == DOMAIN_IPV4 || domain == DOMAIN_IPV6;
}

static int address_bits(enum domain domain)
{
    return domain == DOMAIN_IPV4 ? 32 : 128;
}

bool identifier_check(struct slice text, struct larder_error *error)
{
    bool valid = text.length > 0 && text.length <= 64;
    for (size_t i = 0; valid && i < text.length; i++)
        valid =
            is_letter(text.data[i]) || is_digit(text.data[i]) || is_one_of(text.data[i], "-:@_");
    return valid ||
           fail(error, LARDER_INVALID,
                "expected a name of 1 to 64 letters, digits, \"-\", \":\", \"@\" and \"_\"");
}

static bool parse_block(struct slice text, struct entity *entity, struct larder_error *error)
{
    bool is_ipv6 = memchr(text.data, ':', text.length);
    if (is_ipv6 != (entity->domain == DOMAIN_IPV6))
        return fail(error, LARDER_INVALID, "expected a block such as %s",
                    is_ipv6 ? "192.0.2.0/24" : "2001:db8::/32");
    struct network network;
    if (!network_parse(text, &network, error))
        return false;
    int length = address_bits(entity->domain), mapped = 128 - length;
    memcpy(entity->address, network.address.s6_addr + mapped / 8, (size_t)length / 8);
    entity->bits = (unsigned char)(network.bits - mapped);
    return true;
}

static bool is_asn(struct slice text)
{
    int64_t number;
    return text.length > 2 && text.length <= 12 && slice_is((struct slice){text.data, 2}, "as") &&
           slice_number(slice_from(text, 2), &number) && number <= UINT32_MAX &&
           (text.data[2] != '0' || text.length == 3);
}

static bool parse(enum domain domain, struct slice text, struct entity *entity,
                  struct larder_error *error)
{
    *entity = (struct entity){.domain = (unsigned char)domain};
    if (domain_has_addresses(domain))
        return parse_block(text, entity, error);
    if (domain == DOMAIN_PID && !identifier_check(text, error))
        return false;
    if (domain == DOMAIN_ASN && !is_asn(text))
        return fail(error, LARDER_INVALID,
                    "expected \"as\" and a 32-bit number without leading zeros, such as as64496");
    if (domain == DOMAIN_COUNTRY &&
        !(text.length == 2 && is_letter(text.data[0]) && is_letter(text.data[1])))
        return fail(error, LARDER_INVALID, "expected a country code of two letters, such as nz");
    memcpy(entity->name, text.data, text.length);
    for (size_t i = 0; domain != DOMAIN_PID && i < text.length; i++)
        entity->name[i] = to_lower(entity->name[i]);
    return true;
}

bool entity_parse_value(enum domain domain, const char *text, struct entity *entity,
                        struct larder_error *error)
{
    return parse(domain, slice_trim_typed(slice_of(text)), entity, error) ||
           fail_within(error, "\"%.100s\"", text);
}

bool entity_read_value(enum domain domain, const struct cursor *cursor, struct entity *entity)
{
    struct larder_error cause;
    const char *text = cursor_text(cursor);
    return text && (entity_parse_value(domain, text, entity, &cause) ||
                    refuse(cursor, "%s", cause.message));
}

bool entity_read_identifier(const struct cursor *cursor, struct entity *entity)
{
    struct larder_error cause;
    const char *text = cursor_text(cursor);
    if (!text)
        return false;
    for (enum domain domain = DOMAIN_PID; domain < DOMAIN_COUNT; domain++) {
        const char *name = domain_names[domain].entity_domain;
        if (!text_starts(text, name) || text[strlen(name)] != ':')
            continue;
        const char *value = text + strlen(name) + 1;
        if (!parse(domain, slice_of(value), entity, &cause))
            return refuse(cursor, "%s", cause.message);
        return domain_has_addresses(domain) || text_equal(value, entity->name) ||
               refuse(cursor, "expected lower case");
    }
    return refuse(cursor, "unknown entity domain; the directory lists them");
}

static struct entity_text spell(const struct entity *entity, bool as_identifier)
{
    struct entity_text out;
    char address[INET6_ADDRSTRLEN] = "", length[8] = "";
    bool is_block = domain_has_addresses(entity->domain);
    if (is_block)
        inet_ntop(entity->domain == DOMAIN_IPV4 ? AF_INET : AF_INET6, entity->address, address,
                  sizeof address);
    if (is_block && !(as_identifier && entity->bits == address_bits(entity->domain)))
        snprintf(length, sizeof length, "/%d", entity->bits);
    snprintf(out.text, sizeof out.text, "%.16s%s%.64s%s",
             as_identifier ? domain_names[entity->domain].entity_domain : "",
             as_identifier ? ":" : "", is_block ? address : entity->name, length);
    return out;
}

struct entity_text entity_value(const struct entity *entity)
{
    return spell(entity, false);
}

struct entity_text entity_identifier(const struct entity *entity)
{
    return spell(entity, true);
}

struct value entity_key(const struct entity *entity)
{
    size_t length =
        domain_has_addresses(entity->domain) ? sizeof entity->address + 1 : strlen(entity->name);
    return BLOB(entity, 1 + length);
}

struct entity entity_of_key(struct slice key)
{
    struct entity entity = {0};
    if (key.length < sizeof entity)
        memcpy(&entity, key.data, key.length);
    bool sound = entity.domain < DOMAIN_COUNT && (!domain_has_addresses(entity.domain) ||
                                                  entity.bits <= address_bits(entity.domain));
    return sound ? entity : (struct entity){0};
}

int entity_compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct entity));
}

static int common_bits(const struct entity *a, const struct entity *b)
{
    int most = (int)smaller(a->bits, b->bits);
    for (int bit = 0; bit < most; bit += 8) {
        unsigned difference = a->address[bit / 8] ^ b->address[bit / 8];
        if (difference)
            return (int)smaller(most, bit + __builtin_clz(difference << 24));
    }
    return most;
}

bool entity_contains(const struct entity *outer, const struct entity *inner)
{
    if (outer->domain != inner->domain || !domain_has_addresses(outer->domain))
        return entity_compare(outer, inner) == 0;
    return common_bits(outer, inner) == outer->bits;
}

struct entity entity_common(const struct entity *a, const struct entity *b)
{
    struct entity common = {.domain = a->domain};
    int bits = common_bits(a, b);
    common.bits = (unsigned char)bits;
    for (int bit = 0; bit < bits; bit += 8)
        common.address[bit / 8] =
            (unsigned char)(a->address[bit / 8] & 0xff00 >> smaller(bits - bit, 8));
    return common;
}

void entities_free(struct entities *entities)
{
    free(entities->list);
    *entities = (struct entities){0};
}

bool entities_add(struct entities *entities, const struct entity *entity,
                  struct larder_error *error)
{
    if (!array_grow(&entities->list, entities->count, sizeof *entity))
        return fail_memory(error);
    entities->list[entities->count++] = *entity;
    return true;
}

void entities_make_disjoint(struct entities *entities)
{
    if (!entities->count)
        return;
    qsort(entities->list, entities->count, sizeof *entities->list, entity_compare);
    size_t kept = 1;
    for (size_t i = 1; i < entities->count; i++)
        if (!entity_contains(&entities->list[kept - 1], &entities->list[i]))
            entities->list[kept++] = entities->list[i];
    entities->count = kept;
}

enum overlap {
    OVERLAP_NONE,
    OVERLAP_PART,
    OVERLAP_ALL
};

/* Only the two that sort next to the entity need checking. */
static enum overlap find_overlap(const struct entities *disjoint, const struct entity *entity)
{
    size_t after = 0;
    for (size_t end = disjoint->count; after < end;) {
        size_t middle = (after + end) / 2;
        if (entity_compare(&disjoint->list[middle], entity) <= 0)
            after = middle + 1;
        else
            end = middle;
    }
    if (after > 0 && entity_contains(&disjoint->list[after - 1], entity))
        return OVERLAP_ALL;
    bool part = after < disjoint->count && entity_contains(entity, &disjoint->list[after]);
    return part ? OVERLAP_PART : OVERLAP_NONE;
}

bool entities_overlap(const struct entities *disjoint, const struct entity *entity)
{
    return find_overlap(disjoint, entity) != OVERLAP_NONE;
}

static struct entity half_of(const struct entity *block, bool upper)
{
    struct entity half = *block;
    half.address[block->bits / 8] |= (unsigned char)(upper << (7 - block->bits % 8));
    half.bits++;
    return half;
}

bool entities_cover(const struct entities *disjoint, const struct entity *entity)
{
    enum overlap overlap = find_overlap(disjoint, entity);
    if (overlap != OVERLAP_PART)
        return overlap == OVERLAP_ALL;
    struct entity lower = half_of(entity, false), upper = half_of(entity, true);
    return entities_cover(disjoint, &lower) && entities_cover(disjoint, &upper);
}

bool entities_add_remainder(struct entities *out, const struct entity *entity,
                            const struct entities *disjoint, struct larder_error *error)
{
    enum overlap overlap = find_overlap(disjoint, entity);
    if (overlap != OVERLAP_PART)
        return overlap == OVERLAP_ALL || entities_add(out, entity, error);
    struct entity lower = half_of(entity, false), upper = half_of(entity, true);
    return entities_add_remainder(out, &lower, disjoint, error) &&
           entities_add_remainder(out, &upper, disjoint, error);
}
