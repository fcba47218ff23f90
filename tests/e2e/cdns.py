"""Stand-ins for Cloudflare and Fastly, written from their documents, and a real Varnish."""

import json
import re
import signal
import time
from urllib.parse import urlsplit

from origin import edition_of
from rig import WWW
from stack import LOOPBACK, REPOSITORY
from stack.backend import HttpBackend, Response
from stack.client import Exchange
from stack.sandbox import Process, find_program, wait_until

TOKEN = "a-secret-of-the-cdns"


class Refusal(Exception):
    """With a status and a message."""


def require(condition, message, status=400):
    if not condition:
        raise Refusal(status, message)


class Cdn:
    """Keeps what it has fetched from the site until it is purged. `trouble` fails requests."""

    def __init__(self, site, settings):
        self.site, self.pages, self.calls = site, {}, []
        self.trouble, self.refused, self.stale = [], [], set()
        self.url = f"http://{HttpBackend(site.sandbox, self.answer).address}"
        self.section = site.larder.sections["forward edge"] = {
            "url": self.url, "token-file": site.sandbox.write("cdn.token", f"\ufeff{TOKEN}\r\n"),
            "scope": WWW, **settings}

    def store(self, *urls):
        for url in urls:
            self.site.store(url)
            self.pages[url] = self.tags_of(self.site.server.fetch(url).headers)

    def drop(self, selects, is_soft=False):
        chosen = {url for url, tags in list(self.pages.items()) if selects(url, tags)}
        self.stale |= chosen if is_soft else set()
        self.pages = {url: tags for url, tags in self.pages.items() if url not in chosen}

    def answer(self, request):
        body = b"".join(request.body)
        status, headers = 200, []
        try:
            if self.trouble:
                status, *headers = self.trouble.pop(0)
                raise Refusal(status, f"not now, {request.headers.get('authorization')}")
            require(request.method == "POST", "no such method", 405)
            require(not body or request.headers["content-type"] == "application/json", "not JSON")
            result = self.purge(request, json.loads(body) if body else None)
            self.calls.append((request.target, json.loads(body) if body else None,
                               request.headers.get("fastly-soft-purge")))
        except Refusal as refusal:
            status, message = refusal.args
            self.refused.append(status)
            result = {"success": False, "errors": [{"message": message}], "msg": message}
        text = json.dumps(result).encode()
        return Response(status, [("Content-Type", "application/json"),
                                 ("Content-Length", str(len(text))), *headers], [text])


class Cloudflare(Cdn):
    def __init__(self, site):
        super().__init__(site, {"type": "cloudflare", "zone": "ours"})
        self.limit, self.limited = 5, []

    def tags_of(self, headers):
        return {tag.strip().lower() for tag in headers.get("Cache-Tag", "").split(",")}

    def purge(self, request, body):
        require(request.headers.get("authorization") == f"Bearer {TOKEN}", "wrong token", 401)
        require(request.target == "/zones/ours/purge_cache", "no such zone", 404)
        require(len(body) == 1, "exactly one kind")
        [(kind, items)] = body.items()
        require(items is True or 0 < len(items) <= 100, "too many")
        if kind != "files":
            self.limited = [at for at in self.limited if at > time.monotonic() - 60]
            require(len(self.limited) < self.limit, "slow down", 429)
            self.limited.append(time.monotonic())
        for item in items if kind == "prefixes" else ():
            require(not re.search(r"://|[?#]", item) and item.count("/") <= 31, "bad prefix")
        for item in items if kind == "tags" else ():
            require(re.fullmatch(r"[!-+\--~]{1,1024}", item), "bad tag")
        self.drop({
            "files": lambda url, tags: url in items,
            "tags": lambda url, tags: tags & {item.lower() for item in items},
            "prefixes": lambda url, tags: url.partition("://")[2].startswith(tuple(items)),
            "hosts": lambda url, tags: urlsplit(url).hostname in items,
            "purge_everything": lambda url, tags: True}[kind])
        return {"success": True, "errors": [], "result": {"id": "ours"}}


class Fastly(Cdn):
    def __init__(self, site):
        super().__init__(site, {"type": "fastly", "service": "ours"})

    def tags_of(self, headers):
        return set(headers.get("Surrogate-Key", "").split())

    def purge(self, request, body):
        require(request.headers.get("fastly-key") == TOKEN, "wrong token", 401)
        is_soft = request.headers.get("fastly-soft-purge") == "1"
        if request.target.startswith("/purge/"):
            self.drop(lambda url, tags: f"/purge/{url.partition('://')[2]}" == request.target,
                      is_soft)
        elif request.target == "/service/ours/purge":
            keys = body["surrogate_keys"]
            require(0 < len(keys) <= 256 and all(" " not in key for key in keys), "bad keys")
            self.drop(lambda url, tags: tags & set(keys), is_soft)
        else:
            require(request.target == "/service/ours/purge_all", "no such service", 404)
            self.drop(lambda url, tags: True)
        return {"status": "ok"}


class Varnish:
    def __init__(self, site, has_vcl=True):
        self.site, self.port = site, site.sandbox.reserve_port()
        self.has_vcl = has_vcl
        self.section = site.larder.sections["forward edge"] = {
            "type": "varnish", "url": f"http://{LOOPBACK}:{self.port}", "scope": WWW}

    def start(self):
        sandbox = self.site.sandbox
        ours = sandbox.write("larder.vcl", (REPOSITORY / "deploy/varnish.vcl").read_text())
        lines = f'acl larder {{ "{LOOPBACK}"; }} include "{ours}";' if self.has_vcl else ""
        program = sandbox.write("main.vcl", f"""vcl 4.1;
            backend site {{ .host = "{LOOPBACK}"; .port = "{self.site.server.port}"; }}
            {lines}
            sub vcl_backend_response {{ set beresp.grace = 1h; }}""")
        process = Process(sandbox, "varnish", [
            find_program("varnishd"), "-F", "-a", f"{LOOPBACK}:{self.port}", "-T", "none",
            "-f", program, "-n", sandbox.directory("varnish"), "-s", "malloc,32m"])
        sandbox.callback(process.stop, signal.SIGTERM)
        process.wait_for_listener(f"{LOOPBACK}:{self.port}")

    def fetch(self, url, method="GET", headers=None):
        return Exchange(self.port, method, url, headers, None).finish()

    def store(self, *urls):
        for url in urls:
            self.site.store(url)
            wait_until(lambda: " " in self.fetch(url).headers["X-Varnish"], "Varnish has it")

    def missing(self, urls):
        return [url for url in urls if " " not in self.fetch(url).headers["X-Varnish"]]

    def is_current(self, url):
        return edition_of(self.fetch(url)) == self.site.origin.edition
