"""What the command line sets up around a flow: quiet logs, a Prefect API and a cluster, started side by side."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from dynassign.errors import RunError
from dynassign_flows.server import Server

#: What the command line has already opened for the flow that it is about to call, by kind.
_handed: ContextVar[dict[type, Any]] = ContextVar("handed")


@contextlib.contextmanager
def handing(*things: object) -> Iterator[None]:
    """Prefect would walk, hash and store these if they were the flow's arguments."""
    token = _handed.set({type(thing): thing for thing in things})
    try:
        yield
    finally:
        _handed.reset(token)


def handed_or(
    kind: type, make: Callable[[], contextlib.AbstractContextManager[Any]]
) -> contextlib.AbstractContextManager[Any]:
    thing = _handed.get({}).get(kind)
    return make() if thing is None else contextlib.nullcontext(thing)


def quiet_logs() -> None:
    """Keep Prefect's and Dask's logs off the terminal. Prefect's still reach its UI."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")
    logging.getLogger("distributed.client").addFilter(lambda record: False)  # Dask would undo a level here.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    logging.getLogger("tornado").setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)


def _may_have_an_api() -> bool:
    """False if no place that Prefect reads names a server. Asking Prefect itself costs seconds."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    files = [
        Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")),
        Path(".env"),
        Path("prefect.toml"),
        Path("pyproject.toml"),
    ]
    texts = [file.read_bytes().lower() for file in files if file.is_file()]
    return bool(os.environ.get("PREFECT_API_URL")) or any(b"api" in text and b"url" in text for text in texts)


@contextlib.contextmanager
def prefect_api(full: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """The user's Prefect server, or else one of our own. Call what this yields to wait for it and use it."""
    with contextlib.ExitStack() as stack:
        own = None if _may_have_an_api() else stack.enter_context(Server(full, port))

        def connect() -> str:
            from prefect.settings import PREFECT_API_URL, temporary_settings

            if url := PREFECT_API_URL.value():
                _check_reachable(url)
            else:
                url = (own or stack.enter_context(Server(full, port))).url
                stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
            stack.callback(_flush)
            return str(url)

        yield connect


def _check_reachable(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"The Prefect server at {url} cannot be reached ({error}). "
                "Start it, unset PREFECT_API_URL, or use --engine inline."
            )


def _flush() -> None:
    """Send the last logs and task states while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=5)
