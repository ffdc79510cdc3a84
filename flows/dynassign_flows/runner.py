"""Starting a deployment's runs as they fall due, one at a time, each in a process of its own.

Prefect's `Runner` gives up in an outage, and on an interrupt it waits for a run that nothing has told to stop.
"""

import contextlib
import datetime
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar
from uuid import UUID

import httpx
from prefect import get_client, states
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

from dynassign.errors import printable
from dynassign_flows.child_processes import start_child
from dynassign_flows.session import in_brief, is_refusal
from dynassign_flows.ui_progress import is_cancelled

Answer = TypeVar("Answer")


def say(text: str) -> None:
    print(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} {printable(text)}", file=sys.stderr, flush=True)


class Runner:
    """`module` is run with a flow run's id. `check` is called in an outage, and raises if waiting is of no use."""

    def __init__(self, deployment: Any, module: str, check: Callable[[], object]) -> None:
        self._deployment, self._module, self._check = deployment, module, check
        self._seconds = get_current_settings().runner.poll_frequency
        self._id: UUID | None = None

    def serve(self) -> None:
        """Until interrupted. The schedule is then paused, so that no runs pile up."""
        few = min(2, PREFECT_CLIENT_MAX_RETRIES.value())  # Enough for a busy server; an outage is waited out here.
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: few}), get_client(sync_client=True) as self._client:
            try:
                while True:
                    if run := self._patiently(self._claim):
                        self._see_through(run)
                    else:
                        time.sleep(self._seconds)
            except KeyboardInterrupt:
                with contextlib.suppress(httpx.HTTPError, ObjectNotFound):
                    if self._id:
                        self._client.pause_deployment(self._id)

    def _patiently(self, ask: Callable[[], Answer]) -> Answer:
        waited = False
        while True:
            try:
                answer = ask()
            except httpx.HTTPError as error:
                if is_refusal(error):
                    raise
                self._check()
                if not waited:
                    say(f"Prefect does not answer ({in_brief(error)}). Waiting until it does.")
                waited = True
                time.sleep(self._seconds)
            else:
                if waited:
                    say("Prefect answers again.")
                return answer

    def _claim(self) -> UUID | None:
        """The run that has been due for longest, if there is one and nobody else takes it."""
        try:
            self._id = self._client.read_deployment(self._id).id if self._id else None
        except ObjectNotFound:  # The server may have come back without its database.
            self._id = None
        self._id = self._id or self._deployment.apply()
        now = datetime.datetime.now(datetime.UTC)
        for run in self._client.get_scheduled_flow_runs_for_deployments([self._id], now, limit=1):
            with contextlib.suppress(ObjectNotFound):
                if self._client.set_flow_run_state(run.id, states.Pending()).status is SetStateStatus.ACCEPT:
                    return run.id
        return None

    def _see_through(self, run: UUID) -> None:
        settings = {"PREFECT_API_URL": PREFECT_API_URL.value()}
        try:
            with start_child(self._module, str(run), env=os.environ | settings) as process:
                try:
                    self._wait(process, run)
                finally:
                    process.terminate()
                    process.wait()
            crashed: states.State = states.Crashed(message=f"The run's process ended with status {process.returncode}.")
            if process.returncode < 0:
                say(str(crashed.message))
            self._patiently(lambda: self._settle(run, crashed if process.returncode else states.Completed()))
        except KeyboardInterrupt:
            with contextlib.suppress(httpx.HTTPError):
                self._settle(run, states.Cancelled(message="dynassign serve was stopped."))
            raise

    def _wait(self, process: subprocess.Popen[bytes], run: UUID) -> None:
        """Until the process ends, or its run is being cancelled."""
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(self._seconds)
                return
            with contextlib.suppress(httpx.HTTPError, ObjectNotFound):
                if is_cancelled(self._client.read_flow_run(run)):
                    return

    def _settle(self, run: UUID, state: states.State) -> None:
        """Give a final state to a run whose process did not."""
        with contextlib.suppress(ObjectNotFound):
            found = self._client.read_flow_run(run)
            if found.state and not found.state.is_final() and not found.state.is_scheduled():
                self._client.set_flow_run_state(run, states.Cancelled() if is_cancelled(found) else state, force=True)
