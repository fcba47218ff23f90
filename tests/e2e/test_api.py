"""The API behind each web server: mounting, framing, and every way to be refused."""

import json

import pytest

from rig import WWW, on, on_every_server, problem, www
from stack import REPOSITORY
from stack.backend import FastCgiBackend
from stack.client import Api

PAGE = f"{WWW}/page"
EVENT = json.dumps({"type": "uri", "selectors": [PAGE]}).encode()
MEBIBYTE = 1024 * 1024


def journal(site):
    return site.api.get("/invalidations").json["invalidations"]


@on_every_server
def test_an_event_is_applied(site):
    site.api.post("/responses", {"uri": PAGE, "headers": {"Cache-Control": "max-age=600"}})

    reply = site.api.invalidate("uri", PAGE, unheard_of={"members": ["are ignored"]})

    assert reply.status == 200
    assert reply.headers.get_content_type() == "application/json"
    assert reply.json == {"id": 1, "state": "done", "matched": 1, "ignored": []}
    assert site.api.get("/lookup", uri=PAGE).json["verdict"] == "validate"


@on_every_server
def test_health_needs_no_token(site):
    reply = Api(site.server.port, None).get("/health")

    assert reply.status == 200
    assert reply.json == {"status": "ok", "caches": [
        {"name": "site", "ready": True, "unindexed": 0, "unreadable": 0, "unwatched": 0,
         "unreadable_headers": 0, "unknown_keys": 0}]}


@on_every_server
def test_head_has_no_body(site):
    reply = site.api.request("HEAD", "/health")
    assert (reply.status, reply.body) == (200, b"")


@on_every_server
def test_any_content_type_and_a_chunked_body(site):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (EVENT[:9], EVENT[9:], b""))

    assert site.api.request("POST", "/invalidate", EVENT).status == 200
    assert site.api.request("POST", "/invalidate", EVENT, form).status == 200
    assert site.api.request("POST", "/invalidate", chunks,
                            {"Transfer-Encoding": "chunked"}).status == 200
    assert [entry["selectors"] for entry in journal(site)] == [[PAGE]] * 3


@on_every_server
def test_an_event_may_have_16_mebibytes_and_no_more(site):
    assert site.api.request("POST", "/invalidate", EVENT.ljust(16 * MEBIBYTE)).status == 200
    problem(site.api.request("POST", "/invalidate", EVENT.ljust(16 * MEBIBYTE + 1)), 413)
    assert len(journal(site)) == 1


@on_every_server
def test_a_missing_or_wrong_token_is_a_401(site):
    anonymous = Api(site.server.port, None)
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer"},
                    {"Authorization": f"Bearer {site.api.token[:-1]}"},
                    {"Authorization": f"Basic {site.api.token}"}):
        reply = anonymous.request("POST", "/invalidate", EVENT, headers)
        problem(reply, 401)
        assert reply.headers["WWW-Authenticate"].startswith("Bearer")
    for path in ("/invalidations", "/invalidations/1", f"/responses?origin={WWW}",
                 f"/lookup?uri={PAGE}"):
        problem(anonymous.get(path), 401)
    problem(anonymous.post("/responses", {"uri": PAGE}), 401)
    assert journal(site) == []


@on_every_server
def test_a_large_event_without_a_token_still_gets_its_401(site):
    problem(Api(site.server.port, None).request("POST", "/invalidate", EVENT.ljust(MEBIBYTE)), 401)


@on_every_server
def test_unknown_paths_and_methods(site):
    problem(site.api.get("/nothing"), 404)
    problem(site.api.post("/invalidate/more", {}), 404)
    for method, path, allowed in (("GET", "/invalidate", "POST"), ("PUT", "/invalidate", "POST"),
                                  ("POST", "/invalidations", "GET"), ("POST", "/health", "GET"),
                                  ("DELETE", "/responses", "POST")):
        reply = site.api.request(method, path, None if method == "GET" else b"")
        problem(reply, 405)
        assert allowed in reply.headers["Allow"] and method not in reply.headers["Allow"]


@on_every_server
def test_refused_events_change_nothing(site):
    cases = json.loads((REPOSITORY / "tests/data/selectors.json").read_text())["refused"]
    innocent = "https://www.example.com/a"
    site.api.post("/responses", {"uri": innocent, "headers": {"Cache-Control": "max-age=600"}})

    replies = [site.api.request("POST", "/invalidate", case["body"].encode()) for case in cases]

    assert [reply.status for reply in replies] == [case["status"] for case in cases]
    for reply in replies:
        problem(reply, reply.status)
    assert site.api.get("/lookup", uri=innocent).json["verdict"] == "fresh"
    assert journal(site) == []


def test_a_bad_selector_is_pointed_out_and_spoils_the_whole_event(site):
    site.store(PAGE)
    site.origin.publish()

    reply = site.api.invalidate("uri", PAGE, "/relative")

    assert problem(reply, 400)["pointer"] == "/selectors/1"
    assert not site.is_current(PAGE)


def test_bytes_that_are_not_utf8_get_a_well_formed_problem(site):
    for body in (b'{"type":"uri","selectors":["\xff"]}', b'{"type":"\xff","selectors":[]}'):
        problem(site.api.request("POST", "/invalidate", body), 400)
    problem(site.api.get("/responses?uri=%FF"), 400)


def test_an_empty_event_does_nothing(site):
    outcome = site.invalidate("uri")

    assert (outcome["id"], outcome["matched"]) == (None, 0)
    assert journal(site) == []


def test_the_limits_can_be_lowered(rig):
    rig.larder.settings.update({"max-event-size": "1K", "max-selectors": 2})
    site = rig.start()

    problem(site.api.request("POST", "/invalidate", EVENT.ljust(1025)), 413)
    problem(site.api.invalidate("uri", *www("/a", "/b", "/c")), 413)
    assert journal(site) == []
    assert site.api.invalidate("uri", *www("/a", "/b")).status == 200


def test_an_overlong_selector_is_a_413(site):
    reply = site.api.invalidate("uri", PAGE, f"{WWW}/{'a' * 16384}")
    assert problem(reply, 413)["pointer"] == "/selectors/1"


def test_the_last_of_100000_selectors_counts(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = rig.start()
    site.store(PAGE)
    site.origin.publish()
    others = [f"{WWW}/{number}" for number in range(100_000)]

    problem(site.api.invalidate("uri", *others, PAGE), 413)
    reply = site.api.invalidate("uri", *others[1:], PAGE)

    assert site.await_done(reply.headers["Location"])["matched"] == 1
    assert site.is_current(PAGE)


@pytest.mark.parametrize("query", ["uri=/relative", f"origin={WWW}/path", f"origin={WWW}&limit=x"])
def test_a_bad_query_is_a_400(site, query):
    problem(site.api.get(f"/responses?{query}"), 400)


@on_every_server
def test_the_mount_ends_at_a_segment(site):
    # Stopped, larder would turn every request that reached it into a 5xx.
    site.larder.stop()

    assert site.api.get("/health").status >= 500
    assert site.server.fetch("/.larderx").status == 404
    assert site.server.fetch("/.larderx/health").status == 404


@on_every_server
def test_the_server_does_not_shun_a_restarted_larder(site):
    site.larder.stop()
    assert site.api.get("/health").status >= 500

    site.start_larder()

    assert site.api.get("/invalidations").status == 200


@on("apache", "fastcgi")
def test_the_server_caches_nothing_from_the_mount(rig):
    # Stands in for larder, with answers that beg to be cached.
    rig.server.api = FastCgiBackend(rig.sandbox, rig.origin).address
    rig.server.start()
    assert rig.is_current("/.larder/health")

    rig.origin.publish()

    assert rig.is_current("/.larder/health")
