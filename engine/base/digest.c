#include "engine/base/digest.h"

#include <sodium.h>

struct digest digest_of(struct slice bytes)
{
    struct digest digest;
    crypto_generichash(digest.bytes, DIGEST_SIZE, (const unsigned char *)bytes.data, bytes.length,
                       NULL, 0);
    return digest;
}

struct digest_text digest_text(struct digest digest)
{
    struct digest_text result;
    sodium_bin2hex(result.text, sizeof result.text, digest.bytes, DIGEST_SIZE);
    return result;
}

struct digest_text digest_random(void)
{
    struct digest random;
    randombytes_buf(random.bytes, DIGEST_SIZE);
    return digest_text(random);
}

bool digest_equal(struct digest a, struct digest b)
{
    return memcmp(a.bytes, b.bytes, DIGEST_SIZE) == 0;
}

bool digest_is_zero(struct digest digest)
{
    return digest_equal(digest, (struct digest){0});
}
