"""The process of our own Prefect server, which `server.Server` starts.

It prints one line for its parent: the API's URL once the API answers, or else why it never will.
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
import sys
import tempfile
import threading
from pathlib import Path

from dynassign_flows.child_processes import end_with_parent
from dynassign_flows.server import prefect_home

_DATABASE_SETTINGS = ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL")
#: A temporary server has no visitors, and starts sooner without these.
_OFF_IF_TEMPORARY = (
    "PREFECT_SERVER_UI_ENABLED",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
)


class _ServerProcess:
    """Sets up the database, serves the API, and cleans up when the parent ends."""

    def __init__(self, full: bool, port: int) -> None:
        self._full = full
        self._port = port
        self._temporary_folder: str | None = None
        self._changing_files = threading.Lock()  # The process must not end then: SQLite cannot undo half a migration.
        # Standard output is for our one line. Whatever else is printed goes to standard error.
        self._to_parent = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="replace")
        os.dup2(2, 1)

    def run(self) -> None:
        gc.disable()  # The imports are quicker without constant collecting.
        end_with_parent(self._exit)
        signal.signal(signal.SIGTERM, lambda *details: sys.exit())
        try:
            listener = socket.create_server(("127.0.0.1", self._port))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer's body waits for 40 ms.
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
            folder = self._make_folder()
            self._configure_prefect(url, folder)
            asyncio.run(self._serve(listener, url, folder))
        except Exception as error:
            self._tell_parent(self._explain(error))
        finally:
            self._exit()

    def _make_folder(self) -> Path:
        """The folder for the database."""
        if self._full:
            # One release of Prefect cannot open the database of a newer one.
            folder = prefect_home() / "dynassign" / importlib.metadata.version("prefect")
            folder.mkdir(parents=True, exist_ok=True)
            return folder
        with self._changing_files:
            self._temporary_folder = tempfile.mkdtemp(prefix="dynassign-")
        return Path(self._temporary_folder)

    def _configure_prefect(self, url: str, folder: Path) -> None:
        """Prefect reads its settings when it is imported, so this comes first."""
        os.environ["PREFECT_API_URL"] = url
        os.environ["PREFECT_SERVER_MEMO_STORE_PATH"] = str(folder / "memo_store.toml")
        for name in _DATABASE_SETTINGS:
            os.environ[name] = f"sqlite+aiosqlite:///{folder / 'server.db'}"
        if self._full:
            os.environ["PREFECT_SERVER_UI_ENABLED"] = "true"
        else:
            os.environ.update(dict.fromkeys(_OFF_IF_TEMPORARY, "false"))

    async def _serve(self, listener: socket.socket, url: str, folder: Path) -> None:
        import filelock
        import uvicorn
        from prefect.server.api.server import create_app

        from dynassign_flows.prefect_tables import create_tables

        app = create_app(ephemeral=not self._full)
        async with contextlib.AsyncExitStack() as stack:
            with filelock.FileLock(folder / "starting.lock"), self._changing_files:
                if not self._full:
                    await create_tables()
                await stack.enter_async_context(app.router.lifespan_context(app))  # Uvicorn would swallow its errors.
            gc.freeze()
            gc.enable()
            self._tell_parent(url)
            await uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off")).serve([listener])

    def _explain(self, error: Exception) -> str:
        """Why the server did not start, in one line."""
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            return f"port {self._port} is in use. Choose another with --port."
        without_sql = str(error).partition("\n[SQL")[0]
        cause = " ".join(without_sql.split())[:400].rstrip(".")
        if self._full:
            return f"{type(error).__name__}: {cause}. Its database is in the folder dynassign of PREFECT_HOME."
        return f"{type(error).__name__}: {cause}. --engine inline needs no server."

    def _tell_parent(self, line: str) -> None:
        with contextlib.suppress(OSError):
            print(line, file=self._to_parent, flush=True)

    def _exit(self) -> None:
        with self._changing_files:
            if self._temporary_folder:
                shutil.rmtree(self._temporary_folder, ignore_errors=True)
            os._exit(1)


if __name__ == "__main__":
    _ServerProcess(full=sys.argv[1] == "full", port=int(sys.argv[2])).run()
