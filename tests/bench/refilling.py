"""What visitors and the origin see when the whole of a busy WordPress site is invalidated."""

import itertools
import random
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

from rigging import require
from stack.larder import Larder
from stack.sandbox import Sandbox
from stack.wordpress import WordPress

PAGES = 1000
VISITS_A_SECOND = 10
FROM_THE_CACHE = {"HIT", "STALE", "UPDATING"}


def build(sandbox, kind):
    site = WordPress(sandbox, Larder(sandbox), kind, host="blog.example.test")
    site.has_fence = False
    site.larder.settings["fill-window"] = "10s"
    site.php.children = 16
    site.plugins.append(Path(__file__).with_name("slow_origin.php"))
    site.constants["BENCH_LOG"] = str(site.php.home / "requests")
    site.cache["refresh-via"] = f"http://{site.server.address}"
    if site.has_gateway:
        site.cache["client-response"] = "0ms"
    site.php_directives = ("fastcgi_cache_use_stale updating; fastcgi_cache_background_update on;"
                           "fastcgi_cache_lock on;")
    site.start()
    site.evaluate(f"""
        // The default theme takes several times as much processor time.
        switch_theme('twentytwentyone');
        for ($n = 0; $n < {PAGES}; $n++) {{
            $GLOBALS['wpdb']->insert('wp_posts', [
                'post_name' => "post-$n", 'post_title' => "Post $n", 'post_author' => 1,
                'post_content' => str_repeat('Bread and jam. ', 200),
                'post_date' => gmdate('Y-m-d H:i:s', 1600000000 + 60 * $n)]);
        }}""")
    # On its first page after a change of theme, WordPress saves settings, and the plugin purges.
    visit(site, 0)
    with ThreadPoolExecutor(12) as threads:
        while count_fresh(site) < PAGES:
            list(threads.map(lambda number: visit(site, number), range(PAGES)))
    return site


def count_fresh(site):
    site.larder.output("invalidate", "--dry-run", "--origin", site.origin)  # catches up
    return site.larder.query("SELECT count(*) AS n FROM responses "
                             "WHERE state = 'fresh' AND target GLOB '/post-*'")[0]["n"]


def visit(site, number):
    """Returns whether the visitor waited for the origin, and how long the answer took."""
    began = time.monotonic()
    exchange = site.server.begin(f"{site.origin}/post-{number}/")
    body = exchange.read(1 << 20)
    # finish() waits for the server to hang up, which nginx does after its background update.
    took = time.monotonic() - began
    reply = exchange.finish()
    require(reply.status == 200 and f"Post {number}".encode() in body, f"post {number}")
    return reply.cache_status not in FROM_THE_CACHE, took


def invalidate_under_traffic(site, is_over, **members):
    """Visitors come at a steady rate, however long the earlier ones have to wait."""
    log = Path(site.constants["BENCH_LOG"])
    log.write_text("")
    chance, visits = random.Random(1), []
    with ThreadPoolExecutor(200) as threads:
        start, entry = time.monotonic(), None
        for number in itertools.count():
            time.sleep(max(start + number / VISITS_A_SECOND - time.monotonic(), 0))
            visits.append(threads.submit(visit, site, chance.randrange(PAGES)))
            if number == VISITS_A_SECOND:
                reply = site.api.invalidate("origin", site.origin, **members)
                require(reply.status == 200, "the invalidation")
                entry, began = f"/invalidations/{reply.json['id']}", time.monotonic()
            elif entry and number % VISITS_A_SECOND == 0 and is_over(entry, began):
                break
        seconds = time.monotonic() - began
    waits, times = zip(*(each.result() for each in visits))
    fetches = Counter(log.read_text().split())
    fresh = count_fresh(site)
    return SimpleNamespace(seconds=seconds, visits=len(visits), waited=sum(waits), fresh=fresh,
                           slow=statistics.quantiles(times, n=100)[98],
                           fetches=fetches.total(), most=max(fetches.values()))


def compare(table, name, site):
    def is_refreshed(entry, began):
        require(time.monotonic() < began + 900, "the refresh has not ended")
        progress = site.api.get(entry).json
        return progress["state"] == "done" and not progress["refresh"]["queued"]

    soft = invalidate_under_traffic(site, is_refreshed, soft=True, refresh=True)
    plain = invalidate_under_traffic(
        site, lambda entry, began: time.monotonic() > began + soft.seconds - 0.5, purge=True)
    for work, figure, target in [
        ("visitors who waited for the origin", "{0.waited:,} of {0.visits:,}",
         {"ratio": soft.waited, "most": 0, "unit": ""}),
        ("99th percentile of their times", "{0.slow:.3f} s", {}),
        ("fetches from the origin", "{0.fetches:,}", {}),
        ("most fetches of one page", "{0.most}", {"ratio": soft.most, "most": 2, "unit": ""}),
        (f"pages fresh after {soft.seconds:.0f} s", "{0.fresh:,}",
         {"ratio": 100 * soft.fresh / PAGES, "least": 100, "unit": "%"}),
    ]:
        table.row(f"{name}, soft with refresh: {work}", figure.format(soft),
                  f"plain purge {figure.format(plain)}", **target)


def run(table):
    for name, kind in [("nginx", "nginx"), ("Gateway", "lighttpd")]:
        with Sandbox() as sandbox:
            compare(table, name, build(sandbox, kind))
