"""A refresh fetches again what an invalidation selected, and nothing else."""

import json

import pytest

from fleet import Fleet
from plugins import allow_plugins
from refill import fetched, finished, is_warm, on_each_cache, on_each_kind, progress, start
from rig import WWW, on, on_every_key, problem, www
from stack.sandbox import wait_until
from test_gateway_proxy import certify

PAGE, BYSTANDER = www("/page", "/bystander")
in_every_manner = pytest.mark.parametrize("manner", [{}, {"purge": True}, {"soft": True}],
                                          ids=["invalidate", "purge", "soft"])


def begin(site, *selectors, kind="uri", **members):
    return site.invalidate(kind, *selectors or [PAGE], refresh=True, **members)["id"]


def refresh(site, *selectors, **members):
    return finished(site, begin(site, *selectors, **members))


def await_sweeps(site):
    wait_until(lambda: not site.larder.query("SELECT 1 FROM stored WHERE review_at"),
               "no fill is waiting to be swept")


@on_each_cache
@in_every_manner
def test_the_selected_pages_are_stored_anew(rig, manner):
    site = start(rig)
    pages = www("/blog/a", "/blog/b?c=d")
    site.store(*pages, BYSTANDER)
    site.origin.publish()

    assert refresh(site, f"{WWW}/blog/", kind="uri-prefix", **manner) == {"stored": 2}

    assert sorted(fetched(site)) == ["/blog/a", "/blog/b?c=d"]
    assert all(is_warm(site, page) for page in pages)
    assert not site.is_current(BYSTANDER)
    assert site.metric('refreshes_total{result="stored"}') == 2
    assert site.larder.query("SELECT refresh FROM invalidations") == [{"refresh": 1}]


@on_every_key
def test_it_works_with_every_key_and_server(rig):
    site = start(rig)
    site.store(PAGE)
    site.origin.publish()

    assert refresh(site) == {"stored": 1} and is_warm(site, PAGE)


@in_every_manner
def test_overlapping_selectors_count_a_response_once(rig, manner):
    site = start(rig)
    site.origin.page("/a/secret", status=403)
    site.store(*www("/a/page", "/a/secret"))
    site.await_indexed(2)

    assert refresh(site, *www("/", "/a/"), kind="uri-prefix", **manner) == {
        "stored": 1, "error_page": 1}


@on("nginx", "lighttpd-gateway")
def test_without_the_setting_it_is_refused_and_changes_nothing(site):
    site.store(PAGE)
    site.origin.publish()

    reply = site.api.invalidate("uri", PAGE, refresh=True)
    command = site.larder.run("invalidate", "--refresh", PAGE)

    assert "refresh-via" in problem(reply, 501)["detail"]
    assert command.returncode == 2 and "refresh-via" in command.stderr
    assert site.api.get("/description").json["invalidation"]["refresh"] is False
    problem(site.api.invalidate("uri", PAGE, refresh="yes"), 400)
    assert not site.is_current(PAGE)


@on("lighttpd-gateway")
def test_each_site_needs_its_own_address(rig):
    rig.add_origin("http://other.test")
    site = start(rig)

    reply = site.api.invalidate("origin", "http://other.test", refresh=True)

    assert "refresh-via in [site" in problem(reply, 501)["detail"]
    assert site.api.get("/description").json["invalidation"]["refresh"] is True


@on_each_kind
def test_the_stored_spelling_is_fetched(rig):
    site = start(rig)
    spellings = www("/caf%c3%a9?x=%7e", "/caf%C3%A9?x=~")
    site.store(*spellings)
    site.origin.publish()

    assert refresh(site, f"{WWW}/café?x=~", purge=True) == {"stored": 2}

    assert all(is_warm(site, url) for url in spellings)


@on_each_cache
def test_each_common_encoding_that_was_stored_is_fetched_once(rig):
    site = start(rig)
    site.origin.page("/page", vary="Accept-Encoding")
    common = [{"Accept-Encoding": value} for value in ("gzip, deflate, br, zstd", "gzip")]
    for headers in [*common, {"Accept-Encoding": "compress;q=0.3"}]:
        site.store(PAGE, headers=headers)
    site.origin.publish()

    assert refresh(site, purge=True) == {"stored": 2, "unknown_request": 1}

    assert fetched(site) == ["/page"] * 2
    assert all(is_warm(site, PAGE, headers) for headers in common)


@pytest.mark.parametrize("key, certain", [
    ("$host$request_uri|$http_accept_encoding", 4), ("$host$request_uri$http_accept_encoding", 2),
    ("$host$uri$is_args$args$http_accept_encoding", 2)])
def test_so_is_each_that_is_in_the_key(rig, key, certain):
    rig.server.key = key
    site = start(rig, key=key)
    values = ["gzip, deflate, br", "gzip, deflate", "gzip", "identity", "zstd", "x-gzip, deflate"]
    for value in values:
        site.store(PAGE, headers={"Accept-Encoding": value})
    site.origin.publish()

    assert refresh(site, purge=True) == {"stored": certain, "unknown_request": 6 - certain}

    assert fetched(site) == ["/page"] * certain
    assert all(is_warm(site, PAGE, {"Accept-Encoding": value}) for value in values[:certain])


@on_each_kind
def test_no_cookie_or_credential_is_sent(rig):
    site = start(rig)
    site.origin.page("/page", vary="Cookie", cache_control="public, max-age=3600")
    site.store(PAGE)
    site.store(PAGE, headers={"Cookie": "session=secret"})
    site.origin.requests.clear()

    assert refresh(site) == {"stored": 1, "unknown_request": 1}

    [request] = site.origin.requests
    assert request.method == "GET" and request.headers["host"] == "www.example.test"
    assert not {"cookie", "authorization"} & request.headers.keys()


@on("fastcgi")
def test_only_what_a_get_stored_is_fetched(rig):
    site = start(rig)
    site.server.fetch(PAGE, method="HEAD")
    site.await_indexed(1)

    assert refresh(site) == {"stored": 0, "unknown_request": 1}


@pytest.mark.parametrize("key", ["$scheme://$host$request_uri$cookie_user",
                                 "$scheme://$host$request_uri$http_x_device"])
def test_a_guessed_url_is_never_fetched(rig, key):
    rig.server.key = key
    site = start(rig, key=key)
    site.store(PAGE, headers={"Cookie": "user=secret", "X-Device": "phone"})

    assert refresh(site) == {"stored": 0, "unknown_request": 1}
    assert fetched(site) == []


def test_a_refusal_is_not_fetched_and_a_redirect_is_not_followed(rig):
    site = start(rig)
    site.origin.page("/secret", status=403)
    site.store(PAGE, f"{WWW}/secret")
    site.origin.page("/page", status=302, cache_control="no-store",
                     headers=[("Location", f"http://{site.backend.address}/elsewhere")])

    assert refresh(site, WWW, kind="origin") == {"stored": 0, "status": 1, "error_page": 1}
    assert fetched(site) == ["/page"]


def test_behind_a_tls_terminator_the_origin_is_told_the_public_scheme(rig):
    site = start(rig, scheme="https")
    site.store(PAGE)

    assert refresh(site, "https://www.example.test/page") == {"stored": 1}
    assert site.origin.requests[-1].headers["x-forwarded-proto"] == "https"


@pytest.mark.parametrize("key, named, asked", [
    ("$host$request_uri", ["https://{}"], "https://{}"),
    ("$http_host$request_uri", ["https://{}"], "https://{}"),
    ("$host$request_uri", ["http://{}", "https://{}"], "http://{}"),
    ("$scheme://$host$request_uri", ["http://{}:{}"], "http://{}:{}")])
def test_the_selector_gives_what_the_key_leaves_out(rig, key, named, asked):
    rig.server.key = key
    site = start(rig, key=key)
    parts = "www.example.test", site.server.port
    site.store(PAGE)

    assert refresh(site, *(f"{origin}/page".format(*parts) for origin in named)) == {"stored": 1}

    headers = site.origin.requests[-1].headers
    assert f"{headers.get('x-forwarded-proto', 'http')}://{headers['host']}" == asked.format(*parts)


@on("nginx", "apache")
@pytest.mark.parametrize("location, result", [
    ("https://www.example.test/page", "status"), ("https://www.example.test/%70age", "stored"),
    ("https://example.test/page", "stored")])
def test_a_redirect_to_the_page_itself_is_not_left_in_the_cache(rig, location, result):
    site = start(rig, scheme="https")
    site.store(PAGE)
    site.origin.page("/page", status=301, headers=[("Location", location)])

    assert refresh(site, "https://www.example.test/page", purge=True) == {"stored": 0, result: 1}

    site.origin.page("/page")
    assert site.server.fetch(PAGE).status == (301 if result == "stored" else 200)


@pytest.mark.parametrize("setup", ["nginx", "apache"])
def test_a_page_is_not_fetched_over_a_scheme_that_would_store_another(rig):
    site = rig.start(refresh_via=f"https://{rig.server.address}")
    site.store(PAGE)

    assert refresh(site) == {"stored": 0, "no_refresh_via": 1}


def test_over_the_limit_the_shortest_paths_are_kept_and_go_first(rig):
    rig.larder.settings |= {"refresh-limit": 3, "refresh-concurrency": 1}
    site = start(rig)
    site.store(*www("/aaaaa", "/bbbb", "/ccc", "/dddddd", "/e", "/ff"))

    assert refresh(site, WWW, kind="origin") == {"stored": 3, "over_limit": 3}
    assert fetched(site) == ["/e", "/ff", "/ccc"]


def test_a_busy_queue_delays_no_invalidation_and_merges_duplicates(rig):
    site = start(rig)
    site.store(*www("/a", "/b", "/later", "/excluded"))
    site.origin.page("/later", cache_control="no-store")
    barriers = [site.origin.hold(target, "headers") for target in ("/a", "/b")]

    first = begin(site, WWW, kind="origin")
    for barrier in barriers:
        barrier.await_arrival()
    second = begin(site, f"{WWW}/later")
    site.set_uncacheable(f"{WWW}/excluded")

    assert all(barrier.is_holding for barrier in barriers)
    assert progress(site, first)["queued"] == 4 and sorted(fetched(site)) == ["/a", "/b"]
    site.origin.release_all()
    assert finished(site, first) == {"stored": 2, "forbidden": 1, "uncacheable": 1}
    assert finished(site, second) == {"stored": 0, "forbidden": 1}
    assert sorted(fetched(site)) == ["/a", "/b", "/later"]


@on_each_kind
@in_every_manner
def test_the_queue_survives_an_outage_and_a_crash(rig, manner):
    rig.larder.settings["refresh-concurrency"] = 1
    site = start(rig)
    pages = www(*(f"/{number}" for number in range(12)))
    site.store(*pages)
    site.origin.publish()
    site.origin.down = True

    entry = begin(site, WWW, kind="origin", **manner)
    wait_until(lambda: fetched(site), "the origin has been asked")
    site.larder.kill()

    site.origin.down = False
    site.start_larder()
    assert finished(site, entry) == {"stored": len(pages)}
    assert all(is_warm(site, page) for page in pages)


@on_each_kind
def test_a_failure_pauses_the_origin_and_is_tried_again(rig):
    site = start(rig)
    site.store(PAGE)
    site.origin.page("/page", status=503, cache_control="no-store")

    entry = begin(site, purge=True)
    wait_until(lambda: site.metric("refresh_paused_origins"), "the origin is paused")
    assert site.metric("queued_refreshes") == 1
    site.origin.page("/page")

    assert finished(site, entry) == {"stored": 1}


@on("nginx", "fastcgi")
def test_our_refill_is_not_taken_for_a_late_fill(rig):
    site = start(rig)
    site.store(PAGE)
    site.origin.publish()

    assert refresh(site, purge=True) == {"stored": 1}

    await_sweeps(site)
    site.larder.output("reindex")
    await_sweeps(site)
    assert is_warm(site, PAGE) and fetched(site) == ["/page"]


@pytest.mark.parametrize("lands", ["before", "after", "instead"])
def test_an_old_fill_is_still_caught(rig, lands):
    """With the lock, our request waits for the old fill, and is answered from it."""
    rig.larder.settings["fill-window"] = "3s"
    rig.server.extra_location = "proxy_cache_lock on;" if lands == "instead" else ""
    site = start(rig)
    site.store(PAGE)
    site.invalidate("uri", PAGE)
    old, download = site.begin_held(PAGE)
    site.origin.publish()
    ours = site.origin.hold("/page", "headers" if lands == "before" else "nothing")

    entry = begin(site)
    if lands == "before":
        ours.await_arrival()
    elif lands == "after":
        assert finished(site, entry) == {"stored": 1}
    old.release()
    download.finish()
    ours.release()

    site.larder.output("invalidate", "--dry-run", PAGE)
    await_sweeps(site)
    assert finished(site, entry) == {"stored": 1}
    assert is_warm(site, PAGE)


def test_a_refill_that_cannot_be_proved_ours_is_made_again_after_the_sweep(rig):
    rig.larder.settings["fill-window"] = "2s"
    site = start(rig)
    site.store(PAGE)
    site.server.stop()
    # A location that adds a header of its own does not inherit X-Cache.
    site.server.extra_location = "add_header X-Other 1;"
    site.server.start()
    site.origin.publish()

    assert refresh(site, purge=True) == {"stored": 1}

    await_sweeps(site)
    assert is_warm(site, PAGE) and len(fetched(site)) <= 3


def test_after_a_soft_purge_nginx_fetches_behind_our_request(rig):
    rig.larder.settings |= {"fill-window": "1s", "refresh-concurrency": 1}
    rig.server.extra_location = "proxy_cache_background_update on;"
    site = start(rig)
    site.store(*www("/a", "/page"))
    site.origin.publish()
    barrier = site.origin.hold("/a", "headers")

    entry = begin(site, WWW, kind="origin", soft=True)
    barrier.await_arrival()

    assert progress(site, entry)["queued"] == 2 and fetched(site) == ["/a"]
    barrier.release()
    assert finished(site, entry) == {"stored": 2}
    await_sweeps(site)
    assert is_warm(site, PAGE) and fetched(site).count("/page") <= 2


def test_a_refill_that_the_fence_dropped_is_made_again(rig):
    rig.add_fence()
    site = start(rig)
    site.store(PAGE)
    site.origin.publish()
    barrier = site.origin.hold("/page", "headers")

    entry = begin(site)
    barrier.await_arrival()
    site.invalidate("uri-prefix", f"{WWW}/unrelated/")
    barrier.release()

    assert finished(site, entry) == {"stored": 1}
    assert fetched(site) == ["/page"] * 2 and is_warm(site, PAGE)


def test_a_page_that_was_not_yet_indexed_is_fetched_too(rig):
    site = start(rig)
    site.larder.stop()
    site.store(PAGE)
    site.origin.publish()

    printed = site.larder.output("invalidate", "--purge", "--refresh", PAGE)

    assert "1 stored, 0 not storable, 0 failed, 0 skipped" in printed
    assert is_warm(site, PAGE)
    site.start_larder()


@on("lighttpd-gateway")
def test_the_gateways_requests_wait_for_the_daemon(rig):
    site = start(rig)
    site.store(PAGE)
    site.larder.stop()
    site.origin.publish()

    result = site.larder.run("invalidate", "--refresh", PAGE)

    assert result.returncode == 0 and "once the daemon runs" in result.stderr
    site.start_larder()
    assert finished(site, 1) == {"stored": 1} and is_warm(site, PAGE)


def test_a_purge_client_can_have_its_purges_refreshed(rig):
    allow_plugins(rig)
    [client] = [lines for name, lines in rig.larder.sections.items() if "purge-client" in name]
    client["refresh"] = "yes"
    refusal = rig.larder.run("ls")
    assert refusal.returncode == 2 and "refresh-via" in refusal.stderr
    site = start(rig)
    site.store(PAGE)
    site.origin.publish()

    reply = site.server.fetch(PAGE, method="PURGE")

    assert finished(site, reply.json["id"]) == {"stored": 1} and is_warm(site, PAGE)


def test_each_node_of_a_fleet_refreshes_its_own_cache(sandbox):
    fleet = Fleet(sandbox, 1, "abc")
    for node in fleet.nodes[:2]:
        node.cache["refresh-via"] = f"http://{node.server.address}"
    a, b, c = fleet.start()
    fleet.cache(PAGE)

    a.invalidate_eventually("uri", PAGE, refresh=True)

    assert [finished(node, node.entries()[-1]["id"]) for node in (a, b, c)] == [
        {"stored": 1}, {"stored": 1}, {"stored": 0, "no_refresh_via": 1}]
    assert is_warm(a, PAGE) and is_warm(b, PAGE)
    assert fetched(c) == [] and c.is_current(PAGE)


@pytest.mark.parametrize("name, result", [("www.example.test", "stored"), ("other.test", "failed")])
def test_over_tls_the_public_host_is_named_and_verified(rig, name, result):
    certificate, key = certify(rig.sandbox, "site", "-addext", f"subjectAltName=DNS:{name}")
    key.chmod(0o644)
    secure = f"127.0.0.1:{rig.sandbox.reserve_port()}"
    rig.server.extra = f"listen {secure} ssl; ssl_certificate {certificate};" \
                       f"ssl_certificate_key {key};"
    rig.server.extra_location = "proxy_set_header X-Name $ssl_server_name;"
    rig.larder.environment["SSL_CERT_FILE"] = str(certificate)
    site = rig.start(refresh_via=f"http://{rig.server.address} https://{secure}")

    printed = site.larder.run("--json", "warm", "https://www.example.test/page").stdout

    assert json.loads(printed)[result] == 1
    assert [request.headers["x-name"] for request in site.origin.requests] == (
        [name] if result == "stored" else [])
