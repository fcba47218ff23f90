"""No event is lost, whatever happens to a node or to NATS."""

import json
import shutil
import signal
import subprocess
import threading

import pytest

from fleet import Fleet
from rig import WWW, www
from shim import Shim
from stack import LOOPBACK
from stack.sandbox import wait_until

PAGES = www(*(f"/page/{number}" for number in range(12)))
KEPT = f"{WWW}/kept"


@pytest.fixture
def fleet(sandbox):
    """Three nodes and three NATS servers, not yet started."""
    fleet = Fleet(sandbox, 3, "abc")
    for node in fleet.nodes:
        node.membership["wait"] = "200ms"
    return fleet


@pytest.fixture
def pair(sandbox):
    return Fleet(sandbox, 1, "ac")


def send(node, pages):
    """Returns the status resources."""
    replies = [node.api.invalidate("uri", page) for page in pages]
    assert {reply.status for reply in replies} <= {200, 202}
    return [f"/invalidations/{reply.json['id']}" for reply in replies]


def selected(node):
    return [json.loads(entry["selectors"])[0] for entry in node.entries()]


def assert_nothing_lost_or_repeated(fleet):
    assert fleet.renewed([*PAGES, KEPT]) == PAGES
    for node in fleet.nodes:
        assert sorted(selected(node)) == sorted(PAGES)


def test_a_killed_node_catches_up_in_order_before_it_is_healthy(fleet):
    a, _, c = fleet.start()
    fleet.cache(*PAGES, KEPT)
    locations = send(a, PAGES[:4])
    c.larder.kill()
    locations += send(a, PAGES[4:])
    assert "c" in a.api.get(locations[-1]).json["owed"]
    a.await_all_sent()
    c.start_larder()
    assert selected(c) == PAGES and c.renewed(PAGES) == PAGES
    for location in locations:
        a.await_done(location)
    assert_nothing_lost_or_repeated(fleet)


def test_killing_the_streams_leader_loses_nothing(fleet):
    a, b, _ = fleet.start()
    fleet.cache(*PAGES, KEPT)
    leader = fleet.nats.leader("larder")
    first = send(a, PAGES[:3])
    killer = threading.Thread(target=leader.stop, args=[signal.SIGKILL])
    killer.start()
    first += send(a, PAGES[3:8])
    killer.join()
    second = send(b, PAGES[8:])
    for node, locations in ((a, first), (b, second)):
        for location in locations:
            node.await_done(location)
    assert fleet.nats.leader("larder") is not leader
    assert_nothing_lost_or_repeated(fleet)


def test_events_wait_out_the_whole_of_nats_even_if_their_node_is_killed(fleet):
    a, b, c = fleet.start()
    fleet.cache(*PAGES, KEPT)
    fleet.nats.stop()
    a.await_cut_off()
    first, second = send(a, PAGES[:6]), send(c, PAGES[6:])
    assert a.api.get(first[0]).json["owed"] == ["b", "c"]
    assert (a.renewed(PAGES), b.renewed(PAGES), c.renewed(PAGES)) == (PAGES[:6], [], PAGES[6:])
    assert (a.api.get("/health").status, a.api.get("/health", local=1).status) == (503, 200)
    assert b"larder_fleet_unsent_invalidations 6\n" in a.api.get("/metrics").body
    a.larder.kill()
    a.start_larder(healthy=False)
    fleet.nats.start()
    for node, locations in ((a, first), (c, second)):
        for location in locations:
            node.await_done(location)
    assert_nothing_lost_or_repeated(fleet)


def test_the_last_of_many_servers_is_tried(sandbox):
    fleet = Fleet(sandbox, 1, "c")
    [node] = fleet.nodes
    closed = [f"nats://{LOOPBACK}:{sandbox.reserve_port()}" for _ in range(40)]
    node.membership["url"] = ",".join([*closed, fleet.nats.url])
    fleet.start()
    assert node.fleet_health()["connected"]


def test_a_node_that_is_cut_off_is_unhealthy_until_it_has_caught_up(fleet):
    a, _, c = fleet.nodes
    *others, only = fleet.nats.servers
    c.membership["url"] = only.url
    for node in fleet.nodes[:2]:
        node.membership["url"] = ",".join(server.url for server in others)
    fleet.start()
    fleet.cache(*PAGES, KEPT)
    only.stop(signal.SIGKILL)
    c.await_cut_off()
    locations = send(a, PAGES)
    wait_until(lambda: a.api.get(locations[-1]).json["owed"] == ["c"], "only c owes it", a.timeout)
    assert c.api.get("/health").status == 503 and c.renewed(PAGES) == []
    only.start()
    c.await_health()
    assert_nothing_lost_or_repeated(fleet)


@pytest.mark.parametrize("skew", [-1800, 1800])
def test_the_nodes_clocks_need_not_agree(sandbox, pair, shim_library, skew):
    a, c = pair.nodes
    shim = Shim(sandbox, shim_library, c.larder)
    shim.control.clock_shift = skew
    for node in pair.nodes:
        node.be_patient()
    pair.start()
    c.larder.stop()
    c.start_larder(launcher=shim.launcher)

    for sender, page in ((a, PAGES[0]), (c, PAGES[1])):
        pair.cache(*PAGES[:3])
        sender.invalidate("uri", page)
        assert pair.renewed(PAGES[:3]) == [page]
    for here, there in zip(a.entries(), c.entries(), strict=True):
        assert abs(there["received_at"] - here["received_at"] - skew) < 60


def test_a_message_that_arrives_twice_counts_once(fleet):
    a, *_ = fleet.start()
    fleet.cache(PAGES[0])
    a.invalidate_eventually("uri", PAGES[0])
    fleet.cache(*PAGES[:2])
    fleet.publish(fleet.last_message())
    a.invalidate_eventually("uri", PAGES[1])
    assert fleet.renewed(PAGES[:2]) == [PAGES[1]]
    assert [selected(node) for node in fleet.nodes] == [PAGES[:2]] * 3


def test_a_node_that_missed_more_than_the_stream_retains_purges_everything(pair):
    for node in pair.nodes:
        node.membership.update(retain=3, wait="10ms")
    a, c = pair.start()
    pair.cache(*PAGES, KEPT)
    c.larder.stop()
    locations = []
    for page in PAGES:
        locations += send(a, [page])
        # Or the sender itself could fall behind by more than the stream retains.
        a.await_all_sent()
        wait_until(lambda: a.members()["a"]["lag"] == 0, "a has read its own event")
    assert a.members()["c"]["lag"] == len(PAGES)
    c.start_larder()
    assert c.is_current(KEPT) and not a.is_current(KEPT)
    a.await_done(locations[0])


@pytest.mark.parametrize("message, complaint", [
    (b'{"version": 2, "kind": "event", "node": "z"}', "format version 2"),
    (b"\xff\x00", "unreadable"),
    (b'{"version": 1, "kind": "event", "node": "z", "uid": "1", "actor": "x", "type": "uri",'
     b' "selectors": ["nonsense"], "groups": []}', "unreadable"),
], ids=["newer", "binary", "bad-selector"])
def test_an_unreadable_message_purges_everything(pair, message, complaint):
    a, _ = pair.start()
    pair.cache(KEPT)
    pair.publish(message)
    a.invalidate_eventually("uri", PAGES[0])
    wait_until(lambda: a.is_current(KEPT), "the sender has purged too")
    assert pair.renewed([KEPT]) == [KEPT]
    assert complaint in a.larder.process.log.read_text()


def test_a_deleted_stream_is_made_again_and_everything_purged(pair):
    a, c = pair.start()
    pair.cache(KEPT)
    pair.nats.request("$JS.API.STREAM.DELETE.larder")
    for node in pair.nodes:
        wait_until(lambda: node.is_current(KEPT), "it has purged")
        node.await_health()
    pair.cache(*PAGES[:2])
    a.invalidate_eventually("uri", PAGES[0])
    assert pair.renewed(PAGES[:2]) == PAGES[:1]


@pytest.mark.parametrize("loss", ["DELETE", "PURGE"])
def test_a_newcomer_waits_for_an_absent_member_that_the_stream_had_lost(sandbox, loss):
    fleet = Fleet(sandbox, 1, "abc")
    a, newcomer, absent = fleet.nodes
    fleet.nats.start()
    a.start()
    absent.start()
    a.await_members(2)
    absent.larder.stop()

    fleet.nats.request(f"$JS.API.STREAM.{loss}.larder")
    fleet.last_message("member.c")
    newcomer.start()

    reply = newcomer.api.invalidate("uri", PAGES[0])
    assert reply.status == 202 and "c" in reply.json["owed"]


def test_an_event_that_is_sent_again_cannot_pass_for_the_first_copy(pair):
    pair.nodes[0].membership["wait"] = "10ms"
    a, c = pair.start()
    c.larder.stop()
    send(a, PAGES[:1])
    first = pair.last_message()

    pair.nats.request("$JS.API.STREAM.DELETE.larder")

    second = pair.last_message()
    assert json.loads(second)["uid"] == json.loads(first)["uid"] and second != first


def test_an_absent_nodes_consumer_is_no_proof_of_what_it_has_applied(pair):
    a, c = pair.start()
    c.larder.stop()
    # As a power cut leaves it, when it outlives the messages that it had counted.
    pair.nats.request("$JS.API.CONSUMER.DELETE.larder.c")
    ahead = {"durable_name": "c", "deliver_subject": "nobody", "ack_policy": "all",
             "deliver_policy": "by_start_sequence", "opt_start_seq": 100}
    pair.nats.request("$JS.API.CONSUMER.DURABLE.CREATE.larder.c",
                      json.dumps({"stream_name": "larder", "config": ahead}).encode())

    reply = a.api.invalidate("uri", PAGES[0])

    assert (reply.status, reply.json.get("owed")) == (202, ["c"])


def test_a_message_that_leaves_the_stream_is_not_taken_for_applied(pair):
    a, c = pair.nodes
    for node in pair.nodes:
        node.membership.update(retain=5, wait="1ms")
    pair.start()
    pair.cache(*PAGES)
    applied = a.members()["a"]["applied"] + a.members()["a"]["lag"]

    with c.larder.paused():
        locations = []
        for page in PAGES:
            locations += send(a, [page])
            a.await_all_sent()
        wait_until(lambda: pair.nats.request("$JS.API.CONSUMER.INFO.larder.c")["ack_floor"]
                   ["stream_seq"] > applied, "NATS has acknowledged for c")
        # Once the second poll has begun, what the first has learnt is recorded.
        pair.nats.await_messages("$JS.API.CONSUMER.INFO.larder.c", 2)
        assert [a.api.get(location).json.get("owed") for location in locations] == [["c"]] * 12
        assert a.members()["c"]["lag"] >= len(PAGES)

    a.await_done(locations[0])
    assert c.is_current(PAGES[0])
    a.await_done(locations[-1])
    assert c.renewed(PAGES) == PAGES


def test_a_receipt_that_was_lost_is_made_up_for(pair):
    a, c = pair.nodes
    a.membership["wait"] = "1ms"
    pair.start()
    with c.larder.paused():
        [location] = send(a, PAGES[:1])
        a.await_all_sent()
        a.larder.stop()
    wait_until(lambda: c.entries() and c.members()["c"]["lag"] == 0, "c has acknowledged it")

    a.start_larder()

    a.await_done(location)


def test_a_small_backlog_does_not_keep_a_node_from_catching_up(pair):
    a, c = pair.nodes
    a.membership["wait"] = "10ms"
    c.larder.settings["max-backlog"] = 1
    pair.start()
    pair.cache(*PAGES, KEPT)
    c.larder.stop()
    send(a, PAGES)
    a.await_all_sent()

    c.start_larder()

    assert_nothing_lost_or_repeated(pair)


def test_a_command_ends_even_if_it_reads_an_event_that_it_cannot_apply(pair):
    a, c = pair.nodes
    a.larder.settings["fill-window"] = "100ms"
    a.membership["wait"] = c.membership["wait"] = "10ms"
    pair.start()
    pair.cache(PAGES[0])
    a.larder.stop()
    a.forbid_writing()
    send(c, PAGES[:1])
    pair.last_message()

    a.larder.run("invalidate", PAGES[1])

    assert selected(a) == [PAGES[1], PAGES[0]]
    a.allow_writing()
    a.start_larder()
    assert a.is_current(PAGES[0])


def test_a_stream_that_was_wound_back_is_noticed_even_after_it_has_grown_again(sandbox, pair):
    [server], backup = pair.nats.servers, sandbox.path / "backup"
    pair.nodes[0].membership["wait"] = "10ms"
    a, c = pair.start()
    server.stop()
    subprocess.run(["cp", "-a", server.store, backup], check=True)
    server.start()
    for page in PAGES[:3]:
        a.invalidate_eventually("uri", page)
    pair.cache(*PAGES[3:])
    c.larder.stop()
    server.stop()
    shutil.rmtree(server.store)
    backup.rename(server.store)
    server.start()
    locations = send(a, PAGES[3:])
    a.await_all_sent()
    assert a.api.get(locations[0]).json["owed"] == ["c"]
    c.start_larder()
    assert c.renewed(PAGES[3:]) == PAGES[3:]


def test_a_node_that_cannot_apply_an_event_does_not_say_it_has(pair):
    a, c = pair.start()
    pair.cache(PAGES[0])
    a.await_indexed(1)
    a.forbid_writing()
    reply = c.api.invalidate("uri", PAGES[0], purge=True)
    assert (reply.status, reply.json["owed"]) == (202, ["a"])
    a.allow_writing()
    c.await_done(reply.headers["Location"])
    assert pair.renewed(PAGES[:1]) == PAGES[:1]
