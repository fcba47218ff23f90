#!/usr/bin/python3
"""Runs three larder nodes on loopback, each on its own cache, joined by three NATS servers."""

import json
import os
import shlex
import signal
import sys
from dataclasses import dataclass

from stack.backend import Backend, HttpBackend
from stack.client import MOUNT, Api
from stack.foreground import run_in_foreground
from stack.larder import BINARY, Larder
from stack.nats import ELECTIONS, NatsCluster
from stack.sample import sample_site
from stack.sandbox import Sandbox, wait_until
from stack.servers import SERVERS, WebServer

HOST = "shop.example"
PAGE = "/blog/bread"


@dataclass
class Node:
    larder: Larder
    server: WebServer
    api: Api


def start_node(sandbox: Sandbox, kind: str, sample: Backend, nats: NatsCluster) -> Node:
    larder = Larder(sandbox, f"larder-{kind}")
    larder.sections["fleet"] = nats.membership(kind)
    if kind == "lighttpd":
        server = SERVERS[kind](sandbox, larder.address, gateway=larder.gateway_address)
        larder.add_site("shop", f"http://{HOST}", f"http://{sample.address}")
    else:
        server = SERVERS[kind](sandbox, larder.address, sample)
        larder.sections["cache shop"] = server.cache_settings()
    api = Api(server.port, larder.add_token("sample", "*"))
    larder.start()
    server.start()
    wait_until(lambda: api.get("/health").status == 200, f"{kind} has joined the fleet", ELECTIONS)
    return Node(larder, server, api)


def print_commands(nodes: dict[str, Node]) -> None:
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
