"""The origin, a web server and larder, started together."""

from collections.abc import Sequence

from stack.larder import Larder
from stack.sandbox import Sandbox
from stack.servers import Apache, Nginx
from stack.stack import Stack

from .origin import Origin
from .pages import HOSTS, Page, Versions

KINDS = ("nginx", "nginx-workers", "nginx-fenced", "apache", "apache-fenced", "gateway")
# On these, nothing excuses an old answer. The origin sends each body's start with its headers.
EXACT_KINDS = ("nginx-fenced", "apache-fenced", "gateway")
# In seconds. It is shorter than the default, so that a run sees every sweep.
FILL_WINDOW = 10.0


class Stage(Stack):
    """`launcher` is a command that larder is run through."""

    def __init__(self, sandbox: Sandbox, kind: str, pages: list[Page], seed: int,
                 launcher: Sequence[str] = ()) -> None:
        self.kind = kind
        self.pages = pages
        self.seed = seed
        self.versions = Versions(pages)
        self.origin = Origin(sandbox, pages, self.versions, seed)
        super().__init__(sandbox, Larder(sandbox), Apache if "apache" in kind else Nginx,
                         self.origin, gateway=kind == "gateway")
        self.larder.settings["fill-window"] = f"{FILL_WINDOW:.0f}s"
        for host in HOSTS if self.has_gateway else ():
            self.add_origin(f"http://{host}")
        if kind == "nginx":
            # With several workers this breaks the first promise: one may go on reading a file
            # that another has replaced, and which larder can no longer reach.
            self.server.extra_http = "open_file_cache max=1000;"
        if kind in ("nginx-workers", "nginx-fenced"):
            self.server.workers = 4
            # New connections spread the clients over the workers.
            self.server.extra_http = "keepalive_requests 100;"
        if kind.endswith("-fenced"):
            self.add_fence()
        self.start(launcher=launcher)
