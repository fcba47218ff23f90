"""From a request to a fleet-wide 200, against a bare JetStream publish and a single node."""

import json
import time

from rigging import WWW, Subject, load, medians, ms, quiet_disk, until
from stack.nats import NatsClient, NatsCluster
from stack.servers import Lighttpd

EVENT = {"type": "uri", "selectors": [f"{WWW}@"]}
ROUNDS = 101


def run(table, sandbox, origin):
    nats = NatsCluster(sandbox, 3)
    nats.start()
    bare = {"name": "bare", "subjects": ["bare"], "num_replicas": 3}
    nats.request("$JS.API.STREAM.CREATE.bare", json.dumps(bare).encode())
    nats.leader("bare")
    # One client for each server, since a node may be connected to the leader or to a follower.
    clients = [NatsClient(server.port) for server in nats.servers]
    alone, nodes = Subject(sandbox, Lighttpd, origin), []

    def publish(number):
        began = time.monotonic()
        until(lambda: "seq" in clients[number % 3].request("bare", bytes(250)), "it is stored")
        return time.monotonic() - began

    def invalidate(stacks):
        def measure(number):
            took = stacks[number % len(stacks)].time_event(EVENT, page=number)
            for stack in stacks:
                load(stack.port, first=number, expected="fwd=stale")
            return took
        return measure

    for size in (3, 10):
        nodes += [Subject(sandbox, Lighttpd, origin, nats.membership(f"node-{number}"))
                  for number in range(len(nodes), size)]
        for stack in (alone, *nodes):
            stack.fill(0, ROUNDS)
        quiet_disk()
        ours, single, floor = medians(invalidate(nodes), invalidate([alone]), publish,
                                      rounds=ROUNDS)
        table.row(f"Request to a fleet-wide 200, {size} nodes", ms(ours),
                  f"3 × publish {ms(floor)} + one node {ms(single)}", ours / (3 * floor + single),
                  most=1)
