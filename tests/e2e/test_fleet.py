"""What a fleet does while all is well, and how its members come and go."""

import json
import os
import shutil
import signal
import subprocess

import pytest

from fleet import Fleet, Node
from plugins import allow_plugins
from rig import WWW, www
from stack import REPOSITORY
from stack.sandbox import wait_until

PAGES = www("/a", "/b", "/blog/1", "/blog/2")


@pytest.fixture
def pair(sandbox):
    """Not yet started."""
    return Fleet(sandbox, 1, "ac")


def patient(fleet):
    for node in fleet.nodes:
        node.be_patient()
    return fleet.start()


def test_200_from_any_node_means_gone_from_all(sandbox):
    fleet = Fleet(sandbox, 3, "abc")
    for node in patient(fleet):
        for purge in (False, True):
            fleet.cache(*PAGES)
            node.invalidate("uri-prefix", f"{WWW}/blog", purge=purge)
            assert fleet.renewed(PAGES) == PAGES[2:]
    assert fleet.nats.request("$JS.API.STREAM.INFO.larder")["config"]["num_replicas"] == 3
    assert [len(node.entries()) for node in fleet.nodes] == [6, 6, 6]


def test_every_route_reaches_the_fleet(pair):
    a, c = pair.nodes
    allow_plugins(a)
    patient(pair)
    pair.cache(*PAGES)
    a.larder.output("invalidate", PAGES[0])
    assert pair.renewed(PAGES) == PAGES[:1]
    assert a.server.fetch(PAGES[1], method="PURGE").status == 200
    assert pair.renewed(PAGES) == PAGES[:2]
    c.server.fetch(PAGES[2], method="POST", body=b"")
    wait_until(lambda: a.is_current(PAGES[2]), "the POST has invalidated the other node's copy")


def test_a_command_without_its_daemon_reaches_the_fleet(pair):
    a, c = pair.nodes
    a.larder.settings["fill-window"] = "100ms"
    patient(pair)
    pair.cache(*PAGES)
    a.larder.stop()
    a.larder.output("invalidate", PAGES[0])
    assert pair.renewed(PAGES) == PAGES[:1]


def test_only_the_authorized_part_travels_and_tokens_do_not(pair):
    a, c = patient(pair)
    pair.cache(*PAGES)
    blogger = a.api_for("blogger", f"{WWW}/blog")
    reply = blogger.invalidate("uri", PAGES[0], PAGES[2])
    assert (reply.status, reply.json["ignored"]) == (200, [PAGES[0]])
    assert pair.renewed(PAGES) == [PAGES[2]]
    message = json.loads(pair.last_message())
    assert (message["version"], message["selectors"]) == (1, [PAGES[2]])
    assert PAGES[0] not in json.dumps(message)
    assert c.entries()[-1]["actor"] == "blogger via a"
    blogger.port = c.server.port
    assert blogger.invalidate("uri", PAGES[2]).status == 401


def test_an_event_larger_than_a_message_arrives_whole(pair):
    pair.nats.servers[0].extra = "max_payload: 16384"
    a, _ = patient(pair)
    pair.cache(*PAGES)
    filler = www(*(f"/filler/{number}" for number in range(1000)))
    a.invalidate("uri", PAGES[0], *filler, PAGES[3])
    assert pair.renewed(PAGES) == [PAGES[0], PAGES[3]]


def test_the_uncacheable_attribute_travels_and_outlasts_retention(sandbox, pair):
    for node in pair.nodes:
        node.membership["retain"] = 2
    a, c = patient(pair)

    def rules(node):
        return json.loads(node.larder.output("--json", "uncacheable", "list"))

    a.set_uncacheable("--prefix", f"{WWW}/blog")
    assert [c.server.fetch(PAGES[2]).cache_status for _ in range(3)] == ["MISS"] * 3
    for page in PAGES:
        a.invalidate("uri", page)
    newcomer = Node(sandbox, pair.nats, "b", "apache").start()
    assert len(rules(newcomer)) == 1
    c.larder.output("uncacheable", "clear", "--prefix", f"{WWW}/blog")
    assert [rules(node) for node in (a, newcomer, c)] == [[], [], []]


def test_an_absent_node_is_named_until_it_is_removed(pair):
    a, c = pair.start()
    assert "still running" in a.larder.run("fleet", "remove", "c").stderr
    c.larder.stop()
    reply = a.api.invalidate("uri", PAGES[0])
    assert (reply.status, reply.json["owed"]) == (202, ["c"])
    status = a.api.get(reply.headers["Location"]).json
    assert (status["state"], status["owed"]) == ("pending", ["c"])
    refused = a.larder.run("invalidate", PAGES[1])
    assert refused.returncode == 1 and "waiting for c" in refused.stderr
    wait_until(lambda: [(each["connected"], each["lag"]) for each in a.members().values()]
               == [(True, 0), (False, 2)], "only c is away, and two events behind")
    assert "no node named d" in a.larder.run("fleet", "remove", "d").stderr

    a.larder.output("fleet", "remove", "c")
    assert "owed" not in a.await_done(reply.headers["Location"])
    assert list(a.members()) == ["a"]
    c.start_larder()
    assert list(a.members()) == ["a", "c"]
    assert len(c.entries()) == 2


def test_the_fleet_cannot_be_changed_by_reloading(pair):
    a, _ = pair.start()
    a.membership["node"] = "z"
    a.larder.write_configuration()
    a.larder.process.signal(signal.SIGHUP)
    wait_until(lambda: "[fleet] other than wait" in a.larder.process.log.read_text(),
               "the reload is refused")


@pytest.mark.parametrize("section, complaint", [
    (None, "has no [fleet] section"),
    ({}, "needs node"),
    ({"node": "a.b"}, "letters, digits"),
    ({"node": "a", "replicas": 6}, "1 to 5 replicas"),
    ({"node": "a", "cert-file": "x"}, "cert-file and key-file together"),
])
def test_bad_settings_are_named(larder, section, complaint):
    if section is not None:
        larder.sections["fleet"] = {"wait": "1s", **section}
    result = larder.run("fleet", "status")
    assert result.returncode == 2 and complaint in result.stderr


def test_a_build_without_libnats_works_but_refuses_a_fleet(tmp_path, larder):
    # The objects are reused, to save compiling them again.
    for part in ("generated", "engine", "fcgi", "cli"):
        shutil.copytree(REPOSITORY / "build" / part, tmp_path / part)
    subprocess.run(["make", "NATS=", f"BUILD={tmp_path}", "programs"], cwd=REPOSITORY, check=True,
                   env={"PATH": os.environ["PATH"]})
    assert "libnats" not in subprocess.check_output(["ldd", tmp_path / "larder"], text=True)
    larder.binary = larder.sandbox.executable((tmp_path / "larder").rename(tmp_path / "plain"))
    larder.start()
    larder.stop()
    larder.sections["fleet"] = {"node": "a"}
    result = larder.run("serve")
    assert result.returncode != 0 and "built with libnats" in result.stderr
