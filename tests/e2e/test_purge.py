"""What invalidation and purging do to a cache's files, and that no setting undoes it."""

import pytest

from origin import edition_of
from rig import (GATEWAYS, REVALIDATE, WWW, on, on_every_cache, on_every_format,
                 on_every_format_and_gateway, with_and_without_purge, www)
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


@on_every_format_and_gateway
@pytest.mark.on_disk
def test_a_purge_removes_files_and_rows(site):
    site.store(BYSTANDER)
    bystander_files = site.files()
    site.store(PAGE)

    site.invalidate("uri", PAGE, purge=True)

    assert site.files() == bystander_files
    assert site.larder.query("SELECT uri FROM responses") == [{"uri": BYSTANDER}]


@on_every_cache
@pytest.mark.on_disk
def test_a_purge_leaves_no_variant_on_disk(site):
    site.origin.page("/page", vary="Accept-Language")
    for language in ("klingon", "quenya"):
        site.store(PAGE, headers={"Accept-Language": language})

    site.invalidate("uri", PAGE, purge=True)

    assert [path for path in site.files() if b"/page" in path.read_bytes()] == []


@on_every_cache
def test_a_purge_removes_what_was_invalidated_before(site):
    site.store(PAGE)
    site.invalidate("uri", PAGE)

    site.invalidate("uri", PAGE, purge=True)

    assert site.files() == []


@on_every_cache
@with_and_without_purge
@pytest.mark.on_disk
def test_the_page_is_cached_again_afterwards(site, purge):
    site.store(PAGE)
    site.origin.publish()
    site.invalidate("uri", PAGE, purge=purge)

    site.store(PAGE)

    wait_until(lambda: site.is_current(PAGE)
               and [row["state"] for row in site.listed(uri=PAGE)] == ["fresh"],
               "the new copy is indexed")
    site.origin.publish()
    assert not site.is_current(PAGE)


@on("apache", *GATEWAYS)
def test_a_304_revives_an_invalidated_entry(site):
    site.store(PAGE)
    site.invalidate("uri", PAGE)
    assert [row["state"] for row in site.listed(uri=PAGE)] == ["invalid"]

    assert site.is_current(PAGE)

    assert site.origin.answers == [("/page", 200), ("/page", 304)]
    wait_until(lambda: [row["state"] for row in site.listed(uri=PAGE)] == ["fresh"],
               "the index shows the entry fresh")
    assert site.server.fetch(PAGE).cache_status == "HIT"

    # The revived entry is as easy to invalidate as the original.
    site.origin.publish()
    site.invalidate("uri", PAGE)
    assert site.is_current(PAGE)


@on("apache", *GATEWAYS)
def test_a_client_that_accepts_stale_answers_gets_no_invalidated_one(site):
    site.store(PAGE)
    site.origin.publish()

    site.invalidate("uri", PAGE)

    assert site.is_current(PAGE, {"Cache-Control": "max-stale=86400"})


@on_every_format
@with_and_without_purge
def test_the_old_page_stays_dead_while_the_origin_is_down(site, purge):
    # Apache has CacheStaleOnError by default, and every nginx here has *_cache_use_stale.
    for url in (PAGE, BYSTANDER):
        site.origin.page(url.removeprefix(WWW), expired=True)
        site.server.fetch(url)
    site.origin.down = True
    assert edition_of(site.server.fetch(PAGE, REVALIDATE)) == 1

    site.invalidate("uri", PAGE, purge=purge)

    assert site.server.fetch(PAGE).status >= 500
    assert edition_of(site.server.fetch(BYSTANDER, REVALIDATE)) == 1


@on("nginx", "fastcgi")
@with_and_without_purge
@pytest.mark.parametrize("origin_down", [False, True], ids=["origin-up", "origin-down"])
@pytest.mark.on_disk
def test_nginx_does_not_serve_from_a_descriptor_it_kept_open(rig, purge, origin_down):
    rig.server.extra = "open_file_cache max=100 inactive=10m; open_file_cache_valid 10m;"
    site = rig.start()
    site.store(PAGE, BYSTANDER)
    site.origin.publish()
    site.origin.down = origin_down

    site.invalidate("uri", PAGE, purge=purge)

    if origin_down:
        assert site.server.fetch(PAGE).status == 502
    else:
        assert site.is_current(PAGE)
    assert not site.is_current(BYSTANDER)


@on_every_cache
def test_a_dry_run_counts_and_changes_nothing(site):
    site.store(PAGE, BYSTANDER)
    site.origin.publish()

    reply = site.api.post("/invalidate?dry-run=1",
                          {"type": "origin", "selectors": [WWW], "purge": True})

    assert (reply.status, reply.json["state"], reply.json["matched"]) == (200, "dry-run", 2)
    assert site.renewed([PAGE, BYSTANDER]) == []
    assert site.api.get("/invalidations").json["invalidations"] == []


@on("apache", "nginx", "lighttpd-gateway")
@pytest.mark.parametrize("descriptors", [256, 4096])
def test_a_purge_larger_than_any_batch_is_applied_whole(site, descriptors):
    site.larder.stop()
    site.start_larder(launcher=["prlimit", f"--nofile={descriptors}"])
    urls = [f"{WWW}/many/{number}" for number in range(1200)]
    for url in urls:
        site.server.fetch(url)
    site.store(BYSTANDER)
    site.origin.publish()

    site.invalidate("uri-prefix", f"{WWW}/many/", purge=True)

    assert [path for path in site.files() if b"/many/" in path.read_bytes()] == []
    assert site.renewed([*urls[::100], BYSTANDER]) == urls[::100]
    assert site.await_done("/invalidations/1")["matched"] == len(urls)
    wait_until(lambda: not site.larder.holds_removed_files(), "their space is freed")


@on("apache")
def test_apache_serves_no_invalidated_page_while_another_request_refreshes_it(rig):
    rig.server.extra = f"CacheLock on\nCacheLockPath {rig.server.home}/locks"
    site = rig.start()
    site.store(PAGE)
    site.origin.publish()
    site.invalidate("uri", PAGE)

    barrier = site.origin.hold("/page", "headers")
    refresh = site.server.begin(PAGE)
    barrier.await_arrival()

    assert site.is_current(PAGE)
    barrier.release()
    assert edition_of(refresh.finish()) == 2


@on("apache")
def test_an_entry_that_apache_rewrote_after_a_post_is_purged(site):
    site.store(PAGE)
    assert site.server.fetch(PAGE, {"Content-Length": "0"}, "POST").status == 200

    outcome = site.invalidate("uri", PAGE, purge=True)

    assert outcome["matched"] == 1 and "unindexed" not in outcome
    assert site.files() == []
