"""What the operator's page tells of a cache: health, rows, the journal and the two pictures."""

import pytest
from selenium.webdriver.common.keys import Keys

import refill
from origin import LARGE
from page import OTHER, OTHER_POST, POST, SHOP, record, uris
from rig import WWW, on, www


@pytest.fixture
def setup():
    return "nginx-api"


def bars(page):
    return [bar.text.split("\n") for bar in page.all("#paths .bar")]


def marked(page):
    """What the page points out as different, for each variant."""
    return sorted(page.driver.execute_script(
        "return [...document.querySelectorAll('.variant')].map(variant =>"
        " [...variant.querySelectorAll('mark')].map(mark => mark.innerText))"))


@on("nginx")
def test_an_unhealthy_cache_stands_on_top(rig, visit):
    rig.server.start()
    rig.cache_path.chmod(0)
    rig.start_larder(healthy=False)

    page = visit(rig)

    assert page.text("health").startswith("Not healthy")
    assert "Cache site: " in page.text("health")
    rig.cache_path.chmod(0o700)


def test_a_group_is_found_under_both_schemes_of_a_host(site, visit):
    members = [f"{WWW}/a", "https://www.example.test/b"]
    record(site, *members, groups=["news"])
    page = visit(site)

    page.search("www.example.test", group="news")

    assert uris(page, "found") == members


def test_a_path_or_a_host_is_enough(site, visit):
    product, products, elsewhere = *www("/product", "/products/1"), f"{OTHER}/product"
    record(site, product, products, elsewhere, SHOP)
    page = visit(site)

    page.search("/product")
    assert uris(page, "found") == [elsewhere, product, products]
    page.search("www.example.test/product")
    assert uris(page, "found") == [product, products]

    page.preview("uri", "www.example.test/product")
    assert uris(page, "preview") == [product]
    # Two sites have it, so the page does not guess which is to be purged.
    page.preview("uri", "/product")
    assert "several sites" in page.text("preview")


@on("apache")
def test_a_row_opens_to_its_variants_and_is_purged(site, visit):
    site.origin.page("/blog/a", vary="Accept-Language, Cookie", groups=("news",))
    site.invalidate("uri-prefix", f"{WWW}/blog/")
    site.larder.stop()
    site.larder.settings["fill-window"] = "0s"
    site.start_larder()
    site.store(OTHER_POST)
    for language in ("de", "en"):
        site.store(POST, headers={"Accept-Language": language, "Cookie": f"id=secret-{language}"})
    page = visit(site)
    page.search("/blog")
    assert page.rows("found")[0][0] == f"{POST}\n2 variants; news"

    page.press("found", POST)
    assert [(language, cookie[:-2]) for language, cookie in marked(page)] == [
        ("de", "private value"), ("en", "private value")]
    assert "by admin (#1, done): invalidate uri-prefix" in page.text("found")
    assert "Expires\nin " in page.text("found")
    assert "secret" not in page.driver.page_source

    page.press("found", f"Purge {POST}")
    page.await_text("found", "Purged 2 responses")
    assert [row[1] for row in page.rows("found")] == ["gone", "fresh"]
    assert site.states() == {OTHER_POST: "fresh"}


@on("apache")
def test_a_row_is_refreshed_and_the_progress_is_shown(rig, visit):
    site = refill.start(rig)
    site.store(POST)
    page = visit(site)
    page.search("/blog/a")
    site.origin.publish()
    barrier = site.origin.hold("/blog/a", "headers")

    page.press("found", f"Refresh {POST}")
    for place in ("found", "journal"):
        page.await_text(place, "Refresh: 1 queued")
    assert page.rows("found")[0][1] == "invalid"
    barrier.release()

    for place in ("found", "journal"):
        page.await_text(place, "Refresh: 1 stored")
    assert page.rows("found")[0][1] == "fresh"
    assert refill.is_warm(site, POST)


@on("lighttpd-gateway")
def test_a_soft_purge_with_refresh_says_what_was_not_stored(rig, visit):
    site = refill.start(rig)
    site.store(POST, OTHER_POST)
    site.origin.publish()
    site.origin.page("/blog/b", cache_control="no-store")
    page = visit(site)
    page.preview("uri-prefix", "/blog/")

    page.element("event-refresh").send_keys(Keys.SPACE)
    page.press("preview", "Soft purge")

    for place in ("outcomes", "journal"):
        page.await_text(place, "Refresh: 1 stored, 1 not storable\n"
                               "1 request: the response has no-store")
    assert page.rows("journal")[0][3] == "soft purge"


@on("nginx")
def test_rows_work_where_the_key_has_no_scheme(rig, visit):
    rig.server.key = rig.cache["key"] = "$host$request_uri"
    rig.start().store(POST)

    for scheme in ("http", "https"):
        rig.store(f"{POST}-{scheme}")
        page = visit(rig, rig.larder.add_token(scheme, f"{scheme}://www.example.test"))
        assert bars(page)[0][0] == "blog/ \u203a"
        page.search(f"/blog/a-{scheme}")
        assert "Status\n200" in page.text("found")
        page.press("found", f"Purge {uris(page, 'found')[0]}")
        page.await_text("found", "Purged 1 response")


@on("nginx")
def test_the_journal_updates_by_itself_and_marks_misses_and_late_fills(site, visit):
    site.store(SHOP)
    site.origin.page("/blog/a", size=LARGE)
    page = visit(site)
    page.type("search-text", "typing")
    barrier, download = site.begin_held(POST, "end")

    site.invalidate("uri", POST, purge=True)
    site.invalidate("uri", f"{SHOP}/", purge=True)
    barrier.release()
    download.finish()

    page.await_text("journal", "1 possible late fill caught")
    assert "may well be up to date" in page.text("journal")
    missed, late = (row[4] for row in page.rows("journal"))
    assert missed.startswith(f"uri {SHOP}/ matched nothing\nHint:") and "late" not in missed
    assert "matched nothing" not in late.partition("\n")[0]
    page.await_text("activity", "caught 1 possible late fill")
    assert page.driver.switch_to.active_element.get_property("value") == "typing"


def test_the_keyboard_keeps_its_place_while_the_journal_moves(site, visit):
    for _ in range(9):
        site.invalidate("uri", POST)
    page = visit(site)
    page.driver.execute_script("document.querySelector('#journal button:enabled').focus()")

    site.invalidate("uri", SHOP)
    page.await_text("journal", SHOP)

    page.keys(Keys.ENTER)
    assert [row[0] for row in page.rows("journal")] == ["2", "1"]


def test_bytes_open_level_by_level(site, visit):
    record(site, *www("/img/big/1", "/img/big/2", "/img/small"), size=4096)
    record(site, POST, f"{WWW}/", f"{OTHER}/")
    page = visit(site)
    assert bars(page) == [[f"{WWW}/ \u203a", "5 responses", "14.0 KiB"],
                          [f"{OTHER}/ \u203a", "1 response", "1.0 KiB"]]

    page.press("paths", f"{WWW}/ \u203a")
    assert [bar[0] for bar in bars(page)] == ["img/ \u203a", "This page itself", "blog/ \u203a"]
    page.press("paths", "img/ \u203a")
    assert bars(page) == [["big/ \u203a", "2 responses", "8.0 KiB"],
                          ["small", "1 response", "4.0 KiB"]]
    big, small = (bar.rect["width"] for bar in page.all("#paths rect"))
    assert big == pytest.approx(2 * small, abs=2)

    page.press("paths", "small")
    assert uris(page, "found") == www("/img/small")
    page.press("paths", "All origins")
    assert len(bars(page)) == 2


def test_a_large_cache_is_counted_only_on_request(site, visit):
    record(site, POST, f"{WWW}/zebra")
    site.larder.change("""
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 50000)
        INSERT INTO stored (origin_id, target, directory_id, name, stamp, status, size, stored_at,
                            age, expires_at, refresh_for, stale_for, keep_until, failed_at, epoch)
        SELECT origin_id, '/many/' || i, directory_id, i, stamp, status, size, stored_at, age,
               expires_at, refresh_for, stale_for, keep_until, failed_at, epoch
        FROM n, (SELECT * FROM stored LIMIT 1);
        INSERT OR IGNORE INTO uris SELECT origin || target, stored.id, origin_id
        FROM stored JOIN origins ON origins.id = origin_id""")
    record(site, *(f"{WWW}/many/x{number}" for number in range(1000)))
    record(site, *(f"{WWW}/many/y{number}" for number in range(1000)))
    page = visit(site)
    assert [bar[0] for bar in bars(page)] == [f"{WWW}/ \u203a"]

    page.press("paths", f"{WWW}/ \u203a")
    assert "Partial: only the first 50,000" in page.text("paths")
    assert "zebra" not in page.text("paths")
    page.press("paths", "Count them all")
    assert "Partial" not in page.text("paths")
    assert [bar[:2] for bar in bars(page)] == [
        ["many/ \u203a", "52,000 responses"], ["blog/ \u203a", "1 response"],
        ["zebra", "1 response"]]


def test_the_last_day_over_time(site, visit):
    record(site, POST)
    for purge in (False, False, False, True):
        site.invalidate("uri", POST, purge=purge)
    site.larder.change("UPDATE journal SET at = at - iif(id = 1, 30, 12) * 3600000000 WHERE id < 4;"
                       "UPDATE journal SET at = (SELECT at FROM journal WHERE id = 2) WHERE id = 3")

    page = visit(site)

    assert "2 invalidations\n1 purge\n0 matched nothing" in page.text("activity")
    [whole], [noon, now] = ([each.rect for each in page.all(f"#activity {name}")]
                            for name in ("svg", "rect"))
    assert (now["x"] - noon["x"]) / whole["width"] == pytest.approx(0.5, abs=0.03)
    assert noon["height"] == pytest.approx(2 * now["height"], abs=2)
