"""Listening, starting and stopping."""

import signal
import socket
import stat
from pathlib import Path

import pytest

from rig import WWW, on_every_server
from stack import LOOPBACK

PAGE = f"{WWW}/page"

# Does what systemd does: the socket becomes descriptor 3, and the environment says so.
SOCKET_ACTIVATION = ["sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null', "sh"]


@on_every_server
def test_a_tcp_socket(rig):
    address = f"{LOOPBACK}:{rig.sandbox.reserve_port()}"
    rig.larder.settings["listen"] = rig.larder.address = rig.server.api = address

    assert rig.start().invalidate("uri", PAGE)["state"] == "done"


@pytest.mark.parametrize("launcher", [[], SOCKET_ACTIVATION], ids=["descriptor-0", "systemd"])
def test_an_inherited_socket_outlives_the_daemon(rig, launcher):
    listener = rig.sandbox.enter_context(socket.socket(socket.AF_UNIX))
    listener.bind(rig.larder.address)
    listener.listen()
    rig.sandbox.hand_over(Path(rig.larder.address))
    rig.larder.settings["listen"] = "inherit"
    rig.server.start()

    # The socket's owner hands the same one to each new daemon.
    for expected_id in (1, 2):
        rig.start_larder(launcher=launcher, stdin=listener)
        assert rig.invalidate("uri", PAGE)["id"] == expected_id
        rig.larder.stop()


def test_inheriting_nothing_is_an_error(rig):
    rig.larder.settings["listen"] = "inherit"

    result = rig.larder.run("serve")

    assert result.returncode in (1, 2)
    assert "socket" in result.stderr


@pytest.mark.parametrize("setting, mode", [({}, 0o660), ({"socket-mode": "0600"}, 0o600)])
def test_the_mode_of_the_socket(rig, setting, mode):
    rig.larder.settings.update(setting)
    rig.start()
    assert stat.S_IMODE(Path(rig.larder.address).stat().st_mode) == mode


def test_a_file_in_the_place_of_the_socket_is_not_removed(rig):
    precious = Path(rig.larder.address)
    precious.write_text("precious")
    rig.sandbox.hand_over(precious)

    result = rig.larder.run("serve")

    assert result.returncode == 1
    assert str(precious) in result.stderr
    assert precious.read_text() == "precious"


@pytest.mark.parametrize("same_socket", [True, False], ids=["same-socket", "other-socket"])
def test_a_second_daemon_on_the_same_state_refuses(site, same_socket):
    if not same_socket:
        site.larder.settings["listen"] = site.larder.address + "2"

    second = site.larder.run("serve")

    assert second.returncode == 1
    assert "already" in second.stderr and str(site.larder.state) in second.stderr
    assert site.invalidate("uri", PAGE)["state"] == "done"


def test_another_state_cannot_take_a_socket_that_is_in_use(site):
    site.larder.settings["state"] = site.sandbox.directory("other-state")

    second = site.larder.run("serve")

    assert second.returncode == 1
    assert site.invalidate("uri", PAGE)["state"] == "done"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_a_clean_stop_removes_the_socket(site, number):
    site.larder.stop(number)
    assert not Path(site.larder.address).exists()


def test_an_idle_connection_does_not_hold_up_the_stop(site):
    with socket.socket(socket.AF_UNIX) as idle:
        idle.connect(site.larder.address)
        assert site.api.get("/health").status == 200

        site.larder.stop()

        assert idle.recv(1) == b""
