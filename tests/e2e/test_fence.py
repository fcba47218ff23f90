"""With a fence, nginx never serves a fill that an invalidation overtook."""

import contextlib
import re
import shutil

import pytest

from consistency.preload import launcher_with
from origin import LARGE, edition_of
from rig import WWW, on, on_recent_nginx_too, sections_of, www
from stack.backend import Response
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")
on_both_modules = on("nginx", "fastcgi")


def start(rig, *options):
    rig.server.workers = 2
    rig.add_fence(*options)
    return rig.start()


def complaints(site):
    """The harness asks for /health before larder listens, and its FastCGI origin is talkative."""
    return [line for line in site.server.process.log.read_text().splitlines()
            if "connect() to unix" not in line and "sent in stderr" not in line]


def overtake(site, url, invalidate, before="headers"):
    """Invalidates during a fill. Returns whether the next request gets the new edition."""
    barrier, download = site.begin_held(url, before)
    old = site.origin.edition
    site.origin.publish()
    invalidate()
    barrier.release()
    assert edition_of(download.finish()) == old
    return site.is_current(url)


@on_recent_nginx_too
@on_both_modules
@pytest.mark.parametrize("before", ["headers", "end"])
@pytest.mark.parametrize("with_root", [False, True])
def test_no_overtaken_fill_is_served(rig, before, with_root):
    site = start(rig, *(["--root", rig.server.document_root] if with_root else []))
    events = [("uri", PAGE, {}), ("uri", PAGE, {"purge": True}), ("uri-prefix", f"{WWW}/", {}),
              ("origin", WWW, {}), ("group", WWW, {"groups": ["news"]})]
    site.origin.page("/page", size=LARGE, groups=("news",))

    for kind, selector, members in events:
        def invalidate():
            site.invalidate(kind, selector, **members)
            # Nothing that larder does after the 200 may be needed.
            paused.enter_context(site.larder.paused())

        with contextlib.ExitStack() as paused:
            assert overtake(site, PAGE, invalidate, before), kind
        site.store(PAGE)
        site.invalidate("uri", PAGE, purge=True)

    assert complaints(site) == []


def test_every_spelling_that_a_purge_selects_is_fenced(rig):
    site = start(rig)
    cases = [(f"/{'p' * length}{length}",) * 2 for length in range(40)]
    cases += [("/a?b=c",) * 2, ("/%7Ea", "/~a"), ("/a/../b", "/b"), ("/a%20b", "/a b"),
              ("/caf%c3%a9", "/café"), ("/th%C3%A9", "/thé"), ("/%c3%A9", "/é"), ("//a", "//a"),
              ("/a,b+c:d@e=f_g-h.i",) * 2]

    missed = [asked for asked, purged in cases
              if not overtake(site, WWW + asked, lambda: site.invalidate("uri", WWW + purged))]

    assert missed == []


def test_a_key_with_the_rewritten_path_is_fenced_too(rig):
    rig.server.key = rig.cache["key"] = "$scheme://$host$uri$is_args$args"
    rig.server.extra = "rewrite ^/old$ /new;"
    site = start(rig)
    barrier = site.origin.hold("/new", "headers")
    download = site.server.begin(f"{WWW}/old")
    barrier.await_arrival()
    site.origin.publish()

    site.invalidate("uri", f"{WWW}/new")
    barrier.release()
    download.finish()

    assert site.is_current(f"{WWW}/new")


def start_with_frame(rig):
    """/frame is never stored, and nginx includes /page in it."""
    def application(request):
        if request.target != "/frame":
            return rig.origin(request)
        body = b'<!--# include virtual="/page" -->'
        return Response(200, [("Content-Type", "text/html"), ("Content-Length", str(len(body)))],
                        [body])

    rig.server.extra = "ssi on;"
    rig.backend.application = application
    return start(rig)


@on("nginx-default-key")
def test_an_included_part_is_fenced_under_the_default_key(rig):
    site = start_with_frame(rig)
    barrier = site.origin.hold("/page", "headers")
    download = site.server.begin(f"{WWW}/frame")
    barrier.await_arrival()
    site.origin.publish()

    site.invalidate("uri", PAGE)
    barrier.release()
    download.finish()

    assert edition_of(site.server.fetch(f"{WWW}/frame")) == site.origin.edition


def test_an_included_part_is_stored_whatever_links_have_moved_before(rig):
    rig.server.key = rig.cache["key"] = "$scheme://$host$uri$is_args$args"
    site = start_with_frame(rig)
    site.invalidate("uri", BYSTANDER)

    site.server.fetch(f"{WWW}/frame")

    site.await_indexed(1)


@pytest.mark.parametrize("same_fence, options", [(True, []), (False, []), (False, ["--root", "/"])])
def test_a_request_that_misses_in_two_caches_is_stored_and_fenced(rig, same_fence, options):
    """As with a cached auth_request in front of an application that rewrites its paths."""
    path = rig.sandbox.directory("guard-cache")
    fence = rig.larder.state / "site-fence"
    rig.larder.sections["cache guard"] = {"type": "nginx", "path": path, "origin": WWW,
                                          "fence": fence if same_fence else f"{fence}+guard"}
    rig.server.extra_http = f"proxy_cache_path {path} keys_zone=guard:1m use_temp_path=off;"
    rig.server.extra_location = "rewrite ^ /index break; auth_request /guard;"
    rig.server.extra = f"""location = /guard {{
        {rig.larder.output("fence", "location", "--cache", "guard", *options)}
        proxy_cache guard; proxy_cache_key $scheme$proxy_host$uri;
        proxy_pass http://{rig.backend.address};
    }}"""
    rig.origin.page("/guard", cache_control="no-store")
    site = start(rig, "--cache", "site", *options)
    barrier = site.origin.hold("/index", "headers")
    download = site.server.begin(PAGE)
    barrier.await_arrival()

    site.invalidate("uri", PAGE)
    barrier.release()
    download.finish()
    site.invalidate("uri", BYSTANDER)

    assert [site.server.fetch(PAGE).cache_status for _ in "12"] == ["MISS", "HIT"]
    assert complaints(site) == []


@on_recent_nginx_too
def test_a_background_update_is_fenced(rig):
    rig.server.extra_location = "proxy_cache_background_update on; proxy_cache_revalidate off;"
    site = start(rig)
    site.origin.page("/page", expired=True)
    site.server.fetch(PAGE)
    site.origin.page("/page")
    barrier, download = site.begin_held(PAGE)
    site.origin.publish()

    site.invalidate("uri", PAGE)
    barrier.release()
    download.finish()

    assert all(site.is_current(PAGE) for _ in range(10))


def test_most_unrelated_fills_are_stored(rig):
    site = start(rig)
    urls = www(*(f"/post/{number}/" for number in range(40)))
    fills = [site.begin_held(url) for url in urls]
    site.origin.publish()

    site.invalidate("uri", *www("/a", "/b", "/c"))
    for barrier, download in fills:
        barrier.release()
        download.finish()

    assert len(site.renewed(urls)) <= 8


def test_an_unrelated_body_in_flight_is_kept(rig):
    site = start(rig)
    site.origin.page("/bystander", size=LARGE)

    assert not overtake(site, BYSTANDER, lambda: site.invalidate("uri-prefix", PAGE), "end")


def test_a_refill_is_not_fetched_again(rig):
    site = start(rig)
    site.invalidate("uri", PAGE)
    site.store(PAGE)
    site.await_indexed(1)

    assert site.larder.query("SELECT review_at FROM stored") == [{"review_at": None}]
    assert len(site.origin.requests) == 1


@pytest.mark.parametrize("fenced", [False, True])
def test_caught_fills_are_counted_once(rig, fenced):
    site = start(rig) if fenced else rig.start()
    site.origin.page("/page", size=LARGE)

    overtake(site, PAGE, lambda: site.invalidate("uri", PAGE, purge=True), "end")
    site.invalidate("uri", BYSTANDER)

    assert site.metric("late_fills_total") == 1
    assert site.api.get("/invalidations/1").json["late"] == 1
    assert f"invalidation 1: caught a late fill of {PAGE}" in site.larder.process.log.read_text()


@pytest.mark.parametrize("before", ["headers", "end"])
def test_the_command_moves_the_fence_without_a_daemon(rig, before):
    rig.larder.settings["fill-window"] = "1ms"
    site = start(rig)
    site.larder.stop()
    site.origin.page("/page", size=LARGE)

    assert overtake(site, PAGE, lambda: site.larder.output("invalidate", PAGE), before)


def test_a_fill_that_ends_while_its_directory_is_listed(rig):
    rig.add_fence()
    rig.server.start()
    rig.store(PAGE)
    [file] = rig.files()
    file.rename(f"{file}.0000000001")
    rig.origin.publish()

    result = rig.sandbox.run([*launcher_with(rig.sandbox, "missed_rename"), rig.larder.binary,
                              "-c", rig.larder.write_configuration(), "invalidate", PAGE])

    assert result.stdout.startswith("invalidated 1 response"), result
    assert rig.is_current(PAGE)


def test_nginx_caches_without_larder_and_without_the_links(rig):
    site = start(rig)
    site.larder.stop()
    site.store(PAGE)
    assert complaints(site) == []

    shutil.rmtree(site.cache["fence"])
    site.store(BYSTANDER)

    site.start_larder()
    url = f"{WWW}/third"
    assert overtake(site, url, lambda: site.invalidate("uri", url))


def test_a_fence_that_cannot_move_gives_no_200(rig):
    site = start(rig)
    site.cache["fence"].chmod(0o555)

    reply = site.api.invalidate("uri", PAGE)

    assert reply.status == 503 and "cannot move the fence" in reply.json["detail"]
    site.cache["fence"].chmod(0o755)
    site.await_done("/invalidations/1")


def test_old_directories_are_removed(rig):
    site = start(rig)
    for _ in range(20):
        site.invalidate("origin", WWW)

    wait_until(lambda: len(list(site.cache["fence"].iterdir())) == 52, "one directory is left")


def test_a_location_keeps_its_root(rig):
    root = rig.sandbox.directory("files")
    rig.sandbox.write("files/static.txt", "from disk")
    rig.server.extra_location = "location /static { } add_header X-Root $document_root;"
    site = start(rig, "--root", f"{root}/")

    assert site.server.fetch(f"{WWW}/static.txt").body == b"from disk"
    assert site.server.fetch(PAGE).headers["X-Root"] == str(root)


def survey(rig):
    """Lets larder read the server's configuration, as it stands."""
    path = rig.sandbox.write("surveyed.conf", rig.server.configuration(""))
    rig.cache["server-config"] = path
    return path


def test_the_lines_repeat_what_the_location_would_stop_inheriting(rig):
    rig.server.extra = 'proxy_no_cache $arg_private "$arg_a$arg_b"; proxy_bind 127.0.0.2;'
    survey(rig)
    site = start(rig)
    site.origin.page("/page?private=1")

    assert [site.server.fetch(f"{PAGE}?private=1").cache_status for _ in "12"] == ["MISS"] * 2
    assert 'proxy_bind "127.0.0.2$larder_sample";' in site.server.extra_location
    survey(rig)
    assert "no problems found" in site.larder.output("check")


FAULTS = {
    "no lines": (lambda text: re.sub(r"\n(root|proxy_bind|proxy_no_cache) .*", "", text),
                 "does not use the fence"),
    "no sample": (lambda text: re.sub(r"\nproxy_bind .*", "", text), "needs the output of"),
    "another location": (lambda text: text.replace(
        "location / {", "location /b { proxy_pass http://b; } location / {"),
        "needs the output of `larder fence location`"),
    "a lost rule": (lambda text: text.replace("proxy_cache site;",
                                              "proxy_cache site; proxy_no_cache $cookie_id;"),
                    "Add $cookie_id to it"),
    "temporary files elsewhere": (lambda text: text.replace("use_temp_path=off", ""),
                                  "needs `use_temp_path=off`"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_check_finds_a_gap(rig, fault):
    change, message = FAULTS[fault]
    rig.add_fence("--root", "/")
    path = survey(rig)
    assert rig.larder.run("check").returncode == 0

    path.write_text(change(path.read_text()))
    result = rig.larder.run("check")

    assert result.returncode == 1 and message in result.stdout


@on("fastcgi")
def test_init_proposes_a_fence_and_then_finds_it(rig):
    offer = " ".join(rig.larder.output("init", survey(rig)).replace("\n;", "").split())
    assert f"larder fence location --fastcgi --root '{rig.server.document_root}'" in offer

    rig.add_fence("--root", rig.server.document_root)

    found = sections_of(rig.larder.output("init", survey(rig)))["cache site"]
    assert found["fence"] == str(rig.cache["fence"])


@pytest.mark.parametrize("included", [True, False])
@on_recent_nginx_too
def test_check_live_proves_the_fence(rig, included):
    rig.add_fence()
    if not included:
        rig.server.extra_location = ""
    site = rig.start()

    result = site.larder.run("check", "--live", PAGE, "--via", site.server.address)

    assert result.returncode == (0 if included else 1), result.stdout
    assert ("the fence holds" if included else "the fence does not hold") in result.stdout


@pytest.mark.parametrize("fence, arguments, message", [
    (None, ["http"], "has no [cache] with a fence"),
    ("/f", ["location", "--root", "html"], "absolute"),
    ("/f", ["location", "--fastcgi", "--scgi"], "only one of"),
    ("/f", ["location", "--cache", "other"], "has no [cache other]"),
    ("/f$x", ["http"], "misread the $"),
    ("{}/f", ["http"], "inside the cache's path"),
])
def test_misuse(rig, fence, arguments, message):
    if fence:
        rig.cache["fence"] = fence.format(rig.cache_path)

    result = rig.larder.run("fence", *arguments)

    assert result.returncode != 0 and message in result.stderr
