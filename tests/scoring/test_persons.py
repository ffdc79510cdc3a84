"""People who return: who they are, and that no model or test takes them for strangers."""

import numpy as np
import pandas as pd
import pytest

import dynassign
from benchmarks import repeating_records
from benchmarks.verdicts import repeating_trial
from tests.scoring.reading import read, score, singles
from tests.studies import table

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
OPTIONS = repeating_records.OPTIONS
SITES = list(repeating_records.SITES)
RETURNING = repeating_records.records("people who return each quarter", 1, 0, rows=600)
BY_STAY = RETURNING.assign(stay=[f"s{row}" for row in range(len(RETURNING))])
TWO_QUARTERS = RETURNING[RETURNING.arrived < "2022-07-01"]


@pytest.fixture(scope="module")
def scores():
    return score(TWO_QUARTERS, **OPTIONS, min_people=20)


def flipped(clients):
    return TWO_QUARTERS.assign(job=TWO_QUARTERS.job.where(~TWO_QUARTERS.client.isin(clients), 1 - TWO_QUARTERS.job))


@pytest.mark.parametrize("row", [0, 60, 140])
def test_no_score_depends_on_that_persons_outcomes(scores, row):
    client = TWO_QUARTERS.client[row]
    other = score(flipped([client]), **OPTIONS, min_people=20).items
    own = scores.items.person == client
    assert own.any()
    pd.testing.assert_frame_equal(other[own], scores.items[own])
    assert not other[SITES].equals(scores.items[SITES])


def test_nor_does_a_new_cases():
    new = TWO_QUARTERS[:1].assign(arrived="2022-07-05")
    one, other = (score(table, **OPTIONS, new=new) for table in (TWO_QUARTERS, flipped(new.client)))
    pd.testing.assert_frame_equal(one.items, other.items)
    assert not one.history.equals(other.history)


def test_the_first_to_come_have_nobody_to_learn_the_locations_from(scores):
    spread = np.ptp(scores.items.set_index("person")[SITES].to_numpy(), axis=1)
    first = scores.items.person.isin(TWO_QUARTERS.client[:10]).to_numpy()
    assert spread[first].max() == 0 < np.median(spread)


@pytest.mark.parametrize(
    ("table", "options", "code"),
    [
        (BY_STAY, {"person": "client"}, None),
        (BY_STAY, {}, "person_column_guessed"),
        (BY_STAY, {"ignore": ["client"]}, "person_column_guessed"),
        (BY_STAY.assign(site=np.random.default_rng(0).choice(SITES, 600)), {}, "person_column_guessed"),
        (BY_STAY.rename(columns={"client": "Klient"}).assign(km=range(600)), {}, "person_column_guessed"),
        (BY_STAY.assign(age=np.arange(600) % 47, km=np.arange(600) % 59), {}, "person_column_guessed"),
        (BY_STAY.drop(columns="client"), {}, "alike_cases_are_one_person"),
        (BY_STAY.drop(columns="client").assign(income=np.arange(600) % 41), {}, "alike_cases_are_one_person"),
        (BY_STAY.drop(columns="client").assign(km=BY_STAY.km + np.arange(600) / 9e3), {}, "alike_cases_are_one_person"),
    ],
    ids=[
        "named",
        "guessed",
        "ignored",
        "placed anew",
        "another language",
        "a household",
        "no column",
        "a feature changes",
        "a feature drifts",
    ],
)
def test_one_person_under_several_ids(table, options, code):
    records, said = read(table, **OPTIONS | options | {"id": "stay"})
    assert list(said) == [code] * bool(code)
    found = pd.Series(records.people.person)
    kept_together = (found.groupby(RETURNING.client).nunique() == 1).mean()
    if code == "alike_cases_are_one_person":  # Likeness alone is a rough guide.
        assert kept_together > 0.9 and found.nunique() > 110
    else:
        assert (kept_together, found.nunique()) == (1, 150)


@pytest.mark.parametrize("seed", range(5))
def test_strangers_who_share_an_officer_a_district_or_an_age_stay_strangers(seed):
    rng, table = np.random.default_rng(seed), singles(1000, seed)
    district = rng.integers(80, size=1000)
    steered = np.where(rng.random(1000) < 0.8, np.where(district % 2, "N", "S"), table.site)
    for columns in (
        {"officer_id": table.site + rng.integers(20, size=1000).astype(str)},
        {"district": [f"d{one}" for one in district], "site": steered},
        {"decade": table.age // 10, "site": np.where(rng.random(1000) < 0.8, np.where(table.age < 40, "N", "S"), "N")},
    ):
        assert len(set(read(table.assign(**columns))[0].people.person)) == 1000


def test_the_column_of_persons_is_no_agent_and_live_use_does_without_it(tmp_path):
    numbered = TWO_QUARTERS.assign(client=TWO_QUARTERS.client.str.removeprefix("synthetic-"))
    items = score(numbered, **OPTIONS).items
    items.to_csv(tmp_path / "items.csv", index=False)
    study = {"objective": "maximize", "items": {"path": str(tmp_path / "items.csv")}, "cohorts": {"every": "month"}}
    study |= {"capacity": {"rule": "observed"}, "mechanisms": [{"name": "min_risk", "draws": 3}]}
    assert set(dynassign.run_study(study).by_agent.agent) == set(SITES)
    today = items[:1].assign(id="new", arrival="2022-07-02")
    seats = dict.fromkeys(SITES, 5)
    for place, named in enumerate([{}, {name: name for name in items.columns[:5]}]):
        own = study | {"items": study["items"] | named}
        desk = dynassign.Desk.create(tmp_path / f"{place}.db", own, capacity=seats, remaining=5)
        desk.add(today.drop(columns="person"), by="officer")
        desk.add(today.assign(id="newer"), by="officer")
        assert set(desk.recommend().agent.dropna()) == set(SITES)


@pytest.mark.slow
@pytest.mark.parametrize("kind", repeating_records.KINDS)
def test_a_gain_is_confirmed_only_where_there_is_one(kind):
    assert [repeating_trial(kind, 0, seed) for seed in range(4)].count("confirmed") <= 1
    assert repeating_trial(kind, 1, 0) == "confirmed"


def test_a_users_own_column_of_persons_is_no_agent_in_live_use_or_in_a_desks_export(tmp_path):
    items = table(np.random.default_rng(0).random((90, 2)), client=np.arange(90) % 40, went="A")
    items.to_csv(tmp_path / "items.csv", index=False)
    study = {"objective": "maximize", "cohorts": {"items": 30}, "capacity": {"rule": "equal"}}
    study["items"] = {"path": str(tmp_path / "items.csv"), "person": "client", "placed_at": "went"}
    study["mechanisms"] = [{"name": "min_risk", "draws": 3}]
    today = items[:2].drop(columns="went").assign(id=["x", "y"])
    for arrivals in (today, today.drop(columns="client")):
        live = dynassign.Assigner.from_study(study, capacity={"A": 5, "B": 5}, remaining=5)
        assert set(live.recommend(arrivals).agent.dropna()) == {"A", "B"}
    desk = dynassign.Desk.create(tmp_path / "desk.db", study, capacity={"A": 5, "B": 5}, remaining=5)
    desk.add(today, by="officer")
    for item in "xy":
        desk.place(item, "A", by="officer")
    desk.export(tmp_path / "placed.csv")
    again = study | {"items": study["items"] | {"path": str(tmp_path / "placed.csv")}, "cohorts": {}, "mechanisms": []}
    assert set(dynassign.run_study(again).by_agent.agent) == {"A", "B"}
