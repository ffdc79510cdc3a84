"""A unit's hash changes with all that determines the unit, and with nothing else."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.errors import RunError
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.random_seat import RandomSeat
from dynassign.tables.blocks import scenario_blocks, stamp_of
from tests.studies import SMALL, assert_same_tables, plan, play

MECHANISMS = ["random", {"name": "min_risk", "draws": 5}, "weighted_quantile", "mirror_descent", "potentials"]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"order": "shuffled"},
        {"objective": "minimize"},
        {"horizon": "capacity"},
        {"pool": {"within": 30}},
        {"pool": {"grow": True}},
        {"pool": {"half_life": 5}},
        {"capacity": {"rule": "equal"}},
        {"may_decline": True, "unplaced_value": 0.2},
        {"items": SMALL["items"] | {"batch": 4}},
        {"items": {"synthetic": SMALL["items"]["synthetic"] | {"drift": 1}}},
    ],
    ids=str,
)
def test_no_stale_unit_is_reused_when_a_key_changes(tmp_path, change):
    base = SMALL | {"mechanisms": [*SMALL["mechanisms"], "mirror_descent", "potentials"]}
    play(base, tmp_path)
    assert_same_tables(play(base | change, tmp_path), play(base | change))


def backwards(name, columns):
    def change(tables):
        table = tables[name].copy()
        table[columns] = table[columns].to_numpy()[::-1]
        return tables | {name: table}

    return change


def tie_those_with_one_agent(tables):
    """Their costs stay the same, but they may no longer be declined."""
    items = tables["items"]
    return tables | {"items": items.assign(kin=np.where(items.B.isna(), "A", ""))}


CHANGES = {
    "history": backwards("history", ["A"]),
    "the history's sizes": lambda tables: tables | {"history": tables["history"].assign(people=6)},
    "values": backwards("items", ["A"]),
    "sizes": backwards("items", ["people"]),
    "placed_at": backwards("items", ["went"]),
    "judge_by": backwards("truth", ["A"]),
    "ties": tie_those_with_one_agent,
    "seats": lambda tables: tables | {"seats": tables["seats"].assign(seats=np.arange(8))},
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_no_stale_unit_is_reused_when_the_data_changes(tmp_path, change):
    keys = {"capacity": "seats", "horizon": "capacity", "may_decline": True, "unplaced_value": 0.45}
    world = World((30,), largest=2, keys=keys | {"mechanisms": MECHANISMS})
    study, tables = world.study(), world.tables(0) | {"seats": pd.DataFrame({"agent": AGENTS, "seats": 6})}
    study["items"] |= {"judge_by": "truth", "outcome": None, "ignore": "result"}
    tables["items"].loc[tables["items"].index[::3], AGENTS[1:]] = np.nan
    before = play(study, tmp_path, tables)
    stored, fresh = play(study, tmp_path, change(tables)), play(study, frames=change(tables))
    assert_same_tables(stored, fresh)
    assert not before.assignments.equals(fresh.assignments)
    assert before.run["stamp"] != fresh.run["stamp"]


def test_a_guessed_horizon_makes_mirror_descent_depend_on_the_pool():
    world = World((40,), keys={"horizon": "capacity", "mechanisms": ["mirror_descent"]})
    tables = world.tables(0)
    tables["families"] = tables["history"].assign(people=8)
    swept = play(world.study() | {"sweep": {"history": ["history", "families"]}}, frames=tables).overall
    alone = play(world.study() | {"history": "families"}, frames=tables).overall
    assert swept.mean_value[3] != swept.mean_value[7] == alone.mean_value[3]


@pytest.mark.parametrize(
    ("mechanism", "flag", "what"), [(MinRisk, "needs_pool", "the pool"), (RandomSeat, "random", "the random stream")]
)
def test_a_mechanism_cannot_read_what_its_hash_leaves_out(monkeypatch, mechanism, flag, what):
    monkeypatch.setattr(mechanism, flag, False)
    with pytest.raises(RunError, match=f"it read {what}"):
        play(SMALL)


def test_outcomes_reach_no_unit_and_play_nothing_again(tmp_path):
    world = World((60, 60), keys={"mechanisms": MECHANISMS})
    study, tables = world.study(), world.tables(0)
    early = play(study, tmp_path, tables | {"items": tables["items"].assign(result=np.nan)})
    late = play(study, tmp_path, tables)
    assert (len(early.real_gain), len(late.real_gain), late.run["units_computed"]) == (0, 12, 0)
    assert all(data.items.outcomes is None for data, _ in plan(study, **tables).distinct())


def test_the_stamp_follows_what_the_tables_say_even_if_no_unit_does():
    world = World((30,), steered=0.5)
    study, tables = world.study(), world.tables(0)
    renamed = {name: table.assign(id=table.id + "x") for name, table in tables.items()}
    unscaled = study | {"items": study["items"] | {"chances": "chances"}}
    spelled_out = study | {"mechanisms": [{"name": "optimal", "nodes": 2000}, *study["mechanisms"]]}
    plans = [
        plan(study, **tables),
        plan(study, **renamed),
        plan(study, **backwards("chances", list(AGENTS))(tables)),
        plan(study, **backwards("items", ["result"])(tables)),
        plan(unscaled, **tables),
        plan(spelled_out, **tables),
    ]
    assert len({stamp_of(scenario_blocks(one)) for one in plans}) == len(plans)
    assert len({tuple(key for _, series in one.distinct() for key in series.keys) for one in plans}) == 1
