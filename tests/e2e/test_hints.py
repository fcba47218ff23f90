"""An invalidation that matches nothing says what to send instead, within the reader's scope."""

import json
from urllib.parse import quote

import pytest
from jsonschema import Draft202012Validator

from plugins import OTHER, allow_plugins, send, start_for_plugins
from rig import WWW, on, www
from stack.sandbox import wait_until
from test_schemas import closed, schema

HOST = "www.example.test"
STORED = www("/about", "/blog/", "/blog/bread", "/Docs/ReadMe", "/search?q=1", "/news",
             "/news?q=1")
# What is sent, the hint's kind, and what it names. Each is a type, a selector and any group.
MISSES = [
    (f"uri https://{HOST}/about", "scheme", f"uri {WWW}/about"),
    ("uri http://example.test/about", "www", f"uri {WWW}/about"),
    (f"uri {WWW}/about/", "slash", f"uri {WWW}/about"),
    (f"uri {WWW}/blog", "slash", f"uri {WWW}/blog/"),
    ("uri https://example.test/blog", "slash", f"uri {WWW}/blog/"),
    (f"uri {WWW}/about,", "comma", f"uri {WWW}/about"),
    (f"uri {WWW}/about,200", "comma", f"uri {WWW}/about"),
    (f"uri {WWW}/news?q=1,", "comma", f"uri {WWW}/news?q=1"),
    (f"uri {WWW}/dOCS/readme", "case", f"uri {WWW}/Docs/ReadMe"),
    (f"uri-prefix {WWW}/docs", "case", f"uri-prefix {WWW}/Docs"),
    (f"uri {WWW}/search", "query", f"uri-prefix {WWW}/search?"),
    (f"uri {WWW}/about?utm=1", "query", f"uri {WWW}/about"),
    (f"uri {WWW}/blog/*", "wildcard", f"uri-prefix {WWW}/blog/"),
    (f"uri {WWW}/blo*", "wildcard", f"uri-prefix {WWW}/blog"),
    (f"uri-prefix {WWW}/blo", "segment", f"uri-prefix {WWW}/blog"),
    (f"origin https://{HOST}", "scheme", f"origin {WWW}"),
    (f"group {WWW} NEWS", "case", f"group {WWW} News"),
    (f"group https://{HOST} News", "scheme", f"group {WWW} News"),
    ("uri http://www.exmaple.test/about", "host", f"uri {WWW}/about"),
]


def event(words):
    kind, selector, *groups = words.split()
    return {"type": kind, "selectors": [selector], **({"groups": groups} if groups else {})}


def advice(answer):
    return [(hint["kind"], hint.get("instead")) for hint in answer.get("hints", [])]


def record(site, *uris):
    reply = site.api.post("/responses", {"responses": [
        {"uri": uri, "headers": {"Cache-Control": "max-age=600"}} for uri in uris]})
    assert reply.status == 200, reply


def await_log(site, text):
    wait_until(lambda: text in site.larder.process.log.read_text(), f"the daemon logs {text}")


@on("nginx", "apache", "nginx-gateway")
def test_each_near_miss_names_what_to_send(rig):
    site = rig.start(OTHER)
    site.origin.page("/news", groups=("News",))
    site.store(*STORED, f"{OTHER}/")
    site.origin.publish()

    for sent, kind, instead in MISSES:
        rehearsal = site.api.post("/invalidate?dry-run=1", event(sent)).json
        receipt = site.api.post("/invalidate", event(sent)).json
        entry = site.await_done(f"/invalidations/{receipt['id']}")
        assert advice(receipt) == [(kind, event(instead))], sent
        assert rehearsal["hints"] == receipt["hints"] == entry["hints"]
        assert site.api.post("/invalidate?dry-run=1", event(instead)).json["matched"] > 0
        Draft202012Validator(closed(schema("receipt.json"))).validate(receipt)
        Draft202012Validator(closed(schema("invalidation.json"))).validate(entry)

    assert site.renewed(STORED) == []
    assert "hints" not in site.invalidate("uri", f"{WWW}/never-stored")
    assert "hints" not in site.invalidate("uri", f"{WWW}/about", f"{WWW}/blog")


@on("nginx-api")
def test_a_group_that_is_a_list_or_quoted_or_a_pattern(site):
    reply = site.api.post("/responses", {"responses": [{"uri": f"{WWW}/a", "headers": {
        "Cache-Control": "max-age=600", "Cache-Groups": '"a", "b", "c d", "post-1", "post-2", "q"',
        "xkey": "Été"}}]})
    assert reply.status == 200, reply

    for sent, kind, groups in [
            ("a,b", "list", ["a", "b"]), ("a b", "list", ["a", "b"]), ("x|b", "list", ["b"]),
            ('"a", "c d"', "list", ["a", "c d"]), ('"a b"', "list", ["a", "b"]),
            ('"c d"', "quotes", ["c d"]), ("'a'", "quotes", ["a"]), ("été", "case", ["Été"]),
            ("post-*", "wildcard", ["post-1", "post-2"]), ("z*", None, []), ('""', None, [])]:
        answer = site.invalidate("group", WWW, groups=[sent])
        assert advice(answer) == [
            (kind, {"type": "group", "selectors": [WWW], "groups": [name]}) for name in groups]
        Draft202012Validator(closed(schema("receipt.json"))).validate(answer)


@on("nginx-api")
def test_letter_case_beyond_ascii(site):
    pairs = [("/CAFÉ", "/café"), ("/москва", "/Москва"), ("/οδός", "/ΟΔΌΣ"),
             ("/wiki/нижний_новгород", "/Wiki/Нижний_Новгород"), ("/éèê", "/éÈê")]
    record(site, *(WWW + stored for _, stored in pairs))

    for sent, stored in pairs:
        assert advice(site.invalidate("uri", WWW + sent)) == [
            ("case", event(f"uri {WWW}{quote(stored)}"))]
    assert advice(site.invalidate("uri", f"{WWW}/%FF%C3")) == []


@on("nginx-http-host")
def test_another_port(site):
    site.store(f"{WWW}:8080/a")

    assert advice(site.invalidate("uri", f"{WWW}/a")) == [("port", event(f"uri {WWW}:8080/a"))]


@on("nginx-default-key")
def test_a_response_that_only_an_alias_reaches(rig):
    site = rig.start(server_name=f"{HOST} shop.test")
    site.store(f"{WWW}/Cart/")

    for sent, kind in ("/Cart", "slash"), ("/cart/", "case"):
        assert advice(site.invalidate("uri", f"http://shop.test{sent}")) == [
            (kind, event("uri http://shop.test/Cart/"))]


def test_files_that_could_not_be_indexed(rig):
    site = rig.start()
    site.store(f"{WWW}/elsewhere")
    site.add_damaged_file()

    assert advice(site.invalidate("uri", f"{WWW}/a"))[-1] == ("unindexed", None)


@on("nginx-api")
def test_nothing_is_told_of_what_lies_outside_the_scope(site):
    record(site, f"https://{HOST}/blog/a", f"{WWW}/BLOG/a", f"{WWW}/blog/a/", f"{OTHER}/x")
    blog = site.api_for("blog", f"{WWW}/blog/")
    lost = site.api_for("lost", "http://lost.test")

    receipt = blog.invalidate("uri", f"{WWW}/blog/a").json
    rehearsal = blog.post("/invalidate?dry-run=1", event(f"uri {WWW}/blog/a")).json
    [entry] = blog.get("/invalidations").json["invalidations"]

    for answer in receipt, rehearsal, entry:
        assert advice(answer) == [("slash", event(f"uri {WWW}/blog/a/"))]
    whole = site.api.get(f"/invalidations/{receipt['id']}").json
    assert [kind for kind, _ in advice(whole)] == ["scheme", "slash", "case"]
    unheld = lost.invalidate("uri", "http://lost.test/x")
    assert advice(unheld.json) == [("host", None)] and b"example" not in unheld.body


def test_the_command_and_the_logs(site):
    site.store(f"{WWW}/a/")
    description = site.api.get("/description").json
    description["api-authentication"] = {"bearer": site.api.token}
    remote = ["--gateway", site.sandbox.write("gateway.json", json.dumps(description))]
    hint = (f"hint: {WWW}/a matched nothing: the stored path differs by a final slash; "
            f"send uri {WWW}/a/\n")

    for options in [], ["--dry-run"], ["--json"], remote:
        result = site.larder.run("invalidate", *options, f"{WWW}/a")
        assert (result.returncode, result.stderr) == (0, f"larder: {hint}"), options

    assert hint in site.larder.output("log")
    await_log(site, f"invalidation 1: {hint}")
    site.larder.stop()
    site.larder.settings["fill-window"] = "0s"
    assert site.larder.run("invalidate", f"{WWW}/a").stderr == f"larder: {hint}"


def test_the_daemon_explains_an_entry_that_nobody_waits_for(site):
    site.store(f"{WWW}/a/")

    assert site.larder.run("invalidate", "--timeout=0s", f"{WWW}/a").returncode != 0

    hint = f"hint: {WWW}/a matched nothing: the stored path differs by a final slash"
    await_log(site, f"invalidation 1: {hint}")
    assert hint in site.larder.output("log")


def test_a_plugin_gets_one_hint_for_both_schemes(rig):
    site = start_for_plugins(rig, "*")
    site.store(f"{WWW}/a/")

    assert advice(send(site, "PURGE /a").json) == [("slash", event(f"uri {WWW}/a/"))]
    assert advice(send(site, "PURGE /never-stored").json) == []


def test_a_plugin_that_purges_the_queries_too_is_not_told_to(rig):
    allow_plugins(rig)
    rig.larder.sections["purge-client cms"]["also"] = "queries"
    site = rig.start()
    site.store(f"{WWW}/a?page=2", f"{WWW}/b")

    for line in "PURGE /a", "PURGE /b":
        assert send(site, line).json["matched"] == 1

    # Stopping explains the entries that nobody has waited for.
    site.larder.stop()
    site.larder.settings["fill-window"] = "0s"
    assert "hint" not in site.larder.output("log")


@on("nginx-api")
@pytest.mark.parametrize("wanted", ["/abcd", "/ABCD", "/aBcD", "/AbCd"])
def test_letter_case_is_found_among_neighbours(site, wanted):
    record(site, *www(wanted, "/ABC", "/ABCE", "/AB_", "/Ab", "/aBc", "/a_", "/abcc", "/abce"))

    assert advice(site.invalidate("uri", f"{WWW}/abCD")) == [("case", event(f"uri {WWW}{wanted}"))]


@on("nginx-api")
def test_a_large_event_gets_a_few(site):
    record(site, *(f"{WWW}/{number}/" for number in range(100)))

    answer = site.invalidate("uri", *(f"{WWW}/{number}" for number in range(100)), purge=True)

    assert 1 < len(answer["hints"]) <= 8
