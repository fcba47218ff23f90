/* Work that gives way to visitors still gets done. */
#include <sched.h>

#include "engine/indexer/throttle.h"
#include "tests/unit/support.h"

static larder_time began, given;
static int offers;

/* Stands in for the C library's, on a machine so busy that every offer is taken. */
int sched_yield(void)
{
    larder_time now = clock_steady();
    CHECK(given <= now - began - given, "offer %d comes before the last was worked off", offers);
    clock_sleep(5 * MILLISECOND);
    given += clock_steady() - now;
    offers++;
    return 0;
}

static void it_works_for_as_long_as_it_gave_way(void **state)
{
    (void)state;
    struct throttle throttle = {.active = true};
    for (began = clock_steady(); offers < 4 && clock_steady() < began + MINUTE;)
        throttle_offer(&throttle);
    assert_int_equal(offers, 4);
}

static void urgent_work_never_gives_way(void **state)
{
    (void)state;
    struct throttle throttle = {0};
    offers = 0;
    for (int i = 0; i < 5; i++, clock_sleep(MILLISECOND))
        throttle_offer(&throttle);
    assert_int_equal(offers, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_works_for_as_long_as_it_gave_way),
        cmocka_unit_test(urgent_work_never_gives_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
