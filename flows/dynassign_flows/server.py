"""A Prefect server on loopback, in a process that ends with its parent however that ends.

Prefect's own temporary server outlives a killed caller, never fires a schedule, and shares the user's database.
"""

import asyncio
import contextlib
import errno
import gc
import importlib.metadata
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from dynassign.errors import RunError
from dynassign_flows.child_processes import end_with_parent, start_child

_DATABASE = ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL")
_FIRST_ROUTES = ("/flows", "/flow_runs", "/logs", "/artifacts", "/csrf-token", "/events", "/admin")
#: What a server that nobody visits can start without.
_SPARED = (
    "PREFECT_SERVER_UI_ENABLED",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
)


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


class Server:
    """Starts at once; `url` waits for it. With `full`, it runs schedules, serves the UI and keeps its history."""

    def __init__(self, full: bool = False, port: int = 0) -> None:
        self._arguments = ["full" if full else "temporary", str(port)]

    def __enter__(self) -> Self:
        self._process = start_child(__name__, *self._arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._said = ""
        return self

    def __exit__(self, *details: object) -> None:
        self._process.communicate()

    @property
    def url(self) -> str:
        assert self._process.stdout
        self._said = self._said or self._process.stdout.readline().decode(errors="replace").strip()
        if not self._said.startswith("http://"):
            cause = self._said or f"its process ended with status {self._process.wait()}."
            raise RunError(f"Prefect's server did not start: {cause}")
        if (status := self._process.poll()) is not None:
            raise RunError(f"Prefect's server ended with status {status}. Run the same command again.")
        return self._said


def _main(full: bool, port: int) -> None:
    """Print one line: the API's URL once it answers, or else why it never will."""
    gc.disable()  # The imports are quicker without constant collecting.
    report = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(2, 1)
    busy, scratch = threading.Lock(), list[str]()

    def say(line: str) -> None:
        with contextlib.suppress(OSError):
            print(line, file=report, flush=True)

    def end() -> None:
        with busy:  # SQLite cannot undo half a migration.
            for folder in scratch:
                shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    end_with_parent(end)
    signal.signal(signal.SIGTERM, lambda *details: sys.exit())
    try:
        listener = socket.create_server(("127.0.0.1", port))
        os.environ["PREFECT_API_URL"] = url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        if not full:
            with busy:
                scratch.append(tempfile.mkdtemp(prefix="dynassign-"))
        asyncio.run(_serve(listener, Path(*scratch) if scratch else None, busy, lambda: say(url)))
    except Exception as error:
        say(_explained(error, full, port))
    finally:
        end()


def _explained(error: Exception, full: bool, port: int) -> str:
    if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
        return f"port {port} is in use. Choose another with --port."
    cause = " ".join(str(error).split("\n[SQL")[0].split())[:400].rstrip(".")
    cure = "Its database is in the folder dynassign of PREFECT_HOME" if full else "--engine inline needs no server"
    return f"{type(error).__name__}: {cause}. {cure}."


async def _serve(
    listener: socket.socket, scratch: Path | None, busy: threading.Lock, ready: Callable[[], None]
) -> None:
    # One Prefect cannot open the database of a newer one.
    folder = scratch or prefect_home() / "dynassign" / importlib.metadata.version("prefect")
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(dict.fromkeys(_DATABASE, f"sqlite+aiosqlite:///{folder / 'server.db'}"))
    os.environ["PREFECT_SERVER_MEMO_STORE_PATH"] = str(folder / "memo_store.toml")
    os.environ.update(dict.fromkeys(_SPARED, "false") if scratch else {"PREFECT_SERVER_UI_ENABLED": "true"})
    import filelock
    import uvicorn
    from prefect.server.api import server

    # FastAPI builds each router when a request first gets that far down the list, which takes a second in all.
    server.API_ROUTERS = tuple(sorted(server.API_ROUTERS, key=lambda router: router.prefix not in _FIRST_ROUTES))  # type: ignore[assignment]

    async with contextlib.AsyncExitStack() as stack:
        app = server.create_app(ephemeral=bool(scratch))
        with filelock.FileLock(folder / "starting.lock"), busy:
            if scratch:
                await _create_tables()
            await stack.enter_async_context(app.router.lifespan_context(app))  # Uvicorn would swallow its errors.
        gc.freeze()
        gc.enable()
        ready()
        await uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off")).serve([listener])


async def _create_tables() -> None:
    """A database that is never upgraded needs none of Prefect's migrations, which take eight seconds."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only speed up searches, and some are declared twice.
                    await connection.execute(CreateIndex(index, if_not_exists=True))


if __name__ == "__main__":
    _main(sys.argv[1] == "full", int(sys.argv[2]))
