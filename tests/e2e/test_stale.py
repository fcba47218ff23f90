"""Serving stale (RFC 8767, carried over to HTTP): each timer, and what is never served so."""

import re
import http.server
import socket
import subprocess
import threading
import time

import pytest

from origin import LARGE, edition_of
from rig import WWW, on_every_gateway, www
from stack import LOOPBACK
from stack.sandbox import TIMEOUT, find_program, wait_until

PAGE, OTHER = www("/page", "/other")


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def store_stale(site, url=PAGE, directives="", seconds=0, headers=None, **properties):
    """Stores a page whose lifetime ran out `seconds` ago. The origin's next answer is fresh."""
    target = url.removeprefix(WWW)
    site.origin.page(target, cache_control=f"max-age=60{directives}", age=60 + seconds,
                     **properties)
    assert site.is_current(url, headers)
    site.origin.page(target, **properties)


def is_stale_copy(reply):
    return (reply.status, reply.cache_status) == (200, "STALE") and edition_of(reply) == 1


def test_a_working_origin_is_asked_first(site):
    store_stale(site)
    site.origin.publish()

    reply = site.server.fetch(PAGE)

    assert (edition_of(reply), reply.gateway_report["fwd"]) == (2, "stale")


@pytest.mark.parametrize("before", ["headers", "end"])
def test_the_client_response_timer_gives_a_stale_answer_and_the_refresh_goes_on(rig, before):
    site = rig.start(client_response="100ms")
    store_stale(site, size=LARGE)
    site.origin.publish()

    barrier, download = site.begin_held(PAGE, before)
    reply = download.finish()

    assert is_stale_copy(reply) and barrier.is_holding
    assert reply.gateway_report["detail"] == "stale-origin-slow"
    barrier.release()
    wait_until(lambda: site.states() == {PAGE: "fresh"}, "the refresh has landed")
    assert site.is_current(PAGE)
    assert len(site.origin.requests) == 2


def test_the_resolution_timer_ends_a_refresh_and_backend_timeout_a_miss(rig):
    site = rig.start(client_response="1m", resolution="700ms", backend_timeout="900ms")
    store_stale(site)

    held = [site.begin_held(url) for url in (PAGE, OTHER)]
    refresh, miss = (download.finish() for _, download in held)

    assert all(barrier.is_holding for barrier, _ in held)
    assert is_stale_copy(refresh) and refresh.gateway_report["detail"] == "stale-origin-failed"
    assert miss.status == 504


def test_the_failure_recheck_timer_spares_the_origin(rig):
    site = rig.start(failure_recheck="1500ms")
    store_stale(site)
    store_stale(site, OTHER)
    site.origin.down = True
    assert is_stale_copy(site.server.fetch(PAGE))
    site.origin.down = False
    site.origin.publish()
    site.origin.requests.clear()

    assert is_stale_copy(site.server.fetch(PAGE))
    assert site.origin.requests == []
    assert site.is_current(OTHER)

    wait_until(lambda: site.is_current(PAGE), "the origin is tried again")


def test_the_maximum_stale_timer_ends_stale_answers_on_its_own_site(rig):
    patient = "http://other.test/page"
    site = rig.start("http://other.test", max_stale="2s")
    store_stale(site)
    site.origin.page("/page", age=3600)
    site.server.fetch(patient)
    site.origin.down = True
    assert is_stale_copy(site.server.fetch(PAGE))

    time.sleep(2)

    assert site.server.fetch(PAGE).status == 502
    assert site.server.fetch(PAGE, {"Cache-Control": "max-stale"}).status == 502
    assert is_stale_copy(site.server.fetch(patient))


def test_max_ttl_cuts_a_lifetime_short(rig):
    site = rig.start(max_ttl="1s")
    site.store(PAGE)
    site.origin.publish()

    time.sleep(1)

    assert site.is_current(PAGE)


def test_huge_lifetimes_clamp_to_seven_days(site):
    week = 7 * 86400
    for lifetime in (2**31, 2**32, 2**63, 10**30):
        site.origin.page(f"/{lifetime}", cache_control=f"max-age={lifetime}")
        site.server.fetch(f"{WWW}/{lifetime}")

        ttl = int(site.server.fetch(f"{WWW}/{lifetime}").gateway_report["ttl"])

        assert week - TIMEOUT <= ttl <= week


@pytest.mark.parametrize("setup, settings, lifetime", [
    ("apache-gateway", {}, 30), ("nginx-gateway", {}, 30),
    ("lighttpd-gateway", {"stale_ttl": "7s"}, 7),
], ids=["apache", "nginx", "lighttpd"])
def test_a_stale_answer_says_so_and_is_reusable_for_stale_ttl(rig, settings, lifetime):
    site = rig.start(**settings)
    store_stale(site, seconds=500)
    site.backend.stop()

    # The second is answered without trying the origin.
    for reply in (site.server.fetch(PAGE), site.server.fetch(PAGE)):
        age = int(reply.headers["Age"])
        [max_age] = re.findall(r"max-age=(\d+)", reply.headers["Cache-Control"])
        assert is_stale_copy(reply) and int(reply.gateway_report["ttl"]) <= -500
        assert age >= 560 and int(max_age) - age == lifetime


@on_every_gateway
def test_failures_leave_the_entry_intact(site):
    failures = [{"status": status} for status in (500, 502, 503, 504)] + [
        {"cut_short": True, "size": LARGE}, {"cut_short": True, "chunked": True}]
    urls = [f"{WWW}/{number}" for number in range(len(failures))]
    for url in urls:
        store_stale(site, url)
    files = site.files()
    site.origin.publish()

    for url, failure in zip(urls, failures):
        site.origin.page(url.removeprefix(WWW), **failure)
        reply = site.server.fetch(url)
        assert is_stale_copy(reply), failure
        assert int(reply.gateway_report.get("fwd-status", 200)) == failure.get("status", 200)

    assert site.files() == files


def test_any_other_answer_supersedes_it(site):
    answers = [(status, cache_control) for status in (200, 301, 403, 404, 410)
               for cache_control in ("max-age=60", "no-store")]
    for number, (status, cache_control) in enumerate(answers):
        url = f"{WWW}/{number}"
        site.origin.down = False
        store_stale(site, url)
        site.origin.publish()
        site.origin.page(f"/{number}", status=status, cache_control=cache_control)
        new = site.server.fetch(url)
        assert new.status == status
        site.origin.down = True

        later = site.server.fetch(url)

        if cache_control == "no-store":
            assert later.status == 502, status
        else:
            assert (later.status, later.body) == (status, new.body)


def test_what_is_never_served_stale(site):
    forbidding = ["must-revalidate", "proxy-revalidate", "no-cache", "s-maxage=60",
                  "stale-if-error=5"]
    for number, directive in enumerate(forbidding):
        store_stale(site, f"{WWW}/{number}", f", {directive}", seconds=10)
    for name, cache_control in (("zero", "max-age=0"), ("none", "public")):
        site.origin.page(f"/{name}", cache_control=cache_control)
        site.server.fetch(f"{WWW}/{name}")
    store_stale(site, PAGE, ", stale-if-error=600", seconds=10)
    urls = set(site.states())
    assert len(urls) == len(forbidding) + 3
    site.origin.down = True

    for headers in ({}, {"Cache-Control": "max-stale"}):
        assert [url for url in urls if site.server.fetch(url, headers).status < 500] == [PAGE]


def test_stale_while_revalidate_answers_at_once(rig):
    site = rig.start(client_response="1m")
    store_stale(site, directives=", stale-while-revalidate=600")
    site.origin.publish()

    barrier, download = site.begin_held(PAGE)

    assert is_stale_copy(download.finish()) and is_stale_copy(site.server.fetch(PAGE))
    assert barrier.is_holding
    barrier.release()
    wait_until(lambda: site.is_current(PAGE), "the refresh has landed")
    assert len(site.origin.requests) == 2


@pytest.mark.parametrize("newer", [{}, {"vary": "Accept-Encoding"}], ids=["no-vary", "other-vary"])
def test_an_older_variant_never_resurfaces(site, newer):
    welsh, basque = ({"Accept-Language": language} for language in ("cy", "eu"))
    for headers in (welsh, basque):
        store_stale(site, headers=headers, vary="Accept-Language")
    site.origin.publish()
    site.origin.page("/page", **newer)
    assert site.is_current(PAGE, welsh)
    site.origin.down = True

    assert site.is_current(PAGE, basque)
    assert len(site.listed(uri=PAGE)) == 1


# Resolves every name to the one or two addresses in the file `address`, and never asks the network.
RESOLVER = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found)
{
    char address[64] = "", second[64] = "";
    FILE *file = fopen("address", "r");
    if (!file)
        return EAI_AGAIN;
    fscanf(file, "%63s %63s", address, second);
    fclose(file);
    struct addrinfo numeric = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    int fault = real(address, service, &numeric, found);
    return fault || !*second ? fault : real(second, service, &numeric, &(*found)->ai_next);
}
"""


def start_with_resolver(rig, **settings):
    """Returns the file that says where the backend is."""
    library = rig.sandbox.write("resolver.so", "")
    subprocess.run([find_program("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", library],
                   input=RESOLVER, text=True, check=True, timeout=TIMEOUT)
    library.chmod(0o755)
    address = rig.sandbox.write("address", LOOPBACK)
    rig.larder.sections["gateway"]["address-ttl"] = "100ms"
    rig.cache["backend"] = "http://" + rig.backend.address.replace(LOOPBACK, "in.test")
    rig.cache.update(settings)
    rig.server.start()
    rig.start_larder(launcher=[
        "sh", "-c", 'ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 LD_PRELOAD=$0 exec "$@"',
        library])
    return address


def test_the_last_good_address_serves_until_the_maximum_stale_timer(rig):
    address = start_with_resolver(rig, **{"max-stale": "2s", "failure-recheck": "100ms"})
    assert rig.is_current(f"{WWW}/resolved")

    address.unlink()
    time.sleep(0.1)

    assert rig.is_current(f"{WWW}/remembered")
    assert "cannot resolve in.test" in rig.larder.process.log.read_text()
    time.sleep(2)
    assert rig.server.fetch(PAGE).status == 502
    rig.sandbox.write("address", LOOPBACK)
    assert rig.is_current(PAGE)


def test_a_new_address_replaces_the_old_after_address_ttl(rig):
    address = start_with_resolver(rig)
    assert rig.is_current(PAGE)

    # The origin listens on the first loopback address alone.
    address.write_text("127.0.0.2")
    time.sleep(0.1)

    assert rig.server.fetch(OTHER).status == 502


def test_a_kept_connection_is_not_used_for_a_name_that_has_moved(rig):
    asked = []

    class KeepsAlive(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            asked.append((self.connection.getsockname()[0], self.client_address))
            self.wfile.write(b"HTTP/1.1 204 No Content\r\nCache-Control: no-store\r\n\r\n")

    port = 0
    for host in (LOOPBACK, "127.0.0.2"):
        server = http.server.ThreadingHTTPServer((host, port), KeepsAlive)
        rig.sandbox.enter_context(server)
        port = server.server_port
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        rig.sandbox.callback(server.shutdown)
    address = start_with_resolver(rig, backend=f"http://in.test:{port}")
    assert [rig.server.fetch(PAGE).status for _ in range(2)] == [204, 204]

    address.write_text("127.0.0.2")
    time.sleep(0.1)

    assert rig.server.fetch(PAGE).status == 204
    assert asked[0] == asked[1] and asked[2][0] == "127.0.0.2"


def test_a_silent_first_address_gives_way_to_the_second(rig):
    silent = ("127.0.0.2", int(rig.backend.address.rpartition(":")[2]))
    # A listener whose queue is full does not answer.
    rig.sandbox.enter_context(socket.create_server(silent, backlog=0))
    rig.sandbox.enter_context(socket.create_connection(silent))
    address = start_with_resolver(rig, resolution="2s")
    address.write_text(f"127.0.0.2 {LOOPBACK}")

    assert rig.server.fetch(PAGE, method="POST", body=b"text").status == 200
    assert rig.is_current(PAGE)
