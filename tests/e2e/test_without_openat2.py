"""Kernels before 5.6, containers and systemd's RestrictSUIDSGID all refuse openat2()."""

import shutil
import sys
from pathlib import Path

import pytest

from rig import WWW, on, on_both_caches, with_and_without_purge, www

EARLY, LATE, BYSTANDER = www("/blog/early", "/blog/late", "/bystander")


def restart(site, refusal):
    script = Path(__file__).with_name("refuse_openat2.py").read_text()
    site.larder.stop()
    site.start_larder(launcher=[sys.executable, "-c", script, refusal])


@on("apache", "nginx", "lighttpd-gateway")
@pytest.mark.parametrize("refusal", ["ENOSYS", "EPERM"])
@with_and_without_purge
def test_files_are_found_and_changed(site, refusal, purge):
    site.store(EARLY, BYSTANDER)
    restart(site, refusal)
    site.store(LATE)
    site.await_indexed(3)
    site.origin.publish()

    assert site.invalidate("uri-prefix", f"{WWW}/blog", purge=purge)["matched"] == 2

    removed = purge or site.server.kind == "nginx"
    assert removed == all(b"/blog/" not in path.read_bytes() for path in site.files())
    assert site.renewed([EARLY, LATE, BYSTANDER]) == [EARLY, LATE]


@on_both_caches
def test_a_symlink_is_still_not_followed(site):
    restart(site, "ENOSYS")
    site.store(EARLY)
    site.await_indexed(1)
    [directory] = site.server.cache_path.iterdir()
    outside = site.sandbox.directory("outside") / directory.name
    with site.larder.paused():
        shutil.move(directory, outside)
        directory.symlink_to(outside)
        before = {path: path.read_bytes() for path in outside.rglob("*") if path.is_file()}

    site.api.invalidate("uri", EARLY, purge=True)

    assert before and {path: path.read_bytes() for path in before} == before
