"""Replays the stored synthetic studies, and records what they give.

After raising ALGORITHM_VERSION, or adding a study to studies.jsonl, run `python -m tests.stored_studies.replay`.
It adds what is missing from the record of this version, and never changes what is there.
"""

import json
import tempfile
from pathlib import Path

from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.version import ALGORITHM_VERSION

HERE = Path(__file__).parent
RECORD = HERE / f"algorithm-{ALGORITHM_VERSION}.jsonl"


def read_lines(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return dict(json.loads(line) for line in lines)


STUDIES = read_lines(HERE / "studies.jsonl")


def replay(name, folder):
    """Each unit's hash and placements. Equally good placements may swap in `optimal`, so it gives a total and a gap."""
    for file, text in STUDIES[name].items():
        (folder / file).write_bytes(text.encode())
    with Run(read_study(str(folder / "study.yaml")), str(folder / "out")) as run:
        results = run.inline(1)
        hashes = {
            (cohort.name, unit.mechanism.label, unit.mechanism.params, unit.replicate): unit.key
            for cohort, all_series in run.plan.scenarios[0].series.items()
            for series in all_series
            for unit in series.units()
        }
    key = ["cohort", "mechanism", "params", "replicate"]
    totals = results.by_replicate.set_index(key).sort_index()
    units = {}
    for unit, rows in results.assignments.groupby(key):
        if unit[1] == "optimal":
            result = [float(totals.total_value[unit]), float(totals.open_gap[unit])]
        else:
            result = " ".join(rows["item"] + ":" + rows.agent.fillna("-").str[0])
        units[" ".join(map(str, unit))] = [hashes[unit], result]
    return units


if __name__ == "__main__":
    recorded = read_lines(RECORD)
    with RECORD.open("a") as record:
        for name in STUDIES:
            if name not in recorded:
                with tempfile.TemporaryDirectory() as folder:
                    print(json.dumps([name, replay(name, Path(folder))]), file=record)
