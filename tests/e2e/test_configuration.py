"""Mistakes in the configuration file are named, with their line."""

import re

import pytest

from stack import REPOSITORY

NGINX = "[cache a]\ntype = nginx\npath = {cache}\n"


@pytest.mark.parametrize("text, line, culprit", [
    ("colour = blue", 3, "colour"),
    ("deadline = soon", 3, "soon"),
    ("max-event-size = 16Q", 3, "16Q"),
    ("[cache a]\ntype = varnish", 4, "varnish"),
    (NGINX + "key = $scheme://$host$uri$", 6, "no name"),
    (NGINX + "key = $scheme$cookie_id", 6, "$cookie_id"),
    (NGINX, r"\d", "origin"),
    ("[cache a]\ntype = apache", r"\d", "path"),
], ids=["key", "duration", "size", "type", "uri", "variable", "no-origin", "no-path"])
def test_a_mistake_is_reported(sandbox, larder, text, line, culprit):
    text = text.format(cache=sandbox.directory("cache"))
    path = sandbox.write("bad.conf", f"[larder]\nstate = {larder.state}\n{text}\n")

    result = larder.execute("-c", path, "ls")

    assert result.returncode == 2
    assert re.search(rf"{re.escape(str(path))}:{line}: .*{re.escape(culprit)}", result.stderr)


def test_a_missing_file_is_named(sandbox, larder):
    result = larder.execute("-c", sandbox.path / "absent.conf", "ls")

    assert result.returncode != 0
    assert "absent.conf" in result.stderr


def test_the_environment_can_name_the_file(rig):
    rig.larder.add_token("cms", "*")

    result = rig.larder.execute("token", "list",
                                LARDER_CONFIG=str(rig.larder.write_configuration()))

    assert "cms" in result.stdout


@pytest.mark.parametrize("setup", ["apache"])
def test_the_sample_file_works(rig):
    sample = (REPOSITORY / "deploy/larder.conf").read_text()
    for line in ("[cache apache]", "type = apache", "path = /var/cache/apache2"):
        sample = sample.replace(f"; {line}", line)
    for deployed, here in (("/var/lib/larder", rig.larder.state),
                           ("/run/larder/api.sock", rig.larder.address),
                           ("/var/cache/apache2/mod_cache_disk", rig.server.cache_path)):
        assert deployed in sample
        sample = sample.replace(deployed, str(here))
    rig.server.start()
    rig.store("http://www.example.test/page")

    result = rig.larder.execute("-c", rig.sandbox.write("sample.conf", sample), "ls")

    assert "http://www.example.test/page" in result.stdout
