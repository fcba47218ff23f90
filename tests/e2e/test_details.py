"""GET /details and `larder show`: what tells variants apart, and that nothing private does."""

import json

import pytest

from rig import WWW, on, on_every_format_and_gateway, problem, www

PAGE, = www("/blog/page")
SECRET = "hunter2"


def details(site, api=None, **query):
    reply = (api or site.api).get("/details", uri=PAGE, **query)
    assert reply.status == 200, reply
    return reply.json


def traits(site, source):
    """For each variant, its traits from that source: the value, or why there is none."""
    return sorted(({trait["name"]: trait.get("value", trait.get("masked", trait["state"]))
                    for trait in response["traits"] if trait["source"] == source}
                   for response in details(site)["responses"]), key=str)


def everything_told(site):
    return (json.dumps(details(site)) + site.larder.output("show", PAGE)
            + site.larder.output("show", "--json", PAGE)
            + "".join(path.read_text("latin-1") for path in site.larder.state.glob("larder.db*")))


@on_every_format_and_gateway
def test_each_variant_has_its_own_headers(site):
    for language in ("de", "en"):
        site.origin.page("/blog/page", vary="Accept-Language",
                         headers=[("Content-Language", language), ("X-Token", SECRET)])
        site.store(PAGE, headers={"Accept-Language": language, "Cookie": f"id={SECRET}"})

    assert [(each["content-language"], each["vary"]) for each in traits(site, "response")] == [
        ("de", "Accept-Language"), ("en", "Accept-Language")]
    kept = ["de", "en"] if site.cache.get("type") == "apache" else ["not-kept"] * 2
    assert traits(site, "request") == [{"accept-language": value} for value in kept]
    assert "response       content-language: de\n" in site.larder.output("show", PAGE)
    assert json.loads(site.larder.output("show", "--json", PAGE)) == details(site)
    assert SECRET not in everything_told(site)
    assert details(site, limit=1)["more"] and not details(site)["more"]


@on_every_format_and_gateway
def test_a_common_accept_encoding_is_recognised_by_its_digest(site):
    site.origin.page("/blog/page", vary="Accept-Encoding")
    for value in ("gzip", "gzip, deflate, br", "x-rare"):
        site.store(PAGE, headers={"Accept-Encoding": value})

    assert {each["accept-encoding"] for each in traits(site, "request")} == {
        "gzip", "gzip, deflate, br", "x-rare" if site.cache.get("type") == "apache" else "not-kept"}


@on("apache")
def test_fields_that_could_be_private_are_only_numbered(site):
    site.origin.page("/blog/page", vary="Cookie, X-Customer, Accept")
    for headers in [{"Cookie": f"a={SECRET}", "X-Customer": SECRET, "Accept": "a/a"},
                    {"Cookie": f"a={SECRET}", "Accept": "b/b"},
                    {"Cookie": f"b={SECRET}", "Accept": "c/c"}]:
        site.store(PAGE, headers=headers)

    first, second, third = sorted(traits(site, "request"), key=lambda each: each["accept"])

    assert [first["x-customer"], second["x-customer"]] == [1, "absent"]
    assert first["cookie"] == second["cookie"] != third["cookie"]
    assert "request        x-customer: (private value 1)" in site.larder.output("show", PAGE)
    assert SECRET not in everything_told(site)


@on("nginx")
@pytest.mark.parametrize("key, expected", [
    ("$request_method$host$request_uri", {"request_method": "GET"}),
    ("$host$request_uri|$http_accept_language", {"http_accept_language": "de"}),
    ("$host$request_uri|$device", {"device": "phone"}),
    ("$host$request_uri|$http_accept_language|$cookie_id",
     {"http_accept_language": "de", "cookie_id": 1}),
    # Its name does not give it away.
    ("$host$request_uri|$who", {"who": 1}),
    # Nothing shows where the cookie ends, or it has the separator in it.
    ("$host$request_uri|$who$http_accept_language", {"who": 1, "http_accept_language": 1}),
    ("$host$request_uri|$who-$http_accept_language", {"who": 1, "http_accept_language": 1}),
])
def test_the_other_parts_of_an_nginx_key(rig, key, expected):
    rig.server.key = rig.cache["key"] = key
    rig.server.extra_http += ('map $cookie_id $who { default $cookie_id; }'
                              'map $http_user_agent $device { default desk; ~Phone phone; }')
    site = rig.start(**{"variable": "$device desk phone"} if "$device" in key else {})

    site.store(PAGE, headers={"Accept-Language": "de", "User-Agent": "Phone",
                              "Cookie": f"id=x-{SECRET}"})

    assert traits(site, "key") == [expected]
    assert SECRET not in everything_told(site)


@on("nginx")
def test_a_file_that_is_gone_is_explained(site):
    site.store(PAGE)
    site.invalidate("uri", PAGE)

    [response] = details(site)["responses"]

    assert (response["state"], response["traits"]) == ("invalid", [])
    assert response["traits_error"] == "its file has been removed"


@on("nginx")
def test_a_narrow_token_is_told_neither_files_nor_wider_invalidations(site):
    blogger = site.api_for("blogger", f"{WWW}/blog/")
    site.store(PAGE)
    assert "file" in details(site)["responses"][0]
    assert "file" not in details(site, blogger)["responses"][0]
    assert not details(site, blogger)["invalidated"]

    site.invalidate("uri", PAGE, f"{WWW}/secret")
    assert details(site)["last_invalidation"]["actor"] == "admin"
    assert details(site, blogger)["invalidated"]
    assert "secret" not in json.dumps(details(site, blogger))

    site.invalidate("uri", PAGE)
    assert details(site, blogger)["last_invalidation"]["id"] == 2
    assert problem(blogger.get("/details"), 400)["detail"] == "give a uri"
