#!/usr/bin/python3
"""Retakes docs/page.png: the operator's page of a real larder, filled with made-up sites."""

import argparse
import random
import time
from pathlib import Path

from stack import REPOSITORY
from stack.backend import HttpBackend, Request, Response
from stack.browser import Page, chromium
from stack.client import MOUNT, Api, Reply
from stack.larder import Larder
from stack.sandbox import Sandbox, StackError, wait_until
from stack.servers import Apache
from stack.stack import Stack

WIDTH = 1200
SHOP, BLOG, DOCS, STATIC = (f"https://{name}.example.com"
                            for name in ("shop", "blog", "docs", "static"))
# Where the responses are, how many, and their groups.
SECTIONS = [(f"{SHOP}/products/", 940, ["prices"]), (f"{SHOP}/offers/", 86, ["prices", "offers"]),
            (f"{SHOP}/media/", 520, []), (f"{SHOP}/recipes/", 230, []), (f"{SHOP}/help/", 31, []),
            (f"{BLOG}/posts/", 412, ["posts"]), (f"{BLOG}/feeds/", 4, ["posts"]),
            (f"{DOCS}/v2/", 268, ["v2"]), (f"{DOCS}/v2/install/", 2, ["install"]),
            (f"{DOCS}/v1/", 190, []), (f"{STATIC}/img/", 655, [])]


def check(reply: Reply) -> None:
    if reply.status != 200:
        raise StackError(f"larder refused the sample data: {reply}")


def shop_page(request: Request) -> Response:
    language = "de" if request.headers.get("accept-language", "").startswith("de") else "en"
    body = b"." * (18_400 if language == "de" else 17_100)
    return Response(200, [
        ("Cache-Control", "max-age=86400"), ("Vary", "Accept-Language"),
        ("Content-Language", language), ("Content-Type", "text/html"),
        ("Content-Length", str(len(body))), ("Cache-Groups", '"prices"')], [body])


def visit(stack: Stack, path: str, *languages: str) -> None:
    url = SHOP.replace("https:", "http:") + path
    for language in languages:
        wait_until(lambda: stack.server.fetch(url, {"Accept-Language": language}).cache_status
                   == "HIT", f"{url} is cached")


def fill(api: Api, shop: Api, editor: Api) -> None:
    chance = random.Random(1)
    for prefix, count, groups in SECTIONS:
        check(api.post("/responses", {"responses": [
            {"uri": f"{prefix}{number}", "size": chance.randrange(6_000, 90_000),
             "headers": {"Cache-Control": "max-age=3600",
                         "Age": "4000" if chance.random() < 0.14 else "0",
                         "Cache-Groups": ", ".join(f'"{group}"' for group in groups)}}
            for number in range(1, count + 1)]}))
    for _ in range(150):
        pages = chance.sample(range(1, 900), chance.choice([1, 1, 1, 2, 3]))
        check(shop.invalidate("uri", *(f"{SHOP}/products/{page}" for page in pages),
                              purge=chance.random() < 0.25))
    check(api.invalidate("uri-prefix", f"{DOCS}/v1/", purge=True))
    for sender, kind, selector in [
            (editor, "uri", f"{BLOG}/posts/408"), (shop, "uri", f"{SHOP}/products/77"),
            (api, "uri-prefix", f"{DOCS}/v2/12"), (editor, "uri-prefix", f"{BLOG}/feeds/"),
            (editor, "uri", f"{BLOG}/posts/412/"), (shop, "uri", f"{SHOP}/products/912")]:
        check(sender.invalidate(kind, selector))
    check(shop.invalidate("group", SHOP, groups=["offers"]))


def spread_journal(larder: Larder) -> None:
    """Moves the entries, all made within seconds, back over a day that grows busier."""
    back = "((SELECT max(id) FROM journal) - id)"
    age = f"({back} * {back} * 3 + {back} / 7 * 700 + {back} * 20) * 1000000"
    larder.change(f"UPDATE journal SET at = at - ({age}), finished_at = finished_at - ({age})")


def traffic() -> str:
    """A day of visits, as the traffic log would have them."""
    chance, now, lines = random.Random(1), time.time(), []
    for ago in range(86_000, 0, -4):
        outcome, path = chance.choices(
            [("HIT", "/honey-cake"), ("MISS", "/basket"), ("MISS", "/search"), ("MISS", "/honey"),
             ("BYPASS", "/honey")], [80, 3, 6, 1, 4])[0]
        lines.append("\t".join(["larder1", f"{now - ago:.6f}", "0.240", outcome, "200", "GET",
                                "https", "shop.example.com", path, *"-" * 11]) + "\n")
    return "".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", type=Path, default=REPOSITORY / "docs" / "page.png")
    parser.add_argument("--width", type=int, default=WIDTH)
    parser.add_argument("--scheme", choices=["light", "dark"], default="light")
    options = parser.parse_args()

    with Sandbox() as sandbox, chromium() as driver:
        stack = Stack(sandbox, Larder(sandbox), Apache, HttpBackend(sandbox, shop_page),
                      name="shop")
        stack.cache["scheme"] = "https"
        log = stack.cache["traffic-log"] = sandbox.write("traffic.log", "")
        stack.allow_refresh()
        stack.larder.sections["cache app"] = {"type": "external"}
        api, shop, editor = (stack.api_for(name, scope) for name, scope
                             in [("deploy", "*"), ("shop", SHOP), ("wordpress", BLOG)])
        stack.api = api
        stack.start()
        fill(api, shop, editor)
        visit(stack, "/honey", "en-GB")
        check(shop.invalidate("uri", f"{SHOP}/honey", purge=True))
        spread_journal(stack.larder)
        visit(stack, "/honey", "en-GB", "de-DE")
        visit(stack, "/honey-cake", "en-GB")
        log.write_text(traffic())
        wait_until(lambda: stack.larder.query("SELECT 1 FROM traffic_files WHERE position = "
                                              f"{log.stat().st_size}"), "the log is counted")

        page = Page(driver, f"http://{stack.server.address}{MOUNT}/")
        # Unlike the scope *, this one is not shown the files' temporary paths.
        page.sign_in(stack.larder.add_token("operator", SHOP, BLOG, DOCS, STATIC))
        page.search("/honey")
        page.press("found", f"{SHOP}/honey")
        page.press("paths", f"{SHOP}/ \u203a")
        driver.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        page.emulate(options.width, 200, options.scheme)
        height = driver.execute_script(
            "document.activeElement.blur(); scrollTo(0, 0); return 12 + Math.round("
            "document.getElementById('journal').parentElement.getBoundingClientRect().bottom)")
        page.emulate(options.width, height, options.scheme)
        options.output.write_bytes(driver.get_screenshot_as_png())


if __name__ == "__main__":
    main()
