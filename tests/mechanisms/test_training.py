"""What a user's own mechanism is trained on and shown, and the time that is counted for it."""

import sys
import time

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import RunError
from tests.desk.desks import first_choices, quietly
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, command, play, table, write_study

MODULE = '''
import numpy as np

class Trained:
    def __init__(self, log):
        self.log = log

    def train_on_pool(self, pool):
        with open(self.log, "a") as file:
            print(len(pool), file=file)
        self.prices = -pool.mean(axis=0)

    def choose(self, arrival):
        self.prices = self.prices * 0.98  # So a unit that began with another's object would show.
        return np.argmin(arrival.costs + self.prices)


class Lazy(Trained):
    """The same rule, as it had to be written without `train_on_pool`."""

    train_on_pool = property()

    def choose(self, arrival):
        if arrival.position == 0:
            self.prices = -arrival.pool.mean(axis=0)
        return super().choose(arrival)


def by_age(arrival):
    return 0 if arrival.features["age"] > 40.25 and arrival.features["tongue"] == "Dari" and arrival.item != "i2" else 1
'''
TWO_POOLS = SMALL | {"cohorts": {"days": 21, "last": 1}, "replicates": 10, "order": "shuffled"}


@pytest.fixture
def log(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "log"


def rules(log, *names):
    return {"mechanisms": [{"name": f"own:{name}", "log": str(log)} for name in names]}


def agents(results, name):
    return results.assignments.agent[results.assignments.mechanism == f"own:{name}"].tolist()


@pytest.mark.parametrize("changes", [{}, {"replicates": 1}, {"sweep": {"capacity.supply_ratio": [1, 2]}}])
def test_each_pool_takes_one_training_and_no_unit_sees_anothers_learning(log, changes):
    results = play(TWO_POOLS | rules(log, "Trained", "Lazy") | {"pool": {"grow": True}} | changes)
    assert len(log.read_text().split()) == 2
    assert agents(results, "Trained") == agents(results, "Lazy") != agents(results, "greedy")


def test_each_world_takes_one_training(log):
    def worlds(rng):
        return [pd.DataFrame(rng.random((count, 2)), columns=["a", "b"]) for count in (6, rng.integers(20, 30))]

    keys = {"objective": "maximize", "items": {"generator": worlds, "worlds": 5}, "capacity": {"rule": "equal"}}
    results = play(keys | {"replicates": 4, "order": "shuffled"} | rules(log, "Trained", "Lazy"))
    assert len(log.read_text().split()) == 5 and agents(results, "Trained") == agents(results, "Lazy")


@pytest.mark.slow
def test_a_cluster_trains_once_for_each_pool_too(log, prefect_server):
    keys = TWO_POOLS | rules(log, "Trained")
    command("run", write_study(log.parent / "study.yaml", keys), "--workers", 2, "--out", "out")
    assert len(log.read_text().split()) == 2
    assert_same_tables(dynassign.load("out"), play(keys))


def test_a_training_that_fails_is_named(log):
    with pytest.raises(RunError, match="20 of .* units failed(?s:.*)FileNotFoundError.*in train_on_pool"):
        play(TWO_POOLS | rules(log / "nowhere", "Trained"))


def test_live_use_trains_once_and_equals_the_backtest(log):
    items, history = (table(np.random.default_rng(seed).random((12, 3))) for seed in (0, 1))
    seats = pd.Series(4, list("ABC"))
    keys = {"objective": "maximize", "items": items, "history": history.assign(id="h" + history.id), "capacity": seats}
    expected = agents(dynassign.run_study(keys | rules(log, "Trained")), "Trained")
    log.unlink()
    with quietly():
        assigner = dynassign.Assigner.from_study(keys | rules(log, "Trained"), capacity=seats, remaining=12)
    assigner.recommend(items[5:6])
    placed = []
    for row in range(12):
        placed.append(assigner.recommend(items[row : row + 1]).agent.iloc[0])
        assigner.commit(placed[-1])
    assert placed == expected and log.read_text().split() == ["12"]


def test_a_mechanism_is_shown_the_item_its_features_and_the_limits(tmp_path):
    seen = tmp_path / "seen"

    def recording(arrival):
        arrays = [{name: own.tolist() for name, own in one.items()} for one in (arrival.uses, arrival.limits_left)]
        with seen.open("a") as file:
            print([arrival.item, arrival.features, arrival.unplaced_cost, arrival.may_decline, *arrays], file=file)
        return 0

    (tmp_path / "items.csv").write_text("id;age;tongue;kids;tie;A;B\nx;40,5;Dari;2;;0,5;0,1\ny;;7;1;A;0,3;0,2\n")
    items = {"path": tmp_path / "items.csv", "id": "id", "features": ["age", "tongue", "kids"], "tied_to": "tie"}
    keys = {"objective": "maximize", "items": items, "capacity": {"rule": "equal", "supply_ratio": 2}}
    limits = [{"name": "children", "use": "kids", "max": 5}, {"name": "budget", "use": 1.5, "total": 10}]
    play(keys | {"limits": limits, "may_decline": True, "unplaced_value": 0.15, "mechanisms": [recording]})
    first, second = map(eval, seen.read_text().splitlines())
    assert first[:4] == ["x", {"age": 40.5, "tongue": "Dari", "kids": 2}, -0.15, True]
    assert second[:4] == ["y", {"age": None, "tongue": 7, "kids": 1}, -0.15, False]
    assert first[4:] == [{"children": [2, 2], "budget": [1.5, 1.5]}, {"children": [5, 5], "budget": [10, 10]}]
    assert second[5] == {"children": [3, 5], "budget": [8.5, 8.5]}


def featured(ages, **changes):
    items = table(np.full((4, 2), [0.4, 0.6]), age=ages, tongue=["Dari", "Urdu", "Dari", "Dari"])
    keys = {"objective": "maximize", "items": {"path": items, "id": "id", "features": ["age", "tongue"]}}
    keys |= {"history": items.assign(id="h" + items.id, A=0.3), "capacity": {"rule": "equal", "supply_ratio": 2}}
    return keys | {"mechanisms": ["own:by_age"]} | changes


def test_a_changed_feature_plays_only_the_users_mechanism_again(log):
    assert agents(play(featured([50, 50, 50, 30]), "out"), "by_age") == list("ABBB")
    again = play(featured([50, 50, 50, 60]), "out")
    assert agents(again, "by_age") == list("ABBA") and again.run["units_computed"] == 1


def test_no_outcome_can_be_a_feature():
    keys = featured([1, 0, 1, 0])
    with refused("key_has_wrong_value"):
        play(keys | {"items": keys["items"] | {"outcome": "Age"}})


@pytest.mark.parametrize("mechanism", ["own:by_age", "min_risk"])
def test_a_desk_keeps_features_only_for_a_mechanism_that_is_shown_them(log, mechanism):
    keys = featured([50, 50, 50, 60.5], mechanisms=[mechanism])
    with quietly():
        dynassign.Desk.create("desk.db", keys, capacity={"A": 4, "B": 4}, remaining=4)
        dynassign.Desk("desk.db").add(keys["items"]["path"], by="officer")
    assert "".join(first_choices(dynassign.Desk("desk.db")).values()) == ("ABBA" if ":" in mechanism else "BBBB")
    assert (b"Dari" in (log.parent / "desk.db").read_bytes()) == (":" in mechanism)


def test_processor_time_counts_work_but_neither_sleep_nor_training(tmp_path):
    def burn(seconds):
        start = time.thread_time()
        while time.thread_time() < start + seconds:
            pass

    class Busy:
        def train_on_pool(self, pool):
            burn(0.3)

        def choose(self, arrival):
            burn(0.002)
            time.sleep(0.01)
            return arrival.costs.argmin()

    keys = featured([1, 2, 3, 4], mechanisms=[Busy()])
    keys["items"]["path"] = pd.concat([keys["items"]["path"]] * 5).assign(id=[f"i{row}" for row in range(20)])
    times = play(keys, tmp_path).run["processor_time"]
    assert [(row["mechanism"], row["arrivals"]) for row in times] == [("optimal", 20), ("greedy", 20), ("Busy", 20)]
    assert 0.002 <= times[2]["seconds_per_arrival"] < 0.01
    assert play(keys, tmp_path).run["processor_time"] == times


def test_truth_values_and_codes_keep_their_kind(tmp_path):
    def checking(arrival):
        assert arrival.features == {"flag": arrival.item == "i0", "code": "007", "pay": 1250.25}
        return arrival.costs.argmin()

    items = table(np.ones((2, 2)), flag=[True, False], code="007", pay="1,250.25")
    items.to_csv(tmp_path / "items.csv", index=False)
    for path in (items, tmp_path / "items.csv"):
        keys = {"objective": "maximize", "items": {"path": path, "features": ["flag", "code", "pay"]}}
        assert len(play(keys | {"capacity": {"rule": "equal"}, "mechanisms": [checking]}).assignments) == 6


def test_a_constant_that_is_imported_from_another_module_counts_as_the_mechanisms_code(log):
    (log.parent / "fixed.py").write_text("from chosen import AGENT\n\ndef rule(arrival):\n    return AGENT")
    keys = featured([1, 2, 3, 4], mechanisms=["fixed:rule"])
    for agent, text in (("A", "AGENT = 0"), ("B", "AGENT = +1")):
        (log.parent / "chosen.py").write_text(text)
        assert set(play(keys, "out").assignments.query("mechanism == 'fixed:rule'").agent) == {agent}
        del sys.modules["chosen"]
