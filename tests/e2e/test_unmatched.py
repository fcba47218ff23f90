"""An answer names the selectors and groups that matched nothing, and only those."""

import json

import pytest

from page import record
from rig import WWW, on, with_and_without_purge, www

A, B, TYPO = www("/blog/a", "/blog/b", "/blgo/c")


@on("apache", "nginx", "lighttpd-gateway")
@pytest.mark.parametrize("members", [{}, {"purge": True}, {"soft": True}], ids=str)
def test_the_api_names_them(site, members):
    site.store(A, B)
    event = {"type": "uri", "selectors": [A, TYPO, B], **members}

    rehearsal = site.api.post("/invalidate?dry-run=1", event).json
    receipt = site.api.post("/invalidate", event).json
    entry = site.await_done(f"/invalidations/{receipt['id']}")

    for answer in (rehearsal, receipt, entry):
        assert (answer["matched"], answer["unmatched"]) == (2, [TYPO])


@with_and_without_purge
def test_groups_and_their_origins(site, purge):
    site.origin.page("/blog/a", groups=("news", "a"))
    site.store(A)

    receipt = site.invalidate("group", "http://other.test", WWW, groups=["news", "nwes", "a"],
                              purge=purge)

    assert receipt["unmatched"] == ["http://other.test"]
    assert receipt["unmatched_groups"] == ["nwes"]


def test_nothing_is_named_if_all_matched_or_there_is_only_one(site):
    site.store(A, B)

    assert "unmatched" not in site.invalidate("uri", A, B, A, purge=True)
    assert "unmatched" not in site.invalidate("uri", TYPO)
    assert site.invalidate("uri", A, B)["unmatched"] == [A, B]


@on("nginx-api")
def test_a_selector_matches_what_an_earlier_one_has_purged(site):
    pages = www(*(f"/blog/{number}" for number in range(3000)))
    for start in range(0, len(pages), 1000):
        record(site, *pages[start:start + 1000])

    receipt = site.invalidate("uri-prefix", f"{WWW}/blog/", *pages, TYPO, purge=True)

    assert (receipt["matched"], receipt["unmatched"]) == (len(pages), [TYPO])


def test_what_was_found_outlasts_a_crash(site):
    site.store(A, B)
    site.await_indexed(2)
    [locked] = [path.parent for path in site.files() if B.encode() in path.read_bytes()]
    locked.chmod(0o500)
    reply = site.api.invalidate("uri", A, TYPO, B, purge=True)
    assert reply.status == 503 and A not in site.states()

    site.larder.kill()
    locked.chmod(0o700)
    site.start_larder()

    assert site.await_done(reply.headers["Location"])["unmatched"] == [TYPO]


@on("apache", "nginx", "nginx-default-key")
@pytest.mark.parametrize("selection, missed", [
    ([A, TYPO, B], TYPO),
    (["--prefix", f"{WWW}/blog/", TYPO, A], TYPO),
    (["--tag", "news", "--tag", "nwes", WWW], "the group nwes")], ids=["uri", "prefix", "group"])
def test_the_command_names_them_among_files_that_were_never_indexed(rig, selection, missed):
    rig.larder.settings["fill-window"] = "0s"
    for path in ("/blog/a", "/blog/b"):
        rig.origin.page(path, groups=("news",))
    rig.server.start()
    rig.store(A, B)

    result = rig.larder.run("purge", *selection)

    assert (result.returncode, result.stderr) == (0, f"larder: nothing stored matched {missed}\n")
    assert result.stdout.startswith("purged 2 responses")


def test_a_long_list_a_mixed_one_and_a_remote_one(site):
    site.store(A, B)
    typos = [f"{TYPO}{number}" for number in range(25)]
    listed = "\n".join([A, *typos])

    lines = site.larder.run("invalidate", "--from", "-", stdin=listed).stderr.splitlines()
    assert len(lines) == 21 and "5 more; --json lists them all" in lines[-1]
    answer = site.larder.output("--json", "invalidate", "--from", "-", stdin=listed)
    assert json.loads(answer)["unmatched"] == typos

    description = site.api.get("/description").json
    description["invalidation"]["uri"] = f"http://{site.server.address}/.larder/invalidate"
    description["api-authentication"] = {"bearer": site.api.token}
    path = site.sandbox.write("gateway.json", json.dumps(description))
    result = site.larder.run("invalidate", "--gateway", path, B, TYPO)
    assert result.stderr == f"larder: nothing stored matched {TYPO}\n"

    result = site.larder.run("purge", TYPO, f"{WWW}/blog/*")
    assert f"nothing stored matched {TYPO}\n" in result.stderr
