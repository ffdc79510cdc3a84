"""Workers that Dask has paused for lack of memory, and that will not resume.

A paused worker starts no task. Yet it stays in the cluster and keeps its tasks, so Dask waits for ever.
"""

from typing import Any

from distributed import Client, Scheduler

#: A worker that can free memory, by spilling or by collecting garbage, shows it well within this time.
_NO_CHANGE_SECONDS = 10.0
#: A task in one of these states holds a thread, and may free memory when it ends.
_RUNNING = ("executing", "long-running", "cancelled", "resumed")


class PausedWorkers:
    """Tells a passing pause from a lasting one, by what the workers report to the scheduler."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._last_progress: dict[str, dict[str, Any]] = {}  # Each one's last report of being busy or shrinking.

    def stuck(self, workers: int) -> dict[str, str]:
        """The paused workers that run nothing and free no memory, each with how much it holds."""
        earlier, self._last_progress = self._last_progress, {}
        if len(self._client.sync(self._client.scheduler.ncores_running)) >= workers:
            return {}  # The full reports of a wide cluster are too large to ask for every second.
        stuck = {}
        for address, worker in self._client.scheduler_info(n_workers=-1)["workers"].items():
            if worker["status"] != "paused":
                continue
            report = worker["metrics"]
            progress = earlier.get(address, report)
            if _is_busy(progress) or _is_busy(report) or report["memory"] < 0.99 * progress["memory"]:
                progress = report
            self._last_progress[address] = progress
            # By the worker's own clock, since it sends no reports while it writes to its disk.
            if report["time"] - progress["time"] > _NO_CHANGE_SECONDS:
                stuck[address] = f"{report['memory'] / 1e6:,.0f} MB of its {worker['memory_limit'] / 1e6:,.0f} MB"
        return stuck


def _is_busy(report: dict[str, Any]) -> bool:
    return any(report["task_counts"].get(state) for state in _RUNNING)


def take_tasks_back(client: str, workers: list[str], dask_scheduler: Scheduler) -> bool:
    """On the scheduler: hand out again the client's tasks that these workers hold. Returns whether any is unfinished.

    Dask's work stealing would leave each worker a task for each of its threads.
    """
    tasks = dask_scheduler.clients[client].wants_what
    held = [task.key for task in tasks if task.processing_on and task.processing_on.address in workers]
    dask_scheduler.transitions(dict.fromkeys(held, "released"), "dynassign-paused-worker")
    return any(task.state not in ("memory", "erred") for task in tasks)
