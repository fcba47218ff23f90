"""The operator's page says no more than it knows, and offers only what can work."""

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys

import refill
from page import OTHER, OTHER_POST, POST, SHOP, record, uris
from rig import WWW, on
from stack.sandbox import wait_until


@pytest.fixture
def setup():
    return "nginx-api"


def is_green(page, place):
    return bool(page.all(f"#{place} .note.done"))


def journal(site):
    return site.api.get("/invalidations").json["invalidations"]


def test_only_a_purge_that_found_everything_is_green(site, visit):
    record(site, POST, OTHER_POST, groups=["news"])
    record(site, SHOP, groups=["prices"])
    page = visit(site)

    def purge(outcome):
        page.press("preview", "Purge")
        page.await_text("outcomes", outcome)
        return is_green(page, "outcomes")

    page.preview("uri", f"{WWW}/typo")
    assert not purge("Nothing stored matched, so nothing was purged")

    page.preview("uri", POST, f"{WWW}/typo")
    missed = f"Nothing stored matched {WWW}/typo"
    assert missed in page.text("preview")
    assert not purge("Purged 1 response")
    assert missed in page.text("outcomes")
    page.await_text("journal", missed)

    page.preview("group", WWW, groups=("news", "pricse"))
    assert not purge("Nothing stored matched the group pricse")

    page.preview("uri", SHOP)
    assert purge(f"Purged 1 response: uri {SHOP}")


def test_a_double_click_is_one_purge(site, visit):
    record(site, POST, OTHER_POST, SHOP)
    page = visit(site)
    page.search("/")
    quick, slow, typed = page.all("#found .danger")

    with site.larder.paused():
        ActionChains(page.driver).double_click(quick).perform()
    wait_until(lambda: page.rows("found")[0][1] == "gone", "the row is purged")

    # The second click comes after the answer, and the page has been stored again by then.
    slow.click()
    wait_until(lambda: page.rows("found")[1][1] == "gone", "the row is purged")
    record(site, OTHER_POST)
    page.press("found", OTHER_POST)
    assert slow.get_attribute("aria-disabled") == "false"
    page.driver.execute_script(
        "arguments[0].dispatchEvent(new MouseEvent('click', {detail: 2}))", slow)

    typed.send_keys(Keys.ENTER, Keys.ENTER)
    wait_until(lambda: page.rows("found")[2][1] == "gone", "the row is purged")
    page.keys(Keys.ENTER)

    assert page.text("found").count("Purged 1 response") == 3
    assert [entry["selectors"] for entry in journal(site)] == [[SHOP], [OTHER_POST], [POST]]


def test_a_narrow_token_is_told_what_it_cannot_see(site, visit):
    record(site, POST, SHOP, f"{OTHER}/", groups=["news"])
    page = visit(site, site.larder.add_token("editor", f"{WWW}/blog/"))
    assert page.text("signed-in") == f"editor Scope: {WWW}/blog/"

    for text in ("/shop", SHOP, f"{OTHER}/", "other.example.test/"):
        page.search(text)
        assert "outside this token's scope" in page.text("found"), text
    page.search("/blog/none")
    assert page.text("found") == "Nothing stored matches within this token's scope."
    page.search("/bl")
    assert uris(page, "found") == [POST]
    assert page.text("groups") == ("Groups are counted only for origins that are wholly within "
                                   f"this token's scope, and so not for {WWW}/blog/.")
    assert page.text("journal") == "None so far within this token's scope."

    page.press("session", "Sign out")
    assert page.text("signed-in") == ""
    page.sign_in(site.api.token)
    assert page.text("signed-in") == "admin Scope: everything"
    page.search("/none")
    assert page.text("found") == "Nothing stored matches."


@pytest.mark.parametrize("fate", ["dies", "hangs"])
def test_healthy_does_not_outlast_the_daemon_however_slow_it_was(site, visit, fate):
    page = visit(site)
    # Every answer now seems to take so long that the page waits a minute for the next.
    page.driver.execute_script("let now = 0; performance.now = () => now += 10000")
    site.invalidate("uri", POST)
    page.await_text("journal", POST)
    assert page.text("health").startswith("Healthy")

    if fate == "dies":
        site.larder.kill()
        page.await_text("health", "No contact")
        site.start_larder()
    else:
        with site.larder.paused():
            page.await_text("health", "No contact")

    page.await_text("health", "Healthy")


def test_a_page_that_was_hidden_asks_before_it_says_healthy(site, visit):
    page = visit(site)

    with site.larder.paused():
        page.driver.execute_script("document.dispatchEvent(new Event('visibilitychange'))")
        assert page.text("health") == "Checking\u2026"

    page.await_text("health", "Healthy")


def test_a_path_is_completed_from_what_is_stored_now(site, visit):
    page = visit(site)

    page.preview("uri", "/blog/a")
    assert page.text("preview") == ("No site: nothing is stored. Write the whole address, such as "
                                    "https://shop.example/blog/a")
    page.search("www.example.test", group="news")
    assert "such as https://www.example.test" in page.text("found")

    record(site, POST, groups=["news"])
    page.preview("uri", "/blog/a")
    assert uris(page, "preview") == [POST]
    page.search("www.example.test", group="news")
    assert uris(page, "found") == [POST]

    record(site, f"{OTHER}/blog/a")
    page.preview("uri", "/blog/a")
    assert "several sites are in the cache" in page.text("preview")
    assert {button.text for button in page.all("#preview button")} == {WWW, OTHER}


@on("lighttpd-gateway")
def test_refresh_is_offered_only_where_it_is_set_up(rig, visit):
    site = rig.start(OTHER, refresh_via=f"http://{rig.server.address}")
    site.store(POST, f"{OTHER}/blog/a")
    page = visit(site)

    page.search("/blog/a")
    assert {row[0]: row[-1] for row in page.rows("found")} == {
        POST: "RefreshPurge", f"{OTHER}/blog/a": "Purge"}
    for uri, boxes in ((POST, 1), (f"{OTHER}/blog/a", 0)):
        page.preview("uri", uri)
        assert uris(page, "preview") == [uri] and len(page.all("#event-refresh")) == boxes


@on("nginx")
def test_a_failing_refresh_says_so_at_once(rig, visit):
    site = refill.start(rig)
    site.store(POST)
    page = visit(site)
    page.search("/blog/a")
    site.origin.page("/blog/a", status=503, cache_control="no-store")

    page.press("found", f"Refresh {POST}")

    for place in ("found", "journal"):
        page.await_text(place, "Refresh: 1 failing\n1 request: the answer was 429 or 5xx; "
                               "larder will try again")
    assert not is_green(page, "found")
    site.origin.page("/blog/a")
    page.await_text("found", "Refresh: 1 stored")
    assert is_green(page, "found") and "try again" not in page.text("found")


@on("apache")
def test_a_refresh_that_waits_for_a_failing_site_says_so(rig, visit):
    site = refill.start(rig)
    site.store(POST)
    # As a run of other requests' failures leaves it.
    site.larder.change(f"INSERT INTO refresh_pauses VALUES ('{WWW}', 7, (unixepoch() + 60) * 1e6)")
    site.invalidate("uri", POST, refresh=True)

    assert "Refresh: 1 paused\n1 request: waiting" in visit(site).text("journal")
