"""A real server fills the disk that it shares with larder's state. See also small_disks.py."""

import contextlib
import http.client
import os

import pytest

from namespaces import mount_privately, owner_of
from rig import WWW, on_both_caches
from small_disks import fill_up
from stack.sandbox import wait_until


@pytest.mark.on_disk
@on_both_caches
@pytest.mark.parametrize("daemon", [True, False], ids=["daemon", "command"])
def test_a_purge_goes_through_once_the_server_has_filled_the_disk(rig, daemon):
    disk = rig.sandbox.directory("disk")
    rig.larder.settings["state"] = disk / "state"
    rig.cache["path"] = rig.server.cache_path = disk / "cache"
    owner = disk.stat()
    inside = mount_privately(rig.sandbox, f"""
        mount -t tmpfs -o size=8m,{owner_of(disk)} none {disk}
        install -d -o {owner.st_uid} -g {owner.st_gid} {disk}/cache""") / disk.relative_to("/")
    rig.larder.settings["fill-window"] = "1ms"
    rig.start()
    if not daemon:
        rig.larder.stop()
    for number in range(25):
        rig.origin.page(f"/{number}", size=400_000)
        # nginx breaks off a response that it cannot write.
        with contextlib.suppress(http.client.HTTPException):
            rig.server.fetch(f"{WWW}/{number}")
    # Apache crashes if not even a header fits, so the last bit is filled for it.
    fill_up(inside / "rest")
    rig.origin.publish()

    if daemon:
        assert rig.invalidate("origin", WWW, purge=True)["matched"] >= 10
    else:
        rig.larder.output("invalidate", "--purge", "--origin", WWW)

    wait_until(lambda: os.statvfs(inside).f_bavail > 500, "the space is free")
    assert rig.is_current(f"{WWW}/1")
