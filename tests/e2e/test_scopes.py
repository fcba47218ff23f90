"""A token changes and sees only what its scopes cover."""

import pytest

from rig import WWW, on, on_every_cache, problem, www

BLOG, BLOGROLL, SHOP = www("/blog/post", "/blogroll", "/shop/item")
ELSEWHERE = "http://other.test/blog/post"
PAGES = [BLOG, BLOGROLL, SHOP, ELSEWHERE]


@pytest.fixture
def site(rig):
    return rig.start("http://other.test")


@on_every_cache
def test_selectors_outside_the_scope_are_ignored_and_listed(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")
    site.store(*PAGES)
    site.origin.publish()

    reply = blogger.invalidate("uri", *PAGES)

    assert reply.status == 200
    assert reply.json["ignored"] == [BLOGROLL, SHOP, ELSEWHERE]
    assert site.renewed(PAGES) == [BLOG]


@on_every_cache
def test_an_event_wholly_outside_the_scope_is_a_403(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")
    site.origin.page("/blog/post", groups=("news",))
    site.store(*PAGES)
    site.origin.publish()

    problem(blogger.invalidate("uri", SHOP), 403)
    problem(blogger.invalidate("uri", f"{WWW}/blog/../shop/item"), 403)
    problem(blogger.invalidate("uri", f"{WWW}/blog/%2e%2e/shop/item"), 403)
    problem(blogger.invalidate("uri-prefix", f"{WWW}/"), 403)
    problem(blogger.invalidate("origin", WWW), 403)
    problem(blogger.invalidate("group", WWW, groups=["news"]), 403)

    assert site.renewed(PAGES) == []


@on("nginx", "lighttpd-gateway")
def test_a_scope_of_a_whole_origin_allows_every_type(site):
    owner = site.api_for("owner", "HTTP://WWW.example.test:80")
    site.store(*PAGES)
    site.origin.publish()

    assert owner.invalidate("group", WWW, groups=["news"]).status == 200
    reply = owner.invalidate("origin", WWW, "http://other.test")

    assert reply.json["ignored"] == ["http://other.test"]
    assert site.renewed(PAGES) == [BLOG, BLOGROLL, SHOP]


def test_a_token_may_have_several_scopes(site):
    editor = site.api_for("editor", f"{WWW}/shop/", "http://other.test")
    site.store(*PAGES)
    site.origin.publish()

    assert editor.invalidate("uri-prefix", *PAGES).status == 200

    assert site.renewed(PAGES) == [SHOP, ELSEWHERE]


@on("nginx", "lighttpd-gateway")
def test_a_token_sees_only_its_own_responses(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")
    site.store(*PAGES)
    site.await_indexed(3)

    own = blogger.get("/responses", prefix=f"{WWW}/blog").json["responses"]

    assert [row["uri"] for row in own] == [BLOG]
    for query in ({}, {"origin": WWW}, {"prefix": f"{WWW}/"}, {"uri": SHOP}):
        seen = blogger.get("/responses", **query).json.get("responses", [])
        assert {row["uri"] for row in seen} <= {BLOG}


def test_a_token_sees_only_its_own_part_of_the_journal(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")
    foreign = site.invalidate("uri", SHOP)["id"]
    mixed = site.invalidate("uri", BLOG, SHOP)["id"]
    own = blogger.invalidate("uri", BLOG).json["id"]

    listing = blogger.get("/invalidations")

    ids = [entry["id"] for entry in listing.json["invalidations"]]
    assert own in ids and foreign not in ids
    assert b"shop" not in listing.body + blogger.get(f"/invalidations/{mixed}").body
    assert blogger.get(f"/invalidations/{own}").status == 200
    problem(blogger.get(f"/invalidations/{foreign}"), 404)


@on("nginx-api")
def test_an_external_cache_stays_within_its_scope(site):
    blogger = site.api_for("blogger", f"{WWW}/blog")

    problem(blogger.post("/responses", {"uri": SHOP}), 403)
    problem(blogger.get("/lookup", uri=SHOP), 403)

    assert site.listed(origin=WWW) == []
    assert blogger.get("/lookup", uri=BLOG).status == 200


def test_a_revoked_token_stops_working_at_once(site):
    leaver = site.api_for("leaver", "*")
    assert leaver.invalidate("uri", BLOG).status == 200

    site.larder.output("token", "revoke", "leaver")

    problem(leaver.invalidate("uri", BLOG), 401)
    assert site.api.invalidate("uri", BLOG).status == 200
