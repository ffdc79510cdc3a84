import doctest
import io
import warnings

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner, backtest
from dynassign.api import assigner
from dynassign.inputs.study import Synthetic
from dynassign.inputs.synthetic import generate
from tests import oracle
from tests.refusals import refused
from tests.studies import command

FAMILIES = generate(Synthetic(quarters=1, items_per_quarter=90, agents=5, max_size=4, forbidden=0.2, tied=0.15))
FAMILIES = FAMILIES.drop(columns=["arrival", "placed_at"])
HISTORY, ITEMS = FAMILIES[:60], FAMILIES[60:]
SEATS = dict(zip(FAMILIES.columns[:2:-1], [14, 9, 16, 12, 13], strict=True))
COLUMNS = {"size": "size", "tied_to": "tied_to"}


@pytest.mark.parametrize(
    ("batch", "keys", "options"),
    [
        (1, {}, {}),
        (4, {}, {"balance": 0.01}),
        (3, {"pool": {"grow": True, "half_life": 20}}, {"grow": True, "half_life": 20}),
        (2, {"horizon": "capacity", "may_decline": True}, {"remaining": None, "may_decline": True}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_replay_gives_the_backtests_own_placements(batch, keys, options):
    rule = {"name": "min_risk", "draws": 30, "balance": options.get("balance", 0)}
    study = {"items": COLUMNS | {"batch": batch}, "unplaced_value": 0, **keys}
    played = backtest(ITEMS, HISTORY, SEATS, maximize=True, mechanisms=[rule], seed=5, study=study).assignments
    live = Assigner(
        HISTORY,
        SEATS,
        maximize=True,
        draws=30,
        seed=5,
        columns=COLUMNS,
        unplaced_value=0,
        **{"remaining": 30} | options,
    )
    chosen = []
    for start in range(0, len(ITEMS), batch):
        for first in live.recommend(ITEMS[start : start + batch]).query("rank == 1").itertuples():
            live.commit(first.agent)
            chosen.append([first.item, first.agent or "", first.expected_loss])
    played = played.query("mechanism == 'min_risk'")[["item", "agent", "expected_loss"]]
    assert chosen == played.fillna("").to_numpy().tolist()


def test_the_ranking_shows_what_an_override_costs():
    rng = np.random.default_rng(0)
    item, future, seats = np.array([0.3, np.inf, 0.1, 0.5, 0.2]), rng.random((1, 5)), np.array([1, 1, 1, 1, 0])
    ranking = Assigner(future, seats, maximize=False, remaining=3).recommend(item)
    losses = oracle.draw_losses(item, future[[0, 0]], seats)
    assert ranking.agent.tolist() == [str(agent) for agent in np.argsort(losses)[:3]]
    np.testing.assert_allclose(ranking.expected_loss, np.sort(losses)[:3], atol=1e-12)
    np.testing.assert_allclose(ranking[["share_won", "std_error"]].T, [[1, 0, 0], [0, 0, 0]], atol=1e-7)


def test_mistakes_change_nothing():
    live = Assigner(
        pd.DataFrame({"a": [1.0], "b": [2.0], "c": [3.0]}), {"a": 1, "b": 0, "c": 5}, maximize=True, remaining=1
    )
    with refused("nobody_waiting"):
        live.commit("a")
    live.recommend({"a": 1, "b": 1, "c": None})
    for agent, cause in [("b", "agent_full"), ("c", "pair_not_allowed"), ("d", "unknown_agent")]:
        with refused(cause):
            live.commit(agent)
    assert (live.seats, live.remaining) == ({"a": 1, "b": 0, "c": 5}, 1)
    live.seats = {"B": 2}
    live.commit("b")
    with refused("more_items_than_remained"):
        live.recommend([1, 2, 3])
    assert live.seats == {"a": 1, "b": 1, "c": 5}


def test_the_command_equals_the_class_and_writes_the_seats_left(tmp_path):
    HISTORY.to_csv(tmp_path / "history.csv", index=False)
    batch = ITEMS[ITEMS.tied_to == ""][:3]
    batch.to_csv(tmp_path / "today.csv", index=False)
    pd.Series(SEATS).rename_axis("agent").rename("seats").to_csv(tmp_path / "seats.csv")
    live = Assigner(HISTORY, SEATS, maximize=True, remaining=23, columns=COLUMNS)
    override = live.recommend(batch).agent[1]
    live.commit(override)
    expected = live.recommend()
    for agent in expected.query("rank == 1").agent:
        live.commit(agent)
    arguments = "recommend today.csv --maximize --history history.csv --capacity seats.csv --to-come 20"
    arguments += " --size size --tied-to tied_to"
    done = command(
        *arguments.split(),
        "--place",
        f"{batch.id.iloc[0]}={override}",
        "--write-seats",
        "seats.csv",
        "--format",
        "csv",
        cwd=tmp_path,
    )
    printed = pd.read_csv(io.StringIO(done.stdout))
    assert printed[printed.chosen]["rank"].tolist() == [2, 1, 1]
    assert (
        printed.tail(len(expected))[["agent", "expected_loss"]].to_numpy().tolist()
        == expected[["agent", "expected_loss"]].to_numpy().tolist()
    )
    assert pd.read_csv(tmp_path / "seats.csv").set_index("agent").seats.to_dict() == live.seats


def test_docstring_example():
    outcome = doctest.testmod(assigner)
    assert outcome.attempted > 0 == outcome.failed


def test_each_call_warns_of_what_it_assumed_once_and_at_the_callers_line():
    history = pd.DataFrame({"id": list("abc"), "north": [0.7, 0.6, 0.8], "south": [0.1, 0.5, 0.3]})
    study = {"objective": "maximize", "items": history, "history": history, "capacity": {"rule": "equal"}}
    study["mechanisms"] = ["weighted_quantile", {"name": "min_risk", "draws": 5}]
    first, second = {"id": "d", "north": 0.5, "south": 0.4}, {"id": "e", "north": 0.9, "south": 0.2}

    def codes_of(call):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = call()
        assert all(one.filename == __file__ for one in caught)
        return result, [one.message.code for one in caught]

    live, codes = codes_of(lambda: Assigner.from_study(study, {"north": 3, "south": 3}, remaining=4))
    assert codes == ["setting_in_use"]
    assert codes_of(lambda: live.recommend(first))[1] == []
    assert codes_of(lambda: live.commit("north"))[1] == []
    live.recommend(first)
    assert codes_of(lambda: live.commit("north"))[1] == ["item_committed_again"]
    assert codes_of(lambda: live.recommend(second))[1] == []
    assert len(live.notices) == 2
