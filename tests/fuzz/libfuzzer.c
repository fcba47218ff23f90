/* libFuzzer's way in. $FUZZ_TARGET names the target. */
#include <stdlib.h>

#include "tests/fuzz/targets.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct fuzz_target *target;
    if (!target) {
        const char *name = getenv("FUZZ_TARGET");
        REQUIRE(name);
        for (size_t i = 0; i < FUZZ_TARGETS; i++)
            if (text_equal(fuzz_targets[i].name, name))
                target = &fuzz_targets[i];
        REQUIRE(target);
    }
    target->run((struct slice){(const char *)data, size});
    return 0;
}
