"""What the command line sets up around a flow: quiet logs, a Prefect API and a cluster, started side by side."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from dynassign.errors import RunError
from dynassign_flows.server import Server, prefect_home

#: What the command line has already opened for the flow that it is about to call, by kind.
_handed: ContextVar[dict[type, Any]] = ContextVar("handed")


@contextlib.contextmanager
def handing(*things: object) -> Iterator[None]:
    """Hand open objects to the flow called within. As its arguments, Prefect would walk, hash and store them."""
    token = _handed.set({type(thing): thing for thing in things})
    try:
        yield
    finally:
        _handed.reset(token)


def handed_or(
    kind: type, make: Callable[[], contextlib.AbstractContextManager[Any]]
) -> contextlib.AbstractContextManager[Any]:
    """A context manager for the object of this kind that was handed to the flow, or else for a new one from `make`."""
    thing = _handed.get({}).get(kind)
    return make() if thing is None else contextlib.nullcontext(thing)


def quiet_logs() -> None:
    """Keep Prefect's and Dask's logs off the terminal. Prefect's still reach its UI."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")
    logging.raiseExceptions = False  # Or Prefect prints a complaint for each log that its server misses.
    logging.getLogger("distributed.client").addFilter(lambda record: False)  # Dask would undo a level here.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    logging.getLogger("tornado").setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)


def _may_have_an_api() -> bool:
    """False if no place that Prefect reads names a server. Asking Prefect itself costs seconds."""
    files = [
        Path(os.environ.get("PREFECT_PROFILES_PATH", prefect_home() / "profiles.toml")),
        Path(".env"),
        Path("prefect.toml"),
        Path("pyproject.toml"),
    ]
    texts = [file.read_bytes().lower() for file in files if file.is_file()]
    return bool(os.environ.get("PREFECT_API_URL")) or any(b"api" in text and b"url" in text for text in texts)


@contextlib.contextmanager
def prefect_api(full: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """The user's Prefect server, or else one of our own. Call what this yields to wait for it and use it.

    A later call only checks that our own is still alive.
    """
    with contextlib.ExitStack() as stack:

        @functools.cache
        def own_server() -> Server:
            return stack.enter_context(Server(full, port))

        if not _may_have_an_api():
            own_server()  # It starts while the caller imports Prefect.

        @functools.cache
        def connect() -> str | None:
            """Point Prefect at a server. Returns the URL of the user's, or None if it is our own."""
            from prefect import get_client
            from prefect.settings import PREFECT_API_URL, temporary_settings

            users_url = PREFECT_API_URL.value()
            stack.enter_context(temporary_settings({PREFECT_API_URL: users_url or own_server().url}))
            stack.enter_context(_as_run_errors(PREFECT_API_URL.value()))
            if users_url:
                with get_client(sync_client=True) as client:
                    client.hello()  # The health check would pass without a password.
            stack.callback(flush)
            return users_url

        yield lambda: connect() or own_server().url


def is_refusal(error: Exception) -> bool:
    """Whether the server answered that we may not use it."""
    response = getattr(error, "response", None)
    return response is not None and response.status_code in (401, 403)


def in_brief(error: BaseException) -> str:
    """The first line of an error's message, or else its type."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


@contextlib.contextmanager
def _as_run_errors(url: str) -> Iterator[None]:
    """Turn a cancellation, or trouble with the server at `url`, into a `RunError` that names the cure."""
    import httpx
    from prefect.exceptions import CancelledRun

    try:
        yield
    except CancelledRun:
        raise RunError(
            "The run was cancelled in Prefect. Whatever was finished is stored: run the same command again to go on."
        ) from None
    except httpx.HTTPError as error:
        if is_refusal(error):
            raise RunError(
                f"The Prefect server at {url} refused access. Set PREFECT_API_AUTH_STRING to its user:password, "
                "or PREFECT_API_KEY for Prefect Cloud."
            ) from None
        raise RunError(
            f"The Prefect server at {url} cannot be reached ({in_brief(error)}). "
            "Start it, unset PREFECT_API_URL, or use --engine inline."
        ) from None


def flush() -> None:
    """Send the last logs and task states while the server is still there."""
    from prefect.logging.handlers import APILogHandler

    APILogHandler().flush()  # It empties all of Prefect's queues, also that of the task states.
