"""A stage of a flow, as one Prefect task. It gets opaque objects, which Prefect must neither hash nor store."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import httpx
from prefect import states, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event

from dynassign.report.alerts import Alert
from dynassign_flows.ui_progress import Cancelled


def stage(name: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A stage that is stopped ends as Cancelled, which Prefect would call Crashed, and then stops its flow."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def attempt(note_stop: Callable[[BaseException], None], *arguments: Any) -> Any:
            try:
                return function(*arguments)
            except (Cancelled, KeyboardInterrupt) as stop:
                note_stop(stop)  # As the state's data, an interrupt would end Prefect's event loop.
                return states.Cancelled()

        def call(*arguments: Any) -> Any:
            stops: list[BaseException] = []
            result = attempt(stops.append, *arguments)
            if stops:
                raise stops[0]
            return result

        return call

    return decorate


def emit_alerts(alerts: list[Alert], out: str) -> None:
    """Give Prefect an event for each alert, on which its automations can act."""
    resource = {"prefect.resource.id": f"dynassign.results.{hashlib.sha256(out.encode()).hexdigest()[:12]}"}
    for alert in alerts:
        emit_event(f"dynassign.alert.{alert['code']}", resource | {"prefect.resource.name": out}, payload=dict(alert))


def show_table(rows: list[Any], key: str, description: str) -> None:
    """Put a table in the Prefect UI. If the server is away, the later stages still run."""
    with contextlib.suppress(httpx.HTTPError):
        create_table_artifact(rows, key=key, description=description)
