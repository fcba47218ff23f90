"""Measures how long a fill that was in flight is served, by arranging one and then watching it.

The random clients come back to a page too seldom to see the last moment of an old answer.
"""

import contextlib
import random
import threading
import time

from stack.sandbox import TIMEOUT, Sandbox, StackError

from .clients import Client
from .pages import HOSTS, Page
from .records import Fetch
from .stage import FILL_WINDOW, Stage


def _expose(stage: Stage, page: Page, place: str, delay: float) -> float:
    """Seconds from the origin's last byte, which follows the 200, to the last old answer's end."""
    held, released = threading.Event(), threading.Event()
    fills: list[Fetch] = []

    def pause(fetch: Fetch, where: str) -> None:
        if where == place and not held.is_set():
            fills.append(fetch)
            held.set()
            released.wait(TIMEOUT)

    stage.origin.pause = pause
    filler, watcher = Client(stage, 0), Client(stage, 1)
    with contextlib.closing(filler.connection), contextlib.closing(watcher.connection):
        filling = threading.Thread(target=filler.read, args=(page, "en"))
        filling.start()
        held.wait(TIMEOUT)
        # Lets the server take in what has been sent.
        time.sleep(0.01)
        watcher.update({"type": "uri", "selectors": [page.uri], "purge": page.number % 2 == 0},
                       [page])
        time.sleep(delay)
        released.set()
        filling.join()
        [fill] = fills
        exposure = 0.0
        while not watcher.history.faults and exposure < FILL_WINDOW + TIMEOUT:
            watcher.read(page, "en")
            if watcher.history.reads[-1].version > fill.version:
                return exposure
            exposure = time.monotonic() - fill.finishing
            time.sleep(exposure / 1000)
    raise StackError(f"{page.uri} was never renewed: {watcher.history.faults}")


def measure(kind: str, place: str, delays: tuple[float, float], trials: int,
            seed: int) -> list[float]:
    """Holds each fill before its "headers", "body" or "end", until some delay after the 200."""
    chance = random.Random(seed)
    # Half of this overflows nginx's buffers, so that its file is born before the invalidation.
    size = 100_000 if place == "end" else 100
    pages = [Page(number, HOSTS[0], "", f"/{number}", size=size) for number in range(trials)]
    with Sandbox() as sandbox:
        stage = Stage(sandbox, kind, pages, seed)
        stage.origin.failure_rate = 0
        stage.origin.holds_body = place == "body"
        return [_expose(stage, page, place, chance.uniform(*delays)) for page in pages]
