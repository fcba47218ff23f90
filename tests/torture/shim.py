"""Builds shim.c, and steers it inside the processes that preload it."""

import ctypes
import mmap
import os
import subprocess
from pathlib import Path

from stack.larder import Larder
from stack.sandbox import Sandbox

KINDS = {"allocation": 1, "write": 2, "rename": 4, "unlink": 8, "sync": 16}
FAIL_ONCE, FAIL_FROM_THEN_ON, DIE = range(3)
NEVER = 1 << 62


class Control(ctypes.Structure):
    _fields_ = [*((name, ctypes.c_int64) for name in (
        "kinds", "effect", "nth", "calls", "fired", "clock_shift", "tracing", "holding_syncs",
        "read_only", "seeking_leaks")),
        ("caller", ctypes.c_char * 256), ("crasher", ctypes.c_char * 256)]


def build(directory: Path) -> Path:
    library = directory / "shim.so"
    subprocess.run([os.environ.get("CC", "cc"), "-D_GNU_SOURCE", "-O1", "-shared", "-fPIC",
                    "-fno-omit-frame-pointer", "-o", library, Path(__file__).with_name("shim.c")],
                   check=True)
    return library


class Shim:
    def __init__(self, sandbox: Sandbox, library: Path, larder: Larder) -> None:
        # AddressSanitizer would refuse to come second. The shim hands every call on to it.
        larder.environment["ASAN_OPTIONS"] += ":verify_asan_link_order=0"
        home = sandbox.directory("shim")
        control, self._trace = home / "control", home / "trace"
        control.write_bytes(bytes(ctypes.sizeof(Control)))
        self._trace.touch()
        sandbox.hand_over(control)
        sandbox.hand_over(self._trace)
        with control.open("r+b") as file:
            self.control = Control.from_buffer(mmap.mmap(file.fileno(), 0))
        self.launcher = ["env", f"LD_PRELOAD={sandbox.executable(library)}",
                         f"SHIM_CONTROL={control}", f"SHIM_TRACE={self._trace}"]

    def arm(self, kinds: list[str], nth: int, effect: int = FAIL_ONCE) -> None:
        control = self.control
        control.kinds = control.calls = control.fired = 0
        control.nth, control.effect = nth, effect
        control.caller = control.crasher = b""
        control.kinds = sum(KINDS[kind] for kind in kinds)

    def disarm(self) -> bool:
        """True if the Nth call was reached."""
        self.control.kinds = 0
        return self.control.fired > 0

    def start_tracing(self) -> None:
        self._trace.write_bytes(b"")
        self.control.tracing = True

    def trace(self) -> list[tuple[str, str]]:
        """Each call so far, with the path of its descriptor."""
        lines = self._trace.read_text().split("\n")[:-1]
        return [(call, path) for call, _, path in (line.partition(" ") for line in lines)]
