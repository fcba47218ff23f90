"""larder and Apache agree on when a response is fresh, and on what a 304 confirms."""

import time

import pytest

from rig import on, on_both_apaches, www
from stack.backend import Response
from stack.sandbox import wait_until

[PAGE] = www("/page")
VALIDATORS = ["ETag", "Last-Modified"]
OLD_DATE, NEW_DATE = "Mon, 05 Jan 2026 00:00:00 GMT", "Mon, 02 Feb 2026 00:00:00 GMT"


def start_with_bare_304s(rig, validators):
    """The backend says 304, and no more, to any request that has the current validator."""
    def backend(request):
        edition = rig.origin.edition
        fields = {"ETag": f'"{edition}"', "Last-Modified": NEW_DATE if edition == 1 else OLD_DATE}
        tags = request.headers.get("if-none-match")
        unchanged = fields["ETag"] in tags if tags \
            else request.headers.get("if-modified-since") == fields["Last-Modified"]
        rig.origin.answers.append(304 if unchanged else 200)
        headers = [("Cache-Control", "max-age=600")]
        if unchanged:
            return Response(304, headers)
        headers += [(name, fields[name]) for name in validators]
        return Response(200, [*headers, ("Content-Length", "1")], [b"%d" % edition])

    rig.backend.application = backend
    site = rig.start()
    site.store(PAGE)
    return site


# Edition 2 is a rollback, with an earlier date.
CONDITIONS = [{"If-None-Match": '"2"'}, {"If-None-Match": '"0", "2"'},
              {"If-Modified-Since": OLD_DATE}]


@on_both_apaches
@pytest.mark.parametrize("modules", [(), ("headers",)], ids=["plain", "mod_headers"])
@pytest.mark.parametrize("condition", CONDITIONS, ids=["tag", "tags", "date"])
def test_a_304_to_a_visitors_own_condition_renews_nothing(rig, modules, condition):
    rig.server.modules = modules
    site = start_with_bare_304s(rig, VALIDATORS)
    site.origin.publish()
    site.invalidate("uri", PAGE)

    with site.larder.paused():
        assert site.server.fetch(PAGE, condition).body in (b"", b"2")
        assert 304 in site.origin.answers and site.is_current(PAGE)


@on("apache")
@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
@pytest.mark.parametrize("condition", CONDITIONS[::2], ids=["tag", "date"])
def test_where_apache_is_misled_larder_invalidates_again(rig, soft, condition):
    rig.server.modules = ("headers",)
    # As if apache.conf were not included.
    rig.server.later = "\n".join(f'Header unset {name} "expr=%{{REQUEST_STATUS}} == 304"'
                                 for name in VALIDATORS)
    site = start_with_bare_304s(rig, VALIDATORS)
    # A file's time is too coarse to tell a 304 that comes at once.
    time.sleep(0.02)
    site.origin.publish()
    site.invalidate("uri", PAGE, soft=soft)

    site.server.fetch(PAGE, condition)

    assert site.origin.answers == [200, 304]
    wait_until(lambda: site.is_current(PAGE), "the old body is gone")


@on_both_apaches
@pytest.mark.parametrize("validator", VALIDATORS)
def test_a_bare_304_to_apaches_own_condition_still_renews(rig, validator):
    rig.server.modules = ("headers",)
    site = start_with_bare_304s(rig, [validator])
    time.sleep(0.02)
    site.invalidate("uri", PAGE)

    assert site.is_current(PAGE)

    wait_until(lambda: site.states() == {PAGE: "fresh"}, "the index shows it fresh")
    assert site.is_current(PAGE) and site.origin.answers == [200, 304]


@on("apache")
@pytest.mark.parametrize("lifetime", ["max-age=3600", "max-age=1, s-maxage=3600"])
def test_a_lifetime_beyond_cachemaxexpire_counts(rig, lifetime):
    rig.server.extra = "CacheMaxExpire 0"
    rig.origin.page("/page", cache_control=lifetime)
    site = rig.start(refresh_via=f"http://{rig.server.address}", max_stale="0")

    assert "1 stored" in site.larder.output("warm", PAGE)
    site.larder.output("expire")

    assert site.states() == {PAGE: "fresh"}
    assert site.server.fetch(PAGE).cache_status == "HIT"


@on("apache")
@pytest.mark.parametrize("lines, page", [("CacheMinExpire 3600", {"cache_control": "max-age=0"}),
                                         ("", {"age": 3600})], ids=["least", "age"])
def test_what_apache_would_revalidate_is_stale(rig, lines, page):
    rig.server.extra = lines
    rig.origin.page("/page", **page)
    site = rig.start()
    site.server.fetch(PAGE)
    site.await_indexed(1)

    assert site.states() == {PAGE: "stale"}
    assert site.server.fetch(PAGE).cache_status != "HIT"
