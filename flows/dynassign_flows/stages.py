"""A stage of a flow, as one Prefect task. It gets opaque objects, which Prefect must neither hash nor store."""

from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE


def stage(name: str) -> Any:
    return task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
