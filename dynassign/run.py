"""A run, stage by stage. The inline engine calls the stages in turn; the flow makes each a Prefect task."""

import contextlib
import datetime
import functools
import importlib.metadata
import json
import os
import platform
import re
import time
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from dynassign.errors import RunError
from dynassign.inputs.row_views import rows_of
from dynassign.inputs.score_findings import ScoreFindings
from dynassign.inputs.study_file import StudyFile
from dynassign.notices import Notices
from dynassign.report.alerts import alerts_of
from dynassign.report.briefing import verdict_keys
from dynassign.report.findings import Findings
from dynassign.results import Results, load
from dynassign.scheduling.dispatch import Dispatch, Workload
from dynassign.scheduling.plan import Plan, Scenario, make_plan
from dynassign.scheduling.processor_time import ProcessorTime, time_rows
from dynassign.scheduling.progress import Status
from dynassign.scheduling.workers import Threads, Workers
from dynassign.storage.folder import Folder
from dynassign.storage.schemas import SCHEMAS
from dynassign.storage.table_files import as_json, exports_in, staging
from dynassign.storage.units import UnitStore
from dynassign.tables.assembly import Assembly
from dynassign.tables.changes import changes_since, cohort_hashes, unplayed_cohorts
from dynassign.tables.stored import StoredTables, TableFile, open_folder
from dynassign.version import ALGORITHM_VERSION, FORMAT_VERSION, RELEASE, __version__

#: Fewer rows than this are built in less time than a cluster takes to start.
_FEW_ROWS = 5_000_000


class ProgressListener:
    """Is told how a run is going. This base class shows nothing."""

    def stage(self, text: str) -> None: ...
    def progress(self, share: float) -> None: ...
    def notices(self, notices: Notices, heading: str | None = None) -> None: ...

    def time_left(self, seconds: float | None) -> None:
        """Comes before each `progress` of a stage that measures its work. None means that it cannot tell now."""


class Run:
    """One run of a study into a results folder, which it holds from `prepare` until it is closed."""

    plan: Plan
    workload: Workload

    def __init__(
        self,
        source: StudyFile,
        out: str,
        listener: ProgressListener | None = None,
        frames: dict[str, Any] | None = None,
    ) -> None:
        self.source = source
        self.folder = Folder(out)
        #: The study's file, for the commands that the report suggests. A study that is given as keys has none.
        self.study_file = source.name if source.lines else None
        self.listener = listener or ProgressListener()
        self._frames = frames
        self._store: UnitStore | None = None
        self._held = contextlib.ExitStack()
        self._began = time.perf_counter()
        self._timings: dict[str, float] = {}
        self._processor_times: dict[tuple[str, str], ProcessorTime] = {}
        self._engine: dict[str, Any] = {}
        self._unplayed: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._held.close()

    @contextlib.contextmanager
    def _stage(self, name: str, text: str) -> Iterator[None]:
        self.listener.stage(text)
        start = time.perf_counter()
        yield
        self._timings[name] = round(time.perf_counter() - start, 3)
        self.listener.notices(self.plan.notices)

    def prepare(self) -> UnitStore:
        """Read and check the study, and find what is stored. Bad input leaves no trace on disk."""
        if self._store is None:
            with self._stage("read", "Reading the study"):
                self.plan = make_plan(self.source, self._frames)
                self._held.enter_context(self.folder.claimed())
                self._store = UnitStore(self.folder, self.plan.notices)
                self.workload = Workload.of(self.plan, self._store.files)
                self._unplayed = unplayed_cohorts(self.plan.scenarios, self._store.files)
        return self._store

    @functools.cached_property
    def _assembly(self) -> Assembly:
        store = self.prepare()
        return Assembly(self.plan, store, self.folder)

    @property
    def needs_workers(self) -> bool:
        """Whether there is enough to do for a cluster."""
        self.prepare()
        return self.workload.missing > 0 or self._assembly.rows_to_build > _FEW_ROWS

    def play(self, workers: Workers, partition: str = "auto", engine: str = "inline") -> None:
        """Compute and store the missing units."""
        store = self.prepare()
        dispatch = Dispatch(workers, store, self.workload, partition, self._tell_status)
        self._engine = {"engine": engine, "workers": workers.count, "partition": dispatch.partition}
        with self._stage("play", f"Playing {self.workload.missing:,} units"):
            dispatch.run()
        self._processor_times = dispatch.processor_times
        self._timings["in_units"] = round(dispatch.busy_seconds, 3)
        if failed := sorted(dispatch.failures):
            failed[1:] = [failure.partition("\n")[0] for failure in failed[1:]]  # One traceback is enough.
            more = [f"... and {len(failed) - 10:,} more"] if len(failed) > 10 else []
            raise RunError(
                f"{len(failed):,} of {self.workload.missing:,} units failed, so no table was changed. Mend the cause "
                "and run the study again. A results folder keeps the units that were done.\n  "
                + "\n  ".join([*failed[:10], *more])
            )

    def _tell_status(self, status: Status) -> None:
        self.listener.time_left(status.seconds_left)
        self.listener.progress(status.share)

    def compare(self, workers: Workers) -> Results:
        """Bring the tables up to date with this study, from the stored units."""
        start = time.perf_counter()
        with self._stage("compare", "Comparing"):
            assembly = self._assembly
            notices = self.plan.notices
            earlier = self.folder.description() or {}
            tables_change = assembly.stamp != earlier.get("stamp")
            exports = exports_in(self.folder) if tables_change else []
            outdated = ["report.html", *exports] if tables_change else []
            for name in exports:
                notices.record("outdated_exports_removed", about=name)
            if assembly.is_current:
                assembly.repeat_stored_notices(notices)
                self.folder.remove(outdated)
                description = self._with_findings(earlier, start, open_folder(self.folder.name)[1])
                self.folder.write("run.json", as_json(description))
            else:
                with staging(self.folder) as staged:
                    assembly.build(workers, staged, notices, self.listener.progress)
                    files = {name: TableFile.of(content) for name, content in staged.finish(assembly.stamp).items()}
                    description = self._with_findings(earlier, start, files)
                    del files  # Windows cannot move a file that is mapped.
                    staged.publish(description, outdated)
        return load(self.folder.name)

    def report(self, results: Results) -> None:
        from dynassign.report.page import render

        with self._stage("report", "Writing the report"):
            self.folder.write("report.html", render(results).encode())

    def inline(self, workers: int | None = None, partition: str = "auto") -> Results:
        """Everything up to the tables, on this process's threads."""
        with Threads(workers) as threads:
            self.play(threads, partition)
            return self.compare(threads)

    def _with_findings(
        self, earlier: dict[str, Any], comparing_since: float, files: dict[str, TableFile]
    ) -> dict[str, Any]:
        """The content of `run.json`, with what the finished tables show."""
        description = self._description(earlier, comparing_since)
        found = Findings(StoredTables(json.loads(as_json(description)), files))
        alerts = alerts_of(found, self.plan.scenarios[0], self.plan.study.cohorts, earlier)
        return description | {"verdict": verdict_keys(found), "alerts": alerts}

    def _description(self, earlier: dict[str, Any], comparing_since: float) -> dict[str, Any]:
        """What was run. `earlier` is the `run.json` of the last run into this folder."""
        plan = self.plan
        first = self.plan.scenarios[0]
        now = time.perf_counter()
        timings = {"compare": round(now - comparing_since, 3), "total": round(now - self._began, 3)}
        hashes = cohort_hashes(plan.scenarios)
        settings = {id(setting): setting for scenario in plan.scenarios for setting in scenario.settings}
        has_earlier = "cohort_hashes" in earlier
        study = plan.study.model_dump(mode="json", exclude_none=True, by_alias=True)
        return {
            "format_version": FORMAT_VERSION,
            "name": plan.name,
            "objective": plan.study.objective,
            "study": study,
            "inputs": plan.inputs,
            "origin": _origin(self.source, self._frames),
            "versions": self.source.code.versions | _versions(),
            "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            **self._engine,
            "timings": self._timings | timings,
            "processor_time": time_rows(settings.values(), self._processor_times, earlier.get("processor_time", [])),
            "units_computed": self.workload.missing,
            "units_reused": self.workload.stored,
            "synthetic": _is_synthetic(plan),
            "notices": plan.notices.lines(),
            "notice_codes": plan.notices.codes(),
            "cautions": plan.notices.lines(only_cautions=True),
            "featured": _featured(first),
            **hashes,
            **({"changes": changes_since(earlier, hashes, self._unplayed)} if has_earlier else {}),
            **({"scoring": _about_scoring(plan.scoring)} if plan.scoring else {}),
            "study_file": self.study_file,
            "study_folder": self.folder.name if self.study_file == self.folder.path("study.yaml") else None,
            "tables": list(SCHEMAS),
            "stamp": self._assembly.stamp,
        }


def _origin(source: StudyFile, frames: dict[str, Any] | None) -> dict[str, Any]:
    """What `dynassign archive` needs to find the study's files and code again."""
    return {
        "keys": source.keys,
        "folder": source.folder,
        "working_folder": os.getcwd(),
        "code": source.code.files,
        "python_objects": [*source.objects.frames, *(frames or {}), *source.objects.mechanisms],
    }


def _about_scoring(findings: ScoreFindings) -> dict[str, Any]:
    return {"learnt_from": findings.learnt_from, "outcomes": findings.outcomes_in_words}


def _is_synthetic(plan: Plan) -> bool:
    """Whether the study made its own data, or its agents have the names that `dynassign generate` gives them."""
    study, agents = plan.study, plan.scenarios[0].data.items.agents
    is_generated = all(re.fullmatch(r"Synthetic \d+", name) for name in agents)
    tables = filter(None, [study.items, study.history])
    return is_generated or any(table.synthetic or table.generator for table in tables)


@functools.cache
def _versions() -> dict[str, Any]:
    own = {"dynassign": __version__, "algorithm": ALGORITHM_VERSION, "python": platform.python_version()}
    packages = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "scipy", "pyarrow", "pandas")}
    return own | packages | {"release": RELEASE}


def _featured(scenario: Scenario) -> dict[str, Any]:
    """The last cohort's agents, best first, with their seats: the report follows its arrivals.

    Of a generator's worlds, only the first is at hand.
    """
    cohort, items = scenario.cohorts[0 if scenario.data.worlds else -1], scenario.data.items
    costs = rows_of(items.costs, cohort.rows)
    allowed = np.isfinite(costs)
    above = np.subtract(costs, costs.min(axis=1, keepdims=True), out=np.zeros(costs.shape), where=allowed)
    regret = np.where(allowed.any(axis=0), above.sum(axis=0) / allowed.sum(axis=0).clip(1), np.inf)
    seats = {items.agents[agent]: int(cohort.seats[agent]) for agent in np.argsort(regret, kind="stable")}
    return {"scenario": scenario.label, "cohort": cohort.name, "seats": seats}
