"""Finds the old answers in a history, and decides which of them a fill in flight excuses."""

import itertools
import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field

from .records import Fetch, History, Invalidation, Read
from .stage import EXACT_KINDS, FILL_WINDOW


@dataclass
class Verdict:
    violations: list[str] = field(default_factory=list)
    excused: int = 0
    # For each fill that excused an answer: seconds from the later of the 200 and the origin's
    # last byte to the start of the last request that got it.
    exposures: dict[int, float] = field(default_factory=dict)


class Timeline:
    """Invalidations, in the order of their answers."""

    def __init__(self, invalidations: list[Invalidation]) -> None:
        self._list = sorted(invalidations, key=lambda each: each.answered)
        self._times = [each.answered for each in self._list]
        self._last_sent = [-math.inf, *itertools.accumulate((i.sent for i in self._list), max)]

    def count_before(self, moment: float) -> int:
        return bisect_left(self._times, moment)

    def last_sent_before(self, moment: float) -> float:
        """Of those that had been answered by then."""
        return self._last_sent[self.count_before(moment)]


class PageTimeline(Timeline):
    def __init__(self, page: int, invalidations: list[Invalidation]) -> None:
        super().__init__(invalidations)
        self._floors = [0, *itertools.accumulate((i.versions[page] for i in self._list), max)]

    def broken_by(self, read: Read) -> list[Invalidation]:
        first = bisect_left(self._floors, read.version + 1) - 1
        return [each for each in self._list[first:self.count_before(read.began)]
                if each.versions[read.page] > read.version]


class Judge:
    def __init__(self, history: History, kind: str) -> None:
        self._history = history
        self._kind = kind
        self._all = Timeline(history.invalidations)
        selecting = defaultdict(list)
        for invalidation in history.invalidations:
            for page in invalidation.versions:
                selecting[page].append(invalidation)
        self._pages = {page: PageTimeline(page, each) for page, each in selecting.items()}
        self._fetches = defaultdict(list)
        for fetch in history.fetches:
            self._fetches[fetch.page, fetch.variant, fetch.version].append(fetch)

    def verdict(self) -> Verdict:
        verdict = Verdict(list(self._history.faults))
        for read in self._history.reads:
            if read.page in self._pages and (broken := self._pages[read.page].broken_by(read)):
                self._try(read, max(broken, key=lambda each: each.sent), verdict)
        return verdict

    def _try(self, read: Read, broken: Invalidation, verdict: Verdict) -> None:
        sources = self._sources(read)
        in_flight = [fetch for fetch in sources if self._kind not in EXACT_KINDS
                     and fetch.asked < broken.answered and self._end(fetch) > broken.sent]
        fill = max(in_flight, key=self._end, default=None)
        if fill and not self._is_overdue(read, fill, broken):
            verdict.excused += 1
            exposure = read.began - max(broken.answered, fill.finishing)
            verdict.exposures[fill.number] = max(verdict.exposures.get(fill.number, 0), exposure)
        else:
            charge = "a late fill was left in place" if fill else "an old version was served"
            verdict.violations.append(f"{charge}: {read} after {broken}, from {sources[-3:]}")

    def _sources(self, read: Read) -> list[Fetch]:
        """The fetch that made the body, and those that validated it."""
        return [fetch for fetch in self._fetches[read.page, read.variant, read.version]
                if fetch.status == 304 or (fetch.status == 200
                                           and read.fetch in (None, fetch.number))]

    def _end(self, fetch: Fetch) -> float:
        return self._history.finished.get(fetch.number, fetch.ended)

    def _is_overdue(self, read: Read, fill: Fetch, broken: Invalidation) -> bool:
        """The excuse runs out once larder has shown, by any later 200, that it has caught up."""
        window = 0 if self._kind == "apache" else FILL_WINDOW
        return self._all.last_sent_before(read.began) > max(self._end(fill),
                                                            broken.answered + window)
