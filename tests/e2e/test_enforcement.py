"""nginx and Apache enforce an uncacheable rule only once they have its line; larder says so."""

import json
import signal

import pytest

from rig import WWW, on, on_both_caches, on_every_format, www
from stack.sandbox import wait_until

ACCOUNT, ORDERS, CART, PAGE = www("/account", "/account/orders", "/cart", "/page")


def start(rig):
    """The server includes a file for the rules, which is empty as yet."""
    rig.larder.settings["fill-window"] = "1ms"
    include = rig.server.include.format(rig.sandbox.write("rules.conf", ""))
    if rig.server.kind == "nginx":
        rig.server.extra_http += include
    else:
        rig.server.extra += f"\n{include}"
    return rig.start(server_config=rig.sandbox.write(f"{rig.server.name}.conf", ""))


def write_lines(site):
    site.sandbox.write("rules.conf", site.larder.output("uncacheable", "config", site.server.kind))


def reload(site):
    site.server.process.signal(signal.SIGHUP if site.server.kind == "nginx" else signal.SIGUSR1)


def enforce(site):
    write_lines(site)
    reload(site)
    wait_until(lambda: not complaint(site), "the rules are in force")


def put(site, prefix):
    return site.api.request("PUT", f"/uncacheable?prefix={prefix}")


def complaint(site):
    return " ".join(f"{finding['what']} {finding['fix']}"
                    for finding in json.loads(site.larder.run("check", "--json").stdout)
                    if (finding["topic"], finding["severity"]) == ("uncacheable", "problem"))


def shared(site, urls):
    """Those that a second visitor gets from the cache, with no larder to remove them."""
    with site.larder.paused():
        for url in urls:
            site.server.fetch(url)
        site.origin.publish()
        return [url for url in urls if not site.is_current(url)]


@on_every_format
def test_a_rule_is_not_done_until_the_server_has_loaded_it(rig):
    site = start(rig)
    result = site.larder.run("uncacheable", "set", "--prefix", ACCOUNT)
    assert result.returncode == 1 and f"uncacheable config {site.server.kind}" in result.stderr
    reply = put(site, ACCOUNT)
    assert (reply.status, reply.json["unenforced"]) == (202, ["site"])
    entry = f"/invalidations/{reply.json['id']}"
    assert "has no line" in complaint(site)

    write_lines(site)
    assert "not been reloaded" in complaint(site)
    assert site.api.get(entry).json["state"] == "pending"

    reload(site)
    wait_until(lambda: site.larder.run("uncacheable", "confirm").returncode == 0, "it is confirmed")
    assert site.api.get(entry).json["state"] == "done"
    assert shared(site, [PAGE, *(f"{ORDERS}/{number}" for number in range(20))]) == [PAGE]

    site.larder.stop()
    site.start_larder()
    site.larder.output("uncacheable", "set", "--prefix", ACCOUNT)
    assert [put(site, prefix).status for prefix in (ACCOUNT, CART)] == [200, 202]
    write_lines(site)
    assert "1 uncacheable rule is" in complaint(site) and CART in complaint(site)


@on_both_caches
def test_a_line_that_is_taken_out_is_missed(rig):
    site = start(rig)
    put(site, ACCOUNT)
    enforce(site)

    site.sandbox.write("rules.conf", "")

    assert "has no line" in complaint(site)
    assert put(site, ACCOUNT).status == 202


@pytest.mark.parametrize("quick", ["On", "Off"])
@on("apache")
def test_no_spelling_fills_apache_s_entry(rig, quick):
    rig.server.extra = f"CacheQuickHandler {quick}"
    site = start(rig)
    put(site, ACCOUNT)
    put(site, f"{WWW}/it's")
    enforce(site)

    spellings = www("/account/a", "//account/b", "/%61ccount/c", "/account%2Fd", "/it%27s")
    assert shared(site, [PAGE, *spellings]) == [PAGE]


def test_a_location_s_own_line_is_noticed(rig):
    rig.server.extra_location = "proxy_no_cache $arg_preview;"
    site = start(rig)
    put(site, ACCOUNT)
    write_lines(site)
    reload(site)
    assert "Put `proxy_no_cache $larder_uncacheable;`" in complaint(site)

    site.server.stop()
    site.server.extra_location += "proxy_no_cache $larder_uncacheable;"
    site.server.start()

    wait_until(lambda: not complaint(site), "the rule is in force")
    assert shared(site, [PAGE, ORDERS, f"{PAGE}?preview=1"]) == [PAGE]


def test_the_rules_work_beside_a_fence_and_hide_no_lost_condition(rig):
    rig.add_fence()
    site = start(rig)
    put(site, ACCOUNT)
    write_lines(site)
    assert "Put `proxy_no_cache $larder_uncacheable;`" in complaint(site)

    site.server.stop()
    site.server.extra_location += "proxy_no_cache $larder_uncacheable;"
    site.server.extra = "proxy_no_cache $cookie_id;"
    site.server.start()

    wait_until(lambda: not complaint(site), "the rule is in force")
    assert shared(site, [PAGE, ORDERS]) == [PAGE]
    assert "Add $cookie_id to it" in site.larder.run("check").stdout


def test_the_lines_cover_each_of_nginx_s_modules(rig):
    site = start(rig)
    put(site, ACCOUNT)
    enforce(site)

    printed = site.larder.output("uncacheable", "config", "nginx")
    for module in ("proxy", "fastcgi", "uwsgi", "scgi"):
        assert f"\n{module}_no_cache $larder_uncacheable;" in printed


@on_both_caches
def test_the_operator_s_word_counts_until_the_server_stores_such_a_page(site):
    assert put(site, ACCOUNT).status == 202
    assert "cannot see the server's configuration" in complaint(site)

    site.larder.output("uncacheable", "confirm", "--trust")
    assert (complaint(site), put(site, ACCOUNT).status) == ("", 200)

    wait_until(lambda: site.server.fetch(ORDERS) and "in spite of" in complaint(site),
               "the rule is known to be broken")
    assert put(site, ACCOUNT).status == 202
