"""The gateway as a proxy: whom it serves, whom it believes, and what it passes on."""

import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from origin import edition_of
from rig import WWW, on, on_every_gateway, www
from stack import LOOPBACK
from stack.sandbox import TIMEOUT, find_program, wait_until

PAGE, OTHER = www("/page", "/other")


@pytest.fixture
def setup():
    return "lighttpd-gateway"


@on_every_gateway
def test_only_configured_sites_are_served(site):
    for url in ("http://other.test/", f"{WWW}:8080/", f"{WWW}.au/", "/"):
        assert site.server.fetch(url).status == 421, url
    assert site.origin.requests == []

    site.store("http://WWW.Example.test:80/page")
    assert site.server.fetch(PAGE).cache_status == "HIT"


def test_an_https_site_behind_a_tls_terminator(rig):
    public = "https://www.example.test"
    site = rig.start(origin=public)
    site.store(PAGE)
    site.origin.publish()

    site.invalidate("uri", f"{public}/page")

    assert site.is_current(PAGE)
    assert site.origin.requests[0].headers["x-forwarded-proto"] == "https"


def test_a_backend_that_leads_back_to_the_gateway_is_noticed(rig):
    site = rig.start(backend=f"http://{rig.server.address}")

    assert site.server.fetch(PAGE).status == 508


def certify(sandbox, name, *options):
    """Returns the paths of a new certificate and its key."""
    certificate, key = sandbox.write(f"{name}.pem", ""), sandbox.path / f"{name}.key"
    subprocess.run([find_program("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-out",
                    certificate, "-keyout", key, *options],
                   check=True, capture_output=True, timeout=TIMEOUT)
    return certificate, key


@pytest.mark.parametrize("name, trusted, status", [
    (f"IP:{LOOPBACK}", "issuer", 200),
    ("DNS:www.example.test", "issuer", 502),
    (f"IP:{LOOPBACK}", "stranger", 502),
    (f"IP:{LOOPBACK}", None, 502),
], ids=["good", "wrong-name", "other-ca", "system-cas"])
def test_an_https_backend_is_verified(rig, name, trusted, status):
    authorities = {each: certify(rig.sandbox, each) for each in ("issuer", "stranger")}
    certificate, key = authorities["issuer"]
    rig.backend.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    rig.backend.tls.load_cert_chain(*certify(rig.sandbox, "backend", "-CA", certificate, "-CAkey",
                                             key, "-addext", f"subjectAltName={name}"))
    if trusted:
        rig.cache["ca-file"] = authorities[trusted][0]
    site = rig.start(backend=f"https://{rig.backend.address}")

    assert site.server.fetch(PAGE).status == status
    assert site.backend.connections == 1
    assert len(site.origin.requests) == (status == 200)


def test_connections_are_reused(site):
    site.backend.keep_alive = True

    for number in range(10):
        assert site.is_current(f"{WWW}/{number}")

    assert site.backend.connections == 1


@on_every_gateway
def test_forwarding_headers_are_set_and_never_believed(site):
    claims = ["Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
              "X-Forwarded-Port", "X_Forwarded_For", "X-Real-IP", "X-Original-URL", "Via", "Proxy"]

    reply = site.server.fetch(PAGE, dict.fromkeys(claims, "forged") | {"X-Honest": "yes"})

    [seen] = [request.headers for request in site.origin.requests]
    assert [name for name, value in seen.items() if "forged" in value] == []
    assert seen["x-honest"] == "yes"
    assert seen["host"] == seen["x-forwarded-host"] == "www.example.test"
    assert (seen["x-forwarded-for"], seen["x-forwarded-proto"]) == (LOOPBACK, "http")
    assert seen["forwarded"] == f'for={LOOPBACK};host="www.example.test";proto=http'
    assert seen["via"].startswith("1.1 larder") and reply.headers["Via"] == seen["via"]


def test_backend_host_changes_the_host_alone(rig):
    site = rig.start(backend_host="inner.test:81")

    site.server.fetch(PAGE)

    seen = site.origin.requests[0].headers
    assert (seen["host"], seen["x-forwarded-host"]) == ("inner.test:81", "www.example.test")


@on_every_gateway
def test_hop_by_hop_fields_go_no_further(site):
    site.origin.page("/page", headers=[("Connection", "X-Hop"), ("X-Hop", "1"), ("X-End", "1"),
                                       ("Proxy-Authenticate", "Basic")])

    reply = site.server.fetch(PAGE, {"Connection": "close, X-Hop", "X-Hop": "1", "TE": "trailers",
                                     "Proxy-Authorization": "Basic eDp5"})

    assert not {"x-hop", "te", "proxy-authorization"} & set(site.origin.requests[0].headers)
    assert [name for name in ("X-Hop", "X-End", "Proxy-Authenticate")
            if name in reply.headers] == ["X-End"]


@on_every_gateway
def test_an_origin_cannot_steer_the_web_server(site):
    local_file = site.sandbox.write("local.txt", "not for clients")
    steering = [("Status", "418 Teapot"), ("X-Accel-Redirect", "/other"),
                ("X-Sendfile", str(local_file)), ("X-LIGHTTPD-send-file", str(local_file))]
    site.origin.page("/page", headers=steering)

    for expected in ("MISS", "HIT"):
        reply = site.server.fetch(PAGE)
        assert (reply.status, reply.cache_status, reply.body) == (200, expected, b"1 /page \n")
        assert [name for name, _ in steering if name in reply.headers] == []


@on_every_gateway
def test_redirects_and_errors_reach_the_client_as_they_are(site):
    for status in (200, 201, 302, 401, 404, 500):
        site.origin.page(f"/{status}", status=status, headers=[("Location", "/other")])

        reply = site.server.fetch(f"{WWW}/{status}")

        assert (reply.status, reply.headers["Location"]) == (status, "/other")
        assert reply.body == f"1 /{status} \n".encode()


@on_every_gateway
def test_one_spelling_never_answers_for_another(site):
    targets = ["/account/../app.js", "/account/%2e%2e/app.js", "/./app.js", "/%61pp.js", "//app.js",
               "/app.js?", "/app.js", "/a%2Fb", "/a%2fb", "/a/b", "/?q=a+b", "/?q=a%20b",
               "/.larderx", "/caf%E9", "/100%25"]

    for expected in ("MISS", "HIT"):
        for target in targets:
            reply = site.server.fetch(WWW + target)
            assert (reply.cache_status, reply.body) == (expected, f"1 {target} \n".encode())

    assert site.invalidate("uri", f"{WWW}/app.js")["matched"] == 5


def test_debian_s_own_lighttpd_settings_do_not_rewrite_targets(rig):
    rig.server.extra = 'server.http-parseopts = ( "url-normalize-unreserved" => "enable" )'

    assert rig.start().server.fetch(f"{WWW}/%61").body == b"1 /%61 \n"


@on_every_gateway
def test_an_unsafe_method_invalidates_its_target(site):
    for method in ("POST", "PUT", "DELETE", "PATCH"):
        site.store(PAGE, OTHER)
        site.origin.publish()

        reply = site.server.fetch(PAGE, method=method, body=b"edit")

        assert (site.origin.requests[-1].method, reply.gateway_report["fwd"]) == (method, "method")
        assert site.renewed([PAGE, OTHER]) == [PAGE], method


def test_safe_methods_and_refused_ones_invalidate_nothing(site):
    site.store(PAGE)
    site.origin.publish()

    assert edition_of(site.server.fetch(PAGE, method="OPTIONS")) == 2
    site.origin.page("/page", status=403)
    assert site.server.fetch(PAGE, method="POST", body=b"edit").status == 403

    assert not site.is_current(PAGE)


def test_locations_are_invalidated_within_the_origin(rig):
    foreign = "http://other.test/page"
    site = rig.start("http://other.test")
    site.store(PAGE, OTHER, foreign)
    site.origin.publish()
    site.origin.page("/form", status=303,
                     headers=[("Location", "page"), ("Content-Location", foreign)])

    site.server.fetch(f"{WWW}/form", method="POST", body=b"edit")

    assert site.renewed([PAGE, OTHER, foreign]) == [PAGE]


@on_every_gateway
def test_cache_group_invalidation_counts_on_unsafe_methods_alone(rig):
    urls = [PAGE, OTHER, "http://other.test/page"]
    site = rig.start("http://other.test")
    site.origin.page("/page", groups=("news",))
    site.origin.page("/form", headers=[("Cache-Group-Invalidation", '"sport", "news"')])
    site.store(*urls)
    site.origin.publish()

    site.server.fetch(f"{WWW}/form")
    assert site.renewed(urls) == []

    site.server.fetch(f"{WWW}/form", method="POST", body=b"edit")
    assert site.renewed(urls) == [PAGE]


@on("lighttpd-gateway")
def test_the_systems_authorities_are_not_read_for_each_connection(rig):
    rig.backend.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    rig.backend.tls.load_cert_chain(*certify(rig.sandbox, "backend"))
    site = rig.start(backend=f"https://{rig.backend.address}")

    def bytes_read():
        assert site.server.fetch(f"{WWW}/page").status == 502
        return int(Path(f"/proc/{site.larder.process.pid}/io").read_text().split()[1])

    first, *_, last = (bytes_read() for _ in range(4))

    assert last - first < Path("/etc/ssl/certs/ca-certificates.crt").stat().st_size


@on("lighttpd-gateway")
def test_the_log_names_a_header_line_that_is_too_long(site):
    site.origin.page("/page", headers=[("Cache-Tag", "x" * 110_000)])

    assert site.server.fetch(f"{WWW}/page").status == 502
    wait_until(lambda: "a header line of over 100 KiB" in site.larder.process.log.read_text(),
               "the log says why")


@on("nginx-gateway")
def test_nginx_may_have_no_host_field_as_under_http3(rig):
    origin = f"http://www.example.test:{rig.server.port}"
    site = rig.start(origin)
    # A request in absolute form sets $host and leaves $http_host empty too.
    for path, shown in (("/page", b"1 /page"), ("/.larder/description", origin.encode())):
        with socket.create_connection((LOOPBACK, site.server.port), TIMEOUT) as connection:
            connection.sendall(f"GET {origin}{path} HTTP/1.0\r\n"
                               f"Authorization: Bearer {site.api.token}\r\n\r\n".encode())
            answer = connection.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 200") and shown in answer
