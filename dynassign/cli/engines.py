"""Running a job inline, or as a flow on a Prefect server and a Dask cluster that start while it is read."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dynassign.cli.options import Engine, Partition
from dynassign.errors import refusal

if TYPE_CHECKING:
    from dynassign.cli.terminal import Display
    from dynassign.results import Results


@dataclass(frozen=True)
class EngineOptions:
    """The options that say where the work is done."""

    engine: Engine
    workers: int | None
    scheduler: str | None
    wait: float | None

    def __post_init__(self) -> None:
        if self.scheduler and (self.workers or self.engine is Engine.inline):
            raise refusal("workers_or_scheduler")

    @property
    def cluster_arguments(self) -> dict[str, Any]:
        return {"workers": self.workers, "scheduler": self.scheduler, "wait": self.wait}


@dataclass(frozen=True)
class Launcher:
    """What a command needs to run its job: the engine, the progress display, and what to close at the end."""

    options: EngineOptions
    display: "Display"
    cleanup: contextlib.ExitStack
    connect: Callable[[], str] | None  # Waits for the Prefect server. None for the inline engine.

    def call_flow(self, name: str, job: object, needs_cluster: bool, *arguments: object, **flow_options: object) -> Any:
        """Call a flow, handing it the job that is already read."""
        import dynassign_flows
        from dynassign.scheduling.tasks import FIRST_USES
        from dynassign_flows.cluster import Cluster
        from dynassign_flows.session import handing

        assert self.connect is not None
        self.display.stage("Starting Prefect and Dask (--engine inline skips this)")
        cluster = self.cleanup.enter_context(Cluster(**self.options.cluster_arguments)) if needs_cluster else None
        flow = getattr(dynassign_flows, name)
        if cluster and name == "backtest" and not self.options.scheduler:
            cluster.run_ahead(FIRST_USES)  # After an install, the workers compile while Prefect's server starts.
        self.connect()
        with handing(job, cluster):
            return flow(*arguments, **flow_options, **self.options.cluster_arguments)


@contextlib.contextmanager
def launching(options: EngineOptions, draws_charts: bool = True) -> Iterator[Launcher]:
    """A launcher. What is slow to start, such as Prefect's server, starts now and in the background."""
    with contextlib.ExitStack() as cleanup:
        connect = None
        if options.engine is Engine.prefect:
            from dynassign_flows import session

            session.quiet_logs()
            connect = cleanup.enter_context(session.prefect_api())
        if draws_charts:
            from dynassign.report.figure import renderer_ahead

            cleanup.enter_context(renderer_ahead())
        from dynassign.cli.terminal import Display

        cleanup.enter_context(contextlib.redirect_stdout(sys.stderr))  # A user's own mechanism may print.
        yield Launcher(options, cleanup.enter_context(Display()), cleanup, connect)


def run_study(
    launcher: Launcher,
    study: str | dict,
    settings: list[str],
    out: str,
    partition: Partition,
    name: str | None = None,
    explain: bool = False,
) -> "Results":
    """Run a study and write its report.

    A study that is given as keys is saved beside its results, and shown under `name`. With `explain`, the command first
    says how it understood the study.
    """
    from dynassign.cli.outline import describe_inputs, long_wait_warning
    from dynassign.cli.terminal import say
    from dynassign.inputs.study_file import read_study
    from dynassign.run import Run
    from dynassign.scheduling.workers import cores

    source = read_study(study, settings, name)
    with Run(source, out, launcher.display) as run:
        run.prepare()
        if explain:
            say("\n".join(describe_inputs(run.plan.scenarios[0])))
        # The report's commands must name the study as it was run, with whatever the flags have changed in it.
        saved = run.folder.path("study.yaml")
        # A copy that an earlier run saved is written again too, or it would be out of date.
        needs_copy = settings or (run.folder.description() or {}).get("study_folder")
        if isinstance(study, dict) or (needs_copy and os.path.realpath(study) != os.path.realpath(saved)):
            run.folder.write("study.yaml", source.to_yaml(out).encode())
            run.study_file = saved
            say(f"Saved the study as {run.study_file}.")
        workers = None if launcher.options.scheduler else min(launcher.options.workers or cores(), cores())
        for line in long_wait_warning(run.workload, workers):
            say(line)
        launcher.display.announces_long_wait = workers is None or run.workload.has_users_mechanism
        if launcher.connect:
            flow_options = {"partition": partition.value, "settings": settings}
            return launcher.call_flow("backtest", run, run.needs_workers, study, out, **flow_options)
        results = run.inline(launcher.options.workers, partition)
        run.report(results)
        return results
