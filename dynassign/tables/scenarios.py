"""What the finished tables say of each scenario, with the noise that its intervals rest on."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.array_types import Floats
from dynassign.statistics.comparison import Columns
from dynassign.statistics.intervals import Noise, noise_over_cohorts, noise_over_replicates

#: Gives the named columns of a table, with the rows in their stored order.
TableReader = Callable[[str, list[str]], pa.Table]
_COLUMNS = (
    "scenario mechanism params cohorts replicates items mean_value share_of_optimum diff_from_greedy low high "
    "diff_from_actual standing basis"
)


@dataclass(frozen=True)
class ScenarioResult:
    label: str
    keys: dict[str, Any]  # Those that are swept.
    rows: Columns  # Its rows of `overall`.
    best: int  # The row of its best setting.
    noise: Noise | None
    arrivals: object  # Equal for scenarios whose noise can be paired, column by column.
    cohort_names: pa.ChunkedArray
    cohort_means: Floats  # By setting and cohort.


def scenario_results(read: TableReader) -> Iterator[ScenarioResult]:
    table = read("overall", _COLUMNS.split())
    overall = {name: table[name].to_numpy() for name in table.column_names}
    table = read("by_cohort", ["cohort", "items", "mean_value"])
    numbers = pc.dictionary_encode(table["cohort"].combine_chunks()).indices.to_numpy()
    items, values = table["items"].to_numpy(), table["mean_value"].to_numpy()
    resampled = (overall["basis"] == "replicates").any()
    totals = read("by_replicate", ["total_value"])["total_value"].to_numpy() if resampled else np.empty(0)
    starts = np.flatnonzero(np.append(True, overall["scenario"][1:] != overall["scenario"][:-1]))
    cohort_row = unit_row = 0
    for start, stop in zip(starts, [*starts[1:], len(overall["scenario"])], strict=True):
        rows = {name: cells[start:stop] for name, cells in overall.items()}
        label, basis = rows["scenario"][0], rows["basis"][0]
        keys = json.loads(label)
        noise = None
        cohort_count = int(rows["cohorts"][0])
        setting_count = int(stop - start)
        replicates = int(rows["replicates"][0])
        cohorts = slice(cohort_row, cohort_row + cohort_count * setting_count)  # Its rows of `by_cohort`.
        units = slice(unit_row, unit_row + cohort_count * setting_count * replicates)  # Of `by_replicate`.
        cohort_row, unit_row = cohorts.stop, units.stop
        sizes, means = items[cohorts][::setting_count], values[cohorts].reshape(cohort_count, setting_count).T
        arrivals = [basis, numbers[cohorts][::setting_count].tobytes(), sizes.tobytes()]
        if basis == "cohorts":
            noise = noise_over_cohorts(means, sizes)
        elif basis == "replicates":
            over_all_cohorts = totals[units].reshape(cohort_count, setting_count, replicates).sum(axis=0)
            noise = noise_over_replicates(over_all_cohorts / rows["items"][0])
            arrivals += [replicates, repr(keys.get("seed"))]  # Another seed draws other resamples.
        best, names = int(np.argmax(rows["standing"] == "best")), table["cohort"][cohorts][::setting_count]
        yield ScenarioResult(label, keys, rows, best, noise, tuple(arrivals), names, means)
