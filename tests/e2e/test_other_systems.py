"""Building, installing and `init` away from Debian."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from installed import run
from namespaces import ALONE, mount_privately, require_namespaces
from rig import sections_of
from stack import REPOSITORY
from stack.sandbox import find_program

NGINX = """user nginx;
http {
    proxy_cache_path %s keys_zone=site:1m;
    server {
        server_name a.example;
        location / { proxy_pass http://b; proxy_cache site; proxy_cache_key $host$request_uri; }
    }
}"""
APACHE = """ServerRoot /etc/httpd
User apache
ServerName a.example
IncludeOptional conf.d/*.conf"""


def make_without_apt(tmp_path, *arguments, versions):
    """`versions` is all that pkg-config knows of."""
    tools, known = tmp_path / "bin", tmp_path / "pkgconfig"
    tools.mkdir()
    known.mkdir()
    for name in "make sh cc pkg-config find sed grep awk tr nproc".split():
        (tools / name).symlink_to(shutil.which(name))
    for name, version in versions.items():
        (known / f"{name}.pc").write_text(f"Name: {name}\nDescription:\nVersion: {version}\n")
    return subprocess.run(["make", f"BUILD={tmp_path}/build", *arguments], cwd=REPOSITORY,
                          env={"PATH": str(tools), "PKG_CONFIG_LIBDIR": str(known)},
                          capture_output=True, text=True)


@pytest.mark.parametrize("goal", ["all", "install"])
def test_make_names_what_is_missing_or_too_old(tmp_path, goal):
    result = make_without_apt(tmp_path, goal, f"PREFIX={tmp_path}/prefix",
                              versions={"sqlite3": "3.34.1", "json-c": "0.17"})

    assert result.returncode != 0 and not (tmp_path / "build").exists()
    assert "sqlite3 is 3.34.1, but 3.38 or later is needed" in result.stderr
    assert "liburiparser is missing" in result.stderr
    assert "dnf install sqlite-devel uriparser-devel" in result.stderr
    assert "apk add sqlite-dev uriparser-dev" in result.stderr
    assert "json-c" not in result.stderr and "nats" not in result.stderr


def test_the_manual_has_the_versions_that_make_asks_for():
    script = (REPOSITORY / "scripts/check-libraries.sh").read_text()
    manual = (REPOSITORY / "docs/platforms.md").read_text()

    for row in script.split('TABLE="')[1].split('"')[0].strip().splitlines():
        _, version, debian, *_ = row.split()
        [line] = [line for line in manual.splitlines() if f"| `{debian}` |" in line]
        assert version == "-" or f"| {version} |" in line


def test_only_tests_make_warnings_errors_and_install_adds_no_package(tmp_path):
    def plan(*goals):
        return run("make", "--dry-run", f"BUILD={tmp_path}", "DEPS=the-installer", *goals,
                   cwd=REPOSITORY)

    installing = plan("install")
    assert "-Wall" in installing and "-Werror" not in installing
    assert "the-installer" not in installing
    assert "-Werror" in plan("units")


def test_install_does_without_lowdown(tmp_path):
    plan = run("make", "--dry-run", f"BUILD={tmp_path}", "MANUALS=", "install", cwd=REPOSITORY)

    assert "manual pages are left out" in plan and "larder.1" not in plan


def hide_and_plant(sandbox, files):
    """Later processes see only these servers' files in the usual places."""
    script = []
    for number, top in enumerate(["/etc", "/usr/local"]):
        upper = sandbox.directory(f"upper{number}")
        for name, text in files.items():
            if name.startswith(top):
                (path := upper / os.path.relpath(name, top)).parent.mkdir(parents=True,
                                                                          exist_ok=True)
                path.write_text(text)
        script.append(f"mount -t overlay -o lowerdir={upper}:{top} none {top}")
        upper.chmod(0o755)
    script += [f"[ ! -d {own} ] || mount -t tmpfs none {own}"
               for own in ("/etc/nginx", "/etc/apache2", "/etc/lighttpd")]
    mount_privately(sandbox, "\n".join(script))


@pytest.mark.parametrize("files, path, steps", [
    ({"/usr/local/nginx/conf/nginx.conf": NGINX % "cache"}, "/usr/local/nginx/cache",
     ["User=nginx", 'ReadWritePaths="/usr/local/nginx/cache"', "reload nginx"]),
    ({"/usr/local/openresty/nginx/conf/nginx.conf": NGINX % "/var/cache/a"}, "/var/cache/a",
     ["User=nginx\n    Group=nginx\n\n", "reload openresty"]),
    ({"/etc/httpd/conf/httpd.conf": APACHE,
      "/etc/httpd/conf.d/cache.conf": "CacheRoot /var/cache/httpd/proxy\nCacheEnable disk /"},
     "/var/cache/httpd/proxy", ["User=apache", "Load mod_env", "reload httpd"]),
], ids=["source", "openresty", "fedora"])
def test_init_finds_the_server(sandbox, larder, files, path, steps):
    target = sandbox.directory("written") / "larder.conf"
    hide_and_plant(sandbox, files)

    result = larder.execute("-c", target, "init", "--write")

    assert result.returncode == 0, result.stderr
    [_, cache] = sections_of(target.read_text()).values()
    assert (cache["path"], cache["server-config"]) == (path, next(iter(files)))
    assert [step for step in steps if step not in result.stdout] == []


def test_check_compares_with_it_unasked(sandbox, larder):
    cache = sandbox.directory("cache")
    larder.sections["cache a"] = {"type": "nginx", "path": cache, "key": "$scheme$host$uri"}
    hide_and_plant(sandbox, {"/usr/local/nginx/conf/nginx.conf": NGINX % cache})

    assert "/usr/local/nginx/conf/nginx.conf has the key" in larder.run("check").stdout


def test_angies_processes_are_seen(site):
    """No distribution of ours has Angie, so nginx is given its name and its titles."""
    sandbox, larder = site.sandbox, site.larder
    require_namespaces(sandbox)
    site.server.stop()
    site.server.program = sandbox.path / "angie"
    site.server.program.write_bytes(
        Path(find_program("nginx")).read_bytes().replace(b"nginx: ", b"angie: "))
    site.server.program.chmod(0o755)
    script = f"""
        "$@" &
        until grep -qs '^angie: worker' /proc/[0-9]*/cmdline; do sleep 0.01; done
        {larder.binary} -c {larder.write_configuration()} check"""

    result = sandbox.run([*ALONE, "sh", "-c", script, "sh",
                          *site.server.arguments(sandbox.path / "site.conf")])

    assert result.stdout and "sees no nginx process" not in result.stdout
