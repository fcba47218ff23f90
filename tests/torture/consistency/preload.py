"""Changes what larder's system calls do, without any switch in larder."""

import subprocess
from pathlib import Path

from stack.sandbox import Sandbox, find_program


def launcher_with(sandbox: Sandbox, name: str) -> list[str]:
    """Compiles NAME.c from this directory, and returns a command that preloads it."""
    library = sandbox.path / f"{name}.so"
    subprocess.run([find_program("cc"), "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library,
                    Path(__file__).with_name(f"{name}.c")], check=True)
    library.chmod(0o755)
    # ASan otherwise insists on being the first library.
    return ["env", f"LD_PRELOAD={library}", "ASAN_OPTIONS=verify_asan_link_order=0"]
