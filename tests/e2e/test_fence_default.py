"""`init` sets up the fence, and one that is only half set up is no worse than none."""

import json
import os
import re
import signal

import pytest

from origin import edition_of
from rig import on, sections_of, www
from stack import REPOSITORY
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")


def await_fence(site, state):
    wait_until(lambda: site.health().get("fence") == state, f"the fence is {state}")


def overtake(site, url=PAGE):
    """Invalidates while the server waits for the headers."""
    barrier, download = site.begin_held(url, "headers")
    site.origin.publish()
    site.invalidate("uri", url)
    barrier.release()
    assert edition_of(download.finish()) == site.origin.edition - 1


def is_swept(site):
    """Whether a late fill is stored, and then removed."""
    overtake(site)
    wait_until(lambda: site.is_current(PAGE), "the late fill is gone")
    return site.metric("late_fills_total") == 1


def start(rig):
    del rig.larder.settings["fill-window"]
    rig.cache.setdefault("server-config", rig.sandbox.path / "site.conf")
    return rig.start()


def rewrite(site, old, new):
    path = site.sandbox.path / "site.conf"
    assert old in path.read_text()
    site.sandbox.write(path.name, path.read_text().replace(old, new))


def run_init(rig, etc="etc"):
    """Returns what it says. larder then has the cache that it wrote."""
    target = rig.sandbox.directory(etc) / "larder.conf"
    target.write_text(f"[larder]\nstate = {rig.larder.state}\n")
    rig.sandbox.hand_over(target)
    result = rig.larder.execute("-c", target, "init", "--write", "--force", "site.conf")
    assert result.returncode == 0, result.stderr
    rig.adopt(target.read_text())
    return result.stdout


@on("nginx", "fastcgi")
def test_the_includes_that_init_names_make_a_fence(rig):
    module = "proxy" if rig.backend.protocol == "http" else "fastcgi"
    rig.server.workers = 2
    rig.server.extra_http = f"open_file_cache max=10; {module}_no_cache $arg_private;"
    rig.server.start()
    shared, location = re.findall(r"include \S+/nginx-fence\S*;", run_init(rig))
    rig.server.stop()
    rig.server.extra_http += shared
    rig.server.extra_location = location
    site = rig.start()

    assert site.health()["fence"] == "in-force" and site.metric("fence_in_force") == 1
    assert "no problems found" in site.larder.output("check")
    overtake(site)
    assert site.is_current(PAGE) and site.metric("late_fills_total") == 0
    assert [site.server.fetch(f"{PAGE}?private=1").cache_status for _ in "12"] == ["MISS"] * 2
    assert "nginx-fence" not in run_init(site, "again")


def test_init_gives_each_kind_of_location_its_own_file(rig):
    rig.server.start()
    rewrite(rig, " use_temp_path=off", "")
    rewrite(rig, "location / {", """
        location /a { proxy_pass http://a; }
        location /b { root /srv; open_file_cache off; try_files $uri =404; proxy_pass http://b; }
        location / {""")

    said = run_init(rig)

    assert "Set use_temp_path=off in the proxy_cache_path at " in said
    assert said.count("in place of its own `root` and `open_file_cache`:") == 1
    names = re.findall(r"/nginx-fence-(.*)\.conf;", said)
    assert names == ["site", "site-2", "site"]
    assert 'root "/srv$larder_to_' in (rig.sandbox.path / "etc/nginx-fence-site-2.conf").read_text()


def test_init_proposes_no_fence_that_could_not_be_whole(rig):
    rig.server.extra = "location /a { alias /srv; proxy_pass http://127.0.0.1:1; }"
    rig.server.start()

    result = rig.larder.execute("init", "site.conf")

    assert "fence" not in sections_of(result.stdout)["cache site"] and "alias" in result.stderr


def test_a_forgotten_include_leaves_the_sweeps_on(rig):
    rig.add_fence()
    lines, rig.server.extra_location = rig.server.extra_location, ""
    site = start(rig)

    assert (site.api.get("/health").status, site.health()["fence"]) == (200, "incomplete")
    assert "lacks lines of the fence" in site.larder.run("health").stderr
    assert "lacks lines of the fence" in site.larder.output("status")
    assert "needs the output of `larder fence location`" in site.larder.process.log.read_text()
    assert is_swept(site)

    rewrite(site, "location / {", "location / {\n" + lines)
    await_fence(site, "not-loaded")
    site.server.process.signal(signal.SIGHUP)
    await_fence(site, "in-force")


def test_a_new_file_among_the_includes_is_noticed(rig):
    rig.server.extra = f"include {rig.sandbox.directory('more')}/*.conf;"
    rig.add_fence()
    site = start(rig)
    assert site.health()["fence"] == "in-force"

    site.sandbox.write("more/a.conf", "location /a { proxy_pass http://a; }")

    await_fence(site, "incomplete")


def test_a_fence_that_larder_cannot_see_leaves_the_sweeps_on(rig):
    rig.add_fence()
    rig.server.extra_location = ""
    rig.cache["server-config"] = rig.sandbox.path / "absent.conf"
    site = start(rig)

    assert site.health()["fence"] == "unseen" and is_swept(site)


def test_a_fill_is_swept_that_came_just_as_the_fence_went_out_of_reach(rig):
    """The way to the fence leads through the location's root."""
    root = rig.sandbox.directory("root")
    rig.add_fence("--root", root)
    site = start(rig)
    assert site.health()["fence"] == "in-force"

    root.rmdir()

    assert is_swept(site) and site.health()["fence"] == "unreachable"
    result = site.larder.run("check")
    assert result.returncode == 1 and "cannot reach the fence" in result.stdout


@pytest.mark.skipif(os.geteuid() != 0, reason="larder and nginx have to be different users")
def test_a_state_directory_that_only_larder_may_enter(rig, monkeypatch):
    del rig.larder.settings["fill-window"]
    rig.larder.settings["socket-mode"] = "0666"
    rig.add_fence()
    rig.server.start()
    os.chown(rig.larder.state, 0, 0)
    rig.larder.state.chmod(0o755)
    monkeypatch.setattr(rig.sandbox, "privileged", False)  # so larder stays root
    rig.start_larder()
    assert rig.health()["fence"] == "in-force"

    rig.larder.state.chmod(0o700)

    assert is_swept(rig) and rig.health()["fence"] == "unreachable"
    result = rig.larder.run("check")
    assert result.returncode == 1 and f"may not enter {rig.larder.state}" in result.stdout


def test_a_directory_on_the_way_to_the_fence_is_closed(rig):
    outer = rig.sandbox.directory("outer")
    rig.cache["fence"] = outer / "fence"
    rig.add_fence()
    site = start(rig)
    assert site.health()["fence"] == "in-force"

    outer.chmod(0o600)
    try:
        await_fence(site, "unreachable")
    finally:
        outer.chmod(0o750)
    await_fence(site, "in-force")


@pytest.mark.parametrize("line, seconds", [("", 60), ("proxy_read_timeout 5m;", 300),
                                           ("proxy_read_timeout 15000ms;", 15)])
def test_the_sweeps_last_as_long_as_nginx_waits(rig, line, seconds):
    """The invalidation is dated back, in place of a fetch that takes that long."""
    rig.server.extra_location = line
    site = start(rig)
    site.invalidate("uri", PAGE, BYSTANDER)

    def sweep_of(url, age):
        site.larder.change(f"UPDATE tombstones SET at = at - {age}e6, hard_at = hard_at - {age}e6")
        site.store(url)
        [row] = wait_until(lambda: site.larder.query(f"""
            SELECT (review_at - (SELECT min(at) FROM tombstones)) / 1000000 AS after FROM stored
            WHERE target = '/{url.rpartition("/")[2]}'"""), "it is indexed")
        return row["after"]

    assert sweep_of(PAGE, 12) == min(seconds, 100)
    assert sweep_of(BYSTANDER, seconds - 11) is None


@pytest.mark.parametrize("name, cookie", [("anonymous", "session=1"), ("wordpress", "session=1"),
                                          ("magento", "X-Magento-Vary=1")])
def test_the_fence_hides_no_rule_of_a_file_that_is_included_later(rig, name, cookie):
    rig.add_fence()
    text = (REPOSITORY / f"deploy/nginx-{name}.conf").read_text()
    rig.server.extra = "proxy_ignore_headers Set-Cookie;\n" + text
    rig.origin.page("/bystander", headers=[("Set-Cookie", "a=b")])
    site = start(rig)

    site.server.fetch(PAGE, {"Cookie": cookie})
    site.server.fetch(BYSTANDER)

    assert [site.server.fetch(url).cache_status for url in (PAGE, BYSTANDER)] == ["MISS"] * 2
    site.store(PAGE)
    found = json.loads(site.larder.run("check", "--json").stdout)
    assert [each["what"] for each in found if each["severity"] == "problem"] == []
