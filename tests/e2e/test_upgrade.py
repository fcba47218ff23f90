"""From a real build of the last release, which `make test` makes from the repository's history."""

import shutil

import pytest

from fleet import Fleet
from rig import WWW, on, www
from stack import REPOSITORY

LAST_VERSION = "0.2.0"
LAST_RELEASE = REPOSITORY / f"build/releases/{LAST_VERSION}/larder"
PAGES = www("/a", "/b", "/blog/1", "/blog/2")
VIEWS = ["SELECT cache, uri, status, size, stored_at, expires_at, state FROM responses "
         "ORDER BY uri",
         "SELECT uri, name FROM response_groups ORDER BY uri",
         "SELECT id, received_at, actor, type, selectors, purge, state, matched FROM invalidations"]

pytestmark = pytest.mark.skipif(not LAST_RELEASE.exists(),
                                reason="`make test` builds the release only in a full git clone")


def go_back(larder):
    """Returns the current program."""
    current, larder.binary = larder.binary, larder.sandbox.path / f"{larder.name}-earlier"
    shutil.copy(LAST_RELEASE, larder.binary)
    larder.binary.chmod(0o755)
    assert larder.execute("--version").stdout == f"larder {LAST_VERSION}\n"
    return current


def upgrade(site, current):
    site.larder.stop()
    site.larder.binary = current
    site.start_larder()


@on("nginx", "apache", "lighttpd-gateway")
def test_its_state_opens_whole(rig):
    current = go_back(rig.larder)
    site, larder = rig.start(), rig.larder
    site.origin.page("/a", groups=("news",))
    site.store(*PAGES)
    site.origin.publish()
    site.invalidate("uri", PAGES[1])
    site.invalidate("uri", PAGES[3], purge=True)
    narrow = site.api_for("narrow", f"{WWW}/blog/")
    larder.output("uncacheable", "set", "--prefix", f"{WWW}/account/")
    before = [larder.query(view) for view in VIEWS]
    assert [len(rows) for rows in before] == [3, 1, 3]

    upgrade(site, current)

    assert [larder.query(view) for view in VIEWS] == before
    assert f"{WWW}/account/" in larder.output("uncacheable", "list")
    assert site.metric("responses") == 3
    assert site.renewed(PAGES) == [PAGES[1], PAGES[3]]
    assert narrow.invalidate("uri", PAGES[0]).status == 403
    assert narrow.invalidate("uri", PAGES[2]).json["id"] == 4
    assert site.invalidate("group", WWW, groups=["news"])["matched"] == 1
    assert site.renewed(PAGES) == PAGES
    assert ("not in force" in larder.run("check").stdout) == (not site.has_gateway)
    larder.output("uncacheable", "confirm", "--trust")
    assert "no problems found" in larder.output("check")


def test_a_newer_command_leaves_its_running_daemon_at_work(rig):
    """As when cron runs between `make install` and the restart."""
    current = go_back(rig.larder)
    site = rig.start()
    site.store(PAGES[0])
    site.larder.binary = current

    result = site.larder.run("token", "list")

    assert result.returncode == 1 and "restart larder" in result.stderr
    assert site.invalidate("uri", PAGES[0])["matched"] == 1
    upgrade(site, current)
    assert "admin" in site.larder.output("token", "list")


def test_it_refuses_the_upgraded_state_and_says_why(rig):
    rig.larder.add_token("cms", "*")
    go_back(rig.larder)

    result = rig.larder.run("token", "list")

    assert result.returncode == 1 and "from a newer larder" in result.stderr


def test_a_fleet_is_upgraded_node_by_node(sandbox):
    fleet = Fleet(sandbox, 1, "ac")
    for node in fleet.nodes:
        current = go_back(node.larder)
        node.be_patient()
    a, c = fleet.start()

    for upgraded in (c, a):
        upgrade(upgraded, current)
        for node in (a, c):
            fleet.cache(*PAGES)
            node.invalidate("uri-prefix", f"{WWW}/blog", purge=node is c)
            assert fleet.renewed(PAGES) == PAGES[2:]
            assert list(node.members()) == ["a", "c"]

    assert len(a.entries()) == len(c.entries()) == 4


def test_a_clone_of_a_node_that_is_not_upgraded_yet_leaves_it_its_name(sandbox):
    fleet = Fleet(sandbox, 1, "a")
    [old] = fleet.nodes
    go_back(old.larder)
    old.be_patient()
    fleet.start()

    clone = fleet.clone(old)

    for node in (old, clone):
        fleet.cache(*PAGES[:2])
        node.invalidate("uri", PAGES[0])
        assert fleet.renewed(PAGES[:2]) == PAGES[:1]
    assert [node.api.get("/health").status for node in (old, clone)] == [200, 503]
