/* The files that a fence removes, and how long they stay open. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/caches/stopped_fills.h"
#include "tests/unit/support.h"

#define NAME "aptmpAAAAAA"
#define BODY "the body"

static void stop_a_fill(struct stopped_fills *stopped)
{
    scratch_write(NAME, slice_of(BODY));
    assert_true(stopped_fills_add(stopped, AT_FDCWD, scratch_path(NAME)));
    assert_int_equal(access(scratch_path(NAME), F_OK), -1);
}

static void a_file_is_emptied_and_later_closed(void **state)
{
    (void)state;
    struct stopped_fills stopped = {0};
    struct stat status;
    stop_a_fill(&stopped);
    int file = stopped.files[0];

    stopped_fills_tend(&stopped, larder_now() + 200 * SECOND);
    assert_int_equal(fstat(file, &status), 0);
    assert_int_equal(status.st_size, 0);

    stopped_fills_tend(&stopped, larder_now() + 301 * SECOND);
    assert_int_equal(fstat(file, &status), -1);
    assert_int_equal(stopped.count, 0);
}

static void a_file_with_another_name_is_not_emptied(void **state)
{
    (void)state;
    struct stopped_fills stopped = {0};
    struct stat status;
    AUTO(release_descriptor) int directory = open(scratch_path(""), O_PATH | O_DIRECTORY);
    scratch_write("other", slice_of(BODY));
    assert_int_equal(linkat(directory, "other", directory, NAME, 0), 0);

    assert_true(stopped_fills_add(&stopped, directory, NAME));
    stopped_fills_tend(&stopped, larder_now());
    assert_int_equal(fstatat(directory, "other", &status, 0), 0);
    assert_int_equal(status.st_size, strlen(BODY));

    assert_true(stopped_fills_add(&stopped, directory, NAME));
    assert_int_equal(stopped.count, 0);
}

static void the_oldest_make_room(void **state)
{
    (void)state;
    struct stopped_fills stopped = {0};
    for (int i = 0; i <= MOST_STOPPED_FILLS; i++)
        stop_a_fill(&stopped);
    size_t count = stopped.count;
    int oldest = stopped.files[0], newest = stopped.files[count - 1];

    stop_a_fill(&stopped);
    assert_in_range(count, 2, MOST_STOPPED_FILLS);
    assert_int_equal(stopped.count, count);
    assert_int_equal(fcntl(oldest, F_GETFD), -1);
    assert_int_not_equal(fcntl(newest, F_GETFD), -1);

    stopped_fills_close(&stopped);
    assert_int_equal(fcntl(newest, F_GETFD), -1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(a_file_is_emptied_and_later_closed),
        scratch_test(a_file_with_another_name_is_not_emptied),
        scratch_test(the_oldest_make_room),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
