"""TLS and credentials, towards a NATS server that insists on them."""

import base64
import binascii
import ctypes
import json
import os

import pytest

from fleet import Fleet
from rig import WWW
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
    (cert, key), (client_cert, client_key) = (certificate(sandbox, name) for name in "sc")
    server.extra = (f'tls {{ cert_file: "{cert}", key_file: "{key}", ca_file: "{client_cert}",'
                    " verify: true }")
    for node in pair.nodes:
        node.membership.update({"url": f"tls://localhost:{server.port}", "ca-file": cert,
                                "cert-file": client_cert, "key-file": client_key})
    wrong = {"ca-file": client_cert} if fault == "authority" else {"url": server.url}
    check_it_works_but_not_with(pair, wrong, "ssl")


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
