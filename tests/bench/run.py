#!/usr/bin/python3
"""Measures larder against floors and peers, on loopback, and prints a Markdown table."""

import argparse
import os
import platform
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

import advertising  # noqa: E402
import attached  # noqa: E402
import counting  # noqa: E402
import fencing  # noqa: E402
import filtering  # noqa: E402
import monitoring  # noqa: E402
import purging  # noqa: E402
import racing  # noqa: E402
import refilling  # noqa: E402
import replicating  # noqa: E402
import serving  # noqa: E402
import whole_site  # noqa: E402
from rigging import Table, start_origin  # noqa: E402
from stack.sandbox import Sandbox  # noqa: E402
from stack.servers import Apache, Nginx  # noqa: E402

# Each takes the table, a sandbox and the origin. These also have million-entry rows.
LARGE_PARTS = {
    "nginx": lambda *given, large: purging.run(*given, Nginx, large),
    "apache": lambda *given, large: purging.run(*given, Apache, large),
    "ambiguous": purging.run_ambiguous,
    "gateway": serving.run,
    "filters": filtering.run,
    "totals": lambda table, sandbox, origin, large: monitoring.run(table, sandbox, large),
}
PARTS = LARGE_PARTS | {
    "attached": lambda *given, large: attached.run(*given),
    "nginx-site": lambda *given, large: whole_site.run(*given, Nginx),
    "apache-site": lambda *given, large: whole_site.run(*given, Apache),
    "origins": lambda table, sandbox, origin, large: monitoring.many_origins(table, sandbox),
    "xkey": lambda *given, large: serving.xkey_purge(*given),
    "module": lambda *given, large: racing.run(*given),
    "fence": lambda *given, large: fencing.run(*given, Nginx),
    "apache-fence": lambda *given, large: fencing.run(*given, Apache),
    "traffic": lambda *given, large: counting.run(*given),
    "refresh": lambda table, sandbox, origin, large: refilling.run(table),
    "fleet": lambda *given, large: replicating.run(*given),
    "alto": lambda table, sandbox, origin, large: advertising.run(table, sandbox),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="the million-entry rows")
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part named {unknown.pop()}")

    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0]
    print(f"{os.cpu_count()} cores{processor.strip()}; Linux {platform.release()}\n")
    began, table = time.monotonic(), Table()
    for name in options.parts or (LARGE_PARTS if options.large else PARTS):
        with Sandbox() as sandbox:
            PARTS[name](table, sandbox, start_origin(sandbox), large=options.large)
    print(f"\n{table.missed} targets missed, in {(time.monotonic() - began) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
