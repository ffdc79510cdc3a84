"""The Prefect server that a command starts or joins."""

import os
import socket
import sqlite3

import httpx
import pytest

from dynassign.errors import RunError
from dynassign_flows.server import Server
from tests.flows.relay import Relay
from tests.studies import SMALL, command, write_study


def test_a_run_uses_neither_the_proxy_nor_the_users_database_and_leaves_no_files(tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.mkdir()
    scratch.mkdir()
    with sqlite3.connect(home / "prefect.db") as newer:
        newer.execute("create table alembic_version as select 'of a newer Prefect' as version_num")
    before = (home / "prefect.db").read_bytes()
    with Relay() as proxy:
        environment = os.environ | {"PREFECT_HOME": str(home), "TMPDIR": str(scratch)}
        environment |= {"http_proxy": f"http://127.0.0.1:{proxy.port}", "no_proxy": "intranet"}
        study = write_study(tmp_path / "s.yaml", SMALL)
        command("run", study, "--out", tmp_path / "out", "--workers", 1, env=environment)
    assert proxy.refused == 0
    assert (home / "prefect.db").read_bytes() == before
    assert not list(scratch.glob("dynassign-*"))


def test_a_failure_to_start_gives_its_cause(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken, Server(True, taken.getsockname()[1]) as server:
        pytest.raises(RunError, lambda: server.url).match("is in use. Choose another with --port")
    monkeypatch.setenv("PREFECT_SERVER_API_PORT", "eighty")
    with Server() as server:
        pytest.raises(RunError, lambda: server.url).match("ValidationError.*eighty")


def test_a_server_that_wants_a_password_or_is_away(tmp_path, monkeypatch):
    study = write_study(tmp_path / "s.yaml", SMALL)

    def said(url):
        environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_CLIENT_MAX_RETRIES": "0"}
        return command("serve", study, "--cron", "0 6 * * 1", cwd=tmp_path, env=environment, status=1).stderr

    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "user:secret")
    with Server() as server:
        assert httpx.get(f"{server.url}/hello", auth=("user", "secret"), timeout=60).is_success
        assert "Set PREFECT_API_AUTH_STRING" in said(url := server.url)
    assert "cannot be reached" in said(url)
