"""ALTO update streams (RFC 8895), through real servers."""

import pytest

from alto import (ACQUIRE, BOTH, CAPABILITIES, CONTROL, JSON_PATCH, MAP, MERGE_PATCH, PID, PLAIN,
                  SECURE, Event, Upstream, alto_error, delivery, offer, offers_of)
from rig import WWW, on, on_every_server, problem
from stack.sandbox import wait_until

on_lighttpd = on("lighttpd-api")

CDNI = "application/alto-cdni+json"
OFFERS = [offer(BOTH, ipv4cidr=["192.0.2.0/25"]), offer(ACQUIRE, altopid=["coast", "hills"])]
ASKED = {"description": "the client asked"}
ADD = {"add": {"a": {"resource-id": "advertisement"}}}


def start(rig, **settings):
    rig.larder.sections["alto"] = {key.replace("_", "-"): value for key, value in settings.items()}
    upstream = Upstream(rig.start())
    upstream.load(*OFFERS, network_map=MAP)
    return upstream


@pytest.fixture
def upstream(rig):
    return start(rig)


@on_every_server
def test_the_whole_advertisement_comes_first_and_then_patches(upstream):
    stream = upstream.follow(a="advertisement")

    assert stream.opening == Event(CONTROL, "", {"control-uri": stream.control_uri,
                                                 "started": ["a"]})
    assert stream.control_uri.startswith(f"http://{upstream.site.server.address}/")
    assert stream.next() == Event(CDNI, "a", upstream.get("advertisement"))

    upstream.load(offer(BOTH, ipv4cidr=["192.0.2.0/25", "192.0.2.192/26"]), OFFERS[1])

    event, fresh = stream.next(), upstream.get("advertisement")
    assert event == Event(JSON_PATCH, "a", [
        {"op": "replace", "path": "/meta/vtag/tag", "value": fresh["meta"]["vtag"]["tag"]},
        {"op": "add", "value": "192.0.2.192/26", "path":
         "/cdni-advertisement/capabilities-with-footprints/0/footprints/0/footprint-value/1"}])
    assert stream.copies["a"] == fresh


@on_every_server
def test_the_network_map_is_updated_before_what_depends_on_it(upstream):
    stream = upstream.follow(a="advertisement", m="network-map")
    assert [stream.next().substream for _ in "ma"] == ["m", "a"]

    upstream.load(network_map=MAP | {"moor": {"ipv6": ["2001:db8:f::/48"]}})
    assert [stream.next().substream for _ in "ma"] == ["m", "a"]
    upstream.command("withdraw", "altopid", "coast")

    assert stream.next().data[-1]["op"] == "remove"
    assert stream.copies == {"m": upstream.get("network-map"), "a": upstream.get("advertisement")}


@on_every_server
def test_a_filtered_advertisement_is_followed(upstream):
    stream = upstream.follow(f={"resource-id": "filtered-advertisement",
                                "input": {"cdni-capabilities": [SECURE]}})
    assert offers_of(stream.next().data) == OFFERS[:1]

    upstream.load(*OFFERS, offer(PLAIN), offer(SECURE, asn=["as64510"]))
    stream.next()

    assert offers_of(stream.copies["f"]) == [OFFERS[0], offer(SECURE, asn=["as64510"])]


@on_every_server
def test_property_maps_are_followed(upstream):
    question = {"entities": ["ipv4:192.0.2.0/24", "countrycode:is"],
                "properties": [CAPABILITIES, PID]}
    stream = upstream.follow(all="property-map",
                             some={"resource-id": "filtered-property-map", "input": question})
    assert [stream.next().type for _ in "12"] == ["application/alto-propmap+json"] * 2

    upstream.load(offer(PLAIN, countrycode=["is"]), OFFERS[1])

    assert {stream.next().type for _ in "12"} <= {MERGE_PATCH, JSON_PATCH}
    assert stream.copies["some"]["property-map"] == {"countrycode:is": {CAPABILITIES: [PLAIN]}}
    assert stream.copies == {"all": upstream.get("property-map"),
                             "some": upstream.get("filtered-property-map", question)}


@on_lighttpd
def test_a_client_may_skip_what_it_has_and_refuse_patches(upstream):
    had = upstream.get("network-map")
    stream = upstream.follow(
        m={"resource-id": "network-map", "tag": had["meta"]["vtag"]["tag"]},
        a={"resource-id": "advertisement", "tag": "old", "incremental-changes": False})
    stream.copies["m"] = had
    assert stream.next().substream == "a"

    upstream.load(*OFFERS)
    upstream.load(network_map=MAP | {"moor": {}})

    assert [stream.next().type for _ in "ma"] == [MERGE_PATCH, CDNI]
    assert stream.copies == {"m": upstream.get("network-map"), "a": upstream.get("advertisement")}


@on_lighttpd
def test_a_tag_does_not_say_which_filter_the_client_has(upstream):
    tag = upstream.get("advertisement")["meta"]["vtag"]["tag"]

    stream = upstream.follow(f={"resource-id": "filtered-advertisement", "tag": tag,
                                "input": {"cdni-capabilities": [SECURE]}})

    assert offers_of(stream.next().data) == OFFERS[:1]


@on_every_server
def test_substreams_are_added_and_removed_until_none_is_left(upstream):
    stream = upstream.follow(a="advertisement")
    stream.next()

    assert stream.control(add={"m": {"resource-id": "network-map"}}, remove=["a"]).status == 202
    assert [stream.next().data for _ in "123"] == [
        {"started": ["m"]}, {"stopped": ["a"]} | ASKED, upstream.get("network-map")]

    upstream.load(offer(PLAIN))
    assert stream.control(remove=["a"]).status == 202
    assert stream.control(remove=[]).status == 202

    assert stream.next() == Event(CONTROL, "", {"stopped": ["m"]} | ASKED)
    assert stream.next() is None
    problem(stream.control(remove=[]), 404)


@on_lighttpd
def test_a_bad_control_request_changes_nothing(upstream):
    stream = upstream.follow(a="advertisement")
    stream.next()
    good = {"m": {"resource-id": "network-map"}}

    for request, field, value in [
        ({"add": good | ADD["add"]}, "add", ["a"]),
        ({"add": good, "remove": ["a", "x"]}, "remove", ["x"]),
        ({"add": good, "remove": ["m"]}, "remove", ["m"]),
        ({"add": good, "remove": []}, "remove", []),
    ]:
        meta = alto_error(stream.control(**request))
        assert (meta["code"], meta["field"], meta["value"]) == ("E_INVALID_FIELD_VALUE", field,
                                                                value)
    problem(stream.control(add={f"m{number}": good["m"] for number in range(16)}), 503)
    problem(upstream.site.api_for("other", "*").post(stream.control_uri, {"remove": []}), 404)
    problem(upstream.api.post(stream.control_uri + "0", {"remove": []}), 404)

    assert stream.control(add=good).status == 202
    assert stream.next().data == {"started": ["m"]}


@on_lighttpd
def test_a_bad_request_opens_no_stream(upstream):
    value, missing = "E_INVALID_FIELD_VALUE", "E_MISSING_FIELD"

    for add, code, field in [
        (None, missing, "add"),
        ({}, missing, "add"),
        ({"a": {}}, missing, "add/a/resource-id"),
        ({"a": {"resource-id": "costs"}}, value, "add/a/resource-id"),
        ({"a\nevent: x": ADD["add"]["a"]}, value, "add/a\nevent: x"),
        ({"a": {"resource-id": "filtered-property-map"}}, missing, "entities"),
        ({"a": {"resource-id": "filtered-advertisement", "input": 1}}, missing,
         "cdni-capabilities"),
        ({"a": {"resource-id": "filtered-property-map", "input": {"entities": ["x"]}}}, value,
         "entities"),
    ]:
        meta = alto_error(upstream.ask("updates", {"add": add}))
        assert (meta["code"], meta["field"]) == (code, field)


@on_every_server
def test_odd_text_and_long_documents_keep_their_frames(upstream):
    odd = delivery('a\n\nevent: x\r,"]}\\', "\u2028é,~/" * 50, "'); DROP TABLE alto_offers; --")
    blocks = [f"2001:db8:{number:x}::/48" for number in range(1, 5000)]
    stream = upstream.follow(a="advertisement")
    stream.next()

    for offers in ([offer(odd, ipv6cidr=blocks)], [offer(odd, ipv6cidr=blocks[1:-1])]):
        upstream.load(*offers)
        last = stream.next()
        assert offers_of(stream.copies["a"]) == offers

    assert [step["op"] for step in last.data] == ["replace", "remove", "remove"]
    assert stream.longest_line < 2000


@on_every_server
def test_a_quiet_stream_is_kept_alive_and_a_closed_one_frees_its_place(rig):
    upstream = start(rig, max_streams=1, keep_alive="100ms")
    first = upstream.follow(a="advertisement")
    first.next()

    assert [first.exchange.read_line() for _ in "12"] == [b":\n"] * 2
    refusal = upstream.ask("updates", ADD)
    assert "max-streams" in problem(refusal, 503)["detail"] and refusal.headers["Retry-After"]

    first.exchange.abandon()
    wait_until(lambda: first.control().status == 404, "larder has seen the client go")

    assert upstream.follow(a="advertisement").next().type == CDNI


@on_lighttpd
def test_more_streams_than_the_api_has_threads_leave_invalidation_alone(rig):
    upstream = start(rig, max_streams=270)
    streams = [upstream.follow(a="advertisement") for _ in range(270)]

    problem(upstream.ask("updates", ADD), 503)
    assert rig.invalidate("uri", f"{WWW}/page")["state"] == "done"

    upstream.load(offer(PLAIN))
    for stream in streams:
        stream.next(), stream.next()
        assert offers_of(stream.copies["a"]) == [offer(PLAIN)]


@on_lighttpd
def test_a_client_that_does_not_read_holds_up_nobody_else(upstream):
    upstream.load(offer(BOTH, ipv6cidr=[f"2001:db8:{number:x}::/48" for number in range(8000)]))
    # Far more than the buffers on the way can hold.
    stalled = upstream.follow(**{f"copy{number}": "property-map" for number in range(16)})
    stalled.exchange.read_line()
    other = upstream.follow(m="network-map")
    other.next()

    upstream.load(network_map={"moor": {}})

    other.next()
    assert other.copies["m"]["network-map"] == {"moor": {}}
    assert stalled.control(remove=["copy0"]).status == 202
    upstream.site.larder.stop()
    assert other.next().data["stopped"] == ["m"]


@on_lighttpd
def test_revoking_a_token_ends_its_streams(upstream):
    stream = upstream.follow(upstream.site.api_for("partner", "*"), a="advertisement")
    stream.next()

    upstream.site.larder.output("token", "revoke", "partner")
    upstream.load(offer(PLAIN))

    last = stream.next().data
    assert last["stopped"] == ["a"] and "token" in last["description"]
    assert stream.next() is None


@on_every_server
def test_stopping_the_daemon_ends_its_streams(upstream):
    stream = upstream.follow(a="advertisement")
    stream.next()

    upstream.site.larder.stop()

    assert stream.next().data == {"stopped": ["a"], "description": "larder is stopping"}
    assert stream.next() is None
