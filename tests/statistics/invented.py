"""Sweeps whose true means are known, because their tables are made from invented totals and nothing is played."""

import itertools
import json
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dynassign.results import Results
from dynassign.statistics.comparison import AVERAGED, sums_of
from dynassign.statistics.overall import ComparisonRules, overall
from dynassign.storage.schemas import SCHEMAS
from dynassign.tables.stored import TableFile

ITEMS = 50


def invented(rng, truth, cohorts=10, replicates=1, better=1, shared=1.0, played=None):
    """`truth` has an axis for each of the keys a, b, …, and a last for greedy and the settings s1, s2, ….

    A cohort's mean has a spread of 1, and of `shared` besides that all its scenarios and settings have in common. A
    bootstrap replicate varies about it in the same way. `played` gives a scenario's cohorts, from its keys' values.
    """
    *grid, count = truth.shape
    names = ["optimal", "greedy", *(f"s{number}" for number in range(1, count))]

    def noise(*shape):
        return rng.normal(size=(*grid, cohorts, count, *shape)) + shared * rng.normal(size=(cohorts, 1, *shape))

    means = truth[..., None, :, None] + noise(1) + (noise(replicates) if replicates > 1 else 0)
    means = better * np.concatenate([means.max(axis=-2, keepdims=True) + 1, means], axis=-2)
    tables = defaultdict(lambda: defaultdict(list))
    for place in itertools.product(*map(range, grid)):
        numbers = list(played(*place) if played else range(cohorts))
        own, label = means[place][numbers], json.dumps(dict(zip("abc", place, strict=False)))
        totals = dict.fromkeys(["unplaced", "people_unplaced", "seats_over", *AVERAGED], np.zeros(own[0].size))
        totals |= dict.fromkeys(["items", "people"], np.full(own[0].size, ITEMS))
        sums = [sums_of(totals | {"total_value": cohort * ITEMS}, replicates) for cohort in own]
        rows = overall(sums, ComparisonRules(names, better, replicates > 1, False, False, None))
        by_cohort = {"cohort": np.repeat([f"c{number}" for number in numbers], len(names)), "items": ITEMS}
        for name, length, columns in (
            ("overall", len(names), rows | {"scenario": label, "mechanism": names, "params": "{}"}),
            ("by_cohort", len(own) * len(names), by_cohort | {"mean_value": own.mean(axis=2).ravel()}),
            ("by_replicate", own.size, {"total_value": own.ravel() * ITEMS}),
        ):
            for column, cells in columns.items():
                tables[name][column] += np.broadcast_to(cells, length).tolist()
    run = {"objective": "maximize" if better > 0 else "minimize", "study": {"sweep": {"a": []}}}
    run |= {"notices": [], "notice_codes": [], "cautions": []}
    return Results(run, {name: _file(name, columns) for name, columns in tables.items()})


def _file(table, columns):
    sink = pa.BufferOutputStream()
    arrays = {name: pa.array(own, SCHEMAS[table].field(name).type, from_pandas=True) for name, own in columns.items()}
    pq.write_table(pa.table(arrays), sink)
    return TableFile.of(sink.getvalue())


def truth_of(a, b, settings):
    """What each value of the two keys adds, and each setting."""
    return np.add.outer(np.add.outer(a, b), settings).astype(float)
