"""Two machines that have one name, as a clone and its original do."""

import signal

import pytest

from fleet import Fleet, Node
from rig import www
from stack.sandbox import wait_until

PAGES = www("/a", "/b")


@pytest.fixture
def fleet(sandbox):
    """Started."""
    fleet = Fleet(sandbox, 1, "ac")
    for node in fleet.nodes:
        node.be_patient()
    fleet.start()
    return fleet


def purge_from_each(fleet):
    for node in fleet.nodes:
        fleet.cache(*PAGES)
        node.invalidate("uri", PAGES[0], purge=True)
        assert fleet.renewed(PAGES) == PAGES[:1]


def statuses(fleet):
    return [node.api.get("/health").status for node in fleet.nodes]


def await_members(node, *names):
    wait_until(lambda: list(node.members()) == list(names), f"the members are {names}")


def await_known_duplicate(node):
    wait_until(lambda: node.larder.query("SELECT 1 FROM fleet WHERE is_duplicate"),
               "it has seen the other at work")


def test_a_clone_misses_nothing_and_is_unhealthy_until_it_is_renamed(fleet, visit):
    a, c = fleet.nodes
    clone = fleet.clone(a)

    purge_from_each(fleet)
    assert statuses(fleet) == [200, 200, 503] and clone.metric("healthy") == 0
    assert "another running node is named a too" in clone.larder.process.log.read_text()
    for command in ("health", "status"):
        result = clone.larder.run(command)
        assert "has this one's name" in result.stdout + result.stderr
    assert "has this one's name" in visit(clone).text("health")

    clone.larder.stop()
    clone.membership["node"] = "b"
    clone.start_larder()
    await_members(c, "a", "b", "c")
    purge_from_each(fleet)


def test_the_fleet_waits_for_whichever_of_the_two_is_away(fleet):
    a, c = fleet.nodes
    clone = fleet.clone(a)
    await_known_duplicate(clone)
    [alias] = set(c.members()) - {"a", "c"}
    c.larder.stop()
    c.membership["wait"] = "10ms"
    c.start_larder()
    fleet.cache(*PAGES)

    clone.larder.stop()
    a.larder.stop()
    reply = c.api.invalidate("uri", PAGES[0])
    assert (reply.status, reply.json["owed"]) == (202, ["a", alias])
    location = reply.headers["Location"]
    clone.start_larder(healthy=False)
    wait_until(lambda: c.api.get(location).json["owed"] == ["a"], "only the original owes it")
    a.start_larder()
    c.await_done(location)
    assert fleet.renewed(PAGES) == PAGES[:1] and statuses(fleet) == [200, 200, 503]


def test_a_replacement_gets_the_name_once_the_first_machine_is_removed(sandbox, fleet):
    a, c = fleet.nodes
    second = Node(sandbox, fleet.nats, "b", "apache")
    second.membership.update(a.membership)
    second.start_following()
    await_known_duplicate(second)
    assert second.api.get("/health").status == 503

    a.larder.stop()
    c.larder.output("fleet", "remove", "a")

    second.await_health()
    await_members(c, "a", "c")
    fleet.nodes[0] = second
    purge_from_each(fleet)


def test_a_clone_of_a_clone_misses_nothing_either(fleet):
    fleet.clone(fleet.clone(fleet.nodes[0]), "second-clone")

    purge_from_each(fleet)
    assert statuses(fleet) == [200, 200, 503, 503]


def test_a_node_takes_its_name_back_from_its_own_dead_connection(fleet):
    before, c = fleet.nodes
    # To NATS, a machine that has lost its power looks the same.
    before.larder.process.signal(signal.SIGSTOP)
    after = fleet.clone(before)

    before.larder.kill()

    after.await_health()
    await_members(c, "a", "c")
    fleet.nodes.remove(before)
    purge_from_each(fleet)
