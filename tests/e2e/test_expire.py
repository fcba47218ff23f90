"""`larder expire` on every kind of cache, and the files that run it."""

import json
import os
import re
import shlex
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import WWW, on, on_every_format, www
from stack import REPOSITORY
from stack.sandbox import wait_until

FRESH, OLD, INVALID = www("/fresh", "/old", "/invalid")
on_every_kind = on("apache", "nginx", "lighttpd-gateway", "lighttpd-api")


@pytest.fixture
def setup():
    return "lighttpd-gateway"


def keep(site, url, lifetime):
    cache_control = f"max-age={lifetime}"
    if site.backend:
        site.origin.page(url.removeprefix(WWW), cache_control=cache_control)
        assert site.is_current(url)
    else:
        record = {"uri": url, "headers": {"Cache-Control": cache_control}}
        assert site.api.post("/responses", record).status == 200


def keep_overdue(site, url):
    """Only for the gateway, which takes the origin's word for a response's age."""
    site.origin.page(url.removeprefix(WWW), age=3600 + 86400)
    assert site.is_current(url)


def expire(site, *options):
    return json.loads(site.larder.output("expire", "--json", *options))["expired"]


def indexed(site):
    return {row["uri"] for row in site.larder.query("SELECT uri FROM responses")}


def on_disk(site):
    content = b"".join(path.read_bytes() for path in site.files())
    return {url for url in (FRESH, OLD, INVALID) if url.removeprefix(WWW).encode() in content}


@on_every_kind
@pytest.mark.parametrize("daemon", [True, False], ids=["daemon", "no-daemon"])
def test_what_is_past_its_maximum_stale_time_goes_silently(rig, daemon):
    rig.larder.sections["stale"] = {"max-stale": "100ms"}
    site = rig.start()
    keep(site, FRESH, 3600)
    keep(site, OLD, 1)
    if not daemon:
        site.larder.stop()
    wait_until(lambda: expire(site, "--dry-run") == 1, "the old page is overdue")
    assert indexed(site) == {FRESH, OLD}

    result = site.larder.run("expire")

    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert indexed(site) == {FRESH}
    assert on_disk(site) == ({FRESH} if site.backend else set())


@on_every_kind
def test_what_is_merely_stale_goes_only_on_request(site):
    for url, lifetime in ((FRESH, 3600), (INVALID, 3600), (OLD, 1)):
        keep(site, url, lifetime)
    site.invalidate("uri", INVALID)
    wait_until(lambda: site.states().get(OLD) == "stale", "the old page is stale")
    doomed = len(indexed(site)) - 1

    assert expire(site) == 0
    assert f"would remove {doomed} " in site.larder.output("expire", "--stale", "--dry-run")
    assert OLD in indexed(site)
    assert expire(site, "--stale") == doomed

    assert indexed(site) == {FRESH}
    assert on_disk(site) == ({FRESH} if site.backend else set())


def let_expire(site, **directives):
    """Stores a page for each name, and returns once the server too takes them all for expired."""
    for name, extra in directives.items():
        site.origin.page(f"/{name}", cache_control=f"max-age=2, {extra}")
        site.store(f"{WWW}/{name}")
    site.await_indexed(len(directives))
    expiry = max(row["expires_at"] for row in site.larder.query("SELECT * FROM responses"))
    wait_until(lambda: time.time() > expiry + 2.1, "the pages have expired")


def outlasts_an_outage(site, *names):
    site.origin.down = True
    return [name for name in names if site.server.fetch(f"{WWW}/{name}").status == 200]


@on_every_format
@pytest.mark.parametrize("options", [(), ("--stale",)], ids=["overdue", "stale"])
def test_a_response_stays_for_its_own_stale_time(rig, options):
    site = rig.start(max_stale="1ms")
    pages = {"error": "stale-if-error=2592000", "refresh": "stale-while-revalidate=2592000",
             "over": "stale-if-error=1", "plain": "public"}
    let_expire(site, **pages)

    assert expire(site, "--dry-run", *options) == 2
    assert expire(site, *options) == 2

    assert outlasts_an_outage(site, *pages) == ["error", "refresh"]
    site.invalidate("uri", f"{WWW}/error")
    expire(site, "--stale")
    assert indexed(site) == {f"{WWW}/refresh"}


@on("nginx")
@pytest.mark.parametrize("options", [(), ("--stale",)], ids=["overdue", "stale"])
def test_the_file_that_leads_nginx_to_a_variant_stays_as_long_as_that(rig, options):
    site = rig.start(max_stale="1ms")
    for language, expired in ("en", True), ("de", True), ("fr", False):
        site.origin.page("/old", vary="Accept-Language", expired=expired)
        assert site.is_current(OLD, {"Accept-Language": language})
    # Stored a moment ago, they count as overdue only from then on.
    wait_until(lambda: len(site.larder.query(
        f"SELECT 1 FROM stored WHERE keep_until < {time.time() * 1e6}")) == 2, "two are overdue")
    site.await_indexed(3)

    assert expire(site, "--dry-run", *options) == expire(site, *options) == 1

    site.origin.down = True
    assert site.is_current(OLD, {"Accept-Language": "fr"})
    site.invalidate("uri", OLD, soft=True)
    wait_until(lambda: expire(site, "--dry-run", *options) == 2, "the last two are due")


@on_every_format
def test_never_leaves_removal_to_the_server(rig):
    rig.larder.sections["stale"] = {"max-stale": "1ms"}
    site = rig.start(max_stale="never")
    let_expire(site, plain="public")

    assert expire(site) == 0
    assert outlasts_an_outage(site, "plain") == ["plain"]

    # The setting also applies to files that are indexed already.
    site.larder.stop()
    del site.cache["max-stale"]
    site.start_larder()
    assert expire(site) == 1
    assert outlasts_an_outage(site, "plain") == []


@on("apache", "nginx")
@pytest.mark.parametrize("setting, warns", [({}, True), ({"max-stale": "30d"}, True),
                                            ({"max-stale": "never"}, False)])
def test_check_warns_if_the_server_could_use_files_for_longer(rig, setting, warns):
    site = rig.start(server_config=rig.sandbox.path / "site.conf", **setting)

    result = site.larder.run("check", "--json")

    found = [item for item in json.loads(result.stdout) if item["topic"] == "max-stale"]
    assert result.returncode == 0
    assert [(item["severity"], "max-stale = never" in item["fix"]) for item in found] \
        == [("note", True)] * warns


@on("lighttpd-api")
@pytest.mark.parametrize("daemon", [True, False], ids=["daemon", "no-daemon"])
def test_overlapping_runs_remove_each_response_once(site, daemon):
    overdue = {"Cache-Control": "max-age=1", "Age": "100000"}
    for batch in range(3):
        records = [{"uri": f"{WWW}/{batch}/{n}", "headers": overdue} for n in range(1000)]
        assert site.api.post("/responses", {"responses": records}).status == 200
    keep(site, FRESH, 3600)
    if not daemon:
        site.larder.stop()

    with ThreadPoolExecutor(4) as runs:
        counts = list(runs.map(lambda _: expire(site), range(4)))

    assert sum(counts) == 3000
    assert indexed(site) == {FRESH}


def test_traffic_goes_on_beside_it(site):
    keep(site, FRESH, 3600)

    with ThreadPoolExecutor(1) as cron:
        runs = [cron.submit(expire, site) for _ in range(5)]
        stored = 0
        while not runs[-1].done():
            keep_overdue(site, f"{OLD}/{stored}")
            stored += 1
            assert site.server.fetch(FRESH).cache_status == "HIT"

    assert sum(run.result() for run in runs) + expire(site) == stored
    assert on_disk(site) == {FRESH}


@pytest.mark.parametrize("retention, left", [("7d", [1, 2, 3]), ("1ms", [3])])
def test_the_journal_is_trimmed_and_no_id_is_used_again(rig, retention, left):
    rig.larder.settings.update({"journal-retention": retention, "fill-window": "1ms"})
    site = rig.start()
    keep(site, INVALID, 3600)
    for url in (INVALID, OLD, OLD):
        site.invalidate("uri", url)

    def journal_after_a_run():
        expire(site)
        return [row["id"] for row in site.larder.query("SELECT id FROM invalidations ORDER BY id")]

    # An entry stays until its changes to files are safely on disk.
    wait_until(lambda: journal_after_a_run() == left, f"the journal has {left}")

    assert site.invalidate("uri", OLD)["id"] == 4
    assert site.states() == {INVALID: "invalid"}


def test_trimming_the_journal_does_not_let_a_held_fill_in(rig):
    rig.larder.settings.update({"journal-retention": "1ms", "fill-window": "1ms"})
    site = rig.start()
    barrier, download = site.begin_held(OLD)
    site.origin.publish()
    site.invalidate("uri", OLD)
    site.invalidate("uri", FRESH)
    wait_until(lambda: expire(site) == 0 and site.api.get("/invalidations/1").status == 404,
               "the invalidation has left the journal")

    barrier.release()
    download.finish()

    assert site.is_current(OLD)


def run_as_installed(site, command):
    environment = {"LARDER_CONFIG": str(site.larder.write_configuration()),
                   "PATH": f"{site.larder.binary.parent}:{os.defpath}"}
    result = site.sandbox.run(command, environment=environment)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_the_cron_line_expires_unless_systemd_does(site):
    keep_overdue(site, OLD)
    [line] = re.findall(r".*larder expire.*", (REPOSITORY / "deploy/larder.cron").read_text())
    command = line.split(maxsplit=6)[6].replace("/run/systemd/system", "systemd")

    systemd = site.sandbox.directory("systemd")
    run_as_installed(site, ["sh", "-c", command])
    assert indexed(site) == {OLD}

    systemd.rmdir()
    run_as_installed(site, ["sh", "-c", command])
    assert indexed(site) == set()


def test_the_systemd_service_expires(site):
    keep_overdue(site, OLD)
    unit = (REPOSITORY / "deploy/larder-expire.service").read_text()

    run_as_installed(site, shlex.split(re.search("ExecStart=/usr/bin/(.*)", unit)[1]))

    assert indexed(site) == set()
