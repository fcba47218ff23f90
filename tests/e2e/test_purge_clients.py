"""[purge-client]: the twins that `also` adds, relayed requests, and a section not loaded yet."""

import ctypes
import os
import signal
from types import SimpleNamespace

import pytest

from plugins import allow_plugins, include, send, start_with_hidden_tags
from rig import WWW, on, on_every_gateway, problem, www
from stack.sandbox import wait_until
from stack.servers import DEPLOYED_SOCKET

BARE = "http://example.test"
TARGETS = ["/post/", "/post/?utm_source=x", "/post", "/post?a"]
OTHERS = ["/", "/?p=5", "/post/child", "/post/child?a", "/poster"]
URLS = [origin + target for origin in (WWW, BARE) for target in TARGETS + OTHERS]

on_each_kind = on("nginx", "apache", "nginx-gateway")


def start(rig, also, scope=f"{WWW} {BARE}"):
    allow_plugins(rig, scope)
    rig.larder.sections["purge-client cms"]["also"] = also
    return rig.start(BARE)


def taken_by(site, line, headers=None):
    site.store(*URLS)
    site.origin.publish()
    reply = send(site, line, headers)
    assert reply.status == 200, reply
    renewed = site.renewed(URLS)
    assert reply.json["matched"] == len(renewed)
    return renewed


def at_both(*targets):
    return [origin + target for origin in (WWW, BARE) for target in targets]


@on_each_kind
@pytest.mark.parametrize("line, targets", [
    ("PURGE /post/", TARGETS),
    (f"GET {BARE}/purge/post", TARGETS),
    ("PURGE /", ["/", "/?p=5"]),
    ("PURGE /post/?a", ["/post?a"]),
    ("PURGE /post/c*", ["/post/child", "/post/child?a"])])
def test_a_purge_takes_its_twins_and_nothing_else(rig, line, targets):
    assert taken_by(start(rig, "queries slash hosts"), line) == at_both(*targets)


@pytest.mark.parametrize("also, taken", [
    ("queries", www("/post/", "/post/?utm_source=x")),
    ("slash", www("/post/", "/post")),
    ("hosts", at_both("/post/"))])
def test_each_kind_of_twin_is_asked_for_by_itself(rig, also, taken):
    assert taken_by(start(rig, also), "PURGE /post/") == taken


@on_each_kind
def test_a_tag_is_purged_at_the_other_host(rig):
    rig.origin.page("/poster", groups=("news",))
    site = start(rig, "queries slash hosts")
    assert taken_by(site, "PURGE /", {"X-Cache-Tags": "news"}) == at_both("/poster")


@on_each_kind
def test_the_queries_of_an_escaped_path_are_not_its_children(rig):
    site = start(rig, "queries")
    urls = www("/caf%C3%A9/", "/caf%C3%A9/?a", "/caf%C3%A9/child")
    site.store(*urls)
    site.origin.publish()
    assert send(site, "PURGE /caf%c3%a9/").status == 200
    assert site.renewed(urls) == urls[:2]


def test_twins_outside_the_scope_are_left_out(rig):
    site = start(rig, "queries slash hosts", f"{WWW}/post/")
    assert taken_by(site, "PURGE /post/") == www("/post/", "/post/?utm_source=x")
    assert send(site, "PURGE /post/").json["ignored"] == []


@pytest.mark.parametrize("origin, targets", [(WWW, TARGETS), (BARE, ["/post/"])])
def test_one_sections_twins_stay_out_of_anothers_scope(rig, origin, targets):
    rig.larder.sections["purge-client plain"] = {"from": "127.0.0.1", "scope": BARE}
    site = start(rig, "queries slash hosts", WWW)
    assert taken_by(site, f"PURGE {origin}/post/") == [origin + target for target in targets]


def test_a_token_gets_no_twins(rig):
    site = start(rig, "queries slash hosts")
    token = {"Authorization": f"Bearer {site.api.token}"}
    assert taken_by(site, "PURGE /post/", token) == www("/post/")


def test_both_entries_are_journaled_before_a_202(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = start(rig, "queries")

    reply = send(site, "PURGE /post/")

    assert reply.status == 202
    entries = [site.await_done(f"/invalidations/{reply.json[name]}") for name in ("id", "also")]
    assert [(entry["type"], entry["selectors"], entry["purge"]) for entry in entries] == [
        ("uri", www("/post/"), True), ("string-prefix", www("/post/?"), True)]


@pytest.mark.parametrize("stuck, entry", [("/post/", "id"), ("/post/?a", "also")])
def test_there_is_no_200_while_either_entry_is_stuck(rig, stuck, entry):
    site = start(rig, "queries")
    site.store(WWW + stuck)
    site.origin.publish()
    site.forbid_writing()

    reply = send(site, "PURGE /post/")

    answer = problem(reply, 503)
    assert answer["state"] == "pending" and answer["also"] == answer["id"] + 1
    assert reply.headers["Location"].endswith(f"/invalidations/{answer[entry]}")
    site.allow_writing()
    site.await_done(reply.headers["Location"])
    assert site.is_current(WWW + stuck)


def test_an_unknown_kind_of_twin_is_refused(rig):
    allow_plugins(rig)
    rig.larder.sections["purge-client cms"]["also"] = "queries www"
    assert "expected any of queries, slash and hosts" in rig.larder.run("stats").stderr


@on("nginx", "apache", "lighttpd-gateway")
def test_an_address_does_not_authorize_a_relayed_request(rig):
    site = start(rig, "slash")
    site.store(WWW + "/post/")
    site.origin.publish()

    for name in ("X-Forwarded-For", "Forwarded", "X-Forwarded-Proto", "X-Real-IP", "Via",
                 "CF-Connecting-IP", "True-Client-IP", "CDN-Loop"):
        detail = problem(send(site, "GET /purge/post/", {name: "127.0.0.1"}), 403)["detail"]
        assert name.lower() in detail.lower() and "relayed = yes" in detail

    assert not site.is_current(WWW + "/post/")
    assert "a purge was refused" in site.sandbox.logs()["larder.log"]
    token = {"Authorization": f"Bearer {site.api.token}", "X-Forwarded-For": "192.0.2.1"}
    assert send(site, "GET /purge/post/", token).json["matched"] == 1


def test_a_relayed_request_gets_only_the_sections_that_allow_it(rig):
    rig.larder.sections["purge-client far"] = {"from": "127.0.0.1", "scope": BARE, "relayed": "yes"}
    site = start(rig, "slash", WWW)
    relayed = {"X-Forwarded-For": "192.0.2.1"}

    assert taken_by(site, f"PURGE {BARE}/post/", relayed) == [BARE + "/post/"]
    problem(send(site, "PURGE /post/", relayed), 403)


# A visitor may ask a proxy to drop fields, by naming them in Connection.
HIDING = {"Connection": "close, Via, Forwarded, X-Real-IP, X-Forwarded-For, X-Forwarded-Host, "
                        "X-Forwarded-Proto, X-Forwarded-Server"}


@on("apache")
def test_a_visitor_cannot_purge_through_the_host_that_hides_tags(rig):
    rig.larder.sections["purge-client cms"] = {"from": "127.0.0.1", "scope": WWW}
    rules = include(rig, "purge", "rewrite", DEPLOYED_SOCKET, rig.server.api)
    site = start_with_hidden_tags(rig, inner_rules=rules)

    for headers in {}, HIDING:
        assert "relayed" in problem(send(site, "PURGE /post/", headers), 403)["detail"]


@on_every_gateway
def test_a_visitor_cannot_purge_through_the_gateways_backend(rig):
    rig.larder.sections["purge-client cms"] = {"from": "127.0.0.1", "scope": WWW}
    backend = type(rig.server)(rig.sandbox, rig.larder.address, name="backend")
    backend.later = include(SimpleNamespace(server=backend, sandbox=rig.sandbox), "purge",
                            "rewrite", DEPLOYED_SOCKET, backend.api)
    backend.start()
    site = rig.start(backend=f"http://{backend.address}")

    for headers in {}, HIDING:
        assert "relayed" in problem(send(site, "GET /purge/post/", headers), 403)["detail"]
    assert backend.fetch(WWW + "/purge/post/").status == 200


def test_a_client_that_is_not_loaded_yet_is_told_to_reload(rig):
    allow_plugins(rig, scope=None)
    site = rig.start()

    def refusal():
        return problem(send(site, "PURGE /post/"), 401)["detail"]

    stranger = refusal()
    for source in "192.0.2.1", "not an address":
        site.larder.sections["purge-client cms"] = {"from": source, "scope": WWW}
        site.larder.write_configuration()
        assert refusal() == stranger and "reload" not in stranger

    site.larder.sections["purge-client cms"]["from"] = "127.0.0.0/8"
    site.larder.write_configuration()
    assert "reload larder" in refusal() and "cms" not in refusal()

    site.larder.process.signal(signal.SIGHUP)
    wait_until(lambda: send(site, "PURGE /post/").status == 200, "the client is let in")


def test_strangers_cannot_make_the_daemon_read_its_file_again(rig):
    allow_plugins(rig, source="192.0.2.1")
    site = rig.start()
    problem(send(site, "PURGE /post/"), 401)
    libc, in_open = ctypes.CDLL(None), 0x20
    with open(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as opens:
        path = site.larder.write_configuration()
        assert libc.inotify_add_watch(opens.fileno(), bytes(path), in_open) > 0

        problem(send(site, "PURGE /post/"), 401)
        assert not opens.read(4096)

        path.chmod(0o644)
        problem(send(site, "PURGE /post/"), 401)
        assert opens.read(4096)
