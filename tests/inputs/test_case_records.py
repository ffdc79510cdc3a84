import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dynassign.errors import InputError
from dynassign.inputs.case_records import RECORDS_ERRORS
from dynassign.inputs.study_file import read_study
from dynassign.scoring.job import ScoringJob
from tests.studies import command, plan

PLACES = ["Bern", "Sion", "St. Gallen", "Chur"]
COUNT = 400


def records(seed=0, placed="office", outcome="employed"):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "case no": np.arange(COUNT) + 100,
            "arrived": pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 360, COUNT)), "D"),
            "age": rng.integers(18, 65, COUNT),
            "origin": rng.choice(list("ABCDEF"), COUNT),
            placed: rng.choice(PLACES, COUNT),
            outcome: rng.integers(0, 2, COUNT),
        }
    )


def read(table, path="t.csv", **items):
    table.to_csv(path, index=False)
    study = {"objective": "maximize", "capacity": {"rule": "equal"}, "cohorts": {"items": 20}, "unplaced_value": -9999}
    return plan(study | {"items": {"path": path, **items}})


def score_words(message):
    return shlex.split(next(line for line in str(message).splitlines() if line.startswith("  dynassign score")))


def offered(table, path="t.csv", **items):
    """The options of the `score` command that the error gives. `score` must accept them."""
    with pytest.raises(InputError) as caught:
        read(table, path, **items)
    _, _, file, *words = score_words(caught.value)
    pairs = [(flag[2:].replace("-", "_"), value) for flag, value in zip(words[::2], words[1::2], strict=True)]
    options = dict(pairs) | {"ignore": [value for key, value in pairs if key == "ignore"]}
    out = options.pop("out")
    ScoringJob.of(file, options, out).prepare()
    return options


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("placed", "outcome"),
    [("office", "employed"), ("placed_at", "Employed_90d"), ("Site ID", "outcome"), ("Wohin's", "Arbeit?")],
)
def test_records_get_a_score_command_with_their_own_names(placed, outcome):
    table = records(placed=placed, outcome=outcome).assign(origin=lambda table: table.origin.isin(["A"]).map(str) + "x")
    found = offered(table, "my cases.csv")
    assert found == {"id": "case no", "arrival": "arrived", "placed_at": placed, "outcome": outcome, "ignore": []}


def test_people_are_joined_into_cases_and_later_facts_are_no_features():
    table = records().loc[lambda table: table.index.repeat(2)].reset_index(drop=True)
    table.insert(0, "person id", np.arange(len(table)))
    table = table.assign(wage=table.employed * 14.5, **{"job start": "2024-03-01", "family size": 2})
    found = offered(table)
    assert (found["id"], found["outcome"], found["ignore"]) == ("case no", "employed", ["wage", "job start"])
    assert offered(records().assign(**{"Family Size": np.arange(COUNT) % 5 + 1}))["size"] == "Family Size"


def test_records_whose_numbers_could_pass_for_values_are_not_backtested():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(COUNT, 4)), columns=["x1", "x2", "x3", "earnings"])
    table["location"] = rng.choice(PLACES, COUNT)
    assert offered(table)["outcome"] == "earnings"
    assert offered(table, placed_at="location", outcome="earnings", chances="random")["placed_at"] == "location"
    assert read(table, agents=["x1", "x2", "earnings"]).scenarios[0].data.items.agents == ["x1", "x2", "earnings"]


@pytest.mark.parametrize("seed", range(60))
def test_values_are_never_taken_for_records(seed):
    rng = np.random.default_rng(seed)
    agents = [PLACES, ["1", "2", "3"], ["Success Academy", "Job Corps"], ["Site A", "Site B", "Site C"]][seed % 4]
    shape = COUNT, len(agents)
    values = [rng.random(shape), rng.integers(0, 2, shape), rng.integers(1, 6, shape), rng.gamma(9, 5, shape)]
    table = records(seed).drop(columns="age").assign(office=rng.choice(agents, COUNT), size=rng.integers(1, 4, COUNT))
    table[agents] = values[seed // 4 % 4]
    keys = {"placed_at": "office", "size": "size", "group": "origin", "outcome": "employed", "chances": "random"}
    assert read(table, header=1, **keys).scenarios[0].data.items.agents == agents
    homes = table.drop(columns=["employed", "size"]).assign(office=rng.choice(["Graz", "Linz", "Wels"], COUNT))
    assert read(homes, header=1).scenarios[0].data.items.agents == agents
    with pytest.raises(InputError) as caught:
        read(table.drop(columns=rng.choice(["origin", "arrived", "case no"])), header=1)
    assert caught.value.code not in RECORDS_ERRORS


def test_a_long_table_and_prefixed_columns_are_no_records():
    long = records().assign(**{"case no": np.arange(COUNT) // 4, "office": PLACES * (COUNT // 4)})
    prefixed = records().assign(**{f"score {place}": 0.5 for place in PLACES})
    for table in (long, prefixed):
        with pytest.raises(InputError) as caught:
            read(table)
        assert caught.value.code not in RECORDS_ERRORS


def test_a_table_in_place_of_a_study_and_a_dataframe_get_advice_that_fits():
    records().to_csv("t.csv", index=False)
    with pytest.raises(InputError, match="dynassign score t.csv"):
        read_study("t.csv")
    records().drop(columns="office").assign(origin=1).to_csv("t.csv", index=False)
    with pytest.raises(InputError, match="dynassign init t.csv"):
        read_study("t.csv")
    with pytest.raises(InputError, match=r"dynassign\.score\(records, placed_at='office'"):
        plan({"objective": "maximize", "items": "t", "capacity": {"rule": "equal"}}, t=records())


def test_run_prints_the_command_with_the_names_untouched():
    records(placed="placed_at").to_csv("t.csv", index=False)
    words = score_words(command("run", "t.csv", "--maximize", "--engine", "inline", status=2).stderr)
    assert words[words.index("--placed-at") + 1] == "placed_at"


def test_records_whose_features_are_all_yes_or_no_are_recognised():
    table = records(placed="service").drop(columns=["age", "origin"])
    table[["eligible", "Family"]] = np.random.default_rng(0).integers(2, size=(COUNT, 2))
    found = offered(table)
    assert (found["id"], found["placed_at"], found["outcome"], found["ignore"]) == (
        "case no",
        "service",
        "employed",
        [],
    )


def test_an_outcome_that_could_pass_for_an_agent_gets_a_caution():
    table = records(placed="service").drop(columns=["age", "origin"])
    table[["veteran", "disabled"]] = np.random.default_rng(0).integers(2, size=(COUNT, 2))
    assert "table_may_hold_records" in read(table).notices.codes()
    assert "table_may_hold_records" not in read(table.drop(columns="employed")).notices.codes()


def test_labelled_codes_count_as_their_words():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(1, 3, (COUNT, 3)), columns=["sex", "outcome", "group"])
    table.insert(0, "subject", 1000 + np.arange(COUNT))
    labels = {"sex": {1: "f", 2: "m"}, "outcome": {1: "yes", 2: "no"}, "group": {1: "usual care", 2: "coaching"}}
    pyreadstat.write_dta(table.assign(age=rng.integers(18, 80, COUNT)), "t.dta", variable_value_labels=labels)
    with pytest.raises(InputError, match="--id subject --placed-at group --outcome outcome --out"):
        plan({"objective": "maximize", "items": "t.dta", "capacity": {"rule": "equal"}})


def test_a_date_of_birth_is_offered_as_a_feature():
    assert (
        offered(records().assign(dob=lambda table: table.arrived - pd.to_timedelta(table.age * 365, "D")))["ignore"]
        == []
    )


def test_words_under_the_name_of_an_outcome_do_not_make_values_into_records():
    table = records().drop(columns=["age", "employed"]).assign(job=["repair", "install"] * (COUNT // 2))
    table[["Ana", "Ben"]] = np.random.default_rng(0).random((COUNT, 2))
    assert read(table).scenarios[0].data.items.agents == ["Ana", "Ben"]
    with pytest.raises(InputError, match="--outcome employed"):
        read(records().assign(employed=["in work", "looking"] * (COUNT // 2)))
