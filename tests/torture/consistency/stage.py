"""The origin, a web server and larder, started together."""

from collections.abc import Sequence

from stack.client import Api
from stack.larder import Larder
from stack.sandbox import Sandbox, wait_until
from stack.servers import Apache, Nginx

from .origin import Origin
from .pages import HOSTS, Page, Versions

KINDS = ("nginx", "nginx-workers", "nginx-fenced", "apache", "gateway")
# On these, nothing excuses an old answer.
EXACT_KINDS = ("nginx-fenced", "gateway")
# larder's default, in seconds.
FILL_WINDOW = 10.0


class Stage:
    """`launcher` is a command that larder is run through."""

    def __init__(self, sandbox: Sandbox, kind: str, pages: list[Page], seed: int,
                 launcher: Sequence[str] = ()) -> None:
        self.kind = kind
        self.pages = pages
        self.seed = seed
        self.versions = Versions(pages)
        self.origin = Origin(sandbox, pages, self.versions, seed)
        self.larder = larder = Larder(sandbox)
        if kind == "gateway":
            self.server = Nginx(sandbox, larder.address, gateway=larder.gateway_address)
            for number, host in enumerate(HOSTS):
                larder.add_site(f"s{number}", f"http://{host}", f"http://{self.origin.address}")
        else:
            self.server = (Apache if kind == "apache" else Nginx)(sandbox, larder.address,
                                                                  self.origin)
            larder.sections["cache site"] = self.server.cache_settings()
        if kind == "nginx":
            # With several workers this breaks the first promise: one may go on reading a file
            # that another has replaced, and which larder can no longer reach.
            self.server.extra_http = "open_file_cache max=1000;"
        if kind in ("nginx-workers", "nginx-fenced"):
            self.server.workers = 4
            # New connections spread the clients over the workers.
            self.server.extra_http = "keepalive_requests 100;"
        if kind == "nginx-fenced":
            self.server.add_fence(larder, larder.sections["cache site"])
        self.server.start()
        self.token = larder.add_token("checker", "*")
        larder.start(launcher)
        api = Api(self.server.port, None)
        wait_until(lambda: api.get("/health").status == 200, "larder is healthy")
