"""Short, seeded versions of tests/torture/run_crashes.py and run_faults.py."""

import itertools
import subprocess

import pytest

import small_disks  # noqa: F401 (it adds to MISHAPS)
import stalls  # noqa: F401 (it adds to MISHAPS)
from crashes import PHASES, crash
from durability import MISHAPS, endure
from shim import FAIL_FROM_THEN_ON, FAIL_ONCE
from stack import REPOSITORY
from stack.sandbox import StackError
from sweeps import Sweep, sweep
from world import World


@pytest.mark.parametrize("phase", PHASES)
def test_kill_9(shim_library, phase):
    assert crash(shim_library, seed=1, kills=2, phases=[phase])[phase] == 2


@pytest.mark.parametrize("scenario, kind, effect, stride", [
    ("invalidation", "allocation", FAIL_ONCE, 131),
    ("invalidation", "write", FAIL_ONCE, 17),
    ("invalidation", "unlink", FAIL_ONCE, 1),
    ("invalidation", "sync", FAIL_ONCE, 1),
    ("gateway", "allocation", FAIL_ONCE, 149),
    ("gateway", "write", FAIL_FROM_THEN_ON, 23),
    ("gateway", "rename", FAIL_ONCE, 2),
    ("start", "allocation", FAIL_ONCE, 2003),
    ("command", "allocation", FAIL_ONCE, 1301),
    ("command", "sync", FAIL_FROM_THEN_ON, 3),
    ("expiry", "unlink", FAIL_ONCE, 2),
    ("creation", "write", FAIL_ONCE, 53),
])
def test_a_failed_call(shim_library, scenario, kind, effect, stride):
    outcomes, faults = sweep(shim_library, scenario, kind, effect, (stride + 1) // 2, stride)

    assert not faults, "\n".join(faults)
    assert outcomes.total() > 0


@pytest.mark.parametrize("bug, finding", [
    ("none", None), ("follows-null", "SEGV"), ("passes-null", "SEGV"),
    ("leaks", "LeakSanitizer"), ("leaks-on-failure", "LeakSanitizer")])
def test_only_json_cs_own_faults_are_excused(sandbox, shim_library, tmp_path, bug, finding):
    program = tmp_path / "careless"
    subprocess.run(["cc", "-fsanitize=address", "-o", program,
                    REPOSITORY / "tests/torture/careless.c", "-ljson-c"], check=True)
    world = World(sandbox, shim_library)
    world.larder.binary = sandbox.executable(program)
    trials, findings, outcomes = Sweep(world, "allocation", FAIL_ONCE), [], set()

    for trials.nth in itertools.count(1):
        trials.outcome = "absorbed"
        try:
            trials.run_command(bug)
            world.larder.check_sanitizers()
            outcomes.add(trials.outcome)
        except (AssertionError, StackError):
            findings.append(world.larder.take_reports())
        if not world.shim.disarm():
            break

    assert {"error", "crash in libjson-c"} <= outcomes
    assert bool(findings) == bool(finding) and all(finding in each for each in findings), findings


@pytest.mark.parametrize("name", MISHAPS)
def test_a_mishap(shim_library, name):
    endure(shim_library, name)
