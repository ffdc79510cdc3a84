"""The Prefect server that a command starts or joins."""

import contextlib
import os
import socket
import sqlite3

import httpx
import pytest

from dynassign.errors import RunError
from dynassign_flows.server import Server
from dynassign_flows.session import flush
from tests.flows.relay import Relay
from tests.studies import SMALL, command, write_study


@pytest.mark.slow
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


def columns_by_table(folder):
    (file,) = folder.rglob("server.db")
    with contextlib.closing(sqlite3.connect(file)) as database:
        tables = [name for (name,) in database.execute("select name from sqlite_master where type = 'table'")]
        return {table: {row[1] for row in database.execute(f"pragma table_info('{table}')")} for table in tables}


@pytest.mark.slow
def test_a_temporary_server_has_the_tables_that_prefects_migrations_make(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "full"))
    with Server() as temporary, Server(full=True) as full:
        assert temporary.url != full.url
        ours = columns_by_table(tmp_path / "temporary")
        migrated = columns_by_table(tmp_path / "full")
    # The migrations also make what no model of Prefect's uses: two tables, and columns of `deployment`.
    assert migrated.keys() ^ ours.keys() == {"alembic_version", "deployment_version"}
    assert {table for table in ours if ours[table] != migrated[table]} == {"deployment"}
    assert ours["deployment"] < migrated["deployment"]


def test_flushing_also_empties_prefects_queue_of_task_states(prefect_url):
    """Prefect promises only the logs. Once a queue is emptied, Prefect replaces its worker."""
    from prefect.events.worker import EventsWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: prefect_url}):
        worker = EventsWorker.instance()
        assert EventsWorker.instance() is worker
        flush()
        assert EventsWorker.instance() is not worker
        flush()


@pytest.mark.slow
def test_a_failure_to_start_gives_its_cause(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken, Server(True, taken.getsockname()[1]) as server:
        pytest.raises(RunError, lambda: server.url).match("is in use. Choose another with --port")
    monkeypatch.setenv("PREFECT_SERVER_API_PORT", "eighty")
    with Server() as server:
        pytest.raises(RunError, lambda: server.url).match("ValidationError.*eighty")


@pytest.mark.slow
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
