"""Refusing a scheduler or workers whose versions are not the caller's. What we ask them holds no pickled code."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from distributed import Client

from dynassign.errors import RunError
from dynassign_flows.packed_tasks import PACKAGES, Versions, minor_versions, own_versions

#: A function of the standard library travels as its name.
_ASK_RELEASE = (pkgutil.resolve_name, "dynassign.version:RELEASE")
_CURE = "Install the same version on the scheduler and on every worker."


def check_scheduler(client: Client) -> None:
    """Raise if the scheduler's versions differ from ours.

    An adaptive cluster starts its workers in the scheduler's environment, so this can spare hours in a queue.
    """
    name = f"The Dask scheduler at {client.scheduler.address}"
    answer = client.sync(client.scheduler.versions, packages=PACKAGES)

    def ask_release() -> dict[str, Any]:
        try:
            return {name: client.run_on_scheduler(*_ASK_RELEASE)}
        except Exception as error:
            return {name: error}

    _compare({name: answer}, ask_release)


def check_workers(client: Client, workers: Sequence[str]) -> None:
    """Raise if a worker's versions differ from ours.

    A worker that does not answer is leaving. If it stays after all, each task checks it again.
    """
    question = {"op": "versions", "packages": PACKAGES}
    answers = client.sync(client.scheduler.broadcast, msg=question, workers=workers, on_error="ignore")

    def by_name(by_address: Mapping[str, Any]) -> dict[str, Any]:
        return {f"The Dask worker {address}": answer for address, answer in by_address.items()}

    def ask_releases() -> dict[str, Any]:
        return by_name(client.run(*_ASK_RELEASE, workers=list(answers), on_error="return"))

    _compare(by_name(answers), ask_releases)


def _compare(answers: Mapping[str, Any], ask_releases: Callable[[], Mapping[str, Any]]) -> None:
    """Compare Python, then dynassign, then the libraries. Both arguments go by the name of each process."""
    found = {name: minor_versions(answer["packages"]) for name, answer in answers.items()}
    _require_same("python", found)
    releases: dict[str, Versions] = {}
    for name, release in ask_releases().items():
        if isinstance(release, OSError):  # It has left meanwhile.
            continue
        releases[name] = {"dynassign": None if isinstance(release, Exception) else str(release)}
    _require_same("dynassign", releases)
    for package in PACKAGES:
        _require_same(package, found)


def _require_same(package: str, found: Mapping[str, Versions]) -> None:
    ours = own_versions()[package]
    differing = [name for name, versions in found.items() if versions[package] != ours]
    if not differing:
        return
    title = "Python" if package == "python" else package
    theirs = found[differing[0]][package]
    fault = f"has another version of {title}: {theirs}" if theirs else f"lacks {title}"
    more = f" {len(differing):,} workers differ." if len(differing) > 1 else ""
    raise RunError(f"{differing[0]} {fault}, and this is {title} {ours}.{more} {_CURE}")
