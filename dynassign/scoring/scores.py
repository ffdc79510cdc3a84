"""`Scores`: the tables that scoring makes, and the files that hold them."""

import hashlib
import io
import posixpath
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from dynassign.errors import refusal
from dynassign.inputs.items import SCORED_COLUMNS
from dynassign.inputs.score_files import companion
from dynassign.inputs.score_findings import ScoreFindings, findings_path
from dynassign.scoring.model import Model
from dynassign.storage.single_file import remove_file, write_file
from dynassign.tables.export import to_csv


@dataclass(frozen=True, eq=False)
class Scores:
    """Predicted outcomes for each case at each location. Get them from `score`.

    Attributes
    ----------
    items : DataFrame
        A row per case: `id`, `arrival`, `placed_at`, `size`, any `tied_to`, `group` and `person`, and a score per
        location. If there were `new` cases, it holds only those.
    accuracy : DataFrame
        How well the scores foretold later outcomes, by quarter and location. A whole quarter has no location.
    outcomes : DataFrame
        What really happened to each case of `items`. It is empty for `new` cases.
    chances : DataFrame
        The chance that each case of `items` had of going to each location. It is empty for `new` cases.
    history : DataFrame or None
        With `new` cases: the records' own cases, scored by the same models, as the history for live use.
    notices, notice_codes : list of str
        What was found, assumed or left out, and a stable code for each.
    summary : str
        How the records were read: their cases and sizes, what counts as a success, and the use of every column.
    unrestricted : DataFrame or None
        If some past cases went where `eligible` rules them out: the scores of `items` with no blanks. A backtest needs
        them to value those placements.
    model
        The model of all known outcomes, for a desk. It is fitted when it is first asked for. `model.save(path)` writes
        it to a file.
    study_items : dict
        The `items` of a study that also tests its gain on the real outcomes.
    """

    items: pd.DataFrame
    accuracy: pd.DataFrame
    outcomes: pd.DataFrame
    chances: pd.DataFrame
    history: pd.DataFrame | None = None
    notices: list[str] = field(default_factory=list)
    notice_codes: list[str] = field(default_factory=list)
    summary: str = ""
    unrestricted: pd.DataFrame | None = None
    _fit_model: Callable[[], Model] | None = None

    @cached_property
    def model(self) -> Model:
        assert self._fit_model is not None
        return self._fit_model()

    @property
    def study_items(self) -> dict[str, Any]:
        """The items with their outcomes and chances, as in `run_study({"items": scores.study_items, ...})`."""
        if self.history is not None:
            raise refusal("new_cases_have_no_outcomes")
        return {
            "path": self.items,
            **{column: column for column in SCORED_COLUMNS if column in self.items},
            "outcome": {"path": self.outcomes, "column": "outcome"},
            "chances": {"path": self.chances, "rescale": True},
            **({} if self.unrestricted is None else {"judge_by": {"path": self.unrestricted}}),
        }

    def __repr__(self) -> str:
        if self.history is None:
            about = f"{len(self.items):,} cases: .items, .outcomes, .chances"
        else:
            about = f"{len(self.items):,} new cases and {len(self.history):,} earlier ones: .items, .history"
        lines = [f"dynassign scores of {about}, .accuracy, .notices", self.summary]
        if len(self.accuracy):
            lines.append(accuracy_by_quarter(self).round(3).to_string(index=False))
        return "\n".join(lines)


def accuracy_by_quarter(scores: Scores) -> pd.DataFrame:
    return scores.accuracy[scores.accuracy.location.isna()].drop(columns="location")


def score_paths(out: str, has_new_cases: bool) -> dict[str, str]:
    """The file of each table that is written, by the table's name in `Scores`."""
    paths = {"items": out}
    for name in ["history"] if has_new_cases else ["outcomes", "chances", "unrestricted"]:
        paths[name] = companion(out, name)
    paths["accuracy"] = f"{posixpath.splitext(out)[0]}.accuracy.csv"
    return paths


def write_scores(scores: Scores, paths: dict[str, str], findings: ScoreFindings | None) -> None:
    for name, path in paths.items():
        table = getattr(scores, name)
        if table is None:  # One from an earlier run would be taken for this one's.
            remove_file(path)
            continue
        content = io.BytesIO()
        if name == "accuracy":
            content.write(to_csv(table).encode())
        elif path.lower().endswith(".csv"):
            table.to_csv(content, index=False)
        else:
            table.to_parquet(content, index=False)
        write_file(path, content.getvalue())
        if name == "items" and findings:
            write_file(findings_path(path), findings.to_json(hashlib.sha256(content.getvalue()).hexdigest()).encode())
