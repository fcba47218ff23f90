"""Fixtures. Each test has its own directory, ports and processes, so tests can run side by side."""

import pytest

pytest.register_assert_rewrite("alto", "fleet", "installed", "origin", "rig")

import shim  # noqa: E402
from rig import SETUPS, Site  # noqa: E402
from stack.larder import Larder  # noqa: E402
from stack.sandbox import Sandbox  # noqa: E402


@pytest.fixture
def sandbox():
    with Sandbox() as sandbox:
        yield sandbox


@pytest.fixture(scope="session")
def shim_library(tmp_path_factory):
    return shim.build(tmp_path_factory.mktemp("shim"))


@pytest.fixture
def larder(sandbox):
    larder = Larder(sandbox)
    # Outlasts any test, so that the sweep neither hides a fault nor disturbs a later step.
    larder.settings["fill-window"] = "10m"
    return larder


@pytest.fixture
def setup():
    """For tests that do not care which cache they get; the others use rig.on()."""
    return "nginx"


@pytest.fixture
def rig(sandbox, larder, setup):
    """A site that has not been started."""
    return Site(sandbox, larder, SETUPS[setup])


@pytest.fixture
def site(rig):
    return rig.start()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Adds every process's log to the report of a failure."""
    report = (yield).get_result()
    sandbox = (item.funcargs or {}).get("sandbox")
    if report.failed and sandbox:
        report.sections += [(name, text[-4000:]) for name, text in sandbox.logs().items() if text]
