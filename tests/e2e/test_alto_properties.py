"""Seeded random changes, held against a plain model and against a client of the update stream."""

import random
from ipaddress import ip_network

import pytest

from alto import (ACQUIRE, BOTH, CAPABILITIES, JSON_PATCH, LOGGING, MERGE_PATCH, METADATA, PID,
                  PLAIN, REDIRECT, SECURE, Upstream, offer)
from rig import on

KINDS = [PLAIN, SECURE, BOTH, ACQUIRE, REDIRECT, LOGGING, METADATA]
PIDS = ["coast", "harbour", "hills", "moor"]
# Small enough that blocks nest often, and that every address can be tried.
SPACES = {"ipv4": ip_network("192.0.2.64/26"), "ipv6": ip_network("2001:db8::c0/122")}
NAMES = {"asn": [f"as{64496 + number}" for number in range(5)],
         "countrycode": ["nz", "is", "pe", "ke"], "altopid": PIDS}
ADDRESSES = [(domain, address) for domain, space in SPACES.items() for address in space]


class Operator:
    def __init__(self, upstream, seed):
        self.upstream = upstream
        self.random = random.Random(seed)
        self.offers = [self.any_offer() for _ in range(5)]
        self.map = self.any_map()
        self.withdrawn = set()
        upstream.load(*self.offers, network_map=self.map)

    def any_value(self, kind):
        if kind in NAMES:
            return self.random.choice(NAMES[kind])
        return str(self.random.choice(list(SPACES[kind[:4]].subnets(self.random.randrange(7)))))

    def any_offer(self):
        kinds = self.random.sample(["ipv4cidr", "ipv6cidr", *NAMES],
                                   self.random.choice([0, 1, 1, 1, 1, 2, 2, 3]))
        return offer(self.random.choice(KINDS), **{
            kind: [self.any_value(kind) for _ in range(self.random.randint(1, 6))]
            for kind in kinds})

    def any_map(self):
        owners = {(domain, self.any_value(domain)): self.random.choice(PIDS)
                  for domain in [*SPACES] * 5}
        result = {pid: {} for pid in PIDS}
        for (domain, block), pid in owners.items():
            result[pid].setdefault(domain, []).append(block)
        return result

    def footprints(self):
        return [(each["footprint-type"], each["footprint-value"])
                for one in self.offers for each in one["footprints"]]

    def change(self):
        self.random.choice([self.edit_offers, self.edit_values, self.edit_values, self.edit_map,
                            self.withdraw, self.restore])()

    def edit(self, items, new):
        action = self.random.choice(["add", "add", "remove", "replace", "shuffle"])
        position = self.random.randrange(len(items))
        if action == "shuffle":
            self.random.shuffle(items)
        elif action == "add" or len(items) == 1:
            items.insert(position + self.random.randrange(2), new)
        else:
            items[position:position + 1] = [new] if action == "replace" else []
        self.upstream.load(*self.offers)

    def edit_offers(self):
        self.edit(self.offers, self.any_offer())

    def edit_values(self):
        if self.footprints():
            kind, values = self.random.choice(self.footprints())
            self.edit(values, self.any_value(kind))

    def edit_map(self):
        self.map = self.any_map()
        self.upstream.load(network_map=self.map)

    def withdraw(self):
        if self.footprints():
            kind, values = self.random.choice(self.footprints())
            value = self.random.choice(values)
            if kind not in NAMES:
                block = ip_network(value)
                depth = min(self.random.randrange(3), block.max_prefixlen - block.prefixlen)
                value = str(self.random.choice(list(block.subnets(depth))))
            self.upstream.command("withdraw", kind, value)
            self.withdrawn.add((kind, value))

    def restore(self):
        if self.withdrawn:
            chosen = self.random.choice(sorted(self.withdrawn))
            self.upstream.command("restore", *chosen)
            self.withdrawn.remove(chosen)

    def expected(self):
        """The properties of each address, worked out with sets of single addresses."""
        def points(kind, values):
            return {(kind, point) for value in values
                    for point in ([value] if kind in NAMES else ip_network(value))}

        gone = {point for kind, value in self.withdrawn for point in points(kind, [value])}
        in_service = []
        for one in self.offers:
            constraints = {}
            for each in one["footprints"]:
                kind = each["footprint-type"]
                constraints.setdefault(kind if kind in NAMES else "address", set()).update(
                    points(kind, each["footprint-value"]) - gone)
            if all(constraints.values()):
                in_service.append((one, set().union(*constraints.values())))
        blocks = {ip_network(block): pid for pid, group in self.map.items()
                  for listed in group.values() for block in listed}
        for domain, address in ADDRESSES:
            pid = longest_match(blocks, address)
            here = {(f"{domain}cidr", address), ("altopid", pid)}
            yield pid, kinds_of(one for one, covered in in_service if not covered or covered & here)


def kinds_of(capabilities):
    return {KINDS.index({name: each[name] for name in PLAIN}) for each in capabilities}


def longest_match(blocks, address):
    around = [block for block in blocks if address in block]
    return blocks[max(around, key=lambda block: block.prefixlen)] if around else None


def inherited(property_map):
    """What a client concludes of each address (RFC 9240 6.1.3)."""
    pids, capabilities = ({ip_network(entity[5:]): values[name]
                           for entity, values in property_map.items()
                           if entity.startswith("ipv") and name in values}
                          for name in (PID, CAPABILITIES))
    return [(longest_match(pids, address), kinds_of(longest_match(capabilities, address) or []))
            for _, address in ADDRESSES]


@on("apache-api", "lighttpd-api")
@pytest.mark.parametrize("seed", [1, 2])
def test_a_client_that_applies_the_stream_always_equals_a_fresh_get(site, seed):
    upstream = Upstream(site)
    operator = Operator(upstream, f"{site.server.kind} {seed}")
    inputs = {
        "network-map": None, "advertisement": None, "property-map": None,
        "filtered-advertisement": {"cdni-capabilities": [SECURE, METADATA]},
        "filtered-property-map": {
            "entities": ["ipv4:192.0.2.96/27", "ipv4:192.0.2.99", "ipv6:2001:db8::d0/124",
                         "asn:as64497", "countrycode:pe", "network-map.pid:moor"],
            "properties": [CAPABILITIES, PID]},
    }
    stream = upstream.follow(**{name: {"resource-id": name, "input": document}
                                for name, document in inputs.items()})
    types = set()

    for step in range(30):
        fresh = {name: upstream.get(name, document) for name, document in inputs.items()}
        for _ in range(sum(stream.copies.get(name) != fresh[name] for name in inputs)):
            types.add(stream.next().type)
        assert stream.copies == fresh, step
        operator.change()

    assert {JSON_PATCH, MERGE_PATCH} <= types


@on("lighttpd-api")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_address_has_the_properties_that_a_plain_model_gives_it(site, seed):
    upstream = Upstream(site)
    operator = Operator(upstream, seed)
    both = (CAPABILITIES, PID)

    for step in range(30):
        operator.change()
        expected = list(operator.expected())
        singly = [f"{domain}:{address}" for domain, address in ADDRESSES]
        nested = [f"{domain}:{block}" for domain, space in SPACES.items()
                  for block in (space, operator.any_value(domain), operator.any_value(domain))]

        assert inherited(upstream.get("property-map")["property-map"]) == expected, step
        assert inherited(upstream.look_up(*singly, properties=both)) == expected, step
        assert inherited(upstream.look_up(*nested, properties=both)) == expected, step
