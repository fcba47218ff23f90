"""What neither an origin, another user nor a file planted in a cache can make larder do."""

import os
import stat

from rig import WWW, on, on_both_caches, on_every_gateway, with_and_without_purge, www
from stack import fastcgi
from stack.backend import Response

PAGE, OTHER = www("/page", "/other")
HOST = {"Host": WWW.removeprefix("http://")}


@on_every_gateway
def test_disguised_and_late_headers_do_not_steer_the_web_server(site):
    local_file = site.sandbox.write("local.txt", "not for clients")
    steering = [("x-accel-redirect", "/other"), ("X-Accel-Redirect ", "/other"),
                ("X-Accel-Limit-Rate", "1"), ("sTaTuS", "418 Teapot"), ("Status\t", "418 Teapot"),
                ("X-Sendfile2", f"{local_file} 0-"), ("x-lighttpd-send-tempfile", str(local_file)),
                ("Upgrade", "websocket"), ("A", "a\rX-Accel-Redirect: /other\r\rStatus: 418"),
                ("B", "b\r\n X-Accel-Redirect: /other"), ("Location", "/other")]
    names = {name.strip() for name, _ in steering} - {"A", "B", "Location", "sTaTuS", "Status"}

    def origin(request):
        headers = [("Cache-Control", "no-cache"), ("ETag", '"1"'), *steering]
        if "if-none-match" in request.headers:
            return Response(304, headers)
        return Response(200, [*headers, ("Content-Length", "4")], [request.target[1:5].encode()])

    site.backend.application = origin

    # A miss, a revalidation and an unsafe request; then what a laxer server would have been told.
    replies = [site.server.fetch(PAGE), site.server.fetch(PAGE),
               site.server.fetch(PAGE, method="POST", body=b"x"),
               fastcgi.request(site.larder.gateway_address, "GET", "/page", HOST)]

    for reply in replies:
        assert (reply.status, reply.body) == (200, b"page")
        assert [name for name in names if name in reply.headers] == []
    assert replies[-1].headers.get_all("Status") == ["200 OK"]


@on("lighttpd-gateway")
def test_no_state_is_open_to_other_users_whatever_the_umask(rig):
    state = rig.larder.settings["state"] = rig.cache_path = rig.larder.state / "made/by/larder"
    no_umask = ["/bin/sh", "-c", 'umask 0; exec "$@"', "sh"]
    made = rig.sandbox.run([*no_umask, rig.larder.binary, "-c", rig.larder.write_configuration(),
                            "token", "add", "admin", "--scope", "*"])
    rig.api.token = made.stdout.strip()
    rig.server.start()
    rig.start_larder(launcher=no_umask)
    rig.origin.page("/page", size=1 << 20)
    rig.origin.page("/other", size=1 << 20)
    rig.store(PAGE)
    _, download = rig.begin_held(OTHER, "end")
    rig.invalidate("uri", PAGE)

    paths = [state, *state.rglob("*")]
    modes = {path: path.lstat().st_mode for path in paths}

    assert {".db", ".db-wal", ".db-shm", ".body"} <= {path.suffix for path in paths}
    assert [path for path, mode in modes.items() if mode & (stat.S_IRWXO | stat.S_IWGRP)] == []
    assert not state.parent.stat().st_mode & stat.S_IWOTH
    assert not os.stat(rig.larder.address).st_mode & stat.S_IRWXO
    download.abandon()


@on_both_caches
@with_and_without_purge
def test_what_is_no_file_is_left_alone_under_any_name(site, purge):
    site.store(PAGE)
    entry = site.files()[-1]
    pipe, folder, loop = (entry.with_stem(digit * len(entry.stem)) for digit in "012")
    os.mkfifo(pipe)
    folder.mkdir()
    loop.symlink_to(loop.name)
    for path in (pipe, folder, loop):
        site.sandbox.hand_over(path)
    site.origin.publish()

    assert site.invalidate("origin", WWW, purge=purge)["matched"] == 1

    assert pipe.is_fifo() and folder.is_dir() and loop.is_symlink()
    assert site.is_current(PAGE)


@on("lighttpd-gateway")
@with_and_without_purge
def test_the_gateway_neither_serves_nor_changes_what_a_symlink_leads_to(site, purge):
    site.store(PAGE, OTHER)
    site.await_indexed(2)
    outside, kept = site.sandbox.directory("outside"), {}
    for entry in site.files():
        kept[outside / entry.name] = entry.read_bytes()
        entry.rename(outside / entry.name)
        entry.symlink_to(outside / entry.name)
    site.origin.publish()

    assert site.is_current(PAGE)
    site.invalidate("origin", WWW, purge=purge)

    assert {path: path.read_bytes() for path in outside.iterdir()} == kept
