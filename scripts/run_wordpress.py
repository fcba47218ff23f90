"""What `make run SITE=wordpress` starts and prints."""

import shlex
from typing import NoReturn

from stack.foreground import watch
from stack.larder import BINARY, Larder
from stack.sandbox import Sandbox
from stack.wordpress import USER, WordPress


def print_commands(site: WordPress) -> None:
    origin = site.origin
    cache = "larder's gateway, behind lighttpd," if site.server.gateway else site.server.kind
    look = f"curl -si {origin}/hello-world/ | grep -Ei '^(x-cache|cache-status)|<title>'"
    larder = shlex.join([str(BINARY), "-c", str(site.larder.write_configuration())])
    print(f"""\
{cache} is caching WordPress at {origin}/ with larder's plugin.

Log in at {origin}/wp-login.php as {USER}, with the password {site.password}
Edit a post, and see the change at once in a private window: logged-in users bypass the cache.
Or paste these into another terminal.

# Fetch a post twice: a miss, then a hit.
{look}
{look}

# Change its title.
curl -fsS -o /dev/null -u '{USER}:{site.add_application_password()}' \\
  -d title=Edited {origin}/wp-json/wp/v2/posts/1

# The next request shows it, and the one after that is a hit again.
{look}
{look}

# See what the plugin purged, and what is stored now.
{larder} log
{larder} ls

Ctrl-C stops everything and removes {site.sandbox.path}.""", flush=True)


def serve(sandbox: Sandbox, kind: str, port: int) -> NoReturn:
    site = WordPress(sandbox, Larder(sandbox), kind, port=port)
    # Scheduled posts should appear by themselves.
    site.constants["DISABLE_WP_CRON"] = False
    site.allow_refresh()
    site.start()
    print_commands(site)
    watch(site.larder.process, site.server.process, site.php.process, site.database)
