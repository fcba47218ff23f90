"""larder in a container beside nginx. `make test-image` runs the real image."""

import json
import os
import shutil
import signal

import pytest
import yaml

from installed import check_the_main_job
from namespaces import ALONE, child_of, mount_privately, needs_root, owner_of, require_namespaces
from origin import LARGE
from rig import WWW, www
from stack import LOOPBACK, REPOSITORY
from stack.sandbox import Process, wait_until

SECRET = "0123456789abcdef0123456789abcdef"
PAGE = f"{WWW}/page"


def findings(larder, topic):
    return [each for each in json.loads(larder.run("--json", "check").stdout)
            if each["topic"] == topic]


def log_of(larder):
    return larder.process.log.read_text()


def test_variables_and_a_secret_need_no_file(rig):
    sandbox, larder = rig.sandbox, rig.larder
    if os.path.exists("/etc/larder"):
        mount_privately(sandbox, "mount -t tmpfs none /etc/larder")
    larder.environment |= {
        "LARDER_STATE": str(larder.state), "LARDER_LISTEN": larder.address,
        "LARDER_TOKEN_FILE": str(sandbox.write("token", SECRET + "\n")),
        **{f"LARDER_CACHE_{name.upper()}": str(value) for name, value in rig.cache.items()}}
    rig.server.start()
    rig.api.token = SECRET
    larder.process = Process(sandbox, "larder", [larder.binary, "serve"], larder.environment)
    wait_until(lambda: larder.execute("health").stdout == "ok\n", "it is healthy")

    check_the_main_job(rig)

    larder.process.signal(signal.SIGHUP)
    wait_until(lambda: "larder: reloaded" in log_of(larder), "it has reloaded")
    assert larder.execute("check").stdout.endswith("\nno problems found\n")


def test_variables_that_name_no_cache_do_not_stand_in_for_the_file(sandbox, larder):
    if os.path.exists("/etc/larder"):
        mount_privately(sandbox, "mount -t tmpfs none /etc/larder")

    result = larder.execute("purge", PAGE, LARDER_STATE=str(larder.state))

    assert result.returncode == 2 and "larder.conf does not exist" in result.stderr


def test_the_daemon_names_the_variables_that_it_ignores(larder):
    ignored = {"LARDER_TOKEN_SCOPES": WWW, "LARDER_TOKEN": SECRET}
    others = {"LARDER_DEADLINE": "5s", "LARDER_CONFIG": "none", "LARDER_PORT_80_TCP": "x"}
    larder.environment |= ignored | others

    larder.start()

    log = log_of(larder)
    assert all(f"{name} names no setting" in log for name in ignored)
    assert not any(text in log for text in [*others, SECRET])


def test_the_secret_can_be_narrowed_replaced_and_withdrawn(rig):
    larder, path = rig.larder, rig.sandbox.write("token", "")
    path.write_bytes(f"{SECRET}\r\n".encode("utf-16"))
    larder.settings |= {"token-file": path, "token-scope": f"{WWW}/blog/"}
    rig.start()
    admin = rig.api.token

    def status(token, url=f"{WWW}/blog/1"):
        rig.api.token = token
        return rig.api.invalidate("uri", url).status

    def reload():
        before = log_of(larder).count("reloaded")
        larder.write_configuration()
        larder.process.signal(signal.SIGHUP)
        wait_until(lambda: log_of(larder).count("reloaded") > before, "it has reloaded")

    assert (status(SECRET), status(SECRET, PAGE)) == (200, 403)
    path.write_text("short")
    reload()
    assert status(SECRET) == 200 and "the old token stays" in log_of(larder)
    path.write_text(SECRET.upper())
    reload()
    assert (status(SECRET), status(SECRET.upper())) == (401, 200)
    del larder.settings["token-file"], larder.settings["token-scope"]
    reload()
    assert (status(SECRET.upper()), status(admin)) == (401, 200)


@pytest.mark.parametrize("name", ["(token-file)", "cms"])
def test_revoking_the_secret_warns_that_it_would_come_back(sandbox, larder, name):
    made = larder.add_token("cms", WWW)
    larder.add_token("other", WWW)
    larder.settings["token-file"] = sandbox.write("token", made if name == "cms" else SECRET)
    larder.start()

    other, own = [larder.run("token", "revoke", each) for each in ("other", name)]

    assert (other.returncode, other.stderr) == (0, "")
    assert own.returncode == 0 and "it will work again" in own.stderr


@pytest.mark.parametrize("text, cause", [(None, "No such file"), ("", "at least 20"),
                                         ("hunter2", "at least 20"),
                                         (f"{SECRET}\n{SECRET}", "one random word")])
def test_a_bad_secret_stops_the_daemon_and_is_not_printed(sandbox, larder, text, cause):
    larder.settings["token-file"] = "token"
    if text is not None:
        sandbox.write("token", text)

    result = larder.run("serve")

    assert result.returncode != 0 and f"{sandbox.path}/token" in result.stderr
    assert cause in result.stderr and not (text and text[:7] in result.stderr)


@pytest.mark.parametrize("tcp", [False, True], ids=["unix", "tcp"])
def test_health_follows_the_daemon(sandbox, larder, tcp):
    cache = sandbox.directory("volume") / "cache"
    larder.sections["cache shop"] = {"type": "apache", "path": cache}
    if tcp:
        larder.address = larder.settings["listen"] = f"{LOOPBACK}:{sandbox.reserve_port()}"
    stopped = larder.run("health")
    assert stopped.returncode == 1 and f"no daemon answers at {larder.address}" in stopped.stderr
    assert not larder.database.exists()

    larder.start()
    wait_until(lambda: f"{cache} is missing" in larder.run("health").stderr, "it names the cache")
    unready = larder.run("--json", "health")
    assert (unready.returncode, json.loads(unready.stdout)["status"]) == (1, "unavailable")

    sandbox.directory("volume/cache")
    wait_until(lambda: larder.run("health", "--local").returncode == 0, "it is healthy")


def test_alone_as_process_1_it_purges_misses_nginx_and_stops(rig):
    sandbox, larder = rig.sandbox, rig.larder
    require_namespaces(sandbox)
    rig.server.start()
    rig.start_larder(launcher=ALONE)
    daemon = child_of(larder.process.pid)
    try:
        check_the_main_job(rig)
        beside = sandbox.run([*ALONE, larder.binary, "-c", larder.write_configuration(), "check"])
    finally:
        os.kill(daemon, signal.SIGTERM)

    assert "sees no nginx process" in beside.stdout and "shareProcessNamespace" in beside.stdout
    larder.stop(0)


def test_process_1_can_be_stopped_before_it_is_ready(sandbox, larder):
    require_namespaces(sandbox)
    fifo = sandbox.path / "slow.conf"
    os.mkfifo(fifo)
    sandbox.hand_over(fifo)
    process = Process(sandbox, "early", [*ALONE, larder.binary, "-c", fifo, "serve"])

    with fifo.open("w"):  # returns once larder is reading it
        os.kill(child_of(process.pid), signal.SIGTERM)
        assert process.stop(0) == 128 + signal.SIGTERM


def test_a_command_as_process_1_stays_for_the_fills_in_flight(rig):
    sandbox, larder = rig.sandbox, rig.larder
    require_namespaces(sandbox)
    rig.server.start()
    rig.origin.page("/page", size=LARGE)
    barrier, download = rig.begin_held(PAGE, "end")
    rig.origin.publish()
    command = Process(sandbox, "command", [*ALONE, larder.binary, "-c",
                                           larder.write_configuration(), "invalidate", PAGE])
    wait_until(lambda: "this waits" in command.log.read_text(), "it has invalidated")
    try:
        barrier.release()
        download.finish()
        wait_until(lambda: rig.is_current(PAGE), "the late fill is caught")
    finally:
        os.kill(child_of(command.pid), signal.SIGTERM)
        command.stop(0)


def test_nginx_may_start_first_and_the_state_may_be_lost(rig):
    larder, pages = rig.larder, www(*(f"/{number}" for number in range(30)))
    larder.settings["token-file"] = rig.sandbox.write("token", SECRET)
    rig.api.token = SECRET
    rig.server.start()

    for _ in range(2):
        rig.store(*pages)
        rig.origin.publish()
        assert rig.api.get("/health").status == 502
        rig.start_larder(healthy=False)

        assert rig.invalidate("origin", WWW, purge=True)["matched"] == len(pages)
        assert rig.renewed(pages) == pages
        assert "this is a new index" in log_of(larder)
        larder.stop()
        for path in larder.state.iterdir():
            path.unlink()


@needs_root
def test_another_user_than_nginxs_is_told_which_to_be(rig):
    rig.server.start()
    rig.store(PAGE)
    for path in [*rig.directories(), *rig.files()]:
        os.chown(path, 4321, 4321)
    rig.start_larder(healthy=False)

    assert rig.api.invalidate("uri", PAGE).status == 503
    health, check = rig.larder.run("health"), rig.larder.run("check")
    assert health.returncode == check.returncode == 1
    for text in (health.stderr, check.stdout, log_of(rig.larder)):
        assert "belongs to user 4321" in text and "Run larder as user 4321" in text


def mount_command(rig, kind):
    if kind == "tmpfs":
        return f"mount -t tmpfs -o mode=700,{owner_of(rig.cache_path)} none {rig.cache_path}"
    lower, upper, work = map(rig.sandbox.directory, ("lower", "upper", "work"))
    return (f"mount -t overlay -o lowerdir={lower},upperdir={upper},workdir={work} "
            f"none {rig.cache_path}")


@pytest.mark.on_disk
@pytest.mark.parametrize("kind", ["tmpfs", "overlayfs"])
def test_a_shared_cache_works_on(rig, kind):
    mount_privately(rig.sandbox, mount_command(rig, kind))
    rig.start()

    check_the_main_job(rig)

    assert rig.files() == [], "the files should be on the mount"
    assert rig.check() == "no problems found\n"


@pytest.mark.on_disk
@pytest.mark.parametrize("kind", ["tmpfs", "overlayfs"])
def test_a_cache_that_nginx_does_not_share_is_a_problem(rig, kind):
    rig.server.start()
    rig.store(PAGE)
    mount_privately(rig.sandbox, mount_command(rig, kind))
    rig.start_larder()

    [finding] = findings(rig.larder, "file-system")

    assert finding["severity"] == "problem"
    assert f"{kind} that nginx has not mounted" in finding["what"]


@pytest.mark.on_disk
def test_state_that_the_cache_would_outlast_is_noted(rig):
    state = rig.larder.state
    mount_privately(rig.sandbox, f"mount -t tmpfs -o {owner_of(state)} none {state}")

    [finding] = findings(rig.larder, "file-system")

    assert finding["severity"] == "note" and f"{state} is on tmpfs" in finding["what"]


@needs_root
@pytest.mark.skipif(not os.path.exists("/dev/fuse") or not shutil.which("bindfs"),
                    reason="there is no FUSE")
def test_a_file_system_that_others_can_write_to_is_reported(rig, visit):
    """Like NFS, bindfs tells inotify nothing of writes that do not go through it."""
    seen = rig.sandbox.directory("remote")
    mount_privately(rig.sandbox, f"bindfs -f {rig.cache_path} {seen} &\n"
                                 f"until mountpoint -q {seen}; do kill -0 $!; sleep 0.01; done")
    rig.start(path=seen)

    assert rig.health()["remote_file_system"] == "FUSE"
    [finding] = findings(rig.larder, "file-system")
    assert finding["severity"] == "problem" and "other machines" in finding["what"]
    assert "other machines" in log_of(rig.larder)
    assert "it is on FUSE" in rig.larder.output("status")
    assert "is on FUSE" in visit(rig).text("health")


def test_the_pod_has_the_files_that_compose_mounts():
    def directives(text):
        return [line.split("#")[0].split() for line in text.splitlines()
                if line.split("#")[0].strip()]

    files, _ = yaml.safe_load_all((REPOSITORY / "examples/kubernetes/pod.yaml").read_text())
    site = (REPOSITORY / "examples/compose/site.conf").read_text()

    assert directives(files["data"]["larder.inc"]) == directives(
        (REPOSITORY / "deploy/nginx.conf").read_text())
    assert files["data"]["default.conf"] == site.replace("larder.conf", "conf.d/larder.inc")
