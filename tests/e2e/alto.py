"""An upstream CDN's side of ALTO: documents to load, a client, and a reader of update streams."""

import json
from dataclasses import dataclass
from typing import Any

import jsonpatch

from rig import Site
from stack.client import MOUNT, Api, Exchange, Reply

CAPABILITIES = "advertisement.cdni-capabilities"
PID = "network-map.pid"
CONTROL = "application/alto-updatestreamcontrol+json"
MERGE_PATCH = "application/merge-patch+json"
JSON_PATCH = "application/json-patch+json"
ACCEPTS = {
    "filtered-advertisement": "application/alto-cdnifilter+json",
    "filtered-property-map": "application/alto-propmapparams+json",
    "updates": "application/alto-updatestreamparams+json",
}


def capability(kind: str, **value: object) -> dict:
    return {"capability-type": f"FCI.{kind}",
            "capability-value": {key.replace("_", "-"): each for key, each in value.items()}}


def delivery(*protocols: str) -> dict:
    return capability("DeliveryProtocol", delivery_protocols=list(protocols))


PLAIN, SECURE, BOTH = delivery("http/1.1"), delivery("https/1.1"), delivery("https/1.1", "http/1.1")
ACQUIRE = capability("AcquisitionProtocol", acquisition_protocols=["https/1.1"])
REDIRECT = capability("RedirectionMode", redirection_modes=["DNS-I", "HTTP-R"])
LOGGING = capability("Logging", record_type="cdni_http_request_v1", fields=["s-sid"])
METADATA = capability("Metadata", metadata=["MI.Cache", "MI.Grouping"])

MAP = {"coast": {"ipv4": ["198.51.100.0/24"], "ipv6": ["2001:db8:c::/48"]},
       "harbour": {"ipv4": ["198.51.100.64/26"]},
       "hills": {"ipv4": ["203.0.113.128/25"]}}


def offer(what: dict, **footprints: list) -> dict:
    return what | {"footprints": [{"footprint-type": kind, "footprint-value": values}
                                  for kind, values in footprints.items()]}


def advertisement(*offers: dict) -> dict:
    return {"cdni-advertisement": {"capabilities-with-footprints": list(offers)}}


def offers_of(document: dict) -> list[dict]:
    return document["cdni-advertisement"]["capabilities-with-footprints"]


def merged(target: Any, patch: Any) -> Any:
    """RFC 7396, which jsonpatch does not have."""
    if not isinstance(patch, dict):
        return patch
    target = target if isinstance(target, dict) else {}
    changed = {name: merged(target.get(name), value) for name, value in patch.items()}
    return {name: value for name, value in (target | changed).items() if value is not None}


def alto_error(reply: Reply) -> dict:
    assert reply.status == 400, reply
    assert reply.headers.get_content_type() == "application/alto-error+json"
    return reply.json["meta"]


@dataclass
class Event:
    type: str
    substream: str
    data: Any


class Stream:
    """Keeps `copies` of the resources, by substream, as it reads."""

    def __init__(self, api: Api, add: dict) -> None:
        self.api = api
        self.copies: dict[str, Any] = {}
        self.longest_line = 0
        self.exchange = Exchange(
            api.port, "POST", f"{MOUNT}/alto/updates",
            {"Authorization": f"Bearer {api.token}", "Content-Type": ACCEPTS["updates"]},
            json.dumps({"add": add}).encode())
        self.opening = self.next()
        self.control_uri = self.opening.data["control-uri"]

    def next(self) -> Event | None:
        """None at the end of the stream."""
        fields: dict[str, list[str]] = {"event": [], "data": [], "": []}
        while (line := self.exchange.read_line().decode()) != "\n":
            if not line:
                assert not fields["event"], "the stream ended inside an event"
                return None
            self.longest_line = max(self.longest_line, len(line))
            name, _, value = line.removesuffix("\n").partition(":")
            assert name in fields, line
            fields[name].append(value.removeprefix(" "))
        [heading] = fields["event"]
        kind, _, substream = heading.partition(",")
        event = Event(kind, substream, json.loads("\n".join(fields["data"])))
        if kind == JSON_PATCH:
            self.copies[substream] = jsonpatch.apply_patch(self.copies[substream], event.data)
        elif kind == MERGE_PATCH:
            self.copies[substream] = merged(self.copies[substream], event.data)
        elif kind != CONTROL:
            self.copies[substream] = event.data
        return event

    def control(self, **request: object) -> Reply:
        return self.api.post(self.control_uri, request)


class Upstream:
    """A started site as an upstream CDN and its own operator see it."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.api = site.api

    def load(self, *offers: dict, network_map: dict | None = None) -> None:
        document = advertisement(*offers) if offers or network_map is None else {}
        if network_map is not None:
            document["network-map"] = network_map
        self.command("load", "-", stdin=json.dumps(document))

    def command(self, *arguments: str, stdin: str = "") -> str:
        return self.site.larder.output("alto", *arguments, stdin=stdin)

    def ask(self, resource: str, document: object = None) -> Reply:
        if resource not in ACCEPTS:
            return self.api.get(f"/alto/{resource}")
        return self.api.request("POST", f"/alto/{resource}", json.dumps(document).encode(),
                                {"Content-Type": ACCEPTS[resource]})

    def get(self, resource: str, document: object = None) -> dict:
        reply = self.ask(resource, document)
        assert reply.status == 200, reply
        return json.loads(reply.body, object_pairs_hook=_without_repeats)

    def offers(self) -> list[dict]:
        return offers_of(self.get("advertisement"))

    def look_up(self, *entities: str, properties: tuple = (CAPABILITIES,)) -> dict:
        question = {"entities": entities, "properties": properties}
        return self.get("filtered-property-map", question)["property-map"]

    def follow(self, api: Api | None = None, **substreams: str | dict) -> Stream:
        """Each substream is a resource's ID, or its whole entry in the request."""
        stream = Stream(api or self.api,
                        {name: {"resource-id": entry} if isinstance(entry, str) else entry
                         for name, entry in substreams.items()})
        self.site.sandbox.callback(stream.exchange.abandon)
        return stream


def _without_repeats(members: list[tuple]) -> dict:
    assert len(dict(members)) == len(members), members
    return dict(members)
