"""Running a job inline, or as a flow on a Prefect server and a Dask cluster that start while it is read."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dynassign.cli.options import Engine, Format, Partition
from dynassign.errors import InputError

if TYPE_CHECKING:
    from dynassign.cli.terminal import Display
    from dynassign.results import Results


@dataclass(frozen=True)
class Where:
    """The options that say where the work is done."""

    engine: Engine
    workers: int | None
    scheduler: str | None
    wait: float | None

    def __post_init__(self) -> None:
        if self.scheduler and (self.workers or self.engine is Engine.inline):
            raise InputError(
                "--scheduler brings its own workers, so it goes with neither --workers nor --engine inline."
            )

    @property
    def cluster(self) -> dict[str, Any]:
        return {"workers": self.workers, "scheduler": self.scheduler, "wait": self.wait}


@dataclass(frozen=True)
class Launcher:
    where: Where
    display: "Display"
    held: contextlib.ExitStack
    connect: Callable[[], str] | None

    def call_flow(self, name: str, job: object, needs_cluster: bool, *arguments: object, **options: object) -> Any:
        """Call a flow, handing it the job that is already read."""
        import dynassign_flows
        from dynassign.scheduling.tasks import FIRST_USES
        from dynassign_flows.cluster import Cluster
        from dynassign_flows.session import handing

        assert self.connect is not None
        self.display.stage("Starting Prefect and Dask (--engine inline skips this)")
        cluster = self.held.enter_context(Cluster(**self.where.cluster)) if needs_cluster else None
        flow = getattr(dynassign_flows, name)
        if cluster and name == "backtest" and not self.where.scheduler:
            cluster.run_ahead(FIRST_USES)  # After an install, the workers compile while Prefect's server starts.
        self.connect()
        with handing(job, cluster):
            return flow(*arguments, **options, **self.where.cluster)


@contextlib.contextmanager
def launching(where: Where, draws_charts: bool = True) -> Iterator[Launcher]:
    with contextlib.ExitStack() as held:
        connect = None
        if where.engine is Engine.prefect:
            from dynassign_flows import session

            session.quiet_logs()
            connect = held.enter_context(session.prefect_api())
        if draws_charts:
            from dynassign.report.figure import renderer_ahead

            held.enter_context(renderer_ahead())
        from dynassign.cli.terminal import Display

        held.enter_context(contextlib.redirect_stdout(sys.stderr))  # A user's own mechanism may print.
        yield Launcher(where, held.enter_context(Display()), held, connect)


def run_study(
    launcher: Launcher,
    study: str | dict,
    settings: list[str],
    out: str,
    partition: Partition,
    name: str | None = None,
    explain: bool = False,
) -> "Results":
    """A study that is given as keys is saved beside its results, and shown under `name`.

    With `explain`, it first says what it understood.
    """
    from dynassign.cli.outline import long_wait, understood
    from dynassign.inputs.study_file import read_study
    from dynassign.run import Run
    from dynassign.scheduling.workers import cores

    source = read_study(study, settings, name)
    with Run(source, out, launcher.display) as run:
        run.prepare()
        if explain:
            launcher.display.notices(understood(run.plan.scenarios[0]))
        if isinstance(study, dict):
            run.folder.write("study.yaml", source.to_yaml(out).encode())
            launcher.display.notices([f"Saved the study as {run.folder.path('study.yaml')}."])
        workers = None if launcher.where.scheduler else min(launcher.where.workers or cores(), cores())
        launcher.display.notices(long_wait(run.workload, workers))
        if launcher.connect:
            options = {"partition": partition.value, "settings": settings}
            return launcher.call_flow("backtest", run, run.needs_workers, study, out, **options)
        results = run.inline(launcher.where.workers, partition)
        run.report(results)
        return results


def announce(results: "Results", out: str, form: Format) -> None:
    from dynassign.cli.terminal import print_comparison, say

    print_comparison(results, form)
    run = results.run
    say(
        f"Computed {run['units_computed']:,} units and reused {run['units_reused']:,}"
        f"{', on synthetic data' * run['synthetic']}. The report is {out.rstrip('/')}/report.html."
    )
