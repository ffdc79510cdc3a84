"""The comparison tables, recomputed with pandas from the assignments."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import World
from tests.studies import SMALL, assert_same_tables, play, play_tables, table

SETTING = ["scenario", "quarter", "mechanism", "params"]


@pytest.fixture(scope="module")
def results():
    items = {"synthetic": SMALL["items"]["synthetic"] | {"max_size": 3, "forbidden": 0.3}}
    return play(
        SMALL | {"items": items, "order": "bootstrap", "replicates": 3, "sweep": {"capacity.supply_ratio": [1.0, 1.2]}}
    )


@pytest.mark.parametrize(
    ("name", "keys"),
    [("by_cohort", [*SETTING, "cohort"]), ("by_quarter", SETTING), ("overall", ["scenario", "mechanism", "params"])],
)
def test_means_errors_and_ratios(results, name, keys):
    rows = results.assignments.assign(
        out=lambda rows: rows.agent.isna(), people_out=lambda rows: rows.out * rows["size"]
    )
    units = rows.groupby([*keys, "replicate"], as_index=False).agg(
        value=("value", "mean"), out=("out", "sum"), people=("people_out", "sum"), loss=("expected_loss", "mean")
    )
    place = [key for key in keys if key not in ("mechanism", "params")] + ["replicate"]
    for rival in ("greedy", "optimal"):
        units = units.merge(units[units.mechanism == rival][[*place, "value"]].rename(columns={"value": rival}))
    groups = units.assign(gain=units.value - units.greedy).groupby(keys)
    means = groups.mean()
    expected = pd.DataFrame(
        {
            "mean_value": means.value,
            "std_error": groups.value.sem(),
            "diff_from_greedy": means.gain,
            "diff_std_error": groups.gain.sem(),
            "gap_closed": means.gain / (means.optimal - means.greedy),
            "share_of_optimum": means.value / means.optimal,
            "unplaced": means.out,
            "people_unplaced": means.people,
            "mean_expected_loss": means.loss,
        }
    )
    assert expected.unplaced.any()
    pd.testing.assert_frame_equal(
        getattr(results, name).set_index(keys).sort_index()[expected.columns], expected, atol=1e-12
    )


@pytest.mark.parametrize(("objective", "better"), [("maximize", 1), ("minimize", -1)])
def test_tuned_picks_from_earlier_cohorts_only(objective, better):
    results = play(SMALL | {"objective": objective, "sweep": {"capacity.supply_ratio": [1.0, 1.2]}})
    rows = results.by_cohort.query("mechanism == 'weighted_quantile'")
    expected = []
    for _, scenario in rows.groupby("scenario"):
        for cohort in scenario.cohort.unique()[1:]:
            earlier = scenario[scenario.cohort < cohort]
            best = (better * earlier.mean_value * earlier["items"]).groupby(earlier.params).sum().idxmax()
            expected.append(scenario[(scenario.cohort == cohort) & (scenario.params == best)])
    pd.testing.assert_frame_equal(results.tuned, pd.concat(expected, ignore_index=True))


def test_all_mechanisms_meet_the_same_orders_which_differ_by_replicate(results):
    orders = results.assignments.groupby(["cohort", "replicate", "scenario", "mechanism", "params"]).item.agg(tuple)
    assert (orders.groupby(["cohort", "replicate"]).nunique() == 1).all()
    assert (orders.groupby("cohort").nunique() == 3).all()


def test_a_rule_without_randomness_is_computed_once_on_a_logged_order():
    logged = play(SMALL | {"replicates": 5})
    assert (len(logged.by_replicate), logged.run["units_computed"]) == (4 * 8 * 5, 4 * (5 + 3 * 5))
    assert (logged.by_cohort.query("mechanism == 'greedy'").std_error == 0).all()
    assert (logged.by_cohort.query("mechanism == 'random'").std_error > 0).all()


def test_a_unit_does_not_depend_on_its_place_in_the_plan():
    alone = play(
        SMALL
        | {"mechanisms": [{"name": "min_risk", "draws": 50}], "cohorts": {"days": 21, "last": 1, "quarters": "2016Q1"}}
    ).assignments
    pd.testing.assert_frame_equal(alone.merge(play(SMALL).assignments), alone, check_exact=True)
    assert not alone.equals(
        play(SMALL | {"seed": 1}).assignments.merge(alone[["cohort", "mechanism"]].drop_duplicates())
    )


@pytest.mark.parametrize(("workers", "partition"), [(1, "draws"), (3, "draws"), (3, "cohorts")])
def test_threads_and_partitions_give_the_same_bits(workers, partition):
    study = SMALL | {"pool": {"grow": True}, "order": "shuffled"}
    assert_same_tables(play(study, workers=1, partition="cohorts"), play(study, workers=workers, partition=partition))


def test_ratios_are_null_where_they_mean_nothing():
    costs = np.array([[-1.0, 2.0], [2.0, 1.0]])
    rows = play_tables(table(costs), table(costs), [1, 1], mechanisms=["min_risk"]).by_quarter
    assert rows[["gap_closed", "share_of_optimum", "std_error"]].isna().all(axis=None)
    assert (rows.quarter[0], json.loads(rows.params[2])) == ("all", {"draws": 1000})


def test_minimizing_mirrors_maximizing():
    values = np.random.default_rng(0).random((60, 4))
    high, low = (
        play_tables(table(sign * values[:20]), table(sign * values[20:]), [5] * 4, objective).assignments
        for sign, objective in [(1, "maximize"), (-1, "minimize")]
    )
    pd.testing.assert_frame_equal(high, low.assign(value=-low.value))


def test_an_optimum_that_is_not_proved_says_so_and_gives_its_bound():
    study = {
        "objective": "maximize",
        "items": {"synthetic": {"quarters": 1, "items_per_quarter": 120, "agents": 15, "max_size": 8}},
        "capacity": {"rule": "observed"},
    }
    short, full = (play(study | {"mechanisms": [{"name": "optimal", "nodes": nodes}]}) for nodes in (1, 100_000))
    found, proved = short.by_cohort.iloc[0], full.by_cohort.iloc[0]
    assert found.open_gap > 0 == proved.open_gap
    assert found.mean_value <= proved.mean_value <= found.mean_value + found.open_gap
    assert "optimal_not_proved" in short.run["notice_codes"]


@pytest.mark.parametrize(
    "keys",
    [{}, {"capacity": {"rule": "observed", "supply_ratio": 1.0}}, {"capacity": "seats"}],
    ids=["observed", "rescaled", "from a file"],
)
def test_resampled_ties_and_sizes_meet_the_seats_that_actual_had(keys):
    world = World((80,), tied=0.7, largest=2, keys={"order": "bootstrap", "replicates": 6} | keys)
    tables = world.tables(0)
    seats = tables["items"].groupby("went").people.sum().rename("seats").rename_axis("agent").reset_index()
    results = play(world.study(), frames=tables | {"seats": seats})
    used = results.assignments.groupby(["replicate", "agent", "mechanism"])["size"].sum().unstack(fill_value=0)
    totals = results.by_replicate.pivot(index="replicate", columns="mechanism", values="total_value")
    assert used.le(used.actual, axis=0).all(axis=None)
    assert (totals.optimal > totals.actual).all()
    assert results.overall.diff_from_actual.notna().all()


def test_actual_is_not_compared_where_it_breaks_the_seats_of_a_resampled_cohort():
    world = World((80,), tied=0.7, keys={"order": "bootstrap", "replicates": 4, "capacity": {"rule": "equal"}})
    results = world.play(0)
    assert results.overall[["diff_from_actual", "actual_low", "actual_high"]].isna().all(axis=None)
    assert results.overall.low.isna().tolist() == [False, False, True, False, False]
    assert results.real_gain.empty
    assert "bootstrap_not_compared_with_actual" in results.run["notice_codes"]


def test_a_wait_that_is_null_in_one_quarter_is_null_overall():
    values = np.random.default_rng(0).random((8, 2))
    items = table(values, day=["2020-01-05"] * 4 + ["2020-04-05"] * 4, q=list("xxxxyyyy"), went=list("AAAAAABB"))
    seats = pd.DataFrame({"cohort": list("xxyy"), "agent": list("ABAB"), "seats": [4, 1, 4, 0]})
    columns = {"path": "items", "arrival": "day", "placed_at": "went"}
    study = {"objective": "minimize", "items": columns, "history": "history", "capacity": "seats", "mechanisms": []}
    frames = {"items": items, "seats": seats, "history": table(np.ones((20, 2)))}
    results = play(study | {"cohorts": {"by": "q"}}, frames=frames)
    waits = results.by_quarter.pivot(index="quarter", columns="mechanism", values="mean_wait")
    assert waits.actual.isna().tolist() == [False, True]
    expected = waits.mean(skipna=False)[results.overall.mechanism]
    np.testing.assert_allclose(results.overall.mean_wait, expected)
