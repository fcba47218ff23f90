"""The long consistency run, and the exposure of fills in flight."""

import argparse
import math
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

from consistency.clients import run_clients  # noqa: E402
from consistency.exposure import measure  # noqa: E402
from consistency.judge import Judge  # noqa: E402
from consistency.pages import draw_pages  # noqa: E402
from consistency.stage import KINDS, Stage  # noqa: E402
from consistency.totals import wrong_totals  # noqa: E402
from stack.sandbox import Sandbox  # noqa: E402

# The two runs without a fence make up one kind of cache between them.
SHARES = {"nginx": 1 / 10, "nginx-workers": 1 / 10, "nginx-fenced": 1 / 5, "apache": 1 / 5,
          "apache-fenced": 1 / 5, "gateway": 1 / 5}
# The cache, what the origin holds back, for how many seconds after the 200, and how often.
EXPOSURES = [
    ("apache", "headers", (0, 0.02), 300),
    ("apache", "end", (0, 0.02), 300),
    ("apache-fenced", "headers", (0, 0.02), 300),
    ("apache-fenced", "end", (0, 0.02), 300),
    ("apache-fenced", "body", (0, 0.02), 300),
    ("nginx", "end", (0, 0.02), 300),
    ("nginx", "headers", (0, 0.5), 30),
    ("nginx", "headers", (1.5, 3), 3),
    ("nginx-fenced", "end", (0, 0.02), 300),
    ("nginx-fenced", "headers", (0, 0.02), 300),
    ("nginx-fenced", "headers", (10.5, 12), 2),
]


def spread(seconds: list[float]) -> str:
    ranked = sorted(seconds) or [0]
    return ", ".join(f"{name} {ranked[math.ceil(share * len(ranked)) - 1] * 1000:.1f} ms"
                     for name, share in (("median", 0.5), ("p99", 0.99), ("max", 1)))


def check(kind: str, operations: int, seed: int) -> bool:
    started = time.monotonic()
    with Sandbox() as sandbox:
        stage = Stage(sandbox, kind, draw_pages(seed), seed)
        history = run_clients(stage, operations)
        miscounts = wrong_totals(stage)
    verdict = Judge(history, kind).verdict()
    verdict.violations.extend(miscounts)
    validations = sum(fetch.status == 304 for fetch in history.fetches)
    print(f"{kind}: {operations} operations in {time.monotonic() - started:.0f} s, "
          f"{len(history.invalidations)} invalidations, {len(history.fetches)} fetches "
          f"({validations} validations): {len(verdict.violations)} violations")
    if verdict.excused:
        print(f"  {verdict.excused} old answers from {len(verdict.exposures)} fills in flight: "
              + spread(list(verdict.exposures.values())))
    for violation in verdict.violations[:5]:
        print(f"  {violation}")
    return not verdict.violations


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--operations", type=int, default=1_275_000, help="for all kinds together")
    parser.add_argument("--only", action="append", choices=[*KINDS, "exposure"])
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    parts = options.only or [*KINDS, "exposure"]
    results = [check(kind, round(options.operations * SHARES[kind]), options.seed)
               for kind in KINDS if kind in parts]
    for kind, place, delays, trials in EXPOSURES if "exposure" in parts else ():
        exposures = measure(kind, place, delays, trials, options.seed)
        print(f"{kind}, {place} held until {delays[0]}-{delays[1]} s after the 200: "
              f"{sum(map(bool, exposures))} of {trials} fills served again, {spread(exposures)}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
