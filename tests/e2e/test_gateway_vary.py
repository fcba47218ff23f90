"""Vary names that a web server renames, drops or confuses with others on the way in."""

import re

import pytest

from rig import WWW, on_every_gateway
from stack.backend import Response

PAGE = WWW + "/page"
SPELLINGS = ["Api-Key", "api_key", "api.key"]


def vary_on(site, vary):
    """Like PHP, the origin takes every spelling for the same field."""
    def application(request):
        key = "".join(value for name, value in request.headers.items()
                      if re.fullmatch("api.key", name))
        site.origin(request)
        return Response(200, [("Cache-Control", "max-age=3600"), ("Vary", vary)], [key.encode()])

    site.backend.application = application


@on_every_gateway
@pytest.mark.parametrize("vary", SPELLINGS)
def test_each_caller_gets_its_own_answer(rig, vary):
    if rig.server.kind == "nginx":
        rig.server.extra += "underscores_in_headers on; ignore_invalid_headers off;"
    site = rig.start()
    vary_on(site, vary)

    for number, name in enumerate(SPELLINGS):
        url = f"{PAGE}{number}"
        dropped = site.server.kind == "apache" and name != "Api-Key"
        # The third request is answered by the shortcut.
        for key in "ann", "ann", "ann", "bob", None, "ann":
            reply = site.server.fetch(url, {name: key} if key else {})
            assert reply.body.decode() == ("" if dropped else key or ""), name
        assert reply.cache_status == "HIT"


@on_every_gateway
def test_callers_do_not_share_a_fetch(site):
    vary_on(site, "api_key")
    barrier, ann = site.begin_held(PAGE, headers={"Api-Key": "ann"})
    bob = site.server.begin(PAGE, {"Api-Key": "bob"})
    site.await_gateway_clients(2)

    barrier.release()

    assert (ann.finish().body, bob.finish().body) == (b"ann", b"bob")


@on_every_gateway
def test_ignored_cookies_make_no_variant(rig):
    site = rig.start(ignore_cookie="_ga* consent")
    site.origin.page("/page", vary="Cookie")

    def status(cookies):
        return site.server.fetch(PAGE, {"Cookie": cookies} if cookies else {}).cache_status

    alike = [["_ga=1", "_ga=2; _ga_x=3", "consent=a:yes,b:no", ""],
             ["_ga=1; lang=eu", "lang=eu", "lang=eu; _ga=2"],
             ["lang=fi"], ["_ga=1, lang=eu"], ["_ga=1 lang=fi"], ["_ga"], ["Consent=1"]]
    for group in alike:
        assert [status(each) for each in group] == ["MISS"] + ["HIT"] * (len(group) - 1), group
