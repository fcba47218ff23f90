"""With a fence, Apache stores no fill that an invalidation overtook."""

import contextlib
import json
import re
import shutil
import signal
import time

import pytest

from origin import LARGE, edition_of
from rig import REVALIDATE, WWW, on, on_both_apaches, www
from stack.php_site import PhpSite
from stack.sandbox import wait_until
from test_apache_handler import ESCAPED
from test_fence_default import await_fence, is_swept, rewrite, run_init

PAGE, BYSTANDER = www("/page", "/bystander")
EVENTS = [("uri", PAGE, {}), ("uri", PAGE, {"purge": True}), ("uri", PAGE, {"soft": True}),
          ("uri-prefix", f"{WWW}/", {}), ("origin", WWW, {}), ("group", WWW, {"groups": ["news"]})]


def start(rig):
    rig.add_fence()
    return rig.start()


def finish(site, barrier, download):
    """Returns once Apache has stored the response or dropped it, which it does before the end."""
    barrier.release()
    reply = download.finish()
    wait_until(lambda: not list(site.cache_path.glob("aptmp*")), "the fill has ended")
    return reply


def overtake(site, url, event, before="headers", headers=None):
    """Returns whether the next request gets the new edition, with no help from larder."""
    kind, selector, members = event
    barrier, download = site.begin_held(url, before, headers)
    if before == "end":
        wait_until(lambda: list(site.cache_path.glob("aptmp*")), "the body has begun")
    site.origin.publish()
    site.invalidate(kind, selector, **members)
    with site.larder.paused():
        assert finish(site, barrier, download).status == 200
        return site.is_current(url)


def complaints(site):
    lines = (site.server.home / "error.log").read_text().splitlines()
    return [line for line in lines if re.search(r":(error|warn|crit)\]", line)
            and not re.search(r"\[proxy|AH00699", line)]


@on_both_apaches
@pytest.mark.parametrize("before", ["headers", "end"])
def test_no_overtaken_fill_is_stored(rig, before):
    site = start(rig)
    site.origin.page("/page", size=LARGE, groups=("news",))

    for event in EVENTS:
        assert overtake(site, PAGE, event, before), event
        site.store(PAGE)
        site.invalidate("uri", PAGE, purge=True)
    assert site.metric("late_fills_total") == 0


@on("apache")
def test_a_dropped_body_keeps_its_inode_but_not_its_space(rig):
    """Apache puts the fill's header in place all the same, and it names the body by its inode."""
    site = start(rig)
    site.origin.page("/page", size=LARGE)
    barrier, download = site.begin_held(PAGE, "end")
    wait_until(lambda: list(site.cache_path.glob("aptmp*")), "the body has begun")
    [body] = site.cache_path.glob("aptmp*")

    site.invalidate("uri", BYSTANDER)
    assert len(finish(site, barrier, download).body) == LARGE

    def sizes_held():
        return [size for _, path, size in set(site.larder.removed_files()) if path == str(body)]

    wait_until(lambda: sizes_held() == [0], "larder holds the body's file, and it is empty")


@on("apache")
@pytest.mark.parametrize("before", ["headers", "end"])
def test_without_a_fence_the_same_fill_is_stored(site, before):
    site.origin.page("/page", size=LARGE)

    assert not overtake(site, PAGE, EVENTS[0], before)


@on_both_apaches
def test_an_overtaken_304_renews_nothing(rig):
    site = start(rig)
    for event in EVENTS[:3]:
        site.store(PAGE)
        assert overtake(site, PAGE, event, headers=REVALIDATE), event
    assert ("/page", 304) in site.origin.answers


@on_both_apaches
def test_a_fill_that_has_only_its_headers_is_removed_when_it_arrives(rig):
    site = start(rig)
    barrier, download = site.begin_held(PAGE, "body")
    site.origin.publish()

    site.invalidate("uri", PAGE)
    assert edition_of(finish(site, barrier, download)) == 1

    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")


@on("apache")
def test_compression_begins_the_body_with_the_headers(rig):
    rig.server.modules = ("deflate",)
    rig.server.extra = "SetOutputFilter DEFLATE"
    site = start(rig)
    site.origin.page("/page", size=1000)
    barrier, download = site.begin_held(PAGE, "body", {"Accept-Encoding": "gzip"})

    site.invalidate("uri", PAGE)

    with site.larder.paused():
        assert finish(site, barrier, download).status == 200
        assert not list(site.cache_path.rglob("*.data"))


@on_both_apaches
def test_each_spelling_goes_by_a_link_that_its_purge_moves(rig):
    rig.server.store_every_spelling()
    site = start(rig)
    same = [*ESCAPED, "/", "/Post/A.b/c.d.e?f.g", "/index", "/indexes/", "/.well-known/a", "/a.",
            "/a//b", "/a;b"]
    others = {"/%d0%b1": "/б", "/%70": "/p", "/x/../y": "/y", "/dir/index.php": "/dir/"}
    if not site.server.quick_handler:
        others |= {"/c++": "/c%2B%2B", "/d%2B": "/d+"}

    for target, selector in {**dict(zip(same, same)), **others}.items():
        assert overtake(site, WWW + target, ("uri", WWW + selector, {})), target


@on_both_apaches
def test_a_purge_spares_the_fills_of_other_pages(rig):
    site = start(rig)
    urls = www("/", "/2027/01/Hello-world/", "/a.b/c.css?v=1", "/%d0%b0", "/docs/index.html")
    held = [site.begin_held(url) for url in urls]

    site.invalidate("uri", PAGE)

    for barrier, download in held:
        reply = finish(site, barrier, download)
        assert reply.headers["Cache-Control"] == "max-age=3600"
        assert not [name for name in reply.headers if name.lower().startswith("larder")]
    site.await_indexed(len(urls))


@on("apache")
@pytest.mark.parametrize("lines", ["CacheStoreNoStore On", "Header set Vary Accept-Language",
                                   "Header always set Cache-Control max-age=60"])
def test_the_sites_own_lines_do_not_undo_it(rig, lines):
    rig.server.extra = lines

    assert overtake(start(rig), PAGE, EVENTS[0])


@on_both_apaches
def test_apache_caches_with_larder_stopped_and_with_the_links_missing(rig):
    site = start(rig)
    site.invalidate("origin", WWW)
    site.larder.stop()

    site.store(PAGE)
    shutil.rmtree(site.cache["fence"])
    site.store(BYSTANDER)

    assert complaints(site) == []


@on("apache")
def test_a_link_from_the_future_is_made_anew(rig):
    site = start(rig)
    site.larder.stop()
    for link in site.cache["fence"].iterdir():
        link.write_text(f"t={int((time.time() + 86400) * 1e6)}")
    assert site.server.fetch(PAGE).headers["Vary"] == "*"

    site.start_larder()

    site.store(PAGE)


@on("apache")
def test_a_fence_that_cannot_move_gives_no_200(rig):
    site = start(rig)
    site.cache["fence"].chmod(0o555)

    reply = site.api.invalidate("uri", PAGE)

    assert reply.status == 503 and "cannot move the fence" in reply.json["detail"]


@on("apache")
def test_only_apaches_own_temporary_files_are_removed(rig):
    site = start(rig)
    kept = [site.cache_path / name for name in ("aptmp", "aptmpAAAAAA.txt", "notes")]
    for path in kept:
        path.write_text("mine")
    (site.cache_path / "aptmpBBBBBB").symlink_to(kept[0])

    site.invalidate("origin", WWW, purge=True)

    assert len(list(site.cache_path.iterdir())) == len(kept) + 1


@on_both_apaches
@pytest.mark.parametrize("included", [True, False])
def test_check_live_proves_it(rig, included):
    rig.add_fence()
    if not included:
        rig.server.fence_lines = ""
    site = rig.start()
    site.backend.application = lambda request: time.sleep(0.01) or site.origin(request)

    result = site.larder.run("check", "--live", PAGE, "--via", site.server.address)

    assert result.returncode == (not included), result.stdout
    assert ("the fence holds: Apache" if included else "the fence does not hold") in result.stdout


@on("apache")
def test_the_command_says_what_it_lacks(rig):
    assert "`type = apache`" in rig.larder.run("fence", "apache").stderr
    rig.cache["fence"] = "/srv/it's"
    assert "Apache would misread the '" in rig.larder.run("fence", "apache").stderr
    rig.cache["fence"] = "/srv/a fence"
    assert "`type = nginx`" in rig.larder.run("fence", "http").stderr
    other = rig.larder.sections["cache b"] = rig.cache | {"path": "/srv/b"}
    assert "'/srv/a fence/" in rig.larder.output("fence", "apache")
    other["fence"] = "/srv/second"
    assert "choose one with --cache" in rig.larder.run("fence", "apache").stderr
    assert "'/srv/second/" in rig.larder.output("fence", "apache", "--cache", "b")


@on_both_apaches
def test_the_include_that_init_names_makes_a_fence(rig):
    rig.server.start()
    said = run_init(rig)
    rig.server.stop()
    [rig.server.fence_lines] = re.findall(r"Include \S+/apache-fence\S*", said)
    site = rig.start()

    assert "a2enmod headers" in said
    assert site.health()["fence"] == "in-force"
    assert "no problems found" in site.larder.output("check")
    assert overtake(site, PAGE, EVENTS[0])
    assert "apache-fence" not in run_init(site, "again")


HOST = "<VirtualHost *>\nServerName {}\n{}\n</VirtualHost>\n"


@on("apache")
@pytest.mark.parametrize("layout", [
    "", "<Location /a>\nLINES\n</Location>",
    HOST.format("www.example.test", "") + HOST.format("b.test", "LINES"),
    "LINES\nSetOutputFilter CACHE",
], ids=["forgotten", "one location", "one host", "stored early"])
def test_lines_that_leave_some_fills_out_are_no_worse_than_none(rig, layout):
    rig.add_fence()
    rig.server.fence_lines = layout.replace("LINES", rig.server.fence_lines)
    site = rig.start()

    assert site.health()["fence"] == "incomplete"
    assert is_swept(site)
    findings = json.loads(site.larder.run("check", "--json").stdout)
    assert [each for each in findings if each["severity"] == "problem" and "fence" in str(each)]


@on("apache")
def test_health_follows_the_include_the_reload_and_the_directorys_mode(rig):
    rig.add_fence()
    lines, rig.server.fence_lines = rig.server.fence_lines, "# lines"
    rig.server.modules = ("headers",)
    site = rig.start()

    rewrite(site, "# lines", lines)
    await_fence(site, "not-loaded")
    site.server.process.signal(signal.SIGUSR1)
    await_fence(site, "in-force")
    with contextlib.ExitStack() as undo:
        undo.callback(site.cache["fence"].chmod, 0o755)
        site.cache["fence"].chmod(0o600)
        await_fence(site, "unreachable")
        site.store(PAGE)


SLOW_SCRIPT = """<?php
$edition = file_get_contents(__DIR__ . '/edition');
header('Cache-Control: max-age=600');
flush();
touch(__DIR__ . '/reached');
while (!file_exists(__DIR__ . '/released')) { usleep(1000); clearstatcache(); }
echo $edition;
"""


def test_php_fpm_leaves_no_time_between_headers_and_body(sandbox, larder):
    site = PhpSite(sandbox, larder, "apache")
    (site.root / "page.php").write_text(SLOW_SCRIPT)
    (site.root / "edition").write_text("old")
    site.start()
    download = site.server.begin("/page.php")
    wait_until((site.root / "reached").exists, "the script has sent its headers")
    (site.root / "edition").write_text("new")

    assert site.api.invalidate("uri", f"{site.origin}/page.php").status == 200

    with site.larder.paused():
        (site.root / "released").touch()
        assert download.finish().headers["Vary"] == "*"
        assert site.server.fetch("/page.php").body == b"new"


@on("apache")
@pytest.mark.parametrize("lines, kept", [
    ("", [3]), ("Timeout 300", [2, 3]), ("ProxyTimeout 900", [1, 2, 3]),
    ("ProxyPass /a http://127.0.0.1:1/ timeout=300 connectiontimeout=900", [2, 3]),
], ids=["default", "Timeout", "ProxyTimeout", "parameter"])
def test_an_invalidation_is_remembered_for_as_long_as_apache_waits(rig, lines, kept):
    """The invalidations are dated back, in place of a fetch that takes that long."""
    del rig.larder.settings["fill-window"]
    rig.larder.settings["journal-retention"] = "1ms"
    rig.server.extra = lines
    site = start(rig)
    for _ in range(3):
        site.invalidate("uri", PAGE)
    site.larder.change("UPDATE journal SET at = at - (3 - id) * 200e6")

    site.larder.output("expire")

    assert [row["id"] for row in site.larder.query("SELECT id FROM journal ORDER BY id")] == kept
