"""A saved model, and the rules on who is eligible where."""

import json

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Desk
from dynassign.scoring.model import Model
from dynassign.scoring.synthetic import generate_records
from tests.conftest import ROOT
from tests.desk.desks import quietly
from tests.refusals import refused
from tests.studies import command

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
AGENTS = ["Synthetic 01", "Synthetic 02", "Synthetic 03"]
KEYS = {"id": "case", "arrival": "arrived", "placed_at": "location", "outcome": "employed", "tied_to": "relatives_in"}
KEYS |= {"only": ["age=18..64"]}
ELIGIBLE = pd.DataFrame(
    [[AGENTS[0], "english", "yes"], [AGENTS[1], "age", "..25"], [AGENTS[1], "schooling", "secondary, University"]],
    columns=["agent", "column", "values"],
)


def records(seed=0, people=1500, prefix="synthetic"):
    table = generate_records(people, len(AGENTS), 3, seed, effect=2)[0]
    return table.assign(case=table.case.str.replace("synthetic", prefix))


def eligible_by_hand(table):
    """By case and agent."""
    meets = {"english": table.english == "yes", "young": table.age <= 25}
    meets["schooled"] = table.schooling.isin(["secondary", "university"])
    case = pd.DataFrame(meets).groupby(table.case).any()
    allowed = pd.DataFrame({AGENTS[0]: case.english, AGENTS[1]: case.young & case.schooled, AGENTS[2]: True})
    return allowed | (table.groupby("case").relatives_in.first().to_numpy()[:, None] == np.array(AGENTS))


def study_of(scores):
    keys = {"objective": "maximize", "items": scores.study_items, "cohorts": {"every": "quarter"}, "unplaced_value": 0}
    return keys | {"capacity": {"rule": "observed"}, "mechanisms": [{"name": "min_risk", "draws": 3}]}


def scores_at(desk):
    ranking = desk.recommend().dropna(subset="agent")
    return ranking.pivot(index="item", columns="agent", values="value").reindex(columns=AGENTS)


@pytest.fixture(scope="module")
def scores():
    return dynassign.score(records(), **KEYS, eligible=ELIGIBLE)


@pytest.mark.parametrize("kind", ["yes or no", "any", "amounts"])
def test_a_desk_scores_records_as_scikit_learn_does_for_new_cases(kind, tmp_path):
    def changed(table):
        rng = np.random.default_rng(len(table))
        born = pd.Timestamp("2016-01-01") - pd.to_timedelta(365 * table.age, "D")
        savings = np.where(rng.random(len(table)) < 0.3, np.nan, rng.random(len(table)).round(3))
        table = table.assign(
            born=born.dt.strftime("%Y-%m-%d"), savings=savings, town=rng.zipf(1.5, len(table)).astype(str)
        )
        wage = table.employed * 900 + 300 * np.isnan(savings) + 200 * (table.town == "2")
        return table.assign(town="town " + table.town, employed=wage if kind == "amounts" else table.employed)

    keys = KEYS | {"combine": {"any": "any", "amounts": "sum"}.get(kind, "mean"), "eligible": ELIGIBLE}
    past, today = changed(records()), changed(records(1, 150, "new")).drop(columns=["employed", "location"])
    fitted = dynassign.score(past, **keys)
    fitted.model.save(tmp_path / "scores.model")
    desk = Desk.create(
        tmp_path / "d.db", study_of(fitted), dict.fromkeys(AGENTS, 999), 99, model=tmp_path / "scores.model"
    )
    desk.add(today, by="a")
    expected = dynassign.score(past, new=today, **keys).items.set_index("id")
    is_elsewhere = expected.tied_to.notna().to_numpy()[:, None] & (
        expected.tied_to.fillna("").to_numpy(str)[:, None] != np.array(AGENTS)
    )
    np.testing.assert_allclose(scores_at(desk).loc[expected.index], expected[AGENTS].mask(is_elsewhere), rtol=1e-9)


def test_eligibility_blanks_exactly_the_pairs_that_the_rules_do_and_a_backtest_keeps_to_it(scores):
    items, allowed = scores.items.set_index("id"), eligible_by_hand(records())
    assert items[AGENTS].notna().equals(allowed.loc[items.index])
    rows = dynassign.run_study(study_of(scores)).assignments.dropna(subset="agent")
    rows["is_allowed"] = [allowed.at[item, agent] for item, agent in zip(rows["item"], rows.agent, strict=True)]
    assert rows.groupby("mechanism").is_allowed.all().to_dict() == {
        "actual": False,
        "greedy": True,
        "min_risk": True,
        "optimal": True,
    }


def test_past_placements_that_were_not_eligible_keep_their_value(scores):
    with_rules, without = (
        dynassign.run_study(study_of(one)).overall for one in (scores, dynassign.score(records(), **KEYS))
    )
    values = [table.set_index("mechanism").mean_value["actual"] for table in (with_rules, without)]
    assert values[0] == values[1] and "past_cases_not_eligible" in scores.notice_codes


@pytest.mark.parametrize(
    ("row", "code"),
    [
        (["Synthetic 9", "age", "1..2"], "unknown_location"),
        ([AGENTS[0], "aeg", "1..2"], "eligible_column_unknown"),
        ([AGENTS[0], "age", "18-25"], "eligible_leaves_nobody"),
        ([AGENTS[0], "english", None], "cell_blank"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(row, code):
    with refused(code):
        dynassign.score(records(), **KEYS, eligible=pd.DataFrame([row], columns=ELIGIBLE.columns))


def test_a_misspelt_value_among_good_ones_gets_a_caution():
    with quietly() as codes:
        dynassign.score(records(), **KEYS, eligible=ELIGIBLE.replace("yes", "yes,ja"))
    assert "eligible_value_never_seen" in codes


def test_the_file_is_json_without_ids_or_rare_words(tmp_path):
    table = records()
    table.loc[0, "origin"] = "Rarevalley"
    dynassign.score(table, **KEYS).model.save(path := tmp_path / "scores.model")
    assert json.loads(path.read_text())["dynassign model"] == 1
    assert not [word for word in ("synthetic-0", "rarevalley") if word in path.read_text().lower()]
    assert len(Model.load(path).history["sizes"]) == table.case.nunique()


def test_other_files_are_neither_taken_for_a_model_nor_replaced_by_one(scores, tmp_path):
    scores.model.save(path := tmp_path / "scores.model")
    whole = path.read_bytes()
    faults = {whole[:-99]: "model_damaged", whole.replace(b"0.0", b"0.1", 1): "model_damaged", b"a,b\n": "not_a_model"}
    for content, code in ({whole.replace(b":1,", b":2,", 1): "model_from_later_release"} | faults).items():
        path.write_bytes(content)
        with refused(code):
            Model.load(path)
    with refused("model_would_replace_file"):
        scores.model.save(path)


def test_a_stored_model_of_format_1_gives_the_scores_that_it_gave(tmp_path):
    """The model and its records are synthetic."""
    folder = ROOT / "tests" / "formats" / "model1"
    expected = pd.read_csv(folder / "expected.csv", index_col="item")
    study = {"objective": "maximize", "items": expected, "history": expected, "capacity": {"rule": "equal"}}
    study["mechanisms"] = [{"name": "min_risk", "draws": 2}]
    desk = Desk.create(tmp_path / "d.db", study, dict.fromkeys(AGENTS, 99), 30, model=folder / "synthetic.model")
    desk.add(folder / "records.csv", by="a")
    np.testing.assert_allclose(scores_at(desk), expected, rtol=1e-12)


def test_the_command_saves_a_model_alone_and_removes_a_table_that_no_longer_holds(scores, tmp_path):
    records().to_csv(tmp_path / "people.csv", index=False)
    ELIGIBLE.to_csv(tmp_path / "eligible.csv", index=False)
    flags = (
        "--id case --arrival arrived --placed-at location --outcome employed --tied-to relatives_in --only age=18..64"
    )
    words = ["score", "people.csv", *flags.split(), "--engine", "inline"]
    command(*words, "--eligible", "eligible.csv", "--model", "m.model", cwd=tmp_path)
    assert Model.load(tmp_path / "m.model").trees == scores.model.trees
    (tmp_path / "items.unrestricted.csv").write_text("id\n")
    command(*words, "--out", "items.csv", cwd=tmp_path)
    assert not (tmp_path / "items.unrestricted.csv").exists()
