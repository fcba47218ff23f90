"""The origin of the sample site in examples/site."""

import json
from datetime import datetime

from . import REPOSITORY
from .backend import Request, Response

ROOT = REPOSITORY / "examples" / "site"


def sample_site(request: Request) -> Response:
    """Stamps each page with the time. It sends no validator, so every fetch shows a new one."""
    page = json.loads((ROOT / "pages.json").read_text()).get(request.target.partition("?")[0])
    if page is None:
        return Response(404, [("Content-Length", "0"), ("Cache-Control", "no-store")])
    now = datetime.now().isoformat(" ", "microseconds")
    body = (ROOT / page["file"]).read_bytes().replace(b"{{generated}}", now.encode())
    media_type = "text/css" if page["file"].endswith(".css") else "text/html"
    return Response(200, [
        ("Content-Type", f"{media_type}; charset=utf-8"),
        ("Content-Length", str(len(body))),
        # The web server keeps it for an hour; a browser asks the web server every time.
        ("Cache-Control", "s-maxage=3600, max-age=0"),
        # larder's gateway heeds this instead, and s-maxage would forbid it stale answers.
        ("CDN-Cache-Control", f"max-age={page.get('seconds', 60)}"),
        ("Cache-Groups", ", ".join(f'"{group}"' for group in page["groups"])),
        ("X-Generated", now),
    ], [body])
