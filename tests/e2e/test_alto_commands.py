"""larder alto load, withdraw, restore and status."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from alto import (ACQUIRE, CAPABILITIES, MAP, PLAIN, REDIRECT, SECURE, Upstream, advertisement,
                  capability, delivery, offer)
from stack import REPOSITORY

FIRST = "/cdni-advertisement/capabilities-with-footprints/0"
VALUE = f"{FIRST}/footprints/0/footprint-value"


@pytest.fixture
def setup():
    return "lighttpd-api"


@pytest.fixture
def upstream(site):
    return Upstream(site)


def status(upstream):
    return json.loads(upstream.command("status", "--json"))


def test_a_fault_is_named_by_its_path_and_changes_nothing(upstream):
    upstream.load(offer(PLAIN, altopid=["hills"]), network_map=MAP)
    before = upstream.get("property-map")

    for document, *parts in [
        *((advertisement(bad), *parts) for bad, *parts in [
            (offer(PLAIN, ipv4cidr=["192.0.2.0/24", "192.0.2.1/24"]), f"{VALUE}/1:", "bits set"),
            (offer(PLAIN, ipv4cidr=["2001:db8::/32"]), f"{VALUE}/0:", "192.0.2.0/24"),
            (offer(PLAIN, ipv6cidr=["2001:db8::/129"]), f"{VALUE}/0:", "/129"),
            (offer(PLAIN, asn=["as4294967296"]), f"{VALUE}/0:", "32-bit"),
            (offer(PLAIN, asn=[64500]), f"{VALUE}/0:", "a string"),
            (offer(PLAIN, asn=[]), f"{VALUE}:", "at least one"),
            (offer(PLAIN, countrycode=["nzl"]), f"{VALUE}/0:", "two letters"),
            (offer(PLAIN, altopid=["moor"]), f"{VALUE}/0:", "no PID named moor"),
            (offer(PLAIN, planet=["mars"]), f"{FIRST}/footprints/0/footprint-type:", "planet"),
            (PLAIN | {"footprint": []}, f"{FIRST}/footprint:", "unknown member"),
            (PLAIN | {"footprints": {}}, f"{FIRST}/footprints:", "an array"),
            (PLAIN | {"capability-value": ["http/1.1"]}, f"{FIRST}/capability-value:", "an object"),
            (capability("Delivery"), f"{FIRST}/capability-type:", "FCI.DeliveryProtocol"),
            (capability("Logging", fields=[]), "capability-value/record-type:", "missing"),
            (capability("RedirectionMode", redirection_modes=["DNS"]), "modes/0:", "DNS-I"),
            (delivery("a\0b"), "delivery-protocols/0:", "NUL")]),
        ({"network-map": {"hills": {}, "a/b\x1b": {}}}, "/network-map/a~1b\\x1b:", "letters"),
        ({"network-map": {"hills": {"ip": []}}}, "/network-map/hills/ip:", "ipv4, ipv6"),
        ({"network-map": MAP | {"moor": MAP["hills"]}}, "/network-map/moor/ipv4/0:", "PID hills"),
        ({"network-map": {"coast": {}}}, "advertisement in service", f"{VALUE}/0:", "hills"),
        ({"network-map": None}, "/network-map:", "null"),
        ({"network-map": {}} | advertisement(capability("Delivery")), "capability-type"),
        ({"meta": {}}, "cdni-advertisement"),
        ([], "JSON object"),
    ]:
        result = upstream.site.larder.run("alto", "load", "-", stdin=json.dumps(document))
        assert result.returncode == 2, document
        assert all(part.lower() in result.stderr.lower() for part in parts), result.stderr

    assert upstream.get("property-map") == before


def test_a_file_reads_the_same_however_it_was_saved_or_spelt(upstream, sandbox):
    upstream.load(offer(PLAIN, ipv4cidr=["192.0.2.7/32"], ipv6cidr=["2001:db8::/32"],
                        asn=["as64500"], countrycode=["nz"]), offer(SECURE))
    clean = upstream.get("advertisement")
    loose = json.dumps(advertisement(
        offer(PLAIN, ipv4cidr=[" 192.0.2.7"], ipv6cidr=["2001:0DB8:0::/32"], asn=["AS64500"],
              countrycode=["NZ"]), SECURE | {"footprints": None}), indent=1).replace("\n", "\r\n")
    path = sandbox.write("saved.json", "")

    for content in (loose.encode("utf-8-sig"), loose.encode("utf-16"), json.dumps(clean).encode()):
        upstream.load()
        assert upstream.offers() == []
        path.write_bytes(content)
        upstream.command("load", path)
        assert upstream.get("advertisement") == clean


def test_the_order_of_pids_does_not_affect_the_tag(upstream):
    upstream.load(network_map=MAP)
    before = status(upstream)

    upstream.load(network_map=dict(reversed(MAP.items())))

    assert status(upstream) == before


def test_a_network_map_that_leaves_addresses_out_gets_a_warning(larder):
    def warnings(network_map):
        result = larder.run("alto", "load", "-", stdin=json.dumps({"network-map": network_map}))
        assert result.returncode == 0
        return [block for block in ("0.0.0.0/0", "::/0") if f"add {block} " in result.stderr]

    assert warnings(MAP) == ["0.0.0.0/0", "::/0"]
    assert warnings(MAP | {"rest": {"ipv4": ["0.0.0.0/0"]}}) == ["::/0"]
    assert warnings({"low": {"ipv6": ["::/1"]}, "high": {"ipv6": ["8000::/1"]}}) == []


def test_the_example_in_the_manual_loads(upstream):
    page = (REPOSITORY / "docs/alto.md").read_text()
    example = page.partition("```json")[2].partition("```")[0]

    result = upstream.site.larder.run("alto", "load", "-", stdin=example)

    assert (result.returncode, result.stderr) == (0, "")
    assert upstream.get("network-map")["network-map"] == json.loads(example)["network-map"]


def test_a_pid_is_renamed_by_loading_both_documents_at_once(upstream):
    upstream.load(offer(PLAIN, altopid=["hills"]), network_map=MAP)

    upstream.load(offer(PLAIN, altopid=["downs"]), network_map={"downs": MAP["hills"]})

    assert upstream.look_up("ipv4:203.0.113.200") == {"ipv4:203.0.113.200": {CAPABILITIES: [PLAIN]}}
    assert upstream.offers() == [offer(PLAIN, altopid=["downs"])]


def test_withdrawing_part_of_a_block_leaves_the_rest_until_it_is_restored(upstream):
    upstream.load(offer(PLAIN, ipv4cidr=["192.0.2.0/24"]),
                  offer(SECURE, ipv4cidr=["192.0.2.72/29", "203.0.113.0/24"]))
    before = upstream.get("advertisement")

    upstream.command("withdraw", "ipv4cidr", "192.0.2.64/26")

    assert upstream.offers() == [offer(PLAIN, ipv4cidr=["192.0.2.0/26", "192.0.2.128/25"]),
                                 offer(SECURE, ipv4cidr=["203.0.113.0/24"])]
    assert upstream.look_up("ipv4:192.0.2.73") == {}
    assert status(upstream) == {
        **{name: upstream.get(name)["meta"]["vtag"]["tag"]
           for name in ("advertisement", "network-map")},
        "withdrawn": [{"type": "ipv4cidr", "value": "192.0.2.64/26"}]}
    assert "ipv4cidr 192.0.2.64/26" in upstream.command("status")

    upstream.command("restore", "ipv4cidr", "192.0.2.64/26")

    assert upstream.get("advertisement") == before


def test_a_withdrawal_never_widens_an_offer(upstream):
    upstream.load(offer(PLAIN, countrycode=["nz"]),
                  offer(SECURE, countrycode=["nz"], asn=["as64500"]),
                  offer(ACQUIRE, ipv4cidr=["192.0.2.0/24"], ipv6cidr=["2001:db8::/32"]),
                  offer(REDIRECT))

    upstream.command("withdraw", "countrycode", "NZ")
    upstream.command("withdraw", "ipv6cidr", "::/0")

    assert upstream.offers() == [offer(ACQUIRE, ipv4cidr=["192.0.2.0/24"]), offer(REDIRECT)]


def test_a_withdrawal_outlasts_a_load_and_a_crash(upstream):
    upstream.load(offer(PLAIN, altopid=["coast", "hills"]), network_map=MAP)
    upstream.command("withdraw", "altopid", "hills")
    upstream.site.larder.kill()

    upstream.load(offer(SECURE, altopid=["hills", "harbour"]))
    upstream.site.start_larder()

    assert upstream.offers() == [offer(SECURE, altopid=["harbour"])]


def test_a_value_that_would_change_nothing_stops_the_whole_command(upstream):
    upstream.load(offer(PLAIN, asn=["as64500", "as64501"]))
    upstream.command("withdraw", "asn", "as64501")
    before = status(upstream)

    for *arguments, code, culprit in [
        ("withdraw", "asn", "as64500", "as64502", 1, "as64502 is in no advertised footprint"),
        ("restore", "asn", "as64501", "as64500", 1, "as64500 is not among the withdrawals"),
        ("withdraw", "asn", "as64500", "64501", 2, '"64501"'),
        ("withdraw", "as", "as64500", 2, "unknown footprint type"),
    ]:
        result = upstream.site.larder.run("alto", *arguments)
        assert (result.returncode, culprit in result.stderr) == (code, True), result.stderr

    assert status(upstream) == before


def test_restoring_what_another_withdrawal_covers_says_so(upstream):
    upstream.load(offer(PLAIN, ipv4cidr=["192.0.2.0/24"]))
    upstream.command("withdraw", "ipv4cidr", "192.0.2.64/26")
    upstream.command("withdraw", "ipv4cidr", "192.0.2.0/25")

    said = [upstream.site.larder.run("alto", "restore", "ipv4cidr", block).stderr
            for block in ("192.0.2.64/26", "192.0.2.0/25")]

    assert "keeps 192.0.2.64/26 out of service" in said[0] and said[1] == ""


def test_commands_that_race_all_take_effect(upstream):
    blocks = [f"2001:db8:{number:x}::/48" for number in range(1, 3000)]
    upstream.load(offer(PLAIN, ipv6cidr=blocks))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda block: upstream.command("withdraw", "ipv6cidr", block), blocks[:6]))

    assert upstream.offers() == [offer(PLAIN, ipv6cidr=blocks[6:])]
