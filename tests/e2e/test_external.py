"""A cache that keeps its own responses, records them with larder, and asks before reuse."""

import json

import pytest

from rig import WWW, on_every_server, problem, with_and_without_purge, www
from stack import REPOSITORY
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page", "/bystander")
FRESH = {"Cache-Control": "max-age=600"}


@pytest.fixture
def setup():
    return "lighttpd-api"


def record(site, uri, headers=FRESH, **members):
    reply = site.api.post("/responses", {"uri": uri, "headers": headers, **members})
    assert reply.status == 200, reply
    [outcome] = reply.json["responses"]
    return outcome["state"]


def look_up(site, uri, **query):
    reply = site.api.get("/lookup", uri=uri, **query)
    assert reply.status == 200, reply
    return reply.json


def verdict(site, uri, **query):
    return look_up(site, uri, **query)["verdict"]


@on_every_server
def test_the_life_of_a_response(site):
    def advice():
        answer = look_up(site, PAGE)
        return answer["verdict"], answer["usable"]

    assert advice() == ("miss", False)
    assert record(site, PAGE) == "fresh"
    assert advice() == ("fresh", True)

    site.invalidate("uri", PAGE)
    assert advice() == ("validate", False)

    assert record(site, PAGE, epoch=look_up(site, PAGE)["epoch"]) == "fresh"
    assert advice() == ("fresh", True)

    site.invalidate("uri", PAGE, purge=True)
    assert advice() == ("miss", False)


def test_every_matching_case(site):
    cases = json.loads((REPOSITORY / "tests/data/selectors.json").read_text())["matching"]
    for case in cases:
        uris = case["selects"] + case["spares"]
        batch = site.api.post("/responses",
                              {"responses": [{"uri": uri, "headers": FRESH} for uri in uris]})
        assert [row["state"] for row in batch.json["responses"]] == ["fresh"] * len(uris)

        site.invalidate(case["type"], case["selector"])

        selected = [uri for uri in uris if verdict(site, uri) != "fresh"]
        assert selected == case["selects"], case["name"]


def test_groups_over_several_header_lines(site):
    record(site, PAGE, {**FRESH, "cache-groups": ['"a", "b"', '"news"']})
    record(site, BYSTANDER, {**FRESH, "Cache-Groups": '"a"'})

    site.invalidate("group", WWW, groups=["news"])

    assert [verdict(site, PAGE), verdict(site, BYSTANDER)] == ["validate", "fresh"]


def test_variants_are_recorded_apart_and_invalidated_together(site):
    record(site, PAGE, variant="gzip")
    assert verdict(site, PAGE, variant="br") == "miss"
    record(site, PAGE, variant="br")

    assert site.invalidate("uri", PAGE)["matched"] == 2

    assert [verdict(site, PAGE, variant=name) for name in ("gzip", "br")] == ["validate"] * 2


def test_one_spelling_never_answers_for_another(site):
    record(site, f"{WWW}/account/../app.js")
    assert verdict(site, f"{WWW}/app.js") == "miss"


@pytest.mark.parametrize("purge, state, advice",
                         [(False, "invalid", "validate"), (True, "refused", "miss")])
def test_a_fill_that_raced_an_invalidation(site, purge, state, advice):
    epoch = look_up(site, PAGE)["epoch"]

    site.invalidate("uri", PAGE, purge=purge)

    assert record(site, PAGE, epoch=epoch) == state
    assert verdict(site, PAGE) == advice
    assert record(site, BYSTANDER, epoch=epoch) == "fresh"


def test_a_response_past_its_lifetime_is_not_fresh(site):
    assert record(site, PAGE, {"Cache-Control": "max-age=60, must-revalidate", "Age": "90"}) \
        == "stale"

    advice = look_up(site, PAGE)

    assert (advice["verdict"], advice["usable"]) == ("validate", False)


def test_two_caches_have_to_be_named(rig):
    rig.larder.sections["cache second"] = {"type": "external"}
    site = rig.start()

    problem(site.api.post("/responses", {"uri": PAGE, "headers": FRESH}), 400)
    problem(site.api.get("/lookup", uri=PAGE), 400)
    record(site, PAGE, cache="second")

    assert [verdict(site, PAGE, cache=name) for name in ("site", "second")] == ["miss", "fresh"]


@pytest.mark.parametrize("setup", ["nginx"])
def test_a_cache_of_files_takes_no_records(site):
    reply = site.api.post("/responses", {"cache": "site", "uri": PAGE, "headers": FRESH})

    assert reply.status in (400, 404)
    assert site.listed(origin=WWW) == []


def test_one_bad_record_spoils_the_batch(site):
    for bad in ({}, {"uri": "/relative"}, {"uri": BYSTANDER, "status": "200"},
                {"uri": BYSTANDER, "headers": {"Age": 7}}, "text"):
        problem(site.api.post("/responses", {"responses": [{"uri": PAGE, "headers": FRESH}, bad]}),
                400)

    assert verdict(site, PAGE) == "miss"


def test_too_many_header_bytes_are_a_413(site):
    headers = {**FRESH, "X-Padding": "x" * 256 * 1024}
    problem(site.api.post("/responses", {"uri": PAGE, "headers": headers}), 413)


def test_records_and_invalidations_survive_kill_9(site):
    record(site, PAGE)
    record(site, BYSTANDER)
    site.invalidate("uri", PAGE)

    site.larder.kill()
    site.start_larder()

    assert [verdict(site, PAGE), verdict(site, BYSTANDER)] == ["validate", "fresh"]


STALE = {"Cache-Control": "max-age=60", "Age": "90", "ETag": '"1"'}


def report_failure(site, uri):
    reply = site.api.post("/failures", {"uri": uri})
    assert (reply.status, reply.json) == (200, {"reported": 1})


def test_a_stale_response_is_usable_after_a_failure_until_the_recheck(rig):
    rig.larder.sections["stale"] = {"failure-recheck": "1s", "client-response": "500ms"}
    site = rig.start()
    record(site, PAGE, STALE)
    record(site, BYSTANDER, STALE)
    advice = look_up(site, PAGE)
    assert (advice["verdict"], advice["usable"], advice["fallback"]) == ("validate", False, True)
    assert (advice["client_response"], advice["resolution"]) == (0.5, 30)

    report_failure(site, PAGE)

    advice = look_up(site, PAGE)
    assert (advice["verdict"], advice["usable"], advice["ttl"]) == ("stale", True, 30)
    assert verdict(site, BYSTANDER) == "validate"
    wait_until(lambda: verdict(site, PAGE) == "validate", "it is time to try the origin again")


def test_a_failure_does_not_excuse_what_may_never_be_stale(site):
    forbidden = [{**STALE, "Cache-Control": f"max-age=60, {directive}"} for directive in
                 ("must-revalidate", "proxy-revalidate", "no-cache", "s-maxage=60")]
    forbidden += [{**STALE, "Cache-Control": "max-age=0"}, {**STALE, "Age": str(60 + 86400)}]
    urls = [f"{WWW}/{number}" for number in range(len(forbidden))]
    for url, headers in zip([*urls, PAGE], [*forbidden, STALE]):
        record(site, url, headers)
    site.invalidate("uri", PAGE)

    for url in (*urls, PAGE):
        report_failure(site, url)
        advice = look_up(site, url)
        assert (advice["usable"], advice["fallback"]) == (False, False), url


def test_stale_while_revalidate_asks_for_a_refresh(site):
    record(site, PAGE, {**STALE, "Cache-Control": "max-age=60, stale-while-revalidate=600"})

    advice = look_up(site, PAGE)

    assert (advice["verdict"], advice["refresh"]) == ("stale", True)


def test_a_304_refreshes_a_response_and_keeps_its_groups(site):
    record(site, PAGE, {**STALE, "Cache-Groups": '"news"'})
    report_failure(site, PAGE)

    assert record(site, PAGE, status=304, epoch=look_up(site, PAGE)["epoch"]) == "fresh"

    assert verdict(site, PAGE) == "fresh"
    assert [row["status"] for row in site.listed(uri=PAGE)] == [200]
    site.invalidate("group", WWW, groups=["news"])
    assert verdict(site, PAGE) == "validate"


def test_a_304_that_repeats_one_field_of_groups_keeps_those_of_another(site):
    record(site, PAGE, {**STALE, "Cache-Groups": '"news"', "Surrogate-Key": "p42"})

    assert record(site, PAGE, {"Cache-Groups": '"news"', "Age": "40"}, status=304) == "fresh"

    assert look_up(site, PAGE)["ttl"] <= 20
    assert site.invalidate("group", WWW, groups=["p42"])["matched"] == 1


def test_what_cannot_stand_for_the_page_is_refused(site):
    record(site, PAGE)
    site.invalidate("uri", PAGE)

    states = [record(site, PAGE, FRESH, status=status) for status in (206, 412, 416)]
    states += [record(site, BYSTANDER, {**FRESH, "Vary": "Cookie, *"})]

    assert states == ["refused"] * 4
    assert (verdict(site, PAGE), verdict(site, BYSTANDER)) == ("validate", "miss")


@with_and_without_purge
@pytest.mark.parametrize("sent", [FRESH, {**FRESH, "Cache-Groups": '"archive"'}])
def test_a_304_that_raced_an_invalidation_revives_nothing(site, purge, sent):
    record(site, PAGE, {**STALE, "Cache-Groups": '"news"'})
    epoch = look_up(site, PAGE)["epoch"]

    site.invalidate("group", WWW, groups=["news"], purge=purge)

    assert record(site, PAGE, sent, status=304, epoch=epoch) != "fresh"
    assert not look_up(site, PAGE)["usable"]


def test_failures_are_reported_within_the_scope(site):
    record(site, PAGE, STALE)

    problem(site.api_for("blogger", f"{WWW}/blog").post("/failures", {"uri": PAGE}), 403)

    assert verdict(site, PAGE) == "validate"
