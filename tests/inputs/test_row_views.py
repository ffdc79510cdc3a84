"""A long cohort's costs are not copied."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from dynassign.inputs.cohorts import cohorts_of
from dynassign.inputs.loading import Loader
from dynassign.inputs.row_views import rows_of
from dynassign.inputs.study import Study
from dynassign.notices import Notices
from dynassign.reading.read import Reader

TABLE = np.arange(18.0).reshape(6, 3)


@pytest.mark.parametrize(
    ("rows", "shared"),
    [([1, 2, 3], True), ([5], True), ([], False), ([1, 3], False), ([0, 2, 1, 3], False), ([1, 1, 3], False)],
)
def test_only_consecutive_rows_share_the_memory(rows, shared):
    rows = np.array(rows, np.int64)
    taken = rows_of(TABLE, rows)
    assert np.array_equal(taken, TABLE[rows])
    assert np.shares_memory(taken, TABLE) == shared


def test_a_table_stored_by_columns_is_copied():
    table = np.asfortranarray(TABLE)
    assert not np.shares_memory(rows_of(table, np.arange(3)), table)


@pytest.fixture
def long_study():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((50_000, 40))).add_prefix("place ").assign(turn=rng.permutation(50_000))
    keys = {"items": {"path": "items", "arrival": "turn"}, "capacity": {"rule": "equal"}}
    study = Study.model_validate(keys | {"objective": "minimize"})
    return study, Loader(Reader(frames={"items": frame}))


def test_the_costs_are_not_sent_to_the_workers_that_build_the_tables(long_study):
    study, loader = long_study
    data = loader.dataset(study)
    sent = pickle.dumps(data.for_tables())
    assert len(sent) < data.items.costs.nbytes / 4
    assert pickle.loads(sent).extent == data.extent


def test_checking_a_cohort_takes_less_memory_than_half_its_costs(long_study):
    study, loader = long_study
    data = loader.dataset(study)
    assert data.items.judged is data.items.costs
    tracemalloc.start()
    try:
        cohorts_of(loader.problem(study), data, Notices())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.items.costs.nbytes / 2
