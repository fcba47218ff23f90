"""The gateway's files: their total size, and what becomes of them when larder restarts."""

import pytest

from origin import LARGE
from rig import WWW, www

A, B, C, D = PAGES = www("/a", "/b", "/c", "/d")
# With its headers, a page takes 32 KiB on disk.
SIZE = 30000


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@pytest.fixture
def room_for_four(rig):
    rig.larder.sections["gateway"]["max-size"] = "128K"
    return rig.start()


def fill(site, url, hits=0, size=SIZE, **properties):
    site.origin.page(url.removeprefix(WWW), size=size, **properties)
    for _ in range(1 + hits):
        assert len(site.server.fetch(url).body) == size


def test_invalid_entries_go_first_then_stale_ones_then_the_least_used(room_for_four):
    site = room_for_four
    fill(site, A, hits=20)
    fill(site, B, hits=1)
    fill(site, C, age=3600)
    fill(site, D, hits=20)
    site.invalidate("uri", D)

    victims = []
    for number in range(3):
        before = set(site.states())
        fill(site, f"{WWW}/new/{number}", hits=5)
        victims += before - set(site.states())

    assert victims == [D, C, B]
    assert site.metric("gateway_evictions_total") == 3


def test_max_size_holds_through_a_flood_and_a_popular_page_survives_it(room_for_four):
    site = room_for_four
    fill(site, A)

    for number in range(30):
        assert site.server.fetch(A).cache_status == "HIT"
        fill(site, f"{WWW}/once/{number}", size=SIZE * (1 + number % 2))

        assert sum(path.stat().st_size for path in site.files()) <= 128 * 1024


def test_a_response_too_large_to_keep_evicts_nothing(room_for_four):
    site = room_for_four
    fill(site, A)

    fill(site, B, size=LARGE)
    fill(site, C, size=LARGE, chunked=True)

    assert site.states() == {A: "fresh"}


def test_a_lowered_max_size_is_met_by_the_next_store(site):
    for url in PAGES:
        fill(site, url)
    site.larder.stop()
    site.larder.sections["gateway"]["max-size"] = "64K"
    site.start_larder()

    fill(site, f"{WWW}/new")

    assert len(site.files()) == len(site.states()) == 2


@pytest.mark.parametrize("mishap", ["restart", "kill-9", "lost-database"])
def test_what_was_stored_survives_and_what_was_invalid_stays_so(site, mishap):
    welsh = {"Accept-Language": "cy"}
    site.origin.page("/a", size=LARGE, groups=("news",))
    site.origin.page("/b", vary="Accept-Language")
    site.store(*PAGES, headers=welsh)
    site.origin.publish()
    site.invalidate("uri", C)
    site.invalidate("uri", D, purge=True)

    site.larder.kill() if mishap == "kill-9" else site.larder.stop()
    if mishap == "lost-database":
        for path in site.larder.state.glob("larder.db*"):
            path.unlink()
        site.api.token = None
    site.start_larder()

    assert site.states() == {A: "fresh", B: "fresh", C: "invalid"}
    assert [site.is_current(url, welsh) for url in PAGES] == [False, False, True, True]
    assert site.is_current(B)
    assert site.invalidate("group", WWW, groups=["news"])["matched"] == 1
    assert site.is_current(A)


def test_an_invalidation_while_the_daemon_is_stopped(site):
    site.store(A, B)
    site.origin.publish()
    site.larder.stop()

    site.larder.output("invalidate", A)
    site.start_larder()

    assert site.renewed([A, B]) == [A]


def test_a_crash_amid_a_fill_leaves_nothing(site):
    site.origin.page("/a", size=LARGE)
    _, download = site.begin_held(A, "end")
    download.read(LARGE // 4)
    spool = site.cache_path / "spool"
    assert any(spool.iterdir())

    site.larder.kill()
    download.abandon()
    site.start_larder()

    assert (site.files(), list(spool.iterdir())) == ([], [])


def test_a_missing_or_damaged_file_is_a_miss(site):
    for damage in (lambda path: path.unlink(), lambda path: path.write_bytes(b"larder")):
        for pick in (min, max):
            fill(site, A, size=LARGE)
            damage(pick(site.files(), key=lambda path: path.stat().st_size))

            reply = site.server.fetch(A)

            assert (reply.cache_status, len(reply.body)) == ("MISS", LARGE)
            assert site.server.fetch(A).cache_status == "HIT"
            assert len(site.files()) == 2
