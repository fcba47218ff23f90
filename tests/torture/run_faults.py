"""Fails every allocation, write, rename, unlink and sync in turn, and stages each mishap."""

import argparse
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("scripts", "tests/e2e")]

import shim  # noqa: E402
import small_disks  # noqa: E402, F401 (it adds to MISHAPS)
import stalls  # noqa: E402, F401 (it adds to MISHAPS)
from durability import MISHAPS, endure  # noqa: E402
from sweeps import SCENARIOS, sweep  # noqa: E402

# Each sweep is shared among this many processes, since a trial spends much of its time waiting.
SHARES = {"allocation": 8, "write": 4}


def run_mishaps(pool: ProcessPoolExecutor, library: Path, names: list[str]) -> int:
    runs = {name: pool.submit(endure, library, name) for name in names}
    for name, run in runs.items():
        print(f"{name}: {'FAILED' if run.exception() else 'ok'}", flush=True)
        if run.exception():
            traceback.print_exception(run.exception().__cause__)
    return sum(bool(run.exception()) for run in runs.values())


def run_sweeps(pool: ProcessPoolExecutor, library: Path, options: argparse.Namespace) -> int:
    runs = {}
    for kind in options.kinds:
        shares = SHARES.get(kind, 1)
        effects = {"once": shim.FAIL_ONCE}
        if kind != "allocation":
            effects["from then on"] = shim.FAIL_FROM_THEN_ON
        for scenario in options.scenarios:
            for name, effect in effects.items():
                runs[f"{scenario}, {kind} fails {name}"] = [
                    pool.submit(sweep, library, scenario, kind, effect, 1 + share * options.stride,
                                shares * options.stride) for share in range(shares)]
    failed = 0
    for name, shares in runs.items():
        tally = sum((share.result()[0] for share in shares), Counter())
        faults = [fault for share in shares for fault in share.result()[1]]
        print(f"{name}: {tally.total()} trials {dict(tally)}", *faults, sep="\n", flush=True)
        failed += len(faults)
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mishaps", nargs="*", choices=MISHAPS, default=list(MISHAPS))
    parser.add_argument("--scenarios", nargs="*", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--kinds", nargs="*", choices=shim.KINDS, default=list(shim.KINDS))
    parser.add_argument("--stride", type=int, default=1, help="try one call in this many")
    parser.add_argument("--jobs", type=int, default=8)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.jobs) as pool:
        library = shim.build(Path(scratch))
        failed = run_mishaps(pool, library, options.mishaps) + run_sweeps(pool, library, options)
    print(f"{failed} faults")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
