"""Running a study, inline or as the flow."""

import contextlib
import sys
from dataclasses import dataclass

from dynassign.cli.options import Engine, Format, Partition, check_engine


@dataclass(frozen=True)
class How:
    engine: Engine
    workers: int | None
    scheduler: str | None
    partition: Partition
    wait: float
    form: Format

    def __post_init__(self) -> None:
        check_engine(self.engine, self.workers, self.scheduler)


def run_study(study: str | dict, settings: list[str], out: str, how: How, name: str | None = None) -> None:
    """A study that is given as keys is saved beside its results, and shown under `name`."""
    with contextlib.ExitStack() as stack:
        if how.engine is Engine.prefect:
            from dynassign_flows import session

            session.quiet_logs()
            connect = stack.enter_context(
                session.prefect_api()
            )  # It starts while the rest is imported and read.
        from dynassign.cli.terminal import Display, print_comparison, say
        from dynassign.inputs.study_file import read_study
        from dynassign.results.report.drawing import warm_up
        from dynassign.run import Run

        source = read_study(study, settings, name)
        with contextlib.redirect_stdout(sys.stderr), Display() as display, Run(source, out, display) as run:
            run.prepare()
            if isinstance(study, dict):
                run.folder.write("study.yaml", source.to_yaml(out).encode())
                say(f"Saved the study as {run.folder.path('study.yaml')}.")
            warm_up()
            if how.engine is Engine.inline:
                results = run.inline(how.workers, how.partition)
                run.report(results)
            else:
                display.stage("Starting Prefect and Dask (--engine inline skips this)")
                from dynassign_flows.cluster import Cluster

                cluster = (
                    stack.enter_context(Cluster(how.workers, how.scheduler, how.wait))
                    if run.workload.missing
                    else None
                )
                from dynassign_flows import backtest

                connect()
                with session.handing(run, cluster):
                    results = backtest(
                        study, out, workers=how.workers, scheduler=how.scheduler, partition=how.partition.value,
                        settings=settings, wait=how.wait,
                    )  # fmt: skip
    print_comparison(results.by_quarter, how.form)
    sys.stdout.flush()
    say(
        f"Computed {run.workload.missing:,} units and reused {run.workload.stored:,}"
        f"{', on synthetic data' * results.run['synthetic']}. The report is {run.folder.path('report.html')}."
    )
