"""`make install`, from a fresh clone: what is committed has to be enough."""

import re

import pytest

from installed import (build_once, check_the_example, check_the_main_job, files_in,
                       installed_site, run)
from stack import REPOSITORY
from test_links import dead_links


def clone_and_install(directory):
    # The checkout may belong to another user, which git accepts only from a file like this.
    (directory / ".gitconfig").write_text("[safe]\ndirectory = *\n")
    run("git", "clone", "--depth=1", REPOSITORY.as_uri(), directory / "clone", HOME=directory)
    run("make", "install", f"PREFIX={directory}/prefix", cwd=directory / "clone")
    # Nothing that was installed may depend on where it was built.
    (directory / "clone").rename(directory / "sources")


@pytest.fixture
def prefix(tmp_path_factory):
    return build_once(tmp_path_factory, "installation", clone_and_install) / "prefix"


@pytest.fixture
def sources(prefix):
    return prefix.parent / "sources"


def pkg_config(prefix, *options):
    return run("pkg-config", *options, "larder", PKG_CONFIG_PATH=prefix / "lib/pkgconfig")


@pytest.mark.parametrize("setup", ["apache", "nginx"])
def test_the_installed_program_purges(monkeypatch, sandbox, prefix, setup):
    server_files = {path.name: path for path in (prefix / "share/larder/deploy").iterdir()}
    site = installed_site(monkeypatch, sandbox, setup, prefix / "bin/larder", server_files)

    check_the_main_job(site.start())


def test_destdir_stages_and_uninstall_takes_back_only_its_own(sources, prefix, tmp_path):
    stage = tmp_path / "a stage"
    variables = [f"DESTDIR={stage}", "PREFIX=/opt/larder"]
    root = stage / "opt/larder"

    run("make", "install", *variables, cwd=sources)

    assert files_in(stage) == {f"opt/larder/{name}" for name in files_in(prefix)}
    assert "prefix=/opt/larder\n" in (root / "lib/pkgconfig/larder.pc").read_text()
    for unit in ("larder.service", "larder-expire.service"):
        assert "=/opt/larder/bin/larder " in (root / "lib/systemd/system" / unit).read_text()

    (root / "share/larder/deploy/mine.conf").touch()
    run("make", "uninstall", *variables, cwd=sources)

    assert files_in(root) == {"share/larder/deploy/mine.conf"}
    assert not (root / "share/doc/larder").exists()


def test_the_installed_pages_have_no_dead_link(prefix):
    assert (prefix / "share/doc/larder/docs/setup.md").is_file()
    assert dead_links(prefix / "share/doc/larder") == []


def test_queries_and_schemas_are_installed(sources, prefix):
    patterns = ["deploy/*.conf", "deploy/*.yml", "deploy/*.vcl",
                "deploy/wordpress/**/*.*", "sql/inspect/*.sql", "schema/*.json",
                "schema/openapi.*"]
    wanted = {str(path.relative_to(sources)) for each in patterns for path in sources.glob(each)}

    assert files_in(prefix / "share/larder") == wanted | {"deploy/larder.cron",
                                                          "deploy/larder.logrotate"}


@pytest.mark.parametrize("library, table", [("liblarder.so", "-D"), ("liblarder.a", "-g")])
def test_a_library_exports_the_header_and_nothing_else(prefix, library, table):
    header = (prefix / "include/larder.h").read_text()
    declared = set(re.findall(r"^LARDER_API [^(]*?(\w+)\(", header, re.MULTILINE))

    exported = run("nm", table, "--defined-only", "--just-symbols", prefix / "lib" / library)

    assert "larder_open" in declared
    assert set(exported.split()) == declared


def test_the_example_runs_with_the_shared_library(prefix, tmp_path):
    program = check_the_example(tmp_path, prefix / "share/doc/larder/examples/external_cache.c",
                                pkg_config(prefix, "--cflags", "--libs"),
                                LD_LIBRARY_PATH=prefix / "lib")

    assert "[liblarder.so.0]" in run("readelf", "--dynamic", program)


def test_the_example_runs_with_the_static_library(prefix, tmp_path):
    flags = pkg_config(prefix, "--cflags", "--static", "--libs")

    program = check_the_example(tmp_path, prefix / "share/doc/larder/examples/external_cache.c",
                                flags.replace("-llarder", "-l:liblarder.a"))

    assert "liblarder" not in run("readelf", "--dynamic", program)


def manual(prefix, name):
    """Any warning from the formatter would come first."""
    text = run("sh", "-c", f"man --warnings {name} 2>&1", MANPATH=prefix / "share/man",
               MANWIDTH=200)
    assert text.startswith(f"{name.upper()}(")
    assert not re.search(r"`|\]\(|\|-", text), "some Markdown was left as it was"
    return text


def test_the_manual_has_every_command(prefix):
    listed = re.findall(r"^  ([a-z]+) ", run(prefix / "bin/larder", "--help"), re.MULTILINE)

    text = manual(prefix, "larder")

    assert "serve" in listed
    assert [name for name in listed if not re.search(rf"^ +(\S.*, )?{name}\b", text, re.M)] == []


def test_the_manual_has_every_documented_setting(prefix, sources):
    page = (sources / "docs/configuration.md").read_text()
    settings = re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)

    text = manual(prefix, "larder.conf")

    assert set(settings) <= {line.strip() for line in text.splitlines()}
    assert re.search(r"socket-mode\n.*Default: 0660", text)


@pytest.mark.parametrize("shell, place", [("bash", "bash-completion/completions/larder"),
                                          ("zsh", "zsh/site-functions/_larder")])
def test_the_completions_are_installed(prefix, shell, place):
    assert (prefix / "share" / place).read_text() == (
        REPOSITORY / f"deploy/larder.{shell}").read_text()
