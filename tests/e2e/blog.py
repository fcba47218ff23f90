"""What the tests of WordPress share."""

import html
import os
import re
from pathlib import Path

import pytest

from stack.wordpress import WordPress

HOST = "blog.example.test"
# As careless guides have them.
CARELESS = {"nginx": "fastcgi_ignore_headers Cache-Control Expires Set-Cookie;",
            "apache": "CacheIgnoreCacheControl On", "lighttpd": ""}
on_each_server = pytest.mark.parametrize("server", ["nginx", "apache", "lighttpd"])
# Passes every cache by, yet WordPress shows what it shows to anyone.
UNCACHED = {"Cookie": "unknown=1"}


class Blog(WordPress):
    def __init__(self, sandbox, larder, server):
        super().__init__(sandbox, larder, server, host=HOST)

    def get(self, path, headers=None):
        """As a visitor with no cookies. `path` may be a whole URL."""
        return self.server.fetch(self.origin + path if path.startswith("/") else path, headers)

    def store(self, *paths):
        for path in paths:
            if self.get(path).cache_status != "HIT":
                reply = self.get(path)
                assert reply.cache_status == "HIT", f"{path}: {reply.status}\n{reply.headers}"

    def stored(self):
        self.larder.output("invalidate", "--dry-run", "--origin", self.origin)  # catches up
        return {row["uri"].removeprefix(self.origin)
                for row in self.larder.query("SELECT uri FROM responses")}

    def renewed(self, paths):
        """Also holds each page that the cache kept against what WordPress would show now."""
        replies = {path: self.get(path) for path in paths}
        kept = [path for path, reply in replies.items() if reply.cache_status == "HIT"]
        for path in kept:
            fresh = self.get(path, UNCACHED)
            assert fresh.cache_status != "HIT"
            assert (replies[path].status, replies[path].body) == (fresh.status, fresh.body), path
        return set(paths) - set(kept)

    def events(self):
        return self.larder.query("SELECT count(*) AS n FROM invalidations")[0]["n"]

    def php_errors(self):
        """Those that larder's own files caused."""
        log = self.sandbox.logs().get("php/errors.log", "")
        return re.findall(r"PHP .*/larder(?:/?[\w-]*)\.php.*", log)


def notice(administrator):
    """What larder's plugin says on an administration screen."""
    reply = administrator.get("/wp-admin/tools.php")
    assert reply.status == 200
    found = re.search(r'notice-error"><p>(larder .*?)</p>', reply.body.decode())
    return html.unescape(found[1]) if found else None


def real_plugin(name):
    """The folder of somebody else's plugin, which is not part of this repository."""
    if "WORDPRESS_PLUGINS" not in os.environ:
        pytest.skip(f"WORDPRESS_PLUGINS names no directory that holds {name}/")
    return Path(os.environ["WORDPRESS_PLUGINS"], name)
