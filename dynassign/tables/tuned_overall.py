"""The `tuned_overall` table: the rows of `tuned`, added up over the cohorts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dynassign.statistics.comparison import ACTUAL, GREEDY, OPTIMAL
from dynassign.statistics.intervals import noise_over_cohorts
from dynassign.storage.schemas import READABLE
from dynassign.tables.scenarios import ScenarioResult, TableReader, scenario_results


def tuned_totals(read: TableReader) -> pa.Table:
    tuned = read("tuned", ["scenario", "mechanism", "cohort", "items", "mean_value"]).to_pandas()
    rows = pd.DataFrame(_rows(tuned, read), columns=READABLE["tuned_overall"].names)
    return pa.Table.from_pandas(rows, READABLE["tuned_overall"], preserve_index=False).replace_schema_metadata()


def _rows(tuned: pd.DataFrame, read: TableReader) -> Iterator[dict[str, Any]]:
    scenarios = {one.label: one for one in scenario_results(read)} if len(tuned) else {}
    for (label, mechanism), chosen in tuned.groupby(["scenario", "mechanism"], sort=False):
        yield {"scenario": label, "mechanism": mechanism} | _figures(scenarios[label], chosen)


def _figures(scenario: ScenarioResult, chosen: pd.DataFrame) -> dict[str, Any]:
    """Each cohort's setting was chosen without it, so the intervals need no allowance for picking the best."""
    places = pd.Index(scenario.cohort_names.to_pylist()).get_indexer(chosen.cohort)
    means = np.vstack([scenario.cohort_means[:, places], chosen.mean_value])  # The tuned rule is the last row.
    items = chosen["items"].to_numpy()
    mean = means @ items / items.sum()
    noise = noise_over_cohorts(means, items) if len(items) > 1 else None
    figures = {"cohorts": len(items), "items": items.sum(), "mean_value": mean[-1]}

    def add(columns: str, middle: float, margin: float) -> None:
        figures.update(zip(columns.split(), (middle, middle - margin, middle + margin), strict=True))

    add("diff_from_greedy low high", mean[-1] - mean[GREEDY], noise.margins(GREEDY)[-1] if noise else np.nan)
    if not np.isnan(scenario.rows["diff_from_actual"][0]):
        margin = noise.margins(ACTUAL)[-1] if noise else np.nan
        add("diff_from_actual actual_low actual_high", mean[-1] - mean[ACTUAL], margin)
    if not np.isnan(scenario.rows["share_of_optimum"][0]) and mean[OPTIMAL] > 0:
        low, high = noise.share_intervals(mean, OPTIMAL)[:, -1] if noise else (np.nan, np.nan)
        figures |= {"share_of_optimum": mean[-1] / mean[OPTIMAL], "share_low": low, "share_high": high}
    return figures
