"""An invalidation that was acknowledged gets finished, and can be followed."""

import os

from rig import WWW, on_both_caches, on_every_server, problem, with_and_without_purge, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


@on_both_caches
def test_a_202_points_to_a_status_resource(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = rig.start()
    site.store(PAGE, BYSTANDER)
    site.origin.publish()

    reply = site.api.invalidate("uri", PAGE, purge=True)

    assert reply.status == 202
    assert reply.headers["Location"] == f"/.larder/invalidations/{reply.json['id']}"
    entry = site.await_done(reply.headers["Location"])
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]
    expected = {"id": reply.json["id"], "type": "uri", "selectors": [PAGE], "purge": True,
                "matched": 1}
    assert {name: entry[name] for name in expected} == expected
    assert "admin" in entry["actor"]


@on_every_server
def test_no_server_mistakes_the_location_of_a_202_for_a_redirect(rig):
    rig.larder.settings["deadline"] = "0ms"

    reply = rig.start().api.invalidate("origin", WWW)

    assert reply.status == 202
    assert rig.await_done(reply.headers["Location"])["id"] == reply.json["id"]


@on_both_caches
@with_and_without_purge
def test_work_that_was_pending_at_kill_9_is_resumed(site, purge):
    site.store(PAGE, BYSTANDER)
    site.origin.publish()
    # Holds the work back, so that the kill is sure to come first.
    site.forbid_writing()
    location = site.api.invalidate("uri", PAGE, purge=purge).headers["Location"]

    site.larder.kill()
    site.allow_writing()
    assert not site.is_current(PAGE)
    site.start_larder()

    assert site.await_done(location)["matched"] == 1
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]


@on_both_caches
def test_kill_9_right_after_a_202(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = rig.start()
    for number in range(500):
        site.server.fetch(f"{WWW}/{number}")

    reply = site.api.invalidate("origin", WWW, purge=True)
    site.larder.kill()
    site.start_larder()

    assert reply.status == 202
    site.await_done(reply.headers["Location"])
    assert site.files() == []
    assert site.listed(origin=WWW) == []


@on_both_caches
@with_and_without_purge
def test_file_changes_lost_with_the_power_are_made_again(site, purge):
    site.store(PAGE, BYSTANDER)
    site.origin.publish()
    # A second link keeps each inode, so that it can come back just as it was.
    spare = site.sandbox.directory("spare")
    on_disk = {path: (path.read_bytes(), path.stat()) for path in site.files()}
    for path in on_disk:
        os.link(path, spare / path.name)
    site.invalidate("uri", PAGE, purge=purge)

    site.larder.kill()
    for path, (content, status) in on_disk.items():
        (spare / path.name).write_bytes(content)
        os.utime(spare / path.name, ns=(status.st_atime_ns, status.st_mtime_ns))
        if not path.exists():
            os.link(spare / path.name, path)
    assert not site.is_current(PAGE)
    site.start_larder()

    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]


def start_as_a_supervisor_would(site):
    """Returns what was logged before the supervisor was told."""
    log = site.sandbox.path / f"{site.larder.name}.log"
    log.write_text("")
    site.start_larder(healthy=False)
    wait_until(lambda: "larder: ready" in log.read_text(), "larder has started")
    return log.read_text().partition("larder: ready")[0]


def test_the_web_server_is_held_back_until_an_interrupted_purge_is_finished(site):
    site.store(PAGE)
    site.forbid_writing()
    slow = [f"{WWW}/{number}" for number in range(50_000)]
    problem(site.api.invalidate("uri", *slow, PAGE, purge=True), 503)
    site.larder.kill()
    site.allow_writing()

    logged = start_as_a_supervisor_would(site)

    assert "1 matched" in logged and site.files() == []


def test_a_replay_that_is_held_up_does_not_hold_up_the_start(site):
    site.store(PAGE, BYSTANDER)
    site.invalidate("uri", PAGE, purge=True)
    site.larder.kill()
    site.files()[0].parent.chmod(0)

    start_as_a_supervisor_would(site)

    assert site.api.get("/health").status == 503
    site.allow_writing()
    site.await_health()


def test_the_journal_is_listed_newest_first_in_pages(site):
    ids = [site.invalidate("group", WWW, groups=[f"g{number}"])["id"] for number in range(5)]

    pages, link = [], "/invalidations?limit=2"
    while link:
        document = site.api.get(link).json
        pages.append([(entry["id"], entry["groups"]) for entry in document["invalidations"]])
        link = document["next"]

    entries = [(ids[number], [f"g{number}"]) for number in reversed(range(5))]
    assert pages == [entries[:2], entries[2:4], entries[4:]]
    older = site.api.get("/invalidations", before=ids[1]).json["invalidations"]
    assert [entry["id"] for entry in older] == [ids[0]]


def test_an_unknown_entry_is_a_404(site):
    for name in ("1", "0", "-1", "x", "99999999999999999999999"):
        problem(site.api.get(f"/invalidations/{name}"), 404)
