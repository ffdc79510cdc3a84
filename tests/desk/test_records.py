"""A desk with a model: what it takes, what it keeps, and how a newer model takes over."""

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Desk
from tests.desk.desks import follow, quietly
from tests.desk.serving import Visitor, add_user, served
from tests.refusals import refused
from tests.scoring.test_model import AGENTS, ELIGIBLE, KEYS, eligible_by_hand, records, scores_at, study_of

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SEATS = dict.fromkeys(AGENTS, 200)


def in_words(table):
    return table.assign(employed=table.employed.map({1: "At work", 0: "Looking"}))


@pytest.fixture(scope="module")
def scores():
    """`english` only says who is eligible."""
    return dynassign.score(in_words(records()), **KEYS, success="At work", eligible=ELIGIBLE, ignore=["english"])


@pytest.fixture
def desk(scores, tmp_path):
    return Desk.create(tmp_path / "desk.db", study_of(scores), SEATS, 100, model=scores.model)


def today(people=60):
    return records(1, people, "new").assign(arrived="2016-11-01", surname="Privatename")


def test_it_keeps_only_the_features_and_logs_the_model(desk, scores, tmp_path):
    desk.add(today().assign(english=lambda table: table.english.replace("no", "Privatetongue")), by="a")
    stored = (tmp_path / "desk.db").read_bytes().lower()
    assert b"privatename" not in stored and b"privatetongue" not in stored
    assert scores.model.fingerprint in desk.explain("new-000001")
    free = today().groupby("case").relatives_in.first() == ""
    assert scores_at(desk).notna()[free].equals(eligible_by_hand(today())[free])
    assert desk.add(today(), by="a") == []


def test_tables_that_it_cannot_score(desk, scores):
    with refused("records_lack_columns"):
        desk.add(today().drop(columns="english"), by="a")
    with quietly() as codes:
        desk.add(scores.items[:2], by="a")
        desk.add(today(1).assign(age=410, origin="Regoin A"), by="a")
    assert {"values_not_from_the_model", "feature_far_from_records", "category_never_seen"} <= set(codes)


def test_a_model_must_know_every_agent(scores, tmp_path):
    with refused("model_lacks_agents"):
        Desk.create(tmp_path / "d.db", study_of(scores), SEATS | {"Elsewhere": 3}, 9, model=scores.model)
    assert not list(tmp_path.iterdir())


def test_a_repeated_row_is_no_family_if_the_records_had_a_row_for_each_case(tmp_path):
    scores = dynassign.score(records().drop_duplicates("case"), **KEYS)
    desk = Desk.create(tmp_path / "d.db", study_of(scores), SEATS, 9, model=scores.model)
    with refused("record_repeated at row 2"):
        desk.add(pd.concat([today(1)] * 2, ignore_index=True), by="a")


def test_limits_take_their_uses_from_the_records(scores, tmp_path):
    items = scores.items.assign(children=scores.items["size"] // 2)
    study = study_of(scores) | {"items": items, "limits": [{"name": "school", "use": "children", "total": 5}]}
    desk = Desk.create(tmp_path / "d.db", study, SEATS, 9, model=scores.model)
    family = pd.concat([today(1)] * 3, ignore_index=True)
    with refused("members_disagree"):
        desk.add(family.assign(children=[0, 1, 1]), by="a")
    desk.add(family.assign(children=[2, None, None]), by="a")
    follow(desk)
    assert desk.limits.used.tolist() == [2] and sum(desk.seats.values()) == 600 - 3


def test_outcomes_of_members_are_combined_as_their_scores_were(desk):
    table = today()
    desk.add(table, by="a")
    follow(desk)
    desk.record_outcomes(in_words(table), by="a")
    expected = table.groupby("case").employed.mean().astype(float)
    np.testing.assert_allclose(desk.placements.set_index("item").outcome[expected.index], expected)
    for changed in (table.drop(columns="age"), table.assign(age=table.age + 30), table.dropna(subset="employed")):
        assert desk.record_outcomes(in_words(changed), by="a") == 0
    with quietly() as codes:
        assert (
            desk.record_outcomes(in_words(table[table.duplicated("case")].dropna(subset="employed")[:1]), by="a") == 0
        )
        assert desk.record_outcomes(in_words(pd.concat([table, table.assign(employed=1)])), by="a") == 0
    assert codes.count("outcomes_of_members_do_not_fit") == 2
    with refused("outcome_word_unknown at row 2"):
        desk.record_outcomes(table[:2].assign(employed=["At work", "Pending"]), by="a")
    assert desk.record_outcomes(pd.DataFrame({"case": expected.idxmax(), "outcome": ["looking"]}), by="a") == 1


def test_a_newer_model_scores_the_waiting_and_the_learnt_items_again(desk, tmp_path):
    table = today()
    early = table.case < "new-000011"
    desk.add(table[early], by="a")
    follow(desk)
    desk.add(table[~early], by="a")
    keys = KEYS | {"eligible": ELIGIBLE.replace("..25", "..40"), "ignore": ["english"]}
    newer = dynassign.score(records(2), **keys)
    with pytest.warns(dynassign.NoticeWarning, match="also learns from the 10 cases"):
        later = desk.next(tmp_path / "later.db", SEATS, 100, newer.model, by="a")
    fresh = Desk.create(tmp_path / "fresh.db", study_of(newer), SEATS, 100, model=newer.model)
    fresh.add(table[~early], by="a")
    pd.testing.assert_frame_equal(scores_at(later), scores_at(fresh))
    assert later.add(table, by="a") == []

    with quietly() as codes:  # This one needs `english` itself, which was not kept.
        last = later.next(tmp_path / "last.db", SEATS, 100, dynassign.score(records(2), **KEYS).model, by="a")
    assert {"waiting_item_keeps_scores", "earlier_items_not_scored_again"} <= set(codes)
    pd.testing.assert_frame_equal(scores_at(last), scores_at(fresh))


def test_the_page_takes_a_typed_record_and_its_correction_but_never_a_model(desk, scores, tmp_path):
    add_user(tmp_path / "desk.db", "manager")
    members = [["41", "female", "Region B", "", "yes"], ["12", "male", "Region B", "primary", "no"]]
    table = pd.DataFrame(members, columns=["age", "sex", "origin", "schooling", "english"])
    desk.add(table.assign(case="by file", arrived="2016-11-01", relatives_in=""), by="a")
    cells = {f"member-{row}-{at}": cell for row, member in enumerate(members) for at, cell in enumerate(member)}
    cells["arrival"] = "2016-11-01"
    with served(tmp_path / "desk.db") as url:
        manager = Visitor(url, "manager")
        upload = {"file": ("today.csv", scores.model.content)}
        assert "is a model" in manager.submit("/add/file", manager.form("/add", "/add/file"), files=upload)
        typed = manager.form("/add", "/add/typed") | cells | {"id": "typed", "member-0-0": "61"}
        assert "Added 1" in manager.submit("/add/typed", typed)
        assert not scores_at(desk).loc["typed"].equals(scores_at(desk).loc["by file"])
        assert 'name="member-0-0" value="61"' in manager.get("/item?id=typed").text
        assert "corrected typed" in manager.submit(
            "/correct", manager.form("/item?id=typed", "/correct") | cells | {"reason": "age"}
        )
    assert scores_at(desk).loc["typed"].equals(scores_at(desk).loc["by file"])


@pytest.mark.parametrize(
    ("ages", "outcomes", "expected"),
    [
        ([17, 64, 41], [1, 1, 0], 0.5),
        ([42, 18, 65], [1, 0, 1], 1),  # A year later.
        ([64, 41], [1, 0], 0.5),
        ([41, 17], [1, 0], np.nan),
        (None, [1, 0, None], 0.5),
        (None, [1, None, 0], np.nan),
        (None, [1], np.nan),
    ],
)
def test_an_outcome_is_that_of_the_members_who_counted_on_arrival(ages, outcomes, expected, desk):
    desk.add(pd.concat([today(1)] * 3, ignore_index=True).assign(age=[41, 64, 17], case="A"), by="a")
    follow(desk)
    desk.record_outcomes(pd.DataFrame({"case": "A", "employed": outcomes} | ({"age": ages} if ages else {})), by="a")
    np.testing.assert_equal(desk.placements.outcome[0], expected)
