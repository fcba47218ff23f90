#include "engine/config/network.h"

#include <arpa/inet.h>

enum {
    ALL_BITS = 128,
    MAPPED_BITS = 96
};

static bool bit_of(const struct network *network, int bit)
{
    return network->address.s6_addr[bit / 8] >> (7 - bit % 8) & 1;
}

bool network_parse(struct slice text, struct network *network, struct larder_error *error)
{
    size_t length = slice_before(text, '/').length;
    bool short_form = !memchr(text.data, ':', length);
    char address[INET6_ADDRSTRLEN + 8] = "";
    if (length < INET6_ADDRSTRLEN)
        snprintf(address, sizeof address, "%s%.*s", short_form ? "::ffff:" : "", (int)length,
                 text.data);
    int64_t most = short_form ? ALL_BITS - MAPPED_BITS : ALL_BITS, bits = most;
    if (inet_pton(AF_INET6, address, &network->address) != 1 ||
        (short_form && !memchr(text.data, '.', length)) ||
        (length < text.length &&
         (!slice_number(slice_from(text, length + 1), &bits) || bits > most)))
        return fail(error, LARDER_INVALID,
                    "expected an IP address, or a block such as 192.0.2.0/24");
    network->bits = (int)(ALL_BITS - most + bits);
    for (int bit = network->bits; bit < ALL_BITS; bit++)
        if (bit_of(network, bit))
            return fail(error, LARDER_INVALID, "the address has bits set beyond its prefix length");
    return true;
}

bool network_contains(const struct network *outer, const struct network *inner)
{
    for (int bit = 0; bit < outer->bits; bit++)
        if (bit_of(outer, bit) != bit_of(inner, bit))
            return false;
    return outer->bits <= inner->bits;
}

bool network_has_loopback(const struct network *network)
{
    static const struct network loopbacks[] = {
        {{.s6_addr = {[10] = 0xff, 0xff, 127}}, MAPPED_BITS + 8},
        {{.s6_addr = {[15] = 1}}, ALL_BITS},
    };
    for (size_t i = 0; i < COUNT(loopbacks); i++)
        if (network_contains(network, &loopbacks[i]) || network_contains(&loopbacks[i], network))
            return true;
    return false;
}
