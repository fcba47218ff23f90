"""Invalidations that land just after a store, or in the middle of one."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from origin import LARGE, edition_of
from rig import (REVALIDATE, WWW, on, on_both_caches, on_every_format,
                 on_every_format_and_gateway, with_and_without_purge, www)
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


@on_every_format_and_gateway
def test_store_then_invalidate_at_once(site):
    for turn in range(200):
        url = f"{WWW}/{turn}"
        assert site.is_current(url)
        site.origin.publish()

        outcome = site.invalidate("uri", url, purge=turn % 2 == 0)

        assert site.is_current(url), f"turn {turn}"
        assert outcome["matched"] == 1, f"turn {turn}"


@pytest.mark.on_disk
@on("apache", "nginx", "lighttpd-gateway")
def test_the_same_page_over_and_over(site):
    for turn in range(200):
        site.origin.publish()
        site.invalidate("uri", PAGE, purge=turn % 3 == 0)
        assert site.is_current(PAGE), f"turn {turn}"


@on("apache", "nginx", "lighttpd-gateway")
def test_many_clients_at_once(site):
    urls = [f"{WWW}/{number}" for number in range(64)]
    site.store(*urls, BYSTANDER)
    site.origin.publish()

    def purge_and_look(url):
        return site.invalidate("uri", url, purge=True)["id"], site.is_current(url)

    with ThreadPoolExecutor(16) as clients:
        ids, current = zip(*clients.map(purge_and_look, urls))

    assert all(current)
    assert len(set(ids)) == len(urls)
    assert not site.is_current(BYSTANDER)


@on_every_format
@with_and_without_purge
def test_a_fill_whose_body_ends_after_the_invalidation(site, purge):
    site.origin.page("/page", size=LARGE)
    site.origin.page("/bystander", size=LARGE)
    fills = [site.begin_held(url, "end") for url in (BYSTANDER, PAGE)]
    site.origin.publish()

    site.invalidate("uri", PAGE, purge=purge)
    for barrier, download in fills:
        barrier.release()
        assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")
    assert not site.is_current(BYSTANDER)


@on_both_caches
def test_a_late_fill_is_selected_by_its_groups(site):
    site.origin.page("/page", size=LARGE, groups=("news",))
    barrier, download = site.begin_held(PAGE, "end")
    site.origin.publish()

    outcome = site.invalidate("group", WWW, groups=["news"])
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.api.get(f"/invalidations/{outcome['id']}").json["late"],
               "the late fill is counted")
    assert outcome["matched"] == 0 and site.is_current(PAGE)


@on_every_format
@with_and_without_purge
def test_a_fill_whose_headers_come_after_the_invalidation(rig, purge):
    # nginx does not record when a request began, so only the sweep can catch this one.
    rig.larder.settings["fill-window"] = "1500ms"
    site = rig.start()
    site.store(BYSTANDER)
    barrier, download = site.begin_held(PAGE, "headers")
    site.origin.publish()

    site.invalidate("uri-prefix", PAGE, purge=purge)
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")
    assert not site.is_current(BYSTANDER)


@on("apache")
@pytest.mark.parametrize("vary", [None, "Accept-Language"])
def test_a_body_that_lands_after_its_header_was_purged_goes_too(site, vary):
    site.origin.page("/page", vary=vary)
    site.store(PAGE)
    [body] = [path for path in site.files() if path.suffix == ".data"]
    foreign = body.with_stem("x" * (len(body.stem) - 1) + "g")
    # As if Apache had renamed only the first of the two into place.
    unfinished = body.rename(site.cache_path / "aptmpAAAAAA")

    site.invalidate("uri", PAGE, purge=True)
    with site.larder.paused():
        site.sandbox.run(["mkdir", "-p", body.parent])
        site.sandbox.write("export", "mine").rename(foreign)
        unfinished.rename(body)

    site.invalidate("uri", BYSTANDER)
    assert site.files() == [foreign]


@on("apache")
def test_a_late_fill_is_selected_despite_a_doubled_slash(site):
    barrier, download = site.begin_held(PAGE)
    site.origin.publish()

    site.invalidate("uri", f"{WWW}//page")
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")


def begin_slow_304(site):
    site.origin.page("/page", expired=True)
    site.server.fetch(PAGE)
    barrier = site.origin.hold("/page", "headers")
    download = site.server.begin(PAGE, REVALIDATE)
    barrier.await_arrival()
    assert site.origin.answers[-1] == ("/page", 304)
    return barrier, download


@on_every_format
def test_a_slow_304_left_alone_renews_the_old_page(site):
    barrier, download = begin_slow_304(site)
    site.origin.publish()

    barrier.release()
    download.finish()

    assert not site.is_current(PAGE)


@on_every_format
@with_and_without_purge
def test_a_slow_304_does_not_bring_the_old_page_back(site, purge):
    barrier, download = begin_slow_304(site)
    site.origin.publish()

    site.invalidate("uri", PAGE, purge=purge)
    barrier.release()
    download.finish()

    wait_until(lambda: site.is_current(PAGE), "the revalidated copy is gone")
    site.store(PAGE)
    assert site.is_current(PAGE)


@on_both_caches
def test_a_fill_that_lands_while_larder_is_down(site):
    site.origin.page("/page", size=LARGE)
    barrier, download = site.begin_held(PAGE, "end")
    site.origin.publish()
    site.invalidate("uri", PAGE)

    site.larder.kill()
    barrier.release()
    assert edition_of(download.finish()) == 1
    site.start_larder()

    assert site.is_current(PAGE)


@on("apache")
def test_apache_keeps_a_fill_that_began_after_the_invalidation(site):
    site.invalidate("origin", WWW, purge=True)
    site.server.fetch(PAGE)
    site.await_indexed(1)
    site.origin.publish()

    assert not site.is_current(PAGE)
