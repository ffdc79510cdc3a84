"""A scoring job, stage by stage. The inline engine calls the stages in turn; the flow makes each a Prefect task."""

import io
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.score_files import companion
from dynassign.inputs.study_file import StudyFile
from dynassign.inputs.windows import quarter_label, quarter_number, quarter_numbers, quarter_start
from dynassign.run import ProgressListener
from dynassign.scheduling.workers import Workers, results_of
from dynassign.scoring.accuracy import accuracy, leak_notice
from dynassign.scoring.cases import free_cases
from dynassign.scoring.chances import cross_fitted
from dynassign.scoring.combining import combined
from dynassign.scoring.lottery import lottery_notice, lottery_p_value
from dynassign.scoring.models import Local, Pooled, Split, fit_location, fit_pooled, within_range
from dynassign.scoring.records import NONE, Recipe, Records, read_records
from dynassign.scoring.shrinkage import believed
from dynassign.storage.single_file import check_destination, write_file
from dynassign.tables.export import to_csv

#: Fewer known outcomes than this are too few to score a quarter from.
SMALLEST_PAST = 50


@dataclass(frozen=True)
class Scores:
    """The items table and the models' accuracy. `outcomes` and `chances` have the items' rows, in their order."""

    items: pd.DataFrame
    accuracy: pd.DataFrame
    outcomes: pd.DataFrame
    chances: pd.DataFrame


def recipe_of(people: str, options: Mapping[str, Any]) -> Recipe:
    return StudyFile({}, "The options").validated(Recipe, {**options, "path": people})


class Scoring:
    def __init__(self, recipe: Recipe, out: str, listener: ProgressListener | None = None) -> None:
        self.recipe = recipe
        self.out = out
        self.listener = listener or ProgressListener()
        self.accuracy_path = f"{posixpath.splitext(out)[0]}.accuracy.csv"
        self.outcomes_path = companion(out, "outcomes")
        self.chances_path = companion(out, "chances")
        self._reader = Reader()
        self.notices = self._reader.notices
        self._splits: dict[int, Split] = {}
        self._predicted: dict[int, tuple[Pooled, Floats]] = {}

    def prepare(self) -> None:
        """Read the records, and settle who may be learnt from for each quarter."""
        if self._splits:
            return
        self.listener.stage("Reading the records")
        for path in (self.out, self.outcomes_path, self.chances_path, self.accuracy_path):
            check_destination(path, (".parquet", ".csv"), [self.recipe.path])
        self.records = records = read_records(self._reader, self.recipe)
        present = np.unique(quarter_numbers(records.days)).tolist()
        for number in sorted(set(map(quarter_number, self.recipe.quarters))) or present:
            split, label = self._split(records, number), records.label(number)
            if number not in present:
                raise InputError(
                    f"--quarters: no case of {records.name} arrived in {label}. "
                    f"It has {quarter_label(present[0])} to {quarter_label(present[-1])}."
                )
            if len(split.known) >= SMALLEST_PAST:
                self._splits[number] = split
            elif self.recipe.quarters:
                raise InputError(
                    f"--quarters: only {len(split.known)} outcomes were known before {label}, "
                    f"and {SMALLEST_PAST} are needed. Choose a later quarter."
                )
            else:
                self.notices.add(f"Skipped quarters with fewer than {SMALLEST_PAST} known outcomes before them", label)
        if not self._splits:
            raise InputError(
                f"No quarter of {records.name} has {SMALLEST_PAST} known outcomes before it. Add earlier records."
            )
        self.listener.notices(self.notices.lines())

    def _split(self, records: Records, number: int) -> Split:
        people = records.people
        settled = people.days + np.timedelta64(self.recipe.outcome_lag, "D") < quarter_start(number)
        known = np.flatnonzero(settled & people.counts & (people.location != NONE) & ~np.isnan(people.outcome))
        binary = bool(np.isin(people.outcome[known], (0, 1)).all())
        if self.recipe.combine == "any" and not binary:
            raise InputError(
                f"--combine any needs an outcome of 0 or 1, which {self.recipe.outcome!r} is not. Use mean or sum."
            )
        arriving = np.flatnonzero((quarter_numbers(records.days) == number)[people.case] & people.counts)
        return Split(known, arriving, binary, self.recipe.seed)

    def fit(self, workers: Workers) -> None:
        self.prepare()
        self._fit_chances(workers)
        self._fit_outcomes(workers)

    def _fit_chances(self, workers: Workers) -> None:
        self.listener.stage("Fitting the chances of past placements")
        records = self.records
        free = free_cases(records, max(self._splits))
        lottery = workers.submit(lottery_p_value, free, self.recipe.seed)
        self._chances = np.zeros((len(records.days), len(records.locations)))
        self._chances[free.numbers] = cross_fitted(workers, free, self.recipe.seed)
        if records.tied is not None:
            tied = np.flatnonzero(records.tied != NONE)
            self._chances[tied, records.tied[tied]] = 1
        self.notices.add(lottery_notice(next(results_of(workers, [lottery]))))

    def _fit_outcomes(self, workers: Workers) -> None:
        people, count = workers.share(self.records.people), len(self.records.locations)
        self.listener.stage(f"Fitting models for {len(self._splits):,} quarters and {count:,} locations")
        pending = [workers.submit(fit_pooled, people, split) for split in self._splits.values()]
        for done, ((number, split), pooled) in enumerate(
            zip(self._splits.items(), results_of(workers, pending), strict=True)
        ):
            shared = workers.share(split), workers.share(pooled)
            tasks = [
                workers.submit(fit_location, people, *shared, place, self.recipe.min_people) for place in range(count)
            ]
            fits = []
            for fit in results_of(workers, tasks):
                fits.append(fit)
                self.listener.progress((done + len(fits) / count) / len(self._splits))
            predicted = pooled.arriving[:, None] + believed(fits)
            self._predicted[number] = pooled, within_range(predicted, self.records.people, split)
            self._name_small_locations(fits, number)

    def _name_small_locations(self, fits: list[Local], number: int) -> None:
        text = f"Locations with fewer than {self.recipe.min_people} known outcomes borrow from the pooled model"
        for name, fit in zip(self.records.locations, fits, strict=True):
            if fit.people < self.recipe.min_people:
                self.notices.add(text, f"{name} in {self.records.label(number)}")

    def write(self) -> Scores:
        records = self.records
        cases = np.flatnonzero(np.isin(quarter_numbers(records.days), list(self._splits)))
        cases = cases[np.argsort((records.days if records.order is None else records.order)[cases], kind="stable")]
        about = self._about(cases)
        values, outcomes = self._by_case(cases)
        scores = Scores(
            items=about.join(pd.DataFrame(values, columns=records.locations)),
            accuracy=accuracy(pd.concat([self._checked(number) for number in self._splits])),
            outcomes=about[["id"]].assign(outcome=outcomes),
            chances=about[["id"]].join(pd.DataFrame(self._chances[cases], columns=records.locations)),
        )
        if said := leak_notice(scores.accuracy, records):
            self.notices.caution(said)
        _write_table(self.out, scores.items)
        _write_table(self.outcomes_path, scores.outcomes)
        _write_table(self.chances_path, scores.chances)
        write_file(self.accuracy_path, to_csv(scores.accuracy).encode())
        self.listener.notices(self.notices.lines())
        return scores

    def _about(self, cases: Ints) -> pd.DataFrame:
        records = self.records
        names = np.array([*records.locations, None], object)
        return pd.DataFrame(
            {
                "id": records.ids.take(cases).to_pylist(),
                "arrival": records.days[cases].astype(object)
                if records.order is None
                else np.arange(1, len(cases) + 1),
                "placed_at": pd.array(names[records.placed[cases]], "string"),
                "size": records.sizes[cases],
                **({} if records.tied is None else {"tied_to": pd.array(names[records.tied[cases]], "string")}),
                **({} if records.groups is None else {"group": pd.array(records.groups[cases], "string")}),
            }
        )

    def _by_case(self, cases: Ints) -> tuple[Floats, Floats]:
        """The cases' scores at every location, and their outcomes."""
        records = self.records
        members = np.concatenate([split.arriving for split in self._splits.values()])
        case = records.people.case[members]
        for number in np.unique(quarter_numbers(records.days[np.setdiff1d(cases, case)])).tolist():
            self.notices.add(
                "Cases in which nobody counts score 0 everywhere, and still take seats, in", records.label(number)
            )
        predicted = np.concatenate([self._predicted[number][1] for number in self._splits])
        values = combined(predicted, case, len(records.days), self.recipe.combine)
        outcomes = combined(records.people.outcome[members, None], case, len(records.days), self.recipe.combine)
        return values[cases], np.where(records.placed == NONE, np.nan, outcomes[:, 0])[cases]

    def _checked(self, number: int) -> pd.DataFrame:
        """The quarter's people whose outcome has since become known."""
        people = self.records.people
        split = self._splits[number]
        pooled, predicted = self._predicted[number]
        location, outcome = people.location[split.arriving], people.outcome[split.arriving]
        rows = pd.DataFrame(
            {
                "quarter": self.records.label(number),
                "location": np.array(self.records.locations, object)[location],
                "outcome": outcome,
                "model": predicted[np.arange(len(location)), location],
                "pooled": pooled.arriving,
                "constant": people.outcome[split.known].mean(),
            }
        )
        return rows[(location != NONE) & ~np.isnan(outcome)]


def _write_table(path: str, table: pd.DataFrame) -> None:
    content = io.BytesIO()
    if path.lower().endswith(".csv"):
        table.to_csv(content, index=False)
    else:
        table.to_parquet(content, index=False)
    write_file(path, content.getvalue())
