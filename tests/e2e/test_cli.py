"""The commands, which keep the same promises with the daemon and without it."""

import json
import re

import pytest

from origin import LARGE, edition_of
from rig import WWW, on_both_caches, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


@pytest.fixture(params=["daemon", "no-daemon"])
def either(request, rig):
    """A site whose daemon is running, and then one whose daemon never was."""
    if request.param == "daemon":
        return rig.start()
    rig.larder.settings["fill-window"] = "100ms"
    rig.server.start()
    return rig


@on_both_caches
def test_invalidate_takes_each_kind_of_selector(either):
    either.origin.page("/tagged", groups=("news",))
    steps = [
        ([PAGE], PAGE),
        (["--prefix", "--purge", f"{WWW}/blog"], f"{WWW}/blog/post"),
        (["--group", "other", "--group", "news", WWW], f"{WWW}/tagged"),
        (["--origin", "http://other.test"], "http://other.test/a"),
    ]
    pages = [page for _, page in steps] + [f"{WWW}/page/below"]
    either.store(*pages)
    either.origin.publish()

    for done, (arguments, page) in enumerate(steps):
        output = either.larder.output("invalidate", *arguments)

        assert len(output.splitlines()) == 1
        assert either.renewed(pages[done:]) == [page]


@on_both_caches
def test_a_dry_run_and_then_a_purge_in_json(either):
    either.store(PAGE)
    stored = either.files()

    dry_run = json.loads(either.larder.output("invalidate", "--json", "--purge", "--dry-run", PAGE))
    assert (dry_run["state"], dry_run["matched"]) == ("dry-run", 1)
    assert either.files() == stored

    purge = json.loads(either.larder.output("invalidate", "--json", "--purge", PAGE))
    assert purge == {"id": 1, "state": "done", "matched": 1, "ignored": []}
    assert either.files() == []


def test_invalidate_reads_files_and_standard_input(either):
    pages = www("/a", "/b", "/c", "/d", "/e")
    either.store(*pages, BYSTANDER)
    either.origin.publish()

    def event(page):
        return json.dumps({"type": "uri", "selectors": [page]})

    run, write = either.larder.output, either.sandbox.write
    run("invalidate", "--from", write("list", f"{pages[0]}\n{pages[1]}\n"))
    run("invalidate", "--from", "-", stdin=pages[2])
    run("invalidate", "--event", write("event", event(pages[3])))
    run("invalidate", "--event", "-", stdin=event(pages[4]))

    assert either.renewed([*pages, BYSTANDER]) == pages


@on_both_caches
def test_an_unwritable_cache_is_a_failure(either):
    either.store(PAGE)
    either.forbid_writing()

    result = either.larder.run("invalidate", "--purge", PAGE)

    either.allow_writing()
    assert result.returncode == 1
    assert either.sandbox.user.pw_name in result.stderr
    assert str(either.server.cache_path) in result.stderr


@on_both_caches
def test_without_a_daemon_a_late_fill_is_still_caught(rig):
    rig.larder.settings["fill-window"] = "1500ms"
    rig.server.start()
    rig.origin.page("/page", size=LARGE)
    barrier = rig.origin.hold("/page", "end")
    download = rig.server.begin(PAGE)
    download.await_headers()
    rig.origin.publish()

    rig.larder.output("invalidate", PAGE)
    barrier.release()
    assert edition_of(download.finish()) == 1

    wait_until(lambda: rig.is_current(PAGE), "the late fill is gone")


def test_invalidating_with_no_cache_configured_says_so(larder):
    assert "names no cache" in larder.run("invalidate", PAGE).stderr


def test_the_daemon_can_start_right_after_a_command(rig):
    rig.larder.settings["fill-window"] = "1500ms"
    rig.server.start()
    rig.store(PAGE, BYSTANDER)
    rig.origin.publish()
    rig.larder.output("invalidate", PAGE)

    rig.start_larder()

    rig.invalidate("uri", BYSTANDER)
    assert rig.renewed([PAGE, BYSTANDER]) == [PAGE, BYSTANDER]


@on_both_caches
def test_ls(either):
    either.origin.page("/a/1", groups=("odd",))
    pages = ["http://other.test/x", *www("/a/1", "/a/2", "/ab")]
    either.store(*pages)

    def uris(*arguments):
        rows = json.loads(either.larder.output("ls", "--json", *arguments))
        return sorted(row["uri"] for row in rows)

    assert uris() == pages
    assert uris(f"{WWW}/ab", f"{WWW}/a/2") == www("/a/2", "/ab")
    assert uris("--prefix", f"{WWW}/a") == www("/a/1", "/a/2")
    assert uris("--origin", "http://other.test") == ["http://other.test/x"]
    assert uris("--group", "odd", WWW) == www("/a/1")
    assert uris(f"{WWW}/absent") == []
    assert sorted(re.findall(r"http://\S+", either.larder.output("ls"))) == pages


def test_show(either):
    either.origin.page("/page", groups=("front-page",),
                       headers=[("Last-Modified", "Sat, 01 Feb 2020 00:00:00 GMT")])
    either.store(PAGE)

    output = either.larder.output("show", PAGE)
    absent = either.larder.run("show", BYSTANDER)

    assert PAGE in output and "fresh" in output and "front-page" in output
    assert re.search("last modified +2020-02-01", output)
    assert absent.returncode == 1
    assert absent.stderr


@on_both_caches
def test_reindex_rebuilds_the_rows_and_revives_nothing(either):
    either.store(PAGE, BYSTANDER)
    either.origin.publish()
    either.larder.output("invalidate", PAGE)

    either.larder.output("reindex")

    fresh = either.larder.query("SELECT uri FROM responses WHERE state = 'fresh'")
    assert fresh == [{"uri": BYSTANDER}]
    assert either.renewed([PAGE, BYSTANDER]) == [PAGE]


def test_tokens_are_added_listed_and_revoked(rig):
    larder = rig.larder
    printed = larder.output("token", "add", "cms", "--scope", f"{WWW}/blog")
    assert re.fullmatch(r"\S{32,}\n", printed)

    listing = larder.output("token", "list")
    assert "cms" in listing and f"{WWW}/blog" in listing and printed.strip() not in listing
    assert larder.run("token", "add", "cms", "--scope", "*").returncode != 0

    larder.output("token", "revoke", "cms")
    assert "cms" not in larder.output("token", "list")
    assert larder.run("token", "revoke", "cms").returncode == 1


def test_help_and_version_need_no_configuration(larder):
    commands = ("serve", "token", "invalidate", "ls", "show", "reindex")
    overview, version = larder.execute("--help"), larder.execute("--version")

    assert (overview.returncode, version.returncode) == (0, 0)
    assert re.match(r"larder \d+\.\d+\.\d+", version.stdout)
    for command in commands:
        assert command in overview.stdout
        result = larder.execute(command, "--help")
        assert result.returncode == 0 and command in result.stdout


@pytest.mark.parametrize("arguments", [
    [], ["frobnicate"], ["invalidate"], ["invalidate", "--frobnicate", PAGE],
    ["invalidate", "--prefix", "--origin", WWW], ["invalidate", "/relative"], ["show"],
    ["token"], ["token", "add", "cms"], ["token", "add", "cms", "--scope", "/relative"],
], ids=" ".join)
def test_misuse_exits_2(rig, arguments):
    result = rig.larder.run(*arguments)

    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr


@pytest.mark.parametrize("gap", [" ", "\n"])
def test_two_uris_in_one_argument_are_refused(larder, gap):
    result = larder.run("invalidate", f"http://a.test/1{gap}http://a.test/2")

    assert result.returncode == 2 and "expected one URI" in result.stderr
