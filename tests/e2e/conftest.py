"""Fixtures. Each test has its own directory, ports and processes, so tests can run side by side."""

import os
import re

import pytest

pytest.register_assert_rewrite("alto", "blog", "fleet", "guide", "installed", "origin", "page",
                               "refill", "rig")

import shim  # noqa: E402
from rig import SETUPS, Site  # noqa: E402
from stack import recent_nginx  # noqa: E402
from stack.browser import Page, chromium  # noqa: E402
from stack.client import MOUNT  # noqa: E402
from stack.larder import Larder  # noqa: E402
from stack.sandbox import Sandbox  # noqa: E402

MEMORY = "/dev/shm"


def pytest_addoption(parser):
    parser.addoption("--recent-nginx", action="store_true",
                     help="use conda-forge's nginx, and leave out the tests that start none")


@pytest.fixture(autouse=True)
def nginx_release(request, monkeypatch):
    """rig.on_recent_nginx_too gives it a parameter."""
    if request.config.getoption("recent_nginx", None) or getattr(request, "param", "") == "recent":
        monkeypatch.setattr(recent_nginx, "in_use", True)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call():
    failure = (yield).excinfo
    if recent_nginx.in_use and failure and 'unknown "slice_range"' in str(failure[1]):
        pytest.skip("conda-forge builds nginx without the slice module")


def pytest_collection_modifyitems(config, items):
    def may_start_nginx(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        return ("sandbox" in item.fixturenames and parameters.get("nginx_release") != "recent"
                and not str(parameters.get("setup")).startswith(("apache", "lighttpd")))

    if config.getoption("recent_nginx", None):
        items[:] = filter(may_start_nginx, items)


def memory_will_do():
    """larder needs files' birth times, which tmpfs keeps since Linux 5.18."""
    release = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
    if release < (5, 18) or not os.access(MEMORY, os.W_OK):
        return False
    space = os.statvfs(MEMORY)
    return space.f_bavail * space.f_frsize > 2 << 30 and not space.f_flag & os.ST_NOEXEC


@pytest.fixture(autouse=True)
def place(request, monkeypatch):
    """A busy disk can take seconds over a sync, which would outlast the tests' short timers."""
    chosen = "LARDER_SANDBOXES" in os.environ or request.node.get_closest_marker("on_disk")
    if not chosen and memory_will_do():
        monkeypatch.setenv("LARDER_SANDBOXES", MEMORY)


@pytest.fixture
def sandbox(place):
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


@pytest.fixture(scope="module")
def driver():
    with chromium() as driver:
        yield driver


@pytest.fixture
def visit(driver):
    """Opens a site's page. A script error or a breach of the CSP then fails the test."""
    def visit(site, token=None, mount=MOUNT):
        page = Page(driver, f"http://{site.server.address}{mount}")
        page.sign_in(token or site.api.token)
        return page

    yield visit
    driver.get("about:blank")
    assert [entry for entry in driver.get_log("browser")
            if entry["level"] == "SEVERE" and entry["source"] != "network"] == []


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Adds every process's log to the report of a failure."""
    report = (yield).get_result()
    sandbox = (item.funcargs or {}).get("sandbox")
    if report.failed and sandbox:
        report.sections += [(name, text[-4000:]) for name, text in sandbox.logs().items() if text]
