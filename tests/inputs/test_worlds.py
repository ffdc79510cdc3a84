import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dynassign
from dynassign import RunError
from dynassign.solver.draws import key_of
from tests.refusals import refused
from tests.studies import assert_same_tables, command, play, write_study

AGENTS = ["a", "b", "c"]
MODULE = """
import os
import pandas as pd

def worlds(rng, log):
    with open(log, "a") as file:
        print(os.getpid(), file=file)
    return [pd.DataFrame(rng.random((count, 3)), columns=list("abc")) for count in (rng.integers(9, 20), 30)]
"""


def mixed(rng, noise=0.3):
    """Worlds of different lengths, most of which lack the rare group and the large families."""

    def items(count, prefix):
        table = pd.DataFrame(rng.random((count, 1)) + noise * rng.random((count, 3)), columns=AGENTS)
        return table.assign(
            id=[f"{prefix}{number}" for number in range(count)],
            kind=rng.choice(["x", "y", "rare"], count, p=[0.6, 0.37, 0.03]),
            people=rng.choice([1, 2, 3], count, p=[0.94, 0.03, 0.03]),
            went=rng.choice(AGENTS, count),
        )

    return items(rng.integers(8, 16), "i"), items(25, "h")


def keys_of(generator=mixed, worlds=6, **changes):
    items = {"generator": generator, "worlds": worlds}
    if generator is mixed:
        items |= {"id": "id", "group": "kind", "size": "people", "placed_at": "went"}
    keys = {"objective": "maximize", "items": items, "capacity": {"rule": "equal", "supply_ratio": 1.2}}
    return keys | {"mechanisms": [{"name": "weighted_quantile", "weight": [0, 0.5]}]} | changes


def test_each_world_gives_what_it_would_as_a_study_of_its_own():
    limits = [{"name": "families", "use": 1, "max": 4}]
    results = play(keys_of(worlds=12, limits=limits))
    alone = []
    for number in range(1, 13):
        items, history = mixed(np.random.default_rng(key_of(0, "world", number)))
        keys = keys_of(limits=limits, history=history)
        keys["items"] = {"path": items, "id": "id", "group": "kind", "size": "people", "placed_at": "went"}
        alone.append(play(keys))
    assert len({len(one.by_group) for one in alone}) > 1 and len({len(one.by_size) for one in alone}) > 1
    for name in ("assignments", "by_cohort", "by_agent", "by_limit"):
        expected = pd.concat([getattr(one, name) for one in alone], ignore_index=True)
        pd.testing.assert_frame_equal(getattr(results, name).drop(columns="cohort"), expected.drop(columns="cohort"))
    groups = pd.concat(one.by_group for one in alone).assign(total=lambda rows: rows["items"] * rows.mean_value)
    sums = groups.groupby(["mechanism", "params", "group"])[["items", "total"]].sum()
    found = results.by_group.set_index(sums.index.names).sort_index()
    assert found.mean_value.tolist() == pytest.approx((sums.total / sums["items"]).tolist())
    placed = results.assignments.assign(out=lambda rows: rows.agent.isna()).groupby(["mechanism", "params", "size"])
    by_size = results.by_size.set_index(["mechanism", "params", "size"]).sort_index()
    assert (by_size["items"].tolist(), by_size.unplaced.tolist()) == (placed.size().tolist(), placed.out.sum().tolist())
    assert results.run["synthetic"] and results.run["alerts"] == []


def test_worlds_resume_sweep_and_repeat(tmp_path):
    rules = {"mechanisms": [{"name": "min_risk", "draws": 5}], "replicates": 2}
    play(keys_of(worlds=4, **rules), tmp_path)
    more = play(keys_of(worlds=6, **rules), tmp_path, partition="draws")
    assert 2 * more.run["units_computed"] == more.run["units_reused"]
    assert_same_tables(more, play(keys_of(worlds=6, **rules), workers=1))
    swept = play(keys_of(worlds=6, sweep={"items.options.noise": [0.3, 0.9], "seed": [0, 1]}, **rules))
    means = swept.overall[swept.overall.mechanism == "min_risk"].mean_value.tolist()
    assert means[0] == more.overall.mean_value.iloc[-1] and len(set(means)) == 4
    assert swept.by_key[swept.by_key.key == "items.options.noise"].paired.iloc[0]


def test_shares_that_the_first_world_cannot_tell_apart_still_count_as_a_change(tmp_path):
    def with_shares(first, out=None):
        shares = pd.DataFrame({"agent": AGENTS, "share": [first, 0.3, 0.7 - first]})
        return play(keys_of(worlds=20, capacity={"path": shares, "supply_ratio": 1}, mechanisms=[]), out)

    before, after = with_shares(0.32, tmp_path), with_shares(0.34, tmp_path)
    assert before.by_agent.seats[:3].equals(after.by_agent.seats[:3])
    assert not before.by_agent.seats.equals(after.by_agent.seats)
    assert_same_tables(after, with_shares(0.34))


@pytest.mark.slow
def test_on_a_cluster_only_the_first_world_is_made_by_the_caller(tmp_path, prefect_server):
    (tmp_path / "own.py").write_text(MODULE)
    keys = keys_of("own:worlds", 40, mechanisms=[{"name": "min_risk", "draws": 5}])
    keys["items"]["options"] = {"log": str(log := tmp_path / "log")}
    study = write_study(tmp_path / "study.yaml", keys)
    command("run", study, "--workers", 2, "--partition", "draws", "--out", tmp_path / "out", cwd=os.sep)
    caller, *_ = processes = log.read_text().split()
    assert processes.count(caller) <= 3 < 80 <= len(processes)
    assert_same_tables(dynassign.load(tmp_path / "out"), play(study))


def moody(rng):
    """Each world favours one agent for all its items, so its items are no independent evidence."""
    values = rng.random((12, 2)) + [0, rng.normal(0.2, 0.3)] + 2
    return pd.DataFrame(values, columns=["a", "b"]).assign(kind="all"), None


def always(arrival, agent):
    return agent


def moody_keys(worlds, **changes):
    keys = keys_of(moody, worlds, capacity={"rule": "equal", "supply_ratio": 2})
    keys["items"]["group"] = "kind"
    return keys | {"mechanisms": [{"name": always, "agent": [0, 1]}]} | changes


def test_a_world_is_one_piece_of_evidence_for_a_group_and_beside_resamples():
    results = play(moody_keys(30))
    means = results.by_cohort.pivot(index="cohort", columns=["mechanism", "params"], values="mean_value")
    expected = stats.ttest_rel(means.iloc[:, 2], means.iloc[:, 1]).confidence_interval()
    assert results.by_group.loc[2, ["greedy_low", "greedy_high"]].tolist() == pytest.approx(list(expected))
    assert set(play(moody_keys(3, order="bootstrap", replicates=5)).overall.basis) == {"cohorts"}


@pytest.mark.slow
def test_the_intervals_hold_the_truth():
    rng = np.random.default_rng(0)
    values = rng.random((2_000_000, 2)) + 2
    values[:, 1] += rng.normal(0.2, 0.3, len(values))
    best, first = values.max(axis=1).mean(), 2.5
    results = play(moody_keys(12, sweep={"seed": list(range(200))}))
    pair = results.compare({"name": always, "agent": 1}, {"name": always, "agent": 0})
    own = results.overall[results.overall.params == '{"agent": 0}']
    for low, high, truth in [
        (pair.low, pair.high, 0.2),
        (own.low, own.high, first - best),
        (own.share_low, own.share_high, first / best),
    ]:
        assert 0.9 <= ((low < truth) & (truth < high)).mean() <= 0.985
    # Given the settings that were chosen, the truth is the mean of theirs.
    chosen = results.tuned.params.eq('{"agent": 1}').groupby(results.tuned.scenario, sort=False).mean().to_numpy()
    tuned, truth = results.tuned_overall, first + 0.2 * chosen - best
    assert 0.85 <= ((tuned.low < truth) & (truth < tuned.high)).mean() <= 0.985


def frames(rng, columns=AGENTS):
    return [pd.DataFrame(rng.random((count, len(columns))), columns=columns) for count in (5, 20)]


@pytest.mark.parametrize(
    ("expected", "generator", "changes"),
    [
        ("generator_does_not_repeat", lambda rng: frames(rng.random() and np.random.default_rng()), {}),
        ("generator_ignores_rng", lambda rng: frames(np.random.default_rng(0)), {}),
        ("generator_gives_no_history", lambda rng: (frames(rng.spawn(1)[0])[0], None), {}),
        ("generator_returned_other", lambda rng: frames(rng)[0], {}),
        ("generator_cannot_be_called", lambda: None, {}),
        ("generator_failed", lambda rng: 1 / 0, {}),
        ("key_beside_generator", frames, {"cohorts": {"items": 3}}),
        ("key_beside_generator", frames, {"history": "old.csv"}),
        ("key_needs_another", frames, {"items": {"path": "items.csv", "worlds": 3}}),
    ],
)
def test_what_makes_no_worlds_is_refused_before_anything_is_stored(expected, generator, changes, tmp_path):
    with refused(expected):
        play(keys_of(generator, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_later_world_that_is_unlike_the_first_or_unlike_itself_stops_the_run():
    first = np.random.default_rng(key_of(0, "world", 1)).random()
    with pytest.raises(RunError, match="World 2 has the agents"):
        play(keys_of(lambda rng: frames(rng, AGENTS if rng.random() == first else AGENTS[::-1])))
    with refused("generator_does_not_repeat"):
        play(keys_of(lambda rng: frames(rng if rng.random() == first else np.random.default_rng())))


def test_a_generator_keeps_nothing_from_one_world_to_the_next():
    calls = []

    def counting(rng):
        calls.append(1)
        return [table * len(calls) for table in frames(rng)]

    assert_same_tables(play(keys_of(counting)), play(keys_of(frames)))


def test_a_caution_about_later_worlds_is_said_once_and_again_on_a_rerun(tmp_path):
    keys = keys_of(worlds=30, capacity={"rule": "equal", "supply_ratio": 1.6})
    for _ in range(2):
        run = play(keys, tmp_path).run
        assert run["notice_codes"].count("actual_exceeds_seats") == 1
        assert "world" in run["cautions"][0] and "world 1'" not in run["cautions"][0]


def test_a_generator_gets_its_declared_files_and_a_change_to_one_is_noticed(tmp_path):
    first = np.random.default_rng(key_of(0, "world", 1)).random()

    def scaled(rng, files):
        scale = 1 if rng.random() == first else float(files["scale.txt"])  # The first world does not show it.
        return [scale * table for table in frames(rng)]

    keys, means = keys_of(scaled), []
    keys["items"]["depends_on"] = tmp_path / "scale.txt"
    for scale in "12":
        (tmp_path / "scale.txt").write_text(scale)
        means.append(play(keys, tmp_path / "out").by_cohort.mean_value.to_numpy())
    assert (means[1] / means[0]).tolist() == pytest.approx([1] * 4 + [2] * 20)


@pytest.mark.parametrize("objective", ["maximize", "minimize"])
def test_a_share_of_the_optimum_keeps_to_what_is_possible(objective):
    rows = play(keys_of(frames, 2, objective=objective)).overall
    bound = rows.share_high.max() if objective == "maximize" else rows.share_low.min()
    assert bound == 1 and rows.share_low.min() >= 0 and (rows.share_low < rows.share_high).any()


def test_shares_may_be_given_by_agent_in_python():
    seats = {"a": 0.2, "b": 0.2, "c": 0.6}
    for capacity in (seats | {"supply_ratio": 1}, {"path": pd.Series(seats), "supply_ratio": 1}):
        assert dynassign.run_study(keys_of(frames, 1, capacity=capacity)).by_agent.seats[:3].tolist() == [1, 1, 3]
    values, ratio = np.eye(3)[[0, 1, 2, 2, 2]], {"capacity.supply_ratio": 1}
    results = dynassign.backtest(values, None, [0.2, 0.2, 0.6], maximize=True, mechanisms=[], study=ratio)
    assert results.by_agent.seats[:3].tolist() == [1, 1, 3]
