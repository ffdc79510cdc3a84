"""Starting a deployment's runs as they fall due, one at a time, each in a process of its own.

Prefect's `Runner` gives up in an outage, and on an interrupt it waits for a run that nothing has told to stop.
"""

import contextlib
import datetime
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

import httpx
from prefect import get_client, states
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

from dynassign.messages.words import printable
from dynassign_flows.child_processes import start_child
from dynassign_flows.session import in_brief, is_refusal
from dynassign_flows.ui_progress import is_cancelled

Answer = TypeVar("Answer")
#: The exit status of a run that was cancelled.
CANCELLED = 75


def say(text: str) -> None:
    """Print a line of the log, with the time."""
    print(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} {printable(text)}", file=sys.stderr, flush=True)


class Runner:
    """Polls Prefect for a deployment's due runs, and runs `module` with the id of each, and a file for why it fails.

    `check` is called during an outage, and raises if waiting is of no use. `ended` hears of each run that was not
    cancelled: why it failed, or None.
    """

    def __init__(
        self, deployment: Any, module: str, check: Callable[[], object], ended: Callable[[str | None], None]
    ) -> None:
        self._ended = ended
        self._deployment = deployment
        self._module = module
        self._check = check
        self._poll_seconds = get_current_settings().runner.poll_frequency
        self._deployment_id: UUID | None = None

    def serve(self) -> None:
        """Start runs until interrupted. The schedule is then paused, so that no runs pile up."""
        # Two retries are enough for a busy server. We wait out an outage ourselves.
        retries = min(2, PREFECT_CLIENT_MAX_RETRIES.value())
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: retries}), get_client(sync_client=True) as self._client:
            try:
                while True:
                    if run := self._retry_through_outage(self._claim):
                        self._execute(run)
                    else:
                        time.sleep(self._poll_seconds)
            except KeyboardInterrupt:
                with contextlib.suppress(httpx.HTTPError, ObjectNotFound):
                    if self._deployment_id:
                        self._client.pause_deployment(self._deployment_id)

    def _retry_through_outage(self, ask: Callable[[], Answer]) -> Answer:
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
                time.sleep(self._poll_seconds)
            else:
                if waited:
                    say("Prefect answers again.")
                return answer

    def _ensure_deployment(self) -> UUID:
        """Create the deployment unless the server has it. The server may have come back without its database."""
        if self._deployment_id:
            with contextlib.suppress(ObjectNotFound):
                return self._client.read_deployment(self._deployment_id).id
        created: UUID = self._deployment.apply()
        self._deployment_id = created
        return created

    def _claim(self) -> UUID | None:
        """The run that has been due for longest, if there is one and nobody else takes it."""
        deployment_id = self._ensure_deployment()
        now = datetime.datetime.now(datetime.UTC)
        for run in self._client.get_scheduled_flow_runs_for_deployments([deployment_id], now, limit=1):
            with contextlib.suppress(ObjectNotFound):
                if self._client.set_flow_run_state(run.id, states.Pending()).status is SetStateStatus.ACCEPT:
                    return run.id
        return None

    def _execute(self, run: UUID) -> None:
        settings = {"PREFECT_API_URL": PREFECT_API_URL.value()}
        try:
            with tempfile.TemporaryDirectory(prefix="dynassign-") as scratch:
                reason_file = Path(scratch, "reason")
                with start_child(self._module, str(run), str(reason_file), env=os.environ | settings) as process:
                    try:
                        was_cancelled = self._wait(process, run)
                    finally:
                        process.terminate()
                        process.wait()
                reason = reason_file.read_text("utf-8") if reason_file.exists() else None
            crashed: states.State = states.Crashed(message=f"The run's process ended with status {process.returncode}.")
            if process.returncode == 0 or not (was_cancelled or process.returncode == CANCELLED):
                failure = (reason or str(crashed.message)) if process.returncode else None
                if failure:
                    say(f"The run failed: {failure}")
                self._ended(failure)
            self._retry_through_outage(
                lambda: self._set_final_state(run, crashed if process.returncode else states.Completed())
            )
        except KeyboardInterrupt:
            with contextlib.suppress(httpx.HTTPError):
                self._set_final_state(run, states.Cancelled(message="dynassign serve was stopped."))
            raise

    def _wait(self, process: subprocess.Popen[bytes], run: UUID) -> bool:
        """Wait until the process ends, or its run is being cancelled. Returns whether it is."""
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(self._poll_seconds)
                return False
            with contextlib.suppress(httpx.HTTPError, ObjectNotFound):
                if is_cancelled(self._client.read_flow_run(run)):
                    return True

    def _set_final_state(self, run: UUID, state: states.State) -> None:
        """Give a final state to a run whose process did not."""
        with contextlib.suppress(ObjectNotFound):
            found = self._client.read_flow_run(run)
            if found.state and not found.state.is_final() and not found.state.is_scheduled():
                self._client.set_flow_run_state(run, states.Cancelled() if is_cancelled(found) else state, force=True)
