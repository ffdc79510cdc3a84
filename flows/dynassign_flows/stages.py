"""A stage of a flow, as one Prefect task. It gets opaque objects, which Prefect must neither hash nor store."""

import contextlib
import hashlib
from typing import Any

import httpx
from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event

from dynassign.report.alerts import Alert


def stage(name: str) -> Any:
    return task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)


def emit_alerts(alerts: list[Alert], out: str) -> None:
    """Give Prefect an event for each alert, on which its automations can act."""
    resource = {"prefect.resource.id": f"dynassign.results.{hashlib.sha256(out.encode()).hexdigest()[:12]}"}
    for alert in alerts:
        emit_event(f"dynassign.alert.{alert['code']}", resource | {"prefect.resource.name": out}, payload=dict(alert))


def show_table(rows: list[Any], key: str, description: str) -> None:
    """Put a table in the Prefect UI. If the server is away, the later stages still run."""
    with contextlib.suppress(httpx.HTTPError):
        create_table_artifact(rows, key=key, description=description)
