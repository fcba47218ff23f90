"""A soft purge makes responses stale: they are revalidated, and still cover for the origin."""

import pytest

from origin import LARGE
from plugins import allow_plugins
from rig import REVALIDATE, WWW, on, on_both_caches, on_every_format, problem, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")
on_each_cache = on("apache", "nginx", "fastcgi", "lighttpd-gateway")


def soft_purge(site, *selectors, kind="uri"):
    return site.invalidate(kind, *selectors or [PAGE], soft=True)


def settle(site):
    """Returns once larder has acted on everything that the server has stored."""
    site.invalidate("uri", f"{WWW}/nothing")


@on_each_cache
def test_the_next_request_gets_the_new_page(site):
    site.store(PAGE, BYSTANDER)
    site.origin.publish()

    outcome = soft_purge(site)

    assert (outcome["matched"], outcome["soft"]) == (1, True)
    assert site.states() == {PAGE: "stale", BYSTANDER: "fresh"}
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]


@on("apache", "nginx", "lighttpd-gateway")
def test_an_unchanged_page_is_revalidated_once(site):
    site.store(PAGE)
    for turn in (1, 2):
        soft_purge(site)
        for _ in range(3):
            site.server.fetch(PAGE)
            settle(site)

        assert site.origin.answers == [("/page", 200)] + [("/page", 304)] * turn
        assert site.states() == {PAGE: "fresh"}


@on_each_cache
@pytest.mark.parametrize("events, covers", [
    ([True], True), ([True, True], True), ([False, True], False), ([True, False], False)])
def test_only_a_soft_purge_leaves_cover_for_an_outage(site, events, covers):
    site.store(PAGE)
    for soft in events:
        assert site.invalidate("uri", PAGE, soft=soft)["matched"] == 1
    site.origin.down = True

    assert (site.server.fetch(PAGE).status == 200) == covers


@on_each_cache
def test_it_outlasts_the_index(site):
    site.store(PAGE)
    soft_purge(site)

    site.larder.stop()
    for path in site.larder.state.glob("larder.db*"):
        path.unlink()
    site.api.token = None
    site.start_larder()

    assert site.states() == {PAGE: "stale"}
    site.origin.publish()
    assert site.is_current(PAGE)


@on("nginx", "lighttpd-gateway")
def test_nobody_waits_where_the_cache_updates_in_the_background(rig):
    rig.origin.page("/page", cache_control="max-age=3600, stale-while-revalidate=600")
    if not rig.has_gateway:
        rig.server.extra = "proxy_cache_background_update on;"
    site = rig.start()
    site.store(PAGE)
    site.origin.publish()
    barrier = site.origin.hold("/page", "headers")

    soft_purge(site)

    downloads = [site.server.begin(PAGE) for _ in range(3)]
    assert [download.read(1) for download in downloads] == [b"1"] * 3
    assert barrier.is_holding
    barrier.release()
    for download in downloads:
        download.finish()
    wait_until(lambda: site.is_current(PAGE), "the update is stored")
    assert len(site.origin.requests) == 2


@on_every_format
def test_a_304_in_flight_does_not_make_it_fresh(site):
    site.origin.page("/page", expired=True)
    site.server.fetch(PAGE)
    site.origin.page("/page")
    barrier, download = site.begin_held(PAGE, headers=REVALIDATE)
    assert site.origin.answers[-1] == ("/page", 304)
    site.origin.publish()

    soft_purge(site)
    barrier.release()
    download.finish()
    settle(site)

    assert site.is_current(PAGE)


@pytest.mark.parametrize("setup, fenced", [
    ("apache", False), ("nginx", False), ("nginx", True), ("lighttpd-gateway", False)])
@pytest.mark.parametrize("events", [[True], [False, True], [True, False]])
def test_a_late_fill_gets_the_strongest_treatment(rig, fenced, events):
    if fenced:
        rig.server.add_fence(rig.larder, rig.cache)
    site = rig.start()
    site.origin.page("/page", size=LARGE)
    barrier = site.origin.hold("/page", "end")
    download = site.server.begin(PAGE)
    download.await_headers()

    for soft in events:
        site.invalidate("uri", PAGE, soft=soft)
    barrier.release()
    download.finish()
    if not site.has_gateway:
        site.await_indexed(1)
    settle(site)

    expected = [] if site.has_gateway else ["stale" if all(events) else "invalid"]
    assert list(site.states().values()) == expected
    site.origin.publish()
    assert site.is_current(PAGE)


@on("apache")
def test_it_does_not_shield_a_304_from_an_invalidation_of_the_old_groups(rig):
    def application(request):
        response = rig.origin(request)
        if response.status == 304:
            response.headers.append(("Cache-Groups", '"archive"'))
        return response

    rig.backend.application = application
    site = rig.start()
    site.origin.page("/page", groups=("news",))
    site.store(PAGE)
    barrier, download = site.begin_held(PAGE, headers=REVALIDATE)

    site.invalidate("group", WWW, groups=["news"])
    soft_purge(site)
    barrier.release()
    download.finish()
    settle(site)

    assert site.states() == {PAGE: "invalid"}
    site.origin.down = True
    assert site.server.fetch(PAGE).status != 200


@on_both_caches
def test_overlapping_selectors_count_a_response_once(site):
    site.store(PAGE)

    assert soft_purge(site, PAGE, f"{WWW}/", kind="uri-prefix")["matched"] == 1
    assert site.larder.query("SELECT * FROM expired_rows") == []


@on("lighttpd-gateway")
def test_a_large_one_is_in_effect_before_it_reaches_the_rows(site):
    urls = www(*(f"/{number}" for number in range(80)))
    site.store(*urls)
    site.origin.publish()

    soft_purge(site, WWW, kind="origin")

    assert site.renewed(reversed(urls)) == urls[::-1]


@on("nginx-api")
def test_an_external_cache(site):
    def record(status, **headers):
        reply = site.api.post("/responses", {"responses": [
            {"uri": PAGE, "status": status, "headers": headers}]})
        assert reply.status == 200, reply

    record(200, **{"Cache-Control": "max-age=3600"})
    soft_purge(site)
    stale = site.api.get("/lookup", uri=PAGE).json
    record(304)

    assert (stale["verdict"], stale["fallback"]) == ("validate", True)
    assert site.api.get("/lookup", uri=PAGE).json["ttl"] > 3500


def test_it_shows_everywhere(site):
    site.store(PAGE)

    assert site.larder.output("invalidate", "--soft", PAGE).startswith("soft-purged 1 response")

    assert site.api.get("/invalidations/1").json["soft"] is True
    assert site.larder.query("SELECT soft, purge FROM invalidations") == [{"soft": 1, "purge": 0}]
    assert f"soft purge uri {PAGE}" in site.larder.output("log")
    assert site.api.get("/description").json["invalidation"]["soft"] is True


def test_misuse(site):
    assert "cannot have both" in problem(
        site.api.invalidate("uri", PAGE, soft=True, purge=True), 400)["detail"]
    assert "/soft" in str(problem(site.api.invalidate("uri", PAGE, soft="yes"), 400))
    assert site.larder.run("invalidate", "--soft", "--purge", PAGE).returncode == 2
    assert site.larder.query("SELECT * FROM invalidations") == []


@pytest.mark.parametrize("setting, state", [("honour", "stale"), ("ignore", "invalid")])
@pytest.mark.parametrize("method, headers", [
    ("PURGE", {"Fastly-Soft-Purge": "1"}), ("PURGEKEYS", {"xkey-softpurge": "news"})])
def test_plugins_soft_purges(rig, setting, state, method, headers):
    allow_plugins(rig)
    rig.larder.sections["purge-client cms"]["soft"] = setting
    site = rig.start()
    site.origin.page("/page", groups=("news",))
    site.store(PAGE)

    assert site.server.fetch(PAGE, headers, method).status == 200

    assert site.states() == {PAGE: state}
