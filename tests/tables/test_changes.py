import json

import numpy as np
import pandas as pd
import pytest

from tests.studies import play, table

ITEMS = table(
    np.array([[0.9, 0.1], [0.6, 0.5], [0.8, 0.3]] * 2),
    day=["2024-01-10", "2024-01-20", "2024-01-30", "2024-04-10", "2024-04-20", "2024-04-30"],
)


def changed(folder, least=1, since="2024-04-15", minimums=True):
    """The cohorts that a run names as changed. Only the second quarter's seats differ from run to run."""
    rows = [
        ("2024Q1", "A", 3, 0, ""),
        ("2024Q1", "B", 3, 1, ""),
        ("2024Q2", "A", 3, 0, ""),
        ("2024Q2", "B", 3, least, ""),
    ]
    seats = pd.DataFrame([*rows, ("2024Q2", "A", 1, 0, since)], columns=["quarter", "agent", "seats", "least", "since"])
    study = {"objective": "maximize", "items": {"path": "items", "arrival": "day"}, "history": "history"}
    study |= {"cohorts": {"every": "quarter"}, "mechanisms": ["random"]}
    study["capacity"] = {"path": "seats", "seats": "seats", "from": "since", "minimum": "least" if minimums else None}
    frames = {"items": ITEMS, "seats": seats, "history": table(np.random.default_rng(0).random((20, 2)))}
    return play(study, folder, frames).run.get("changes", {}).get("changed")


@pytest.mark.parametrize("is_older_folder", [False, True])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"least": 2}, ["2024Q2"]),
        ({"least": 0}, ["2024Q2"]),
        ({"since": "2024-04-25"}, ["2024Q2"]),
        ({"since": "2024-04-16"}, []),  # Nobody arrives in between.
        ({"minimums": False}, ["2024Q1", "2024Q2"]),
    ],
)
def test_a_changed_minimum_or_revision_changes_its_cohort(tmp_path, is_older_folder, change, expected):
    assert changed(tmp_path) is None
    if is_older_folder:
        run = json.loads((tmp_path / "run.json").read_text())
        del run["cohort_rule_hashes"]
        (tmp_path / "run.json").write_text(json.dumps(run))
    assert changed(tmp_path, **change) == expected
