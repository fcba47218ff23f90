"""TLS and credentials, towards a NATS server that insists on them."""

import base64
import binascii
import contextlib
import ctypes
import json
import os
import shutil
import signal
import socket
import threading

import pytest

from fleet import Fleet
from rig import WWW
from stack import LOOPBACK
from stack.sandbox import find_program, wait_until

PAGE = f"{WWW}/page"


@pytest.fixture
def pair(sandbox):
    return Fleet(sandbox, 1, "ac")


def check_it_works_but_not_with(pair, wrong, complaint):
    a, c = pair.nodes
    a.be_patient()
    pair.start()
    pair.cache(PAGE)
    a.invalidate("uri", PAGE)
    assert c.is_current(PAGE)
    c.larder.stop()
    c.membership.update(wrong)
    c.start_larder(healthy=False)
    log = c.larder.process.log
    wait_until(lambda: complaint in log.read_text().lower(), f"the log says {complaint}")
    assert c.api.get("/health").status == 503
    return log.read_text() + c.larder.run("fleet", "status").stderr


def test_a_password_is_used_and_never_printed(pair):
    [server] = pair.nats.servers
    server.extra = "authorization { user: larder, password: right-secret }"
    for node in pair.nodes:
        node.membership["url"] = server.url.replace("//", "//larder:right-secret@")
    wrong = {"url": server.url.replace("//", "//larder:wrong-secret@")}
    assert "-secret" not in check_it_works_but_not_with(pair, wrong, "authorization")


def certificate(sandbox, name, host="DNS:localhost"):
    """Its own authority."""
    directory = sandbox.directory(name)
    result = sandbox.run([find_program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes",
                          "-subj", f"/CN={name}", "-addext", f"subjectAltName={host}",
                          "-keyout", directory / "key", "-out", directory / "cert"])
    assert result.returncode == 0, result.stderr
    return directory / "cert", directory / "key"


@pytest.mark.parametrize("fault", ["authority", "host"])
def test_tls_checks_both_ends(sandbox, pair, fault):
    [server] = pair.nats.servers
    client_cert, _ = secure(sandbox, pair)
    wrong = {"ca-file": client_cert} if fault == "authority" else {"url": server.url}
    check_it_works_but_not_with(pair, wrong, "ssl")


def secure(sandbox, fleet):
    """Has the servers insist on a client certificate, whose files it returns."""
    (cert, key), (client_cert, client_key) = (certificate(sandbox, name) for name in "sc")
    authority = sandbox.write("clients.pem", client_cert.read_text())
    for server in fleet.nats.servers:
        server.extra += (f'\ntls {{ cert_file: "{cert}", key_file: "{key}",'
                         f' ca_file: "{authority}", verify: true }}')
    for node in fleet.nodes:
        node.membership.update({"url": f"tls://localhost:{fleet.nats.servers[0].port}",
                                "ca-file": cert, "cert-file": client_cert, "key-file": client_key})
        node.be_patient()
    return client_cert, client_key


class StalledServer:
    """Greets as a NATS server that wants TLS, and then says nothing."""

    def __init__(self, sandbox, port):
        self.listener = socket.create_server((LOOPBACK, port))
        self.stalled = []
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()
        sandbox.callback(self.close)

    def serve(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self.listener.accept()
                with contextlib.suppress(ConnectionError):
                    connection.sendall(b'INFO {"tls_required":true,"max_payload":1048576}\r\n')
                    connection.recv(1)
                self.stalled.append(connection)

    def stop_listening(self):
        if self.thread.is_alive():
            self.listener.shutdown(socket.SHUT_RDWR)
            self.thread.join()
        self.listener.close()

    def close(self):
        self.stop_listening()
        for connection in self.stalled:
            connection.close()


def check_it_works(fleet):
    for node in fleet.nodes:
        node.await_health()
    fleet.cache(PAGE)
    fleet.nodes[0].invalidate("uri", PAGE)
    assert fleet.renewed([PAGE]) == [PAGE]


def test_a_stalled_handshake_holds_up_nothing_and_is_tried_again(sandbox, pair):
    [server] = pair.nats.servers
    secure(sandbox, pair)
    a, c = pair.start()
    server.stop()
    stalled = StalledServer(sandbox, server.port)
    wait_until(lambda: len(stalled.stalled) >= 2, "both nodes are in a handshake")

    c.larder.stop()
    status = a.larder.run("fleet", "status")
    assert status.returncode == 1 and "handshake timed out" in status.stderr
    assert a.api.get("/health").status == 503

    stalled.stop_listening()
    server.start()
    c.start_larder()
    check_it_works(pair)
    assert "handshake timed out" in a.larder.process.log.read_text()


def test_a_stalled_server_does_not_keep_a_node_from_the_next(sandbox):
    fleet = Fleet(sandbox, 1, "a")
    [node] = fleet.nodes
    secure(sandbox, fleet)
    port = sandbox.reserve_port()
    stalled = StalledServer(sandbox, port)
    node.membership["url"] += f", tls://localhost:{port}"
    fleet.start()

    # The order is random.
    wait_until(lambda: node.members() and stalled.stalled, "the stalled one has come first", 60)


def test_a_renewed_certificate_is_used_for_the_next_connection(sandbox, pair):
    [server] = pair.nats.servers
    files = secure(sandbox, pair)
    a, c = pair.start()
    renewed = certificate(sandbox, "renewed")
    sandbox.write("clients.pem", renewed[0].read_text())
    for new, old in zip(renewed, files):
        shutil.copyfile(new, old)

    server.stop()
    for node in (a, c):
        node.await_cut_off()
    server.start()

    check_it_works(pair)


def test_an_advertised_server_takes_over_with_the_same_login_and_certified_name(sandbox):
    fleet = Fleet(sandbox, 3, "a")
    [node], only = fleet.nodes, fleet.nats.servers[0]
    for server in fleet.nats.servers:
        server.extra = server.extra.replace("no_advertise: true", "no_advertise: false")
        server.extra += "\nauthorization { user: larder, password: secret }"
    secure(sandbox, fleet)
    node.membership["url"] = f"tls://larder:secret@localhost:{only.port}"
    fleet.start()

    only.stop(signal.SIGKILL)

    wait_until(lambda: node.larder.process.log.read_text().count("caught up") > 1,
               "it has caught up again", node.timeout)
    node.invalidate_eventually("uri", PAGE)


class Nkey:
    """An Ed25519 key as NATS spells it, which can sign claims about another."""

    sodium = ctypes.CDLL("libsodium.so")

    def __init__(self, letter):
        kind, seed = (ord(letter) - ord("A")) << 3, os.urandom(32)
        public, self.secret = ctypes.create_string_buffer(32), ctypes.create_string_buffer(64)
        self.sodium.crypto_sign_seed_keypair(public, self.secret, seed)
        self.public = self.spell(bytes([kind]) + public.raw)
        self.seed = self.spell(bytes([18 << 3 | kind >> 5, kind << 3 & 0xff]) + seed)

    @staticmethod
    def spell(raw):
        checksum = binascii.crc_hqx(raw, 0).to_bytes(2, "little")
        return base64.b32encode(raw + checksum).decode().rstrip("=")

    def issue(self, subject, kind, **claims):
        def encode(raw):
            return base64.urlsafe_b64encode(raw).rstrip(b"=")

        body = {"iss": self.public, "sub": subject.public, "iat": 1,
                "nats": {"type": kind, "version": 2, **claims}}
        text = b".".join(encode(json.dumps(part).encode())
                         for part in ({"typ": "JWT", "alg": "ed25519-nkey"}, body))
        signature = ctypes.create_string_buffer(64)
        self.sodium.crypto_sign_detached(signature, None, text, ctypes.c_ulonglong(len(text)),
                                         self.secret)
        return (text + b"." + encode(signature.raw)).decode()


def test_a_credentials_file_is_used(sandbox, pair):
    operator, system, account, stranger, user = map(Nkey, "OAAAU")
    unlimited = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = unlimited | dict.fromkeys(["conn", "disk_storage", "streams", "consumer"], -1)
    pair.nats.servers[0].extra = f"""
        operator: {operator.issue(operator, "operator")}
        system_account: {system.public}
        resolver: MEMORY
        resolver_preload {{
            {system.public}: {operator.issue(system, "account", limits=unlimited)}
            {account.public}: {operator.issue(account, "account", limits=limits)}
        }}"""

    def credentials(issuer):
        blocks = {"NATS USER JWT": issuer.issue(user, "user", **unlimited),
                  "USER NKEY SEED": user.seed}
        return {"credentials": sandbox.write(issuer.public, "".join(
            f"-----BEGIN {name}-----\n{text}\n------END {name}------\n\n"
            for name, text in blocks.items()))}

    for node in pair.nodes:
        node.membership.update(credentials(account))
    check_it_works_but_not_with(pair, credentials(stranger), "authorization")
