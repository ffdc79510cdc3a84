"""A scoring job, stage by stage. The inline engine calls the stages in turn; the flow makes each a Prefect task."""

import io
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynassign.errors import InputError
from dynassign.inputs.study_file import StudyFile
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.windows import quarter_label, quarter_number, quarter_numbers, quarter_start
from dynassign.results.export import to_csv
from dynassign.results.single_file import check_destination, write_file
from dynassign.run import Watcher
from dynassign.scoring.accuracy import accuracy
from dynassign.scoring.models import Pooled, Split, fit_location, fit_pooled
from dynassign.scoring.records import NONE, Recipe, Records, read_records
from dynassign.simulation.workers import Workers, results_of
from dynassign.solver.jit import Floats

#: Fewer known outcomes than this are too few to score a quarter from.
SMALLEST_PAST = 50


@dataclass(frozen=True)
class Scores:
    """The items table, and the models' accuracy by quarter and location."""

    items: pd.DataFrame
    accuracy: pd.DataFrame


def recipe_of(people: str, options: Mapping[str, Any]) -> Recipe:
    return StudyFile({}, "The options").validated(Recipe, {**options, "path": people})


class Scoring:
    def __init__(self, recipe: Recipe, out: str, watcher: Watcher | None = None) -> None:
        self.recipe, self.out, self.watcher = recipe, out, watcher or Watcher()
        self.accuracy_path = f"{posixpath.splitext(out)[0]}.accuracy.csv"
        self._reader = Reader()
        self.notices = self._reader.notices
        self._splits: dict[int, Split] = {}
        self._predicted: dict[int, tuple[Pooled, Floats]] = {}

    def prepare(self) -> None:
        """Read the records, and settle who may be learnt from for each quarter."""
        if self._splits:
            return
        self.watcher.stage("Reading the records")
        check_destination(self.out, (".parquet", ".csv"), [self.recipe.path])
        self.records = records = read_records(self._reader, self.recipe)
        present = np.unique(quarter_numbers(records.days)).tolist()
        for number in sorted(set(map(quarter_number, self.recipe.quarters))) or present:
            split, label = self._split(records, number), quarter_label(number)
            if number not in present:
                raise InputError(
                    f"--quarters: no case of {records.name} arrived in {label}. It has {quarter_label(present[0])} to "
                    f"{quarter_label(present[-1])}."
                )
            if len(split.known) >= SMALLEST_PAST:
                self._splits[number] = split
            elif self.recipe.quarters:
                raise InputError(
                    f"--quarters: only {len(split.known)} outcomes were known before {label}, and {SMALLEST_PAST} are "
                    "needed. Choose a later quarter."
                )
            else:
                self.notices.add(f"Skipped quarters with fewer than {SMALLEST_PAST} known outcomes before them", label)
        if not self._splits:
            raise InputError(
                f"No quarter of {records.name} has {SMALLEST_PAST} known outcomes before it. Add earlier records."
            )
        self.watcher.notices(self.notices.lines())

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
        people, count = workers.share(self.records.people), len(self.records.locations)
        self.watcher.stage(f"Fitting models for {len(self._splits):,} quarters and {count:,} locations")
        pending = [workers.submit(fit_pooled, people, split) for split in self._splits.values()]
        for done, ((number, split), pooled) in enumerate(
            zip(self._splits.items(), results_of(workers, pending), strict=True)
        ):
            shared = workers.share(split), workers.share(pooled)
            tasks = [
                workers.submit(fit_location, people, *shared, place, self.recipe.min_people) for place in range(count)
            ]
            columns = []
            for column in results_of(workers, tasks):
                columns.append(column)
                self.watcher.progress((done + len(columns) / count) / len(self._splits))
            self._predicted[number] = pooled, np.column_stack(columns)
            for place in np.flatnonzero(
                np.bincount(self.records.people.location[split.known], minlength=count) < self.recipe.min_people
            ):
                self.notices.add(
                    f"Locations with fewer than {self.recipe.min_people} known outcomes borrow from the pooled model",
                    f"{self.records.locations[place]} in {quarter_label(number)}",
                )

    def write(self) -> Scores:
        items = pd.concat([self._items(number) for number in self._splits], ignore_index=True)
        scores = Scores(items, accuracy(pd.concat([self._checked(number) for number in self._splits])))
        content = io.BytesIO()
        if self.out.lower().endswith(".csv"):
            items.to_csv(content, index=False)
        else:
            items.to_parquet(content, index=False)
        write_file(self.out, content.getvalue())
        write_file(self.accuracy_path, to_csv(scores.accuracy).encode())
        self.watcher.notices(self.notices.lines())
        return scores

    def _items(self, number: int) -> pd.DataFrame:
        records, combine = self.records, self.recipe.combine
        cases = np.flatnonzero(quarter_numbers(records.days) == number)
        members, predicted = (
            np.searchsorted(cases, records.people.case[self._splits[number].arriving]),
            self._predicted[number][1],
        )
        totals, counted = np.zeros((len(cases), len(records.locations))), np.bincount(members, minlength=len(cases))
        np.add.at(totals, members, np.log1p(-predicted) if combine == "any" else predicted)
        values = (
            -np.expm1(totals) + 0.0
            if combine == "any"
            else totals / counted.clip(1)[:, None]
            if combine == "mean"
            else totals
        )
        if not counted.all():
            self.notices.add(
                "Cases in which nobody counts score 0 everywhere, and still take seats, in", quarter_label(number)
            )
        names = np.array([*records.locations, None], object)
        about = {
            "id": records.ids.take(cases).to_pylist(),
            "arrival": records.days[cases].astype(object),
            "placed_at": pd.array(names[records.placed[cases]], "string"),
            "size": np.bincount(records.people.case)[cases],
            **({} if records.tied is None else {"tied_to": pd.array(names[records.tied[cases]], "string")}),
        }
        table = pd.concat([pd.DataFrame(about), pd.DataFrame(values, columns=records.locations)], axis=1)
        return table.sort_values("arrival", kind="stable")

    def _checked(self, number: int) -> pd.DataFrame:
        """The quarter's people whose outcome has since become known."""
        people, split, (pooled, predicted) = self.records.people, self._splits[number], self._predicted[number]
        location, outcome = people.location[split.arriving], people.outcome[split.arriving]
        rows = pd.DataFrame(
            {
                "quarter": quarter_label(number),
                "location": np.array(self.records.locations, object)[location],
                "outcome": outcome,
                "model": predicted[np.arange(len(location)), location],
                "pooled": pooled.arriving,
                "constant": people.outcome[split.known].mean(),
            }
        )
        return rows[(location != NONE) & ~np.isnan(outcome)]
