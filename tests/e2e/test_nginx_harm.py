"""An invalidation must cost nginx neither its cache lock nor a critical line in its log."""

import re

from origin import edition_of
from rig import WWW, on_recent_nginx_too, with_and_without_purge, www
from stack import REPOSITORY
from stack.sandbox import wait_until

PAGE = f"{WWW}/page"
MANUAL = REPOSITORY / "docs" / "caches.md"


def placeholders(site):
    return [path for path in site.cache_path.rglob("*") if path.is_symlink()]


def fetches_for_a_crowd(site):
    before = len(site.origin.requests)
    barrier, first = site.begin_held(PAGE)
    crowd = [site.server.begin(PAGE) for _ in range(19)]
    # The one worker has taken up the crowd by the time that it answers a later request.
    site.api.get("/health")
    barrier.release()
    assert {edition_of(each.finish()) for each in [first, *crowd]} == {site.origin.edition}
    return len(site.origin.requests) - before


@with_and_without_purge
@on_recent_nginx_too
def test_a_crowd_causes_one_fetch(rig, purge):
    rig.server.extra = "proxy_cache_lock on;"
    site = rig.start()
    assert fetches_for_a_crowd(site) == 1

    for await_placeholder in (False, True):
        site.origin.publish()
        site.invalidate("uri", PAGE, purge=purge)
        wait_until(lambda: not await_placeholder or placeholders(site), "there is a placeholder")
        assert fetches_for_a_crowd(site) == 1


def test_an_invalid_response_keeps_its_row_without_its_file(site):
    site.store(PAGE)

    site.invalidate("uri", PAGE)
    site.larder.kill()
    site.start_larder()

    assert site.files() == [] and site.states() == {PAGE: "invalid"}
    assert "no problems found" in site.larder.output("check")


@with_and_without_purge
def test_nginx_evicts_removed_files_quietly(rig, purge):
    rig.server.inactive = "3s"
    site = rig.start()
    urls = www(*(f"/{number}" for number in range(50)))
    site.store(*urls)

    site.invalidate("origin", WWW, purge=purge)
    wait_until(lambda: len(placeholders(site)) == 50, "every file has a placeholder")
    assert site.health()["unindexed"] == 0
    assert "no problems found" in site.larder.output("check")
    wait_until(lambda: not placeholders(site) and not site.states(), "nginx has evicted them", 30)

    assert "unlink()" not in site.server.process.log.read_text()


def test_the_manuals_filter_drops_what_nginx_logs_without_a_daemon(rig):
    rig.server.inactive = "2s"
    rig.larder.settings["fill-window"] = "1ms"
    rig.server.start()
    rig.store(PAGE)
    log = rig.server.process.log
    [command] = re.findall(r"^(grep .*) /var/log/\S+$", MANUAL.read_text(), re.MULTILINE)

    rig.larder.output("invalidate", PAGE)
    wait_until(lambda: "unlink()" in log.read_text(), "nginx complains", 30)

    assert rig.sandbox.run(["sh", "-c", command], log.read_text() + "other\n").stdout == "other\n"


def test_the_cache_loader_reads_placeholders_quietly(site):
    """Takes a minute, which is how long nginx waits before it starts to load."""
    site.store(PAGE)
    site.invalidate("uri", PAGE, purge=True)
    wait_until(lambda: placeholders(site), "there is a placeholder")

    wait_until(site.files, "it has a target, since the loader is due", 75)
    wait_until(lambda: not site.files(), "the loader has finished")

    assert "stat()" not in site.server.process.log.read_text()
