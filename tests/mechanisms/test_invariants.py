"""What must hold under every online rule and any mix of constraints."""

import numpy as np
import pandas as pd
import pytest

from tests import oracle
from tests.studies import assert_same_tables, play_tables, table

RULES = [
    "random",
    {"name": "min_risk", "draws": 6, "balance": [0, 0.05]},
    {"name": "approx_min_risk", "draws": 6},
    {"name": "batch_min_risk", "draws": 4},
    "weighted_quantile",
    {"name": "sequential_quantile", "shortlist": 2},
    "potentials",
    "mirror_descent",
    {"name": "lookahead", "draws": 4},
]
COUNT, AGENTS, CUT = 12, 4, 6


def random_items(rng, count, mix):
    costs = oracle.hard_costs(rng, count, AGENTS, mix["forbidden"])
    ties = [chr(65 + rng.integers(AGENTS)) if rng.random() < mix["tied"] else "" for _ in range(count)]
    return table(costs, people=rng.integers(1, mix["largest"] + 1, count), kin=ties)


def play(items, history, seats, mix):
    keys = {
        "may_decline": mix["decline"],
        "horizon": mix["horizon"],
        "pool": {"grow": mix["grow"], "half_life": mix["half_life"]},
    }
    reuse = [{"name": "min_risk", "draws": 6, "reuse_draws": True}] * (
        mix["batch"] == 1 and not mix["grow"] and mix["horizon"] == "known"
    )
    columns = {"size": "people", "tied_to": "kin", "batch": mix["batch"]}
    return play_tables(
        items,
        history,
        seats,
        mechanisms=RULES + reuse,
        items_keys=columns,
        unplaced_value=0.4 if mix["decline"] else 1.5,
        **keys,
    )


def online(results):
    return results.assignments[results.assignments.mechanism != "optimal"]


@pytest.mark.parametrize("seed", range(40))
def test_rules_keep_to_the_constraints_and_never_look_ahead(seed):
    rng = np.random.default_rng(seed)
    options = {
        "forbidden": [0, 0.3], "tied": [0, 0.3], "largest": [1, 4], "decline": [False, False, True], "batch": [1, 1, 3],
        "horizon": ["known", "known", "capacity"], "grow": [False, False, True], "half_life": [None, 3],
    }  # fmt: skip
    mix = {key: values[rng.integers(len(values))] for key, values in options.items()}
    items, history = random_items(rng, COUNT, mix), random_items(rng, 10, mix)
    seats = rng.multinomial(items.people.sum() + rng.integers(-4, 5), np.full(AGENTS, 1 / AGENTS))
    results = play(items, history, seats, mix)

    for (mechanism, _), rows in results.assignments.groupby(["mechanism", "params"]):
        left = dict(zip("ABCD", seats, strict=True))
        for item, agent in zip(items.to_dict("records"), rows.agent, strict=True):
            fits = [name for name in item["kin"] or "ABCD" if not np.isnan(item[name]) and left[name] >= item["people"]]
            if pd.notna(agent):
                assert agent in fits, mechanism
                left[agent] -= item["people"]
            elif mechanism != "optimal":
                assert not fits or (mix["decline"] and not item["kin"]), mechanism
    assert results.by_replicate.total_value.min() >= results.by_replicate.total_value[0] - 1e-9

    # Where the horizon is guessed, not even the number of later items may matter.
    later = random_items(rng, COUNT - CUT + 3 * (mix["horizon"] == "capacity"), mix)
    changed = play(pd.concat([items[:CUT], later.assign(id=later.id + "x")], ignore_index=True), history, seats, mix)
    before, after = (online(one).query(f"position < {CUT}").reset_index(drop=True) for one in (results, changed))
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_sizes_of_one_change_nothing():
    costs = np.random.default_rng(0).random((30, AGENTS))
    items, history = table(costs[:COUNT]), table(costs[COUNT:])
    plain = play_tables(items, history, [3] * AGENTS, mechanisms=RULES)
    sized = play_tables(
        items.assign(people=1), history.assign(people=1), [3] * AGENTS, mechanisms=RULES, items_keys={"size": "people"}
    )
    assert_same_tables(plain, sized)
