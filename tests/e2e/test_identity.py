"""What larder holds open is deleted, replaced or restored while it runs."""

import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

from namespaces import mount_privately, owner_of
from rig import WWW, on, on_both_caches, on_every_cache, problem, www
from stack.sandbox import find_program, wait_until

PAGE, OTHER = www("/page", "/other")


def await_log(site, text):
    wait_until(lambda: text in site.sandbox.logs()["larder.log"], f"larder logs {text}")


def check_a_purge(site):
    """Of a page that is stored now, so that larder must still be following the cache."""
    site.await_health()
    site.store(PAGE, OTHER)
    site.origin.publish()
    assert site.invalidate("uri", PAGE, purge=True)["matched"] == 1
    assert site.is_current(PAGE)


def shell(site, command):
    result = site.sandbox.run([find_program("sqlite3"), "-cmd", ".timeout 15000",
                               site.larder.database, command])
    assert (result.returncode, result.stderr) == (0, "")


def back_up(site):
    backup = site.sandbox.directory("backup") / "larder.db"
    shell(site, f".backup {backup}")
    return backup


@pytest.mark.on_disk
@on_both_caches
@pytest.mark.parametrize("how", ["removed", "renamed"])
@pytest.mark.parametrize("mounted", ["cache", "parent"])
def test_a_cache_made_anew_behind_a_bind_mount(rig, how, mounted):
    def make_directories():
        volume = rig.sandbox.directory("volume")
        return volume, volume if mounted == "cache" else rig.sandbox.directory("volume/cache")

    volume, rig.server.cache_path = make_directories()
    view = rig.sandbox.directory("view")
    rig.cache["path"] = view / rig.server.cache_path.relative_to(volume)
    rig.server.start()
    mount_privately(rig.sandbox, f"mount --bind {volume} {view}")
    rig.start_larder()
    check_a_purge(rig)

    aside = volume.rename(volume.with_name("aside"))
    if how == "removed":
        shutil.rmtree(aside)
    make_directories()

    assert rig.api.get("/health").status == 503
    rig.store(PAGE)
    assert "outside its mount" in problem(rig.api.invalidate("uri", PAGE), 503)["detail"]
    assert rig.larder.run("invalidate", PAGE).returncode == 1
    assert "outside its mount" in rig.larder.run("check").stdout
    if how == "renamed":
        shutil.rmtree(volume)
        aside.rename(volume)
        check_a_purge(rig)


@on("nginx", "lighttpd-gateway")
@pytest.mark.parametrize("name", ["lock", "wake", "larder.db", "larder.db-wal", "larder.db-shm"])
def test_a_file_of_the_state_is_deleted(site, name):
    revoked = site.api_for("revoked", "*")
    first = site.invalidate("uri", PAGE)["id"]
    site.store(OTHER)

    (site.larder.state / name).unlink()

    assert site.larder.run("token", "revoke", "revoked").returncode == 0
    assert revoked.invalidate("uri", PAGE).status == 401
    site.larder.output("ls")
    check_a_purge(site)
    assert not site.is_current(OTHER)
    await_log(site, f"{name} was deleted")
    site.larder.kill()
    site.start_larder()
    assert site.api.get(f"/invalidations/{first}").status == 200


@on("apache")
def test_nothing_is_promised_until_the_state_is_open_again(site):
    state = site.larder.state
    site.store(PAGE)
    site.origin.publish()
    (state / "larder.db-wal").unlink()
    state.chmod(0o500)

    assert site.api.get("/health").status == 503
    problem(site.api.invalidate("uri", PAGE), 503)
    await_log(site, "cannot create")
    assert site.api.get("/health").status == 503
    assert "cannot create" in problem(site.api.invalidate("uri", PAGE), 503)["detail"]

    state.chmod(0o700)
    check_a_purge(site)


@on("lighttpd-gateway")
def test_the_gateway_passes_requests_on_while_its_database_is_unusable(site):
    site.store(PAGE)
    backup = back_up(site)
    site.sandbox.write("nonsense", "no database " * 1000).rename(site.larder.database)
    site.sandbox.hand_over(site.larder.database)
    await_log(site, "is damaged")
    site.origin.publish()

    assert site.is_current(PAGE)
    assert site.server.fetch(PAGE, method="POST", body=b"x").status == 200
    assert site.api.get("/health").status == 503

    backup.rename(site.larder.database)
    check_a_purge(site)


@on("nginx", "lighttpd-gateway")
@pytest.mark.parametrize("how", ["emptied", "copied"])
def test_the_whole_state_is_replaced(rig, how):
    state = rig.larder.settings["state"] = rig.larder.state / "inner"
    rig.start().store(PAGE)
    rig.origin.publish()

    with rig.larder.paused():
        aside = state.rename(state.with_name("aside"))
        if how == "copied":
            assert rig.sandbox.run(["cp", "-a", aside, state]).returncode == 0
            rig.larder.output("invalidate", PAGE)
        shutil.rmtree(aside)

    assert how == "emptied" or rig.is_current(PAGE)
    check_a_purge(rig)


@on_every_cache
def test_a_restore_under_the_daemon(rig):
    rig.start().larder.stop()
    backup = back_up(rig)
    rig.start_larder()
    rig.store(PAGE, OTHER)
    rig.await_indexed(2)
    rig.origin.publish()

    shell(rig, f".restore {backup}")

    assert rig.api.get("/health").status == 503
    problem(rig.api.invalidate("uri", PAGE), 503)
    rig.await_health()
    assert rig.invalidate("uri", PAGE)["matched"] == 1
    assert rig.renewed([PAGE, OTHER]) == [PAGE]
    check_a_purge(rig)


@on("lighttpd-api")
@pytest.mark.parametrize("how", ["restored", "renamed", "overwritten"])
def test_an_older_database_does_not_bring_back_what_was_purged(rig, how):
    rig.start()
    rig.api.post("/responses", {"uri": PAGE, "headers": {"Cache-Control": "max-age=600"}})
    backup = back_up(rig)
    purged = rig.invalidate("uri", PAGE, purge=True)["id"]

    if how == "restored":
        shell(rig, f".restore {backup}")
    elif how == "renamed":
        backup.rename(rig.larder.database)
    else:
        shutil.copyfile(backup, rig.larder.database)

    await_log(rig, "lacks the latest invalidations")
    rig.await_health()
    assert rig.api.get("/lookup", uri=PAGE).json["verdict"] == "miss"
    assert rig.invalidate("uri", OTHER)["id"] == purged + 2
    assert rig.larder.query("PRAGMA integrity_check") == [{"integrity_check": "ok"}]


@on("lighttpd-gateway")
@pytest.mark.parametrize("what", ["api", "gateway", "directory"])
def test_a_deleted_socket_is_made_again(rig, what):
    run = rig.sandbox.directory("run") / "larder"
    rig.larder.settings["listen"] = rig.larder.address = rig.server.api = f"{run}/api"
    rig.larder.sections["gateway"]["listen"] = f"{run}/gateway"
    rig.larder.gateway_address = rig.server.gateway = f"{run}/gateway"
    rig.start()

    if what == "directory":
        shutil.rmtree(run)
    else:
        (run / what).unlink()

    await_log(rig, "listening there again")
    check_a_purge(rig)


@on("lighttpd-gateway")
def test_a_socket_that_another_program_has_taken_is_unhealthy_and_left_alone(site):
    path = Path(site.larder.gateway_address)
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(f"{path}.new")
        other.listen()
        site.sandbox.hand_over(Path(f"{path}.new"))
        os.rename(f"{path}.new", path)

        assert site.api.get("/health").status == 503
        await_log(site, "another program does")
        site.larder.stop()
        assert path.exists()


@on("nginx")
def test_an_emptied_configuration_drops_no_cache(site):
    larder = site.larder
    site.store(PAGE)
    site.origin.publish()
    cache = larder.sections.pop("cache site")
    larder.write_configuration()

    larder.process.signal(signal.SIGHUP)

    await_log(site, "old configuration stays")
    assert site.invalidate("uri", PAGE)["matched"] == 1 and site.is_current(PAGE)
    larder.stop()
    for command in (["serve"], ["invalidate", PAGE]):
        result = larder.run(*command)
        assert result.returncode == 1 and "names no cache" in result.stderr

    larder.sections["cache site"] = cache
    site.origin.publish()
    site.start_larder()
    site.await_done("/invalidations/2")
    assert site.is_current(PAGE)

    larder.stop()
    del larder.sections["cache site"]
    larder.output("reindex")
    site.start_larder()


@on("lighttpd-gateway")
@pytest.mark.on_disk
@pytest.mark.parametrize("how", ["link", "mount"])
def test_the_gateways_files_may_be_elsewhere(rig, how):
    if how == "link":
        rig.cache_path.symlink_to(rig.sandbox.directory("elsewhere"))
    else:
        path = rig.sandbox.directory("larder-state/gateway")
        mount_privately(rig.sandbox, f"mount -t tmpfs -o size=8m,{owner_of(path)} none {path}")
    rig.larder.sections["gateway"]["max-size"] = "1M"
    rig.start()
    for number in range(8):
        rig.origin.page(f"/{number}", size=300_000)
        rig.store(f"{WWW}/{number}")

    assert len(rig.listed(origin=WWW)) == 3
    check_a_purge(rig)
    assert rig.larder.run("check").returncode == 0


@on("lighttpd-gateway")
@pytest.mark.parametrize("size", [100, 300_000])
def test_cache_status_does_not_say_stored_while_nothing_is(rig, size):
    elsewhere = rig.sandbox.directory("elsewhere")
    rig.cache_path.symlink_to(elsewhere)
    rig.origin.page("/page", size=size)
    rig.start()
    elsewhere.rmdir()

    rig.server.fetch(PAGE)

    assert "stored" not in rig.server.fetch(PAGE).headers["Cache-Status"]
    rig.sandbox.directory("elsewhere")
    rig.store(PAGE)
    assert "stored" in rig.server.fetch(OTHER).headers["Cache-Status"]
