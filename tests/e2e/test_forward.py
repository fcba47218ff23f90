"""Carrying invalidations on to the cache in front."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from cdns import TOKEN, Cloudflare, Fastly, Varnish
from fleet import Fleet
from origin import LARGE
from plugins import include
from rig import SETUPS, WWW, Site, on, www
from stack import REPOSITORY
from stack.larder import Larder
from stack.sandbox import find_program, wait_until

OTHER = "http://other.test"
HOME, QUERY, BLOG, POST, ROLL = PAGES = www("/", "/a?b=1", "/blog", "/blog/1", "/blogroll")
on_each_kind = on("apache", "nginx", "lighttpd-gateway")


def state(site, number):
    [forward] = site.api.get(f"/invalidations/{number}").json["forwards"]
    return forward


def await_state(site, number, wanted="accepted"):
    wait_until(lambda: state(site, number)["state"] == wanted, f"{number} is {wanted}")
    return state(site, number)


def send(site, kind, *selectors, **members):
    await_state(site, site.invalidate(kind, *selectors, **members)["id"])


def bodies(cdn):
    return [body for _, body, _ in cdn.calls]


def tag(site, header=None):
    for target in ("/", "/blog/1"):
        site.origin.page(target, groups=("red",), headers=[(header, "red")] if header else [])


@pytest.fixture
def cloudflare(rig):
    cdn = Cloudflare(rig)
    cdn.section["rate"], cdn.limit = 3000, 3000
    return cdn


@pytest.mark.parametrize("kind, selector, body", [
    ("uri", QUERY, {"files": [QUERY]}),
    ("uri-prefix", f"{WWW}/blog/", {"prefixes": ["www.example.test/blog/"]}),
    ("uri-prefix", f"{WWW}/a?b", {"prefixes": ["www.example.test/a"]}),
    ("uri-prefix", WWW + "/x" * 40, {"prefixes": ["www.example.test" + "/x" * 30 + "/"]}),
    ("uri-prefix", f"{WWW}/", {"hosts": ["www.example.test"]}),
    ("origin", WWW, {"hosts": ["www.example.test"]})])
def test_cloudflare_gets_the_narrowest_request(rig, cloudflare, kind, selector, body):
    site = rig.start()

    receipt = site.invalidate(kind, selector, OTHER)

    assert receipt["forwards"][0]["target"] == "edge"
    await_state(site, receipt["id"])
    assert bodies(cloudflare) == [body]
    assert "forwards" not in site.invalidate("origin", OTHER)


def test_nothing_outside_the_scope_is_purged(rig, cloudflare):
    cloudflare.section["scope"] = f"{WWW}/blog/"
    tag(rig, "Cache-Tag")
    site = rig.start()
    for purge in (["--all"], ["--tag", "red", WWW], [f"{WWW}/bl*"]):
        cloudflare.store(*PAGES, f"{OTHER}/")

        assert "edge: accepted" in site.larder.output("purge", "--wait", *purge)

        assert set(PAGES) - set(cloudflare.pages) == {POST} and f"{OTHER}/" in cloudflare.pages


@on_each_kind
@pytest.mark.parametrize("kind, header", [(Cloudflare, "Cache-Tag"), (Fastly, "Surrogate-Key")])
def test_a_tag_that_the_target_saw_is_sent_as_a_tag(rig, kind, header):
    cdn = kind(rig)
    # The gateway offers them by itself.
    tag(rig, None if rig.has_gateway else header)
    site = rig.start()
    cdn.store(*PAGES)

    send(site, "group", WWW, groups=["red"], purge=True)
    send(site, "group", WWW, groups=["unused"])

    assert list(cdn.pages) == [QUERY, BLOG, ROLL]
    assert [list(body.values()) for body in bodies(cdn)] == [[["red"]], [["unused"]]]


@on("nginx")
@pytest.mark.parametrize("cause", ["never sent", "hidden", "unsayable"])
def test_a_tag_that_it_never_saw_is_widened(rig, cloudflare, cause):
    name = "dark red" if cause == "unsayable" else "red"
    for target in ("/", "/blog/1"):
        rig.origin.page(target, groups=(name,),
                        headers=[] if cause == "never sent" else [("Cache-Tag", name)])
    if cause == "hidden":
        rig.server.extra += include(rig, "hide-tags", "")
        rig.cache["server-config"] = rig.sandbox.path / "site.conf"
    site = rig.start()
    cloudflare.store(HOME)
    site.files()[0].unlink()
    cloudflare.store(POST, f"{OTHER}/")

    send(site, "group", WWW, groups=[name])

    assert list(cloudflare.pages) == [f"{OTHER}/"]
    assert ({"files": [POST]} in bodies(cloudflare)) == (cause != "unsayable")


def test_fastly_is_soft_where_it_can_be_and_widens_a_prefix(rig):
    fastly = Fastly(rig)
    tag(rig, "Surrogate-Key")
    site = rig.start()
    fastly.store(*PAGES)
    fastly.pages[f"{WWW}/blog/never-stored-here.png"] = set()

    send(site, "uri", QUERY, soft=True)
    send(site, "group", WWW, groups=["red"], soft=True)
    assert fastly.stale == {QUERY, HOME, POST}
    send(site, "uri-prefix", BLOG)
    assert fastly.pages == {}


@pytest.mark.parametrize("setting, value", [("purge-all", "no"), ("scope", BLOG)])
def test_what_cannot_be_covered_is_not_called_accepted(rig, setting, value):
    fastly = Fastly(rig)
    fastly.section[setting] = value
    site = rig.start()
    fastly.store(*PAGES)

    result = site.larder.run("purge", "--wait", "--prefix", BLOG)

    assert result.returncode == 1 and "edge: failed" in result.stdout
    wait_until(lambda: list(fastly.pages) == [HOME, QUERY, ROLL], "the known URLs are sent")
    assert "only the known URLs" in state(site, 1)["error"]


@pytest.mark.parametrize("kind", [Cloudflare, Fastly])
def test_the_official_client_sends_the_same(rig, kind):
    cdn, name = kind(rig), kind.__name__.lower()
    cdn.limit = cdn.section["rate"] = 3000
    cdn.section["tags"] = "yes"
    site = rig.start()
    subprocess.run([find_program("node"), Path(__file__).with_name("cdn_clients.cjs"), name,
                    cdn.url, TOKEN], cwd=REPOSITORY / "build/npm" / name, check=True)
    theirs, cdn.calls = cdn.calls, []

    send(site, "uri", QUERY if kind is Cloudflare else f"{WWW}/a")
    send(site, "group", WWW, groups=["red", "blue"], soft=True)
    if kind is Cloudflare:
        send(site, "uri-prefix", f"{WWW}/blog/")
    send(site, "origin", WWW)

    assert cdn.calls == theirs


def test_a_bulk_edit_fits_five_requests_a_minute(rig):
    cloudflare = Cloudflare(rig)
    cloudflare.section["tags"] = "yes"
    site = rig.start()
    cloudflare.pages = {f"{WWW}/{number}": {f"post-{number}"} for number in range(150)}
    cloudflare.pages[HOME] = set()

    for number in range(0, 150, 3):
        names = [f"post-{number + more}" for more in range(3)]
        last = site.invalidate("group", WWW, groups=["front", *names])["id"]

    await_state(site, last)
    assert (list(cloudflare.pages), cloudflare.refused) == ([HOME], [])
    assert site.metric('forwarded_invalidations{target="edge",state="accepted"}') == 50


def test_more_than_a_minutes_worth_becomes_the_host(rig):
    cloudflare = Cloudflare(rig)
    site = rig.start()

    send(site, "uri-prefix", *(f"{WWW}/{number}/" for number in range(501)))

    assert bodies(cloudflare) == [{"hosts": ["www.example.test"]}]


def test_it_outlasts_an_outage_a_limit_and_a_crash(rig, cloudflare):
    site = rig.start()
    cloudflare.store(*PAGES)
    cloudflare.trouble = [(503,), (429, ("Retry-After", "3000"))]

    first = site.invalidate("uri", HOME)["id"]

    wait_until(lambda: "429" in state(site, first).get("error", ""), "it has been told to wait")
    assert site.invalidate("uri", POST)["forwards"][0]["state"] == "waiting"
    assert "edge: waiting (it answered 429" in site.larder.output("log")
    assert site.larder.run("purge", "--wait", "--timeout", "300ms", ROLL).returncode == 1
    assert cloudflare.calls == []
    site.larder.kill()
    site.start_larder()
    await_state(site, 3)
    assert list(cloudflare.pages) == [QUERY, BLOG]
    assert site.larder.query("SELECT DISTINCT state, error FROM forwards") == [
        {"state": "accepted", "error": None}]


def test_a_backlog_collapses_into_its_origins(rig, cloudflare):
    cloudflare.section |= {"max-backlog": 5, "scope": f"{WWW} {OTHER} http://spared.test"}
    cloudflare.trouble = [(503,)] * 1000
    site = rig.start()

    for number in range(20):
        site.invalidate("uri", f"{WWW}/{number}", f"{OTHER}/{number}")
    wait_until(lambda: not site.larder.query("SELECT 1 FROM forward_entries "
                                             "WHERE waits_for IS NULL"),
               "all are planned")
    assert len(site.larder.query("SELECT id FROM forward_items")) <= 5
    cloudflare.trouble.clear()

    await_state(site, 1)
    await_state(site, 20)
    assert {"hosts": ["other.test", "www.example.test"]} in bodies(cloudflare)
    assert "spared" not in str(cloudflare.calls)


def test_a_request_that_is_refused_as_bad_is_widened(rig, cloudflare):
    cloudflare.trouble = [(400,)]

    send(rig.start(), "uri", HOME)

    assert bodies(cloudflare) == [{"hosts": ["www.example.test"]}]


def test_a_wrong_token_fails_until_it_is_mended_and_is_never_shown(rig, cloudflare, visit):
    file = cloudflare.section["token-file"]
    file.write_text("a-wrong-secret\n")
    cloudflare.trouble = [(403,)]
    site = rig.start()

    number = site.invalidate("uri", HOME)["id"]

    assert "40" in await_state(site, number, "failed")["error"]
    assert site.metric('forwarded_invalidations{target="edge",state="failed"}') == 1
    result = site.larder.run("check")
    assert result.returncode == 1 and "[forward edge] does not take a purge" in result.stdout
    assert "edge: failed" in visit(site).text("journal")
    file.write_text(TOKEN)
    await_state(site, number)
    assert "no problems found" in site.check()
    written = b"".join(path.read_bytes() for path in [*site.larder.state.glob("larder.db*"),
                                                      site.larder.process.log])
    assert b"a-wrong-secret" not in written and TOKEN.encode() not in written
    assert b"invalidation 1: accepted by edge" in written


def test_it_is_sent_only_once_it_is_done_here(rig, cloudflare):
    site = rig.start()
    cloudflare.store(HOME, POST)
    site.await_indexed(2)
    site.forbid_writing()
    held = site.api.invalidate("uri", HOME, purge=True).json["id"]

    send(site, "uri", ROLL)
    assert HOME in cloudflare.pages and state(site, held)["state"] == "waiting"
    site.allow_writing()
    await_state(site, held)
    assert list(cloudflare.pages) == [POST]


def test_it_is_sent_only_once_every_node_has_it(sandbox):
    fleet = Fleet(sandbox, 1, "ac")
    a, c = fleet.nodes
    cloudflare = Cloudflare(a)
    a.larder.sections["fleet"]["wait"] = "200ms"
    fleet.start()

    with c.larder.paused():
        number = a.api.invalidate("uri", HOME).json["id"]
        assert a.larder.run("purge", "--wait", "--timeout", "500ms", POST).returncode == 1
        assert cloudflare.calls == []

    await_state(a, number)
    assert HOME in bodies(cloudflare)[0]["files"]


@on("nginx")
def test_a_late_fill_is_sent_again(rig, cloudflare):
    rig.origin.page("/", size=LARGE)
    site = rig.start()
    barrier, download = site.begin_held(HOME, "end")
    send(site, "origin", WWW)

    barrier.release()
    download.finish()

    wait_until(lambda: bodies(cloudflare)[1:] == [{"files": [HOME]}], "it is purged again")


def test_a_command_forwards_without_the_daemon(rig, cloudflare):
    rig.larder.settings["fill-window"] = "100ms"
    site = rig.start()
    site.larder.stop()

    receipt = json.loads(site.larder.output("--json", "purge", HOME))

    assert receipt["forwards"] == [{"target": "edge", "state": "accepted"}]
    assert bodies(cloudflare) == [{"files": [HOME]}]


def test_a_removed_target_is_owed_nothing(rig, cloudflare):
    cloudflare.trouble = [(503,)] * 1000
    site = rig.start()
    site.invalidate("uri", HOME)

    del site.larder.sections["forward edge"]
    site.larder.write_configuration()
    site.larder.process.signal(signal.SIGHUP)

    assert "removed" in await_state(site, 1, "failed")["error"]
    assert site.larder.query("SELECT id FROM forward_items") == []


@on_each_kind
def test_varnish(rig):
    varnish = Varnish(rig)
    tag(rig)
    site = rig.start(OTHER)
    varnish.start()
    dotted, undotted = www("/a.b/1", "/aXb/1")
    pages = [*PAGES, dotted, undotted, f"{OTHER}/"]
    for arguments, expected in [
        ([QUERY], [QUERY]), (["--prefix", BLOG], [BLOG, POST]), ([f"{BLOG}*"], PAGES[2:]),
        (["--prefix", f"{WWW}/a.b/"], [dotted]), (["--tag", "red", WWW], [HOME, POST]),
        (["--all"], pages[:-1]),
    ]:
        varnish.store(*pages)

        site.larder.output("purge", "--wait", *arguments)

        assert varnish.missing(pages) == expected, arguments
    assert varnish.fetch(HOME, "PURGE", {"X-Forwarded-For": "192.0.2.1"}).status == 403
    assert not {"xkey", "larder-url"} & {name.lower() for name in varnish.fetch(HOME).headers}


@on("lighttpd-gateway")
@pytest.mark.parametrize("arguments", [[HOME], ["--tag", "red", WWW]])
def test_a_soft_purge_stays_soft_in_varnish(rig, arguments):
    varnish = Varnish(rig)
    tag(rig)
    site = rig.start()
    varnish.start()
    varnish.store(HOME, ROLL)
    site.origin.publish()

    site.larder.output("purge", "--soft", "--wait", *arguments)

    assert not varnish.is_current(HOME)
    wait_until(lambda: varnish.is_current(HOME), "it has been fetched in the background")
    assert not varnish.is_current(ROLL)


@on("nginx")
def test_a_varnish_without_the_vcl_is_not_believed(rig):
    varnish = Varnish(rig, has_vcl=False)
    site = rig.start()
    varnish.start()

    assert "varnish.vcl" in site.larder.run("check").stdout


@on("nginx")
def test_two_larders_that_forward_to_each_other_do_not_loop(sandbox, rig):
    near, far = rig, Site(sandbox, Larder(sandbox, "far"), SETUPS["lighttpd-gateway"], name="far")
    for site, other in ((near, far), (far, near)):
        tag(site)
        site.origin.page("/blog", type="image/png")
        description = other.larder.output("describe", "--origin", f"http://{other.server.address}",
                                          "--issue-token", "peer", "--scope", WWW)
        site.larder.sections["forward peer"] = {
            "type": "invalidation", "scope": WWW,
            "description": sandbox.write(f"{other.name}.json", description)}
    for site in (near, far):
        site.start().store(*PAGES)
        site.origin.publish()

    send(near, "group", WWW, groups=["red"], purge=True)
    wait_until(lambda: near.api.get("/invalidations/2").status == 200, "it has come back")
    send(near, "origin", WWW, only={"type": ["image/*"]})

    assert far.renewed(PAGES) == [HOME, BLOG, POST]
    wait_until(lambda: near.api.get("/invalidations/4").status == 200, "it has come back")
    assert [row["invalidation_id"] for row in near.larder.query("SELECT * FROM forwards")] == [1, 3]
    assert [(row["type"], row["purge"]) for row in far.larder.query(
        "SELECT * FROM invalidations")] == [("group", 1), ("origin", 0)]


@pytest.mark.parametrize("lines, complaint", [
    ({"type": "akamai"}, "cloudflare, fastly"), ({"type": "varnish"}, "needs a url"),
    ({"type": "cloudflare"}, "zone"), ({"type": "fastly"}, "service"),
    ({"type": "invalidation"}, "description"), ({"type": "varnish", "url": "ftp://a"}, "url"),
    ({"type": "cloudflare", "scope": BLOG}, "end each scope")])
def test_a_section_that_cannot_work_is_refused(larder, lines, complaint):
    larder.sections["forward edge"] = {"scope": WWW} | lines

    result = larder.run("stats")

    assert result.returncode == 2 and complaint in result.stderr
