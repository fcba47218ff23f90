"""What the clients and the origin saw. Times are seconds on the monotonic clock."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


class Read(NamedTuple):
    began: float
    page: int
    variant: str
    version: int
    fetch: int | None  # that made the body; a 304 has none


class Invalidation(NamedTuple):
    sent: float
    answered: float  # with 200
    versions: dict[int, int]  # the oldest that each selected page may now have
    event: dict


@dataclass
class Fetch:
    """One answer of the origin. It is known by the number of the client's request behind it."""

    number: int
    page: int
    variant: str
    version: int
    status: int
    asked: float
    headers_sent: float = float("inf")
    # Just before the last byte was sent, and when the server was done: it landed in between.
    finishing: float = float("inf")
    ended: float = float("inf")


@dataclass
class History:
    reads: list[Read] = field(default_factory=list)
    invalidations: list[Invalidation] = field(default_factory=list)
    fetches: list[Fetch] = field(default_factory=list)
    # By request: when Apache had finished with it.
    finished: dict[int, float] = field(default_factory=dict)
    # Answers that are wrong whatever their age.
    faults: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)

    def add(self, other: "History") -> None:
        self.reads += other.reads
        self.invalidations += other.invalidations
        self.finished |= other.finished
        self.faults += other.faults
        self.counts += other.counts
