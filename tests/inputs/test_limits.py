"""Reading `limits`, and what a backtest says of them. `tests/combinations` holds the placements to a checker."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import World
from dynassign.report.briefing import briefing_of
from dynassign.report.findings import Findings
from dynassign.report.page import render
from tests.refusals import refused
from tests.studies import command, play

ITEMS = pd.DataFrame(
    {"id": list("abc"), "adults": [1, 2, 1], "children": [2, 0, 1], "went": ["north", "south", "south"]}
)
ITEMS = ITEMS.assign(north=[0.9, 0.8, 0.7], south=[0.1, 0.2, 0.4])
SEATS = pd.DataFrame({"agent": ["north", "south"], "seats": 9, "most": [2, None], "region": "all of it"})
COSTS = pd.DataFrame({"id": list("abc"), "north": [0.1, 0.1, 0.1], "south": [0, 0, 0]})


def study(*limits, items=ITEMS, seats=SEATS, **keys):
    columns = {"path": items, "id": "id", "size": ["adults", "children"], "placed_at": "went"}
    capacity = {"path": seats, "seats": "seats"} if seats is not None else {"rule": "observed"}
    return {"objective": "maximize", "items": columns, "capacity": capacity, "mechanisms": []} | {
        "limits": [{"name": "x"} | one for one in limits],
        **keys,
    }


@pytest.mark.parametrize(
    ("limit", "agents", "caps"),
    [
        ({"use": "children", "max": "most"}, "nns", {"north": (2, 2), "south": (np.inf, 1)}),
        ({"use": "children", "max": 1}, "-nn", {"north": (1, 1), "south": (1, 0)}),
        ({"use": "adults", "max": "observed"}, "nss", {"north": (1, 1), "south": (3, 3)}),
        ({"use": 1, "max": "most", "by": "region"}, "nn-", {"all of it": (2, 2)}),
        ({"use": COSTS, "total": 0.3}, "nnn", {"all": (0.3, 0.3)}),  # 0.1 + 0.1 + 0.1 is more than 0.3 in floats.
        ({"use": COSTS, "total": "observed"}, "nss", {"all": (0.1, 0.1)}),
    ],
)
def test_each_form_of_a_limit(limit, agents, caps):
    results = play(study(limit))
    assert "".join(results.assignments.query("mechanism == 'greedy'").agent.fillna("-").str[0]) == agents
    rows = results.by_limit.query("mechanism == 'greedy'").fillna(np.inf)
    assert {row.holder: (row.max, pytest.approx(row.used)) for row in rows.itertuples()} == caps
    assert not rows.over.any() and results.overall.people[0] == 7


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        (study({"use": 1}), "key_has_wrong_value at limits.0"),
        (study({"use": -1, "max": 1}), "key_has_wrong_value at limits.0"),
        (study({"use": 1, "total": 1, "by": "region"}), "key_has_wrong_value at limits.0"),
        (study({"use": 1, "max": 1}, {"use": 2, "max": 1}), "key_has_wrong_value"),
        (study({"use": 1, "max": 1, "overflow": True}, may_decline=True), "keys_clash"),
        (study({"use": "kids", "max": 1}), "no_such_column"),
        (study({"use": 1, "max": "mots"}), "limit_column_missing"),
        (study({"use": 1, "max": 1, "by": "region"}, seats=None), "limit_column_missing"),
        (
            study({"use": 1, "max": "most", "by": "region"}, seats=SEATS.assign(most=[2, 3])),
            "limit_rows_disagree at row 2",
        ),
        (study({"use": 1, "max": "most"}, seats=SEATS.assign(most=[2, -3])), "limit_negative at row 2"),
        (study({"use": "beds", "max": 1}, items=ITEMS.assign(beds=[1, None, 1])), "use_blank at row 2"),
        (study({"use": COSTS.assign(north=[1, 1, -1]), "max": 1}), "use_out_of_range at row 3"),
        (study({"use": COSTS[:2], "max": 1}), "joined_id_missing"),
        (study(items=ITEMS.assign(adults=[1, 0, 1])), "sizes_add_up_to_nothing at row 2"),
        (study({"use": 1, "max": 1}, mechanisms=[{"name": "min_risk", "reuse_draws": True}]), "settings_conflict"),
        (study({"use": 1, "max": 1}, objective="minimize"), "item_could_find_no_seat"),
        (study({"use": 1, "max": 1}, sweep={"limits.y.max": [1]}), "unknown_limit"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, error):
    with refused(error):
        play(keys)


def test_a_sweep_over_a_limit_reuses_no_unit_of_another(tmp_path):
    sweep = {"limits.x.total": [1, 2, 3], "limits.0.use": [1, "adults"]}
    rows = play(study({"use": 1, "total": 0}, sweep=sweep), tmp_path).overall
    assert rows[rows.mechanism == "greedy"].unplaced.tolist() == [2, 2, 1, 1, 0, 1]


def test_costs_need_no_unplaced_value_where_everyone_may_go_over():
    keys = study(seats=SEATS.assign(seats=[3, 2]), objective="minimize", overflow=True, history={"path": ITEMS})
    rows = play(keys | {"mechanisms": ["min_risk", "lookahead", "potentials"]}).overall.set_index("mechanism")
    assert not rows.unplaced.any()
    assert (rows.seats_over.optimal, rows.seats_over.actual, rows.seats_over.greedy) == (2, 2, 2)


@pytest.mark.parametrize(("tied", "cohort", "code"), [(0.05, 1500, "confirmed"), (0.6, 30, "cannot_tell")])
def test_a_gain_is_not_confirmed_if_it_took_more_than_a_fiftieth_of_extra_seats(tied, cohort, code):
    keys = {"overflow": True, "mechanisms": [{"name": "min_risk", "draws": 8, "reuse_prices": True}]}
    found = Findings(World((cohort,) * (3000 // cohort), real=1, tied=tied, largest=3, keys=keys).play(0))
    briefing, share = briefing_of(found), found.advised.seats_over / found.advised.people
    assert found.real_gain().low > 0 and (0 < share <= 0.02) == (code == "confirmed")
    assert (briefing.verdict.code, briefing.verdict.obstacle == "went_over") == (code, code != "confirmed")
    assert f"({share:.1%})" in briefing.answers[0].text


@pytest.mark.parametrize(("sizes", "went", "written"), [(2, "north", True), (1, "north", False), (2, "", False)])
def test_init_writes_overflow_only_where_everyone_was_placed_and_room_can_run_out(sizes, went, written, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"id": range(60), "size": rng.integers(1, sizes + 1, 60), "placed_at": [went, *["south"] * 59]}
    )
    table.assign(north=rng.random(60), south=rng.random(60)).to_csv(tmp_path / "items.csv", index=False)
    command("init", "items.csv", "--maximize", "--capacity", "equal", cwd=tmp_path)
    text = (tmp_path / "study.yaml").read_text()
    assert ("overflow: true" in text, "lookahead" in text) == (written, sizes > 1)


def test_a_limit_that_names_the_column_of_seats_leaves_it_the_seats():
    keys = study({"use": 0.5, "max": "seats"}) | {"capacity": {"path": SEATS[["agent", "seats"]]}}
    assert set(play(keys).by_agent.seats) == {9}
    with refused("seats_columns_unclear"):
        play(study({"use": 1, "max": "most"}) | {"capacity": {"path": SEATS[["agent", "most"]]}})


def test_a_table_of_uses_is_not_joined_to_two_tables_that_each_number_their_rows():
    values = ITEMS[["north", "south"]]
    keys = {"items": {"path": values}, "history": {"path": values / 2}}
    with refused("uses_need_ids"):
        play(study({"use": pd.concat([values, values], ignore_index=True), "total": 1}) | keys)


def test_actual_is_held_to_a_dated_cut():
    seats = pd.DataFrame({"agent": ["north", "south", "south"], "seats": [9, 9, 3], "since": ["", "", "2024-03-02"]})
    keys = study(items=ITEMS.assign(day=["2024-03-01", "2024-03-01", "2024-03-03"]), seats=seats)
    keys["items"]["arrival"], keys["capacity"]["from"] = "day", "since"
    results = play(keys)
    assert results.overall.seats_over.tolist() == [0, 0, 1] and "actual_passes_revision" in results.run["notice_codes"]


def test_there_is_no_gap_to_close_where_greedy_leads_by_leaving_people_out():
    items = ITEMS.assign(cost=[2, 1, 1], north=[0.9, 0.1, 0.1], south=0.1)
    results = play(study({"use": "cost", "total": 2}, items=items, overflow=True))
    assert results.overall.unplaced[:2].tolist() == [1, 2] and results.overall.gap_closed.isna().all()
    assert "a rule scores above it" in render(results)


def test_sharers_that_differ_by_a_stop_get_a_caution():
    results = play(study({"use": 1, "max": 2, "by": "region"}, seats=SEATS.assign(region=["St Gall", "St. Gall"])))
    assert "sharers_spelled_alike" in results.run["notice_codes"]
