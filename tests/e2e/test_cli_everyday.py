"""The first words that an operator types: purge, status, ls, log and help."""

import json
import re
import signal

import pytest

from rig import WWW, on, on_both_caches, on_every_cache, www
from stack.sandbox import Process, wait_until

OTHER = "http://other.test"
PAGES = www("/blog", "/blog/post", "/blogroll", "/shop", "/shop?page=2")


def held(site, *options):
    return [row["uri"] for row in json.loads(site.larder.output("ls", "--json", *options))]


def status(site):
    return json.loads(site.larder.output("status", "--json"))


@on_every_cache
def test_purge_removes_the_files(site):
    site.store(*PAGES[:2])
    site.origin.publish()

    assert site.larder.output("purge", PAGES[0]).startswith("purged 1 response")

    assert held(site) == [PAGES[1]]
    assert site.renewed(PAGES[:2]) == [PAGES[0]]


def test_a_soft_purge_keeps_the_response(site):
    site.store(PAGES[0])

    assert site.larder.output("purge", "--soft", f"{WWW}/*").startswith("soft-purged 1 response")

    assert site.states() == {PAGES[0]: "stale"}


@on_both_caches
@pytest.mark.parametrize("targets, gone", [
    (["/blog/*"], ["/blog/post"]),
    (["/blog*"], ["/blog", "/blog/post", "/blogroll"]),
    (["/shop?*"], ["/shop?page=2"]),
    (["/shop", "/blog/*", "/blogr*"], ["/blog/post", "/blogroll", "/shop"]),
])
def test_a_final_star_is_a_prefix(site, targets, gone):
    site.store(*PAGES)
    site.origin.publish()

    result = site.larder.run("purge", *www(*targets))

    assert result.returncode == 0 and "prefix" in result.stderr
    # Apache files "/shop" as "/shop?".
    expected = [set(www(*gone)), set(www(*gone, "/shop"))][:1 + (targets == ["/shop?*"])]
    assert set(site.renewed(PAGES)) in expected


def test_the_stars_are_journaled_even_if_the_other_uris_are_held_up(site):
    site.store(*PAGES)
    site.await_indexed(len(PAGES))
    site.origin.publish()
    site.forbid_writing()

    result = site.larder.run("purge", *www("/shop", "/blog/*"))

    site.allow_writing()
    assert result.returncode == 1
    assert re.findall(r"invalidation (\d) is journaled", result.stderr) == ["1", "2"]
    site.await_done("/invalidations/1")
    site.await_done("/invalidations/2")
    assert site.renewed(PAGES) == www("/blog/post", "/shop")


def test_a_star_counts_in_a_list_but_not_for_invalidate(site):
    site.store(*PAGES)

    site.larder.output("invalidate", "--purge", f"{WWW}/*")
    site.larder.output("purge", "--dry-run", f"{WWW}/*")
    assert len(held(site)) == len(PAGES)

    site.larder.output("purge", "--from", "-", stdin=f"\ufeff{WWW}/blog*\r\n\r\n{WWW}/shop\r\n")
    assert held(site) == www("/shop?page=2")


def test_a_star_through_a_gateway_description(site):
    site.store(*PAGES)
    description = site.larder.output("describe", "--origin", f"http://{site.server.address}")
    purge = ["purge", "--gateway", site.sandbox.write("description.json", description)]

    refused = site.larder.execute(*purge, f"{WWW}/blog*", LARDER_TOKEN=site.api.token)
    done = site.larder.execute(*purge, f"{WWW}/blog/*", LARDER_TOKEN=site.api.token)

    assert refused.returncode == 2 and "must follow a /" in refused.stderr
    assert done.stdout == "done: 1 matched\n"


@on("nginx", "apache", "nginx-gateway")
def test_tags_and_every_origin(rig):
    site = rig.start(OTHER)
    site.origin.page("/tagged", groups=("news",))
    tagged, plain = [f"{WWW}/tagged", f"{OTHER}/tagged"], [f"{WWW}/plain", f"{OTHER}/plain"]
    site.store(*tagged, *plain)

    assert held(site, "--tag", "news", WWW) == tagged[:1]
    site.larder.output("purge", "--tag", "news", "--group", "other", "--all")
    assert sorted(held(site)) == sorted(plain)

    site.origin.publish()
    assert site.larder.output("purge", "--all").startswith("purged 2 responses")
    assert site.renewed(plain) == plain


def test_a_tag_at_every_origin_with_no_daemon_and_no_index_yet(rig):
    rig.larder.settings["fill-window"] = "100ms"
    rig.server.start()
    rig.origin.page("/tagged", groups=("news",))
    rig.store(f"{WWW}/tagged", f"{OTHER}/tagged")

    assert rig.larder.output("purge", "--all", "--tag", "news").startswith("purged 2 responses")


@pytest.mark.parametrize("arguments, message", [
    (["purge"], "give at least one URI"),
    (["purge", "--tag", "news"], "or --all"),
    (["purge", "--all", WWW], "takes no URIs"),
    (["purge", "--all", "--event", "-"], "--event takes one file"),
    (["purge", "--all", "--gateway", "none.json"], "name the origins"),
    (["purge", "--gateway", "a.json", "--gateway", "b.json", WWW], "--gateway takes one value"),
    (["purge", "--from", "a.csv", "--column", "1", "--column", "2"], "--column takes one value"),
    (["purge", f"{WWW}*"], "https://HOST/*"),
    (["purge", "http://*/page"], "https://HOST/page"),
    (["purge", f"{WWW}/.*"], "end it with /*"),
    (["purge", f"{WWW}/blog/%2E.*"], "end it with /*"),
    (["ls", "--state", "old"], "fresh, stale or invalid"),
    (["ls", "--sort", "name"], "size or age"),
    (["ls", "--limit", "-1"], "--limit"),
    (["prge"], 'did you mean "larder purge"?'),
    (["STATUS"], 'did you mean "larder status"?'),
    (["flush"], 'did you mean "larder purge"?'),
    (["toekn", "add"], 'did you mean "larder token add"?'),
    (["token", "revok"], 'did you mean "larder token revoke"?'),
    (["zebra"], "see larder --help"),
    (["purge", "--dryrun"], "did you mean --dry-run?"),
    (["purge", "-all"], "did you mean --all?"),
    (["ls", "--limt=3"], "did you mean --limit?"),
    (["purge", "--all=yes"], "takes no value"),
    (["purge", "--zebra"], "unknown option --zebra\n"),
])
def test_mistakes_are_explained(larder, arguments, message):
    result = larder.run(*arguments)

    assert result.returncode == 2 and message in result.stderr


def test_the_help_has_groups_and_three_examples_that_work(site):
    overview = site.larder.execute("--help").stdout
    examples = re.findall(r"^  larder (.*?)  ", overview, re.MULTILINE)

    assert len(examples) == 3 and overview.index("Examples:") < overview.index("  purge ")
    assert len(re.findall(r"^[A-Z].*:$", overview, re.MULTILINE)) > 5
    for example in examples:
        site.larder.output(*example.split())
    assert site.larder.execute("help", "purge").stdout == site.larder.execute("purge", "-h").stdout


@on("nginx-gateway")
def test_ls_filters_sorts_and_limits(site):
    pages = www("/c", "/a", "/d", "/b")
    for target, size in [("/c", 2000), ("/a", 4000), ("/d", 1000), ("/b", 3000)]:
        site.origin.page(target, size=size)
    site.store(*pages)
    site.larder.output("invalidate", pages[0], pages[3])
    site.larder.output("purge", "--soft", pages[2])

    assert held(site, "--limit", "2") == www("/a", "/b")
    assert held(site, "--limit", "0") == []
    assert held(site, "--sort", "age") == pages
    assert held(site, "--sort", "size", "--limit", "3") == www("/a", "/b", "/c")
    assert held(site, "--state", "invalid", "--limit", "2") == www("/b", "/c")
    assert held(site, "--state", "stale", "--state", "fresh", "--sort", "size") == www("/a", "/d")
    assert held(site, "--sort", "size", *pages[2:], pages[2]) == www("/b", "/d")


@on("nginx", "apache", "nginx-gateway")
def test_status(rig):
    rig.larder.sections["cache idle"] = {"type": "external"}
    site = rig.start()
    site.store(*PAGES)
    matched = site.invalidate("uri", PAGES[0], purge=True)["id"]
    missed = site.invalidate("uri", f"{WWW}/none")["id"]

    report, text = status(site), site.larder.output("status")

    idle, cache = sorted(report["caches"], key=lambda cache: cache["name"] != "idle")
    assert (report["running"], report["healthy"], report["reason"]) == (True, True, None)
    assert report["latest_invalidation"]["id"] == missed
    assert (cache["responses"], cache["fresh"]) == (4, 4)
    assert cache["bytes"] == sum(row["size"] for row in site.listed())
    assert cache["latest_invalidation"]["id"] == matched
    assert (idle["responses"], idle["latest_invalidation"]) == (0, None)
    assert "4 (4 fresh, 0 stale, 0 invalid)" in text and f"purge uri {PAGES[0]}" in text
    assert re.search(r"Health +ok", text) and len(text.splitlines()) < 24


def test_status_with_no_daemon_reads_no_file(rig):
    rig.larder.settings["fill-window"] = "100ms"
    site = rig.start()
    site.store(PAGES[0])
    site.await_indexed(1)
    site.larder.stop()
    site.store(PAGES[1])

    report = status(site)

    assert (report["running"], report["healthy"]) == (False, False)
    assert report["caches"][0]["responses"] == 1
    assert "not running" in site.larder.output("status")


def test_status_notices_a_cache_that_the_daemon_has_not_loaded(site):
    site.larder.sections["cache new"] = {"type": "apache", "path": site.sandbox.directory("new")}

    report = status(site)

    assert not report["healthy"] and "other settings for cache new" in report["reason"]


def test_status_names_troubles(rig):
    rig.larder.settings["max-watches"] = 2
    site = rig.start()
    site.store(*PAGES)
    site.await_indexed(len(PAGES))
    site.forbid_writing()
    assert site.api.invalidate("uri", PAGES[0], purge=True).status != 200

    text = site.larder.output("status")

    site.allow_writing()
    assert re.search(r"Troubles .*directories not watched: \d+; run `larder check`", text)
    findings = site.api.get("/health").json["findings"]
    [finding] = [found for found in findings if found["topic"] == "watches"]
    assert finding["severity"] == "problem"
    assert finding["what"] in text and finding["what"] in site.larder.run("health").stderr
    assert re.search(r"Unfinished +1 invalidation", text) and "stuck" in text


def follow(site, *options):
    larder = site.larder
    process = Process(site.sandbox, "follower", [
        larder.binary, "-c", larder.write_configuration(), "log", *options], larder.environment)
    site.sandbox.callback(process.stop, signal.SIGTERM)
    return lambda: process.log.read_text().splitlines()


def test_log_follows_across_a_restart(site):
    for page in PAGES[:3]:
        site.invalidate("uri", page)
    lines = follow(site, "-f", "--limit", "2")
    wait_until(lambda: len(lines()) == 3, "the latest two are listed")

    site.larder.stop()
    site.larder.start()
    site.larder.output("purge", PAGES[3])

    wait_until(lambda: re.search(f"done .* purge uri {PAGES[3]}", lines()[-1]), "it is listed")
    assert [line.split()[0] for line in lines()[:4]] == ["ID", "2", "3", "4"]


def test_log_shows_a_stuck_invalidation_again_when_it_is_done(site):
    def states():
        return [entry["state"] for entry in map(json.loads, lines()) if entry["id"] == 1]

    site.store(PAGES[0])
    site.await_indexed(1)
    lines = follow(site, "--follow", "--json")
    site.forbid_writing()
    site.api.invalidate("uri", PAGES[0], purge=True)
    wait_until(lambda: states() and "error" in lines()[-1], "it is listed as stuck")

    site.allow_writing()

    wait_until(lambda: states()[-1] == "done", "it is listed as done", 30)
    assert states().count("done") == 1
