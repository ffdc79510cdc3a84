from dataclasses import replace

import numpy as np
import pytest

from dynassign.scoring.lottery import LEVEL, lottery_p_value
from dynassign.scoring.synthetic import generate_records
from tests.scoring.worlds import LATE, RECORDS, free_of, scored


@pytest.mark.slow
def test_lotteries_are_called_steered_no_more_often_than_chance_allows(tmp_path):
    """Who arrives and which locations are open both change by quarter, which is not steering."""
    records = generate_records(500, 3, 2, seed=4)[0]
    records["origin"] = records.origin.mask(records.arrived >= "2016-07-01", "Region Z")
    cases = free_of(tmp_path, records)
    rng = np.random.default_rng(0)
    lotteries = (rng.choice(4, len(cases.placed), p=[0.6, 0.3, 0.09, 0.01]) + 2 * cases.quarter for _ in range(100))
    found = np.array([lottery_p_value(replace(cases, placed=placed, locations=6), 0) for placed in lotteries])
    assert (found <= LEVEL).sum() <= 3
    assert 0.35 < (found <= 0.5).mean() < 0.65


@pytest.mark.parametrize("seed", range(4))
def test_steering_is_caught(tmp_path, seed):
    records = generate_records(6000, 8, 4, seed, steer=0.5)[0]
    assert lottery_p_value(free_of(tmp_path, records), 0) <= LEVEL


def test_ties_are_not_steering_unless_they_go_unnamed(tmp_path):
    joins = (RECORDS.origin == "Region A") & ~LATE
    records = RECORDS.assign(location=RECORDS.location.mask(joins, "Synthetic 02"))
    records["relatives_in"] = records.location.where(joins)
    assert "placement_like_a_lottery" in scored(tmp_path, records, min_people=10_000)[1]
    unnamed = records.drop(columns="relatives_in")
    assert "placement_not_a_lottery" in scored(tmp_path, unnamed, min_people=10_000, tied_to=None)[1]
