/* The fuzz targets, on their seeds and on the same few thousand mutations of them every time. */
#include <glob.h>

#include "engine/base/files.h"
#include "tests/fuzz/targets.h"
#include "tests/unit/support.h"

enum {
    MUTATIONS = 3000
};

static size_t below(unsigned *random, size_t limit)
{
    return (size_t)rand_r(random) % limit;
}

/* Changes a byte, or replaces a few with others from elsewhere in the input. */
static void mutate(struct buffer *input, unsigned *random)
{
    static const char telling[] = "\0\1\n\r \"%,./09:;=?[\\(|$\x7f\x80\xff";
    if (!input->length)
        return;
    size_t at = below(random, input->length), from = below(random, input->length);
    if (below(random, 2)) {
        input->data[at] = telling[below(random, sizeof telling)];
        return;
    }
    size_t end = (size_t)smaller((int64_t)(at + below(random, 8)), (int64_t)input->length);
    BUFFER(result);
    buffer_add(&result, input->data, at);
    buffer_add(&result, input->data + from, below(random, input->length - from) % 24);
    buffer_add(&result, input->data + end, input->length - end);
    buffer_copy(input, &result);
}

/* In memory of exactly its size, so that the sanitizer sees a read past the end. */
static bool run(const struct fuzz_target *target, const struct buffer *input)
{
    AUTO(release_memory) char *exact = malloc(input->length + !input->length);
    CHECK(exact, "out of memory");
    memcpy(exact, buffer_text(input), input->length);
    return target->run((struct slice){exact, input->length});
}

static void try_seed(const struct fuzz_target *target, const char *path)
{
    BUFFER(seed);
    FILE *file = fopen(path, "rb");
    CHECK(file && files_read_start(fileno(file), 1 << 16, &seed), "cannot read %s", path);
    fclose(file);
    CHECK(run(target, &seed), "%s is refused", path);

    unsigned random = 1;
    int taken = 0;
    for (int i = 0; i < MUTATIONS; i++) {
        BUFFER(input);
        buffer_copy(&input, &seed);
        for (size_t changes = 1 + below(&random, 3); changes; changes--)
            mutate(&input, &random);
        taken += run(target, &input);
    }
    CHECK(taken > 0 && taken < MUTATIONS, "%s: %d mutations were taken", path, taken);
}

static void try_target(void **state)
{
    const struct fuzz_target *target = *state;
    BUFFER(pattern);
    glob_t seeds;
    buffer_format(&pattern, "tests/fuzz/seeds/%s/*", target->name);
    CHECK(glob(buffer_text(&pattern), 0, NULL, &seeds) == 0, "%s has no seeds", target->name);
    for (size_t i = 0; i < seeds.gl_pathc; i++)
        try_seed(target, seeds.gl_pathv[i]);
    globfree(&seeds);
}

int main(void)
{
    struct CMUnitTest tests[FUZZ_TARGETS];
    for (size_t i = 0; i < FUZZ_TARGETS; i++)
        tests[i] = (struct CMUnitTest){.name = fuzz_targets[i].name,
                                       .test_func = try_target,
                                       .initial_state = (void *)&fuzz_targets[i]};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
