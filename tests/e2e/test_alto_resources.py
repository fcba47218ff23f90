"""The ALTO resources, through real servers: the exchanges of RFC 9241 that are not streams."""

import pytest

from alto import (ACCEPTS, ACQUIRE, BOTH, CAPABILITIES, LOGGING, MAP, METADATA, PID, PLAIN,
                  REDIRECT, SECURE, Upstream, advertisement, alto_error, capability, delivery,
                  offer, offers_of)
from rig import on, on_every_server, problem
from stack.client import MOUNT, Api

on_lighttpd = on("lighttpd-api")

OFFERS = [
    offer(PLAIN, ipv4cidr=["192.0.2.0/25"], ipv6cidr=["2001:db8:a::/48"]),
    offer(BOTH, ipv4cidr=["192.0.2.64/27", "198.51.100.0/24"]),
    offer(ACQUIRE, asn=["as64500"]),
    offer(LOGGING, countrycode=["nz", "is"]),
]
RESOURCES = ["directory", "network-map", "advertisement", "property-map", *ACCEPTS]


@pytest.fixture
def upstream(site):
    return Upstream(site)


@on_lighttpd
def test_it_is_off_until_something_is_loaded(upstream):
    for resource in RESOURCES:
        assert "alto load" in problem(upstream.ask(resource, {}), 404)["detail"]

    upstream.load(network_map=MAP)

    assert set(upstream.get("directory")["resources"]) == {
        "network-map", "property-map", "filtered-property-map", "updates"}
    problem(upstream.ask("advertisement"), 404)
    assert upstream.get("property-map")["property-map"]["ipv4:198.51.100.0/24"] == {PID: "coast"}


@on_lighttpd
def test_one_pid_holds_every_address_until_a_network_map_is_loaded(upstream):
    upstream.load(*OFFERS)

    assert upstream.get("directory")["meta"] == {"default-alto-network-map": "network-map"}
    assert upstream.get("network-map")["network-map"] == {
        "default": {"ipv4": ["0.0.0.0/0"], "ipv6": ["::/0"]}}


@on_lighttpd
def test_every_resource_needs_a_token_and_any_scope_will_do(upstream):
    upstream.load(*OFFERS, network_map=MAP)
    narrow = upstream.site.api_for("upstream", "https://upstream.example.test")
    revoked = upstream.site.api_for("former", "*")
    upstream.site.larder.output("token", "revoke", "former")

    for token in (None, "wrong", revoked.token):
        upstream.api = Api(narrow.port, token)
        for resource in RESOURCES:
            problem(upstream.ask(resource, {}), 401)
        problem(upstream.api.post("/alto/streams/1", {}), 401)

    upstream.api = narrow
    assert upstream.offers() == OFFERS


@on_every_server
def test_an_empty_list_of_properties_means_all_of_them(upstream):
    upstream.load(*OFFERS, network_map=MAP)

    def ask(**members):
        return upstream.get("filtered-property-map", {"entities": []} | members)["property-map"]

    assert ask(properties=[]) == ask(properties=[CAPABILITIES, PID]) != ask()
    assert ask() == dict.fromkeys(ask(properties=[]), {})


@on_every_server
def test_the_directory_leads_to_every_resource(upstream):
    upstream.load(*OFFERS, network_map=MAP)
    inputs = {"filtered-advertisement": {"cdni-capabilities": []},
              "filtered-property-map": {"entities": []}}

    reply = upstream.ask("directory")

    assert reply.headers["Content-Type"] == "application/alto-directory+json"
    assert reply.json["meta"] == {"default-alto-network-map": "network-map"}
    entries = reply.json["resources"]
    assert {name: entry["accepts"] for name, entry in entries.items()
            if "accepts" in entry} == ACCEPTS
    updates = entries.pop("updates")
    assert updates["media-type"] == "text/event-stream"
    assert updates["uses"] == list(updates["capabilities"]["incremental-change-media-types"])
    assert updates["uses"] == list(entries)
    assert updates["capabilities"]["support-stream-control"] is True
    for name, kind in {"network-map": "networkmap", "advertisement": "cdni",
                       "filtered-advertisement": "cdni", "property-map": "propmap",
                       "filtered-property-map": "propmap"}.items():
        uri = entries[name]["uri"]
        assert uri == f"http://{upstream.site.server.address}{MOUNT}/alto/{name}"
        reply = upstream.api.post(uri, inputs[name]) if name in inputs else upstream.api.get(uri)
        assert reply.headers["Content-Type"] == f"application/alto-{kind}+json"
        assert entries[name]["media-type"] == reply.headers["Content-Type"]
    assert entries["property-map"]["uses"] == ["advertisement", "network-map"]
    assert entries["property-map"]["capabilities"]["mappings"] == {
        "ipv4": [CAPABILITIES, PID], "ipv6": [CAPABILITIES, PID], "asn": [CAPABILITIES],
        "countrycode": [CAPABILITIES], "network-map.pid": [CAPABILITIES]}


@on_every_server
def test_an_advertisement_without_pids_depends_on_nothing(upstream):
    everything = [*OFFERS, offer(REDIRECT), offer(METADATA)]
    upstream.load(*everything, network_map=MAP)

    first = upstream.get("advertisement")
    upstream.load(network_map={"coast": {}})

    tag = first["meta"]["vtag"]["tag"]
    assert first == advertisement(*everything) | {
        "meta": {"vtag": {"resource-id": "advertisement", "tag": tag}}}
    assert upstream.get("advertisement") == first
    assert "uses" not in upstream.get("directory")["resources"]["advertisement"]


@on_every_server
def test_an_advertisement_with_pids_depends_on_the_network_map(upstream):
    upstream.load(network_map=MAP)
    upstream.load(offer(SECURE, altopid=["coast", "hills"]))

    network_map, first = upstream.get("network-map"), upstream.get("advertisement")
    upstream.load(network_map=MAP | {"plain": {"ipv4": ["192.0.2.0/24"]}})
    second = upstream.get("advertisement")

    assert network_map["network-map"] == MAP
    assert network_map["meta"]["vtag"]["resource-id"] == "network-map"
    assert first["meta"]["dependent-vtags"] == [network_map["meta"]["vtag"]]
    assert second["meta"]["dependent-vtags"] == [upstream.get("network-map")["meta"]["vtag"]]
    assert second["meta"]["vtag"] != first["meta"]["vtag"]
    entries = upstream.get("directory")["resources"]
    assert entries["advertisement"]["uses"] == ["network-map"]
    assert entries["filtered-advertisement"]["uses"] == ["network-map"]


@on_every_server
def test_a_filter_keeps_supersets_and_the_full_tag(upstream):
    upstream.load(*OFFERS)
    meta = upstream.get("advertisement")["meta"]

    for wanted, positions in [
        ([SECURE], [1]),
        ([PLAIN], [0, 1]),
        ([delivery("http/1.1", "https/1.1")], [1]),
        ([delivery("http/1.1", "http/2")], []),
        ([ACQUIRE, SECURE, SECURE], [1, 2]),
        ([], [0, 1, 2, 3]),
        # Only mandatory properties count, and `fields` is not one.
        ([capability("Logging", record_type="cdni_http_request_v1", fields=["s-ccid"])], [3]),
        ([capability("Logging", record_type="other")], []),
        ([METADATA, capability("FromTheFuture", size=1)], []),
    ]:
        answer = upstream.get("filtered-advertisement", {"cdni-capabilities": wanted})
        assert offers_of(answer) == [OFFERS[i] for i in positions], wanted
        assert answer["meta"] == meta


@on_every_server
def test_the_full_property_map_leaves_out_what_is_inherited(upstream):
    upstream.load(*OFFERS, offer(PLAIN, ipv4cidr=["192.0.2.8/29"]),
                  offer(SECURE, altopid=["coast"]), network_map=MAP)

    assert upstream.get("property-map") == {
        "meta": {"dependent-vtags": [upstream.get(name)["meta"]["vtag"]
                                     for name in ("advertisement", "network-map")]},
        "property-map": {
            "ipv4:192.0.2.0/25": {CAPABILITIES: [PLAIN]},
            "ipv4:192.0.2.64/27": {CAPABILITIES: [PLAIN, BOTH]},
            "ipv4:198.51.100.0/24": {CAPABILITIES: [BOTH, SECURE], PID: "coast"},
            "ipv4:198.51.100.64/26": {CAPABILITIES: [BOTH], PID: "harbour"},
            "ipv4:203.0.113.128/25": {PID: "hills"},
            "ipv6:2001:db8:a::/48": {CAPABILITIES: [PLAIN]},
            "ipv6:2001:db8:c::/48": {CAPABILITIES: [SECURE], PID: "coast"},
            "asn:as64500": {CAPABILITIES: [ACQUIRE]},
            "countrycode:nz": {CAPABILITIES: [LOGGING]},
            "countrycode:is": {CAPABILITIES: [LOGGING]},
            "network-map.pid:coast": {CAPABILITIES: [SECURE]}}}


@on_every_server
def test_a_filtered_property_map_spells_out_what_is_inherited(upstream):
    upstream.load(*OFFERS, network_map=MAP)

    assert upstream.look_up("ipv4:198.51.100.70", "ipv6:2001:DB8:A:1::/64", "ipv4:203.0.113.1",
                            "asn:as64501", "countrycode:nz", "countrycode:nz",
                            properties=(CAPABILITIES, PID)) == {
        "ipv4:198.51.100.70": {CAPABILITIES: [BOTH], PID: "harbour"},
        "ipv6:2001:DB8:A:1::/64": {CAPABILITIES: [PLAIN]},
        "countrycode:nz": {CAPABILITIES: [LOGGING]}}
    assert upstream.look_up("ipv4:192.0.2.0/24") == {
        "ipv4:192.0.2.0/25": {CAPABILITIES: [PLAIN]},
        "ipv4:192.0.2.64/27": {CAPABILITIES: [PLAIN, BOTH]}}
    named = upstream.get("filtered-property-map", {"entities": ["asn:as64500", "asn:as64501"]})
    assert named["property-map"] == {"asn:as64500": {}}
    assert (upstream.look_up(properties=(CAPABILITIES, PID))
            == upstream.get("property-map")["property-map"])


@on_lighttpd
def test_a_global_capability_holds_for_every_entity(upstream):
    upstream.load(offer(REDIRECT), offer(ACQUIRE, asn=["as64500"]), network_map=MAP)
    others = ["ipv4:192.0.2.1", "ipv6:2001:db8::1", "asn:as64511", "countrycode:is",
              "network-map.pid:hills"]

    assert upstream.look_up(*others, "asn:as64500", "network-map.pid:nowhere") == {
        **{entity: {CAPABILITIES: [REDIRECT]} for entity in others},
        "asn:as64500": {CAPABILITIES: [REDIRECT, ACQUIRE]}}


@on_every_server
def test_a_bad_request_gets_an_alto_error(upstream):
    upstream.load(*OFFERS)
    value, missing, kind = "E_INVALID_FIELD_VALUE", "E_MISSING_FIELD", "E_INVALID_FIELD_TYPE"

    for resource, request, *expected in [
        ("advertisement", {}, missing, "cdni-capabilities", None),
        ("advertisement", {"cdni-capabilities": 3}, kind, "cdni-capabilities", None),
        *(("advertisement", {"cdni-capabilities": [PLAIN, bad]}, value, "cdni-capabilities", text)
          for bad, text in [
              ({"capability-type": None}, '{"capability-type":null}'),
              ({"capability-type": "FCI.New"}, '{"capability-type":"FCI.New"}'),
              (capability("Metadata", fields=[]),
               '{"capability-type":"FCI.Metadata","capability-value":{"fields":[]}}')]),
        ("property-map", {"properties": [CAPABILITIES]}, missing, "entities", None),
        ("property-map", {"entities": [7]}, value, "entities", "7"),
        *(("property-map", {"entities": [bad]}, value, "entities", bad)
          for bad in ["ipv4:192.0.2.300", "ipv4:2001:db8::", "asn:as064500", "asn:AS64500",
                      "countrycode:NZ", "planet:mars", "network-map.pid:a.b", "ipv4\r\n\"'"]),
        ("property-map", {"entities": [], "properties": ["pid"]}, value, "properties", "pid"),
    ]:
        meta = alto_error(upstream.ask(f"filtered-{resource}", request))
        assert [meta["code"], meta.get("field"), meta.get("value")] == expected, request

    meta = alto_error(upstream.api.request("POST", "/alto/filtered-property-map", b'{"a": }'))
    assert meta["code"] == "E_SYNTAX" and "line 1" in meta["syntax-error"]
    assert upstream.api.get("/alto/filtered-property-map").headers["Allow"] == "POST"
    problem(upstream.ask("filtered-property-map", {"entities": ["asn:as1"] * 30000}), 413)
