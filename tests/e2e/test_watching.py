"""The index keeps up with the directory, whatever happens to either."""

import shutil
from pathlib import Path

import pytest

from rig import WWW, on, on_both_caches, on_every_format, problem, with_and_without_purge, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


def indexed_uris(site):
    return sorted(row["uri"] for row in site.listed(origin=WWW))


@on_every_format
def test_the_first_scan_finds_what_was_already_there(rig):
    rig.server.start()
    rig.origin.page("/page", groups=("news",))
    rig.store(PAGE, BYSTANDER)
    rig.origin.publish()

    rig.start_larder()

    assert indexed_uris(rig) == [BYSTANDER, PAGE]
    rig.invalidate("group", WWW, groups=["news"])
    assert rig.renewed([PAGE, BYSTANDER]) == [PAGE]


@on_both_caches
def test_no_200_comes_ahead_of_the_first_scan(rig):
    rig.server.start()
    urls = [f"{WWW}/{number}" for number in range(300)]
    for url in urls:
        rig.server.fetch(url)

    rig.start_larder(healthy=False)
    rig.invalidate("origin", WWW, purge=True)

    assert rig.files() == []


@pytest.mark.on_disk
@on_both_caches
def test_changes_during_downtime_are_found(site):
    site.store(f"{WWW}/evicted")
    evicted = site.files()
    site.origin.page("/page", expired=True, groups=("old",))
    site.server.fetch(PAGE)
    site.await_indexed(2)
    site.larder.stop()

    for path in evicted:
        path.unlink()
    site.origin.publish()
    site.origin.page("/page", groups=("new",))
    assert site.is_current(PAGE, {"Cache-Control": "max-age=0"})
    site.store(f"{WWW}/added", BYSTANDER)
    site.origin.publish()
    site.start_larder()

    assert indexed_uris(site) == www("/added", "/bystander", "/page")
    site.invalidate("group", WWW, groups=["new"])
    site.invalidate("uri", f"{WWW}/added")
    assert site.renewed(www("/page", "/added", "/bystander")) == www("/page", "/added")


def overflow_the_event_queue(directory):
    capacity = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    here, there = directory / "here", directory / "there"
    here.touch()
    for _ in range(capacity // 2 + 1):
        here.rename(there)
        there.rename(here)
    here.unlink()


@on_both_caches
def test_stores_whose_events_were_lost_are_still_invalidated(site):
    site.store(f"{WWW}/evicted")
    evicted = site.files()
    site.await_indexed(1)
    with site.larder.paused():
        overflow_the_event_queue(site.server.cache_path)
        site.store(PAGE, BYSTANDER)
        for path in evicted:
            path.unlink()
    site.origin.publish()

    site.invalidate("uri", PAGE, purge=True)

    assert indexed_uris(site) == [BYSTANDER]
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]
    assert site.metric("watch_overflows_total") > 0


@on_both_caches
@with_and_without_purge
def test_invalidation_stays_exact_when_watches_run_out(rig, purge):
    rig.larder.settings["max-watches"] = 3
    site = rig.start()
    site.store(BYSTANDER)
    for turn in range(20):
        url = f"{WWW}/{turn}"
        site.store(url)
        site.origin.publish()

        site.invalidate("uri", url, purge=purge)

        assert site.renewed([url, BYSTANDER]) == [url]
    assert site.health()["unwatched"] > 0


@on_both_caches
def test_files_that_the_server_evicts_leave_the_index(site):
    site.store(PAGE)
    evicted = site.files()
    site.store(BYSTANDER)
    site.await_indexed(2)

    for path in evicted:
        path.unlink()

    site.await_indexed(1)
    assert indexed_uris(site) == [BYSTANDER]


@pytest.mark.on_disk
@on_both_caches
@pytest.mark.parametrize("how", ["emptied", "replaced", "moved-aside"])
def test_a_cache_wiped_by_hand(site, how):
    root = site.server.cache_path
    site.store(*www("/old", "/page"))
    site.await_indexed(2)

    if how == "emptied":
        for directory in root.iterdir():
            shutil.rmtree(directory)
    else:
        if how == "replaced":
            shutil.rmtree(root)
        else:
            root.rename(root.with_name("aside"))
        site.sandbox.directory(root.name)
    site.store(PAGE, BYSTANDER)
    site.origin.publish()

    assert site.invalidate("uri", PAGE, purge=True)["matched"] == 1

    assert indexed_uris(site) == [BYSTANDER]
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]


@on_both_caches
def test_a_directory_removed_for_good_counts_as_empty(site):
    site.store(PAGE)
    site.await_indexed(1)

    shutil.rmtree(site.server.cache_path)

    assert site.invalidate("origin", WWW, purge=True)["state"] == "done"
    assert indexed_uris(site) == []
    assert site.api.get("/health").status == 200


def test_a_directory_that_never_existed_is_unhealthy_until_it_does(rig):
    rig.cache["path"] = rig.sandbox.path / "mistyped"
    rig.server.start()
    rig.start_larder(healthy=False)

    assert "mistyped" in problem(rig.api.invalidate("uri", PAGE), 503)["detail"]
    health = rig.api.get("/health")
    assert (health.status, health.json["status"]) == (503, "unavailable")
    assert rig.health()["ready"] is False

    rig.sandbox.directory("mistyped")
    rig.await_health()
    assert rig.await_done("/invalidations/1")["matched"] == 0


def store_under_an_opaque_key(rig):
    rig.server.extra = f"""
        location /opaque {{
            proxy_pass http://{rig.server.backend.address};
            proxy_cache_key "no url in here";
        }}
    """
    rig.start().store(f"{WWW}/opaque", PAGE)
    rig.origin.publish()


def test_any_purge_takes_a_file_whose_key_shows_no_url(rig):
    store_under_an_opaque_key(rig)
    wait_until(lambda: rig.health()["unknown_keys"] == 1, "the file has been seen")

    outcome = rig.invalidate("uri", f"{WWW}/opaque", purge=True)

    assert outcome["matched"] == 1 and "unindexed" not in outcome
    assert rig.health()["unknown_keys"] == 0
    assert rig.renewed(www("/opaque", "/page")) == www("/opaque")


def test_a_damaged_file_is_reported_and_left_alone(site):
    site.store(PAGE)
    damaged = site.add_damaged_file()

    outcome = site.invalidate("origin", WWW, purge=True)

    assert (outcome["matched"], outcome["unindexed"]) == (1, 1)
    assert site.files() == [damaged]
    damaged.unlink()
    assert "unindexed" not in site.invalidate("origin", WWW)
    assert site.health()["unindexed"] == 0


def test_a_key_that_does_not_fit_can_be_made_an_error(rig):
    rig.cache["unindexed"] = "refuse"
    store_under_an_opaque_key(rig)

    problem(rig.api.invalidate("origin", WWW, purge=True), 503)


@on_both_caches
def test_an_unknown_format_version_is_reported_and_left_alone(rig):
    rig.server.start()
    rig.store(PAGE)
    [path] = [path for path in rig.files() if path.suffix != ".data"]
    from_the_future = b"\x09" + path.read_bytes()[1:]
    path.write_bytes(from_the_future)
    rig.start_larder(healthy=False)

    reply = rig.api.invalidate("origin", WWW, purge=True)

    detail = problem(reply, 503)["detail"]
    assert path.name in detail and " 9, and larder reads " in detail
    assert path.read_bytes() == from_the_future


@on("nginx")
def test_a_304_from_the_origin_moves_the_expiry_in_the_index(site):
    site.origin.page("/page", expired=True)
    site.server.fetch(PAGE)
    site.await_indexed(1)
    assert site.listed(uri=PAGE)[0]["state"] == "stale"

    assert site.server.fetch(PAGE).cache_status == "REVALIDATED"

    wait_until(lambda: site.listed(uri=PAGE)[0]["state"] == "fresh", "the index shows it fresh")
