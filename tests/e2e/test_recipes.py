"""The rules that docs/plugins.md ships for applications that call personal pages public."""

import itertools
from http.cookies import SimpleCookie

import pytest

from plugins import include
from rig import SETUPS, WWW, Setup, Site, sections_of
from stack import REPOSITORY
from stack.backend import FastCgiBackend, Response
from stack.servers import Apache

PAGE = WWW + "/page"
TRADE = {"Cookie": "PHPSESSID=ann; X-Magento-Vary=7c1e"}
NAMES = ["nginx", "fastcgi", "apache", "apache-late", "apache-fastcgi", "apache-gateway",
         "nginx-gateway", "lighttpd-gateway"]


def magento(request, renews_session):
    """After Magento's setPublicHeaders(), sendVary() and renewCookie()."""
    cookies = {name: morsel.value
               for name, morsel in SimpleCookie(request.headers.get("cookie", "")).items()}
    headers = [("Cache-Control", "public, max-age=86400, s-maxage=86400"), ("Pragma", "cache"),
               ("X-Magento-Tags", "cat_p_1")]
    if request.target.startswith("/graphql"):
        return headers, request.headers.get("store", "retail")
    trade = cookies.get("PHPSESSID") == "ann"
    if renews_session:
        headers.append(("Set-Cookie", f"PHPSESSID={cookies.get('PHPSESSID', 'new')}"))
    if trade and (renews_session or "X-Magento-Vary" not in cookies):
        headers.append(("Set-Cookie", "X-Magento-Vary=7c1e"))
    return headers, "trade" if trade else "retail"


def public_api(request):
    """As API Platform with `public: true`, or Drupal with omit_vary_cookie."""
    headers = [("Cache-Control", "public, max-age=0, s-maxage=3600"),
               ("Vary", "Accept, X-User-Context-Hash")]
    if request.target == "/welcome":
        headers.append(("Set-Cookie", "SESS1=new"))
    return headers, "ann" if any("ann" in value for value in request.headers.values()) else "guest"


def start(sandbox, larder, setup, rule, application):
    """Returns a function that gives a URL's text, whether the origin was spared, and the reply."""
    fastcgi = setup == "apache-fastcgi"
    site = Site(sandbox, larder, Setup(Apache, FastCgiBackend) if fastcgi
                else SETUPS[setup.removesuffix("-late")])
    server, serials, seen = site.server, itertools.count(), set()
    if fastcgi:
        server.cache_host = f"ProxyPass / fcgi://{site.backend.address}/\n{{}}"
        server.extra += "<Location />\nCGIPassAuth On\n</Location>\n"
    if setup == "apache-late":
        server.extra += "CacheQuickHandler Off\n"
    if site.has_gateway:
        lines = (REPOSITORY / "deploy" / f"gateway-{rule}.conf").read_text()
        site.cache.update(sections_of(f"[site]\n{lines}")["site"])
    if rule == "magento" or not site.has_gateway:
        server.later = include(site, rule, "headers", r"shop\.example", r"www\.example\.test")

    def answer(request):
        headers, text = application(request)
        body = f"{text} {next(serials)}".encode()
        return Response(200, [*headers, ("Content-Length", str(len(body)))], [body])

    def visit(url, headers=None):
        reply = server.fetch(url, headers)
        text, serial = reply.body.decode().split()
        hit = serial in seen
        seen.add(serial)
        assert not (hit and "Set-Cookie" in reply.headers)
        return text, hit, reply

    site.backend.application = answer
    site.start()
    return visit


def fills(visit, url, headers=None):
    """A server may store a response just after it has sent it."""
    return any(visit(url, headers)[1] for _ in range(20))


@pytest.mark.parametrize("setup", NAMES)
def test_magento_keeps_trade_prices_from_guests(sandbox, larder, setup):
    visit = start(sandbox, larder, setup, "magento",
                  lambda request: magento(request, request.target == "/renewing"))

    for url in PAGE, WWW + "/renewing":
        # The second has a session, but has lost the cookie.
        for headers in TRADE, {"Cookie": "PHPSESSID=ann"}, TRADE:
            assert visit(url, headers)[:2] == ("trade", False)
        assert visit(url)[:2] == ("retail", False)
        assert fills(visit, url, {"Cookie": "PHPSESSID=bob"}) == (url == PAGE or "gateway" in setup)
        assert visit(url, TRADE)[:2] == ("trade", False)
        assert visit(url)[0] == "retail"

    for store in "trade", "retail", "trade":
        assert visit(WWW + "/graphql?query=a", {"Store": store})[:2] == (store, False)

    def control(url, headers=None):
        return ", ".join(visit(url, headers)[2].headers.get_all("Cache-Control"))

    assert "private" in control(PAGE, TRADE)
    assert "no-cache" in control(PAGE) or "max-age=0" in control(PAGE)
    assert control(WWW + "/static/a.css") == "public, max-age=86400, s-maxage=86400"
    if setup == "lighttpd-gateway":
        assert "private" not in control(PAGE, {"Via": "1.1 larder (as on the backend's port)"})


@pytest.mark.parametrize("setup", NAMES)
def test_only_anonymous_visitors_share(sandbox, larder, setup):
    visit = start(sandbox, larder, setup, "anonymous", public_api)
    users = [{"Cookie": "SESS1=ann"}, {"Cookie": "_ga=1; _gallery=ann"}, {"X-API-Key": "ann"},
             {"Cookie": "_ga=1, jwt=ann"}, {"Authorization": "Bearer ann"}, {"X-Auth-Token": "ann"},
             {"X-User-Context-Hash": "ann"}]

    for _ in "with nothing stored", "with the guests' page stored":
        for headers in users * 2:
            assert visit(PAGE, headers)[:2] == ("ann", False), headers
        assert visit(PAGE)[0] == "guest"
        assert fills(visit, PAGE)

    assert visit(PAGE, {"Cookie": "_ga=1; _ga_X=2; _pk_id.1.a=3"})[:2] == ("guest", True)
    assert not fills(visit, WWW + "/welcome")
