"""The desk of the next period."""

import numpy as np
import pandas as pd
import pytest

from dynassign import Desk, NoticeWarning
from dynassign.desk.accounts import Accounts
from dynassign.desk.file import DeskFile
from tests.desk.desks import AGENTS, families, first_choices, follow, new_desk, outcomes_of, quietly, study_of
from tests.desk.serving import PASSWORD, add_user
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SEATS = dict.fromkeys(AGENTS, 4)


@pytest.fixture
def desk(tmp_path):
    desk = new_desk(tmp_path)
    desk.add(families(6), by="a")
    follow(desk)
    desk.add(families(2, 2, "W"), by="a")
    return desk


def test_it_advises_as_a_desk_whose_history_has_the_earlier_period_in_it(desk, tmp_path):
    with pytest.warns(NoticeWarning, match="learns from 36 cases, of which 6"):
        later = desk.next(tmp_path / "later.db", SEATS, 10, by="a")
    peer = new_desk(tmp_path, name="peer.db", history=pd.concat([families(30, 1, "H"), families(6)]))
    peer.add(families(2, 2, "W"), by="a")
    pd.testing.assert_frame_equal(later.recommend(), peer.recommend())
    assert later.remaining == 10 and later.verify() and desk.verify()


def test_a_window_of_days_moves_on_with_the_periods(tmp_path):
    past = families(60, 1, "H").assign(day=pd.date_range("2024-01-01", periods=60).astype(str))
    keys = {"items": {"path": past, "arrival": "day"}, "history": None, "cohorts": {"days": 10}, "pool": {"within": 30}}
    desk = new_desk(tmp_path, **keys)
    desk.add(families(5).assign(day="2024-03-05"), by="a")
    follow(desk)
    with pytest.warns(NoticeWarning, match="learns from 30 cases, of which 5"):  # 25 from 5 to 29 February.
        desk.next(tmp_path / "later.db", SEATS, 10, by="a")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"desk_learns_from", "desk_does_not_learn_from"}),
        ({"cohorts": {"items": 2}}, {"desk_learns_from", "desk_learns_through_window"}),
    ],
)
def test_making_a_desk_says_what_it_learns_from(keys, expected, tmp_path):
    with quietly() as codes:
        Desk.create(tmp_path / "d.db", study_of(**keys), SEATS, 9)
    assert {code for code in codes if "learn" in code} == expected


def test_users_and_waiting_items_go_on_and_the_old_desk_takes_no_more(desk, tmp_path):
    add_user(tmp_path / "desk.db", "officer")
    desk.cancel("F0", by="a", reason="r")
    desk.withdraw("F0", by="a", reason="r")
    later = desk.next(tmp_path / "later.db", SEATS, 10, by="a")
    assert Accounts(DeskFile(tmp_path / "later.db")).log_in("officer", PASSWORD)
    assert (list(first_choices(later)), first_choices(desk)) == (["W0", "W1"], {})
    with refused("item_no_longer_waiting"):
        desk.place("W0", "north", by="a", reason="r")
    with refused("period_has_ended"):
        desk.add(families(1, prefix="N"), by="a")
    with refused("period_has_ended"):
        desk.restore("F0", by="a", reason="r")
    with refused("desk_has_a_next"):
        desk.next(tmp_path / "other.db", SEATS, 10, by="a")
    (tmp_path / "later.db").unlink()
    assert list(first_choices(desk.next(tmp_path / "other.db", SEATS, 10, by="a"))) == ["W0", "W1"]


def test_an_item_that_was_placed_before_is_not_added_again(desk, tmp_path):
    later = desk.next(tmp_path / "later.db", SEATS, 10, by="a")
    assert later.add(families(7), by="a") == ["F6"]
    with quietly() as codes:
        assert later.add(families(1, seed=5), by="a") == ["F0"]
    assert "desk_id_used_in_earlier_period" in codes


def test_agents_may_open_and_close(desk, tmp_path):
    with quietly() as codes:
        later = desk.next(tmp_path / "later.db", {"west": 5, "east": 5, "north": 5}, 10, by="a")
    assert {"history_lacks_agent", "history_agent_dropped", "waiting_item_keeps_scores"} <= set(codes)
    values = later.recommend().pivot(index="item", columns="agent", values="value")
    np.testing.assert_array_equal(values, families(2, 2, "W")[["east", "north"]])


@pytest.mark.parametrize(
    ("changes", "code"), [({"remaining": 1}, "remaining_below_waiting"), ({"model": "none"}, "file_not_found")]
)
def test_a_refusal_changes_nothing(changes, code, desk, tmp_path):
    before = desk.verify()
    with refused(code):
        desk.next(tmp_path / "later.db", SEATS, by="a", **changes)
    assert desk.verify() == before and [path.name for path in tmp_path.iterdir()] == ["desk.db"]


def test_outcomes_go_to_the_desk_of_their_period_but_not_from_a_backup(desk, tmp_path):
    later = desk.next(tmp_path / "later.db", SEATS, 10, by="a")
    later.backup(tmp_path / "copy.db")
    with refused("outcome_ids_unknown"):
        Desk(tmp_path / "copy.db").record_outcomes(outcomes_of(desk), by="a")
    assert later.record_outcomes(outcomes_of(desk), by="a") == 6
    assert desk.placements.outcome.tolist() == [1] * 6


def test_a_waiting_item_does_not_lose_its_tie(tmp_path):
    items = families(2).assign(kin="south")
    desk = new_desk(tmp_path, items={"path": items, "tied_to": "kin"})
    desk.add(items, by="a")
    with refused("waiting_tie_has_no_seats"):
        desk.next(tmp_path / "later.db", {"north": 5, "east": 5}, 10, by="a")
