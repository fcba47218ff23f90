#!/usr/bin/python3
"""Runs three larder nodes on loopback, each on its own cache, joined by three NATS servers."""

import json
import os
import shlex
import signal
import sys

from stack.backend import Backend, HttpBackend
from stack.client import MOUNT
from stack.foreground import run_in_foreground
from stack.larder import BINARY, Larder
from stack.nats import ELECTIONS, NatsCluster
from stack.sample import sample_site
from stack.sandbox import Sandbox
from stack.servers import SERVERS
from stack.stack import Stack

HOST = "shop.example"
PAGE = "/blog/bread"


def start_node(sandbox: Sandbox, kind: str, sample: Backend, nats: NatsCluster) -> Stack:
    node = Stack(sandbox, Larder(sandbox, f"larder-{kind}"), SERVERS[kind], sample,
                 gateway=kind == "lighttpd", name=kind)
    node.larder.sections["fleet"] = nats.membership(kind)
    node.timeout = ELECTIONS
    if node.has_gateway:
        node.add_origin(f"http://{HOST}")
    node.allow_refresh()
    node.start()
    return node


def print_commands(nodes: dict[str, Stack]) -> None:
    first, *_, last = nodes
    node = nodes[first]
    addresses = " ".join(each.server.address for each in nodes.values())
    event = json.dumps({"type": "uri", "selectors": [f"http://{HOST}{PAGE}"]})
    larder = shlex.join([str(BINARY), "-c", str(node.larder.write_configuration())])
    print(f"""\
The nodes {", ".join(nodes)} are caching the sample site as http://{HOST}/.
Paste these into another terminal.

# Two helpers: when was each node's copy of a page made, and invalidate it at {first}.
look() {{ for node in {addresses}; do
  curl -s -o /dev/null -D - -H 'Host: {HOST}' "http://$node{PAGE}" | grep -i x-generated
done; }}
invalidate() {{ curl -s -w '%{{http_code}}\\n' http://{node.server.address}{MOUNT}/invalidate \\
  -H 'Authorization: Bearer {node.api.token}' \\
  -d '{event}'; }}

# The copies stay the same until one request renews all three.
look; look; invalidate; look

# Kill {last}'s larder. The answer is 202, and names the node that is owed.
kill -USR1 {os.getpid()}; sleep 1
invalidate
{larder} fleet status

# Start it again. It catches up, and the answer is 200.
kill -USR1 {os.getpid()}; sleep 1
invalidate

Ctrl-C stops everything and removes {node.larder.sandbox.path}.""", flush=True)


def work(sandbox: Sandbox) -> None:
    sample, nats = HttpBackend(sandbox, sample_site), NatsCluster(sandbox, 3)
    nats.start()
    nodes = {kind: start_node(sandbox, kind, sample, nats)
             for kind in ("apache", "lighttpd", "nginx")}
    larder = nodes["nginx"].larder
    signal.signal(signal.SIGUSR1, lambda *_: larder.kill() if larder.process else larder.start())
    print_commands(nodes)
    while True:
        signal.pause()


if __name__ == "__main__":
    sys.exit(run_in_foreground(work))
