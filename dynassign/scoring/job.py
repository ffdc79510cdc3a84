"""A scoring job, stage by stage. The inline engine calls the stages in turn; the flow makes each a Prefect task."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dynassign.array_types import Floats
from dynassign.errors import refusal
from dynassign.inputs.score_findings import ATTRIBUTE, ScoreFindings
from dynassign.inputs.windows import quarter_numbers
from dynassign.reading.numbers import yes_or_no
from dynassign.reading.read import Reader
from dynassign.run import ProgressListener
from dynassign.scheduling.workers import Workers, results_of
from dynassign.scoring.accuracy import accuracy, note_leaks, note_scores_far_from_outcomes, note_weak_model
from dynassign.scoring.case_tables import in_arrival_order, items_table, note_eligible_nowhere
from dynassign.scoring.cases import free_cases
from dynassign.scoring.chances import cross_fitted
from dynassign.scoring.combining import combined
from dynassign.scoring.fitting import fit_model, fit_model_here
from dynassign.scoring.lottery import lottery_p_value, note_lottery
from dynassign.scoring.model import Model, check_model_path
from dynassign.scoring.new_cases import also_new, note_where_nobody_counts, read_new_cases
from dynassign.scoring.options import ScoringOptions, checked_options
from dynassign.scoring.predictions import Predictions, predict
from dynassign.scoring.records import NONE, Records, read_records
from dynassign.scoring.scores import Scores, score_paths, write_scores
from dynassign.scoring.splits import quarter_splits, split_for_new_cases
from dynassign.scoring.summary import outcomes_in_words, summary
from dynassign.storage.single_file import check_destination


class ScoringJob:
    """Scores each quarter of the records from earlier ones or, if the options name new cases, those from all.

    Without `out`, nothing is written. `frames` are DataFrames that stand in for files, by the options' paths.
    """

    def __init__(
        self,
        options: ScoringOptions,
        out: str | None,
        listener: ProgressListener | None = None,
        frames: dict[str, pd.DataFrame] | None = None,
    ) -> None:
        self.options = options
        self.out = out
        self.paths = {} if out is None else score_paths(out, options.new is not None)
        self.listener = listener or ProgressListener()
        self._reader = Reader(frames=frames or {})
        self.notices = self._reader.notices
        self._prepared = False
        self._new: Records | None = None
        self._model: Model | None = None
        self._by_quarter: dict[int, Predictions] = {}

    @classmethod
    def of(
        cls, records: Any, options: Mapping[str, Any], out: str | None, listener: ProgressListener | None = None
    ) -> "ScoringJob":
        """From unchecked arguments. The records, `new` and `eligible` may each be a path or a DataFrame."""
        frames: dict[str, pd.DataFrame] = {}

        def path_of(table: Any, name: str) -> str:
            if isinstance(table, str | os.PathLike):
                return os.fspath(table)
            if not isinstance(table, pd.DataFrame):
                raise refusal("table_of_wrong_type", name=name, kind=type(table).__name__)
            frames[f"{name} (a DataFrame)"] = table
            return f"{name} (a DataFrame)"

        tables = [name for name in ("new", "eligible", "model") if options.get(name) is not None]
        options = {**options, **{name: path_of(options[name], name) for name in tables}}
        return cls(checked_options(path_of(records, "records"), options), out, listener, frames)

    def prepare(self) -> None:
        """Read the tables, and settle who may be learnt from."""
        if self._prepared:
            return
        self.listener.stage("Reading the records")
        for path in self.paths.values():
            check_destination(path, (".parquet", ".csv"), [self.options.path, self.options.new, self.options.eligible])
        if self.options.model:
            check_model_path(self.options.model)
            if os.path.realpath(self.options.model) in map(os.path.realpath, self.paths.values()):
                raise refusal("model_would_replace_file", self.options.model)
        self.records = read_records(self._reader, self.options)
        self.summary = summary(self.records)
        self._people = self.records.people
        if self.options.new is not None:
            self._new = read_new_cases(self._reader, self.options, self.records)
            self._people = self._people.followed_by(self._new.people)
            self._split_for_new = split_for_new_cases(self._people, self.records, self.options)
        self._splits = quarter_splits(self.records, self.options, self.notices)
        self._prepared = True
        self.listener.notices(self.notices, self.summary)

    def fit(self, workers: Workers) -> None:
        self.prepare()
        self._fit_past_placement(workers)
        self._fit_outcomes(workers)
        if self.options.model:
            self.listener.stage("Fitting the model to save")
            self._model = fit_model(workers, self.records, self.options, self.listener.progress)

    def _fit_past_placement(self, workers: Workers) -> None:
        self.listener.stage("Fitting the chances of past placements")
        records = self.records
        last_quarter = max(self._splits) if self._new is None else int(quarter_numbers(records.days).max())
        free = free_cases(records, last_quarter)
        lottery = workers.submit(lottery_p_value, free, self.options.seed)
        if self._new is None:
            self._chances = np.zeros((len(records.days), len(records.locations)))
            self._chances[free.numbers] = cross_fitted(workers, free, self.options.seed)
            if records.tied is not None:
                tied = np.flatnonzero(records.tied != NONE)
                self._chances[tied, records.tied[tied]] = 1
        note_lottery(next(results_of(workers, [lottery])), self.notices)

    def _fit_outcomes(self, workers: Workers) -> None:
        locations = len(self.records.locations)
        splits = list(self._splits.values())
        if self._new is None:
            self.listener.stage(f"Fitting models for {len(splits):,} quarters and {locations:,} locations")
        else:
            self.listener.stage(f"Fitting models for {locations:,} locations")
            splits.append(self._split_for_new)
        fitted = predict(workers, self._people, splits, locations, self.options.min_people, self.listener.progress)
        if self._new is not None:
            self._from_all_records = fitted.pop()
        self._by_quarter = dict(zip(self._splits, fitted, strict=True))

    def write(self) -> Scores:
        """Make the tables, and write them if there is an `out`."""
        tables = self._tables_of_quarters() if self._new is None else self._tables_of_new_cases(self._new)
        checked = accuracy(self.records, self._by_quarter)
        note_leaks(checked, self.records, self.notices)
        note_scores_far_from_outcomes(self.records, self._by_quarter, self.notices)
        note_weak_model(checked, self.notices)
        scores = Scores(
            **tables,
            accuracy=checked,
            notices=self.notices.lines(),
            notice_codes=self.notices.codes(),
            summary=self.summary,
            _fit_model=partial(fit_model_here, self.records, self.options),
        )
        if self._model and self.options.model:
            self._model.save(self.options.model)
            vars(scores)["model"] = self._model
        findings = self._findings() if self._new is None else None
        write_scores(scores, self.paths, findings)
        if findings:
            scores.items.attrs[ATTRIBUTE] = findings.to_json()
        self.listener.notices(self.notices)
        return scores

    def _findings(self) -> ScoreFindings:
        people, splits = self.records.people, list(self._splits.values())
        persons = [len(np.unique(people.person[split.known])) for split in splits]
        learnt_from = float(np.average(persons, weights=[max(len(split.arriving), 1) for split in splits]))
        shares = all(split.binary for split in splits) and self.options.combine != "sum"
        words = [word for word in self.options.success or [] if shares and word[:1].isalpha() and not yes_or_no(word)]
        outcome = f"{self.options.outcome}: {' or '.join(words)}" if words else self.options.outcome
        notices = ScoreFindings.notices_among(self.notices)
        return ScoreFindings(notices, learnt_from, outcome, shares, " ".join(outcomes_in_words(self.records)[:2]))

    def _tables_of_quarters(self) -> dict[str, pd.DataFrame]:
        records = self.records
        quarters = quarter_numbers(records.days)
        cases = in_arrival_order(records, np.isin(quarters, list(self._by_quarter)))
        members = np.concatenate([predicted.split.arriving for predicted in self._by_quarter.values()])
        for quarter, predicted in self._by_quarter.items():
            self._note_small_locations(predicted, f" in {records.label(quarter)}")
        for quarter in np.unique(quarters[np.setdiff1d(cases, records.people.case[members])]).tolist():
            self.notices.record("nobody_counts_in_case", about=records.label(quarter))
        by_person = np.concatenate([predicted.by_location for predicted in self._by_quarter.values()])
        by_case = self._by_case(records, members, by_person)
        items = items_table(records, cases, by_case, with_persons=True)
        note_eligible_nowhere(records, cases, self.notices)
        outcomes = self._by_case(records, members, records.people.outcome[members, None])[:, 0]
        outcomes[records.placed == NONE] = np.nan
        by_location = {"chances": self._chances}
        if count := int((records.ruled_out[cases, records.placed[cases]] & (records.placed[cases] != NONE)).sum()):
            self.notices.record("past_cases_not_eligible", count=count)
            by_location["unrestricted"] = by_case
        return {"items": items, "outcomes": items[["id"]].assign(outcome=outcomes[cases])} | {
            name: items[["id"]].join(pd.DataFrame(table[cases], columns=records.locations))
            for name, table in by_location.items()
        }

    def _tables_of_new_cases(self, new: Records) -> dict[str, pd.DataFrame]:
        records = self.records
        self._note_small_locations(self._from_all_records, "")
        old_members = np.flatnonzero(records.people.counts)
        new_members = np.flatnonzero(new.people.counts)
        of_old, of_new = np.split(self._from_all_records.by_location, [len(old_members)])
        new_cases = in_arrival_order(new, np.ones(len(new.ids), bool))
        note_where_nobody_counts(new, self.notices)
        old_cases = in_arrival_order(records, ~self._repeated_cases(new))
        items = items_table(new, new_cases, self._by_case(new, new_members, of_new))
        note_eligible_nowhere(new, new_cases, self.notices)
        no_ids = items[["id"]].head(0)
        return {
            "items": items,
            "history": items_table(records, old_cases, self._by_case(records, old_members, of_old)),
            "outcomes": no_ids.reindex(columns=["id", "outcome"]),
            "chances": no_ids.reindex(columns=["id", *records.locations]),
        }

    def _repeated_cases(self, new: Records) -> np.ndarray:
        """Which cases of the records are new ones too. Without ids, each table only numbers its own rows."""
        if self.options.id is None:
            return np.zeros(len(self.records.ids), bool)
        repeated = also_new(self.records, new)
        if repeated.any():
            ids = self.records.ids.filter(repeated).to_pylist()
            tables = {"table": new.name, "records": self.records.name}
            self.notices.record("new_cases_in_records", count=len(ids), example=ids[0], **tables)
        return repeated

    def _by_case(self, records: Records, members: np.ndarray, values: Floats) -> Floats:
        """A row for every case, from a row for each of these people."""
        return combined(values, records.people.case[members], len(records.ids), self.options.combine)

    def _note_small_locations(self, predicted: Predictions, when: str) -> None:
        for location in predicted.small_locations:
            about = self.records.locations[location] + when
            self.notices.record("location_has_few_outcomes", about=about, needed=self.options.min_people)
