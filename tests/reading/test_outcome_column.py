"""What counts as a success, in case records and in a study alike."""

import numpy as np
import pandas as pd
import pytest

from dynassign import InputError
from tests.refusals import refused
from tests.scoring.reading import labelled, read, singles
from tests.studies import plan, table

SINGLES = singles(120)
JOB = SINGLES.job.to_numpy()


def of_records(path, success):
    records, said = read(path, success=success)
    return records.people.outcome, list(said)


def of_a_study(path, success):
    outcome = {"path": str(path), "id": "case", "column": "job", "success": success}
    items = table(np.ones((120, 2)), went="A").assign(id=SINGLES.case)
    study = {"objective": "maximize", "capacity": {"rule": "equal"}, "mechanisms": []}
    study["items"] = {"path": "items", "placed_at": "went", "outcome": outcome, "chances": "random"}
    made = plan(study, items=items)
    return made.scenarios[0].data.items.outcomes, [
        code for code in made.notices.codes() if "outcome" in code or "success" in code
    ]


def written(folder, yes, no, labels):
    cells = SINGLES.assign(job=np.where(JOB, yes, no))
    if labels:
        return labelled(folder / "people.dta", cells, job=labels)
    cells.to_csv(folder / "people.csv", index=False)
    return folder / "people.csv"


@pytest.mark.parametrize("reading", [of_records, of_a_study])
@pytest.mark.parametrize(
    ("yes", "no", "labels", "success", "codes"),
    [
        (1, 2, {1: "Yes", 2: "No"}, None, ["outcome_read_by_labels"]),
        (0, 1, {0: "ja", 1: "nein"}, None, ["outcome_read_by_labels"]),
        (1, 0, {1: "Yes", 0: "No", 9: "Refused"}, None, []),
        (1, 0, {1: "Employed", 0: "Unemployed"}, None, ["success_taken_to_be_1"]),
        (0, 1, {0: "Employed", 1: "Unemployed"}, "Employed", []),
        (1, 2, {1: "Employed", 2: "Unemployed"}, "employed", []),
        (1, 2, {1: "Employed", 2: "Unemployed"}, 1, []),
        (2, 1, {1: "Yes", 2: "No"}, "No", []),
        (1, 2, None, 1, []),
        ("housed", "street", None, "Housed", []),
        ("yes", "no", None, True, []),
    ],
)
def test_successes_count_as_1(tmp_path, reading, yes, no, labels, success, codes):
    outcomes, said = reading(written(tmp_path, yes, no, labels), success)
    assert (outcomes.tolist(), said) == (JOB.tolist(), codes)


@pytest.mark.parametrize("reading", [of_records, of_a_study])
@pytest.mark.parametrize(
    ("yes", "no", "labels", "success"),
    [
        (1, 2, {1: "Employed", 2: "Unemployed"}, None),
        (1, 2, {1: "Yes"}, None),
        ("housed", "street", None, None),
        ("housed", "street", None, "hosed"),
    ],
)
def test_other_words_are_asked_about(tmp_path, reading, yes, no, labels, success):
    with pytest.raises(InputError, match=r"--success|items\.outcome\.success"):
        reading(written(tmp_path, yes, no, labels), success)


@pytest.mark.parametrize(
    ("yes", "no", "labels", "success", "codes"),
    [
        (1, 2, None, None, ["outcome_is_1_or_2"]),
        (1, 2, None, "amount", []),
        (5, 3, {3: "fair", 5: "very good"}, "amount", []),
        (1000 + np.arange(120) % 7, 0, {0: "no earnings"}, None, []),
    ],
)
def test_amounts_stay_amounts(tmp_path, yes, no, labels, success, codes):
    outcomes, said = of_records(written(tmp_path, yes, no, labels), success)
    assert (outcomes.tolist(), said) == (np.where(JOB, yes, no).tolist(), codes)


def test_a_refusal_to_answer_is_no_failure(tmp_path):
    no = np.where(np.arange(120) < 30, 3, 2)
    outcomes, said = of_records(written(tmp_path, 1, no, {1: "Yes", 2: "No", 3: "Don't know"}), None)
    np.testing.assert_array_equal(outcomes, np.where(JOB, 1, np.where(no == 3, np.nan, 0)))
    assert "outcome_codes_read_as_missing" in said


@pytest.mark.parametrize("no", [1, np.nan])
def test_records_with_only_one_outcome_are_refused(no):
    with refused("outcomes_all_alike"):
        read(SINGLES.assign(job=np.where(JOB, 1, no)))


def test_an_outcome_that_is_mostly_known_for_one_value_gets_a_caution():
    assert list(read(SINGLES.assign(job=[0, *np.where(JOB, 1, np.nan)[1:]]))[1]) == ["outcome_known_for_one_value"]
    assert read(SINGLES.assign(job=SINGLES.job.where(np.arange(120) % 2 == 0)))[1] == {}


def test_a_file_of_outcomes_may_repeat_an_id():
    def outcomes(rows, **keys):
        outcome = {"path": "later", "column": "job"} | keys
        study = {"objective": "maximize", "capacity": {"rule": "equal"}, "mechanisms": []}
        study["items"] = {"path": "items", "placed_at": "went", "outcome": outcome, "chances": "random"}
        frames = {"items": table(np.ones((2, 2)), went="A"), "later": pd.DataFrame(rows, columns=["id", "job"])}
        return plan(study, **frames).scenarios[0].data.items.outcomes.tolist()

    assert outcomes([("i0", None), ("i1", 0), ("i0", 1), ("i1", 0)]) == [1, 0]
    changed = [("i0", 0), ("i1", 0), ("i0", 1)]
    with refused("outcomes_disagree by items.outcome.duplicates"):
        outcomes(changed)
    assert (outcomes(changed, duplicates="last"), outcomes(changed, duplicates="first")) == ([1, 0], [0, 0])
