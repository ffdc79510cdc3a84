import pytest

from dynassign import InputError
from dynassign.inputs.study_file import read_study
from dynassign.scheduling.plan import make_plan
from tests.refusals import refused

BASE = "objective: maximize\nitems: {synthetic: {quarters: 1, items_per_quarter: 60, agents: 3}}\n"
BASE += "capacity: {rule: equal}\ncohorts: {items: 10, last: 1}\n"


def planned(tmp_path, text, *settings, encoding="utf-8"):
    (tmp_path / "study.yaml").write_text(text, encoding)
    return make_plan(read_study(tmp_path / "study.yaml", settings))


BOMB = "x0: &x0 [a, a, a, a, a, a, a, a, a]\n" + "".join(
    f"x{n}: &x{n} [{', '.join([f'*x{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("replicats: 2", r"line 5, replicats: unknown key. Did you mean 'replicates'\?"),
        ("pool: {half_live: 2}", "pool.half_live: unknown key. Did you mean 'half_life'"),
        ("objective: minimize", "line 5: the key 'objective' is also on line 1"),
        ("mechanisms: [minrisk]", "Did you mean 'min_risk'"),
        ("mechanisms: [{name: min_risk, draw: 5}]", "mechanisms.0.draw: unknown key. Did you mean 'draws'"),
        ("mechanisms: [{name: min_risk, draws: 10000000000}]", "past the limit of 1,000,000"),
        ("mechanisms: [{name: min_risk, draws: true}]", "should be a number"),
        ("mechanisms: [{name: weighted_quantile, weight: []}]", "empty"),
        ("mechanisms: [{name: greedy, balance: 1}]", "balance: unknown key"),
        ("mechanisms: [nowhere:rule]", "cannot be imported"),
        ("replicates: 0\norder: sideways", "2 problems"),
        ("replicates: 9000000", "Units in .* past the limit"),
        (f"sweep: {{seed: {list(range(400))}, replicates: {list(range(1, 400))}}}", "past the limit"),
        ("sweep: {pool.withn: [1]}", "Did you mean 'within'"),
        ("seed: !!python/object/apply:os.getpid []", "line 5"),
        ("pool:\n\twithin: 3", "spaces, not tabs"),
        ("seed: &a [*a]", "past the limit"),
        (BOMB, "past the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_named(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, BASE + more)


def test_the_objective_has_no_default(tmp_path):
    with refused("key_required at objective"):
        planned(tmp_path, BASE.partition("\n")[2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert planned(tmp_path, f"# Zürich\n{BASE}", encoding=encoding).study.objective == "maximize"


def test_words_that_yaml_would_turn_into_something_else_stay_text(tmp_path):
    (tmp_path / "study.yaml").write_text("ignore: [NO, on, 0089, 1:30, 2016-09-30]\nx: [1e3, true]")
    assert read_study(tmp_path / "study.yaml").keys == {
        "ignore": ["NO", "on", "0089", "1:30", "2016-09-30"],
        "x": [1000.0, True],
    }


def test_settings_and_sweeps(tmp_path):
    text = (
        BASE
        + "mechanisms: [greedy, {name: min_risk, draws: [5, 5, 6]}]\n"
        + "sweep: {seed: [1, 2], capacity.supply_ratio: [1, 2]}"
    )
    made = planned(tmp_path, text, "seed=7", "sweep.mechanisms.min_risk.balance=[0.5]")
    assert [scenario.label for scenario in made.scenarios] == [
        f'{{"capacity.supply_ratio": {ratio}, "mechanisms.min_risk.balance": 0.5}}' for ratio in (1, 2)
    ]
    assert [(cohort.rules.seed, cohort.seats.sum()) for scenario in made.scenarios for cohort in scenario.cohorts] == [
        (7, 10),
        (7, 20),
    ]
    assert [rule.params for rule in made.scenarios[0].settings] == ["{}"] * 3 + [
        f'{{"balance": 0.5, "draws": {n}}}' for n in (5, 6)
    ]


@pytest.mark.parametrize(
    ("swept", "setting", "draws"),
    [
        ("mechanisms.min_risk.draws: [10, 20]", "mechanisms.*.draws=auto", [["auto", "auto"]]),
        ("mechanisms.*.draws: [10, 20]", "mechanisms.min_risk.draws=7", [[7, 10], [7, 20]]),
        ("mechanisms: [[min_risk], [potentials]]", "mechanisms.*.draws=7", [[7], [7]]),
    ],
)
def test_a_sweep_never_overrules_a_key_that_is_set(tmp_path, swept, setting, draws):
    plan = planned(tmp_path, BASE + f"mechanisms: [min_risk, potentials]\nsweep:\n  {swept}\n", setting)
    assert [[rule.draws for rule in scenario.settings[3:]] for scenario in plan.scenarios] == draws
