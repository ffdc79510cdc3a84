"""The process of one scheduled run. Its exit status is 0 if the results were written."""

import gc
import os
import signal
import sys
from pathlib import Path
from uuid import UUID

from dynassign_flows.child_processes import end_with_parent
from dynassign_flows.session import flush, in_brief, quiet_logs


def _main(run: UUID, reason_file: Path) -> None:
    end_with_parent(lambda: os._exit(1))
    gc.set_threshold(100_000)
    quiet_logs()
    from prefect import get_client
    from prefect.exceptions import Abort, CancelledRun
    from prefect.flow_engine import run_flow

    from dynassign.errors import InputError, RunError
    from dynassign_flows.runner import CANCELLED, say
    from dynassign_flows.scheduling import finished, scheduled_backtest
    from dynassign_flows.ui_progress import Cancelled

    def cancel(*details: object) -> None:
        raise Cancelled("The run was stopped.")

    def take_sigterm(*details: object, **named: object) -> None:
        """Prefect has just put its own handler there, which reports a crash."""
        signal.signal(signal.SIGTERM, cancel)

    status = 1
    try:
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(run)
        run_flow(scheduled_backtest.with_options(on_running=[take_sigterm]), flow_run)
    except (CancelledRun, Cancelled, Abort):
        say("The run was cancelled. Whatever was finished is stored.")
        status = CANCELLED
    except Exception as error:
        reason = (
            str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {in_brief(error)}"
        )
        reason_file.write_text(reason, "utf-8", "backslashreplace")
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    flush()
    sys.stdout.flush()
    os._exit(0 if finished.is_set() else status)  # A thread may still be deep in a kernel, or trying to reach Prefect.


if __name__ == "__main__":
    _main(UUID(sys.argv[1]), Path(sys.argv[2]))
