"""`larder hits`, `larder why` and `warm --popular`: the answers that the traffic gives."""

import json

import pytest

from rig import WWW, on, problem, www
from stack.sandbox import wait_until
from test_schemas import check
from test_traffic import append, await_counted, line, start

OTHER = "http://other.example.test"


def why(site, target):
    answer = json.loads(site.larder.output("why", "--json", WWW + target))
    return answer["reason"], answer["answer"]


@on("nginx", "apache", "lighttpd-gateway")
def test_why_gives_one_answer_for_each_cause(rig):
    rig.origin.page("/sets", headers=[("Set-Cookie", "cart=1")])
    rig.origin.page("/private", cache_control="private, max-age=60")
    rig.origin.page("/no-store", cache_control="no-store")
    rig.origin.page("/cart", cache_control="no-store, larder=donotcachepage")
    rig.origin.page("/lifeless", cache_control="no-transform")
    site = start(rig)
    site.store(*www("/fresh", "/purged", "/soft"))
    for target in ["/sets", "/private", "/no-store", "/cart", "/lifeless"] * 2:
        site.server.fetch(WWW + target)
    site.server.fetch(f"{WWW}/member", {"Cookie": "_ga=1; session=2"})
    for number in range(6):
        site.server.fetch(f"{WWW}/search?lang=en&ts={number}")
    site.invalidate("uri", f"{WWW}/purged", f"{WWW}/sets", purge=True)
    site.invalidate("uri", f"{WWW}/soft", soft=True)
    await_counted(site, "/search?lang=en&ts=5")

    expected = {
        "/fresh": ("fresh", "fresh until 20"), "/purged": ("purged", "purged by admin"),
        "/soft": ("stale", "soft-purged by admin"), "/sets": ("sets-cookie", "cookie cart."),
        "/private": ("private", "private"), "/no-store": ("forbidden", "no-store"),
        "/cart": ("plugin", "defines DONOTCACHEPAGE"),
        "/member": ("cookie", "for the cookie session."),
        "/search": ("changing-query", "differ in ts."),
        "/search?lang=en&ts=1": ("changing-query", "6 different"),
        "/never": ("unseen", "no request"),
        # The others store a response that has only an ETag, and revalidate it.
        **({"/lifeless": ("no-lifetime", "no lifetime")} if site.server.kind == "nginx" else {})}
    for target, (reason, words) in expected.items():
        found, answer = why(site, target)
        assert found == reason and words in answer, (target, answer)
    assert "only on the pages that need it" in site.larder.output("why", f"{WWW}/sets")
    reply = site.api.get("/why", uri=f"{WWW}/sets")
    check("GET", "/why", reply)
    assert (reply.json["reason"], reply.json["misses"]) == ("sets-cookie", 2)


def test_without_a_log_nothing_is_claimed(site):
    assert "sees no traffic" in why(site, "/page")[1]
    refusal = site.larder.run("hits")
    assert refusal.returncode == 1 and "traffic-log" in refusal.stderr
    report = site.api.get("/hits").json
    assert (report["counted"], report["ratio"]) == (False, None)
    assert "has seen no traffic" in site.larder.output("check")


@pytest.fixture
def busy(rig):
    log = rig.cache["traffic-log"] = rig.server.home / "traffic.log"
    append(log, line("/old", ago=3 * 3600) + line("/blog/a", "MISS", ago=99)
           + line("/blog/a", ago=99) * 5 + line("/blog/b", "MISS", ago=99) * 3
           + line("/blogs", "BYPASS", ago=99) + line("/shop", "STALE", ago=99)
           + line("/theirs", host="other.example.test", ago=99) * 2)
    rig.origin.page("/blog/a", groups=("news",))
    rig.start().store(f"{WWW}/blog/a")
    await_counted(rig, "/theirs")
    return rig


def test_hits_adds_up_a_selection_over_a_span(busy):
    def totals(*arguments):
        report = json.loads(busy.larder.output("hits", "--json", *arguments))
        return [report[name] for name in ("hits", "misses", "stale", "bypassed")]

    assert totals() == [8, 4, 1, 1]
    assert totals("--since", "1h") == [7, 4, 1, 1]
    assert totals("--origin", OTHER) == [2, 0, 0, 0]
    assert totals("--prefix", *www("/blog", "/blog/a")) == [5, 4, 0, 0]
    assert totals(*www("/blog/b", "/shop", "/shop")) == [0, 3, 1, 0]
    assert totals("--tag", "news", WWW) == [5, 1, 0, 0]
    text = busy.larder.output("hits").splitlines()
    assert text[2].split()[:5] == ["100.0%", "2", "0", "0", "0"] and text[2].endswith(OTHER)
    assert text[8].split()[-2:] == ["0.3s", f"{WWW}/blog/b"]
    assert "no such request" in busy.larder.output("hits", f"{WWW}/never")
    assert busy.metric(f'requests_total{{cache="site",origin="{WWW}",result="miss"}}') == 4


def test_a_token_sees_only_its_own_traffic(busy):
    narrow = busy.api_for("narrow", f"{WWW}/blog")
    busy.invalidate("uri", f"{WWW}/blog/a")
    busy.invalidate("uri", f"{WWW}/shop")

    reply = narrow.get("/hits")

    check("GET", "/hits", reply)
    report = reply.json
    assert (report["hits"], report["misses"], report["saved_seconds"]) == (5, 4, 0.5)
    assert [page["uri"] for page in report["most_missed"]] == www("/blog/b", "/blog/a")
    assert [sum(period[name] for period in report["periods"])
            for name in ("hits", "invalidations")] == [5, 1]
    problem(narrow.get("/hits", origin=OTHER), 403)
    problem(narrow.get("/why", uri=f"{WWW}/shop"), 403)
    assert "by admin" in narrow.get("/why", uri=f"{WWW}/blog/a").json["answer"]
    busy.invalidate("origin", WWW)
    assert "outside your scope" in narrow.get("/why", uri=f"{WWW}/blog/a").json["answer"]


def test_the_most_visited_pages_are_fetched_first(rig):
    log = rig.cache["traffic-log"] = rig.server.home / "traffic.log"
    append(log, line("/a", ago=99) + line("/longer", ago=99) * 3 + line("/the-longest", ago=99) * 9
           + line("/forged", host="forged.test", ago=99) * 20
           + line("/never-stored", "MISS", ago=99) * 20)
    rig.larder.settings |= {"refresh-concurrency": 1, "refresh-limit": 2, "fill-window": 0}
    rig.allow_refresh()
    site = rig.start()
    site.store(*www("/a", "/longer", "/the-longest"))
    await_counted(site, "/forged")

    def fetched_by(*command):
        site.origin.requests.clear()
        site.larder.output(*command)
        wait_until(lambda: not site.metric("queued_refreshes"), "the pages are fetched")
        return list(dict.fromkeys(request.target for request in site.origin.requests))

    assert fetched_by("purge", "--refresh", "--origin", WWW) == ["/the-longest", "/longer"]
    site.invalidate("origin", WWW, purge=True)
    assert fetched_by("warm", "--popular", 2) == ["/the-longest", "/longer"]
