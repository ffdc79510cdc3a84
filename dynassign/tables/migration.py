"""The tables that a folder lacks, made from those that it has."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.statistics.comparison import sums_of
from dynassign.statistics.overall import ComparisonRules, overall
from dynassign.storage.schemas import READABLE, SETTING, piece
from dynassign.tables.by_key import Read, sweep_table
from dynassign.tables.row_keys import objective_of, scenario_keys

#: What a folder holds if its `run.json` lists no tables.
FIRST_TABLES = ("assignments", "by_replicate", "by_cohort", "by_quarter", "tuned")


def lacking(name: str, run: dict[str, Any], read: Read) -> pa.Buffer:
    """A table as a file's content. One that needs data which was never stored is empty."""
    pieces = [READABLE[name].empty_table()]
    if name == "overall":
        units, quarters = (read(own, READABLE[own].names) for own in ("by_replicate", "by_quarter"))
        pieces += _overall(run, units.to_pandas(), quarters.to_pandas())
    elif name == "by_key":
        pieces = [sweep_table(run, read)]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.concat_tables(pieces), sink)
    return sink.getvalue()


def _overall(run: dict[str, Any], units: pd.DataFrame, quarters: pd.DataFrame) -> Iterator[pa.Table]:
    has_share = quarters.share_of_optimum.notna().groupby(quarters.scenario).all()
    for scenario, rows in units.groupby("scenario", sort=False):
        replicates = int(rows.replicate.max()) + 1
        cohorts = [sums_of(cohort, replicates) for _, cohort in rows.groupby(["quarter", "cohort"], sort=False)]
        labels = {name: rows[name][: cohorts[0]["items"].size : replicates].tolist() for name in SETTING}
        keys = scenario_keys(run, scenario)
        resampled = keys["order"] == "bootstrap"
        # Resamples kept the logged seats then. Where they overflowed them, only `actual` could place everyone.
        overflowed = resampled and bool(rows.unplaced.any())
        as_observed = keys.get("capacity.rule") == "observed" and keys.get("capacity.supply_ratio") in (None, 1)
        has_actual = "actual" in labels["mechanism"]
        rules_of_comparison = ComparisonRules(
            labels["mechanism"],
            better=1 if objective_of(run, json.loads(scenario)) == "maximize" else -1,
            resampled=resampled,
            never_negative=bool(has_share[scenario]),
            against_actual=has_actual and not overflowed,
            spare_seats=0 if has_actual and as_observed else None,
        )
        yield piece("overall", {"scenario": scenario} | labels | overall(cohorts, rules_of_comparison))
