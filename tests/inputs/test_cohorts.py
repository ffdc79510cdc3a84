import numpy as np
import pandas as pd
import pytest

from dynassign import InputError
from dynassign.inputs.apportioning import apportion
from tests.inputs.reading import the_notice
from tests.refusals import refused
from tests.studies import plan, play, play_tables, seats_table, table

DAYS = pd.date_range("2016-04-01", "2016-09-30").strftime("%Y-%m-%d")  # An item a day for two quarters.


def daily(**columns):
    return table(np.random.default_rng(0).random((len(DAYS), 3)), day=DAYS, **columns)


def cohorts(keys, items=None, frames=(), **columns):
    study = {"objective": "maximize", "capacity": {"rule": "equal"}, "mechanisms": ["min_risk"], **keys}
    made = plan(
        study | {"items": {"path": "items", "arrival": "day", **columns}},
        items=daily() if items is None else items,
        **dict(frames),
    )
    return made.scenarios[0].cohorts, made.notices


def test_windows_by_days_count_back_from_the_quarters_end():
    found, notices = cohorts({"cohorts": {"days": 28, "quarters": ["2016Q3"]}})
    assert [(cohort.name, cohort.quarter, len(cohort.rows), len(cohort.pool)) for cohort in found] == [
        ("2016-08-06..2016-09-02", "2016Q3", 28, 36),
        ("2016-09-03..2016-09-30", "2016Q3", 28, 64),
    ]
    assert the_notice(notices, "cohort_pool_too_small").subjects == ("2016-07-09..2016-08-05",)


@pytest.mark.parametrize(("within", "size"), [("quarter", 78), ("all", 169), (30, 30)])
def test_the_pool_ends_where_the_cohort_begins(within, size):
    last = cohorts({"cohorts": {"days": 14, "last": 1}, "pool": {"within": within}}, daily()[::-1])[0][-1]
    assert (last.name, len(last.pool), last.pool.stop) == ("2016-09-17..2016-09-30", size, last.rows[0])


def test_as_of_leaves_out_windows_that_have_not_ended():
    for day, last in [("2016-09-29", "2016-09-03..2016-09-16"), ("2016-09-30", "2016-09-17..2016-09-30")]:
        assert cohorts({"cohorts": {"days": 14, "as_of": day}})[0][-1].name == last


def test_windows_by_items_and_by_a_column():
    assert [cohort.name for cohort in cohorts({"cohorts": {"items": 30}})[0]] == [
        "32..61",
        "62..91",
        "124..153",
        "154..183",
    ]
    found = cohorts({"cohorts": {"by": "wave"}}, daily(wave=["a"] * 80 + ["b", "c"] * 51 + ["b"]))[0]
    assert [(cohort.name, cohort.quarter, cohort.pool, len(cohort.rows)) for cohort in found] == [
        ("b", "2016Q2", range(80), 52),
        ("c", "2016Q2", range(81), 51),
    ]


def test_an_empty_cohort_is_skipped_and_none_at_all_is_an_error():
    notices = cohorts({"cohorts": {"days": 14, "last": 1}}, daily()[:-14])[1]
    assert the_notice(notices, "cohort_empty").subjects == ("2016-09-17..2016-09-30",)
    with refused("no_cohort_left"):
        cohorts({"cohorts": {"days": 14, "last": 1}}, daily()[:70])


@pytest.mark.parametrize(
    ("batch", "ends"), [(5, [5, 10, 14]), ("week", [2, 9, 14]), ("month", [14]), ("lot", [1, 11, 14])]
)
def test_batches(batch, ends):
    items = daily(lot=np.arange(len(DAYS)) // 10)
    assert cohorts({"cohorts": {"days": 14}}, items, batch=batch, ignore="lot")[0][-1].batch_ends.tolist() == ends


def test_free_only_drops_tied_items_from_cohorts_and_pools():
    items = daily(kin=["A" if row % 2 else "" for row in range(len(DAYS))])
    last = cohorts({"cohorts": {"days": 14, "free_only": True}}, items, tied_to="kin")[0][-1]
    assert (len(last.rows), len(last.pool)) == (7, 39)


def test_seats_by_rule_ratio_and_quarter():
    keys, items = {"cohorts": {"days": 14, "last": 1}}, daily(went=["A", "b ", "A"] * 61)
    assert cohorts(keys)[0][-1].seats.tolist() == [5, 5, 4]
    assert cohorts(keys | {"capacity": {"rule": "observed"}}, items, placed_at="went")[0][-1].seats.tolist() == [
        9,
        5,
        0,
    ]
    seats = pd.DataFrame(
        {"Quarter": ["2016Q2"] * 3 + ["2016-q3"] * 2, "agent": list("ABCCA"), "seats": [5, 5, 5, 9, 8]}
    )
    assert [cohort.seats.tolist() for cohort in cohorts(keys | {"capacity": "seats"}, frames={"seats": seats})[0]] == [
        [5, 5, 5],
        [8, 0, 9],
    ]
    long = table(np.ones((220, 2)), day="2016-01-01")
    assert (
        cohorts({"cohorts": {"items": 200}, "capacity": {"rule": "equal", "supply_ratio": 1.1}}, long)[0][0].seats.sum()
        == 220
    )
    assert apportion(np.array([1, 3, 1, 3]), 6).tolist() == [1, 2, 1, 2]
    assert apportion(np.array([1, 1, 1]), 4).tolist() == [2, 1, 1]


COSTS = np.array([[1.0, 2.0], [1.0, np.inf]])


@pytest.mark.parametrize(
    ("keys", "seats", "message"),
    [
        ({}, [1, 0], "too_few_seats"),
        ({}, [1, 1], "item_could_find_no_seat"),
        ({"unplaced_value": 1.5}, [1, 1], "unplaced_value_too_good"),
        ({"may_decline": True}, [2, 2], "may_decline_needs_value"),
        ({"pool": {"within": 30}}, [2, 2], "dates_needed"),
        ({"cohorts": {"free_only": True}}, [2, 2], "column_needed by items.tied_to"),
        ({"mechanisms": ["actual"]}, [2, 2], "column_needed by items.placed_at"),
        ({}, [2], "agent_has_no_seats"),
        ({}, [2, 2, 2], "agent_has_no_values"),
        ({}, [2, -1], "count_out_of_range at row 2, column 'seats'"),
    ],
)
def test_studies_that_cannot_be_played_say_why(keys, seats, message):
    with refused(message):
        play_tables(table(COSTS), table(COSTS), seats, **keys)


def test_a_stranded_item_counts_at_the_unplaced_value_and_optimal_stays_a_bound():
    scores = play_tables(
        table(COSTS[:, ::-1][:, ::-1] * [3, 1]), table(COSTS), [1, 1], "maximize", mechanisms=[]
    ).by_replicate
    assert scores[["total_value", "unplaced"]].to_numpy().tolist() == [[5, 0], [3, 1]]
    assert play_tables(
        table(COSTS), table(COSTS), [2, 2], mechanisms=["min_risk"]
    ).by_replicate.total_value.tolist() == [2, 2, 2]


def test_agents_come_and_go_between_history_and_items():
    history = pd.DataFrame({"id": ["x", "y"], "b ": [1, None], "Closed": [9, 9], "A": [3, 5], "note": ["n/k", "late"]})
    made = plan(
        {"objective": "minimize", "items": "items", "history": "old", "capacity": "seats", "unplaced_value": 9},
        items=table(np.ones((2, 3))),
        old=history,
        seats=seats_table([1, 1, 1]),
    )
    assert made.scenarios[0].data.history.costs.tolist() == [[3, 1, 2], [5, np.inf, 5]]
    assert the_notice(made.notices, "history_agent_dropped").subjects == ("Closed",)
    assert the_notice(made.notices, "history_lacks_agent").subjects == ("C",)
    assert "'note'" in the_notice(made.notices, "columns_left_out").values["columns"]


def test_allowed_and_judge_by_are_joined_on_ids_and_names():
    items = pd.DataFrame({"case": ["7", "0089"], "A": [9, 8], "B": [7, 1]})
    frames = {
        "items": items,
        "allowed": pd.DataFrame({"who": ["0089", "7.0", "other"], "b": ["yes", "yes", "no"], "a": ["yes", "no", "no"]}),
        "truth": pd.DataFrame({"id": ["0089", "7"], "B": [5, 1], "A": [2, 3]}),
    }
    study = {"objective": "maximize", "capacity": {"rule": "equal"}, "mechanisms": []}
    allowed = play(study | {"items": {"path": "items", "allowed": "allowed"}}, frames=frames).assignments
    assert allowed.query("mechanism == 'greedy'")[["item", "agent"]].to_numpy().tolist() == [["7", "B"], ["0089", "A"]]
    judged = play(study | {"items": {"path": "items", "judge_by": "truth"}}, frames=frames).assignments
    assert judged.value.tolist() == [3, 5, 3, 5]  # On the values that greedy sees, the optimum is the other way round.
    with refused("joined_id_missing"):
        play(
            study | {"items": {"path": "items", "judge_by": "truth"}},
            frames=frames | {"truth": frames["truth"].assign(id=["88", "7"])},
        )


def test_actual_is_reported_as_it_happened_with_a_notice():
    results = play_tables(
        table(np.ones((2, 2)), went=["A", "A"]),
        table(np.ones((2, 2))),
        [1, 1],
        mechanisms=[],
        items_keys={"placed_at": "went"},
    )
    assert results.assignments.query("mechanism == 'actual'").agent.tolist() == ["A", "A"]
    study = {
        "objective": "minimize",
        "items": {"path": "items", "placed_at": "went"},
        "capacity": "seats",
        "mechanisms": [],
    }
    made = plan(study, items=table(np.ones((2, 2)), went=["A", "A"]), seats=seats_table([1, 1]))
    assert str(the_notice(made.notices, "actual_exceeds_seats")) in results.run["cautions"]


def test_a_study_with_no_cohort_left_says_why_each_was_dropped():
    with pytest.raises(InputError) as refusal:
        cohorts({"cohorts": {"every": "quarter", "as_of": "2016-08-01"}})
    assert "'2016Q2'" in str(refusal.value)  # It has no pool.
    assert "'2016Q3'" in str(refusal.value)  # It ends too late.


def test_the_synthetic_data_lands_near_the_papers_means():
    study = {
        "objective": "maximize",
        "items": {"synthetic": {}},
        "cohorts": {"days": 14, "last": 1},
        "capacity": {"rule": "observed"},
    }
    rows = play(study | {"mechanisms": []}).by_quarter.groupby("mechanism")[["mean_value", "items"]].mean()
    assert rows.mean_value[["optimal", "greedy"]].tolist() == pytest.approx([0.439, 0.376], abs=0.015)
    assert rows["items"].iloc[0] == pytest.approx(68, abs=8)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"every": "month", "last": 1}, [("2016-06", 30, 61), ("2016-09", 30, 153)]),
        ({"every": "quarter"}, [("2016Q3", 92, 91)]),
        ({"every": "year", "year_starts": 8}, [("2016-08-01..2017-07-31", 61, 122)]),
    ],
)
def test_calendar_periods_are_whole_and_learn_from_all_before(keys, expected):
    found, notices = cohorts({"cohorts": keys})
    assert [(cohort.name, len(cohort.rows), len(cohort.pool)) for cohort in found] == expected
    assert ("cohort_partly_covered" in notices.codes()) == (keys["every"] == "year")


def test_months_share_a_fiscal_years_seats_and_a_year_adds_up_its_quarters():
    frames = {"seats": seats_table([365, 730, 0]), "old": daily()[:30].drop(columns="day")}
    study = {"history": "old", "capacity": {"path": "seats", "per": "year"}}
    months = cohorts(study | {"cohorts": {"every": "month", "year_starts": 4}}, frames=frames)[0]
    assert [cohort.seats.tolist() for cohort in months[:2]] == [[30, 60, 0], [31, 62, 0]]
    study = {"history": "old", "capacity": {"path": "seats", "per": "quarter"}, "cohorts": {"every": "year"}}
    assert cohorts(study, frames=frames)[0][0].seats.tolist() == [4 * 365, 4 * 730, 0]
