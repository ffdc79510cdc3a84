"""What an id on several rows is taken for."""

import numpy as np
import pandas as pd
import pytest

from dynassign.scoring.synthetic import generate_records
from tests.refusals import refused
from tests.scoring.reading import read, singles

SINGLES = singles()
AS_GENERATED = {"placed_at": "location", "outcome": "employed", "tied_to": "relatives_in"}


def assert_same_people(records, table):
    expected = read(table)[0]
    assert records.ids.equals(expected.ids)
    assert [feature.name for feature in records.features] == [feature.name for feature in expected.features]
    for name in ("features", "days", "location", "outcome"):
        np.testing.assert_array_equal(getattr(records.people, name), getattr(expected.people, name))


@pytest.mark.parametrize("copied", [1, 100, 400])
def test_rows_that_were_exported_twice_count_once(copied):
    records, said = read(pd.concat([SINGLES, SINGLES.sample(copied, random_state=0)]))
    assert_same_people(records, SINGLES)
    assert said["repeated_rows_taken_for_copies"]["count"] == copied


def test_equal_rows_are_members_if_the_user_or_the_sizes_say_so():
    twice = pd.concat([SINGLES, SINGLES])
    for table, options in [(twice, {"repeats": "members"}), (twice.assign(n=2), {"size": "n"})]:
        records, said = read(table, **options)
        assert (set(records.sizes), said) == ({2}, {})


@pytest.mark.parametrize("seed", range(12))
def test_families_with_twins_by_chance_get_no_notice(seed):
    table = generate_records(500 * (1 + seed), 4, 4, seed, steer=seed % 3)[0]
    records, said = read(table.drop(columns=["schooling", "english"][: seed % 3]), **AS_GENERATED)
    assert said == {}
    assert records.sizes.tolist() == table.groupby("case").size().tolist()


def test_copies_are_found_among_families_too():
    table = generate_records(2000, 4, 4, 0)[0].drop_duplicates()
    records, said = read(pd.concat([table, table.sample(300, random_state=0)]), **AS_GENERATED)
    assert records.sizes.tolist() == table.groupby("case").size().tolist()
    assert list(said) == ["repeated_rows_taken_for_copies"]


def events(carried=(), **of_follow_up):
    intake = SINGLES.assign(event="intake", job=np.nan)
    follow_up = SINGLES[["case", "job", *carried]].assign(event="follow-up", **of_follow_up)
    return pd.concat([intake, follow_up]).sort_index(kind="stable")


@pytest.mark.parametrize(
    "table",
    [
        events(),
        events()[::-1].sort_index(kind="stable"),
        events().drop(columns="event"),
        events(arrived=SINGLES.arrived + pd.Timedelta(days=90)),
        events(["arrived", "age", "language", "site"]),
        events(wage=SINGLES.job * 15),
    ],
    ids=["only the outcome", "follow-up first", "no names", "its own date", "carried forward", "a later fact"],
)
def test_a_row_for_each_event_is_joined(table):
    records, said = read(table)
    assert_same_people(records, SINGLES)
    assert list(said) == ["event_rows_joined"]


def test_several_outcomes_are_refused_until_the_user_picks_the_last():
    table = pd.concat([events(), SINGLES[["case"]].assign(event="a year on", job=1 - SINGLES.job)])
    with refused("events_disagree"):
        read(table)
    assert_same_people(read(table, repeats="events")[0], SINGLES.assign(job=1 - SINGLES.job))


@pytest.mark.parametrize("own_ages", [True, False])
def test_members_without_an_outcome_are_no_events(own_ages):
    children = SINGLES.assign(job=np.nan, age=SINGLES.age // 4 if own_ages else SINGLES.age)
    records, said = read(pd.concat([SINGLES, children]))
    assert (set(records.sizes), said) == ({2}, {})


def again(days, **changes):
    later = SINGLES.assign(arrived=SINGLES.arrived + pd.Timedelta(days=days), job=SINGLES.job[::-1].to_numpy())
    return pd.concat([SINGLES.assign(visit=1), later.assign(visit=2, **changes)])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (again(7), {}),
        (again(100, age=30), {}),
        (again(7, age=30, site="N"), {}),
        (again(7, age=30), {"repeats": "returns"}),
        (again(0, site="N").drop(columns="arrived"), {"arrival": None}),
        (again(0).drop(columns="arrived"), {"arrival": None, "repeats": "returns"}),
    ],
)
def test_a_return_is_a_new_case_of_the_same_person(table, options):
    records, said = read(table, **options)
    assert (len(records.ids), set(records.sizes)) == (800, {1})
    assert records.people.person.tolist() == 2 * list(range(400))
    assert said["returning_ids_are_new_cases"]["count"] == 400


@pytest.mark.parametrize("table", [again(7, age=30), again(0)], ids=["never together", "only numbered"])
def test_members_who_may_be_one_person_get_a_caution_that_can_be_settled(table):
    records, said = read(table)
    assert (set(records.sizes), list(said)) == ({2}, ["members_may_be_one_person"])
    assert read(table, repeats="members")[1] == {}


def test_copies_may_be_numbered_if_the_user_says_that_they_are_copies():
    table = pd.concat([SINGLES, SINGLES[:100]]).assign(line=range(500))
    assert "members_may_be_one_person" in read(table)[1]
    assert set(read(table, repeats="copies")[0].sizes) == {1}


@pytest.mark.parametrize(("returning", "options"), [(80, {}), (400, {"repeats": "returns"})])
def test_a_first_stay_without_an_outcome_is_no_intake(returning, options):
    earlier = SINGLES[:returning].assign(arrived=SINGLES.arrived - pd.Timedelta(days=250), job=np.nan)
    assert len(read(pd.concat([earlier, SINGLES]), **options)[0].ids) == 400 + returning


def test_intakes_that_have_an_outcome_of_their_own_get_a_caution():
    table = pd.concat([SINGLES.assign(job=0), SINGLES.assign(arrived=SINGLES.arrived + pd.Timedelta(days=90))])
    assert "returns_may_be_events" in read(table)[1]
    assert "returns_may_be_events" not in read(again(90))[1]
    records, said = read(table, repeats="events")
    assert_same_people(records, SINGLES)
    assert "joined_events_disagree" in said
