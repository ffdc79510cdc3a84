"""Kill a worker, the scheduler or the caller at seeded moments, and compare the tables with an undisturbed run's.

`python -m benchmarks.faults [MOMENTS]`; the 100 take a quarter of an hour. The folder starts with the tables of an
earlier study. After the kill, `load` must give those, or the new ones, or refuse. After a rerun, it must give the new.
"""

import contextlib
import itertools
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.measuring import ROOT, show
from dynassign import load
from dynassign.errors import InputError, RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.storage.schemas import SCHEMAS
from dynassign.storage.table_files import EVERY_TABLE, file_of
from dynassign_flows.server import Server
from tests.processes import Family, dask_cluster, dask_worker

STUDY = {
    "objective": "maximize",
    "items": {"synthetic": {"quarters": 2, "items_per_quarter": 400, "agents": 8}},
    "cohorts": {"items": 200, "last": 1},
    "capacity": {"rule": "observed"},
    "order": "bootstrap",
    "replicates": 40,
    "mechanisms": ["random", {"name": "weighted_quantile", "weight": [0, 0.2, 0.4]}],
    "sweep": {"capacity.supply_ratio": [1, 1.1, 1.2, 1.5]},
}
#: Its pieces are kept, and the others are built.
EARLIER = STUDY | {"sweep": {"capacity.supply_ratio": [1]}}
#: How often each phase surely reaches a step: storing a task's units, reading some, or moving a file into place.
STEPS = {"playing": 6, "building": 4, "replacing": len(EVERY_TABLE) + 2}
VICTIMS = ("worker", "scheduler", "caller")


class Moment(NamedTuple):
    victim: str
    phase: str
    step: int


def moments(count: int, seed: int = 0) -> list[Moment]:
    """Every victim in every phase, in turn. No step comes again until all have come."""
    chance = random.Random(seed)
    kinds = [(victim, phase) for phase in STEPS for victim in VICTIMS] + [("caller", "replacing")]
    steps = {kind: itertools.cycle(chance.sample(range(STEPS[kind[1]]), STEPS[kind[1]])) for kind in kinds}
    return [Moment(*kind, next(steps[kind])) for kind in itertools.islice(itertools.cycle(kinds), count)]


def _play(keys: dict, out: Path) -> Path:
    with Run(read_study(keys), str(out)) as run:
        run.inline()
    return out


def _bytes_of(out: Path) -> list[bytes]:
    return [(out / file_of(table)).read_bytes() for table in SCHEMAS]


def _what_a_reader_gets(out: Path, known: dict[str, Path]) -> str:
    try:
        stamp = load(out).run["stamp"]
    except (InputError, RunError):
        return "refused"
    (name,) = (name for name, folder in known.items() if load(folder).run["stamp"] == stamp)
    assert _bytes_of(out) == _bytes_of(known[name]), "load took a mix of two runs for one"
    return name


def trials(chosen: Iterable[Moment], folder: Path) -> Iterator[tuple[Moment, str]]:
    """Each moment, with what a reader got after it. Needs PREFECT_API_URL, and raises if any table is wrong."""
    known = {"old": _play(EARLIER, folder / "old"), "new": _play(STUDY, folder / "new")}
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    with contextlib.ExitStack() as cluster:
        scheduler = None
        for moment in chosen:
            if scheduler is None or scheduler.poll() is not None:
                cluster.close()
                address, scheduler, workers = cluster.enter_context(dask_cluster())
            if workers[0].poll() is not None:
                workers = [workers[1], cluster.enter_context(dask_worker(address))]
            out = shutil.copytree(known["old"], folder / "out")
            target = {"worker": workers[0], "scheduler": scheduler}.get(moment.victim)
            trap = [sys.executable, "-m", "benchmarks.trap", moment.phase, moment.step, target.pid if target else 0]
            words = ["run", folder / "study.yaml", "--scheduler", address, "--out", out]
            with Family([*trap, *words], cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as caller:
                said = caller.communicate()[1]
            assert "The trap is sprung" in said and "Traceback" not in said, (moment, said)
            assert (target or caller).wait() == -9
            seen = _what_a_reader_gets(out, known)
            assert moment.victim != "worker" or (caller.returncode, seen) == (0, "new"), (moment, said)
            assert _what_a_reader_gets(_play(STUDY, out), known) == "new", moment
            shutil.rmtree(out)
            yield moment, seen


def main(count: int = 100) -> None:
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        os.environ["PREFECT_API_URL"] = server.url
        seen = Counter((*moment[:2], what) for moment, what in trials(moments(count), Path(folder)))
    answers = ("old", "refused", "new")
    show(
        f"{count} kills, all ending in identical tables. What `load` gave before the rerun",
        ["killed", "while", *answers],
        ([victim, phase, *(seen[victim, phase, what] for what in answers)] for victim in VICTIMS for phase in STEPS),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
