"""ALTO: what an address lookup costs as the advertisement grows."""

import json
import random
import time
from ipaddress import IPv6Network

from rigging import HOST, load, medians, ms, require
from stack.larder import Larder
from stack.servers import Lighttpd
from stack.stack import Stack

FEW, MANY = 1_000, 100_000
BATCH = 50
DOCUMENTATION = IPv6Network("2001:db8::/32")


def scattered_blocks(count):
    """Of several lengths, so that some lie inside others."""
    chance, blocks = random.Random(count), set()
    while len(blocks) < count:
        address = int(DOCUMENTATION.network_address) + chance.getrandbits(96)
        blocks.add(IPv6Network((address, chance.choice([48, 52, 56, 56, 64])), strict=False))
    return sorted(blocks)


class Advertiser(Stack):
    def __init__(self, sandbox, count):
        self.blocks = scattered_blocks(count)
        larder = Larder(sandbox, f"larder-{count}")
        offers = [{"capability-type": "FCI.DeliveryProtocol",
                   "capability-value": {"delivery-protocols": [protocol]},
                   "footprints": [{"footprint-type": "ipv6cidr",
                                   "footprint-value": list(map(str, self.blocks[half::2]))}]}
                  for half, protocol in enumerate(["http/1.1", "https/1.1"])]
        path = sandbox.write(f"advertisement-{count}.json", json.dumps(
            {"cdni-advertisement": {"capabilities-with-footprints": offers}}))
        super().__init__(sandbox, larder, Lighttpd, name=f"lighttpd-{count}")
        self.start(healthy=False)
        began = time.monotonic()
        larder.output("alto", "load", path)
        self.load_time = time.monotonic() - began

    def time_lookups(self, size, seed):
        """The median of requests that each ask about `size` addresses, in random blocks."""
        chance = random.Random(seed)

        def measure(_):
            entities = [f"ipv6:{block[chance.randrange(block.num_addresses)]}"
                        for block in chance.sample(self.blocks, size)]
            question = {"entities": entities, "properties": ["advertisement.cdni-capabilities"]}
            answer = self.api.post("/alto/filtered-property-map", question).json["property-map"]
            require(set(answer) == set(entities), "a lookup")
            body = json.dumps(question)
            request = (f"POST /.larder/alto/filtered-property-map HTTP/1.1\r\nHost: {HOST}\r\n"
                       f"Authorization: Bearer {self.api.token}\r\n"
                       f"Content-Length: {len(body)}\r\n\r\n{body}")
            return load(self.api.port, request, count=20, expected=entities[0], connections=1).p50

        return medians(measure, rounds=20)[0]


def run(table, sandbox):
    few, many = Advertiser(sandbox, FEW), Advertiser(sandbox, MANY)
    # In a batch, the lookups outweigh the HTTP exchange around them.
    for size, work in [(1, "one address"), (BATCH, f"{BATCH} addresses at once")]:
        small, large = medians(lambda seed: few.time_lookups(size, seed),
                               lambda seed: many.time_lookups(size, seed))
        table.row(f"ALTO: look up {work} among {MANY:,} prefixes", ms(large),
                  f"{ms(small)} among {FEW:,}", large / small, most=2)
    table.row(f"ALTO: load {MANY:,} prefixes", ms(many.load_time))
