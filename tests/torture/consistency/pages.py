"""The site: what its pages are like, which of them an event selects, and their versions."""

import multiprocessing
import random
from dataclasses import dataclass

PROCESSES = multiprocessing.get_context("fork")

HOSTS = ("www.example.test", "shop.example.test")
# One name begins another, so that a prefix has a boundary to respect.
SECTIONS = ("/news", "/newsletter", "/shop", "/help")
PAGES_A_SECTION = 16
GROUPS = [f"g{number}" for number in range(16)]
LANGUAGES = ("de", "en", "fr")
LIFETIMES = ["max-age=3600"] * 5 + [
    "max-age=1", "max-age=1, stale-while-revalidate=60", "max-age=1, stale-if-error=60"]
SIZES = [100] * 26 + [20_000] * 5 + [300_000]


@dataclass(frozen=True)
class Page:
    number: int
    host: str
    section: str
    target: str
    groups: tuple[str, ...] = ()
    varies: bool = False
    lifetime: str = LIFETIMES[0]
    size: int = SIZES[0]
    chunked: bool = False

    @property
    def uri(self) -> str:
        return f"http://{self.host}{self.target}"

    def variant(self, language: str) -> str:
        return language if self.varies else "any"

    def body(self, variant: str, version: int, fetch: int) -> bytes:
        """Stamped at both ends, so that parts of two responses cannot pass for one."""
        stamp = f"{version} {fetch} {self.number} {variant} ".encode()
        return stamp.ljust(self.size - len(stamp)) + stamp


def draw_pages(seed: int) -> list[Page]:
    chance = random.Random(seed)
    places = [(host, section, f"{section}/{number // 2}" + "?more" * (number % 2))
              for host in HOSTS for section in SECTIONS for number in range(PAGES_A_SECTION)]
    return [Page(number, *place, groups=tuple(chance.sample(GROUPS, 2)),
                 varies=chance.random() < 0.25, lifetime=chance.choice(LIFETIMES),
                 size=chance.choice(SIZES), chunked=chance.random() < 0.25)
            for number, place in enumerate(places)]


def draw_event(chance: random.Random, pages: list[Page], page: Page) -> tuple[dict, list[Page]]:
    """An event that selects `page`, and all the pages that it selects."""
    [kind] = chance.choices(("uri", "uri-prefix", "group", "origin"), (72, 12, 14, 2))
    origin = f"http://{page.host}"
    event = {"type": kind, "selectors": [origin], "purge": chance.random() < 0.5}
    selected = [other for other in pages if other.host == page.host]
    if kind == "uri":
        selected = [page, *chance.sample(pages, chance.choice((0, 0, 2)))]
        event["selectors"] = [each.uri for each in selected]
    elif kind == "uri-prefix":
        selected = [other for other in selected if other.section == page.section]
        event["selectors"] = [origin + page.section + chance.choice(("", "/"))]
    elif kind == "group":
        event["groups"] = [group := chance.choice(page.groups)]
        selected = [other for other in selected if group in other.groups]
    return event, selected


class Versions:
    """Shared by the origin and the clients' processes."""

    def __init__(self, pages: list[Page]) -> None:
        self.current = PROCESSES.RawArray("q", len(pages))
        # Clients crowd around the page that changed last, which is where the races are.
        self.busiest = PROCESSES.RawValue("q", 0)
        self._lock = PROCESSES.Lock()

    def advance(self, pages: list[Page]) -> dict[int, int]:
        with self._lock:
            for page in pages:
                self.current[page.number] += 1
            return {page.number: self.current[page.number] for page in pages}
