"""Who gains, against the stored placements and against truths that are known by construction."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.floors import trial
from dynassign import backtest, run_study
from dynassign.report import who_gains
from dynassign.report.findings import Findings
from dynassign.report.page import render
from dynassign.statistics.groups import GroupSums
from tests.studies import SMALL, plan, play, table


@pytest.mark.parametrize("order", ["logged", "bootstrap"])
def test_the_tables_add_up_the_placements(order):
    world = SMALL["items"]["synthetic"] | {"groups": 3, "max_size": 4, "forbidden": 0.3}
    study = SMALL | {"items": {"synthetic": world}, "order": order, "mechanisms": ["random"]}
    results, scenario = play(study), plan(study).scenarios[0]
    items, about = scenario.data.items, {}
    for cohort in scenario.cohorts:
        for row in cohort.rows:
            allowed = np.isfinite(items.costs[row])
            by_lot = np.average(-items.costs[row, allowed], weights=cohort.seats[allowed])
            about[items.ids[row].as_py()] = items.group_names[items.groups[row]], by_lot
    rows = results.assignments.join(pd.DataFrame(about.values(), about, ["group", "by_lot"]), "item")
    rows["out"] = rows.agent.isna()
    assert rows.out.any()
    counts = {"items": ("size", lambda cells: len(cells) / 2), "unplaced": ("out", lambda cells: cells.sum() / 2)}
    wanted = {
        "by_group": rows.groupby(["mechanism", "group"]).agg(
            **counts, mean_value=("value", "mean"), random_value=("by_lot", "mean")
        ),
        "by_size": rows.groupby(["mechanism", "size"]).agg(
            items=("out", counts["items"][1]), unplaced=counts["unplaced"]
        ),
        "by_agent": rows.groupby(["cohort", "mechanism", "agent"]).agg(
            items=counts["items"], seats_used=("size", lambda cells: cells.sum() / 2), mean_value=("value", "mean")
        ),
    }
    for name, expected in wanted.items():
        stored = getattr(results, name).query("items > 0").set_index(expected.index.names).sort_index()
        pd.testing.assert_frame_equal(stored[list(expected)], expected, check_dtype=False)
    assert 'id="by-size"' in render(results)


def test_a_groups_interval_holds_its_true_gain_whatever_the_replicates():
    rng, held = np.random.default_rng(0), []
    for _ in range(600):
        sums = GroupSums(1, 2, False)
        for _ in range(2):
            gains = 0.1 + rng.gamma(4, 0.1, 40) - 0.4
            sums.add(
                np.arange(40) // 30, np.full(40, 9.0), 9 * (0.5 + gains)[None], np.zeros((1, 40)), np.full(40, 0.5)
            )
        found = sums.columns(9)
        held.append(found["random_low"][0] < 0.1 < found["random_high"][0])
        assert np.isnan(found["random_low"][1])
    assert 0.92 < np.mean(held) < 0.98


def squeezed(count, objective="maximize", **keys):
    """Both groups like A, and `large` gains more from it."""
    rng, sign = np.random.default_rng(0), 1 if objective == "maximize" else -1
    small = rng.random(4 * count) < 0.4
    values = np.column_stack([np.where(small, 0.5, 0.8), np.full(len(small), 0.3)]) + rng.normal(
        0, 0.02, (len(small), 2)
    )
    items = table(sign * values, origin=np.where(small, "small", "large"), went=rng.choice(["A", "B"], len(small)))
    study = {"items.group": "origin", "items.placed_at": "went"}
    seats = {"A": count // 2, "B": count // 2}
    return backtest(
        items[:count],
        items[count:],
        seats,
        maximize=sign > 0,
        study=study,
        mechanisms=[{"name": "min_risk", "draws": 20} | keys],
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_the_report_names_who_loses_and_what_a_floor_costs(objective):
    results = squeezed(200, objective, floor=["none", "random"])
    said = who_gains.words(Findings(results))
    assert "the group 'small' does worse than by lot, by 0.09" in said[0]
    assert all(line.endswith("more than chance.") for line in said[:2])
    assert "'large'" not in " ".join(said)
    plain, floor = results.overall.mean_value[-2:]
    assert f"floor=random) costs {abs(plain - floor):.4f}" in said[2]
    assert "does worse than by lot" in render(results).partition("<main>")[0]
    held = results.by_group.iloc[-1]
    assert held.mean_value == pytest.approx(held.random_value, abs=0.01)


@pytest.mark.filterwarnings("ignore")
def test_a_small_group_gets_no_verdict_and_where_all_gain_nobody_is_named():
    assert who_gains.words(Findings(squeezed(40)))[0].endswith("the group is too small to tell.")
    results = play(SMALL | {"items": {"synthetic": SMALL["items"]["synthetic"] | {"groups": 2}}})
    said = who_gains.words(Findings(results))
    assert "every group at least as well as by lot" in said[0]
    assert not any("the group" in sentence for sentence in said)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_quick_run_of_the_floors_benchmark():
    plain, floor = pd.concat(trial(seed, 20) for seed in range(3)).groupby(level=0).mean().itertuples()
    assert plain.worst < 0.97 < floor.worst
    assert floor.mean > 0.98 * plain.mean


@pytest.mark.filterwarnings("ignore")
def test_with_too_few_seats_the_lottery_value_is_still_what_a_lottery_gives():
    items = table(np.random.default_rng(0).random((90, 3)), origin=["x", "y"] * 45)
    study = {"items.group": "origin", "order": "shuffled", "replicates": 200, "unplaced_value": 0}
    rows = backtest(
        items, items, {"A": 15, "B": 10, "C": 5}, maximize=True, mechanisms=["random"], study=study
    ).by_group[-2:]
    np.testing.assert_allclose(rows.mean_value, rows.random_value, atol=0.007)


@pytest.mark.filterwarnings("ignore")
def test_a_lottery_and_an_optimum_that_the_seats_rule_out_are_said_to_be_out_of_reach():
    rng = np.random.default_rng(0)
    items = table(rng.normal([0.7, 0.3], 0.05, (80, 2)), origin=np.resize(["a", "b"], 80))
    items["when"] = pd.date_range("2024-01-01", periods=80)
    seats = pd.DataFrame({"agent": ["A", "B"], "seats": 40, "least": [0, 35], "since": None})
    cut = pd.concat([seats, pd.DataFrame({"agent": ["A"], "seats": [2], "since": ["2024-02-12"]})])
    study = {"objective": "maximize", "history": items[:40], "mechanisms": ["random"]}
    study["items"] = {"path": items[40:], "group": "origin", "arrival": "when"}

    def played(table, **keys):
        return run_study(study | {"capacity": {"path": table, "agent": "agent", "seats": "seats", **keys}})

    with_minimum, with_cut = played(seats, minimum="least"), played(cut, **{"from": "since"})
    assert (with_minimum.by_group.mean_value < with_minimum.by_group.random_value).all()
    assert with_cut.by_agent.query("mechanism == 'optimal' and agent == 'A'").seats_used.item() == 40
    pages = [render(results) for results in (with_minimum, with_cut, played(seats))]
    assert ["takes no account of the minimums" in page for page in pages] == [True, False, False]
    assert ["largest number of seats" in page for page in pages] == [False, True, False]
