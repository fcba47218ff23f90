"""Several larder nodes, each on a real cache, joined through real NATS servers."""

import base64
import json

from rig import SETUPS, Site
from stack.larder import Larder
from stack.nats import ELECTIONS, NatsCluster
from stack.sandbox import wait_until

# The three kinds of cache that a fleet may mix.
KINDS = {"a": "nginx", "b": "apache", "c": "lighttpd-gateway"}


class Node(Site):
    timeout = ELECTIONS

    def __init__(self, sandbox, nats, name, setup):
        super().__init__(sandbox, Larder(sandbox, f"larder-{name}"), SETUPS[setup], f"site-{name}")
        self.larder.settings["fill-window"] = "10m"
        self.membership = self.larder.sections["fleet"] = nats.membership(name)

    def be_patient(self):
        """So that a busy machine does not turn a 200 into a 202."""
        self.membership["wait"] = "15s"

    def entries(self):
        return self.larder.query("SELECT * FROM invalidations ORDER BY id")

    def members(self):
        listed = json.loads(self.larder.output("--json", "fleet", "status"))
        return {member["node"]: member for member in listed}

    def fleet_health(self):
        return self.api.get("/health").json["fleet"]

    def start_following(self):
        """For a node that will not become healthy."""
        self.server.start()
        self.start_larder(healthy=False)
        self.await_health(local=1)
        wait_until(lambda: self.fleet_health()["caught_up"], "it has caught up", self.timeout)

    def await_cut_off(self):
        wait_until(lambda: not self.fleet_health()["connected"], "it notices that NATS is gone")

    def await_all_sent(self):
        wait_until(lambda: b"unsent_invalidations 0\n" in self.api.get("/metrics").body,
                   "all its events are sent", self.timeout)

    def await_members(self, count):
        wait_until(lambda: len(self.larder.query("SELECT 1 FROM members")) == count,
                   f"it has heard of {count} members", self.timeout)

    def invalidate_eventually(self, kind, *selectors, **members):
        reply = self.api.invalidate(kind, *selectors, **members)
        assert reply.status in (200, 202), reply
        self.await_done(f"/invalidations/{reply.json['id']}")


class Fleet:
    """Adjust `nats` and each node's `membership` before start()."""

    def __init__(self, sandbox, servers, names):
        self.nats = NatsCluster(sandbox, servers)
        self.nodes = [Node(sandbox, self.nats, name, KINDS[name]) for name in names]

    def start(self):
        self.nats.start()
        for node in self.nodes:
            node.start()
        for node in self.nodes:
            node.await_members(len(self.nodes))
        return self.nodes

    def clone(self, original, name="clone"):
        """Starts a machine with a copy of the node's state and name, and lets it catch up."""
        clone = Node(original.larder.sandbox, self.nats, name, KINDS["a"])
        clone.membership.update(original.membership)
        clone.api.token = original.api.token
        original.larder.change(f".backup {clone.larder.database}")
        clone.start_following()
        self.nodes.append(clone)
        return clone

    def cache(self, *urls):
        """Has every node store the URLs, and then changes them at every origin."""
        for node in self.nodes:
            node.store(*urls)
            node.origin.edition += 1

    def renewed(self, urls):
        """Those that every node serves anew. The nodes must agree."""
        first, *others = [node.renewed(urls) for node in self.nodes]
        assert others == [first] * len(others)
        return first

    def last_message(self, topic="event"):
        """Waits until there is one."""
        query = json.dumps({"last_by_subj": f"larder.larder.log.{topic}"}).encode()
        return base64.b64decode(self.nats.request("$JS.API.STREAM.MSG.GET.larder", query)
                                ["message"]["data"])

    def publish(self, message):
        self.nats.request("larder.larder.log.event", message)
