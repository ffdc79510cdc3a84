"""What a results folder lacks, made from what it has: tables, and keys of an older release's `run.json`."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.statistics.comparison import sums_of
from dynassign.statistics.overall import ComparisonRules, overall
from dynassign.storage.schemas import READABLE, SETTING, table_rows
from dynassign.tables.by_key import sweep_table
from dynassign.tables.row_keys import objective_of, scenario_keys
from dynassign.tables.scenarios import TableReader
from dynassign.tables.tuned_overall import tuned_totals

#: What a folder holds if its `run.json` lists no tables.
FIRST_TABLES = ("assignments", "by_replicate", "by_cohort", "by_quarter", "tuned")


def missing_run_keys(run: dict[str, Any], read_overall: Callable[[], pd.DataFrame]) -> dict[str, Any]:
    """The keys about notices and alerts that an older `run.json` does not have."""
    missing: dict[str, Any] = {} if "alerts" in run else {"alerts": []}
    if "notice_codes" not in run:
        missing["notice_codes"] = ["from_older_release"] * len(run["notices"])
    if "cautions" not in run:
        missing["cautions"] = _guess_cautions(run["notices"], read_overall())
    return missing


def _guess_cautions(sentences: list[str], overall_table: pd.DataFrame) -> list[str]:
    """The cautions of a folder that does not mark them. Only here is a notice known by its words, which are fixed."""
    cautions = [line for line in sentences if any(word in line for word in ("`actual`", "`optimal`", "flatter"))]
    first_scenario = overall_table[overall_table.scenario == overall_table.scenario.iloc[0]]
    best = first_scenario[first_scenario.standing == "best"].iloc[0]
    if "actual" in set(first_scenario.mechanism) and pd.isna(best.diff_from_actual):
        cautions.append("So nothing is compared with `actual`. Run the study again to compare them on equal seats.")
    return cautions


def missing_table(name: str, run: dict[str, Any], read: TableReader) -> pa.Buffer:
    """A table that the folder does not hold, as Parquet. It is empty if it needs data that was never stored."""
    pieces = [READABLE[name].empty_table()]
    if name == "overall":
        units, quarters = (read(table, READABLE[table].names) for table in ("by_replicate", "by_quarter"))
        pieces += _overall_rows(run, units.to_pandas().assign(seats_over=np.nan), quarters.to_pandas())
    elif name == "by_key":
        pieces = [sweep_table(run, read)]
    elif name == "tuned_overall":
        pieces = [tuned_totals(read)]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.concat_tables(pieces), sink)
    return sink.getvalue()


def _overall_rows(run: dict[str, Any], units: pd.DataFrame, quarters: pd.DataFrame) -> Iterator[pa.Table]:
    """Each scenario's rows of `overall`, from the tables `by_replicate` and `by_quarter`."""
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
        yield table_rows("overall", {"scenario": scenario} | labels | overall(cohorts, rules_of_comparison))
