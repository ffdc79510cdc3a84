"""Refusing a scheduler or workers whose versions are not the caller's. The questions hold no code."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from distributed import Client

from dynassign.errors import RunError
from dynassign_flows.packed_tasks import PACKAGES, Versions, own_versions, series

#: A function of the standard library travels as its name.
_ASK_RELEASE = (pkgutil.resolve_name, "dynassign.version:RELEASE")
_CURE = "Install the same version on the scheduler and on every worker."


def check_scheduler(client: Client) -> None:
    """An adaptive cluster starts its workers in the scheduler's environment, so this can spare hours in a queue."""

    def release() -> dict[str, Any]:
        try:
            return {name: client.run_on_scheduler(*_ASK_RELEASE)}
        except Exception as error:
            return {name: error}

    name = f"The Dask scheduler at {client.scheduler.address}"
    _compare({name: client.sync(client.scheduler.versions, packages=PACKAGES)}, release, str)


def check_workers(client: Client, workers: Sequence[str]) -> None:
    """One that does not answer is leaving. If it stays after all, each task checks it again."""
    question = {"op": "versions", "packages": PACKAGES}
    answers = client.sync(client.scheduler.broadcast, msg=question, workers=workers, on_error="ignore")
    _compare(
        answers, lambda: client.run(*_ASK_RELEASE, workers=[*answers], on_error="return"), "The Dask worker {}".format
    )


def _compare(answers: Mapping[str, Any], ask: Callable[[], Mapping[str, Any]], title: Callable[[str], str]) -> None:
    found = {title(place): series(answer["packages"]) for place, answer in answers.items()}
    _refuse("python", found)
    releases = {
        title(place): {"dynassign": None if isinstance(release, Exception) else str(release)}
        for place, release in ask().items()
        if not isinstance(release, OSError)
    }
    _refuse("dynassign", releases)
    for package in PACKAGES:
        _refuse(package, found)


def _refuse(package: str, found: Mapping[str, Versions]) -> None:
    ours, name = own_versions()[package], "Python" if package == "python" else package
    if odd := [(who, versions[package]) for who, versions in found.items() if versions[package] != ours]:
        who, theirs = odd[0]
        fault = f"has another version of {name}: {theirs}" if theirs else f"lacks {name}"
        more = f" {len(odd):,} workers differ." if len(odd) > 1 else ""
        raise RunError(f"{who} {fault}, and this is {name} {ours}.{more} {_CURE}")
