"""Every route, and the one command that takes a token, against every token that must not do."""

import json
import re
from urllib.parse import quote

import pytest

from rig import on_every_server, problem
from stack import REPOSITORY, fastcgi
from stack.client import MOUNT, Api

SCOPE = "https://shop.example/blog"
INSIDE = f"{SCOPE}/post"
SECRET = "https://shop.example/secret"
OUTSIDE = [
    SECRET, "https://shop.example/", f"{SCOPE}roll", "https://shop.example/Blog/post",
    # Dot segments and encodings
    f"{SCOPE}/../secret", f"{SCOPE}/%2e%2E/secret", f"{SCOPE}/.%2e/secret", f"{SCOPE}/a/../..",
    f"{SCOPE}%2Fpost", f"{SCOPE}%2F..%2Fsecret", f"{SCOPE}\\..\\secret", f"{SCOPE};/post",
    f"{SCOPE}%00/post", "https://shop.example//blog/post", "https://shop.example/%2562log",
    f"{SECRET}?/blog", f"{SECRET}#/../blog", f"{SECRET}?/../blog",
    # Origins that look alike. The last has a Cyrillic letter.
    "http://shop.example/blog", "https://shop.example:8443/blog", "https://shop.example.au./blog",
    "https://shop.example.other.test/blog", "https://myshop.example/blog",
    "https://www.shop.example/blog", "https://other.test/shop.example/blog",
    "https://other.test#shop.example/blog", "https://sh\u043ep.example/blog",
]
MALFORMED = ["https://shop.example@other.test/blog", "https://shop.example%2Fblog/",
             "https://shop.example\uff0fblog/", "https://shop.example\\@other.test/blog", "/blog",
             "*"]
SPELLINGS = ["HTTPS://SHOP.example.:443/blog/post", "https://shop.example/%62log/./post",
             "https://shop.example/secret/../blog/post", "https://\uff53hop.example/blog/post"]


def in_query(name):
    return lambda uri: (f"?{name}={quote(uri, safe='')}", None)


def in_body(document):
    return lambda uri: ("", document(uri))


# The routes that are told a URI, and the ways to tell each.
NAMING = {
    ("POST", "/invalidate"): [
        in_body(lambda uri: {"type": "uri", "selectors": [uri]}),
        in_body(lambda uri: {"type": "uri-prefix", "selectors": [uri], "purge": True}),
        lambda uri: ("?dry-run=1", {"type": "uri", "selectors": [uri]})],
    ("GET", "/responses"): [in_query("uri")],
    ("GET", "/details"): [in_query("uri")],
    ("GET", "/hits"): [in_query("uri")],
    ("GET", "/why"): [in_query("uri")],
    ("POST", "/responses"): [in_body(lambda uri: {"responses": [{"uri": INSIDE}, {"uri": uri}]})],
    ("POST", "/failures"): [in_body(lambda uri: {"uri": uri})],
    ("GET", "/lookup"): [in_query("uri")],
    ("GET", "/uncacheable"): [in_query("uri"), in_query("prefix")],
    ("PUT", "/uncacheable"): [in_query("uri"), in_query("prefix")],
    ("DELETE", "/uncacheable"): [in_query("uri"), in_query("prefix")],
}
# What a narrow token gets from a route when it names nothing. Entry 1 is about SECRET.
SHOWING = {("GET", "/invalidations"): 200, ("GET", "/invalidations/*"): 404,
           ("GET", "/responses"): 200, ("GET", "/uncacheable"): 200, ("GET", "/stats"): 200,
           ("GET", "/metrics"): 200, ("GET", "/description"): 200, ("GET", "/activity"): 200,
           ("GET", "/paths"): 400, ("GET", "/token"): 200, ("GET", "/hits"): 200}
OPEN = {("GET", "/health"): 200, ("GET", "/"): 200, ("GET", "/page.css"): 200,
        ("GET", "/page.js"): 200, ("GET", "/page-modules/*"): 404, ("GET", ""): 308}
# The forms of purge plugins, each aimed at SECRET or its group.
PLUGIN_PURGES = [
    ("PURGE", "/secret", {}), ("PURGE", "/blog/../secret*", {}),
    ("GET", "/purge/blog/%2e%2e/secret", {}), ("BAN", "/", {"X-Url": "^/secret"}),
    ("PURGEKEYS", "/", {"xkey-purge": "secret"}), ("POST", "/service/s/purge/secret", {}),
    ("POST", "/purge/shop.example/secret", {})]


@pytest.fixture
def setup():
    return "lighttpd-api"


@pytest.fixture
def site(rig):
    site = rig.start()
    assert site.api.request("PUT", f"/uncacheable?uri={SECRET}/form").json["id"] == 1
    headers = {"Cache-Control": "max-age=600", "Cache-Groups": '"secret"'}
    assert site.api.post("/responses", {"uri": SECRET, "headers": headers}).status == 200
    return site


def call(api, route, query="", document=None, headers=None):
    method, path = route
    body = json.dumps(document).encode() if document else None if method == "GET" else b""
    return api.request(method, path.replace("*", "1") + query, body, headers)


def snapshot(site):
    return [site.larder.query(f"SELECT * FROM {view}") for view in ("responses", "invalidations")]


def bad_credentials(site):
    good = site.api.token
    revoked = site.api_for("leaver", "*")
    assert revoked.get("/stats").status == 200
    site.larder.output("token", "revoke", "leaver")
    # The name comes back into use, and the old token must not.
    site.larder.add_token("leaver", "*")
    tokens = [revoked.token, "larder_" + "0" * 48, good[:-1], good + "0", good.upper(), "admin", ""]
    return [{}, {"Authorization": f"Basic {good}"}, {"Authorization": good},
            *({"Authorization": f"Bearer {token}"} for token in tokens)]


def test_no_route_is_missing_here():
    source = (REPOSITORY / "fcgi/routes.c").read_text()
    table = re.search(r"routes\[\] = \{(.*?)\n\};", source, re.DOTALL)[1]
    routes = re.findall(r'\{"(\w+)",\s+"(.*?)"', table)

    assert len(routes) == table.count("{")
    assert {route for route in routes if not route[1].startswith("/alto")} == {
        *NAMING, *SHOWING, *OPEN}


@on_every_server
def test_without_a_good_token_nothing_is_shown_or_changed(site):
    before, stranger = snapshot(site), Api(site.server.port, None)

    for headers in [*bad_credentials(site), {"Fastly-Key": site.api.token}]:
        for route in {*NAMING, *SHOWING}:
            query, document = NAMING[route][0](SECRET) if route in NAMING else ("", None)
            reply = call(stranger, route, query, document, headers)
            problem(reply, 401)
            assert reply.headers["WWW-Authenticate"].startswith("Bearer"), (route, headers)

    assert snapshot(site) == before


def test_the_open_routes_tell_nothing(site):
    for route, status in OPEN.items():
        reply = call(Api(site.server.port, None), route)
        assert reply.status == status
        assert b"shop.example/secret" not in reply.body
        assert bytes(site.larder.state) not in reply.body


def test_no_spelling_of_a_path_gets_around_the_token(site):
    for path in ("/health/../stats", "/health/%2e%2e/stats", "//stats", "/%73tats", "/stats/",
                 "/stats;/health", "/stats?/health", "/page.js/../stats"):
        for method in ("GET", "HEAD"):
            reply = fastcgi.request(site.larder.address, method, MOUNT + path, {})
            assert reply.status in (401, 404), path


def test_a_narrow_token_reaches_nothing_outside_its_scope(site):
    blogger = site.api_for("blogger", SCOPE)
    before = snapshot(site)

    for route, ways in NAMING.items():
        for way in ways:
            for uris, status in ((OUTSIDE, 403), (MALFORMED, 400)):
                for uri in uris:
                    assert call(blogger, route, *way(uri)).status == status, (route, way(uri))
    for route, status in SHOWING.items():
        reply = call(blogger, route)
        assert reply.status == status and b"secret" not in reply.body, route

    assert snapshot(site) == before


@pytest.mark.parametrize("scope", [SCOPE, "HTTPS://Shop.Example:443/secret/%2E%2E/%62log"])
def test_it_reaches_every_spelling_of_what_is_inside(site, scope):
    blogger = site.api_for("blogger", scope)

    for uri in SPELLINGS:
        for turn in (0, -1):
            for route, ways in NAMING.items():
                reply = call(blogger, route, *ways[turn](uri))
                assert reply.status == 200, (route, uri, reply)

    problem(blogger.invalidate("uri", SECRET), 403)


def test_the_forms_of_purge_plugins(site):
    def statuses(credentials):
        return {fastcgi.request(site.larder.address, method, target,
                                {"Host": "shop.example", **headers, **credentials}).status
                for method, target, headers in PLUGIN_PURGES}

    narrow = site.larder.add_token("blogger", SCOPE)
    before = snapshot(site)

    for credentials in [*bad_credentials(site), {"Fastly-Key": "wrong"}]:
        assert statuses(credentials) == {401}, credentials
    assert statuses({"Authorization": f"Bearer {narrow}"}) == {403}
    assert statuses({"Fastly-Key": narrow}) == {403}

    assert snapshot(site) == before
    assert statuses({"Fastly-Key": site.api.token}) == {200}


def test_the_command_that_takes_a_token(site):
    path = site.sandbox.write("gateway.json", site.api.get("/description").body.decode())
    narrow, revoked = (site.larder.add_token(name, scope)
                       for name, scope in (("blogger", SCOPE), ("leaver", "*")))
    site.larder.output("token", "revoke", "leaver")
    before = snapshot(site)

    def invalidate(uri, **environment):
        return site.larder.execute("invalidate", "--gateway", path, uri, **environment)

    for result, status in [(invalidate(SECRET), 401),
                           (invalidate(SECRET, LARDER_TOKEN="wrong"), 401),
                           (invalidate(SECRET, LARDER_TOKEN=revoked), 401),
                           (invalidate(f"{SCOPE}/%2e%2e/secret", LARDER_TOKEN=narrow), 403)]:
        assert result.returncode == 1 and f"answered {status}" in result.stderr

    assert snapshot(site) == before
    assert invalidate(INSIDE, LARDER_TOKEN=narrow).returncode == 0
