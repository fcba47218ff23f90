"""Seeing what a cache holds, through the API and through the views."""

import time

from rig import WWW, on, on_every_format, www

NEWS, PLAIN, OLD = www("/news", "/plain", "/old")


@on_every_format
def test_the_views_and_the_listing_describe_a_response(site):
    site.origin.page("/news", groups=("news", "front page"), size=5000)
    before = int(time.time())
    site.store(NEWS)
    site.await_indexed(1)

    [row] = site.larder.query("SELECT * FROM responses")
    [listed] = site.listed(uri=NEWS)

    for seen in (row, listed):
        assert [seen[name] for name in ("cache", "uri", "status", "state")] == [
            "site", NEWS, 200, "fresh"]
        assert 5000 <= seen["size"] < 8000
    assert before - 1 <= row["stored_at"] <= time.time()
    assert abs(row["expires_at"] - row["stored_at"] - 3600) <= 2
    assert listed.keys() >= {"stored_at", "expires_at", "stale_until"}
    assert sorted(listed["groups"]) == ["front page", "news"]
    assert site.larder.query("SELECT uri, name FROM response_groups ORDER BY name") == [
        {"uri": NEWS, "name": "front page"}, {"uri": NEWS, "name": "news"}]


@on("nginx-api")
def test_the_view_tells_the_three_states_apart(site):
    site.api.post("/responses", {"responses": [
        {"uri": uri, "headers": {"Cache-Control": "max-age=600", "Age": age}}
        for uri, age in ((NEWS, "0"), (OLD, "900"), (PLAIN, "0"))]})

    site.invalidate("uri", NEWS)

    assert site.larder.query("SELECT uri, state FROM responses ORDER BY uri") == [
        {"uri": NEWS, "state": "invalid"}, {"uri": OLD, "state": "stale"},
        {"uri": PLAIN, "state": "fresh"}]


def test_the_views_show_what_happened_even_with_the_daemon_stopped(site):
    site.origin.page("/news", groups=("news",))
    site.store(NEWS, PLAIN)
    outcome = site.invalidate("group", WWW, groups=["news"], purge=True)

    site.larder.stop()

    assert site.larder.query("SELECT id, type, state, matched FROM invalidations") == [
        {"id": outcome["id"], "type": "group", "state": "done", "matched": 1}]
    assert site.larder.query("SELECT uri FROM responses") == [{"uri": PLAIN}]
    assert site.larder.query("SELECT * FROM response_groups") == []


def test_the_listing_takes_each_kind_of_selector(site):
    site.origin.page("/a/1", groups=("odd",))
    site.store(*www("/a/1", "/a/2", "/ab"), "http://other.test/a/1")
    site.await_indexed(3)

    def uris(**query):
        return sorted(row["uri"] for row in site.listed(**query))

    assert uris(uri=f"{WWW}/ab") == www("/ab")
    assert uris(prefix=f"{WWW}/a") == www("/a/1", "/a/2")
    assert uris(origin=WWW) == www("/a/1", "/a/2", "/ab")
    assert uris(origin=WWW, group="odd") == www("/a/1")


def test_paging_yields_each_response_once(site):
    urls = [f"{WWW}/p?n={number}&x=%26" for number in range(7)]
    site.store(*urls)
    site.origin.page("/varied", vary="Accept-Language")
    for language in ("de", "en", "fr", "it"):
        site.store(f"{WWW}/varied", headers={"Accept-Language": language})
    site.await_indexed(11)

    pages, link = [], f"/responses?origin={WWW}&limit=3"
    while link:
        document = site.api.get(link).json
        pages.append([row["uri"] for row in document["responses"]])
        link = document["next"]

    assert [len(page) for page in pages] == [3, 3, 3, 2]
    assert sorted(sum(pages, [])) == urls + www("/varied") * 4
