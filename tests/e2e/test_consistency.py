"""Short runs of the consistency checker, and proof that it can fail."""

import struct
import time

import pytest

from consistency.clients import run_clients
from consistency.exposure import measure
from consistency.judge import Judge
from consistency.pages import draw_pages
from consistency.preload import launcher_with
from consistency.records import Fetch, History, Invalidation, Read
from consistency.stage import KINDS, Stage
from consistency.totals import wrong_totals
from origin import edition_of
from rig import www
from stack.sandbox import wait_until

SEED = 1
OLD, LEFT = "an old version was served", "a late fill was left in place"
PAGE, BYSTANDER = www("/page", "/bystander")


def charges(history, kind):
    return {violation.partition(":")[0] for violation in Judge(history, kind).verdict().violations}


@pytest.mark.on_disk
@pytest.mark.parametrize("kind", KINDS)
def test_no_old_version_is_served(sandbox, kind):
    stage = Stage(sandbox, kind, draw_pages(SEED), SEED)
    history = run_clients(stage, 2400)

    assert wrong_totals(stage) == []
    assert Judge(history, kind).verdict().violations[:3] == []
    assert len(history.invalidations) > 15
    assert len(history.reads) > 1.3 * len(history.fetches), "too little came from the cache"


@pytest.mark.parametrize("kind", ["nginx", "apache"])
def test_the_checker_notices_a_broken_drain(sandbox, kind):
    stage = Stage(sandbox, kind, draw_pages(SEED), SEED, launcher_with(sandbox, "broken_drain"))

    assert OLD in charges(run_clients(stage, 2400), kind)


@pytest.mark.parametrize("kind, began, fill_ended, expected", [
    ("gateway", 2.5, 1.5, set()),
    ("gateway", 3.5, 3.2, {OLD}),
    ("nginx-fenced", 3.5, 3.2, {OLD}),
    ("apache-fenced", 3.5, 3.2, {OLD}),
    ("apache", 3.5, 1.5, {OLD}),
    ("apache", 3.5, 3.2, set()),
    ("apache", 6.5, 3.2, {LEFT}),
    ("nginx", 3.5, 1.5, {OLD}),
    ("nginx", 6.5, 3.2, set()),
    ("nginx", 16.5, 3.2, {LEFT}),
])
def test_only_a_fill_in_flight_excuses_and_not_for_ever(kind, began, fill_ended, expected):
    history = History(
        reads=[Read(began, page=0, variant="any", version=0, fetch=7)],
        invalidations=[Invalidation(2, 3, {0: 1}, {}), Invalidation(5, 6, {1: 1}, {}),
                       Invalidation(15, 16, {1: 2}, {})],
        fetches=[Fetch(7, 0, "any", 0, 200, asked=1, finishing=1.2, ended=fill_ended),
                 # In flight, but not the one that was served.
                 Fetch(8, 0, "any", 0, 200, asked=1, finishing=20, ended=20)])

    assert charges(history, kind) == expected


def test_the_exposure_is_seen_on_nginx_and_there_is_none_on_the_gateway():
    assert any(measure("nginx", "headers", (0, 0), 1, SEED)[0] for _ in range(3))
    assert measure("gateway", "headers", (0, 0), 3, SEED) == [0, 0, 0]


def test_a_prompt_late_fill_does_not_wait_for_the_whole_window(rig):
    # Longer than any wait below.
    rig.larder.settings["fill-window"] = "22s"
    site = rig.start()
    barrier, download = site.begin_held(PAGE, "headers")
    site.origin.publish()

    site.invalidate("uri", PAGE)
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")


def test_a_fill_that_follows_the_early_sweep_goes_when_the_window_ends(rig):
    rig.larder.settings["fill-window"] = "1s"
    site = rig.start()
    barrier, download = site.begin_held(PAGE, "headers")
    site.origin.publish()

    site.invalidate("uri", PAGE)
    time.sleep(0.15)
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")


def test_a_rewrite_that_leaves_the_change_time_alone_does_not_revive_a_page(rig):
    rig.server.start()
    rig.start_larder(launcher=launcher_with(rig.sandbox, "coarse_times"))
    rig.store(PAGE)
    [path] = rig.files()
    rig.origin.publish()
    # So that the invalidated file stays.
    path.parent.chmod(0o500)
    rig.invalidate("uri", PAGE)
    rig.invalidate("uri", BYSTANDER)

    # After a 304, nginx writes back a header that it may have read before larder changed it.
    with path.open("r+b") as file:
        file.write(struct.pack("N", 5))
    rig.invalidate("uri", BYSTANDER)
    path.parent.chmod(0o700)

    assert rig.is_current(PAGE)
