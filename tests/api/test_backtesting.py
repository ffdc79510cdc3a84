import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign.api import backtesting, solving
from tests.refusals import refused
from tests.studies import SMALL

VALUES = np.random.default_rng(0).random((40, 3))
FRAME = pd.DataFrame(VALUES, columns=["north", "south", "east"])


def means(*arguments, **keys):
    return dynassign.backtest(
        *arguments, maximize=True, mechanisms=[{"name": "min_risk", "draws": 20}], **keys
    ).by_cohort.mean_value.tolist()


def test_arrays_and_dataframes_agree_and_names_beat_positions():
    expected, named = (
        means(VALUES[:10], VALUES[10:], [5, 3, 2]),
        FRAME.assign(case=[f"c{row}" for row in range(40)])[["case", *FRAME]],
    )
    assert means(FRAME[:10], FRAME[10:], np.array([5, 3, 2])) == expected
    assert means(FRAME[:10], FRAME[10:].iloc[:, ::-1], {"East": 2, "south": 3, "north": 5}) == expected
    assert means(FRAME[:10], FRAME[10:].set_axis(list(range(15)) * 2), [5, 3, 2]) == expected
    assert means(named[:10], VALUES[10:], [5, 3, 2]) == expected
    assert means(named[:10].set_index("case"), named[10:], pd.Series([2, 3, 5], ["east", "south", "north"])) == expected
    assert (
        means(named[:10].assign(people=1), named[10:].assign(people=1), [5, 3, 2], study={"items": {"size": "people"}})
        == expected
    )


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_a_history_without_names_does_not_make_the_seats_those_of_live_use(tmp_path):
    FRAME[:10].to_csv(tmp_path / "items.csv", index=False)
    seats = pd.DataFrame({"agent": list(FRAME), "seats": [5, 3, 2], "used": [1, 0, 0]})
    assert means(tmp_path / "items.csv", VALUES[10:], seats) == means(tmp_path / "items.csv", FRAME[10:], seats)


@pytest.mark.parametrize(
    ("items", "history", "seats", "message"),
    [
        (VALUES[:0], VALUES, [5, 3, 2], "table_has_no_rows"),
        (VALUES[:5], VALUES[:0], [5, 3, 2], "table_has_no_rows"),
        (FRAME[:5] * np.nan, FRAME, [5, 3, 2], "no_value_allowed"),
        (VALUES[:5], None, [5, 3, 2], "nothing_to_learn_from"),
        (VALUES[:5] * np.nan, VALUES, [5, 3, 2], "array_cell_unusable"),
        (VALUES[:5], VALUES[:, :2], [5, 3, 2], "array_has_wrong_shape"),
        (VALUES[:5], VALUES, [5, 3], "seats_miscounted"),
        (VALUES[:5] + [1e30, 0, 0], VALUES, [5, 3, 2], "values_span_too_wide"),
    ],
)
def test_bad_arguments(items, history, seats, message):
    with refused(message):
        means(items, history, seats)


def test_extreme_shapes():
    assert means(VALUES[:1], VALUES, [10**9] * 3) == [VALUES[0].max()] * 3
    assert means(VALUES[:4, :1], VALUES[:, :1], [4]) == pytest.approx([VALUES[:4, 0].mean()] * 3)


@pytest.mark.parametrize("module", [solving, backtesting])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0 == outcome.failed


def test_reading_results_does_not_load_numba(tmp_path):
    dynassign.run_study(SMALL, out=tmp_path)
    code = "import sys, dynassign; repr(dynassign.load(sys.argv[1])); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "False\n"


def test_the_library_loads_neither_prefect_nor_dask():
    code = "import sys; from dynassign import *; print({'prefect', 'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
