"""`make deb`. The packages are only unpacked into a directory, never installed."""

import configparser
import re
import signal
import socket

import pytest

from installed import (build_once, check_the_example, check_the_main_job, files_in,
                       installed_site, run)
from rig import WWW, on_both_caches
from stack import REPOSITORY
from stack.sandbox import TIMEOUT, Process, find_program
from test_links import dead_links

SERVER_FILES = {
    "apache.conf": "etc/apache2/conf-available/larder.conf",
    "nginx.conf": "etc/nginx/snippets/larder.conf",
    "lighttpd.conf": "etc/lighttpd/conf-available/50-larder.conf",
    "lighttpd-gateway.conf": "usr/share/larder/deploy/lighttpd-gateway.conf",
}


def build_and_unpack(directory):
    run("make", "deb", f"BUILD={directory}", cwd=REPOSITORY)
    for package in directory.glob("*.deb"):
        run("dpkg-deb", "--extract", package, directory / "root")
    run("dpkg-deb", "--control", *directory.glob("larder_*.deb"), directory / "control")


@pytest.fixture
def built(tmp_path_factory):
    return build_once(tmp_path_factory, "packages", build_and_unpack)


@pytest.fixture
def root(built):
    return built / "root"


@pytest.fixture
def packaged(monkeypatch, sandbox, root, setup):
    return installed_site(monkeypatch, sandbox, setup, root / "usr/bin/larder",
                          {name: root / path for name, path in SERVER_FILES.items()})


@pytest.fixture
def service(root):
    [path] = root.rglob("larder.service")
    return path


def test_lintian_finds_no_error(built):
    packages = sorted(built.glob("*.deb"))

    report = run("lintian", "--allow-root", "--fail-on", "error", *packages)

    assert [path.name.split("_")[0] for path in packages] == [
        "larder", "liblarder-dev", "liblarder0"]
    assert not re.search("^E:", report, re.MULTILINE)


def test_the_package_has_the_version_of_its_program(built, root):
    version = run("dpkg-deb", "--field", *built.glob("larder_*.deb"), "Version")

    assert run(root / "usr/bin/larder", "--version") == f"larder {version}"
    assert (root / "usr/share/bash-completion/completions/larder").is_file()
    assert (root / "usr/share/zsh/vendor-completions/_larder").is_file()


def test_the_packaged_pages_have_no_dead_link(root):
    assert (root / "usr/share/doc/larder/docs/setup.md").is_file()
    assert dead_links(root / "usr/share/doc/larder") == []


def test_an_upgrade_keeps_what_the_operator_edited(built, root):
    conffiles = set((built / "control/conffiles").read_text().split())

    assert {"/etc/larder/larder.conf", "/etc/cron.d/larder"} < conffiles
    assert conffiles == {f"/etc/{name}" for name in files_in(root / "etc")}


def test_installing_enables_the_service_and_the_timer(built):
    script = (built / "control/postinst").read_text()

    assert sorted(re.findall(r"deb-systemd-helper enable '(.*?)'", script)) == [
        "larder-expire.timer", "larder-rotate.timer", "larder.service"]


@pytest.mark.parametrize("setup", ["apache", "nginx", "lighttpd-gateway"])
def test_the_packaged_program_purges(packaged):
    check_the_main_job(packaged.start())


@on_both_caches
def test_the_steps_of_the_setup_page_lead_to_a_purge(packaged, sandbox):
    page = f"{WWW}/page"
    packaged.add_fence()
    packaged.server.start()
    packaged.store(page)
    written = packaged.larder.execute("init", sandbox.path / "site.conf")
    assert written.returncode == 0, written.stderr
    parser = configparser.ConfigParser(inline_comment_prefixes=";", interpolation=None)
    parser.read_string(written.stdout)
    larder = packaged.larder
    larder.sections = {name: dict(parser[name]) for name in parser.sections()}
    larder.sections["larder"] = larder.settings
    packaged.start_larder()

    larder.output("check")
    assert page in larder.output("ls")
    larder.output("invalidate", "--purge", page)

    assert packaged.server.fetch(page).cache_status == "MISS"


def test_the_example_runs_with_the_packaged_library(root, tmp_path):
    [description] = root.rglob("larder.pc")
    [source] = root.rglob("external_cache.c")
    flags = run("pkg-config", f"--define-variable=prefix={root}/usr", "--cflags", "--libs",
                description)

    check_the_example(tmp_path, source, flags, LD_LIBRARY_PATH=description.parent.parent)


def test_the_shipped_configuration_starts_on_a_machine_with_no_cache(sandbox, root):
    text = (root / "etc/larder/larder.conf").read_text()
    for deployed, name in (("/var/lib/larder", "state"), ("/run/larder", "run")):
        assert deployed in text
        text = text.replace(deployed, str(sandbox.directory(name)))
    larder = [sandbox.executable(root / "usr/bin/larder"), "-c", sandbox.write("larder.conf", text)]
    systemd = sandbox.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(str(sandbox.path / "notify"))
    systemd.settimeout(TIMEOUT)
    sandbox.hand_over(sandbox.path / "notify")

    daemon = Process(sandbox, "larder", [*larder, "serve"],
                     {"NOTIFY_SOCKET": systemd.getsockname()})
    sandbox.callback(daemon.stop, signal.SIGKILL)
    while b"READY=1" not in systemd.recv(4096):
        daemon.check_running()
    expiry = sandbox.run([*larder, "expire"])

    assert (expiry.returncode, expiry.stdout, expiry.stderr) == (0, "", "")
    assert daemon.stop(signal.SIGTERM) == 0


def test_systemd_accepts_the_units(root, service, tmp_path):
    for unit in service.parent.iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("=/usr/bin", f"={root}/usr/bin"))

    complaints = run("sh", "-c", "systemd-analyze verify ./larder* 2>&1", cwd=tmp_path,
                     MANPATH=root / "usr/share/man")

    assert "larder" not in complaints


def test_the_service_is_confined(service):
    report = run("systemd-analyze", "security", "--offline=true", service)

    assert float(re.search(r"exposure level for larder.service: ([\d.]+)", report)[1]) < 2
    assert "\nUser=www-data\n" in service.read_text()


def system_calls(names):
    """Expands systemd's @groups."""
    calls = set()
    for name in names:
        if name.startswith("@"):
            listing = run("systemd-analyze", "syscall-filter", name)
            calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
        else:
            calls.add(name)
    return calls


@pytest.mark.parametrize("setup", ["nginx", "lighttpd-gateway"])
def test_the_service_allows_what_the_daemon_asks_of_the_kernel(packaged, sandbox, service):
    unit = service.read_text()
    allowed = set()
    for negated, names in re.findall(r"^SystemCallFilter=(~?)(.*)", unit, re.MULTILINE):
        calls = system_calls(names.split())
        allowed = allowed - calls if negated else allowed | calls
    trace = sandbox.directory("trace") / "calls"
    packaged.server.start()
    # With -D, the process that the harness signals is larder itself.
    packaged.start_larder(launcher=[find_program("strace"), "-D", "-f", "-o", str(trace)])

    check_the_main_job(packaged)
    packaged.larder.stop()

    text = trace.read_text(errors="replace")
    made = set(re.findall(r"^\d+ +(\w+)\(", text, re.MULTILINE))
    assert "unlinkat" in made
    assert (made | {"syncfs", "memfd_create"}) - allowed == set()
    assert set(re.findall(r" socket\((AF_\w+)", text)) <= set(
        re.search("RestrictAddressFamilies=(.*)", unit)[1].split())
    assert "PROT_WRITE|PROT_EXEC" not in text
