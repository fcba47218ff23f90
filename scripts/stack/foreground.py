"""Running a sandbox from a terminal."""

import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from .sandbox import Process, Sandbox, StackError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _ignore_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _interrupt(*_: object) -> None:
    # A second Ctrl-C must not cut the clean-up short.
    _ignore_signals()
    raise KeyboardInterrupt


def watch(*processes: Process | None) -> NoReturn:
    """Waits for Ctrl-C, and raises StackError if one of these exits first."""
    while True:
        for process in filter(None, processes):
            process.check_running()
        time.sleep(0.5)


def run_in_foreground(work: Callable[[Sandbox], None], if_interrupted: int = 0) -> int:
    """Cleans up however `work` ends, prints the logs if it fails, and returns an exit status."""
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        with Sandbox() as sandbox:
            try:
                work(sandbox)
            except (StackError, OSError):
                for name, text in sandbox.logs().items():
                    print(f"--- {name}\n{text}", file=sys.stderr)
                raise
            finally:
                _ignore_signals()
    except KeyboardInterrupt:
        return if_interrupted
    except (StackError, OSError) as error:
        print(f"{Path(sys.argv[0]).name}: {error}", file=sys.stderr)
        return 1
    return 0
