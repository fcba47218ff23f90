"""Kills larder 1,000 times amid scans, invalidations, fills, expiry and migrations."""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

import shim  # noqa: E402
from crashes import crash  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.jobs) as pool:
        library = shim.build(Path(scratch))
        runs = [pool.submit(crash, library, options.seed * options.jobs + job,
                            len(range(job, options.kills, options.jobs)))
                for job in range(options.jobs)]
        tally = sum((run.result() for run in runs), Counter())
    for name, count in sorted(tally.items()):
        print(f"{count:7} {name}")
    print("every check held after every restart")


if __name__ == "__main__":
    main()
