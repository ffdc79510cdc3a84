import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses the tests.
def pytest_collection_modifyitems(items):
    """A test that starts a browser or a Prefect server is slow, whether or not it says so."""
    for item in items:
        if {"browser", "prefect_url"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def wpi():
    """The WPI matching data (doi 10.1287/ijoc.2022.1237), which is not part of this repository."""
    folder = Path(os.environ.get("DYNASSIGN_WPI", ROOT.parent / "shared" / "data" / "wpi"))
    if not folder.is_dir():
        pytest.skip("the WPI data is absent; set DYNASSIGN_WPI to its folder")
    return folder


@pytest.fixture(scope="session")
def public_data():
    """The folders `airline`, `graphs` and `gap`, which are not part of this repository."""
    folder = Path(os.environ.get("DYNASSIGN_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "gap").is_dir():
        pytest.skip("the published problems are absent; set DYNASSIGN_DATA to their folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_prefect_home(tmp_path_factory):
    """Tests never touch the developer's Prefect profile or server."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["DYNASSIGN_TRACEBACK"] = "1"


@pytest.fixture(scope="session")
def prefect_url(_own_prefect_home):
    """A real Prefect server, shared by the tests that do not need to see one start."""
    from dynassign_flows.server import Server

    with Server() as server:
        yield server.url


@pytest.fixture
def prefect_server(prefect_url, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    return prefect_url


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed; put it on PATH or in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            ],
        )
