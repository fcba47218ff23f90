"""The operator's page, in headless Chromium."""

import pytest
from selenium.webdriver.common.keys import Keys

from page import OTHER, OTHER_POST, POST, SHOP, record, uris
from rig import WWW, on, on_every_server, www
from stack import REPOSITORY
from stack.client import MOUNT
from stack.sandbox import wait_until

MARKUP = "<img src=x onerror=document.title='run'><b>&amp;"


@pytest.fixture
def setup():
    return "nginx-api"


def journal(site):
    return site.api.get("/invalidations").json["invalidations"]


@on_every_server
def test_counts_groups_and_recent_invalidations(site, visit):
    record(site, *www("/1", "/2", "/3"), POST, OTHER_POST, groups=["news"])
    record(site, SHOP, groups=["prices"], age=700)
    record(site, f"{OTHER}/", f"{OTHER}/gone")
    site.invalidate("uri-prefix", f"{WWW}/blog/")
    site.invalidate("uri", f"{OTHER}/gone", purge=True)

    page = visit(site)

    assert sorted(page.rows("origins")) == [[OTHER, "", "1", "0", "0", "1.0 KiB"],
                                            [WWW, "", "3", "1", "2", "6.0 KiB"]]
    assert page.rows("groups") == [["news", WWW, "5"], ["prices", WWW, "1"]]
    assert [row[3:] for row in page.rows("journal")] == [
        ["purge", f"uri {OTHER}/gone", "done", "1"],
        ["invalidate", f"uri-prefix {WWW}/blog/", "done", "2"]]
    assert page.text("health").startswith("Healthy")
    assert page.text("totals") == "7 responses, 7.0 KiB"

    record(site, f"{OTHER}/new")
    page.press("session", "Reload")
    assert min(page.rows("origins"))[2] == "2"


def test_another_mount_and_nothing_from_elsewhere(rig, visit):
    rig.larder.settings["mount"] = mount = f"{MOUNT}/deeper"
    rig.server.start()
    rig.start_larder(healthy=False)

    page = visit(rig, mount=mount)

    assert "Nothing is stored" in page.text("origins")
    loaded = page.driver.execute_script(
        "return performance.getEntriesByType('resource').map(entry => entry.name)")
    base = f"http://{rig.server.address}{mount}/"
    modules = [f"page-modules/{path.name}"
               for path in (REPOSITORY / "fcgi/page/page-modules").iterdir()]
    assert {url.removeprefix(base).partition("?")[0] for url in loaded} == {
        "page.css", "page.js", *modules, "token", "stats", "health", "activity", "invalidations",
        "hits"}


@pytest.mark.parametrize("token, complaint", [("larder_wrong", "401"), ("cl\u00e9", "Not a token")])
def test_a_wrong_token_is_refused(site, visit, token, complaint):
    page = visit(site, token)

    assert complaint in page.text("door-notes")
    assert page.text("desk") == ""
    page.sign_in(site.api.token)
    assert "Origins" in page.text("desk")


def test_the_token_is_stored_nowhere_and_signing_out_leaves_nothing(site, visit):
    record(site, POST)
    page = visit(site)
    assert WWW in page.driver.page_source
    assert page.driver.execute_script(
        "return [localStorage.length, sessionStorage.length, document.cookie, location.search,"
        " document.getElementById('token').value]") == [0, 0, "", "", ""]

    page.press("session", "Sign out")

    assert WWW not in page.driver.page_source
    assert page.driver.switch_to.active_element == page.element("token")


def test_a_page_of_the_same_site_cannot_reach_into_it(site, driver):
    driver.get(f"http://{site.server.address}{MOUNT}/health")
    opener = driver.current_window_handle

    driver.execute_script("window.opened = open('./')")

    wait_until(lambda: driver.execute_script("return opened.closed"), "the opener is cut off")
    [popup] = set(driver.window_handles) - {opener}
    driver.switch_to.window(popup)
    assert wait_until(lambda: driver.title, "the page has loaded") == "larder"
    driver.close()
    driver.switch_to.window(opener)


def test_a_revoked_token_is_signed_out(site, visit):
    page = visit(site, site.larder.add_token("brief", "*"))
    site.larder.output("token", "revoke", "brief")

    page.await_text("door-notes", "401")
    assert page.text("desk") == ""


def test_search_by_prefix_in_pages_and_by_group(site, visit):
    posts = www(*(f"/blog/{number:02}" for number in range(25)))
    record(site, *posts)
    record(site, SHOP, groups=["a+b &c"])
    page = visit(site)

    page.search(f"{WWW}/blog/")
    assert uris(page, "found") == posts[:20]
    page.press("found", "Next")
    assert uris(page, "found") == posts[20:]
    assert [button.is_enabled() for button in page.all("#found .actions button")] == [True, False]
    page.press("found", "Previous")
    assert uris(page, "found") == posts[:20]

    page.search("www.example.test", "none")
    assert "Nothing stored matches" in page.text("found")
    page.press("groups", "a+b &c")
    assert uris(page, "found") == [SHOP]


@pytest.mark.parametrize("button, verb, left", [
    ("Invalidate", "Invalidated", {POST: "invalid", OTHER_POST: "invalid", SHOP: "fresh"}),
    ("Soft purge", "Soft-purged", {POST: "stale", OTHER_POST: "stale", SHOP: "fresh"}),
    ("Purge", "Purged", {SHOP: "fresh"})])
def test_preview_then_act(site, visit, button, verb, left):
    record(site, POST, OTHER_POST, SHOP)
    page = visit(site)
    page.search(WWW)

    page.preview("uri-prefix", POST, f"{WWW}/blog/")
    assert "2 responses selected" in page.text("preview")
    assert uris(page, "preview") == [POST, OTHER_POST]
    assert journal(site) == []

    page.press("preview", button)
    page.await_text("outcomes", f"{verb} 2 responses")
    assert site.states() == left
    assert {row[0]: row[1] for row in page.rows("found")} == left
    assert [row[3] for row in page.rows("journal")] == [button.lower()]
    assert page.all("#preview button") == []


def test_a_filter_narrows_the_preview_and_the_purge(site, visit):
    record(site, POST, f"{WWW}/a.css")
    record(site, f"{WWW}/large.css", size=5000)
    page = visit(site)
    page.all("#event-only summary")[0].click()
    page.element("only-path").send_keys("*.css *.js")
    page.element("only-larger-than").send_keys("2000")

    page.preview("origin", WWW)
    assert uris(page, "preview") == [f"{WWW}/large.css"]
    page.press("preview", "Purge")

    page.await_text("outcomes", "Purged 1 response")
    page.await_text("journal", "*.css")
    assert sorted(site.states()) == [f"{WWW}/a.css", POST]


def test_hints_in_the_preview_the_outcome_and_the_journal(site, visit):
    record(site, POST)
    page = visit(site)

    page.preview("uri", f"{POST}/")
    assert f"send uri {POST}" in page.text("preview")
    page.press("preview", "Purge")
    page.await_text("outcomes", f"send uri {POST}")
    page.await_text("journal", f"send uri {POST}")


def test_only_what_was_previewed_can_be_sent(site, visit):
    page = visit(site)
    page.preview("uri", POST)
    page.element("event-selectors").send_keys("x")
    assert page.all("#preview button") == []

    with site.larder.paused():
        page.all("#event button")[0].click()
        page.element("event-selectors").send_keys("y")
    page.press("session", "Reload")
    assert page.all("#preview button") == []

    page.preview("uri", POST)
    page.driver.execute_script("arguments[0].value = arguments[1]",
                               page.element("event-selectors"), SHOP)
    page.press("preview", "Purge")
    page.await_text("outcomes", "nothing was purged")
    assert [entry["selectors"] for entry in journal(site)] == [[POST]]


def test_markup_is_only_ever_text(site, visit):
    record(site, f"{WWW}/{MARKUP}", groups=[MARKUP])
    [stored] = site.states()
    page = visit(site)

    page.press("groups", MARKUP)
    assert page.rows("found")[0][0] == f"{stored}\n{MARKUP}"
    assert MARKUP in page.all(".variant")[0].text
    page.preview("uri", f"{WWW}/{MARKUP}")
    assert f"{WWW}/{MARKUP}" in page.text("preview")
    assert page.all("main img, main b") == []
    page.preview("group", WWW, groups=(MARKUP,))
    assert uris(page, "preview") == [stored]
    page.press("preview", "Invalidate")
    page.await_text("outcomes", "Invalidated 1 response:")

    assert MARKUP in page.text("outcomes") and MARKUP in page.text("journal")
    assert page.all("main img, main b") == []
    assert page.driver.title == "larder"


def test_a_narrow_token_sees_and_changes_only_its_own(site, visit):
    record(site, POST, OTHER_POST, SHOP, f"{OTHER}/")
    site.invalidate("origin", OTHER)
    page = visit(site, site.larder.add_token("blog", f"{WWW}/blog/"))
    assert [row[:3] for row in page.rows("origins")] == [[WWW, "", "2"]]
    page.search("")
    assert uris(page, "found") == [POST, OTHER_POST]
    assert OTHER not in page.text("desk")

    page.preview("origin", WWW)
    assert "403 Forbidden" in page.text("preview")
    assert page.all("#preview button") == []

    ignored = f"outside this token's scope: {WWW}/"
    page.preview("uri-prefix", WWW.upper(), OTHER_POST)
    assert ignored in page.text("preview")
    assert uris(page, "preview") == [OTHER_POST]
    page.press("preview", "Purge")
    page.await_text("outcomes", "Purged 1 response:")
    assert ignored in page.text("outcomes")
    assert site.states() == {POST: "fresh", SHOP: "fresh"}


def test_problems_are_shown(site, visit):
    page = visit(site)

    page.preview("uri", POST, "ftp://a.test/")
    detail = site.api.invalidate("uri", POST, "ftp://a.test/").json["detail"]
    assert page.text("preview") == f"400 Bad Request: {detail}"

    site.larder.stop()
    page.search(POST)
    assert "502 Bad Gateway: the answer did not come from larder" in page.text("found")
    site.server.stop()
    page.search(POST)
    assert "could not be reached" in page.text("found")


@on("nginx")
@pytest.mark.parametrize("deadline", ["0ms", "10s"], ids=["202", "503"])
def test_unfinished_work_is_followed_to_its_end(rig, visit, deadline):
    rig.larder.settings["deadline"] = deadline
    site = rig.start()
    site.store(POST)
    page = visit(site)
    page.preview("uri", POST)
    site.forbid_writing()

    page.press("preview", "Purge")
    page.await_text("outcomes", str(site.cache_path))
    assert "#1 is journaled, but not finished" in page.text("outcomes")

    page.await_text("health", "Invalidation #1 is held up")

    site.larder.kill()
    page.await_text("outcomes", "502")
    page.await_text("health", "No contact")
    site.allow_writing()
    site.start_larder()
    page.await_text("outcomes", "Purged 1 response:")
    assert site.files() == []
    page.await_text("health", "Healthy")


@on("nginx")
def test_unindexed_files_are_pointed_out(rig, visit):
    rig.start().store(POST)
    rig.add_damaged_file()
    page = visit(rig)
    assert page.text("health").startswith("Needs attention")
    assert "Cache site: 1 unindexed file" in page.text("health")

    page.preview("origin", WWW)
    assert "1 unindexed file" in page.text("preview")
    page.press("preview", "Purge")
    page.await_text("outcomes", "Purged 1 response:")
    assert "1 unindexed file" in page.text("outcomes")


def test_the_keyboard_is_enough(site, visit):
    record(site, POST, OTHER_POST, SHOP)
    page = visit(site)

    page.keys("/blog", Keys.ENTER)
    page.keys(Keys.TAB * 2, Keys.SPACE)
    assert "No invalidation in the journal selects it" in page.text("found")
    page.keys(Keys.TAB, Keys.ENTER)
    page.await_text("found", "Purged 1 response")

    # Past the second row's two buttons, and the form's type.
    page.keys(Keys.TAB * 4, SHOP, Keys.TAB, Keys.ENTER)
    # Past the filters and the previewed row.
    page.keys(Keys.TAB * 3, Keys.ENTER)
    page.await_text("outcomes", "Invalidated")
    assert site.states() == {OTHER_POST: "fresh", SHOP: "invalid"}


@on("apache")
def test_a_narrow_dark_screen(site, visit):
    long = f"/{'long' * 100}"
    site.origin.page(long, groups=("wide" * 20,), vary="User-Agent")
    site.store(WWW + long, headers={"User-Agent": "agent" * 40})
    site.invalidate("uri", f"{WWW}{long}/")
    page = visit(site)
    page.search("/long")
    page.preview("group", WWW, groups=("wide" * 20,))
    assert "agent" * 40 in page.text("found") and "Hint" in page.text("journal")
    background = "return getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)"
    assert min(page.driver.execute_script(background)) > 200

    page.emulate(340, 700, "dark")

    assert max(page.driver.execute_script(background)) < 50
    assert page.driver.execute_script(
        "return [...document.querySelectorAll('html, section, .scroll')]"
        ".filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)") == []
    page.press("found", f"Purge {WWW}{long}")
    page.await_text("found", "Purged 1 response")
