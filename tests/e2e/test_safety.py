"""larder changes only cache files beneath its directories, and says so when it cannot."""

import shutil

from rig import WWW, on, on_both_caches, problem, with_and_without_purge, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@on_both_caches
@with_and_without_purge
def test_an_unwritable_cache_is_an_error_until_it_is_mended(site, purge):
    site.store(PAGE, BYSTANDER)
    site.origin.publish()
    site.forbid_writing()

    reply = site.api.invalidate("uri", PAGE, purge=purge)

    details = problem(reply, 503)
    assert site.sandbox.user.pw_name in details["detail"]
    assert str(site.server.cache_path) in details["detail"]
    location = reply.headers["Location"]
    assert location == f"/.larder/invalidations/{details['id']}"
    assert site.api.get(location).json["state"] == "pending"

    site.allow_writing()
    site.await_done(location)
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]


@on_both_caches
def test_a_failed_unlink_is_an_error_even_if_the_file_can_be_edited(site):
    site.store(PAGE)
    for directory in site.directories():
        directory.chmod(0o500)

    reply = site.api.invalidate("uri", PAGE, purge=True)

    assert str(site.server.cache_path) in problem(reply, 503)["detail"]
    site.allow_writing()
    site.await_done(reply.headers["Location"])
    assert site.files() == []


def check_that_an_unreadable_path_is_an_error(rig, path):
    mode = path.stat().st_mode
    path.chmod(0)
    rig.origin.publish()
    rig.start_larder(healthy=False)

    reply = rig.api.invalidate("uri", PAGE)

    detail = problem(reply, 503)["detail"]
    assert rig.sandbox.user.pw_name in detail
    assert str(path) in detail
    assert rig.health()["unreadable"] >= 1

    path.chmod(mode)
    rig.await_done(reply.headers["Location"])
    assert rig.is_current(PAGE)


@on_both_caches
def test_an_unreadable_file_is_an_error_until_it_is_mended(rig):
    rig.server.start()
    rig.store(PAGE)
    check_that_an_unreadable_path_is_an_error(rig, rig.files()[-1])


@on_both_caches
def test_an_unreadable_directory_is_an_error_until_it_is_mended(rig):
    rig.server.start()
    rig.store(PAGE)
    check_that_an_unreadable_path_is_an_error(rig, rig.files()[-1].parent)


@on_both_caches
def test_new_settings_reach_files_that_were_closed_off_when_they_came(site):
    site.store(PAGE)
    site.await_indexed(1)
    site.origin.publish()
    site.larder.stop()
    site.cache["scheme"] = "https"
    directory = site.files()[-1].parent
    directory.chmod(0)
    site.start_larder(healthy=False)
    problem(site.api.invalidate("uri", BYSTANDER), 503)
    site.larder.stop()

    directory.chmod(0o700)
    site.start_larder()

    site.invalidate("uri", PAGE.replace("http:", "https:"))
    assert site.is_current(PAGE)


@on("nginx")
def test_a_file_that_turns_unreadable_in_the_middle_of_a_purge_is_an_error(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = rig.start()
    slow = [f"{WWW}/m/{number}" for number in range(90_000)]

    def interrupt_a_purge():
        site.store(f"{WWW}/a")
        [first] = site.files()
        site.store(f"{WWW}/z")
        [last] = set(site.files()) - {first}
        reply = site.api.invalidate("uri", f"{WWW}/a", *slow, f"{WWW}/z", purge=True)
        wait_until(lambda: not first.exists(), "the purge has begun")
        with site.larder.paused():
            if not last.exists():
                return None
            with last.open("ab"):
                last.chmod(0)
        return reply.headers["Location"]

    location = next(filter(None, (interrupt_a_purge() for _ in range(10))))

    wait_until(lambda: "error" in site.api.get(location).json, "the entry is held up")
    assert site.api.get(location).json["state"] == "pending"
    site.allow_writing()
    site.await_done(location)
    assert site.files() == []


@on_both_caches
def test_foreign_files_are_left_alone(site):
    site.store(PAGE)
    entry = site.files()[-1]
    foreign = {
        site.server.cache_path / "README": b"not a cache file",
        # Good contents under the name of a backup, and of each server's temporary files.
        entry.with_name(entry.name + ".bak"): entry.read_bytes(),
        entry.with_name(entry.name + ".0000000007"): entry.read_bytes(),
        site.server.cache_path / "aptmpAbCdEf": entry.read_bytes(),
        # The name of a cache file, with other contents.
        entry.with_stem("0" * len(entry.stem)): b"not a cache file either",
    }
    for path, content in foreign.items():
        path.write_bytes(content)
        site.sandbox.hand_over(path)

    site.invalidate("origin", WWW, purge=True)

    assert contents(site.server.cache_path) == foreign


def copy_cache_outside(site):
    """Returns a copy of the cache which larder has every permission to change."""
    outside = site.sandbox.directory("outside")
    shutil.copytree(site.server.cache_path, outside, dirs_exist_ok=True)
    for path in outside.rglob("*"):
        site.sandbox.hand_over(path)
    return outside


@on_both_caches
@with_and_without_purge
def test_symlinks_are_not_followed(site, purge):
    root = site.server.cache_path
    site.store(PAGE)
    outside = copy_cache_outside(site)
    before = contents(outside)
    entry = site.files()[-1]
    links = {
        root / ("0" if not (root / "0").exists() else "1"): outside / entry.parts[-3],
        entry.with_stem("0" * len(entry.stem)): outside / entry.relative_to(root),
    }
    for link, target in links.items():
        link.symlink_to(target)
    site.origin.publish()

    assert site.invalidate("origin", WWW, purge=purge)["matched"] == 1

    assert contents(outside) == before
    assert all(link.is_symlink() for link in links)
    assert site.is_current(PAGE)


@on_both_caches
@with_and_without_purge
def test_an_indexed_directory_swapped_for_a_symlink_is_not_followed(site, purge):
    site.store(PAGE)
    site.await_indexed(1)
    outside = copy_cache_outside(site)
    before = contents(outside)
    [directory] = site.server.cache_path.iterdir()
    with site.larder.paused():
        shutil.rmtree(directory)
        directory.symlink_to(outside / directory.name)

    site.api.invalidate("uri", PAGE, purge=purge)

    assert contents(outside) == before
    assert directory.is_symlink()


@on_both_caches
def test_no_secret_reaches_the_database(site):
    site.origin.page("/page", vary="Cookie")
    site.store(PAGE, headers={"Cookie": "session=hunter2hunter2"})
    site.await_indexed(1)
    site.invalidate("uri", PAGE)

    state = b"".join(contents(site.larder.state).values())

    assert b"/page" in state
    assert b"hunter2hunter2" not in state
    assert site.api.token.encode() not in state
