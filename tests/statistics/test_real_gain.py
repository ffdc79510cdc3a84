import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.statistics.chances import given_intake
from dynassign.statistics.real_gain import Placements, RealGain, verdict
from dynassign.statistics.trial import trial_of
from tests.studies import play


def estimates(world, seed, claimed=None):
    """Each item goes to its best score. Returns the rows by method, and the true gain."""
    tables = world.tables(seed)
    items = tables["items"]
    scores, chances, truth = (tables[name][AGENTS].to_numpy() for name in ("items", "chances", "truth"))
    went, own, better = np.searchsorted(AGENTS, items.went), np.arange(len(items)), -1 if world.costs else 1
    chances = given_intake(np.ones(scores.shape), went) if claimed == "random" else chances
    gain = RealGain(trial_of(scores, scores, chances, went, items.result.to_numpy(), items.wave.to_numpy()), 0.0)
    sent = (better * scores).argmax(axis=1)
    gain.add(Placements(own, sent, chances[own, sent]))
    return pd.DataFrame(gain.rows(better)).assign(truth=(truth[own, sent] - truth[own, went]).mean())


def many(world, trials=200, **keys):
    return pd.concat([estimates(world, seed, **keys) for seed in range(trials)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "verdicts"),
    [
        (World((2000,), real=0), {"borne out": (0, 0.05), "not borne out": (0.93, 1)}),
        (World((2000,), real=0, steered=0.7, costs=True), {"borne out": (0, 0.05), "not borne out": (0.9, 1)}),
        (World((3000,), real=1, missing=0.3, costs=True), {"borne out": (0.99, 1)}),
        (World((2000,), real=1, noise=0.1), {"borne out": (0.9, 1)}),
        (World((100,), real=1), {"too few outcomes to tell": (0.6, 1), "not borne out": (0, 0.06)}),
    ],
)
def test_intervals_hold_the_true_gain_and_verdicts_follow_the_world(world, verdicts):
    for _, rows in many(world).groupby("method"):
        assert 0.92 <= ((rows.low < rows.truth) & (rows.truth < rows.high)).mean() < 0.995
        assert 0.85 < rows.std_error.mean() / (rows.gain - rows.truth).std() < 1.2
        assert (rows.chances_p_value < 0.05).mean() < 0.08
        for said, (least, most) in verdicts.items():
            assert least <= (rows.verdict == said).mean() <= most


@pytest.mark.slow
def test_the_smallest_gain_that_could_be_shown_is_shown_four_times_in_five():
    rows = many(World((1200,), real=0.56)).query("method == 'calibrated'")
    assert rows.truth.mean() == pytest.approx(rows.detectable.mean(), rel=0.08)
    assert (rows.verdict == "borne out").mean() == pytest.approx(0.8, abs=0.09)


@pytest.mark.parametrize(
    ("predicted", "least", "most", "expected"),
    [
        (5, 0.5, 3, "borne out"),
        (5, 0, 3, "not borne out"),
        (5, -1, 5, "too few outcomes to tell"),
        (5, np.nan, np.nan, "too few outcomes to tell"),
        (0, -3, 1, "not borne out"),
        (0.5, -3, 1, "too few outcomes to tell"),
        (-2, 0.5, 1, "borne out"),
    ],
)
def test_verdicts(predicted, least, most, expected):
    assert verdict(predicted, least, most) == expected


def test_a_gain_that_only_the_calibration_assumes_is_not_borne_out():
    """The highest scores are duds, and all others are true."""
    rng, count = np.random.default_rng(0), 6000
    scores, went, own = rng.random((count, 4)), rng.integers(4, size=count), np.arange(count)
    truth = np.where(scores > 0.85, 0.1, scores)
    outcomes = 1.0 * (rng.random(count) < truth[own, went])
    gain = RealGain(trial_of(scores, scores, np.full(scores.shape, 0.25), went, outcomes, 0 * own), 0.0)
    gain.add(Placements(own, scores.argmax(axis=1), np.full(count, 0.25)))
    weighted, calibrated = gain.rows(1)
    assert weighted["low"] < (truth[own, scores.argmax(axis=1)] - truth[own, went]).mean() < weighted["high"]
    assert calibrated["low"] > 0.05
    assert (calibrated["basis"], calibrated["verdict"]) == ("weighted", "not borne out")


def test_another_judge_changes_the_predicted_gain_and_not_the_calibrated_one():
    world = World((400,), real=1)
    study, tables = world.study(), world.tables(0)
    flat = tables["truth"].assign(**dict.fromkeys(AGENTS, 0.45))
    plain, judged = (
        play(study | {"items": study["items"] | keys}, frames=tables | {"flat": flat}).real_gain.iloc[1]
        for keys in ({}, {"judge_by": "flat"})
    )
    assert plain.predicted_gain > 0.05 > judged.predicted_gain == 0
    assert (judged.gain, judged.std_error) == (plain.gain, plain.std_error)


def test_no_outcome_speaks_for_agents_that_report_none():
    world = World((400, 400), real=1)
    tables = world.tables(0)
    late = tables["items"].went.isin(list("ABC"))
    tables["items"] = tables["items"].assign(result=tables["items"].result.mask(late))
    results = play(world.study(), frames=tables)
    np.testing.assert_allclose(results.real_gain.unsupported, late.mean(), atol=0.06)
    assert set(results.real_gain.withheld) == {"unsupported"}
    assert "outcomes_missing_unevenly" in results.run["notice_codes"]


@pytest.mark.parametrize(("successes", "has_interval"), [(0, False), (4, False), (5, True)])
def test_outcomes_that_hardly_vary_give_no_interval(successes, has_interval):
    world = World((120,))
    tables = world.tables(0)
    tables["items"] = tables["items"].assign(result=1.0 * (np.arange(120) >= successes))
    rows = play(world.study(), frames=tables).real_gain
    assert rows.low.notna().all() == rows.low.notna().any() == has_interval
    assert has_interval or set(rows.verdict) == {"too few outcomes to tell"}


def test_a_false_claim_of_a_lottery_gets_no_verdict():
    rows = many(World((2000,), steered=0.5), 10, claimed="random")
    assert rows.verdict.isna().all()


@pytest.mark.parametrize("steered_by", ["level", "match", "place"])
def test_each_way_in_which_scores_can_predict_the_placements_is_noticed(steered_by):
    rng, count = np.random.default_rng(0), 1000
    level, match = rng.normal(size=(count, 1)), rng.normal(size=(count, 4))
    match -= match.mean(axis=1, keepdims=True)
    place = np.array([1, -1, 1, -1])
    pull = {"level": level * place, "match": match, "place": place}[steered_by]
    went = (0.3 * pull + rng.gumbel(size=(count, 4))).argmax(axis=1)
    chances, cohorts = np.full((count, 4), 0.25), np.zeros(count, int)
    scores = level + match + place
    assert trial_of(0 * scores, scores, chances, went, rng.random(count), cohorts).p_value < 1e-6


def test_chances_by_lot_add_up_to_each_agents_intake_and_keep_to_the_allowed_agents():
    rng = np.random.default_rng(0)
    went, allowed = rng.integers(4, size=60), rng.random((60, 5)) < 0.6
    allowed[np.arange(60), went] = True
    chances = given_intake(allowed * 1.0, went)
    np.testing.assert_allclose(chances.sum(axis=0), np.bincount(went, minlength=5), atol=1e-8)
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert ((chances > 0) == allowed & (np.arange(5) < 4)).all()


@pytest.mark.parametrize("keys", [{}, {"costs": True, "steered": 0.5}], ids=["by lot", "a table, costs"])
def test_the_table_equals_the_estimators_as_written(keys):
    world = World((150, 90), tied=0.2, missing=0.2, largest=2, keys={"order": "shuffled", "replicates": 3}, **keys)
    study, tables = world.study(), world.tables(1)
    study["items"]["chances"] = "chances" if world.steered else "random"
    results, items = play(study, frames=tables), tables["items"].set_index("id")
    there, free = pd.get_dummies(items.went) * 1.0, items.kin == ""
    e = tables["chances"].set_index("id") if world.steered else there[free].groupby(items.wave).transform("mean")
    e, v, y = e.reindex(items.index).where(free, there), items[AGENTS], items.result
    above = v.sub((e * v).sum(axis=1), axis=0)
    place = 0 * v + above[free].mean()
    place = place.sub((e * place).sum(axis=1), axis=0)
    parts = [place, above - place]
    x = pd.concat([*((part * there).sum(axis=1) for part in parts), (e * v).sum(axis=1), y * 0 + 1], axis=1)
    slopes = np.linalg.lstsq(x[y.notna()], y.dropna())[0]
    terms = []
    for row in results.assignments.query("mechanism == 'greedy'").itertuples():
        i, g, a = row.item, row.agent, items.went[row.item]
        weighted = row.value + ((y[i] - row.value) / e[g][i] if g == a else 0) - y[i]
        changes = [] if pd.isna(g) else [part[g][i] - part[a][i] for part in parts]
        terms.append((i, row.value - v[a][i], weighted, slopes[:2] @ changes if changes else weighted, pd.isna(g)))
    terms = pd.DataFrame(terms).groupby(0).mean().dropna()
    rows = results.real_gain.query("mechanism == 'greedy'")
    assert rows.method.tolist() == ["weighted", "calibrated"]
    assert (rows["items"] == y.count()).all()
    np.testing.assert_allclose(
        [rows.predicted_gain[0], *rows.gain, rows.std_error[0]], [*terms.mean()[:3], terms[2].sem()]
    )
    assert 0 < terms[4].mean() <= rows.unsupported[0] < terms[4].mean() + 0.1
    assert set(results.real_gain.mechanism) == {"greedy", "weighted_quantile", "mirror_descent"}


@pytest.mark.parametrize(
    "world",
    [
        World((16,) * 120, real=0),
        World((16,) * 120, real=0, steered=0.01),
        World((24,) * 40, real=0, tied=0.1, keys={"order": "bootstrap", "replicates": 4, "mechanisms": []}),
    ],
    ids=["by lot", "a rescaled table", "resampled"],
)
def test_seats_that_follow_the_placements_do_not_bias_the_weighted_gain(world):
    """Outcomes far below the scores would show any such bias many times over."""
    errors = []
    for seed in range(3):
        tables = world.tables(seed)
        tables["items"]["result"] = 0.0
        row = play(world.study(), frames=tables).real_gain.iloc[0]
        errors.append(row.gain / row.std_error)
    assert abs(np.sum(errors)) < 3 * 3**0.5


@pytest.mark.parametrize(("count", "has_interval"), [(49, [False, False]), (60, [False, True]), (120, [True, True])])
def test_too_few_outcomes_give_no_interval(count, has_interval):
    rows = estimates(World((count,)), 0)
    assert rows.low.notna().tolist() == rows.detectable.notna().tolist() == has_interval
    assert rows.std_error.notna().all()
