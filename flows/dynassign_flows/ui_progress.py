"""A flow run and the Prefect UI: its progress goes there, and a cancellation comes back."""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

from prefect import states
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import CancelledRun

from dynassign.notices import Notices
from dynassign.run import ProgressListener

_POLL_SECONDS = 3.0
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Cancelled(BaseException):
    """Stops a run that was cancelled. Like an interrupt, it must pass every handler of ordinary errors."""


class Interrupted(CancelledRun):
    """What Prefect raises to the caller of a flow that Ctrl+C has stopped."""


def is_cancelled(run: FlowRun) -> bool:
    return run.state is not None and (run.state.is_cancelling() or run.state.is_cancelled())


def cancellable(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Ends a flow in the state Cancelled, for which Prefect raises `CancelledRun` to the flow's caller."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **options)
        except Cancelled as why:
            return cast(Result, states.Cancelled(message=str(why)))
        except KeyboardInterrupt:  # Prefect would call it a crash.
            return cast(Result, states.Cancelled(message="The run was stopped with Ctrl+C.", data=Interrupted()))

    return call


@contextlib.contextmanager
def followed(job: Any) -> Iterator[None]:
    """Within a flow, show the job's progress in the Prefect UI, and stop the job if it is cancelled there."""
    reporter = _PrefectProgress(job.listener)
    job.listener = reporter
    # Without this context's settings, Prefect would start another server for the thread.
    polling = threading.Thread(target=contextvars.copy_context().run, args=[reporter.poll], daemon=True)
    polling.start()
    try:
        yield
        reporter.share = 1.0
    finally:
        job.listener = reporter.inner
        reporter.finished.set()
    polling.join()
    reporter.check()


class _PrefectProgress(ProgressListener):
    """A listener that reports progress to Prefect, and passes everything on to the `inner` listener.

    It polls Prefect on a thread of its own, so a slow server never holds up the work.
    """

    def __init__(self, inner: ProgressListener) -> None:
        context = FlowRunContext.get()
        assert context and context.flow_run
        self._client: Any = context.client
        self._id = context.flow_run.id
        self._cancelled = False
        self.inner = inner
        self.share = 0.0
        self.finished = threading.Event()
        self._artifact: Any = None

    def stage(self, text: str) -> None:
        self.check()
        self.inner.stage(text)

    def notices(self, notices: Notices, heading: str | None = None) -> None:
        self.inner.notices(notices, heading)

    def time_left(self, seconds: float | None) -> None:
        self.inner.time_left(seconds)

    def progress(self, share: float) -> None:
        self.check()
        self.share = share
        self.inner.progress(share)

    def check(self) -> None:
        if self._cancelled:
            raise Cancelled("The run was cancelled in Prefect.")

    def poll(self) -> None:
        """Send the progress and look for a cancellation, every few seconds and once more at the end."""
        shown = None
        last = False
        while not last:
            last = self.finished.wait(_POLL_SECONDS)
            with contextlib.suppress(Exception):  # An outage of Prefect must not cost a long run.
                self._cancelled |= is_cancelled(self._client.read_flow_run(self._id))
                percent = min(100, int(100 * self.share))
                if percent != shown:
                    self._show(percent)
                    shown = percent

    def _show(self, percent: float) -> None:
        if self._artifact:
            self._client.update_artifact(self._artifact.id, ArtifactUpdate(data=percent))
        else:
            new = ArtifactCreate(type="progress", description="Work done", data=percent, flow_run_id=self._id)
            self._artifact = self._client.create_artifact(new)
