"""Clients that fetch, update and invalidate at random, each in a process of its own."""

import itertools
import json
import random
import time
from multiprocessing.connection import Connection as Pipe

from stack.client import MOUNT
from stack.sandbox import wait_until

from .pages import LANGUAGES, PROCESSES, Page, draw_event
from .records import History, Invalidation, Read
from .stage import Stage
from .wire import Answer, Connection

CLIENTS = 12
UPDATE_RATE = 0.015


class Client:
    def __init__(self, stage: Stage, number: int) -> None:
        self.history = History()
        self.connection = Connection(stage.server.port)
        self._stage = stage
        self._chance = random.Random(f"{stage.seed} {number}")
        self._numbers = itertools.count(number << 32)
        self._tags: dict[tuple[int, str], str] = {}

    def wander(self, operations: int) -> None:
        chance, pages, busiest = self._chance, self._stage.pages, self._stage.versions.busiest
        page = chance.choice(pages)
        for _ in range(operations):
            # What was fetched a moment ago is the likeliest to be missing from the index.
            if chance.random() < UPDATE_RATE:
                busiest.value = page.number
                self.update(*draw_event(chance, pages, page))
                continue
            other = chance.choice(pages)
            page = pages[busiest.value] if chance.random() < 0.25 else other
            language = chance.choice(LANGUAGES)
            tag = self._tags.get((page.number, page.variant(language)))
            luck = chance.random()
            self.read(page, language, "Cache-Control: max-age=0\r\n" if luck < 0.01
                      else f"If-None-Match: {tag}\r\n" if luck < 0.05 and tag else "")

    def update(self, event: dict, selected: list[Page]) -> None:
        versions = self._stage.versions.advance(selected)
        document = json.dumps(event)
        sent = time.monotonic()
        answer = self.connection.ask(
            f"POST {MOUNT}/invalidate HTTP/1.1\r\nHost: localhost\r\n"
            f"Authorization: Bearer {self._stage.api.token}\r\n"
            f"Content-Length: {len(document)}\r\n\r\n{document}")
        if answer.status == 200:
            self.history.invalidations.append(Invalidation(sent, time.monotonic(), versions, event))
            self.history.counts[event["type"], event["purge"]] += 1
        else:
            self.history.faults.append(f"{event} got {answer.status}: {answer.body[:300]!r}")

    def read(self, page: Page, language: str, fields: str = "") -> None:
        number = next(self._numbers)
        began = time.monotonic()
        answer = self.connection.ask(
            f"GET {page.target} HTTP/1.1\r\nHost: {page.host}\r\nAccept-Language: {language}\r\n"
            f"Request-Number: {number}\r\n{fields}\r\n")
        if self._stage.kind == "apache" and not answer.headers.get("x-cache", "").startswith("HIT"):
            # Apache may store after it has left the origin and answered the client, but not after
            # it has turned to the connection's next request.
            if self.connection.is_open:
                self.connection.ask("OPTIONS * HTTP/1.1\r\nHost: localhost\r\n\r\n")
            self.history.finished[number] = time.monotonic()
        self.history.counts[answer.status] += 1
        if answer.status != 503:
            self._note(began, page, page.variant(language), answer)

    def _note(self, began: float, page: Page, variant: str, answer: Answer) -> None:
        tag = answer.headers.get("etag", "")
        try:
            version = int(tag.strip('"').removesuffix(f"-{variant}"))
            fetch = None if answer.status == 304 else int(answer.body.split(b" ", 2)[1])
            sound = fetch is None or answer.body == page.body(variant, version, fetch)
        except (ValueError, IndexError):
            sound = False
        if sound:
            self._tags[page.number, variant] = tag
            self.history.reads.append(Read(began, page.number, variant, version, fetch))
        else:
            self.history.faults.append(
                f"{page.uri} ({variant}) got {answer.status} {answer.headers} "
                f"with {len(answer.body)} bytes: {answer.body[:60]!r}")


def _wander(stage: Stage, number: int, operations: int, results: Pipe) -> None:
    client = Client(stage, number)
    client.wander(operations)
    results.send(client.history)


def run_clients(stage: Stage, operations: int) -> History:
    history = History()
    running = []
    try:
        for number in range(CLIENTS):
            receiver, sender = PROCESSES.Pipe(duplex=False)
            share = len(range(number, operations, CLIENTS))
            process = PROCESSES.Process(target=_wander, args=(stage, number, share, sender))
            process.start()
            sender.close()
            running.append((process, receiver))
        for _, receiver in running:
            history.add(receiver.recv())
    finally:
        for process, receiver in running:
            process.kill()
            process.join()
            receiver.close()
    history.fetches = stage.origin.fetches
    wait_until(lambda: all(fetch.ended <= time.monotonic() for fetch in history.fetches),
               "the origin has no fetch in flight")
    return history
