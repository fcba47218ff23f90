"""The image, alone and as each example arranges it. `make test-image` runs this."""

import contextlib
import json
import secrets
import shutil
import subprocess

import pytest
import yaml

from containers import Container, output
from stack import REPOSITORY
from stack.client import Api, Exchange
from stack.sandbox import accepts_connections, wait_until

TOKEN = secrets.token_hex(24)
PAGE = "http://shop.example.test/page"
POD = REPOSITORY / "examples/kubernetes/pod.yaml"


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def new_container(cleanup):
    def make(*arguments, **options):
        container = Container(*arguments, **options)
        cleanup.callback(container.remove)
        return container

    return make


def cache_and_purge(larder):
    def fetch():
        return Exchange(80, "GET", PAGE, None, None).finish()

    wait_until(lambda: accepts_connections("127.0.0.1:80"), "nginx listens")
    wait_until(lambda: fetch().cache_status == "HIT", "the page is cached")
    old = fetch().body
    reply = Api(80, TOKEN).invalidate("uri", PAGE, purge=True)
    assert (reply.status, reply.json["matched"]) == (200, 1)
    assert fetch().body != old
    status, report = larder.run("larder", "check")
    assert (status, report.splitlines()[-1]) == (0, "no problems found")


def test_any_user_on_a_read_only_root_as_process_1(new_container, tmp_path):
    larder = new_container("larder", {}, {"LARDER_CACHE_TYPE": "external"}, "54321:54321", True)
    larder.volume("/var/lib/larder", tmp_path / "state")
    larder.volume("/run/larder", tmp_path / "socket")
    larder.start()
    larder.await_health()

    assert larder.run("larder", "invalidate", "--from", "-", stdin=PAGE.encode("utf-16"))[0] == 0
    assert larder.stop() == 0


def test_compose(new_container, tmp_path):
    for name in ("examples/compose", "deploy"):
        shutil.copytree(REPOSITORY / name, tmp_path / name)
    (tmp_path / "examples/compose/token").write_text(TOKEN + "\n")
    project = json.loads(output("docker-compose", "config", "--format=json",
                                cwd=tmp_path / "examples/compose"))

    def container_for(name):
        service = project["services"][name]
        # Compose has resolved the file, but prints each "$" doubled again.
        environment = {variable: value.replace("$$", "$")
                       for variable, value in service.get("environment", {}).items()}
        container = new_container(service["image"], {}, environment, service.get("user"),
                                  service.get("read_only"), service["pid"] == "service:processes")
        for each in service["volumes"]:
            container.volume(each["target"], tmp_path / each["source"])
        for each in service.get("secrets", []):
            container.volume(each["target"], tmp_path / project["secrets"][each["source"]]["file"])
        return container

    larder, nginx = container_for("larder"), container_for("nginx")
    health = project["services"]["larder"]["healthcheck"]["test"][1:]
    larder.start()
    larder.await_health(*health)
    nginx.start()
    cache_and_purge(larder)

    assert larder.stop() == 0
    shutil.rmtree(tmp_path / "state")
    larder = container_for("larder")
    larder.start()
    larder.await_health(*health)
    cache_and_purge(larder)

    nginx.stop()
    larder.stop()
    larder.environment["LARDER_CACHE_FENCE"] = "/run/larder/fence"
    larder.start()
    larder.await_health(*health)
    site = tmp_path / "examples/compose/site.conf"
    http, location = (larder.run("larder", "fence", part)[1] for part in ("http", "location"))
    site.write_text(http + site.read_text().replace("proxy_cache site;",
                                                    f"proxy_cache site;\n{location}"))
    nginx.start()
    cache_and_purge(larder)


def test_the_pod(new_container, tmp_path):
    files, pod = yaml.safe_load_all(POD.read_text())
    for volume in pod["spec"]["volumes"]:
        (path := tmp_path / volume["name"]).mkdir()
        path.chmod(0o777)
        content = (files["data"] if "configMap" in volume
                   else {"token": TOKEN} if "secret" in volume else {})
        for name, text in content.items():
            (path / name).write_text(text)

    def container_for(spec):
        security = spec.get("securityContext", {})
        return new_container(
            spec["image"], {each["mountPath"]: tmp_path / each["name"]
                            for each in spec["volumeMounts"]},
            {each["name"]: each["value"] for each in spec.get("env", [])},
            "{runAsUser}:{runAsGroup}".format(**security) if security else None,
            security.get("readOnlyRootFilesystem"), pod["spec"]["shareProcessNamespace"])

    nginx, larder = map(container_for, pod["spec"]["containers"])
    nginx.start()
    larder.start()
    larder.await_health(*pod["spec"]["containers"][1]["livenessProbe"]["exec"]["command"])

    cache_and_purge(larder)


def test_kubernetes_accepts_the_pod(cleanup, tmp_path):
    def start(*arguments):
        log = cleanup.enter_context((tmp_path / f"{arguments[0]}.log").open("w"))
        process = cleanup.enter_context(subprocess.Popen(arguments, cwd=tmp_path, stderr=log))
        cleanup.callback(process.kill)

    def kubectl(*arguments, **options):
        return subprocess.run(
            ["kubectl", "--kubeconfig=/dev/null", "--server=https://127.0.0.1:6443",
             f"--token={TOKEN}", "--certificate-authority=apiserver.crt", "--cache-dir=cache",
             *arguments], cwd=tmp_path, capture_output=True, text=True, **options)

    output("openssl", "genrsa", "-out", tmp_path / "key")
    (tmp_path / "tokens").write_text(f"{TOKEN},test,1,system:masters\n")
    start("etcd", "--listen-client-urls=http://127.0.0.1:2379",
          "--advertise-client-urls=http://127.0.0.1:2379")
    start("kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", "--cert-dir=.",
          "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1",
          "--endpoint-reconciler-type=none", "--token-auth-file=tokens",
          "--service-account-issuer=test", "--service-account-key-file=key",
          "--service-account-signing-key-file=key", "--disable-admission-plugins=ServiceAccount")
    wait_until(lambda: kubectl("get", "namespace", "default").returncode == 0, "it serves", 120)

    misspelt = POD.read_text().replace("runAsUser", "runAsUsr")
    assert "unknown field" in kubectl("create", "--dry-run=server", "-f-", input=misspelt).stderr
    result = kubectl("apply", "--validate=strict", "-f", POD)
    assert result.returncode == 0 and "pod/site created" in result.stdout, result.stderr
