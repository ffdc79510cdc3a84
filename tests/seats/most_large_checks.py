"""Seeded studies that mix `most_large` with the other seat rules. It prints in how many that rule was in the way."""

import itertools
import warnings

import numpy as np
import pandas as pd

import dynassign
from dynassign.desk import snapshot
from tests.refusals import refused

AGENTS, COUNT = ["A", "B", "C"], 5
MECHANISMS = ["greedy", "random", "weighted_quantile", "mirror_descent"]
MECHANISMS += [{"name": name, "draws": 8} for name in ("approx_min_risk", "batch_min_risk", "potentials", "min_risk")]
MECHANISMS += [{"name": "min_risk", "draws": 8, "reuse_prices": 0.5}]


def study_of(seed):
    rng = np.random.default_rng(seed)

    def table(count, prefix):
        about = {
            "id": [f"{prefix}{row}" for row in range(count)],
            "size": rng.choice([1, 4, 5], count),
            "group": rng.choice(["x", "y"], count),
        }
        return pd.DataFrame(about | dict(zip(AGENTS, (rng.random((3, count)) * [[1], [2], [3]]).round(3), strict=True)))

    seats = pd.DataFrame(
        {"agent": AGENTS, "seats": rng.integers(6, 16, 3), "least": rng.integers(0, 4, 3) * (seed % 2)}
    )
    capacity = {"path": seats, "minimum": "least", "most_large": 1}
    if seed % 3 == 0:
        capacity |= {"path": pd.concat([seats.assign(group=group) for group in "xy"]), "group": "group"}
    items = {"path": table(COUNT, "i"), "size": "size", "group": "group", "batch": COUNT}
    return {
        "objective": "maximize",
        "items": items,
        "history": table(30, "h"),
        "capacity": capacity,
        "unplaced_value": 0,
    }


def outcome(study, agents):
    """The seats short of the minimums and the total value, or None if a rule is broken."""
    items, seats = study["items"]["path"], study["capacity"]["path"]
    placed = [(agent, item) for agent, item in zip(agents, items.to_dict("records"), strict=True) if agent]
    if any(sum(item["size"] >= 4 for at, item in placed if at == agent) > 1 for agent in AGENTS):
        return None
    short = 0
    for row in seats.to_dict("records"):
        used = sum(
            item["size"]
            for at, item in placed
            if at == row["agent"] and row.get("group", item["group"]) == item["group"]
        )
        short += max(row["least"] - used, 0)
        if used > row["seats"]:
            return None
    return -short, round(sum(item[agent] for agent, item in placed), 6)


def backtested(study, mechanisms):
    rows = dynassign.run_study(study | {"mechanisms": mechanisms}, workers=1).assignments
    return {
        name: [None if pd.isna(agent) else agent for agent in own.agent]
        for name, own in rows.groupby(["mechanism", "params"])
    }


def first_choices(ranking):
    return ranking[ranking["rank"] == 1].agent.tolist()


def check_desk(study, expected, path):
    items = study["items"]["path"]
    desk = dynassign.Desk.create(path, study, remaining=COUNT)
    desk.add(items, by="officer")
    assert first_choices(desk.recommend()) == expected
    for item, agent in zip(items.id, expected, strict=True):
        dynassign.Desk(path).place(item, agent, by="officer")
    assert desk.verify()

    large = [
        (item, agent)
        for item, agent, size in zip(items.id, expected, items["size"], strict=True)
        if agent and size >= 4
    ]
    (item, agent), group = large[0], items.set_index("id").group[large[0][0]]
    seats = pd.DataFrame({"agent": [agent], "seats": [50], "group": [group]})
    desk.revise(seats if "group" in study["capacity"] else {agent: 50}, by="manager", reason="more seats", remaining=1)
    desk.add(items[:1].assign(id="late", size=4, group=group), by="officer")
    assert agent not in desk.recommend().agent.tolist()
    with refused("agent_closed"):
        desk.place("late", agent, by="officer", reason="an override")
    desk.cancel(item, by="manager", reason="a mistake")
    dynassign.Desk(path).place("late", agent, by="officer", reason="now it may")


def check(seed):
    study = study_of(seed)
    found = backtested(study, MECHANISMS)
    assert all(outcome(study, agents) for agents in found.values()), seed
    possible = (outcome(study, agents) for agents in itertools.product([*AGENTS, None], repeat=COUNT))
    assert outcome(study, found["optimal", "{}"]) == max(filter(None, possible)), seed

    study |= {"mechanisms": [{"name": "min_risk", "draws": 8}]}
    expected = found["min_risk", '{"draws": 8}']
    assigner = dynassign.Assigner.from_study(study, remaining=COUNT)
    assert first_choices(assigner.recommend(study["items"]["path"])) == expected, seed
    check_desk(study, expected, f"desk{seed}.db")
    without = backtested(study | {"capacity": study["capacity"] | {"most_large": None}}, study["mechanisms"])
    return outcome(study, without["min_risk", '{"draws": 8}']) is None


def check_names_of_agents():
    def with_most(seed, most):
        study = study_of(seed)
        return backtested(study | {"capacity": study["capacity"] | {"most_large": most}}, ["greedy"])

    by_name = [with_most(seed, {"a": 1, " b": 1, "C": 1}) for seed in range(4)]
    assert by_name == [with_most(seed, 1) for seed in range(4)]
    assert by_name != [with_most(seed, {"a": 1}) for seed in range(4)]
    with refused("unknown_agent"):
        with_most(0, {"D": 1})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check_names_of_agents()
    snapshot.ENTRIES_BETWEEN = 3
    print(sum(map(check, range(12))))
