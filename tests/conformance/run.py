#!/usr/bin/python3
"""Runs the http-cache-tests package against the gateway, through a real web server."""

import argparse
import json
import signal
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

from stack import LOOPBACK, REPOSITORY  # noqa: E402
from stack.larder import Larder  # noqa: E402
from stack.sandbox import Sandbox, accepts_connections, wait_until  # noqa: E402
from stack.servers import SERVERS  # noqa: E402
from stack.stack import Stack  # noqa: E402

DRIVER = Path(__file__).with_name("suite.mjs")
LEAST = {"required": 135, "optimal": 72}


def run_suite(package: Path, kind: str) -> dict[str, dict]:
    with Sandbox() as sandbox:
        port = sandbox.reserve_port()
        origin = subprocess.Popen(["node", DRIVER, "serve", str(port)], cwd=package,
                                  stdout=subprocess.DEVNULL)
        sandbox.callback(origin.wait)
        sandbox.callback(origin.send_signal, signal.SIGTERM)
        wait_until(lambda: accepts_connections(f"{LOOPBACK}:{port}"), "the suite's origin listens")

        stack = Stack(sandbox, Larder(sandbox), SERVERS[kind], gateway=True)
        front = f"http://{stack.server.address}"
        stack.add_origin(front, f"http://{LOOPBACK}:{port}")
        stack.start()
        run = subprocess.run(["node", DRIVER, "run", front], cwd=package,
                             stdout=subprocess.PIPE, check=True, timeout=600)
        return json.loads(run.stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path, help="where npm installed the suite")
    parser.add_argument("--server", choices=SERVERS, default="lighttpd")
    options = parser.parse_args()

    results = run_suite(options.package, options.server)
    (options.package / "results.json").write_text(json.dumps(results, indent=1))
    manual = (REPOSITORY / "docs" / "conformance.md").read_text()
    enough = True
    for kind, least in LEAST.items():
        tests = {name: result for name, result in results.items() if result["kind"] == kind}
        failed = [name for name, result in tests.items() if not result["passed"]]
        for name in failed:
            listed = f"`{name}`" in manual
            print(f"  {name}: {tests[name]['cause']}{'' if listed else '  (NOT IN THE MANUAL)'}")
            enough &= listed or options.server != "lighttpd"
        print(f"{kind}: {len(tests) - len(failed)} of {len(tests)} (at least {least} wanted)\n")
        enough &= len(tests) - len(failed) >= least
    return 0 if enough else 1


if __name__ == "__main__":
    sys.exit(main())
