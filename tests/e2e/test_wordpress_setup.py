"""From `init --write --for wordpress` to `check --live`, with the real WordPress."""

import json
import re
import shutil
import time
from pathlib import Path

import pytest

from blog import Blog, on_each_server
from cdns import Cloudflare
from rig import sections_of
from stack.sandbox import wait_until
from stack.wordpress import WordPress

POST = "/hello-world/"


def set_up(blog):
    """Restarts larder with what init makes of the server's own file. Returns init's advice."""
    larder, server = blog.larder, blog.server
    blog.start()
    larder.stop()
    target = blog.sandbox.directory("etc") / "larder.conf"
    target.write_text(f"[larder]\nstate = {larder.state}\nlisten = {larder.address}\n")
    blog.sandbox.hand_over(target)
    larder.output("token", "revoke", "wordpress")
    options = ["--origin", blog.origin]
    if server.gateway:
        options += ["--backend", f"http://{blog.backend_address}"]
    result = larder.execute("-c", target, "init", "--write", "--force", "--for", "wordpress",
                            *options, blog.sandbox.path / f"{server.name}.conf")
    assert result.returncode == 0, result.stderr

    text = target.read_text().replace("/run/larder/gateway.sock", larder.gateway_address)
    larder.sections = {
        name: {key: value.replace("\n", f"\n{key} = ") for key, value in settings.items()}
        for name, settings in sections_of(text).items()} | {"larder": larder.settings}
    blog.constants["LARDER_TOKEN_FILE"] = str(target.with_name("wordpress.token"))
    blog.write_configuration()
    larder.start()
    blog.await_index()
    return result


def findings(blog, *options):
    result = blog.larder.run("--json", "check", *options)
    found = json.loads(result.stdout)
    assert result.returncode == any(each["severity"] == "problem" for each in found)
    return found


def problems(found):
    return [f"{each['what']} {each['fix']}" for each in found if each["severity"] == "problem"]


def live(blog):
    return findings(blog, "--live", blog.origin + POST, "--via", blog.server.address)


@on_each_server
def test_the_three_steps_end_in_a_site_that_shows_an_edit(sandbox, larder, server):
    blog = Blog(sandbox, larder, server)
    blog.includes.remove("purge")
    advice = set_up(blog)

    assert advice.stderr == ""
    assert re.findall(rf"deploy/{server}-(purge|wordpress)\.conf", advice.stdout) == blog.includes
    assert problems(findings(blog)) == []
    found = live(blog)
    assert problems(found) == []
    assert [each["severity"] for each in found if each["topic"].startswith("live-")] == (
        ["ok"] * (5 if server == "lighttpd" else 6))

    editor = blog.log_in()
    blog.store(POST)
    editor.rest("POST", "posts/1", title="Second thoughts")
    assert b"Second thoughts" in blog.get(POST).body
    assert problems(findings(blog)) == []


def test_the_gateway_shares_no_script_that_states_no_lifetime(sandbox, larder):
    blog = Blog(sandbox, larder, "lighttpd")
    set_up(blog)
    (blog.root / "who.php").write_text("<?php echo $_SERVER['HTTP_X_NAME'];")
    blog.store(POST)

    assert [blog.get("/who.php", {"X-Name": name}).body for name in "ab"] == [b"a", b"b"]
    assert blog.get(POST, {"Cookie": "_ga=1; CookieConsent=2"}).cache_status == "HIT"
    assert blog.get(POST, {"Cookie": "_ga=1; member=2"}).cache_status != "HIT"
    assert blog.get(f"/purge{POST}").status == 401


def test_check_fails_on_apache_without_its_file(sandbox, larder):
    blog = Blog(sandbox, larder, "apache")
    blog.includes.remove("wordpress")
    set_up(blog)

    before_any_visit = problems(findings(blog))
    assert len(before_any_visit) == 1 and ".htaccess" in before_any_visit[0]
    assert "apache-wordpress.conf" in before_any_visit[0]
    assert "live-stored" in [each["topic"] for each in live(blog) if each["severity"] == "problem"]


@pytest.mark.parametrize("own, location_file, served_to_users", [
    ("fastcgi_cache_bypass $arg_fresh;", False, True),
    ("fastcgi_cache_bypass $skip_cache;", False, False),
    ("set $skip_cache 0; fastcgi_cache_bypass $skip_cache;", False, True),
    ("set $skip_cache 0; fastcgi_cache_bypass $skip_cache;", True, False)])
def test_check_tells_when_nginx_gives_users_cached_pages(sandbox, larder, own, location_file,
                                                         served_to_users):
    blog = Blog(sandbox, larder, "nginx")
    blog.directives = "set $skip_cache 0;"
    blog.php_directives, blog.has_location_file = own, location_file
    set_up(blog)
    blog.store(POST)

    assert (blog.log_in().get(POST).cache_status == "HIT") == served_to_users
    assert ["nginx-wordpress-location.conf" in each for each in problems(findings(blog))] == (
        [True] if served_to_users else [])


def test_the_plugin_finds_the_token_that_is_named_after_its_site(sandbox, larder):
    blog = WordPress(sandbox, larder, "nginx")
    del blog.constants["LARDER_TOKEN_FILE"]
    directory = sandbox.directory("etc")
    blog.constants["LARDER_DIRECTORY"] = str(directory)
    blog.start()
    assert blog.evaluate("return Larder\\token_file();") == f"{directory}/wordpress.token"

    target = shutil.copy(larder.write_configuration(), directory)
    sandbox.hand_over(directory / "larder.conf")
    result = larder.execute("-c", target, "init", "--write", "--for", "wordpress", "--php-user",
                            sandbox.user.pw_name, "--origin", blog.origin,
                            sandbox.path / "site.conf")

    assert result.returncode == 0, result.stderr
    own = directory / f"wordpress-{blog.host.replace(':', '-')}.token"
    assert blog.evaluate("return Larder\\token();") == own.read_text().strip()


def test_with_a_target_the_cdn_gets_a_lifetime_and_the_tags(sandbox, larder):
    blog = Blog(sandbox, larder, "nginx")
    cloudflare = Cloudflare(blog)
    cloudflare.section["scope"] = blog.origin
    blog.start()
    blog.store(POST)
    assert blog.get(POST).headers["CDN-Cache-Control"] == "no-store"

    target = sandbox.directory("etc") / "larder.conf"
    sandbox.hand_over(Path(shutil.copy(larder.write_configuration(), target)))
    advice = larder.execute("-c", target, "init", "--write", "--for", "wordpress", "--origin",
                            blog.origin, sandbox.path / "site.conf").stdout
    blog.constants |= dict(re.findall(r"define\('(\w+)', '?(.*?)'?\);", advice))
    blog.write_configuration()
    wait_until(lambda: "Cache-Tag" in blog.get(f"/?{time.monotonic()}").headers, "PHP has read it")
    larder.output("purge", "--wait", "--origin", blog.origin)

    blog.store(POST)
    headers = blog.get(POST).headers
    assert headers["CDN-Cache-Control"] == "max-age=3600"
    cloudflare.pages = {POST: cloudflare.tags_of(headers), "/logo.png": set()}
    blog.evaluate("return wp_update_post(['ID' => 1, 'post_content' => 'New']);")
    wait_until(lambda: list(cloudflare.pages) == ["/logo.png"], "the CDN has dropped the post")
